"""PyTorch state as plain arrays, so that checkpoints need no pickle."""

from collections.abc import Mapping

import numpy as np
import torch


def to_arrays(tensors: Mapping[str, torch.Tensor], prefix: str = "") -> dict[str, np.ndarray]:
    return {prefix + name: tensor.detach().cpu().numpy().copy() for name, tensor in tensors.items()}


def with_prefix(arrays: Mapping[str, np.ndarray], prefix: str) -> dict[str, torch.Tensor]:
    """The arrays whose names start with `prefix`, without it."""
    return {name.removeprefix(prefix): torch.tensor(value) for name, value in arrays.items() if name.startswith(prefix)}


def optimizer_arrays(optimizer: torch.optim.Optimizer, prefix: str) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}
    for index, state in optimizer.state_dict()["state"].items():
        arrays |= to_arrays(state, f"{prefix}{index}.")
    return arrays


def restore_optimizer(optimizer: torch.optim.Optimizer, arrays: Mapping[str, np.ndarray], prefix: str) -> None:
    state: dict[int, dict[str, torch.Tensor]] = {}
    for name, tensor in with_prefix(arrays, prefix).items():
        index, field = name.split(".")
        state.setdefault(int(index), {})[field] = tensor
    optimizer.load_state_dict({"state": state, "param_groups": optimizer.state_dict()["param_groups"]})

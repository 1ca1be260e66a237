"""The compact network: one trunk of three strided convolutions, with heads for region and damage.

Each convolution's stride equals its kernel, so it is one matrix product. The same code then runs on PyTorch tensors,
for training and on a GPU, and on NumPy arrays; kernels/network.h repeats it in C. So a twin on the CPU is spared
PyTorch's start-up time and call overhead.
"""

import math
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np

from dtgym import kernels

_WIDTH = 128


def weight_shapes(samples: int, sensors: int, classes: int) -> dict[str, tuple[int, int]]:
    """The (inputs, outputs) of each layer."""
    kernel = math.ceil(samples / 64)
    positions = samples // kernel // 5 // 2
    return {
        "gate": (kernel * sensors, 32),
        "first": (kernel * sensors, 32),
        "second": (5 * 32, 64),
        "third": (2 * 64, 64),
        "dense": (positions * 64 + 32 + 64 + 64, _WIDTH),
        "residual": (_WIDTH, _WIDTH),
        "heads": (_WIDTH, 2 * classes),
    }


def forward(weights: Mapping[str, Any], recordings: Any, xp: ModuleType) -> tuple[Any, Any]:
    """Each class's logit, and the damage if that class is right: both (n, k, classes) for (n, k, samples, sensors).

    `xp` is `numpy` or `torch`.
    """
    count = recordings.shape[0] * recordings.shape[1]

    def layer(name: str, x: Any, rectified: bool = True) -> Any:
        """Rows of x are samples or positions in turn, so a convolution is a dense layer on several rows at once."""
        matrix = weights[name]
        x = x.reshape(-1, len(matrix)) @ matrix
        x += weights[f"{name}_bias"]
        return xp.maximum(x, x * 0) if rectified else x  # NumPy compares with an array far quicker than with 0

    def whole(x: Any, name: str) -> Any:
        """Each recording's values, without the last few that do not fill that layer's kernel."""
        x = x.reshape(count, -1)
        spare = x.shape[1] % len(weights[name])
        return x[:, :-spare] if spare else x

    # The load's size is unknown, so only the shape of a recording may count.
    flat = recordings.reshape(count, 1, -1)
    x = whole(flat * (flat @ flat.swapaxes(1, 2) / flat.shape[2] + 1e-30) ** -0.5, "first")
    # Damage shows in how one sensor moves with another, and a gate can form such products.
    first = layer("gate", x) * layer("first", x, rectified=False)
    second = layer("second", whole(first, "second"))
    third = layer("third", whole(second, "third"))
    # Sums over time do not depend on when the load passes.
    sums = [_pool(len(h) // count, xp, h.device) @ h.reshape(count, -1, h.shape[1]) for h in (first, second, third)]
    hidden = layer("dense", xp.concatenate([third.reshape(count, -1), *sums], axis=1))
    heads = layer("heads", hidden + layer("residual", hidden), rectified=False).reshape(*recordings.shape[:2], 2, -1)
    return heads[:, :, 0], heads[:, :, 1]


def _pool(positions: int, xp: ModuleType, device: Any) -> Any:
    return xp.full((positions,), 0.5 / math.sqrt(positions), dtype=xp.float32, device=device)


def estimate(weights: Mapping[str, Any], recordings: Any, xp: ModuleType) -> tuple[Any, Any]:
    """Region (n,) and damage (n,) from recordings (n, k, samples, sensors): the k's joint verdict and their mean."""
    outputs = forward(weights, recordings, xp)
    logits, damages = (output[:, 0] if output.shape[1] == 1 else output.mean(1) for output in outputs)
    region = logits.argmax(1)
    return region, damages[xp.arange(len(region)), region] * (region > 0)


class OnCpu:
    """`estimate` without PyTorch. Many threads may call it at once."""

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        names = ("gate", "first", "second", "third", "dense", "residual", "heads")
        gate, first, *others = (np.vstack([weights[name], weights[f"{name}_bias"]]) for name in names)
        self._weights, self._classes = weights, len(weights["heads_bias"]) // 2
        self._layers = [kernels.padded(layer) for layer in (np.hstack([gate, first]), *others)]

    def __call__(self, recordings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not kernels.compiled:
            return estimate(self._weights, recordings, np)
        region, damage = np.empty(len(recordings), np.int64), np.empty(len(recordings), np.float32)
        kernels.compiled.estimate(region, damage, np.ascontiguousarray(recordings), *self._layers, self._classes)
        return region, damage

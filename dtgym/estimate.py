"""The estimate: what the networks make of a step's recordings, and how often they are right."""

from typing import Any

import numpy as np

from dtgym import options
from dtgym.networks import compact
from dtgym.physics.built import REBUILD, Physics
from dtgym.scenario import Scenario

NETWORKS = ("compact", "paper")
_TORCH_BATCH = 256  # recordings


class Estimator:
    """A trained network. Only the compact one on the CPU runs without PyTorch, and may be called from many threads."""

    def __init__(self, physics: Physics, network: str, device: str = "cpu", threads: int = 1) -> None:
        self.network, self.threads = options.choice("network", network, NETWORKS), threads
        self.device = options.torch_device(device)
        self.uses_torch = (network, self.device) != ("compact", "cpu")
        self._weights: dict[str, Any] = physics.open(f"{network}.safetensors", network, _remedy(network)).arrays
        if self.uses_torch:
            import torch

            self._weights = {name: torch.tensor(value, device=self.device) for name, value in self._weights.items()}

    def __call__(self, recordings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Region (n,) and damage (n,) from float32 recordings (n, k, samples, sensors)."""
        return self._on_torch(recordings) if self.uses_torch else compact.estimate(self._weights, recordings, np)

    def _on_torch(self, recordings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        import torch

        from dtgym.networks import paper

        results, before = [], torch.get_num_threads()
        torch.set_num_threads(self.threads)
        try:
            with torch.inference_mode():
                for part in torch.from_numpy(recordings).split(max(1, _TORCH_BATCH // recordings.shape[1])):
                    batch, weights = part.to(self.device), self._weights
                    is_paper = self.network == "paper"
                    results.append(paper.estimate(weights, batch) if is_paper else compact.estimate(weights, batch, torch))
        finally:
            torch.set_num_threads(before)
        region, damage = (torch.cat(parts).cpu().numpy() for parts in zip(*results, strict=True))
        return region, damage


def stored_confusion(physics: Physics, network: str, scenario: Scenario) -> np.ndarray:
    """A network's confusion counts (S, S), rows true, on noisy reduced-model recordings.

    Its answers are stored with their continuous damage and binned here, so new bins need no rebuild.
    """
    outcomes = physics.open(f"{network}-outcomes.npz", "outcomes", _remedy(network))
    true, estimated = (
        scenario.state(outcomes[f"{side}_region"].astype(int), outcomes[f"{side}_damage"])
        for side in ("true", "estimated")
    )
    size = len(scenario.state_region)
    return np.bincount(true * size + estimated, minlength=size * size).reshape(size, size)


def _remedy(network: str) -> str:
    return REBUILD if network == "compact" else "run `dtgym build --network paper` on the structure's TOML file"

"""The estimate: what the networks make of a step's recordings, and how often they are right."""

from functools import partial
from typing import Any

import numpy as np

from dtgym.physics.built import REBUILD, Physics
from dtgym.problem.estimates import Estimate, Outcomes, SpreadTable
from dtgym.problem.scenario import Scenario
from dtgym.support import options
from dtgym.support.storage import Stored
from dtgym.support.threads import torch_threads
from dtgym.twin.networks import compact

NETWORKS = ("compact", "paper")
_TORCH_BATCH = 128  # recordings


class Estimator:
    """A trained network. Only the compact one on the CPU runs without PyTorch, and may be called from many threads."""

    def __init__(self, physics: Physics, network: str, device: str = "cpu", threads: int = 1) -> None:
        self.network, self.threads = options.choice("network", network, NETWORKS), threads
        self.device = options.torch_device(device)
        self.uses_torch = (network, self.device) != ("compact", "cpu")
        self._weights = physics.open(f"{network}.safetensors", network, _remedy(network)).arrays
        self._on_cpu = None if self.uses_torch else compact.OnCpu(self._weights)
        self._tensors: dict[str, Any] = {}

    def __call__(self, recordings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Region (n,) and damage (n,) from float32 recordings (n, k, samples, sensors)."""
        return self._on_cpu(recordings) if self._on_cpu else self._on_torch(recordings)

    def _on_torch(self, recordings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        import torch

        from dtgym.twin.networks import paper

        estimate = paper.estimate if self.network == "paper" else partial(compact.estimate, xp=torch)
        parts = torch.from_numpy(recordings).split(max(1, _TORCH_BATCH // recordings.shape[1]))
        # Even a copy must stay in here: in a forked worker, waking the parent's OpenMP threads hangs.
        with torch_threads(self.threads), torch.inference_mode():
            if not self._tensors:
                self._tensors = {name: torch.tensor(value, device=self.device) for name, value in self._weights.items()}
            results = [estimate(self._tensors, part.to(self.device)) for part in parts]
        region, damage = (torch.cat(column).cpu().numpy() for column in zip(*results, strict=True))
        return region, damage


class IdealReader:
    """Gives the estimates of assets that equal their model. Their spread comes from the network's stored outcomes."""

    def __init__(self, physics: Physics, network: str, device: str, threads: int) -> None:
        self._estimator = Estimator(physics, network, device, threads)
        self.thread_safe, self.baseline_steps = not self._estimator.uses_torch, 0
        self._spread = SpreadTable(stored_outcomes(physics, network), len(physics.spec.regions), physics.spec.damage)
        self.outcomes = self._spread.filled_in()

    def commission(self, numbers: np.ndarray, baselines: np.ndarray) -> None:
        """An asset that equals its model needs no baseline."""

    def __call__(self, numbers: np.ndarray, recordings: np.ndarray) -> Estimate:
        """The estimate of each of these assets, from its float32 recordings (n, k, samples, sensors)."""
        region, damage = self._estimator(recordings)
        return Estimate(region, damage, self._spread(region, damage))


def stored_outcomes(physics: Physics, network: str) -> Outcomes:
    """A network's answers to noisy reduced-model recordings."""
    return Outcomes.from_stored(physics.open(f"{network}-outcomes.npz", "outcomes", _remedy(network)))


def stored_confusion(physics: Physics, network: str, scenario: Scenario) -> np.ndarray:
    """A network's confusion counts (S, S), rows true."""
    return stored_outcomes(physics, network).confusion(scenario)


def binned(outcomes: Stored, scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """The true and estimated states in a file of outcomes."""
    return Outcomes.from_stored(outcomes).states(scenario)


def _remedy(network: str) -> str:
    return REBUILD if network == "compact" else "run `dtgym build --network paper` on the structure's TOML file"

"""The estimate of an asset in the field, which is judged against its own baseline."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dtgym.physics.built_field import FieldPhysics
from dtgym.problem.estimates import Estimate, Outcomes
from dtgym.support import options
from dtgym.support.batches import Columns
from dtgym.support.threads import torch_threads
from dtgym.twin.calibration import Calibration
from dtgym.twin.networks import compact, field

WEIGHTS_FILE, OUTCOMES_FILE = "field.safetensors", "field-outcomes.npz"
BASELINE_STEPS = (0, 1, 3, 10)  # the lengths at which the estimator is measured


@dataclass(frozen=True)
class Commissioned(Columns):
    """All that is kept of n assets' baselines: the sensors' `gains` (n, sensors), and the network's `codes`."""

    gains: np.ndarray
    codes: np.ndarray


class FieldEstimator:
    """The trained field network. On the CPU it runs without PyTorch, and many threads may call it at once."""

    def __init__(self, built: FieldPhysics, device: str = "cpu", threads: int = 1) -> None:
        self.device, self._threads = options.torch_device(device), threads
        self._weights = dict(built.open(WEIGHTS_FILE, "field network").arrays)
        names = [name for name in self._weights if name.startswith("calibration.")]
        self.calibration = Calibration(**{name.partition(".")[2]: self._weights.pop(name) for name in names})
        self._trunk, self._limits = compact.OnCpu(self._weights), built.spec.damage

    def uncommissioned(self, count: int) -> Commissioned:
        return Commissioned(
            np.ones((count, len(self.calibration.sizes))), np.zeros((count, field.CODE_SIZE), np.float32)
        )

    def commission(self, baselines: np.ndarray) -> Commissioned:
        """From float32 baselines (assets, steps, k, samples, sensors)."""
        assets, steps = baselines.shape[:2]
        if not steps:
            return self.uncommissioned(assets)
        recordings = baselines.reshape(-1, *baselines.shape[2:])
        members = np.repeat(np.eye(assets, dtype=np.float32), steps, axis=1)
        gains = self.calibration.gains(recordings, members)
        sums = self._describe(recordings, np.repeat(gains, steps, axis=0))[1]
        return Commissioned(gains, field.baseline_codes(sums, members, np))

    def __call__(self, recordings: np.ndarray, assets: Commissioned) -> Estimate:
        """From float32 recordings (n, k, samples, sensors) of n assets. The spread is not yet calibrated."""
        logits, damages, log_spreads = field.compare(
            self._weights, *self._describe(recordings, assets.gains), assets.codes, np
        )
        region, chances = logits.argmax(axis=1), np.exp(logits - logits.max(axis=1, keepdims=True), dtype=float)
        damages, variances = damages.clip(*self._limits).astype(float), np.exp(2 * log_spreads, dtype=float)
        damages[:, 0] = variances[:, 0] = 0
        damage = damages[np.arange(len(region)), region]
        # Doubt about the region is doubt about the damage too, so the spread covers every class by its chance.
        variance = (chances * (variances + np.square(damages - damage[:, None]))).sum(axis=1) / chances.sum(axis=1)
        return Estimate(region, damage, np.sqrt(variance))

    def _describe(self, recordings: np.ndarray, gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        prepared, dead = self.calibration.prepare(recordings, gains)
        features = self._trunk.features(prepared) if self.device == "cpu" else self._features_on_torch(prepared)
        return field.describe(self._weights, features, dead.astype(np.float32), np)

    def _features_on_torch(self, prepared: np.ndarray) -> np.ndarray:
        import torch

        with torch_threads(self._threads), torch.inference_mode():
            return compact.features(self._tensors, torch.from_numpy(prepared).to(self.device), torch).cpu().numpy()

    @cached_property
    def _tensors(self) -> dict[str, Any]:
        import torch

        return {name: torch.tensor(value, device=self.device) for name, value in self._weights.items()}


class FieldReader:
    """Gives the estimates of `count` assets, whose baselines all have `baseline_steps` steps.

    Its outcomes and the calibration of its spread are those of the longest of BASELINE_STEPS that it reaches.
    """

    def __init__(self, built: FieldPhysics, count: int, baseline_steps: int, device: str, threads: int) -> None:
        self.estimator, self.baseline_steps = FieldEstimator(built, device, threads), baseline_steps
        self.thread_safe, self.assets = self.estimator.device == "cpu", self.estimator.uncommissioned(count)
        stored = built.open(OUTCOMES_FILE, "field outcomes")
        measured = np.searchsorted(BASELINE_STEPS, baseline_steps, "right") - 1
        self._spread_factor = float(stored["spread_factors"][measured])
        answers = (stored["estimated_region"][measured].astype(int), stored["estimated_damage"][measured])
        truth = stored["true_region"].astype(int), stored["true_damage"]
        self.outcomes = Outcomes(*truth, *answers, stored["spread"][measured].astype(float), stored["asset"])

    def commission(self, numbers: np.ndarray, baselines: np.ndarray) -> None:
        """Take in these assets' baselines (n, steps, k, samples, sensors)."""
        self.assets[numbers] = self.estimator.commission(baselines)

    def __call__(self, numbers: np.ndarray, recordings: np.ndarray) -> Estimate:
        found = self.estimator(recordings, self.assets[numbers])
        return Estimate(found.region, found.damage, self._spread_factor * found.spread)

"""The equations of motion that the full-order and the reduced model share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dtgym.physics import loads, newmark
from dtgym.spec.structure import StructureSpec


@dataclass(frozen=True, eq=False)
class Dynamics(ABC):
    """M x'' + C x' + K x = patterns @ history(t), with K = stiffness - damage * region_stiffness[region - 1].

    `patterns` is (dofs, patterns). `sensors` (sensors, dofs) gives millimetres or microstrain from displacements,
    or m/s^2 from accelerations.
    """

    spec: StructureSpec
    mass: Any
    stiffness: Any
    region_stiffness: Sequence[Any] | np.ndarray
    rayleigh: tuple[float, float]
    patterns: Any
    sensors: Any

    @staticmethod
    @abstractmethod
    def factorise(matrix: Any) -> newmark.Solver:
        """A function that solves with this symmetric positive definite matrix."""

    @property
    def dofs(self) -> int:
        return int(self.stiffness.shape[0])

    @property
    def accelerometers(self) -> np.ndarray:
        return self.spec.accelerometers

    def damaged_stiffness(self, region: int, damage: float) -> Any:
        return self.stiffness - damage * self.region_stiffness[region - 1] if region else self.stiffness

    @cached_property
    def histories(self) -> loads.Histories:
        recording = self.spec.recording
        return loads.Histories(
            self.spec.load, recording.rate, np.ones(recording.samples), np.eye(self.patterns.shape[1])
        )

    def motion(self, region: int, damage: float, load: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Displacement and acceleration (dofs, n) at each sample, for n loads (n, 2)."""
        forces = (self.patterns @ now.T for now in self.histories(load))
        stiffness, dt = self.damaged_stiffness(region, damage), 1 / self.spec.recording.rate
        return newmark.integrate(self.mass, stiffness, self.rayleigh, dt, forces, self.factorise)

    def simulate(self, region: int, damage: float, load: np.ndarray) -> np.ndarray:
        """Noise-free recordings (n, samples, sensors) for n loads (n, 2), by step-by-step Newmark."""
        chosen = self.accelerometers[:, None]
        readings = [np.where(chosen, self.sensors @ a, self.sensors @ x) for x, a in self.motion(region, damage, load)]
        return np.transpose(readings, (2, 0, 1))

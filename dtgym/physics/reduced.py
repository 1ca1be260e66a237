"""The reduced model: a Galerkin projection of the full-order one, on a basis that makes its mass the identity."""

from typing import Any, Self

import numpy as np

from dtgym.physics import newmark
from dtgym.physics.dynamics import Dynamics
from dtgym.spec.structure import StructureSpec
from dtgym.support.storage import Stored


class ReducedModel(Dynamics):
    """Small dense matrices."""

    @classmethod
    def project(cls, full: Dynamics, basis: np.ndarray) -> Self:
        """Project on the columns of `basis` (dofs, size)."""
        basis = np.linalg.solve(np.linalg.cholesky(basis.T @ (full.mass @ basis)), basis.T).T
        stiffness, *regions = (basis.T @ (matrix @ basis) for matrix in (full.stiffness, *full.region_stiffness))
        patterns, sensors = (full.patterns.T @ basis).T, full.sensors @ basis
        return cls(full.spec, np.eye(len(stiffness)), stiffness, np.array(regions), full.rayleigh, patterns, sensors)

    @classmethod
    def from_stored(cls, spec: StructureSpec, stored: Stored) -> Self:
        stiffness, regions, (a, b), patterns, sensors = (stored[name] for name in _STORED)
        return cls(spec, np.eye(len(stiffness)), stiffness, regions, (a, b), patterns, sensors)

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: np.asarray(getattr(self, name)) for name in _STORED}

    @staticmethod
    def factorise(matrix: Any) -> newmark.Solver:
        return newmark.factorise_dense(matrix)

    def frequencies(self, region: int, damage: float) -> np.ndarray:
        """The six lowest natural frequencies, in hertz."""
        return np.sqrt(np.linalg.eigvalsh(self.damaged_stiffness(region, damage))[:6]) / (2 * np.pi)

    def impulse_responses(self, region: int, damages: np.ndarray) -> np.ndarray:
        """What each sensor reads after a unit of each pattern at one sample: (damages, patterns, sensors, samples)."""
        eigenvalues, modes = np.linalg.eigh([self.damaged_stiffness(region, damage) for damage in damages])
        recording = self.spec.recording
        motions = newmark.modal_impulse_responses(eigenvalues, self.rayleigh, 1 / recording.rate, recording.samples)
        gains = (self.patterns.T @ modes)[:, :, None] * (self.sensors @ modes)[:, None]
        responses = np.empty((*gains.shape[:3], recording.samples))
        for motion, chosen in zip(motions, (~self.accelerometers, self.accelerometers), strict=True):
            responses[:, :, chosen] = gains[:, :, chosen] @ np.ascontiguousarray(motion.transpose(1, 2, 0))[:, None]
        return responses

    def responses(self, region: int, damages: np.ndarray, load: np.ndarray) -> np.ndarray:
        """Newmark's recordings (damages, n, samples, sensors) for n loads (n, 2), by exact convolution."""
        samples = self.spec.recording.samples
        forces = np.fft.rfft(self.histories(load), 2 * samples, axis=0)
        responses = []
        for impulse in self.impulse_responses(region, damages):
            transfer = np.fft.rfft(impulse, 2 * samples).transpose(2, 0, 1).copy()
            responses.append(np.fft.irfft(forces @ transfer, axis=0)[:samples].transpose(1, 0, 2))
        return np.array(responses)


_STORED = ("stiffness", "region_stiffness", "rayleigh", "patterns", "sensors")

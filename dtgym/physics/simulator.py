"""The fast simulator: the reduced model's Newmark solution, computed as a convolution.

At fixed damage the model is linear and time-invariant, so a recording is the load's history convolved with Newmark's
impulse response, which one FFT product gives. The load is exact. Only the dependence on damage is interpolated,
between impulse responses at Chebyshev nodes.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dtgym.physics import loads
from dtgym.physics.reduced import ReducedModel

# Signals are multiplied by an exponential that falls this far over the FFT's length, and divided by it afterwards.
# What wraps around is damped as much, so the FFT needs little padding.
_FADE = 1e-3


def damage_nodes(limits: tuple[float, float], count: int) -> np.ndarray:
    """Chebyshev points in log(1 - damage), in which the response is smoother than in the damage itself."""
    return 1 - np.exp(np.interp(np.cos(_angles(count)), (-1, 1), np.log1p(-np.array(limits))))


def _angles(count: int) -> np.ndarray:
    return np.pi * (np.arange(count) + 0.5) / count


@dataclass(frozen=True, eq=False)
class Simulator:
    """`length` is the FFT's. `mixes[region]` (nodes, signals, sensors) forms each node's readings from a few signals.

    `extracts[region]`, of the same shape, is its inverse: it forms those signals from the readings.
    """

    model: ReducedModel
    length: int
    mixes: list[np.ndarray]
    extracts: list[np.ndarray]
    _tables: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, init=False, repr=False)

    def simulate(self, region: int, damage: np.ndarray, load: np.ndarray) -> np.ndarray:
        """Noise-free float32 recordings (n, k, samples, sensors) for `damage` (n,) in one region and loads (n, k, 2)."""
        spec, (count, each, _) = self.model.spec, load.shape
        transfer, series = self._region_tables(region)
        bins, patterns, signals = transfer.shape
        mix = (self._polynomials(damage, len(series)) @ series).reshape(count, 2 * signals, -1)
        history = loads.histories(spec.load, load[..., 0].ravel(), spec.recording.rate, self._fade)
        forces = np.fft.rfft(history, axis=0, norm="ortho")

        # Two orders of the same product. Complex arrays are viewed as real ones to be mixed.
        if patterns == 1:
            gains = (transfer[:, 0].view(np.float32) @ mix).view(np.complex64)
            spectra = forces.reshape(bins, count, each, 1).transpose(1, 2, 0, 3) * gains[:, None]
        else:
            unmixed = (forces @ transfer).view(np.float32).reshape(bins, count, each, -1)
            spectra = (unmixed.transpose(1, 2, 0, 3) @ mix[:, None]).view(np.complex64)

        recordings = np.fft.irfft(spectra, self.length, axis=2, norm="ortho")[:, :, : spec.recording.samples]
        recordings = recordings * self._unfade
        recordings *= load[..., 1, None, None].astype(np.float32)
        return recordings

    def _polynomials(self, damage: np.ndarray, count: int) -> np.ndarray:
        low, high = np.log1p(-self.model.spec.damage[0]), np.log1p(-self.model.spec.damage[1])
        x = (2 * np.log1p(-damage) - low - high) / (high - low)
        return np.cos(np.arccos(np.minimum(np.maximum(x, -1), 1))[:, None] * np.arange(count)).astype(np.float32)

    def _region_tables(self, region: int) -> tuple[np.ndarray, np.ndarray]:
        """The signals' transfer functions (bins, patterns, signals), and the mix as a Chebyshev series in damage."""
        if region not in self._tables:
            mix, samples = self.mixes[region], self.model.spec.recording.samples
            impulses = self.model.impulse_responses(region, damage_nodes(self.model.spec.damage, len(mix)))
            signals = np.tensordot(impulses, self.extracts[region], ((0, 2), (0, 2))) * self._fade[:samples, None]
            transfer = np.fft.rfft(signals, self.length, axis=1).transpose(1, 0, 2).astype(np.complex64, order="C")
            at_nodes = np.cos(np.outer(_angles(len(mix)), np.arange(len(mix))))
            series = np.linalg.solve(at_nodes, np.kron(mix, np.eye(2)).reshape(len(mix), -1))
            self._tables[region] = transfer, series.astype(np.float32)
        return self._tables[region]

    @cached_property
    def _fade(self) -> np.ndarray:
        """Zero past the recording's end, which pads the FFT."""
        sample = np.arange(self.length)
        return (_FADE ** (sample / self.length) * (sample < self.model.spec.recording.samples)).astype(np.float32)

    @cached_property
    def _unfade(self) -> np.ndarray:
        return np.tile(1 / self._fade[: self.model.spec.recording.samples, None], len(self.model.spec.sensors))

"""The fast simulator: the reduced model's Newmark solution, computed as a convolution.

At fixed damage the model is linear and time-invariant, so a recording is the load's history convolved with Newmark's
impulse response, which one FFT product gives. The history is that of the very speed or frequency. The dependence on
damage is interpolated, between impulse responses at Chebyshev nodes.
"""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from dtgym import kernels
from dtgym.physics.loads import Histories
from dtgym.physics.reduced import ReducedModel
from dtgym.support.storage import Stored
from dtgym.support.threads import single_threaded


def damage_nodes(limits: tuple[float, float], count: int) -> np.ndarray:
    """Chebyshev points in log(1 - damage), in which the response is smoother than in the damage itself."""
    return 1 - np.exp(np.interp(np.cos(_angles(count)), (-1, 1), np.log1p(-np.array(limits))))


def _angles(count: int) -> np.ndarray:
    return np.pi * (np.arange(count) + 0.5) / count


def fft_length(least: int) -> int:
    """The shortest length from `least` on that is even, and has no prime factor above 5."""
    from scipy.fft import next_fast_len  # only a build needs it, and SciPy is slow to import

    return 2 * next_fast_len(math.ceil(least / 2), real=True)


def region_batches(regions: np.ndarray, most: int) -> list[np.ndarray]:
    """Positions in `regions` that can be simulated together, at most so many at a time. The largest come first."""
    groups = [np.flatnonzero(regions == region) for region in np.unique(regions)]
    batches = [batch for group in groups for batch in np.array_split(group, math.ceil(len(group) / most))]
    return sorted(batches, key=len, reverse=True)


@dataclass(frozen=True)
class Compression:
    """The few inputs and signals that carry one region's response.

    `blend` (patterns, inputs) combines the load's patterns. `extract` (nodes, signals, sensors) forms the signals from
    the readings at every damage node, and `mix`, of the same shape, forms those readings again.
    """

    blend: np.ndarray
    extract: np.ndarray
    mix: np.ndarray


@dataclass(frozen=True, eq=False)
class Simulator:
    """`length` is an `fft_length`, and `regions` holds each region's compression.

    Signals are multiplied by an exponential that falls to `fade` over that length, and divided by it afterwards. What
    wraps around is damped as much, so the FFT needs little padding.
    """

    model: ReducedModel
    length: int
    fade: float
    regions: dict[int, Compression]
    _tables: dict[int, tuple[Histories, np.ndarray, np.ndarray]] = field(default_factory=dict, init=False, repr=False)
    _packed: dict[int, tuple[Any, ...]] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def from_stored(cls, model: ReducedModel, stored: Stored) -> Self:
        regions = {
            region: Compression(*(stored[f"{part.name}{region}"] for part in fields(Compression)))
            for region in range(len(model.spec.regions) + 1)
        }
        return cls(model, int(stored["length"]), float(stored["fade"]), regions)

    def arrays(self) -> dict[str, np.ndarray]:
        parts = {f"{name}{region}": value for region, own in self.regions.items() for name, value in vars(own).items()}
        return parts | {"length": np.array(self.length), "fade": np.array(self.fade)}

    def simulate(self, region: int, damage: np.ndarray, load: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Noise-free float32 recordings (n, k, samples, sensors) for damage (n,) in one region and loads (n, k, 2)."""
        recordings = np.empty((*load.shape[:2], *self._unfade.shape), np.float32) if out is None else out
        if not kernels.compiled:
            recordings[:] = self._convolve(region, damage, load)
            return recordings
        if region not in self._packed:
            with single_threaded:
                self._packed[region] = self._pack(*self._region_tables(region))
        damage, load = np.ascontiguousarray(damage, float), np.ascontiguousarray(load, float)
        kernels.compiled.simulate(recordings, damage, load, *self._packed[region])
        return recordings

    def _convolve(self, region: int, damage: np.ndarray, load: np.ndarray) -> np.ndarray:
        if region not in self._tables:
            histories, transfer, series = self._region_tables(region)
            self._tables[region] = histories, transfer, np.kron(series, np.eye(2, dtype=np.float32))
        histories, transfer, series = self._tables[region]
        (count, each, _), (bins, inputs, signals) = load.shape, transfer.shape
        mix = self._polynomials(damage, len(series)) @ series.reshape(len(series), -1)
        mix = mix.reshape(count, 2 * signals, -1)
        forces = np.fft.rfft(histories(load.reshape(-1, 2)).reshape(self.length, -1), axis=0, norm="ortho")

        # Two orders of the same product. Complex arrays are viewed as real ones to be mixed.
        if inputs == 1:
            gains = (transfer[:, 0].view(np.float32) @ mix).view(np.complex64)
            spectra = np.multiply(
                forces.T.reshape(count, each, 1, bins), gains.swapaxes(1, 2).copy()[:, None], order="C"
            ).swapaxes(2, 3)
        else:
            unmixed = (forces.reshape(bins, -1, inputs) @ transfer).view(np.float32).reshape(bins, count, each, -1)
            spectra = (unmixed.transpose(1, 2, 0, 3) @ mix[:, None]).view(np.complex64)

        faded = np.empty((count, each, self.length, spectra.shape[3]), np.float32)
        np.fft.irfft(spectra, self.length, axis=2, norm="ortho", out=faded)
        return faded[:, :, : len(self._unfade)] * self._unfade

    def _polynomials(self, damage: np.ndarray, count: int) -> np.ndarray:
        """Chebyshev's (n, count), in plain floats: on arrays this short they are quicker than NumPy's calls."""
        low, high = (math.log1p(-limit) for limit in self.model.spec.damage)
        places = ((2 * math.log1p(-value) - low - high) / (high - low) for value in damage.tolist())
        angles = [math.acos(max(-1.0, min(place, 1.0))) for place in places]
        return np.array([[math.cos(order * angle) for order in range(count)] for angle in angles], np.float32)

    def _region_tables(self, region: int) -> tuple[Histories, np.ndarray, np.ndarray]:
        """The inputs' histories, the transfer functions (bins, inputs, signals), and the mix as a Chebyshev series."""
        own, spec = self.regions[region], self.model.spec
        nodes = len(own.mix)
        impulses = self.model.impulse_responses(region, damage_nodes(spec.damage, nodes))
        signals = np.tensordot(impulses, own.extract, ((0, 2), (0, 2))).transpose(1, 0, 2)
        faded = own.blend.T @ signals * self._fading[: len(signals), None, None]
        transfer = np.fft.rfft(faded, self.length, axis=0).astype(np.complex64, order="C")
        at_nodes = np.cos(np.outer(_angles(nodes), np.arange(nodes)))
        series = np.linalg.solve(at_nodes, own.mix.reshape(nodes, -1)).astype(np.float32).reshape(own.mix.shape)
        return Histories(spec.load, spec.recording.rate, self._fading, own.blend), transfer, series

    def _pack(self, histories: Histories, transfer: np.ndarray, series: np.ndarray) -> tuple[Any, ...]:
        """A region's tables, as kernels/simulator.h takes them."""
        spec, angles = self.model.spec, -2 * np.pi * np.arange(self.length) / self.length
        roots = np.column_stack([np.cos(angles), np.sin(angles)]).astype(np.float32)
        tables = map(kernels.padded, (np.stack([transfer.real, transfer.imag], axis=2), series))
        return *histories.packed(), spec.recording.rate, self._fading, roots, *tables, *spec.damage

    @cached_property
    def _fading(self) -> np.ndarray:
        """Zero past the recording's end, which pads the FFT."""
        sample = np.arange(self.length)
        return (self.fade ** (sample / self.length) * (sample < self.model.spec.recording.samples)).astype(np.float32)

    @cached_property
    def _unfade(self) -> np.ndarray:
        return np.tile(1 / self._fading[: self.model.spec.recording.samples, None], len(self.model.spec.sensors))

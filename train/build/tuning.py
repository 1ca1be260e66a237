"""Tuning the fast simulator: the fewest damage nodes, signals, inputs and FFT points that keep it accurate."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from dtgym.physics.reduced import ReducedModel
from dtgym.physics.simulator import Compression, Simulator, damage_nodes, fft_length
from dtgym.support import storage
from dtgym.support.errors import DtgymError
from dtgym.support.progress import track
from dtgym.train.build.workspace import Result, Workspace

# The simulator promises 1e-3 on every sensor. This is what the worst probe may be off after each saving in turn; the
# rest is left for what falls between the probes.
_AFTER_SIGNALS, _AFTER_NODES, _AFTER_INPUTS, _AFTER_FADING = 3.5e-4, 4.5e-4, 6e-4, 7e-4
_NODES = (4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 32, 48, 64, 96)
_PADDINGS = ((1.05, 1e-3), (1.05, 3e-4), (1.25, 1e-4), (1.5, 1e-4), (2.0, 1.0))  # with their fades; the last is exact


def sensor_errors(approximate: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """Relative errors (..., sensors) of recordings (..., samples, sensors), in the 2-norm over time."""
    return np.linalg.norm(approximate - exact, axis=-2) / np.linalg.norm(exact, axis=-2)


def tune(work: Workspace, reduced: storage.Stored) -> storage.Stored:
    """The stage that makes `simulator.npz`."""
    model = ReducedModel.from_stored(work.spec.structure, reduced)

    def make() -> Result:
        probes = [_Probes(model, region) for region in range(len(model.spec.regions) + 1)]
        regions = {own.region: _compress(own) for own in track(probes, "Tuning the simulator")}
        for padding, fade in _PADDINGS:
            length = fft_length(int(padding * model.spec.recording.samples))
            simulator = Simulator(model, length, fade, regions)
            if (worst := max(own.error(simulator) for own in probes)) <= _AFTER_FADING:
                break
        # The largest reading of each sensor, with room for what falls between the probes.
        peaks = 1.5 * np.max([np.abs(own.exact).max(axis=(0, 1, 2)) for own in probes], axis=0)
        return simulator.arrays() | {"peaks": peaks}, {"reduced": reduced.meta["inputs"], "error": worst}

    return work.stage(work.spec.folder / "simulator.npz", "simulator", work.key(reduced.meta["inputs"]), make)


class _Probes:
    """Exact recordings of one region, on a grid of damages and paces, under the largest load."""

    def __init__(self, model: ReducedModel, region: int) -> None:
        pace, size = model.spec.load.ranges.values()
        self.model, self.region, self.damages = model, region, np.linspace(*model.spec.damage, 6 if region else 1)
        self.load = np.column_stack([np.linspace(*pace, 41), np.full(41, size[1])])
        self.exact = model.responses(region, self.damages, self.load).astype(np.float32)

    def error(self, simulator: Simulator) -> float:
        fast = simulator.simulate(self.region, self.damages, np.tile(self.load, (len(self.damages), 1, 1)))
        return float(sensor_errors(fast, self.exact).max())

    def error_of(self, compression: Compression) -> float:
        length = fft_length(2 * self.model.spec.recording.samples)
        return self.error(Simulator(self.model, length, 1.0, {self.region: compression}))


def _compress(probes: _Probes) -> Compression:
    model, region, patterns = probes.model, probes.region, probes.model.patterns.shape[1]
    for count in _NODES if region else (1,):
        nodes = damage_nodes(model.spec.damage, count)
        compression = Compression(np.eye(patterns), *_signals(model.responses(region, nodes, probes.load)))
        if probes.error_of(compression) <= _AFTER_NODES:
            break
    else:
        raise DtgymError(
            f"structure: the response (region {region}) cannot be interpolated in damage; shorten the recording, raise "
            "the damping, or move any sensor that reads almost nothing"
        )
    blends = _inputs(probes, nodes)

    def enough(size: int) -> bool:
        return probes.error_of(replace(compression, blend=blends[:, :size])) <= _AFTER_INPUTS

    return replace(compression, blend=blends[:, : bisect_left(range(patterns), True, lo=1, key=enough)])


def _signals(responses: np.ndarray) -> list[np.ndarray]:
    """`extract` and `mix`: the few combinations that explain responses (nodes, paces, samples, sensors)."""
    nodes, paces, _, sensors = responses.shape
    rows = responses.transpose(0, 3, 1, 2).reshape(nodes * sensors, paces, -1)
    rows = rows / np.linalg.norm(rows, axis=(0, 2), keepdims=True)
    scale = np.linalg.norm(rows, axis=(1, 2))
    rows /= scale[:, None, None]
    flat, energy = rows.reshape(len(rows), -1), np.square(rows).sum(axis=2)
    vectors = np.linalg.eigh(flat @ flat.T)[1][:, ::-1]

    def enough(size: int) -> bool:
        left = flat - vectors[:, :size] @ (vectors[:, :size].T @ flat)
        return bool((np.square(left).reshape(rows.shape).sum(axis=2) <= _AFTER_SIGNALS**2 * energy).all())

    kept = vectors[:, : bisect_left(range(len(rows)), True, lo=1, key=enough)]
    return [(kept * factor[:, None]).reshape(nodes, sensors, -1).transpose(0, 2, 1) for factor in (1 / scale, scale)]


def _inputs(probes: _Probes, nodes: np.ndarray) -> np.ndarray:
    """Orthonormal blends (patterns, patterns), by how much the sensors feel them at the frequencies of the load."""
    model = probes.model
    loudness = np.sqrt(np.square(np.abs(np.fft.rfft(model.histories(probes.load), axis=0))).mean(axis=(1, 2)))
    felt = np.fft.rfft(model.impulse_responses(probes.region, nodes)) * loudness
    felt = (felt / probes.exact.std(axis=(0, 1, 2))[:, None]).swapaxes(0, 1).reshape(felt.shape[1], -1)
    return np.linalg.eigh((felt @ felt.conj().T).real)[1][:, ::-1]

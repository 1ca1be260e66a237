"""Tuning the fast simulator: the fewest damage nodes, signals and FFT points that keep it accurate."""

import numpy as np
from scipy.fft import next_fast_len

from dtgym import storage
from dtgym.errors import DtgymError
from dtgym.physics import loads
from dtgym.physics.reduced import ReducedModel
from dtgym.physics.simulator import Simulator, damage_nodes
from dtgym.train.build.workspace import Result, Workspace
from dtgym.train.progress import track

# The simulator promises 1e-3 on every sensor. Probes are few, so they are held to much less.
_TOLERANCE = 3e-4
_NODES = (4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 32, 48, 64, 96)
_PADDINGS = (1.05, 1.25, 1.5, 2.0)


def sensor_errors(approximate: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """Relative errors (..., sensors) of recordings (..., samples, sensors), in the 2-norm over time."""
    return np.linalg.norm(approximate - exact, axis=-2) / np.linalg.norm(exact, axis=-2)


def tune(work: Workspace, reduced: storage.Stored) -> storage.Stored:
    """The stage that makes `simulator.npz`."""
    model = ReducedModel.from_stored(work.spec.structure, reduced)

    def make() -> Result:
        spec = model.spec
        pace, size = loads.parameters(spec.load).values()
        paces, damages = np.linspace(*pace, 25), np.linspace(*spec.damage, 6)
        regions = range(len(spec.regions) + 1)
        exact = [model.unit_responses(region, damages, paces) for region in regions]
        probes = np.broadcast_to(np.column_stack([paces, np.ones_like(paces)]), (len(damages), len(paces), 2))
        lengths = [next_fast_len(int(padding * spec.recording.samples), real=True) for padding in _PADDINGS]

        def error(simulator: Simulator, region: int) -> float:
            return float(sensor_errors(simulator.simulate(region, damages, probes), exact[region]).max())

        mixes, extracts = [], []
        for region in track(regions, "Tuning the simulator"):
            for count in _NODES if region else (1,):
                mix, extract = _signals(model.unit_responses(region, damage_nodes(spec.damage, count), paces))
                trial = Simulator(model, lengths[-1], [*mixes, mix], [*extracts, extract])
                if error(trial, region) <= _TOLERANCE * 0.7:
                    break
            else:
                raise DtgymError(
                    f"structure.regions[{region}]: the response changes too sharply with damage to be interpolated; "
                    "shorten the recording, raise the damping, or move any sensor that reads almost nothing"
                )
            mixes, extracts = trial.mixes, trial.extracts

        for length in lengths:
            if (worst := max(error(Simulator(model, length, mixes, extracts), r) for r in regions)) <= _TOLERANCE:
                break
        # The largest reading of each sensor, with room for what falls between the probes.
        peaks = 1.5 * size[1] * np.abs(exact).max(axis=(0, 1, 2, 3))
        arrays = {f"mix{r}": mixes[r] for r in regions} | {f"extract{r}": extracts[r] for r in regions}
        return arrays | {"length": np.array(length), "peaks": peaks}, {
            "reduced": reduced.meta["inputs"],
            "error": worst,
        }

    return work.stage(work.spec.folder / "simulator.npz", "simulator", work.key(reduced.meta["inputs"]), make)


def _signals(responses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The few combinations of every node's sensors that explain responses (nodes, paces, samples, sensors)."""
    nodes, paces, _, sensors = responses.shape
    rows = responses.transpose(0, 3, 1, 2).reshape(nodes * sensors, paces, -1)
    rows = rows / np.linalg.norm(rows, axis=(0, 2), keepdims=True)
    scale = np.linalg.norm(rows, axis=(1, 2))
    rows /= scale[:, None, None]
    flat = rows.reshape(len(rows), -1)
    vectors = np.linalg.eigh(flat @ flat.T)[1][:, ::-1]
    left, energy = flat.copy(), np.square(rows).sum(axis=2)
    for size, vector in enumerate(vectors.T, 1):  # noqa: B007
        left -= np.outer(vector, vector @ flat)
        if (np.square(left).reshape(rows.shape).sum(axis=2) <= (_TOLERANCE / 2) ** 2 * energy).all():
            break
    mix, extract = (
        (vectors[:, :size] * factor[:, None]).reshape(nodes, sensors, size).transpose(0, 2, 1)
        for factor in (scale, 1 / scale)
    )
    return mix, extract

"""The fast simulator for assets in the field, whose stiffness is new in every step.

No table of impulse responses could cover them, so it steps Newmark's method in time. That is quick because each
damaged region has a model of its own, with only the few dozen coordinates that its motion needs.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from dtgym import kernels
from dtgym.physics import varied
from dtgym.physics.loads import GRAVITY
from dtgym.physics.varied import Cases, Pieces, VariedModel
from dtgym.spec.structure import StructureSpec
from dtgym.support.storage import Stored

_MATRICES = ("stiffness", "patterns", "sensors")


class Stepper:
    """`models` holds a reduced model for each damaged region, and at 0 one for the undamaged structure."""

    def __init__(self, models: Mapping[int, VariedModel]) -> None:
        self.models, first = dict(models), next(iter(models.values()))
        self.spec, self.pieces, self.rayleigh = first.spec, first.pieces, first.rayleigh

    @classmethod
    def from_stored(cls, spec: StructureSpec, stored: Stored) -> Self:
        pieces, (a, b) = Pieces(stored["piece_material"], stored["piece_regions"]), stored["rayleigh"]
        models = {}
        for region in range(len(spec.regions) + 1):
            stiffness, patterns, sensors = (stored[f"{name}{region}"].astype(float) for name in _MATRICES)
            models[region] = varied.dense_model(spec, pieces, stiffness, (a, b), patterns, sensors)
        return cls(models)

    def arrays(self) -> dict[str, np.ndarray]:
        arrays = {
            f"{name}{region}": np.asarray(getattr(model, name), np.float32)
            for region, model in self.models.items()
            for name in _MATRICES
        }
        pieces = {"piece_material": self.pieces.material, "piece_regions": self.pieces.regions}
        return arrays | pieces | {"rayleigh": np.array(self.rayleigh)}

    def simulate(self, cases: Cases) -> np.ndarray:
        """Noise-free float32 recordings (n, k, samples, sensors), with the sensors' gains and offsets."""
        regions = set(cases.region.tolist())
        if len(regions) == 1:
            return self._simulate(regions.pop(), cases)
        recordings = self._empty(cases)
        for region in regions:
            rows = np.flatnonzero(cases.region == region)
            recordings[rows] = self._simulate(region, cases[rows])
        return recordings

    def _empty(self, cases: Cases) -> np.ndarray:
        return np.empty((*cases.load.shape[:2], self.spec.recording.samples, len(self.spec.sensors)), np.float32)

    def _simulate(self, region: int, cases: Cases) -> np.ndarray:
        if not kernels.compiled:
            return cases.as_read(_integrate(self.models[region], cases)).astype(np.float32, order="C")
        recordings = self._empty(cases)
        parts = (cases.stiffness, cases.damping, cases.load, cases.axles, cases.gains, cases.offsets)
        kernels.compiled.respond(recordings, *map(np.ascontiguousarray, parts), *self._packed[region])
        return recordings

    @cached_property
    def _packed(self) -> dict[int, tuple[Any, ...]]:
        return {region: _pack(model) for region, model in self.models.items()}


def _integrate(model: VariedModel, cases: Cases) -> np.ndarray:
    """The true responses (n, k, samples, sensors). Newmark's method is the trapezoidal rule, written here in moves."""
    spec, (count, each, _), rate = model.spec, cases.load.shape, model.spec.recording.rate
    damping = 2 * rate * cases.damping[:, None, None]
    on_mass, on_stiffness = 4 * rate**2 + damping * model.rayleigh[0], 1 + damping * model.rayleigh[1]
    stiffness = np.tensordot(cases.stiffness, model.stiffness, 1)
    # The stiffness's share of the effective matrix. Unlike that matrix's inverse, it keeps the slow modes' digits.
    share = np.linalg.solve(on_mass * model.mass + on_stiffness * stiffness, stiffness)

    histories = varied.histories(spec, cases.load.reshape(-1, 2), cases.axles.reshape(count * each, -1))
    forces = (histories @ model.patterns.T).reshape(-1, count, each, model.dofs)
    displacements, accelerations = np.empty((2, *forces.shape))
    x = v = acceleration = last = np.zeros(forces.shape[1:])
    for sample, force in enumerate(forces):
        push = last + force + 4 * rate * v
        move = (push - (on_stiffness * push + 2 * on_mass * x) @ share) / on_mass
        gain = 2 * rate * move - 2 * v
        x, v, acceleration, last = x + move, v + gain, 2 * rate * gain - acceleration, force
        displacements[sample], accelerations[sample] = x, acceleration
    readings = displacements @ model.sensors.T
    if spec.accelerometers.any():
        readings = np.where(spec.accelerometers, accelerations @ model.sensors.T, readings)
    return readings.transpose(1, 2, 0, 3)


def _pack(model: VariedModel) -> tuple[Any, ...]:
    """A model's tables, as kernels/stepper.h takes them."""
    spec, spare = model.spec, -model.dofs % kernels.PAD
    spacing, lags = varied.track(spec)
    patterns = 1e3 * (np.pad(GRAVITY * model.patterns.T, ((1, 2), (0, 0))) if spacing else model.patterns.T)
    readers = [~spec.accelerometers, spec.accelerometers] if spec.accelerometers.any() else [True]
    readout = np.vstack([np.pad(model.sensors.T * chosen, ((0, spare), (0, 0))) for chosen in readers])
    tables = map(kernels.padded, (np.pad(model.stiffness, ((0, 0), (0, spare), (0, 0))), patterns, readout))
    return *tables, lags, spacing, spec.recording.rate, *model.rayleigh

"""Reduced models of field assets: one basis from snapshots of varied assets, then a smaller one for each region."""

from dataclasses import replace
from functools import partial

import numpy as np

from dtgym import kernels
from dtgym.asset.conditions import Conditions
from dtgym.physics.stepper import Stepper
from dtgym.physics.varied import Cases, VariedModel
from dtgym.support import storage
from dtgym.support.progress import track
from dtgym.train.build.design import balanced_design
from dtgym.train.build.reduction import compress, pod, scaled_motion
from dtgym.train.build.tuning import sensor_errors
from dtgym.train.build.workspace import Result, Workspace

_WIDER = 1.5  # the snapshots' assets vary this much more than the field's, so that the bases cover its tails
_LOADS = 2  # in one snapshot, at most
_SNAPSHOTS, _PROBES = 30, 300  # for each region, on the first basis
_PROBE_ERROR = 3e-3  # of the worst sensor. The promise is 5e-3; the rest is left for the first basis and rarer assets.
_SENSOR_WEIGHT = 0.03  # of the shapes that the sensors are sensitive to, beside those in which the structure moves


def reduce_field(work: Workspace) -> storage.Stored:
    """The stage that makes `field.npz`."""
    settings, field, spec = work.spec.build, work.conditions.field, work.spec.structure
    spreads = {name: _WIDER * getattr(field, name) for name in ("young", "region_stiffness", "springs")}
    wide = Conditions(field.model_copy(update=spreads), spec)
    key = work.key(field.model_dump(exclude={"baseline_steps"}), settings.field_snapshots, settings.pod_tolerance)

    def make() -> Result:
        rng, count = work.rng("field snapshots"), max(settings.field_snapshots, len(spec.regions) + 1)
        design = balanced_design(spec, count, 1, rng)
        cases = wide.any_cases(work.varied.pieces, wide.traits(count, rng), design.region, design.damage, rng)
        tasks = [partial(_snapshot, case=cases[n : n + 1]) for n in range(count)]
        solves = work.solve_all("field-snapshot", "snapshot", key, tasks, "Full-order snapshots of varied assets")
        basis, _ = pod(np.hstack([solve["modes"] for solve in solves]), settings.pod_tolerance / 3)
        whole, regions = work.varied.project(basis), range(len(spec.regions) + 1)
        models = {
            region: _smallest(whole, region, wide, work.conditions, work.rng("field region", region))
            for region in track(regions, "A model for each region")
        }
        return Stepper(models).arrays(), {"conditions": field.model_dump(), "quick": work.quick, "modes": whole.dofs}

    return work.stage(work.folder / "field.npz", "field", key, make)


def _motion(model: VariedModel, case: Cases) -> np.ndarray:
    case = replace(case, load=case.load[:, :_LOADS], axles=case.axles[:, :_LOADS])
    return scaled_motion(model.motion(case), model.spec)


def _snapshot(work: Workspace, case: Cases) -> Result:
    return {"modes": compress(_motion(work.varied, case), work.spec.build.pod_tolerance / 30)}, {}


def _smallest(
    whole: VariedModel, region: int, wide: Conditions, usual: Conditions, rng: np.random.Generator
) -> VariedModel:
    """The smallest projection of `whole` that keeps every sensor accurate when this region is damaged."""

    def draw(conditions: Conditions, count: int) -> Cases:
        damage = rng.permutation(np.linspace(*whole.spec.damage, count)) * (region > 0)
        cases = conditions.any_cases(whole.pieces, conditions.traits(count, rng), np.full(count, region), damage, rng)
        return cases.perfectly_read()

    shapes, probes = _leading_shapes(whole, draw(wide, _SNAPSHOTS)), draw(usual, _PROBES)
    exact = Stepper({region: whole}).simulate(probes)
    for size in range(kernels.PAD, whole.dofs, kernels.PAD):
        model = whole.project(shapes[:, :size])
        if sensor_errors(Stepper({region: model}).simulate(probes), exact).max() <= _PROBE_ERROR:
            return model
    return whole


def _leading_shapes(model: VariedModel, cases: Cases) -> np.ndarray:
    """Shapes (dofs, dofs), the most needed first, by a POD in the norm of strain energy.

    A sensor that reads little, such as one on a wall, would be lost among the large motions. A Galerkin model gets a
    reading right if it holds the motion, or the response to a force at that sensor. So those responses are added.
    """
    energy = np.sqrt(np.diag(np.sum(model.stiffness, axis=0)))[:, None]
    moving, sensing = np.zeros((2, model.dofs, model.dofs))
    for number in range(len(cases)):
        motion, stiffness = _motion(model, cases[number : number + 1]), model.total_stiffness(cases.stiffness[number])
        moving += _gram(energy * motion)
        forces = model.sensors.T / np.linalg.norm(model.sensors @ motion, axis=1)
        damping = model.rayleigh[0] * model.mass + model.rayleigh[1] * stiffness
        for omega in 2 * np.pi * np.linspace(0, model.spec.recording.rate / 12, 6):
            sensing += _gram(energy * np.linalg.solve(stiffness + 1j * omega * damping - omega**2 * model.mass, forces))
    both = moving / np.trace(moving) + _SENSOR_WEIGHT * sensing / np.trace(sensing)
    return np.linalg.eigh(both)[1][:, ::-1] / energy


def _gram(columns: np.ndarray) -> np.ndarray:
    """Their outer products, summed and scaled to a trace of one."""
    return (columns @ columns.conj().T).real / np.linalg.norm(columns) ** 2

"""How good the built models are: confusion outcomes, accuracy on full-order data, and the models' errors."""

import math
import time
from typing import Any

import numpy as np

from dtgym.physics.built import Physics
from dtgym.physics.elements import Elements
from dtgym.physics.full_order import assemble
from dtgym.physics.mesh import mesh_boxes
from dtgym.problem.scenario import Scenario
from dtgym.support import storage
from dtgym.support.errors import DtgymError
from dtgym.support.progress import track
from dtgym.support.threads import cores
from dtgym.train.build import dataset
from dtgym.train.build.design import Design, balanced_design
from dtgym.train.build.tuning import sensor_errors
from dtgym.train.build.unseen import unseen_solves
from dtgym.train.build.workspace import Result, Workspace
from dtgym.twin.estimate import Estimator, binned

_REFINABLE_DOFS = 15_000  # a larger model, refined, would take more memory than the rest of the build


def measure_confusion(work: Workspace, physics: Physics, weights: storage.Stored) -> storage.Stored:
    """The stage that makes `<network>-outcomes.npz`: the network's answers to fresh noisy reduced-model recordings."""
    network, spec, count = weights.meta["kind"], physics.spec, work.spec.build.confusion_steps

    def make() -> Result:
        estimator, rng = Estimator(physics, network, work.device, cores()), work.rng("confusion")
        design = balanced_design(spec, count, spec.recording.per_step, rng)
        design = design[np.argsort(design.region, kind="stable")]
        parts = np.array_split(np.arange(count), math.ceil(count * spec.recording.per_step / 256))
        answers = [
            estimator(dataset.noisy(dataset.simulate(physics, design[rows]), spec.recording.snr, rng))
            for rows in track(parts, f"Confusion matrix, {network}")
        ]
        return _outcomes(design, *map(np.concatenate, zip(*answers, strict=True))), {"reduced": physics.inputs}

    key = work.key(weights.meta["checksum"], count)
    return work.stage(work.spec.folder / f"{network}-outcomes.npz", "outcomes", key, make)


def measure_accuracy(work: Workspace, physics: Physics, weights: storage.Stored) -> storage.Stored:
    """The stage that makes `<network>-test.npz`: the answers (draws, solves) to noisy full-order recordings."""
    network, settings = weights.meta["kind"], work.spec.build

    def make() -> Result:
        estimator, rng = Estimator(physics, network, work.device, cores()), work.rng("test noise")
        design, clean, _ = unseen_solves(work)
        answers = [
            estimator(dataset.noisy(clean, physics.spec.recording.snr, rng)) for _ in range(settings.noise_draws)
        ]
        return _outcomes(design, *map(np.array, zip(*answers, strict=True))), {"reduced": physics.inputs}

    key = work.key(weights.meta["checksum"], settings.test_solves, settings.noise_draws)
    return work.stage(work.spec.folder / f"{network}-test.npz", "outcomes", key, make)


def accuracy(test: storage.Stored, scenario: Scenario) -> dict[str, Any]:
    """The share of right digital states. Draws on one solve are not independent, so the interval is over solves."""
    right = np.equal(*binned(test, scenario))
    by_solve = right.mean(axis=0)
    mean, half = by_solve.mean(), 1.96 * by_solve.std(ddof=1) / math.sqrt(len(by_solve))
    if not np.ptp(by_solve):
        half = 3 / len(by_solve)  # the rule of three, since solves that all agree show no spread
    return {
        "accuracy": float(mean),
        "interval": [max(0.0, float(mean - half)), min(1.0, float(mean + half))],
        "region_accuracy": float((test["estimated_region"] == test["true_region"]).mean()),
        "solves": right.shape[1],
        "noise_draws": right.shape[0],
    }


def validate_physics(work: Workspace, physics: Physics) -> storage.Stored:
    """The stage that makes `validation.json`: the reduced model against unseen solves, the mesh against a finer one."""

    def make() -> Result:
        design, exact, solving = unseen_solves(work)
        start = time.perf_counter()
        cases = zip(design.region, design.damage, design.load, strict=True)
        reduced = np.array([physics.reduced.simulate(*case) for case in cases])
        overall = np.linalg.norm(reduced - exact, axis=(2, 3)) / np.linalg.norm(exact, axis=(2, 3))
        by_sensor = sensor_errors(reduced, exact).max(axis=(0, 1))
        return {}, {
            "overall_error": float(np.linalg.norm(reduced - exact) / np.linalg.norm(exact)),
            "worst_recording_error": float(overall.max()),
            "worst_sensor_error": float(by_sensor.max()),
            "worst_sensor": physics.spec.sensors[by_sensor.argmax()].name,
            "refined": _refined(work),
            "seconds": round(solving + time.perf_counter() - start, 2),
        }

    key = work.key(physics.inputs, work.spec.build.test_solves)
    return work.stage(work.spec.folder / "validation.json", "validation", key, make)


def _refined(work: Workspace) -> dict[str, Any] | None:
    """The first two frequencies with every element cut in eight, where the geometry is boxes and that is affordable."""
    spec = work.spec.structure
    if spec.geometry.mesh or work.full_order.dofs > _REFINABLE_DOFS or work.quick:
        return None
    try:
        fine = assemble(spec, Elements(mesh_boxes(spec, split=2)))
    except DtgymError:
        return None
    frequencies = fine.frequencies(count=2)
    change = np.abs(work.full_order.frequencies(count=2) / frequencies - 1).max()
    return {"dofs": fine.dofs, "frequencies": frequencies.tolist(), "change": float(change)}


def _outcomes(design: Design, region: np.ndarray, damage: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "true_region": design.region.astype(np.int8),
        "true_damage": design.damage.astype(np.float32),
        "estimated_region": region.astype(np.int8),
        "estimated_damage": damage.astype(np.float32),
    }

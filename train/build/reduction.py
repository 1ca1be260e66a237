"""The reduced model, by proper orthogonal decomposition (POD) of full-order snapshots."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from dtgym.physics.reduced import ReducedModel
from dtgym.spec.structure import StructureSpec
from dtgym.support import storage
from dtgym.support.progress import track
from dtgym.train.build.design import Design, balanced_design
from dtgym.train.build.outline import outline_arrays
from dtgym.train.build.workspace import Result, Workspace


def pod(snapshots: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The fewest left singular vectors, and their values, that leave out at most `tolerance`^2 of the energy."""
    vectors, values, _ = np.linalg.svd(snapshots, full_matrices=False)
    left_out = np.cumsum(values[::-1] ** 2)[::-1]
    size = np.count_nonzero(left_out > tolerance**2 * left_out[0])
    return vectors[:, :size], values[:size]


def reduce(work: Workspace) -> storage.Stored:
    """The stage that makes `reduced.npz`."""
    settings = work.spec.build
    key = work.key(settings.snapshots, settings.pod_tolerance)

    def make() -> Result:
        count = max(settings.snapshots, len(work.spec.structure.regions) + 1)
        design = balanced_design(work.spec.structure, count, 1, work.rng("snapshots"))
        tasks = [partial(_snapshot, case=design[n : n + 1]) for n in range(count)]
        solves = work.solve_all("snapshot", "snapshot", key, tasks, "Full-order snapshots")
        basis, _ = pod(np.hstack([solve["modes"] for solve in solves]), settings.pod_tolerance)
        reduced = ReducedModel.project(work.full_order, basis)
        meta = {
            "quick": work.quick,
            "dofs": work.full_order.dofs,
            "frequencies": work.full_order.frequencies().tolist(),
            "seconds": round(sum(solve.meta["seconds"] for solve in solves), 2),
        }
        return reduced.arrays() | outline_arrays(work.spec.structure, work.elements), meta

    return work.stage(work.spec.folder / "reduced.npz", "reduced", key, make)


def modal_model(work: Workspace, reduced: storage.Stored) -> storage.Stored:
    """The stage that makes `modal.npz`, a second small model for the natural frequencies alone.

    Snapshots hold only what the load excites, so the POD lacks, say, the twisting modes under a central track.
    """

    def make() -> Result:
        model, spec = work.full_order, work.spec.structure
        states = [(0, 0.0), *((region, spec.damage[1]) for region in range(1, len(spec.regions) + 1))]
        shapes = np.hstack([model.modes(*state, count=8)[1] for state in track(states, "Mode shapes")])
        basis, _ = pod(shapes / np.linalg.norm(shapes, axis=0), 1e-5)
        return ReducedModel.project(model, basis).arrays(), {"reduced": reduced.meta["inputs"]}

    return work.stage(work.spec.folder / "modal.npz", "modal", work.key(reduced.meta["inputs"]), make)


def scaled_motion(motion: Iterable[tuple[np.ndarray, np.ndarray]], spec: StructureSpec) -> np.ndarray:
    """A solve's displacements as columns of unit energy in all, and its accelerations too if a sensor reads them."""
    displacements, accelerations = (np.hstack(each) for each in zip(*motion, strict=True))
    kept = (displacements, accelerations) if spec.accelerometers.any() else (displacements,)
    return np.hstack([each / np.linalg.norm(each) for each in kept])


def compress(snapshots: np.ndarray, tolerance: float) -> np.ndarray:
    """A few columns that have the same POD, down to this tolerance."""
    vectors, values = pod(snapshots, tolerance)
    return vectors * values


def _snapshot(work: Workspace, case: Design) -> Result:
    motion = work.full_order.motion(case.region[0], case.damage[0], case.load[0])
    return {"modes": compress(scaled_motion(motion, work.spec.structure), work.spec.build.pod_tolerance / 10)}, {}

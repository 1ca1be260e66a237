"""Full-order solves that no model is built from or tuned on."""

from functools import partial

import numpy as np

from dtgym.support.progress import track
from dtgym.train.build.design import Design, balanced_design
from dtgym.train.build.workspace import Result, Workspace


def unseen_solves(work: Workspace) -> tuple[Design, np.ndarray, float]:
    """The design, its noise-free recordings (n, recordings, samples, sensors), and the seconds they took to solve."""
    spec, count = work.spec.structure, work.spec.build.test_solves
    design = balanced_design(spec, count, spec.recording.per_step, work.rng("test"))

    def solve(n: int) -> Result:
        return {"recordings": work.full_order.simulate(design.region[n], design.damage[n], design.load[n])}, {}

    solves = [
        work.stage(work.scratch / f"test-{n}.npz", "solve", work.key(count), partial(solve, n))
        for n in track(range(count), "Full-order test solves")
    ]
    return design, np.array([solve["recordings"] for solve in solves]), sum(solve.meta["seconds"] for solve in solves)

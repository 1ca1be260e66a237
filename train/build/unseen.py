"""Full-order solves that no model is built from or tuned on."""

from functools import partial

import numpy as np

from dtgym.train.build.design import Design, balanced_design
from dtgym.train.build.workspace import Result, Workspace


def unseen_solves(work: Workspace) -> tuple[Design, np.ndarray, float]:
    """The design, its noise-free recordings (n, recordings, samples, sensors), and the seconds they took to solve."""
    spec, count = work.spec.structure, work.spec.build.test_solves
    design = balanced_design(spec, count, spec.recording.per_step, work.rng("test"))
    tasks = [partial(_solve, case=design[n : n + 1]) for n in range(count)]
    solves = work.solve_all("test", "solve", work.key(count), tasks, "Full-order test solves")
    return design, np.array([solve["recordings"] for solve in solves]), sum(solve.meta["seconds"] for solve in solves)


def _solve(work: Workspace, case: Design) -> Result:
    return {"recordings": work.full_order.simulate(case.region[0], case.damage[0], case.load[0])}, {}

"""The cost of a step, by path and by stage, with start-up time and memory. Run it on an idle machine.

python benchmarks/speed.py [start | steps | stages | fallback | plain | memory ...]
"""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import gymnasium as gym
import numpy as np

import dtgym
from dtgym import kernels
from dtgym.physics.noise import add_noise
from dtgym.support.threads import single_threaded
from dtgym.train.cli.common import print_table
from dtgym.twin.estimate import Estimator

PATHS = [  # structure, environments, sensing, target in units
    ("Bridge", 1, "recordings", 7),
    ("Bridge", 256, "recordings", 2),
    ("Beam", 256, "recordings", 2),
    ("Bridge", 4096, "sampled", 0.02),
]


def seconds(work: Callable[[], object], calls: int, rounds: int = 5) -> float:
    """The median time of a call, over several rounds that follow one call to warm up."""
    work()
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        for _ in range(calls):
            work()
        times.append((time.perf_counter() - start) / calls)
    return float(np.median(times))


def unit(name: str) -> float:
    """The time that NumPy takes to draw one step's noise in float32."""
    rng, shape = np.random.default_rng(0), gym.make(f"dtshm/{name}-v0").observation_space.shape
    return seconds(lambda: rng.standard_normal(shape, np.float32), 100)


def stepper(name: str, count: int, sensing: str = "recordings") -> Callable[[], None]:
    """Steps through whole episodes, resets included. Repairs now and then keep the damage spread over all states."""
    env_id, rng = f"dtshm/{name}Twin-v0", np.random.default_rng(0)
    env = (
        gym.make(env_id, sensing=sensing)
        if count == 1
        else gym.make_vec(env_id, count, sensing=sensing, autoreset_mode="same_step")
    )
    actions, clock = (rng.random((100, count)) < 0.04).astype(int), [0]
    env.reset(seed=0)

    def step() -> None:
        clock[0] += 1
        truncated = env.step(actions[clock[0] % 100, 0] if count == 1 else actions[clock[0] % 100])[3]
        if count == 1 and truncated:
            env.reset()

    for _ in range(500 if count == 1 else 5):
        step()
    return step


def steps() -> None:
    """The unit is timed again after every round, since a shared machine's speed drifts from second to second."""
    rows = [["path", "unit (µs)", "steps/s", "units", "over 9 rounds", "target"]]
    for name, count, sensing, target in PATHS:
        step, calls = stepper(name, count, sensing), 2000 if count == 1 else 100
        costs, ones = np.transpose([(seconds(step, calls, 1) / count, unit(name)) for _ in range(9)])
        low, middle, high = np.percentile(costs / ones, (0, 50, 100))
        path = f"{name}Twin-v0, {count:,} env{'s' * (count > 1)}" + f", {sensing}" * (sensing != "recordings")
        speed = (f"{1e6 * np.median(ones):.0f}", f"{1 / np.median(costs):,.0f}")
        rows.append([path, *speed, f"{middle:.3g}", f"{low:.3g} to {high:.3g}", str(target)])
    print_table(rows)


def fallback() -> None:
    print("Without the kernels, on NumPy alone:")
    with patch.object(kernels, "compiled", None):
        steps()


def stage_work(name: str, count: int) -> list[Callable[[], object]]:
    env = gym.make_vec(f"dtshm/{name}Twin-v0", count, threads=1)
    env.reset(seed=0, options={"region": 3, "damage": 0.5})
    core, rngs, idle = env.core, [np.random.Generator(np.random.SFC64(0))] * count, np.zeros(count, int)
    load = np.random.default_rng(0).uniform(
        *np.transpose(list(core.physics.spec.load.ranges.values())), (count, core.physics.shape[0], 2)
    )
    recordings = core.recorder.record(slice(None))
    return [
        lambda: core.assets.step(slice(None), idle),
        lambda: core.physics.simulator.simulate(3, core.assets.damage, load),
        lambda: add_noise(recordings, 1e9, rngs),
        lambda: core.twins.reader(idle, recordings),
        lambda: core.twins.update(slice(None), idle, core.twins.latest),
    ]


def stages() -> None:
    """Every round times every stage, so that the machine's drift meets them all alike."""
    rows = [["µs a step, one core", "degrade", "simulate", "noise", "network", "filter"]]
    cases = [(name, count, stage_work(name, count)) for name in ("Bridge", "Beam") for count in (1, 24)]
    with single_threaded:
        rounds = [
            [[seconds(one, 96 // count, 1) / count for one in work] for _, count, work in cases] for _ in range(99)
        ]
    for (name, count, _), costs in zip(cases, np.median(rounds, axis=0), strict=True):
        rows.append([f"{name}, batch of {count}", *(f"{1e6 * cost:.1f}" for cost in costs)])
    print_table(rows)


def plain_costs(name: str) -> list[float]:
    core, rng = gym.make(f"dtshm/{name}Twin-v0").unwrapped.core, np.random.default_rng(0)
    physics, paper = core.physics, Estimator(core.physics, "paper")
    load = np.tile(np.mean(list(physics.spec.load.ranges.values()), axis=1), (physics.shape[0], 1))
    tracker = dtgym.BeliefFilter(core.scenario.transitions, core.twins.confusion)

    def step() -> None:
        x = physics.reduced.simulate(3, 0.5, load)
        x = x + rng.standard_normal(x.shape) * np.sqrt(x.var(axis=1, keepdims=True) / core.recorder.snr)
        tracker.update(0, core.scenario.state(*paper(x[None].astype(np.float32, order="C"))))

    with single_threaded:
        return [seconds(step, 5), seconds(lambda: physics.full_order.simulate(3, 0.5, load), 1, 1)]


def plain() -> None:
    rows = [["one step, one core", "plain Newmark and the paper's networks", "full-order solve"]]
    for name in ("Bridge", "Beam"):
        rows.append([name, *(f"{1e3 * cost:,.1f} ms ({cost / unit(name):,.0f} units)" for cost in plain_costs(name))])
    print_table(rows)


def start() -> None:
    code = (
        "import time; start = time.perf_counter(); import dtgym, gymnasium;"
        "gymnasium.make('dtshm/Bridge-v0').reset(seed=0); print(time.perf_counter() - start)"
    )
    times = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(3)]
    print(f"From `import dtgym` to the first recording: {np.median(times):.2f} s")


def footprint(count: int, total: int) -> list[float]:
    """In a process of its own: seconds a step, and the peak megabytes after a tenth of `total` steps and after all."""

    def peak() -> float:
        # Linux's own figure, because getrusage would include the peak of the parent process.
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1e3

    step, calls = stepper("Bridge", count), -(-total // count // 10)
    cost, early = seconds(step, calls, 1), peak()
    seconds(step, 9 * calls, 1)
    return [cost / count, early, peak()]


def memory() -> None:
    rows = [["BridgeTwin-v0", "step (µs)", "peak after a tenth (MB)", "peak at the end (MB)"]]
    for count, total in ((256, 1_000_000), (2560, 1_000_000)):
        cost, early, late = json.loads(subprocess.check_output([sys.executable, __file__, str(count), str(total)]))
        rows.append([f"{count:,} envs, {total:,} steps", f"{1e6 * cost:.0f}", f"{early:.0f}", f"{late:.0f}"])
    print_table(rows)


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1].isdigit():
        print(footprint(*map(int, sys.argv[1:])))
    else:
        parts = {part.__name__: part for part in (start, steps, stages, fallback, plain, memory)}
        print(f"Kernels: {next(reversed(kernels.builds()), None)}\n")
        for chosen in sys.argv[1:] or parts:
            parts[chosen]()
            print()

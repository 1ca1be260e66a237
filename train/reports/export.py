"""Labelled recordings for people who want only the data."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from dtgym.physics.built import Physics, open_physics
from dtgym.problem.scenario import Scenario
from dtgym.support import options, storage
from dtgym.support.errors import DtgymError
from dtgym.support.progress import track
from dtgym.train.build import dataset
from dtgym.train.build.design import Design, balanced_design
from dtgym.train.reports.sheets import csv_text

MAX_BYTES = 2e9  # of float32 readings in one export


def export(
    scenario: Scenario,
    out: Path,
    steps: int,
    seed: int,
    snr: float | None,
    fixed: Mapping[str, float],
    full_order: bool,
) -> list[Path]:
    """Write `steps` steps' recordings from a balanced Latin hypercube, in which the parameters in `fixed` are held."""
    physics, rng = open_physics(scenario.spec), np.random.default_rng(options.whole_number("seed", seed, 0))
    options.whole_number("steps", steps, 1, int(MAX_BYTES / 4 / math.prod(physics.shape)))
    snr = physics.spec.recording.snr if snr is None else options.positive_number("snr", snr, infinite=True)
    if out.suffix not in (".npz", ".csv"):
        raise DtgymError(f"{out}: the output's name must end in .npz or .csv")
    design = _design(physics, steps, fixed, rng)
    if full_order:
        cases = list(zip(design.region, design.damage, design.load, strict=True))
        clean = np.array([physics.full_order.simulate(*case) for case in track(cases, "Full-order solves")])
    else:
        clean = dataset.simulate(physics, design)
    recordings = dataset.noisy(clean, snr, rng)

    labels = {"region": design.region, "damage": design.damage, "state": scenario.state(design.region, design.damage)}
    labels |= dict(zip(physics.spec.load.ranges, design.load.transpose(2, 0, 1), strict=True))
    if out.suffix == ".csv":
        return _write_csv(physics, out, recordings, labels)
    sensors = physics.spec.sensors
    axes = {
        "channels": [s.name for s in sensors],
        "units": [s.unit for s in sensors],
        "rate": physics.spec.recording.rate,
    }
    arrays = {"recordings": recordings, **labels, **{name: np.array(value) for name, value in axes.items()}}
    made = {
        "scenario": scenario.name,
        "structure": scenario.spec.structure_hash,
        "seed": seed,
        "full_order": full_order,
    }
    storage.write(out, "recordings", arrays, snr=snr if math.isfinite(snr) else None, **made)
    return [out]


def _design(physics: Physics, steps: int, fixed: Mapping[str, float], rng: np.random.Generator) -> Design:
    spec, ranges = physics.spec, physics.spec.load.ranges
    for name, value in fixed.items():
        low, high = {"region": (0, len(spec.regions)), "damage": spec.damage, **ranges}.get(name, (None, None))
        if low is None or high is None:
            raise DtgymError(f"this structure's load has no {name}; it takes {' and '.join(ranges)}")
        if not low <= value <= high:
            raise DtgymError(f"{name} must be from {low:g} to {high:g}, got {value:g}")
    if "damage" in fixed and fixed.get("region") == 0:
        raise DtgymError("region 0 is undamaged, so it takes no damage")
    first = 1 if "damage" in fixed else 0  # a held damage leaves the undamaged class out
    classes = [int(fixed["region"])] if "region" in fixed else range(first, len(spec.regions) + 1)
    design = balanced_design(spec, steps, spec.recording.per_step, rng, classes)
    design.damage[design.region > 0] = fixed.get("damage", design.damage[design.region > 0])
    for index, name in enumerate(ranges):
        design.load[..., index] = fixed.get(name, design.load[..., index])
    return design


def _write_csv(physics: Physics, out: Path, recordings: np.ndarray, labels: dict[str, np.ndarray]) -> list[Path]:
    """One file for each recording, as a logger would write it, and one of labels."""
    steps, each, samples, _ = recordings.shape
    header = csv_text([["time [s]", *(f"{sensor.name} [{sensor.unit}]" for sensor in physics.spec.sensors)]])
    times = np.arange(1, samples + 1) / physics.spec.recording.rate
    if steps * each > 1 and (stale := out.with_stem(f"{out.stem}-{steps * each + 1:06d}")).exists():
        raise DtgymError(f"{stale} is from a longer export, and would mix with this one; delete those files, or rename")
    paths, table = [], []
    for number in track(range(steps * each), "Writing CSV files"):
        step, index = divmod(number, each)
        paths.append(out if steps * each == 1 else out.with_stem(f"{out.stem}-{number + 1:06d}"))
        own = [(values[step, index] if values.ndim == 2 else values[step]).item() for values in labels.values()]
        table.append([paths[-1].name, step + 1, *own])
        notes = "".join(f"# {name}: {value}\n" for name, value in zip(labels, own, strict=True))
        rows = np.column_stack([times, recordings[step, index]]).tolist()
        lines = "".join(",".join(f"{value:.9g}" for value in row) + "\n" for row in rows)
        storage.write_bytes(paths[-1], (notes + header + lines).encode())
    if len(paths) > 1:
        paths.append(out.with_name(f"labels-{out.name}"))
        storage.write_bytes(paths[-1], csv_text([["file", "step", *labels], *table]).encode())
    return paths

"""Labelled steps of simulated field assets, each asset with its baseline."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dtgym.asset.conditions import Conditions, Traits
from dtgym.physics.noise import add_noise
from dtgym.physics.stepper import Stepper
from dtgym.physics.varied import Cases, Pieces


@dataclass(frozen=True)
class Survey:
    """What to simulate for some assets: `steps` with their `damage` and their `owner` (n,), and the baselines' steps.

    `members` (assets, baseline steps) is one where a baseline step belongs to an asset.
    """

    traits: Traits
    steps: Cases
    damage: np.ndarray
    owner: np.ndarray
    baseline: Cases
    members: np.ndarray


def survey(
    conditions: Conditions,
    pieces: Pieces,
    baseline_steps: Sequence[int],
    rounds: int,
    rng: np.random.Generator,
    strangers: int = 0,
) -> Survey:
    """An asset for each baseline length given. Each is seen `rounds` times undamaged, and as often in every region.

    For each class, `strangers` more assets have no baseline, and are seen only once.
    """
    structure, assets = conditions.structure, np.arange(len(baseline_steps))
    region = np.repeat(np.arange(len(structure.regions) + 1), rounds * len(assets))
    once = np.repeat(np.arange(len(structure.regions) + 1), strangers)
    owner = np.append(np.resize(assets, len(region)), len(assets) + np.arange(len(once)))
    region, baseline_steps = np.append(region, once), [*baseline_steps, *[0] * len(once)]
    damage, assets = (
        np.where(region > 0, rng.uniform(*structure.damage, len(region)), 0),
        np.arange(len(baseline_steps)),
    )
    traits = conditions.traits(len(assets), rng)
    steps = conditions.any_cases(pieces, traits[owner], region, damage, rng)
    baseline_owner = np.repeat(assets, baseline_steps)
    temperature = conditions.temperatures(traits.phase, np.zeros(len(assets)), rng)
    baseline = conditions.healthy_cases(pieces, traits[baseline_owner], temperature[baseline_owner], rng)
    return Survey(traits, steps, damage, owner, baseline, (assets[:, None] == baseline_owner).astype(np.float32))


def record(simulate: Callable[[Cases], np.ndarray], cases: Cases, snr: float, rng: np.random.Generator) -> np.ndarray:
    """Noisy float32 recordings (n, k, samples, sensors)."""
    recordings = np.ascontiguousarray(simulate(cases), np.float32)
    if len(recordings):
        add_noise(recordings, snr, [rng] * len(recordings))
    return recordings


def record_survey(stepper: Stepper, plan: Survey, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The recordings of the steps, and of the baselines."""
    snr = stepper.spec.recording.snr
    return record(stepper.simulate, plan.steps, snr, rng), record(stepper.simulate, plan.baseline, snr, rng)

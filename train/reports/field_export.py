"""The steps and baselines of field assets, for `dtgym simulate`."""

from dataclasses import dataclass, replace

import numpy as np

from dtgym.asset.conditions import Conditions, Occasion
from dtgym.envs.world import widest_conditions
from dtgym.physics.built import open_physics
from dtgym.physics.built_field import open_field
from dtgym.physics.varied import Cases
from dtgym.problem.scenario import Scenario
from dtgym.support.errors import DtgymError
from dtgym.support.progress import track
from dtgym.train.build.design import Design


@dataclass(frozen=True)
class Part:
    """One output's steps: their `design`, their `clean` recordings, and any more `labels` (steps,)."""

    design: Design
    clean: np.ndarray
    labels: dict[str, np.ndarray]


def field_parts(
    scenario: Scenario, design: Design, assets: int, seed: int, rng: np.random.Generator, full_order: bool
) -> tuple[Part, Part | None]:
    """The steps, and the baselines. A later export with this seed and number of assets is of the same ones."""
    if scenario.spec.ranges:
        key = next(iter(scenario.spec.ranges))
        raise DtgymError(f"{key}: a range is drawn for each episode, and an export has no episodes; give one number")
    built = open_field(scenario.spec)
    field, stepper = widest_conditions(scenario.spec, built), built.stepper
    conditions, own = Conditions(field, stepper.spec), np.random.default_rng([seed, 1])
    traits = conditions.traits(assets, own)
    first = conditions.temperatures(traits.phase, np.zeros(assets), own)

    def respond(cases: Cases) -> np.ndarray:
        if not full_order:
            return stepper.simulate(cases)
        model = open_physics(scenario.spec).varied
        solves = [model.responses(cases[n : n + 1]) for n in track(range(len(cases)), "Full-order solves")]
        return cases.as_read(np.concatenate(solves))

    def part(truth: Design, cases: Cases, owner: np.ndarray, temperature: np.ndarray) -> Part:
        labels = {"asset": owner + 1, "temperature": temperature, "dead_sensor_count": (cases.gains == 0).sum(axis=1)}
        return Part(truth, respond(cases), labels)

    count, owner = len(design), np.arange(len(design)) * assets // len(design)
    temperature = conditions.temperatures(rng.random(count), np.zeros(count), rng)
    occasion = Occasion(design.region, design.damage, temperature, conditions.dead_sensors(count, rng))
    cases = conditions.cases(
        stepper.pieces, traits[owner], occasion, conditions.all_loads, conditions.recording_draws(count, rng)
    )
    steps = part(design, replace(cases, load=design.load), owner, temperature)
    if not field.baseline_steps:
        return steps, None
    owner = np.repeat(np.arange(assets), field.baseline_steps)
    cases = conditions.healthy_cases(stepper.pieces, traits[owner], first[owner], own)
    return steps, part(Design(cases.region, np.zeros(len(cases)), cases.load), cases, owner, first[owner])

"""How good a field twin is, on assets that its training never met: reduced-model ones, and a few at full order."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from dtgym.physics.built_field import FieldPhysics
from dtgym.physics.varied import Cases
from dtgym.problem.estimates import INTERVAL, Estimate
from dtgym.problem.scenario import Scenario
from dtgym.support import storage
from dtgym.support.progress import track
from dtgym.support.threads import single_threaded
from dtgym.train.build import dataset, field_data
from dtgym.train.build.field_data import Survey
from dtgym.train.build.tuning import sensor_errors
from dtgym.train.build.workspace import Result, Workspace
from dtgym.twin.field_estimate import BASELINE_STEPS, OUTCOMES_FILE, FieldEstimator

_ASSETS_AT_ONCE = 10
_ROUNDS = 2  # each asset is seen twice in each class, which shows how much of its error persists
_LONGEST = max(BASELINE_STEPS)
Answers = dict[str, np.ndarray]


def measure_outcomes(work: Workspace, built: FieldPhysics, weights: storage.Stored) -> storage.Stored:
    """The stage that makes `field-outcomes.npz`. The spread is calibrated on some assets, and measured on others."""
    assets = work.spec.build.field_confusion_assets

    def answers(purpose: str, count: int) -> Answers:
        estimator, rng, parts = FieldEstimator(built, work.device), work.rng(purpose), []
        for part in track(range(math.ceil(count / _ASSETS_AT_ONCE)), purpose.capitalize()):
            plan = field_data.survey(work.conditions, built.stepper.pieces, [_LONGEST] * _ASSETS_AT_ONCE, _ROUNDS, rng)
            parts.append(
                _answers(
                    estimator,
                    plan,
                    field_data.record_survey(built.stepper, plan, rng),
                    first_asset=part * _ASSETS_AT_ONCE,
                )
            )
        return _joined(parts)

    def make() -> Result:
        with single_threaded:
            trial, found = answers("calibrating the spread", assets // 3), answers("field confusion matrix", assets)
        scores = np.abs(trial["estimated_damage"] - trial["true_damage"]) / np.maximum(trial["spread"], 1e-9)
        factors = np.quantile(scores[:, trial["true_region"] > 0], 0.9, axis=1).clip(0.1, 100) / INTERVAL
        return _calibrated(found, factors) | {"spread_factors": factors}, {"physics": built.inputs}

    return work.stage(work.folder / OUTCOMES_FILE, "field outcomes", work.key(weights.meta["checksum"], assets), make)


def measure_full_order(work: Workspace, built: FieldPhysics, outcomes: storage.Stored) -> storage.Stored:
    """The stage that makes `field-test.npz`: the answers to full-order recordings, and the reduced models' error.

    Each solve is used several times, with new noise, gains, offsets and dead sensors.
    """
    settings, conditions = work.spec.build, work.conditions

    def make() -> Result:
        pieces, count = built.stepper.pieces, settings.field_test_assets
        plan = field_data.survey(conditions, pieces, [_LONGEST] * count, 1, work.rng("field test"))
        exact = _solve(work, built, plan)
        fast = [built.stepper.simulate(cases.perfectly_read()) for cases in (plan.steps, plan.baseline)]
        errors = sensor_errors(np.concatenate(fast), np.concatenate(exact))

        estimator, parts, agreed = FieldEstimator(built, work.device), [], []
        for draw in range(settings.noise_draws):
            full, reduced = (
                _answers(estimator, plan, _read_anew(work, plan, responses, work.rng("field test noise", draw)))
                for responses in (exact, fast)
            )
            parts.append(full)
            agreed.append(np.abs(full["estimated_damage"] - reduced["estimated_damage"])[-1])
        meta: dict[str, Any] = {"worst_sensor_error": float(errors.max()), "recordings": math.prod(errors.shape[:2])}
        meta |= {"median_damage_difference": float(np.median(agreed)), "physics": built.inputs}
        return _calibrated(_joined(parts), outcomes["spread_factors"]), meta

    key = work.key(outcomes.meta["inputs"], settings.field_test_assets, settings.noise_draws)
    return work.stage(work.folder / "field-test.npz", "field outcomes", key, make)


def scores(outcomes: storage.Stored, scenario: Scenario) -> list[dict[str, Any]]:
    """For each length of baseline. An asset's steps are not independent, so the interval is over assets."""
    region, damage, asset = outcomes["true_region"].astype(int), outcomes["true_damage"], outcomes["asset"]
    rows = []
    for index, steps in enumerate(BASELINE_STEPS):
        found = Estimate(*(outcomes[name][index] for name in ("estimated_region", "estimated_damage", "spread")))
        right = scenario.state(found.region.astype(int), found.damage) == scenario.state(region, damage)
        by_asset = np.bincount(asset, right) / np.bincount(asset)
        half = 1.96 * by_asset.std(ddof=1) / math.sqrt(len(by_asset))
        inside = np.abs(found.damage - damage) <= INTERVAL * found.spread
        rows.append(
            {
                "baseline_steps": steps,
                "assets": len(by_asset),
                "accuracy": float(right.mean()),
                "interval": [max(0.0, float(right.mean() - half)), min(1.0, float(right.mean() + half))],
                "false_alarms": float((found.region[region == 0] > 0).mean()),
                "coverage": float(inside[region > 0].mean()),
            }
        )
    return rows


def _solve(work: Workspace, built: FieldPhysics, plan: Survey) -> list[np.ndarray]:
    """The true full-order responses of the steps and of the baselines. One solve serves a whole baseline."""
    shape, count = plan.steps.load.shape[1], len(plan.members)
    whole_baselines = [plan.baseline[own > 0].as_one_step() for own in plan.members]
    cases = [*(plan.steps[n : n + 1] for n in range(len(plan.steps))), *whole_baselines]
    solves = work.solve_all(
        "field-test",
        "solve",
        work.key(built.inputs, count),
        [partial(_responses, case=case) for case in cases],
        "Full-order solves of unseen assets",
    )
    responses = np.concatenate(
        [solve["recordings"].reshape(-1, shape, *solve["recordings"].shape[2:]) for solve in solves]
    )
    return np.split(responses, [len(plan.steps)])


def _responses(work: Workspace, case: Cases) -> Result:
    return {"recordings": work.varied.responses(case).astype(np.float32)}, {}


def _read_anew(
    work: Workspace, plan: Survey, responses: list[np.ndarray], rng: np.random.Generator
) -> list[np.ndarray]:
    """Those responses as newly drawn sensors record them."""
    again = field_data.survey(work.conditions, work.varied.pieces, [_LONGEST] * len(plan.members), 1, rng)
    snr = work.spec.structure.recording.snr
    return [
        dataset.noisy(cases.as_read(own), snr, rng)
        for cases, own in zip((again.steps, again.baseline), responses, strict=True)
    ]


def _answers(
    estimator: FieldEstimator, plan: Survey, recordings: Sequence[np.ndarray], first_asset: int = 0
) -> Answers:
    """The truth (n,), and the estimates (lengths, n) with the first few steps of each baseline."""
    steps, baselines = recordings
    by_asset = baselines.reshape(len(plan.members), _LONGEST, *baselines.shape[1:])
    found = [estimator(steps, estimator.commission(by_asset[:, :length])[plan.owner]) for length in BASELINE_STEPS]
    return {
        "asset": (first_asset + plan.owner).astype(np.int32),
        "true_region": plan.steps.region.astype(np.int8),
        "true_damage": plan.damage.astype(np.float32),
        "estimated_region": np.array([each.region for each in found], np.int8),
        "estimated_damage": np.array([each.damage for each in found], np.float32),
        "spread": np.array([each.spread for each in found]),
    }


def _joined(parts: list[Answers]) -> Answers:
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}


def _calibrated(answers: Answers, factors: np.ndarray) -> Answers:
    return answers | {"spread": (answers["spread"] * factors[:, None]).astype(np.float32)}

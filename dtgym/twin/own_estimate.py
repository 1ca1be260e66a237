"""A user's own estimator, in the place of the networks."""

import pkgutil
from collections.abc import Callable
from typing import Any

import numpy as np

from dtgym.problem.estimates import Estimate, Outcomes, SpreadTable
from dtgym.problem.scenario import Scenario
from dtgym.support.errors import DtgymError

_FORM = "an estimator takes recordings (n, k, samples, sensors), and gives (region, damage) or (region, damage, spread)"


class OwnReader:
    """Checks all that the estimator answers. It has `outcomes` once `learn` has been given some."""

    thread_safe = False
    outcomes: Outcomes

    def __init__(self, estimator: Any, scenario: Scenario, count: int, measuring: bool = False) -> None:
        self.measuring = measuring  # then a spread that the estimator does not give is NaN, and otherwise zero
        self._scenario, self._estimator, field = scenario, _resolved(estimator), scenario.spec.scenario.field
        self.baseline_steps = field.baseline_steps if field and hasattr(self._estimator, "with_baseline") else 0
        self._own: list[Callable[[np.ndarray], Any]] = [self._estimator] * count
        self._spread: SpreadTable | None = None

    def learn(self, outcomes: Outcomes) -> None:
        """Take the estimator's measured outcomes. If it gives no spread, they supply one."""
        self.outcomes = outcomes
        if np.isnan(outcomes.spread).any():
            self._spread = SpreadTable(outcomes, self._scenario.region_count, self._scenario.spec.structure.damage)
            self.outcomes = self._spread.filled_in()

    def commission(self, numbers: np.ndarray, baselines: np.ndarray) -> None:
        for number, baseline in zip(numbers.tolist(), baselines, strict=True):
            self._own[number] = self._estimator.with_baseline(baseline)

    def __call__(self, numbers: np.ndarray, recordings: np.ndarray) -> Estimate:
        if not self.baseline_steps:
            return self._checked(self._estimator(recordings), len(numbers))
        estimate = Estimate.empty(len(numbers))
        for row, number in enumerate(numbers.tolist()):
            estimate[row : row + 1] = self._checked(self._own[number](recordings[row : row + 1]), 1)
        return estimate

    def _checked(self, answer: Any, count: int) -> Estimate:
        if hasattr(answer, "region"):
            answer = answer.region, getattr(answer, "damage", None), getattr(answer, "spread", None)
        try:
            region, damage, *rest = (np.asarray(part, float).reshape(count) for part in answer if part is not None)
        except (TypeError, ValueError, RuntimeError):
            raise DtgymError(f"{_FORM}, each with n = {count} numbers; it gave {answer!r:.200}") from None
        if not np.isin(region, np.arange(self._scenario.region_count + 1)).all():
            raise DtgymError(f"the estimator's region must be a whole number from 0 to {self._scenario.region_count}")
        damage = np.where(region > 0, damage, 0.0)
        if not (usable := np.abs(damage) < 10).all():  # a regression may overshoot, but not as far as per cent do
            raise DtgymError(
                f"the estimator's damage must be a share of the stiffness, such as 0.4; it gave {damage[~usable][0]:g}"
            )
        if rest and not (np.isfinite(rest[0]) & (rest[0] >= 0)).all():
            raise DtgymError("the estimator's spread must be finite, and not negative")
        region = region.astype(np.int64)
        unknown = self._spread(region, damage) if self._spread else np.full(count, np.nan if self.measuring else 0.0)
        return Estimate(region, damage, rest[0] if rest else unknown)


def _resolved(estimator: Any) -> Any:
    """The estimator itself, or the one that a text such as "my_module:estimate" names."""
    if isinstance(estimator, str):
        try:
            estimator = pkgutil.resolve_name(estimator)
        except (ImportError, AttributeError, ValueError) as error:
            raise DtgymError(f"estimator: cannot import {estimator!r} ({error})") from None
    if not callable(estimator):
        raise DtgymError(f"{_FORM}; got {estimator!r:.200}")
    return estimator

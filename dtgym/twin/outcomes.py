"""How an estimator errs, from its answers to recordings whose truth is known."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from dtgym.problem.scenario import Scenario
from dtgym.support.batches import Columns
from dtgym.support.storage import Stored

INTERVAL = 1.6448536  # standard deviations on each side of a Gaussian's 90 % interval
_BANDS, _LEAST_IN_BAND = 10, 40


@dataclass(frozen=True)
class Outcomes(Columns):
    """The truth and the estimate of n steps. They keep their continuous damage, so new bins need no rebuild."""

    true_region: np.ndarray
    true_damage: np.ndarray
    estimated_region: np.ndarray
    estimated_damage: np.ndarray

    @classmethod
    def from_stored(cls, stored: Stored) -> Self:
        sides = [(stored[f"{side}_region"].astype(int), stored[f"{side}_damage"]) for side in ("true", "estimated")]
        return cls(*sides[0], *sides[1])

    def states(self, scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
        """The true and the estimated digital states."""
        true = scenario.state(self.true_region, self.true_damage)
        return true, scenario.state(self.estimated_region, self.estimated_damage)

    def confusion(self, scenario: Scenario) -> np.ndarray:
        """Counts (S, S), rows true."""
        (true, estimated), size = self.states(scenario), len(scenario.state_region)
        return np.bincount(true * size + estimated, minlength=size * size).reshape(size, size)


class SpreadTable:
    """The spread of an estimator that gives none itself, for each estimated region and band of estimated damage.

    It is the standard deviation of the Gaussian whose 90 % interval holds the truth in 90 % of the outcomes.
    """

    def __init__(self, outcomes: Outcomes, regions: int, limits: tuple[float, float]) -> None:
        self._outcomes, self._regions = outcomes, regions
        self._edges = np.linspace(*limits, _BANDS + 1)[1:-1]

    def __call__(self, region: np.ndarray, damage: np.ndarray) -> np.ndarray:
        return self._table[region, self._edges.searchsorted(damage)]

    @cached_property
    def _table(self) -> np.ndarray:
        region, damage = self._outcomes.estimated_region, self._outcomes.estimated_damage
        errors, band = np.abs(damage - self._outcomes.true_damage), self._edges.searchsorted(damage)
        table = np.empty((self._regions + 1, _BANDS))
        # "Undamaged" is wrong seldom, but then by much, so its spread is the plain root mean square.
        table[0] = np.sqrt((np.square(errors[region == 0]).sum() + self._edges[0] ** 2) / (np.sum(region == 0) + 1))
        for number, place in np.ndindex(self._regions, _BANDS):
            own = region == number + 1
            enough = (rows for rows in (own & (band == place), own, region > 0) if rows.sum() >= _LEAST_IN_BAND)
            table[number + 1, place] = np.quantile(errors[next(enough, slice(None))], 0.9) / INTERVAL
        return np.maximum(table, 1e-4)

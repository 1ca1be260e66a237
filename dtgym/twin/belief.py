"""The belief: an exact Bayes filter over the digital states."""

from typing import Any

import numpy as np

from dtgym import kernels
from dtgym.support import options
from dtgym.support.errors import DtgymError

# The share of each likelihood row that is spread over all estimates, since counts miss rare mistakes.
SMOOTHING = 1e-3
# The share of each prediction that is spread over all states. The tables never let damage change its region, so without
# this a belief could not leave a region that it had wrongly locked on to.
LEAK = 1e-6


class Bayes:
    """The filter's tables and its arithmetic, for any number of beliefs at once."""

    def __init__(self, transitions: Any, confusion: Any) -> None:
        tables, counts = _table("transitions", transitions), _table("confusion", confusion)
        if tables.ndim != 3 or tables.shape[1] != tables.shape[2] or not np.allclose(tables.sum(axis=2), 1):
            raise DtgymError("transitions must be (actions, states, states), with rows that sum to one")
        self.actions, self.states = tables.shape[:2]
        if counts.shape != tables.shape[1:]:
            raise DtgymError(f"confusion must have the shape {tables.shape[1:]}, rows true; got {counts.shape}")
        totals = counts.sum(axis=1, keepdims=True)
        # A state that was never tried says nothing about the estimate.
        self.rates = np.where(totals > 0, counts / np.where(totals > 0, totals, 1), 1 / self.states)
        self._likelihoods = np.ascontiguousarray(((1 - SMOOTHING) * self.rates + SMOOTHING / self.states).T)
        self._ones = np.ones((self.states, 1))
        # Action -1 forgets everything, which gives the first step its uniform prior.
        self._tables = np.concatenate(
            [(1 - LEAK) * tables + LEAK / self.states, np.full_like(tables[:1], 1 / self.states)]
        )

    def posterior(self, beliefs: np.ndarray, actions: np.ndarray, estimates: np.ndarray) -> np.ndarray:
        """The next beliefs (n, S), from the last ones, the actions (n,) taken since, and the new estimates (n,)."""
        if kernels.compiled:
            joint = np.empty(beliefs.shape)
            kernels.compiled.posterior(joint, beliefs, actions, estimates, self._tables, self._likelihoods)
            return joint
        if len(actions) == 1:
            joint = beliefs @ self._tables[actions[0]]
        else:
            commonest, *others = np.argsort(-np.bincount(actions + 1), kind="stable") - 1
            joint = beliefs @ self._tables[commonest]
            for action in others:
                rows = np.flatnonzero(actions == action)
                joint[rows] = beliefs[rows] @ self._tables[action]
        joint *= self._likelihoods.take(estimates, axis=0)
        joint /= joint @ self._ones
        return joint


class BeliefFilter:
    """Tracks one structure's belief (S,) from the networks' estimates.

    `transitions` (A, S, S) is indexed [action, from, to]. `confusion` (S, S) holds counts, rows true.
    """

    def __init__(self, transitions: np.ndarray, confusion: np.ndarray) -> None:
        self._bayes = Bayes(transitions, confusion)
        self._belief = np.full(self._bayes.states, 1 / self._bayes.states)

    @property
    def belief(self) -> np.ndarray:
        """The current belief (S,); uniform before the first estimate."""
        return self._belief.copy()

    def reset(self, estimate: int) -> np.ndarray:
        """Start from a uniform prior and a first estimated state. Returns the belief (S,)."""
        return self._advance(-1, estimate)

    def update(self, action: int, estimate: int) -> np.ndarray:
        """Predict with the table of the action just taken, and weigh by the estimate. Returns the belief (S,)."""
        return self._advance(options.whole_number("action", action, 0, self._bayes.actions - 1), estimate)

    def _advance(self, action: int, estimate: int) -> np.ndarray:
        estimate = options.whole_number("estimate", estimate, 0, self._bayes.states - 1)
        self._belief = self._bayes.posterior(self._belief[None], np.array([action]), np.array([estimate]))[0]
        return self.belief


def _table(name: str, values: Any) -> np.ndarray:
    try:
        table = np.array(values, float, order="C")
    except (TypeError, ValueError):
        raise DtgymError(f"{name} must be an array of numbers") from None
    if not (np.isfinite(table).all() and (table >= 0).all() and table.any()):
        raise DtgymError(f"{name} must be finite, not negative, and not all zero")
    return table

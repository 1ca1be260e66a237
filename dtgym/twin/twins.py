"""The digital twins of a batch of assets: from recordings to an estimate to a belief."""

from typing import Any

import gymnasium as gym
import numpy as np

from dtgym.asset.degradation import Assets, Rows
from dtgym.physics.built import Physics
from dtgym.problem.scenario import Scenario
from dtgym.support import options
from dtgym.twin.belief import Bayes
from dtgym.twin.estimate import Estimator, stored_confusion

SENSING = ("recordings", "sampled", "perfect")


class Twins:
    """`count` beliefs. With `sensing="recordings"` they come from recordings and actions alone."""

    def __init__(
        self,
        scenario: Scenario,
        physics: Physics,
        count: int,
        threads: int,
        *,
        network: str = "compact",
        confusion: Any = None,
        sensing: str = "recordings",
        device: str = "cpu",
    ) -> None:
        self.scenario, self.sensing = scenario, options.choice("sensing", sensing, SENSING)
        self.estimator = Estimator(physics, network, device, threads)
        counts = stored_confusion(physics, network, scenario) if confusion is None else confusion
        self.bayes = Bayes(scenario.transitions, counts)
        self.beliefs = np.full((count, self.bayes.states), 1 / self.bayes.states)
        self.estimates = np.zeros(count, np.int64)
        # Row s of the cumulative rates is shifted by s, so that one search draws from every asset's own row.
        cumulative = self.bayes.rates.cumsum(axis=1)
        self._ladder = (cumulative / cumulative[:, -1:] + np.arange(self.bayes.states)[:, None]).ravel()

    def read(self, recordings: np.ndarray) -> np.ndarray:
        """The estimated states (n,) of recordings (n, k, samples, sensors)."""
        return self.scenario.state(*self.estimator(recordings))

    def peek(self, assets: Assets, rows: Rows) -> np.ndarray:
        """The estimated states (n,) of the two shortcuts, which look at the truth in place of recordings."""
        state = assets.state[rows]
        if self.sensing == "perfect":
            return state
        rung = self._ladder.searchsorted(state + assets.sensing_draw[rows], "right")
        return np.minimum(rung - state * self.bayes.states, self.bayes.states - 1)

    def update(self, rows: Rows, actions: np.ndarray, estimates: np.ndarray) -> None:
        """Take in the estimates that followed `actions`; action -1 starts afresh."""
        self.estimates[rows] = estimates
        if self.sensing == "perfect":
            self.beliefs[rows] = np.eye(self.bayes.states)[estimates]
        else:
            self.beliefs[rows] = self.bayes.posterior(self.beliefs[rows], actions, estimates)

    def observation(self, rows: Rows, age: np.ndarray, lifetime: int | None) -> np.ndarray:
        """Float32 beliefs (n, S); with a lifetime, the share of it that remains is appended."""
        beliefs = self.beliefs[rows]
        if lifetime is None:
            return beliefs.astype(np.float32)
        return np.concatenate([beliefs, np.maximum(1 - age / lifetime, 0)[:, None]], axis=1, dtype=np.float32)

    def space(self, lifetime: int | None) -> gym.spaces.Box:
        return gym.spaces.Box(0.0, 1.0, (self.bayes.states + (lifetime is not None),), np.float32)

"""Dynamic programming on the true process: the upper bound, and the privileged agent that attains it."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from dtgym.agents.base import Agent
from dtgym.agents.dynamic_programming import expect_by_rank
from dtgym.asset.degradation import TrueProcess
from dtgym.problem.laws import damage_grid
from dtgym.problem.scenario import Scenario
from dtgym.support.errors import DtgymError

_STEP = 0.001


class TrueGrid:
    """The true process with damage on a 0.001 grid. Rank 0 is undamaged, and rank i + 1 has damage `damages[i]`.

    `tables` is (A, ranks, ranks). `rewards` (A, regions, ranks) is paid on arrival. `states` (regions, ranks) gives
    the digital state.
    """

    def __init__(self, scenario: Scenario) -> None:
        if scenario.spec.scenario.fleet:
            raise DtgymError(f"{scenario.name!r} is a fleet, and this agent plans for one asset")
        self.damages = damage_grid(scenario.spec.structure.damage, _STEP)
        self.tables, self.rewards = TrueProcess.of(scenario).tables(self.damages), scenario.grid_rewards(self.damages)
        damage = np.append(0, self.damages)
        self.states = scenario.state(np.where(damage > 0, np.arange(1, scenario.region_count + 1)[:, None], 0), damage)

    def action_values(self, values: np.ndarray, discount: float = 1.0) -> np.ndarray:
        """The values (A, regions, ranks) of each action, given those (regions, ranks) of one step later."""
        return expect_by_rank(self.tables, self.rewards + discount * values)

    def optimum(self, horizon: int, discount: float = 1.0) -> tuple[float, np.ndarray]:
        """The best expected return from the undamaged state, and its policy (steps left - 1, regions, ranks)."""
        values, policy = np.zeros(self.states.shape), []
        for _ in range(horizon):
            q = self.action_values(values, discount)
            values = q.max(axis=0)
            policy.append(q.argmax(axis=0).astype(np.int8))
        return float(values[0, 0]), np.array(policy)

    def policy_return(self, policy: np.ndarray, horizon: int) -> float:
        """The expected total of an action (S,) for each digital state, when the true bin is known."""
        values = np.zeros(self.states.shape)
        for _ in range(horizon):
            values = np.take_along_axis(self.action_values(values), policy[self.states][None], axis=0)[0]
        return float(values[0, 0])


class OracleAgent(Agent):
    """PRIVILEGED: it knows the true process and sees the true damage, so it is a yardstick and not a competitor.

    `bound` is its expected total return, which no agent can beat. `predict` takes `truth(info)`, not a belief.
    """

    privileged = True

    def __init__(self, scenario: Scenario, horizon: int) -> None:
        super().__init__(scenario)
        if scenario.spec.ranges:
            warnings.warn(
                "the oracle and its bound take each range at its middle, so they are no true bound", stacklevel=2
            )
        self._grid = TrueGrid(scenario)
        self.bound, self._policy = self._grid.optimum(horizon)

    def begin(self, horizon: int, rng: np.random.Generator) -> None:
        if horizon != len(self._policy):
            self.bound, self._policy = self._grid.optimum(horizon)

    @staticmethod
    def truth(info: Mapping[str, Any]) -> np.ndarray:
        """The oracle's observation (..., 2): the true region and damage."""
        return np.stack([info["region"], info["damage"]], axis=-1)

    def _check(self, batch: np.ndarray) -> None:
        if batch.shape[1:] != (2,):
            raise DtgymError("the oracle is privileged: pass it agent.truth(info) in place of the observation")

    def _act(self, batch: np.ndarray, ages: np.ndarray) -> np.ndarray:
        region, damages, horizon = batch[:, 0].astype(int), self._grid.damages, len(self._policy)
        nearest = np.searchsorted((damages[1:] + damages[:-1]) / 2, batch[:, 1])
        rank = np.where(region > 0, 1 + nearest, 0)
        return self._policy[horizon - 1 - ages % horizon, region - 1, rank].astype(np.int64)

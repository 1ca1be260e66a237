"""What every agent has in common."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np

from dtgym.problem.scenario import Scenario, load_scenario
from dtgym.support.errors import DtgymError


def scenario_of(source: Any) -> Scenario:
    """The scenario itself, that of an environment under any wrappers, or the one with this name or path."""
    if isinstance(source, str | Path):
        return load_scenario(source)
    scenario = getattr(getattr(source, "unwrapped", source), "scenario", source)
    if not isinstance(scenario, Scenario):
        raise DtgymError(
            f"expected a scenario, its name or path, or a dtgym environment that is scalar or native; got {source!r}"
        )
    return scenario


class Agent(ABC):
    """An agent that has a memory keeps it itself, and clears it wherever `episode_start` is true."""

    privileged = False

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._ages = np.zeros(0, np.int64)

    def predict(
        self,
        observation: np.ndarray,
        state: tuple[np.ndarray, ...] | None = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, tuple[np.ndarray, ...] | None]:
        """The action () for one observation, or the actions (n,) for a batch, and `state` as it came."""
        observation = np.asarray(observation)
        single = observation.ndim in (1, 3)  # a belief has one axis, and a step's recordings have three
        batch = observation[None] if single else observation
        self._check(batch)
        if len(self._ages) != len(batch):
            self._ages = np.zeros(len(batch), np.int64)
        if episode_start is not None:
            self._ages[np.asarray(episode_start, bool).reshape(-1)] = 0
        actions = self._act(batch, self._ages)
        self._ages += 1
        return (actions.reshape(()) if single else actions), state

    def begin(self, horizon: int, rng: np.random.Generator) -> None:  # noqa: B027
        """`evaluate` calls this first, with the episodes' length and a generator for the agent's own choices."""

    def _check(self, batch: np.ndarray) -> None:
        states = len(self.scenario.state_region)
        if batch.ndim != 2 or batch.shape[1] not in (states, states + 1):
            raise DtgymError(
                f"this agent reads beliefs over the {states} states of {self.scenario.name!r}, not observations of "
                f"shape {batch.shape[1:]}; use that scenario's Twin environment"
            )
        if not np.isfinite(batch).all():
            raise DtgymError("the belief holds NaN or infinity")

    def _beliefs(self, batch: np.ndarray) -> np.ndarray:
        return batch[:, : len(self.scenario.state_region)]

    def _life(self, batch: np.ndarray) -> np.ndarray:
        if batch.shape[1] == len(self.scenario.state_region):
            raise DtgymError("this agent needs the remaining share of life; give the environment a lifetime")
        return batch[:, -1]

    @abstractmethod
    def _act(self, batch: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """The actions (n,) for observations whose episodes have run for `ages` (n,) steps."""

"""The forecast: the paper's prediction graph, unrolled exactly."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dtgym.physics.built import Physics
from dtgym.problem.scenario import Scenario
from dtgym.support import options
from dtgym.support.errors import DtgymError


@dataclass(frozen=True)
class Forecast:
    """What the twin's tables expect if a policy is followed. Row 0 is now, and row t is t steps ahead.

    Attributes:
        states: the distribution of the digital state (steps + 1, S).
        actions: the distribution of the action taken from it (steps + 1, A).
        rewards: that action's expected reward (steps + 1,).
        frequencies: the six lowest natural frequencies expected (steps + 1, 6), in hertz.
    """

    states: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray
    frequencies: np.ndarray


def unroll(scenario: Scenario, physics: Physics, belief: np.ndarray, policy: Any, steps: int) -> Forecast:
    """Carry a belief (S,) ahead under a policy: an action (S,) or a distribution (S, A) for each state."""
    choices = _choices(scenario, policy)
    # The action depends on the state, so the two are carried together and not as separate marginals.
    chain = np.einsum("sa,ast->st", choices, scenario.transitions)
    states = [belief]
    for _ in range(options.whole_number("steps", steps, 0, 100_000)):
        states.append(states[-1] @ chain)
    ahead = np.array(states)
    nominal = zip(scenario.state_region.tolist(), scenario.state_damage.tolist(), strict=True)
    frequencies = np.array([physics.frequencies(region, damage) for region, damage in nominal])
    return Forecast(ahead, ahead @ choices, ahead @ (choices * scenario.rewards).sum(axis=1), ahead @ frequencies)


def _choices(scenario: Scenario, policy: Any) -> np.ndarray:
    states, actions = scenario.rewards.shape
    table = np.asarray(policy)
    if table.shape == (states,):
        return np.eye(actions)[options.action_numbers(table, scenario.actions, states)]
    numeric = table.shape == (states, actions) and table.dtype.kind in "iuf"
    if not (numeric and (table >= 0).all() and np.allclose(table.sum(axis=1), 1)):
        raise DtgymError(f"policy must be {states} actions, or {states} x {actions} probabilities; try agent.policy")
    return table.astype(float)

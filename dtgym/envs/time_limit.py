"""Episodes are truncated at 100 steps, unless a lifetime is longer."""

import inspect
from typing import Any

import gymnasium as gym

EPISODE_STEPS = 100


def step_limit(limit: int, lifetime: int | None) -> int:
    """The default limit gives way to a longer lifetime. Any other limit is the user's own choice, and stays."""
    return max(limit, lifetime or 0) if limit == EPISODE_STEPS else limit


def lift_below(env: Any, lifetime: int | None) -> None:
    """Apply `step_limit` to the TimeLimit wrappers in `env`."""
    while isinstance(env, gym.Wrapper):
        if isinstance(env, gym.wrappers.TimeLimit):
            env._max_episode_steps, env._cached_spec = step_limit(env._max_episode_steps, lifetime), None
        env = env.env


def lift_above(env: gym.Env, lifetime: int | None) -> None:
    """Apply `step_limit` to the TimeLimit wrapper that is resetting `env` just now.

    `gym.make` adds that wrapper afterwards and tells the environment nothing of it, so it can be found only among the
    callers. A limit of the environment's own would instead defeat `gym.make(..., max_episode_steps=500)`.
    """
    frame = inspect.currentframe() if (lifetime or 0) > EPISODE_STEPS else None
    while frame:
        caller = frame.f_locals.get("self") if frame.f_code.co_name == "reset" else None
        if isinstance(caller, gym.wrappers.TimeLimit) and caller.unwrapped is env:
            lift_below(caller, lifetime)
        frame = frame.f_back

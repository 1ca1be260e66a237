"""Episodes are truncated at 100 steps, unless a lifetime is longer."""

import inspect
from typing import Any

import gymnasium as gym
import numpy as np

EPISODE_STEPS = 100


class _DefaultLimit(int):
    """The limit that the ids are registered with. Its type tells it from a limit of 100 that a user asks for."""

    dtype = np.dtype(np.int64)  # Gymnasium 1.2 asks NumPy whether a Box's bound is of an integer type


DEFAULT_LIMIT = _DefaultLimit(EPISODE_STEPS)


def step_limit(limit: int, lifetime: int | None) -> int:
    """The default limit gives way to a longer lifetime. Any other limit is the user's own choice, and stays."""
    return lifetime if isinstance(limit, _DefaultLimit) and lifetime and lifetime > limit else limit


def lift_below(env: Any, lifetime: int | None) -> None:
    """Apply `step_limit` to the TimeLimit wrappers in `env`."""
    while isinstance(env, gym.Wrapper):
        if isinstance(env, gym.wrappers.TimeLimit):
            env._max_episode_steps = step_limit(env._max_episode_steps, lifetime)
        env._cached_spec = None
        env = env.env


def lift_above(env: gym.Env, lifetime: int | None) -> None:
    """Apply `step_limit` to the TimeLimit wrapper that is resetting `env`, or asking for its spec, just now.

    `gym.make` adds that wrapper afterwards and tells the environment nothing of it, so it can be found only among the
    callers. A limit of the environment's own would instead defeat `gym.make(..., max_episode_steps=500)`.
    """
    frame = inspect.currentframe() if (lifetime or 0) > EPISODE_STEPS else None
    while frame:
        caller = frame.f_locals.get("self") if frame.f_code.co_name in ("reset", "spec") else None
        if isinstance(caller, gym.wrappers.TimeLimit) and caller.unwrapped is env:
            lift_below(caller, lifetime)
        frame = frame.f_back

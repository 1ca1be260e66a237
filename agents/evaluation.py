"""Scoring an agent over many episodes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dtgym.agents.base import Agent
from dtgym.agents.oracle import OracleAgent
from dtgym.agents.seeds import native_env, spawn_seeds
from dtgym.envs.vector import AssetVectorEnv
from dtgym.support import options
from dtgym.support.errors import DtgymError
from dtgym.support.threads import single_threaded

_BATCH = 1000  # episodes run side by side


@dataclass(frozen=True)
class Evaluation:
    """One row for each episode.

    Attributes:
        returns: the total reward (episodes,).
        discounted_returns: the same at the scenario's discount (episodes,).
        peak_damage: the largest true damage reached (episodes,).
        action_counts: how often each action was taken (episodes, A).
    """

    returns: np.ndarray
    discounted_returns: np.ndarray
    peak_damage: np.ndarray
    action_counts: np.ndarray


def evaluate(agent: Any, env_id: str, episodes: int = 1000, seed: int = 0, **env_kwargs: Any) -> Evaluation:
    """Run an agent, or any model with Stable-Baselines3's `predict`. Extra keywords go to the environment.

    Episode i depends only on `seed` and i, so agents on one seed meet the same random numbers, and their returns can
    be compared in pairs. A model that was trained under `VecNormalize` is scored with those statistics.
    """
    if not hasattr(agent, "predict"):
        raise DtgymError(f"the agent needs a predict method; get one from load_agent. Got {agent!r}")
    seeds = spawn_seeds("evaluation", seed, options.whole_number("episodes", episodes, 1))
    parts = []
    for first in range(0, episodes, _BATCH):
        batch = seeds[first : first + _BATCH]
        env = native_env(env_id, len(batch), **env_kwargs)
        horizon = min(env.max_episode_steps or np.inf, env.core.lifetime or np.inf)
        if horizon == np.inf:
            raise DtgymError("episodes would never end; give max_episode_steps or lifetime")
        if isinstance(agent, Agent) and not first:
            if agent.scenario.actions != env.scenario.actions:
                raise DtgymError(f"the agent is for {agent.scenario.name!r}, but {env_id} runs {env.scenario.name!r}")
            agent.begin(env.core.lifetime or int(horizon), np.random.default_rng(spawn_seeds("agent", seed, 1)))
        with single_threaded:
            parts.append(_run(agent, env, batch, int(horizon)))
    return Evaluation(*map(np.concatenate, zip(*parts, strict=True)))


def _observation_map(model: Any) -> Callable[[np.ndarray], np.ndarray]:
    """What a Stable-Baselines3 model's `VecNormalize` does to observations. Its statistics are left as they are."""
    normaliser = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    return normaliser.normalize_obs if normaliser else np.asarray


def _run(agent: Any, env: AssetVectorEnv, seeds: list[int], horizon: int) -> tuple[np.ndarray, ...]:
    as_trained = _observation_map(agent)
    observations, info = env.reset(seed=seeds)
    total, discounted, peak = np.zeros((3, env.num_envs))
    counts, state = np.zeros((env.num_envs, len(env.scenario.actions)), np.int64), None
    for step in range(horizon):
        seen = agent.truth(info) if isinstance(agent, OracleAgent) else as_trained(observations)
        starts = np.full(env.num_envs, step == 0)
        actions, state = agent.predict(seen, state=state, episode_start=starts, deterministic=True)
        observations, rewards, _, _, info = env.step(actions)
        total += rewards
        discounted += env.scenario.discount**step * rewards
        peak = np.maximum(peak, info["damage"])
        counts[np.arange(env.num_envs), np.ravel(actions)] += 1
    return total, discounted, peak, counts

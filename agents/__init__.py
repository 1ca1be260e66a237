"""Planners, baselines and learned policies, all with Stable-Baselines3's `predict`, and their evaluation."""

from typing import TYPE_CHECKING, Any

from dtgym.agents.catalogue import load_agent
from dtgym.agents.evaluation import evaluate
from dtgym.agents.planners import ValueIterationAgent

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

__all__ = ["ValueIterationAgent", "evaluate", "load_agent", "make_vec_env"]


def make_vec_env(env_id: str, n_envs: int = 1, seed: int | None = None, **env_kwargs: Any) -> "VecEnv":
    """A Stable-Baselines3 `VecEnv` over the native vector environment. Extra keywords go to the environment.

    Each environment's seed is spawned from `seed`, so runs with neighbouring seeds share no episodes.
    """
    from dtgym.agents.vec_env import NativeVecEnv  # imports PyTorch

    return NativeVecEnv(env_id, n_envs, seed, **env_kwargs)

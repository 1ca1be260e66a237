"""Stable-Baselines3's `VecEnv` interface over the native vector environments."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from dtgym.agents.seeds import native_env, spawn_seeds
from dtgym.support.errors import DtgymError


class NativeVecEnv(VecEnv):
    """Resets in the same step, and reports finished episodes in `info["episode"]` as a `Monitor` would."""

    def __init__(self, env_id: str, count: int, seed: int | None, **env_kwargs: Any) -> None:
        self.env = native_env(env_id, count, **({"autoreset_mode": "same_step"} | env_kwargs))
        if self.env.autoreset_mode != AutoresetMode.SAME_STEP:
            raise DtgymError("Stable-Baselines3 always resets in the same step; leave out autoreset_mode")
        self.scenario = self.env.scenario
        super().__init__(count, self.env.single_observation_space, self.env.single_action_space)
        self._actions, self._returns, self._lengths = np.zeros(count, int), np.zeros(count), np.zeros(count, int)
        self.seed(seed)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        if seed is not None:
            self._seeds = list(spawn_seeds("training", seed, self.num_envs))
        return self._seeds

    def reset(self) -> np.ndarray:
        if any(choices != self._options[0] for choices in self._options):
            raise DtgymError("the environments of a native VecEnv take the same reset options")
        observations, info = self.env.reset(seed=self._seeds, options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:], self.reset_infos = 0, 0, _split(info)
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        infos, ended = _split(info), terminated | truncated
        if ended.any():
            finals = _split(info["final_info"])
            for number in np.flatnonzero(ended).tolist():
                self.reset_infos[number], infos[number] = infos[number], finals[number]
                infos[number]["terminal_observation"] = info["final_obs"][number]
                infos[number]["TimeLimit.truncated"] = bool(truncated[number] and not terminated[number])
                infos[number]["episode"] = {"r": float(self._returns[number]), "l": int(self._lengths[number])}
            self._returns[ended], self._lengths[ended] = 0, 0
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        return list(self.env.render())

    # One object runs all the environments, so they share attributes and methods.
    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self.env, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        result = getattr(self.env, method_name)(*args, **kwargs)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _split(info: dict[str, Any]) -> list[dict[str, Any]]:
    truth = zip(info["region"].tolist(), info["damage"].tolist(), info["state"].tolist(), strict=True)
    infos = [{"region": region, "damage": damage, "state": state} for region, damage, state in truth]
    for each, estimate in zip(infos, info["estimate"].tolist() if "estimate" in info else (), strict=False):
        each["estimate"] = estimate
    return infos

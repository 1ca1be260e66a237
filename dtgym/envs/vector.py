"""The environments behind `gym.make_vec`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from dtgym.envs.core import ALL, Core
from dtgym.envs.render import METADATA, prepare, render
from dtgym.envs.time_limit import EPISODE_STEPS, step_limit
from dtgym.support.errors import DtgymError
from dtgym.support.options import action_numbers, choice, whole_number
from dtgym.support.threads import cores

_MODES = {
    spelling: mode
    for mode in AutoresetMode
    for spelling in (mode.value, mode.name.lower())  # "SameStep" or "same_step"
}


class AssetVectorEnv(gym.vector.VectorEnv):
    """`num_envs` of `AssetEnv` in one process. After `reset(seed=s)`, environment i runs the scalar episode s + i.

    Args:
        autoreset_mode: a `gymnasium.vector.AutoresetMode` or its name; next-step by default.
        max_episode_steps: where episodes are truncated; None or -1 for never.
        threads: how many threads simulate; by default one for each core, up to eight.
        path, snr, lifetime, render_mode: as for `AssetEnv`.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    has_twins: ClassVar[bool] = False

    def __init__(
        self,
        num_envs: int = 1,
        path: str | Path | None = None,
        *,
        snr: float | None = None,
        lifetime: int | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = EPISODE_STEPS,
        threads: int | None = None,
        **twin: Any,
    ) -> None:
        if twin and not self.has_twins:
            raise TypeError(
                f"unexpected keyword argument {next(iter(twin))!r}; only the Twin ids take a twin's options"
            )
        self.num_envs = whole_number("num_envs", num_envs, 1)
        threads = min(cores(), 8) if threads is None else whole_number("threads", threads, 1)
        self.core = Core(path, self.num_envs, snr, lifetime, threads, twin if self.has_twins else None)
        self.scenario, self.render_mode = self.core.scenario, prepare(render_mode, self.core)
        self.autoreset_mode = _MODES[choice("autoreset_mode", getattr(autoreset_mode, "value", autoreset_mode), _MODES)]
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self.max_episode_steps = None
        if max_episode_steps not in (None, -1):
            limit = whole_number("max_episode_steps", max_episode_steps, 1)
            self.max_episode_steps = step_limit(limit, self.core.lifetime)
        self.single_observation_space, self.single_action_space = self.core.spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._ended = np.zeros(self.num_envs, bool)
        self._observations: np.ndarray | None = None

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """`options` may hold `region` and `damage` for all, and a boolean `reset_mask` (num_envs,)."""
        choices = dict(options or {})
        mask = np.asarray(choices.pop("reset_mask", np.ones(self.num_envs, bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise DtgymError(f"reset_mask must be {self.num_envs} booleans, at least one of them true")
        if self._observations is None and not mask.all():
            raise gym.error.ResetNeeded("reset every environment before you reset only some")
        start, seeds, rows = self.core.start(choices), self._seeds(seed), np.flatnonzero(mask)
        rngs = self.core.assets.rngs
        for number in rows.tolist():
            if seeds[number] is not None or number not in rngs:
                rngs[number] = seeding.np_random(seeds[number])[0]
        if isinstance(seed, int):
            super().reset(seed=seed)
        self.core.assets.reset(rows, *start)
        self._ended[rows] = False
        if self._observations is None:
            self._observations = self.core.observe(rows)
        else:
            self._observations = self._observations.copy()
            self._observations[rows] = self.core.observe(rows)
        return self._observations, self._info(mask)

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        chosen, assets = action_numbers(actions, self.scenario.actions, self.num_envs), self.core.assets
        if self._observations is None or (self.autoreset_mode == AutoresetMode.DISABLED and self._ended.any()):
            raise gym.error.ResetNeeded("call reset() before step(); without autoreset, also when an episode has ended")
        if self._ended.any():
            rewards, going = np.zeros(self.num_envs), np.flatnonzero(~self._ended)
            rewards[going] = assets.step(going, chosen[going])
            assets.reset(np.flatnonzero(self._ended), 0, 0.0)
        else:
            rewards = assets.step(ALL, chosen)
        observations = self.core.observe(ALL)
        terminated, truncated = self.core.terminated(), assets.age >= (self.max_episode_steps or np.inf)
        self._ended, final = terminated | truncated, {}

        if self.autoreset_mode == AutoresetMode.SAME_STEP and self._ended.any():
            ended, rows = self._ended, np.flatnonzero(self._ended)
            last = np.full(self.num_envs, None)
            for number, observation in zip(rows.tolist(), observations[rows], strict=True):
                last[number] = observation
            final = {
                "final_obs": last,
                "_final_obs": ended,
                "final_info": self._info(ended),
                "_final_info": ended.copy(),
            }
            assets.reset(rows, 0, 0.0)
            observations[rows] = self.core.observe(rows)
            self._ended = np.zeros(self.num_envs, bool)
        self._observations = observations
        return observations, rewards, terminated, truncated, self._info(np.ones(self.num_envs, bool)) | final

    def render(self) -> Any:
        frames = tuple(render(self.render_mode, self.core, self.core.twins, number) for number in range(self.num_envs))
        return frames if self.render_mode else None

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            first = whole_number("seed", seed, 0)
            return [first + number for number in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise DtgymError(f"give one seed, or one for each of the {self.num_envs} environments; got {len(seed)}")
        return [None if each is None else whole_number("seed", each, 0) for each in seed]

    def _info(self, mask: np.ndarray) -> dict[str, Any]:
        live = self.core.info()
        return {name: values * mask for name, values in live.items()} | {f"_{name}": mask.copy() for name in live}


class TwinVectorEnv(AssetVectorEnv):
    """`num_envs` of `TwinEnv` in one process. It also takes `network`, `confusion`, `sensing` and `device`."""

    has_twins = True

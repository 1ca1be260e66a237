"""The `DigitalTwin` wrapper."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium as gym
import numpy as np

from dtgym.asset.degradation import NO_ACTION
from dtgym.envs import time_limit
from dtgym.envs.core import ALL
from dtgym.envs.render import METADATA, render
from dtgym.envs.scalar import AssetEnv, Step, TwinView
from dtgym.support import options
from dtgym.support.errors import DtgymError
from dtgym.support.threads import stepping

# The wrappers of `gym.make`, which only pass observations on.
_PASSIVE = (gym.wrappers.TimeLimit, gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker)


class DigitalTwin(TwinView, gym.Wrapper[np.ndarray, Any, np.ndarray, Any], gym.utils.RecordConstructorArgs):
    """Turns an environment's recordings into a belief about damage, by a network and an exact Bayes filter.

    Observation: the float32 belief (S,); with a lifetime, the remaining share of life is appended.
    Info: the environment's, and `estimate`, the digital state that the network gave.

    Args:
        env: an environment of recordings, such as `gym.make("dtshm/Bridge-v0")`, under any wrappers that keep their
            shape and units.
        network: "compact", or "paper" for the networks of Torzoni et al.
        confusion: counts (S, S), rows true; by default those measured for the network.
        sensing: "recordings" sees recordings and actions, never the truth. "sampled" draws the estimate from the
            confusion matrix, for fast training. "perfect" gives the true bin.
        lifetime: terminate after this many steps; by default the environment's lifetime, if it has one.
        device: where the network runs: "cpu", "cuda" or "auto".
    """

    def __init__(
        self,
        env: gym.Env,
        *,
        network: str = "compact",
        confusion: np.ndarray | None = None,
        sensing: str = "recordings",
        lifetime: int | None = None,
        device: str = "cpu",
    ) -> None:
        twin: dict[str, Any] = {"network": network, "confusion": confusion, "sensing": sensing, "device": device}
        gym.utils.RecordConstructorArgs.__init__(self, lifetime=lifetime, **twin)
        asset = getattr(env, "unwrapped", None)
        if not isinstance(asset, AssetEnv) or env.observation_space.shape != asset.core.physics.shape:
            raise DtgymError(
                "DigitalTwin wraps one environment whose observations are recordings, such as "
                "gym.make('dtshm/Bridge-v0'); for many twins use gym.make_vec('dtshm/BridgeTwin-v0')"
            )
        gym.Wrapper.__init__(self, env)
        self._asset, self.core, self.scenario = asset, asset.core, asset.scenario
        self._lifetime = self.core.lifetime if lifetime is None else options.whole_number("lifetime", lifetime, 1)
        if self.core.lifetime not in (None, self._lifetime):
            raise DtgymError(f"lifetime is {lifetime}, but the environment already has lifetime {self.core.lifetime}")
        time_limit.lift_below(env, self._lifetime)
        self.twins = self.core.make_twins(**twin)
        self.observation_space = self.twins.space(self._lifetime)
        self._age = 0
        while isinstance(env, _PASSIVE):
            env = env.env
        self._mutes = env is asset and sensing != "recordings"

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[np.ndarray, dict]:
        with self._muting():
            recordings, info = self.env.reset(seed=seed, options=options)
        time_limit.lift_above(self._asset, self._lifetime)
        self._age = 0
        return self._assimilate(np.array([NO_ACTION]), recordings, info)

    def step(self, action: Any) -> Step:
        actions = options.action_numbers(action, self.scenario.actions, 1)
        with self._muting():
            recordings, reward, terminated, truncated, info = self.env.step(action)
        self._age += 1
        belief, info = self._assimilate(actions, recordings, info)
        return belief, float(reward), terminated or self._age >= (self._lifetime or np.inf), truncated, info

    def render(self) -> Any:
        if self.render_mode not in METADATA["render_modes"]:
            return self.env.render()
        return render(self.render_mode, self.core, self.twins, 0)

    def _assimilate(self, action: np.ndarray, recordings: np.ndarray, info: dict) -> tuple[np.ndarray, dict]:
        with stepping():
            if self.twins.sensing != "recordings":
                estimate = self.twins.peek(self.core.assets, ALL)
            elif np.isfinite(recordings).all():
                estimate = self.twins.read(np.array(recordings, np.float32)[None])
            else:
                raise DtgymError("a wrapper below DigitalTwin gave a recording that holds NaN or infinity")
            self.twins.update(ALL, action, estimate)
        belief = self.twins.observation(ALL, np.array([self._age]), self._lifetime)[0]
        return belief, {**info, "estimate": estimate.item()}

    @contextmanager
    def _muting(self) -> Iterator[None]:
        """Skip the simulation while nobody would look at it."""
        self._asset.muted = self._mutes
        try:
            yield
        finally:
            self._asset.muted = False

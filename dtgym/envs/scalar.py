"""The environments behind `gym.make`."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from dtgym.envs import time_limit
from dtgym.envs.core import ALL, Core
from dtgym.envs.render import METADATA, prepare, render
from dtgym.problem.scenario import Scenario
from dtgym.support.options import action_numbers
from dtgym.twin.forecast import Forecast, unroll
from dtgym.twin.twins import Twins

Step = tuple[np.ndarray, float, bool, bool, dict[str, Any]]


class AssetEnv(gym.Env[np.ndarray, Any]):
    """A structure that degrades at random, observed through its vibration recordings.

    Observation: float32 (recordings, samples, sensors), in mm or m/s^2, newly simulated at the true damage.
    Action: an index into `scenario.actions`.
    Reward: the action's own reward, plus the weighted health of the true state that follows it.
    Episode: starts undamaged, or as `options={"region": 3, "damage": 0.5}` says. It terminates after `lifetime` steps,
    if one is given; `gym.make` truncates it at 100 steps or at a longer lifetime.
    Info: `region`, `damage` and `state` are the truth, for scoring alone.

    Args:
        path: a built-in scenario's name, a built folder, or a scenario's TOML file.
        snr: signal variance over noise variance, for each sensor; by default the structure's own.
        lifetime: the number of steps after which the episode terminates.
        render_mode: "rgb_array" or "ansi".
    """

    metadata = METADATA

    def __init__(
        self,
        path: str | Path | None = None,
        *,
        snr: float | None = None,
        lifetime: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        self._set_up(Core(path, 1, snr, lifetime), render_mode)

    def _set_up(self, core: Core, render_mode: str | None) -> None:
        # Gymnasium's vector wrappers write into metadata, so each environment has its own.
        self.core, self.render_mode, self.metadata = core, prepare(render_mode, core), dict(METADATA)
        self.scenario = core.scenario
        self.observation_space, self.action_space = core.spaces()
        self.muted = False  # set by a wrapper that will not look at the recording

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[np.ndarray, dict]:
        start = self.core.start(options)
        super().reset(seed=seed)
        time_limit.lift_above(self, self.core.lifetime)
        self.core.assets.rngs[0] = self.np_random
        self.core.assets.reset(ALL, *start)
        return self._observe(), self._info()

    def step(self, action: Any) -> Step:
        actions = action_numbers(action, self.scenario.actions, 1)
        if not self.core.assets.rngs:
            raise gym.error.ResetNeeded("call reset() before step()")
        reward = self.core.assets.step(ALL, actions).item()
        return self._observe(), reward, self.core.terminated().item(), False, self._info()

    def render(self) -> Any:
        return render(self.render_mode, self.core, self.core.twins, 0)

    def _observe(self) -> np.ndarray:
        return np.zeros(self.core.physics.shape, np.float32) if self.muted else self.core.observe(ALL)[0]

    def _info(self) -> dict[str, Any]:
        return {name: values.item() for name, values in self.core.info().items()}


class TwinView:
    """What the twin environment and the `DigitalTwin` wrapper both offer."""

    scenario: Scenario
    core: Core
    twins: Twins

    @property
    def belief(self) -> np.ndarray:
        """The current belief (S,) over the digital states."""
        return self.twins.beliefs[0].copy()

    def forecast(self, policy: np.ndarray, steps: int = 20) -> Forecast:
        """The exact forecast from the current belief, under an action (S,) or a distribution (S, A) for each state."""
        if not self.core.assets.rngs:
            raise gym.error.ResetNeeded("call reset() before forecast()")
        return unroll(self.scenario, self.core.physics, self.belief, policy, steps)


class TwinEnv(TwinView, AssetEnv):
    """The same structure, observed through its digital twin.

    Observation: the float32 belief (S,); with a `lifetime`, the remaining share of life is appended.
    Info: as `AssetEnv`, and `estimate`, the digital state that the network gave.
    The other keywords (`network`, `confusion`, `sensing`, `device`) are those of `DigitalTwin`.
    """

    def __init__(
        self,
        path: str | Path | None = None,
        *,
        snr: float | None = None,
        lifetime: int | None = None,
        render_mode: str | None = None,
        **twin: Any,
    ) -> None:
        self._set_up(Core(path, 1, snr, lifetime, twin=twin), render_mode)
        assert self.core.twins
        self.twins = self.core.twins

"""The batched core that scalar and vector environments share: action -> asset -> recording -> estimate -> belief."""

import warnings
from numbers import Real
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from dtgym import kernels
from dtgym.asset.degradation import Assets
from dtgym.asset.field_recorder import FieldRecorder
from dtgym.asset.recorder import Recorder
from dtgym.envs.sensing import Sensing
from dtgym.physics.built import open_physics
from dtgym.physics.built_field import open_field
from dtgym.problem.scenario import load_scenario
from dtgym.support import options
from dtgym.support.batches import Rows
from dtgym.support.errors import DtgymError
from dtgym.support.threads import stepping
from dtgym.twin.twins import Twins

_TWIN_OPTIONS = ("network", "confusion", "sensing", "device")


class Core:
    """`count` assets, and their twins if `twin` gives the twins' options."""

    def __init__(
        self,
        path: str | Path | None,
        count: int,
        snr: float | None,
        lifetime: int | None,
        threads: int = 1,
        twin: dict[str, Any] | None = None,
    ) -> None:
        if path is None:
            raise DtgymError("a custom environment needs path=, the folder that `dtgym build` made")
        self.scenario = load_scenario(path)
        self.physics = open_physics(self.scenario.spec)
        self.lifetime = None if lifetime is None else options.whole_number("lifetime", lifetime, 1)
        snr = self.physics.spec.recording.snr if snr is None else options.positive_number("snr", snr, infinite=True)
        self.assets = Assets(self.scenario, count)
        if field := self.scenario.spec.scenario.field:
            built = open_field(self.scenario.spec)
            self.recorder: Recorder = FieldRecorder(self.physics, self.assets, snr, threads, built, field)
        else:
            self.recorder = Recorder(self.physics, self.assets, snr, threads)
        self.sensing = None if twin is None else self.make_sensing(**twin)
        self.twins = self.sensing.twins if self.sensing else None
        self.settings = {"scenario": self.scenario, "path": path, "snr": snr, "lifetime": self.lifetime}
        self.settings |= {"threads": threads, **(self.twins.settings if self.twins else {})}
        if not kernels.compiled:
            kernels.report_missing()

    def make_sensing(self, **twin: Any) -> Sensing:
        """Twins of these assets, with the link that feeds them."""
        if unknown := sorted(twin.keys() - set(_TWIN_OPTIONS)):
            raise TypeError(f"unexpected keyword argument {unknown[0]!r}; a twin's own are {', '.join(_TWIN_OPTIONS)}")
        twins = Twins(self.scenario, self.physics, len(self.assets.numbers), self.recorder.threads, **twin)
        if twin.get("confusion") is None:
            self._warn_of_other_noise(twins.sensing)
        return Sensing(self.recorder, twins)

    def _warn_of_other_noise(self, sensing: str) -> None:
        snr, built_for = self.recorder.snr, self.physics.spec.recording.snr
        cause = f"its confusion matrix was measured at snr={built_for:g}; pass confusion= as well"
        if sensing == "sampled" and snr != built_for:
            warnings.warn(f"sampled sensing ignores snr: {cause}", stacklevel=2)
        elif sensing == "recordings" and snr < built_for:
            warnings.warn(f"at snr={snr:g} the twin's belief is overconfident: {cause}", stacklevel=2)

    def spaces(self) -> tuple[gym.spaces.Box, gym.spaces.Discrete]:
        """One environment's observation and action spaces."""
        actions: gym.spaces.Discrete = gym.spaces.Discrete(len(self.scenario.actions))
        if self.twins:
            return self.twins.space(self.lifetime), actions
        return gym.spaces.Box(-self.recorder.bounds, self.recorder.bounds, dtype=np.float32), actions

    def start(self, choices: dict[str, Any] | None) -> tuple[int, float] | None:
        """The region and damage that `reset`'s options ask for, if they ask for any."""
        if choices is None or choices == {}:
            return None
        if not isinstance(choices, dict) or choices.keys() - {"region", "damage"}:
            raise DtgymError(f"the options of reset are 'region' and 'damage', got {choices!r}")
        region = options.whole_number("region", choices.get("region", 0), 0, self.scenario.region_count)
        low, high = self.physics.spec.damage if region else (0.0, 0.0)
        damage = choices.get("damage", low)
        if not isinstance(damage, Real) or not low <= float(damage) <= high:
            wanted = f"from {low} to {high}" if region else "0, or come with a region"
            raise DtgymError(f"damage must be {wanted}; got {damage!r}")
        return region, float(damage)

    def checked(self, actions: Any) -> np.ndarray:
        """A valid action for each environment, as an array of our own."""
        return options.action_numbers(actions, self.scenario.actions, len(self.assets.numbers))

    def generator(self, number: int) -> np.random.Generator | None:
        """The generator that an environment draws from, once it has one."""
        return self.assets.rngs.get(number)

    def seed(self, number: int, rng: np.random.Generator) -> None:
        """Have an environment draw from this generator, from its next reset on."""
        self.assets.rngs[number] = rng

    def redraw(self, rows: Rows) -> None:
        """Draw the rest of these episodes anew. The present state stays."""
        self.assets.redraw(rows)
        self.recorder.redraw(rows)

    def reset(self, rows: Rows, start: tuple[int, float] | None = None) -> None:
        self.assets.reset(rows, *(start or (0, 0.0)))
        self.recorder.reset(rows)

    def step(self, rows: Rows, actions: np.ndarray) -> np.ndarray:
        """Apply an action in each of these environments, and give their rewards."""
        rewards = self.assets.step(rows, actions)
        self.recorder.step(rows)
        return rewards

    def observe(self, rows: Rows) -> np.ndarray:
        """Sense these assets, once after each reset or step: their recordings, or their twins' beliefs."""
        with stepping(len(self.assets.numbers)):
            if self.sensing is None:
                return self.recorder.record(rows)
            self.sensing.update(rows)
        return self.sensing.twins.observation(rows, self.assets.age[rows], self.lifetime)

    def baseline(self, number: int) -> np.ndarray | None:
        """A field asset's recordings from when it was healthy, if it has any."""
        if not (isinstance(self.recorder, FieldRecorder) and self.recorder.baseline_steps):
            return None
        if not self.assets.seeds[number]:
            raise gym.error.ResetNeeded("each reset() draws an asset and its baseline; call it first")
        with stepping():
            return self.recorder.baseline(number)

    @property
    def age(self) -> np.ndarray:
        """The steps that each environment's episode has run."""
        return self.assets.age

    def terminated(self) -> np.ndarray:
        return self.age >= (self.lifetime or np.inf)

    def info(self) -> dict[str, np.ndarray]:
        """What each part reports, with a row for each environment. The arrays are live: copy what you keep."""
        truth = self.assets.info() | self.recorder.info()
        return truth | self.twins.info() if self.twins else truth


def one_info(info: dict[str, np.ndarray], number: int) -> dict[str, Any]:
    """One environment's share of `Core.info`, as plain numbers and arrays of its own."""
    return {name: rows.item(number) if rows.ndim == 1 else rows[number].copy() for name, rows in info.items()}

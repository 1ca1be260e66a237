"""The batched core that scalar and vector environments share: action -> asset -> recording -> estimate -> belief."""

import warnings
from numbers import Real
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from dtgym import kernels
from dtgym.asset.degradation import Assets, Rows
from dtgym.asset.recorder import Recorder
from dtgym.physics.built import open_physics
from dtgym.problem.scenario import load_scenario
from dtgym.support import options
from dtgym.support.errors import DtgymError
from dtgym.support.threads import stepping
from dtgym.twin.twins import Twins

ALL = slice(None)
_TWIN_OPTIONS = ("network", "confusion", "sensing", "device")
_SLAB = 512  # assets whose recordings are held at once for a network that runs on PyTorch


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
        self.recorder = Recorder(self.physics, self.assets, snr, threads)
        self.twins = None if twin is None else self.make_twins(**twin)
        if not kernels.compiled:
            kernels.report_missing()

    def make_twins(self, **twin: Any) -> Twins:
        for name in twin.keys() - set(_TWIN_OPTIONS):
            raise TypeError(f"unexpected keyword argument {name!r}; a twin's own are {', '.join(_TWIN_OPTIONS)}")
        twins = Twins(self.scenario, self.physics, len(self.assets.numbers), self.recorder.threads, **twin)
        built_for = self.physics.spec.recording.snr
        if twins.sensing == "sampled" and twin.get("confusion") is None and self.recorder.snr != built_for:
            message = f"sampled sensing ignores snr: its confusion matrix was measured at snr={built_for:g}"
            warnings.warn(f"{message}; pass confusion= as well", stacklevel=2)
        return twins

    def spaces(self) -> tuple[gym.spaces.Box, gym.spaces.Discrete]:
        """One environment's observation and action spaces."""
        actions: gym.spaces.Discrete = gym.spaces.Discrete(len(self.scenario.actions))
        if self.twins:
            return self.twins.space(self.lifetime), actions
        return gym.spaces.Box(-self.recorder.bounds, self.recorder.bounds, dtype=np.float32), actions

    def start(self, choices: dict[str, Any] | None) -> tuple[int, float]:
        """The region and damage that `reset`'s options ask for."""
        choices = {} if choices is None else choices
        if not isinstance(choices, dict) or choices.keys() - {"region", "damage"}:
            raise DtgymError(f"the options of reset are 'region' and 'damage', got {choices!r}")
        region = options.whole_number("region", choices.get("region", 0), 0, self.scenario.region_count)
        low, high = self.physics.spec.damage if region else (0.0, 0.0)
        damage = choices.get("damage", low)
        if not isinstance(damage, Real) or not low <= float(damage) <= high:
            wanted = f"from {low} to {high}" if region else "0, or come with a region"
            raise DtgymError(f"damage must be {wanted}; got {damage!r}")
        return region, float(damage)

    def observe(self, rows: Rows) -> np.ndarray:
        """Sense these assets, once after each reset or step: their recordings, or their twins' beliefs."""
        with stepping():
            if self.twins is None:
                return self.recorder.record(rows)
            self.twins.update(rows, self.assets.action[rows], self._estimates(self.twins, rows))
        return self.twins.observation(rows, self.assets.age[rows], self.lifetime)

    def _estimates(self, twins: Twins, rows: Rows) -> np.ndarray:
        if twins.sensing != "recordings":
            return twins.peek(self.assets, rows)
        numbers = self.assets.numbers[rows]
        if twins.estimator.uses_torch:
            slabs = np.split(numbers, np.arange(_SLAB, len(numbers), _SLAB))
            return np.concatenate([twins.read(self.recorder.record(slab)) for slab in slabs])
        estimates = np.empty(len(numbers), np.int64)
        self.recorder.stream(rows, lambda places, recordings: estimates.__setitem__(places, twins.read(recordings)))
        return estimates

    def terminated(self) -> np.ndarray:
        return self.assets.age >= (self.lifetime or np.inf)

    def info(self) -> dict[str, np.ndarray]:
        """The truth, for scoring alone, and the twins' estimates. The arrays are live: copy what you keep."""
        truth = {"region": self.assets.region, "damage": self.assets.damage, "state": self.assets.state}
        return truth | {"estimate": self.twins.estimates} if self.twins else truth

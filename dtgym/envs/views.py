"""One environment's asset and twin, as its user sees it."""

import gymnasium as gym
import numpy as np

from dtgym.envs.core import Core
from dtgym.twin.forecast import Forecast, unroll
from dtgym.twin.twins import Twins


class AssetView:
    """What every environment, and every member of a vector of them, offers."""

    core: Core
    _number = 0

    @property
    def baseline(self) -> np.ndarray | None:
        """In the field, this asset's recordings (steps, recordings, samples, sensors) from when it was healthy."""
        return self.core.baseline(self._number)


class TwinView(AssetView):
    """What a twin environment, a member of a vector of them, and the `DigitalTwin` wrapper all offer."""

    twins: Twins

    @property
    def belief(self) -> np.ndarray:
        """The current belief (S,) over the digital states."""
        return self.twins.beliefs[self._number].copy()

    def forecast(self, policy: np.ndarray, steps: int = 20) -> Forecast:
        """The exact forecast from the current belief, under an action (S,) or a distribution (S, A) for each state."""
        if not self.core.assets.rngs:
            raise gym.error.ResetNeeded("call reset() before forecast()")
        return unroll(self.core.scenario, self.core.physics, self.belief, policy, steps)

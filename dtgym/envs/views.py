"""One environment's twin, as its user sees it."""

import gymnasium as gym
import numpy as np

from dtgym.envs.core import Core
from dtgym.twin.forecast import Forecast, unroll
from dtgym.twin.twins import Twins


class TwinView:
    """What a twin environment, a member of a vector of them, and the `DigitalTwin` wrapper all offer."""

    core: Core
    twins: Twins
    _number = 0

    @property
    def belief(self) -> np.ndarray:
        """The current belief (S,) over the digital states."""
        return self.twins.beliefs[self._number].copy()

    def forecast(self, policy: np.ndarray, steps: int = 20) -> Forecast:
        """The exact forecast from the current belief, under an action (S,) or a distribution (S, A) for each state."""
        if not self.core.assets.rngs:
            raise gym.error.ResetNeeded("call reset() before forecast()")
        return unroll(self.core.scenario, self.core.physics, self.belief, policy, steps)

"""The sensors of the assets: each call draws a load, simulates the response at the true damage, and adds noise."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from dtgym.asset.degradation import Assets
from dtgym.physics import noise
from dtgym.physics.built import Physics
from dtgym.physics.simulator import region_batches
from dtgym.support.batches import Rows
from dtgym.support.threads import run_all

_BATCH_VALUES = 400_000  # readings simulated at a time: enough to hide call overhead, few enough to stay in cache
_THREAD_VALUES = 24_000  # readings that make it worth waking another thread


class Recorder:
    """Records `assets` that equal their model, at the signal-to-noise ratio `snr`, on up to `threads` threads.

    A recorder of assets that have conditions of their own fills in `reset`, `redraw`, `step` and `info`.
    """

    def __init__(self, physics: Physics, assets: Assets, snr: float, threads: int) -> None:
        self.physics, self.assets, self.snr, self.threads = physics, assets, snr, threads
        full = physics.spec.load.ranges
        ranges = [list((full | action.load).values()) for action in assets.scenario.spec.scenario.actions]
        # The lowest and highest pace and size after each action. The last row serves NO_ACTION.
        self.load_ranges = np.array([*ranges, list(full.values())], float)
        self._low, self._span = self.load_ranges[:, None, :, 0], np.diff(self.load_ranges)[:, None, :, 0]
        self.latest: dict[int, np.ndarray] | None = None  # make it a dict to keep each asset's last recording
        self._values = math.prod(physics.shape)

    @property
    def bounds(self) -> np.ndarray:
        """No reading (recordings, samples, sensors) is larger than this."""
        largest = self.physics.peaks * (1 + noise.REACH / np.sqrt(self.snr))
        return np.broadcast_to(largest, self.physics.shape).astype(np.float32)

    def reset(self, rows: Rows) -> None:
        """These assets have just been reset."""

    def redraw(self, rows: Rows) -> None:
        """These assets' futures have just been drawn anew."""

    def step(self, rows: Rows) -> None:
        """These assets have just taken a step."""

    def info(self) -> dict[str, np.ndarray]:
        """The conditions that were drawn, with a row for each asset."""
        return {}

    def record(self, rows: Rows) -> np.ndarray:
        """New float32 recordings (n, recordings, samples, sensors) of these assets."""
        recordings = np.empty((len(self.assets.numbers[rows]), *self.physics.shape), np.float32)
        self.stream(rows, recordings.__setitem__)
        return recordings

    def stream(self, rows: Rows, consume: Callable[[np.ndarray, np.ndarray], None]) -> None:
        """Call `consume(positions within rows, recordings)` batch by batch, while each batch is still in cache."""
        numbers = self.assets.numbers[rows]

        def record_some(positions: np.ndarray) -> None:
            consume(positions, self.record_batch(numbers[positions]))

        if len(numbers) == 1:
            record_some(np.zeros(1, np.intp))
            return
        threads = max(1, min(self.threads, len(numbers) * self._values // _THREAD_VALUES))
        most = max(1, min(_BATCH_VALUES // self._values, math.ceil(len(numbers) / threads)))
        run_all(record_some, region_batches(self.assets.region[rows], most), threads)

    def record_batch(self, numbers: np.ndarray) -> np.ndarray:
        """`record`, for assets whose damage is in one region."""
        rngs = [self.assets.noise_rng(number) for number in numbers.tolist()]
        recordings = self._simulate(numbers, rngs)
        noise.add_noise(recordings, self.snr, rngs)
        if self.latest is not None:
            self.latest.update(zip(numbers.tolist(), recordings[:, 0], strict=True))
        return recordings

    def _simulate(self, numbers: np.ndarray, rngs: Sequence[np.random.Generator]) -> np.ndarray:
        """Noise-free recordings of assets whose damage is in one region."""
        assets, action = self.assets, self.assets.action[numbers]
        unit = np.array([rng.random((self.physics.shape[0], 2)) for rng in rngs])
        load = self._low.take(action, axis=0) + self._span.take(action, axis=0) * unit
        return self.physics.simulator.simulate(int(assets.region[numbers[0]]), assets.damage[numbers], load)

"""The sensors of the assets: each call draws a load, simulates the response at the true damage, and adds noise."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np

from dtgym.asset.degradation import Assets
from dtgym.physics import noise
from dtgym.physics.built import Physics
from dtgym.support.batches import Rows
from dtgym.support.threads import run_all

_THREAD_VALUES = 24_000  # readings that make it worth waking another thread


class Recorder:
    """Records `assets` that equal their model, at the signal-to-noise ratio `snr`, on up to `threads` threads.

    A recorder of assets that have conditions of their own fills in `reset`, `redraw`, `step` and `info`.
    """

    _batch_values = 110_000  # readings simulated at a time: enough to hide call overhead, few enough to stay in cache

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

        if len(numbers) <= 1:
            record_some(np.arange(len(numbers)))
            return
        threads = max(1, min(self.threads, len(numbers) * self._values // _THREAD_VALUES))
        # Batches are of one size, and as many for each thread. In the order of regions, each needs few models.
        rounds = math.ceil(len(numbers) / max(1, self._batch_values // self._values) / threads)
        size, order = math.ceil(len(numbers) / (rounds * threads)), self.assets.region[rows].argsort(kind="stable")
        run_all(record_some, [order[first : first + size] for first in range(0, len(order), size)], threads)

    def record_batch(self, numbers: np.ndarray) -> np.ndarray:
        """`record` on this thread. It is quickest if the assets come in the order of their regions."""
        rngs = [self.assets.noise_rng(number) for number in numbers.tolist()]
        recordings = self._simulate(numbers, rngs)
        noise.add_noise(recordings, self.snr, rngs)
        if self.latest is not None:
            self.latest.update(zip(numbers.tolist(), recordings[:, 0], strict=True))
        return recordings

    def _simulate(self, numbers: np.ndarray, rngs: Sequence[np.random.Generator]) -> np.ndarray:
        """Noise-free recordings of these assets."""
        assets, action = self.assets, self.assets.action[numbers]
        unit = np.array([rng.random((self.physics.shape[0], 2)) for rng in rngs])
        load = self._low.take(action, axis=0) + self._span.take(action, axis=0) * unit
        recordings, damage, first = np.empty((len(numbers), *self.physics.shape), np.float32), assets.damage[numbers], 0
        for region, run in groupby(assets.region[numbers].tolist()):
            own = slice(first, first + len(list(run)))
            self.physics.simulator.simulate(region, damage[own], load[own], out=recordings[own])
            first = own.stop
        return recordings

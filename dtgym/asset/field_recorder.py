"""The sensors of assets in the field, with each asset's own conditions and baseline."""

import math
from collections.abc import Sequence

import numpy as np

from dtgym.asset.conditions import Conditions, Occasion
from dtgym.asset.degradation import BASELINE, BLOCK, CONDITIONS, Assets
from dtgym.asset.recorder import Recorder
from dtgym.physics.built import Physics
from dtgym.physics.built_field import FieldPhysics
from dtgym.physics.noise import add_noise
from dtgym.spec.field import FieldSpec
from dtgym.support.batches import Rows


class FieldRecorder(Recorder):
    """Each reset draws an asset's `traits`. Each step draws its `temperature` (count,) and `dead` (count, sensors)."""

    _batch_values = 800_000  # its batches take many more calls to NumPy

    def __init__(
        self, physics: Physics, assets: Assets, snr: float, threads: int, built: FieldPhysics, field: FieldSpec
    ) -> None:
        super().__init__(physics, assets, snr, threads)
        self._built, self._field, self.baseline_steps = built, field, field.baseline_steps
        count, sensors, self._usual = len(assets.numbers), physics.shape[2], Conditions(field, physics.spec)
        self.conditions = [Conditions(assets.scenario.spec.scenario.field or field, physics.spec)] * count
        self.traits = self._usual.traits(count, np.random.default_rng(0))  # only their shapes, until a reset
        self.temperature, self.dead = np.zeros(count), np.zeros((count, sensors), bool)
        self._temperatures, self._deaths = np.zeros((count, BLOCK)), np.zeros((count, BLOCK, sensors), bool)
        self._first_temperature, self._baseline_seeds = np.zeros(count), np.zeros(count, np.int64)
        self._rngs: dict[int, np.random.Generator] = {}

    @property
    def bounds(self) -> np.ndarray:
        """The ideal world's, widened as if every factor lay five standard deviations out."""
        field = self._field
        spreads = field.young + field.region_stiffness + field.springs + field.damping + field.gain + field.axle_mass
        softest = min(1, *(factor for _, factor in field.temperature.stiffness))
        return super().bounds * np.float32(math.exp(5 * spreads) * (1 + 5 * field.offset) / softest)

    def reset(self, rows: Rows) -> None:
        for number in self.assets.numbers[rows].tolist():
            self._rngs[number] = rng = self.assets.stream(number, CONDITIONS)
            self.traits[number : number + 1] = self.conditions[number].traits(1, rng)
            self._draw_block(number)
        self._look_up(rows)
        self._first_temperature[rows], self._baseline_seeds[rows] = self.temperature[rows], self.assets.seeds[rows]

    def redraw(self, rows: Rows) -> None:
        for number in self.assets.numbers[rows].tolist():
            self._rngs[number] = self.assets.stream(number, CONDITIONS)
            self._draw_block(number)

    def step(self, rows: Rows) -> None:
        for number in self.assets.numbers[rows][self.assets.age[rows] % BLOCK == 0].tolist():
            self._draw_block(number)
        self._look_up(rows)

    def info(self) -> dict[str, np.ndarray]:
        return {**vars(self.traits), "temperature": self.temperature, "dead": self.dead}

    def baseline(self, number: int) -> np.ndarray:
        """Recordings (steps, k, samples, sensors) of this asset when it was healthy. Each call gives the same ones."""
        rng, own = (
            self.assets.stream(number, BASELINE, self._baseline_seeds[number]),
            np.full(self.baseline_steps, number),
        )
        stepper, temperature = self._built.stepper, self._first_temperature[own]
        recordings = stepper.simulate(
            self.conditions[number].healthy_cases(stepper.pieces, self.traits[own], temperature, rng)
        )
        add_noise(recordings, self.snr, [rng] * len(own))
        return recordings

    def _draw_block(self, number: int) -> None:
        conditions, rng = self.conditions[number], self._rngs[number]
        steps = self.assets.age[number] // BLOCK * BLOCK + np.arange(BLOCK)
        self._temperatures[number] = conditions.temperatures(self.traits.phase[number], steps, rng)
        self._deaths[number] = conditions.dead_sensors(BLOCK, rng)

    def _look_up(self, rows: Rows) -> None:
        now = self.assets.numbers[rows], self.assets.age[rows] % BLOCK
        self.temperature[rows], self.dead[rows] = self._temperatures[now], self._deaths[now]

    def _simulate(self, numbers: np.ndarray, rngs: Sequence[np.random.Generator]) -> np.ndarray:
        assets, stepper = self.assets, self._built.stepper
        own = (self.conditions[number].recording_draws(1, rng) for number, rng in zip(numbers, rngs, strict=True))
        draws = [np.concatenate(each) for each in zip(*own, strict=True)]
        occasion = Occasion(
            assets.region[numbers], assets.damage[numbers], self.temperature[numbers], self.dead[numbers]
        )
        ranges = self.load_ranges[assets.action[numbers]]
        return stepper.simulate(self._usual.cases(stepper.pieces, self.traits[numbers], occasion, ranges, draws))

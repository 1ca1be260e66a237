"""The physical asset: its true, random degradation and repair. The twin never sees this."""

from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from dtgym import kernels
from dtgym.problem.scenario import Scenario

Rows = slice | np.ndarray
NO_ACTION = -1  # the last action of an asset that has just been reset

# Every step takes these draws, whatever the action. So agents on the same seed meet the same luck.
_ONSET, _REGION, _INITIAL, _NORMAL, _SENSING, _SPARE = range(6)
_BLOCK = 104  # steps drawn at a time, which spares a call to every generator in every step


@dataclass(frozen=True)
class TrueProcess:
    """Each action's effect, as arrays (A,). Damage changes by `sign * max(0, Normal(mean, std))`."""

    onset: np.ndarray
    initial_low: np.ndarray
    initial_high: np.ndarray
    sign: np.ndarray
    mean: np.ndarray
    std: np.ndarray

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        rows = []
        for action in scenario.spec.scenario.actions:
            if action.kind == "operate":
                truth = action.truth
                rows.append((truth.onset, *truth.initial, 1, truth.growth.mean, truth.growth.std))
            elif action.kind == "repair":
                rows.append((0, 0, 0, -1, action.truth.reduction.mean, action.truth.reduction.std))
            else:
                rows.append((0, 0, 0, -1, 1, 0))  # a renewal is a repair that takes all the damage off
        return cls(*np.array(rows, float).T)


class Assets:
    """`count` independent assets. `rngs` must hold a generator for each before it is reset."""

    def __init__(self, scenario: Scenario, count: int) -> None:
        self.scenario, self.process = scenario, TrueProcess.of(scenario)
        self.rngs: dict[int, np.random.Generator] = {}
        self.region, self.state, self.age = (np.zeros(count, np.int64) for _ in range(3))
        self.damage, self.action = np.zeros(count), np.full(count, NO_ACTION)
        self.sensing_draw = np.zeros(count)
        self.numbers = np.arange(count)
        self._draws = np.empty((count, _BLOCK, 6))
        self._noise_seeds = np.zeros(count, np.int64)
        self._noise_rngs: dict[int, np.random.Generator] = {}
        control, *scoring = scenario.packed()
        self._packed = np.column_stack([*astuple(self.process), control]), *scenario.spec.structure.damage, *scoring

    def reset(self, rows: Rows, region: int, damage: float) -> None:
        """Start new episodes in this true state."""
        self._draw_block(self.numbers[rows])
        for number in self._noise_rngs.keys() & set(self.numbers[rows].tolist()):
            del self._noise_rngs[number]
        self._noise_seeds[rows] = self._draws[rows, 0, _ONSET] * 2**53  # a reset has no other use for that draw
        self.sensing_draw[rows] = self._draws[rows, 0, _SENSING]
        self.region[rows], self.damage[rows], self.age[rows], self.action[rows] = region, damage, 0, NO_ACTION
        self.state[rows] = self.scenario.state(self.region[rows], self.damage[rows])

    def step(self, rows: Rows, actions: np.ndarray) -> np.ndarray:
        """Apply an action to each of these assets, and give their rewards."""
        self.age[rows] = age = self.age[rows] + 1
        numbers, place = self.numbers[rows], age % _BLOCK
        if np.count_nonzero(place) < len(place):
            self._draw_block(numbers[place == 0])
        self.action[rows] = actions
        if not kernels.compiled:
            return self._degrade(rows, actions, self._draws[numbers, place].T)
        rewards, truth = np.empty(len(numbers)), (self.damage, self.sensing_draw, self.region, self.state)
        kernels.compiled.degrade(rewards, *truth, numbers, actions, place, self._draws, *self._packed)
        return rewards

    def _degrade(self, rows: Rows, actions: np.ndarray, draws: np.ndarray) -> np.ndarray:
        process, region = self.process, self.region[rows]
        lowest, highest = self.scenario.spec.structure.damage

        change = np.maximum(process.mean[actions] + process.std[actions] * draws[_NORMAL], 0)
        damage = np.minimum(self.damage[rows] + process.sign[actions] * change, highest)
        stays = np.logical_and(region, damage >= lowest)
        starts = ((region == 0) & (draws[_ONSET] < process.onset[actions])).nonzero()[0]
        region, damage = region * stays, np.where(stays, damage, 0.0)
        if len(starts):
            low, high = process.initial_low[actions[starts]], process.initial_high[actions[starts]]
            region[starts] = 1 + (draws[_REGION, starts] * self.scenario.region_count).astype(int)
            damage[starts] = low + (high - low) * draws[_INITIAL, starts]

        self.region[rows], self.damage[rows] = region, damage
        self.state[rows], self.sensing_draw[rows] = self.scenario.state(region, damage), draws[_SENSING]
        return self.scenario.reward(actions, region, damage)

    def noise_rng(self, number: int) -> np.random.Generator:
        """This episode's own stream of loads and noise, so that the truth is the same with or without recordings."""
        if number not in self._noise_rngs:
            self._noise_rngs[number] = np.random.Generator(np.random.SFC64(int(self._noise_seeds[number])))
        return self._noise_rngs[number]

    def _draw_block(self, numbers: np.ndarray) -> None:
        for number in numbers.tolist():
            self.rngs[number].random(out=self._draws[number])
        radius, angle = self._draws[numbers, :, _NORMAL], self._draws[numbers, :, _SPARE]
        self._draws[numbers, :, _NORMAL] = np.sqrt(-2 * np.log1p(-radius)) * np.cos(2 * np.pi * angle)  # Box-Muller

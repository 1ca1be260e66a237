"""Laws of degradation and repair, and their tables on a grid of damages. The twin has a law of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dtgym.spec.scenario import Degrade, Repair
from dtgym.support.batches import Columns


@dataclass(frozen=True)
class Law(Columns):
    """Each action's effect, as arrays (A,) or (assets, A). Damage changes by `sign * max(0, Normal(mean, std))`.

    In an undamaged asset it starts by the chance `onset`, in any region, between `initial_low` and `initial_high`.
    """

    onset: np.ndarray
    initial_low: np.ndarray
    initial_high: np.ndarray
    sign: np.ndarray
    mean: np.ndarray
    std: np.ndarray

    @classmethod
    def from_effects(cls, effects: Sequence[Degrade | Repair | None]) -> Self:
        """From each action's table. None is a renewal: a repair that takes all the damage off."""
        rows: list[tuple[float, ...]] = []
        for effect in effects:
            if isinstance(effect, Degrade):
                rows.append((effect.onset, *effect.initial, 1, effect.growth.mean, effect.growth.std))
            elif isinstance(effect, Repair):
                rows.append((0, 0, 0, -1, effect.reduction.mean, effect.reduction.std))
            else:
                rows.append((0, 0, 0, -1, 1, 0))
        return cls(*np.array(rows, float).T)

    def faster(self, factor: float | np.ndarray) -> Self:
        """With this factor on the mean and the spread of growth. Repairs stay as they are."""
        factors = np.where(self.sign > 0, factor, 1)
        return replace(self, mean=factors * self.mean, std=factors * self.std)

    def tables(self, damages: np.ndarray) -> np.ndarray:
        """Transitions (A, ranks, ranks), where rank 0 is undamaged, and rank i + 1 has the damage `damages[i]`."""
        return np.array([self[action]._table(damages) for action in range(len(self.sign))])

    def tables_by_growth(self, damages: np.ndarray, factors: Sequence[float]) -> np.ndarray:
        """`tables` for each of these factors on growth: (A, factors, ranks, ranks)."""
        return np.stack([self.faster(factor).tables(damages) for factor in factors], axis=1)

    def _table(self, damages: np.ndarray) -> np.ndarray:
        from scipy.special import ndtr  # SciPy is slow to import, and the paper's twin does without it

        distance = self.sign * (rank_edges(damages) - damages[:, None])
        reachable = distance >= 0 if self.sign < 0 else distance > 0
        within = np.where(reachable, ndtr((distance - self.mean) / max(self.std.item(), 1e-12)), 0)
        start = self.onset * uniform_ranks(damages, self.initial_low.item(), self.initial_high.item())
        start[0] += 1 - self.onset
        return np.vstack([start, self.sign * np.diff(within, axis=1)])


def damage_grid(limits: tuple[float, float], step: float) -> np.ndarray:
    """Damages from one limit to the other, about `step` apart."""
    return np.linspace(*limits, max(2, round((limits[1] - limits[0]) / step) + 1)).round(9)


def rank_edges(damages: np.ndarray) -> np.ndarray:
    """Rank i + 1 takes the damages that round to its own, but nothing rounds up to the lowest: that is undamaged."""
    return np.concatenate([[-np.inf, damages[0]], (damages[1:] + damages[:-1]) / 2, [np.inf]])


def uniform_ranks(damages: np.ndarray, low: float, high: float) -> np.ndarray:
    """The chance of each rank, for a damage that is uniform between these."""
    return np.diff(np.clip((rank_edges(damages) - low) / max(high - low, 1e-12), 0, 1))

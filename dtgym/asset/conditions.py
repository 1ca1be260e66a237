"""Field conditions: what is drawn once for each asset, in each step, and for each recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dtgym.physics.varied import Cases, Pieces, axle_count
from dtgym.spec.field import FieldSpec
from dtgym.spec.structure import StructureSpec
from dtgym.support.batches import Columns

_LEAST_FACTOR = 0.01  # on a gain or an axle's mass, which an extreme draw must not turn negative


@dataclass(frozen=True)
class Traits(Columns):
    """What n assets keep for life, as factors on the model's values.

    `young` is (n, materials), `region_stiffness` (n, regions), `springs` and `damping` (n,), and `gains` (n, sensors).
    `phase` (n,) is the time of year at step 0, from 0 to 1.
    """

    young: np.ndarray
    region_stiffness: np.ndarray
    springs: np.ndarray
    damping: np.ndarray
    gains: np.ndarray
    phase: np.ndarray


@dataclass(frozen=True)
class Occasion:
    """The state of n assets in one step: `region`, `damage` and `temperature` (n,), and `dead` (n, sensors)."""

    region: np.ndarray
    damage: np.ndarray
    temperature: np.ndarray
    dead: np.ndarray


class Conditions:
    """Draws a structure's field conditions by the laws of `field`."""

    def __init__(self, field: FieldSpec, structure: StructureSpec) -> None:
        self.field, self.structure = field, structure
        self._sensors, self._axles = len(structure.sensors), axle_count(structure)
        self.all_loads = np.array([list(structure.load.ranges.values())])
        self._curve = np.transpose(field.temperature.stiffness)

    def traits(self, count: int, rng: np.random.Generator) -> Traits:
        field, structure = self.field, self.structure
        return Traits(
            young=rng.lognormal(0, field.young, (count, len(structure.materials))),
            region_stiffness=rng.lognormal(0, field.region_stiffness, (count, len(structure.regions))),
            springs=rng.lognormal(0, field.springs, count),
            damping=rng.lognormal(0, field.damping, count),
            gains=np.maximum(rng.normal(1, field.gain, (count, self._sensors)), _LEAST_FACTOR),
            phase=rng.random(count),
        )

    def temperatures(self, phase: np.ndarray, step: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        law = self.field.temperature
        season = law.mean + law.swing * np.sin(2 * np.pi * (phase + step / law.period))
        return season + law.std * rng.standard_normal(season.shape)

    def dead_sensors(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.random((count, self._sensors)) < self.field.dead

    def recording_draws(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """For `count` steps: uniform draws (count, k, 2) for the load, and each axle's factor and sensor's offset."""
        shape = count, self.structure.recording.per_step
        unit, normal = rng.random((*shape, 2)), rng.standard_normal((*shape, self._axles + self._sensors))
        normal[..., : self._axles] *= self.field.axle_mass if self.structure.load.kind == "moving" else 0
        normal[..., self._axles :] *= self.field.offset
        return unit, normal

    def cases(
        self,
        pieces: Pieces,
        traits: Traits,
        occasion: Occasion,
        load_ranges: np.ndarray,
        draws: Sequence[np.ndarray],
    ) -> Cases:
        """What to simulate. `load_ranges` (n or 1, 2, 2) holds the lowest and highest pace and size."""
        unit, normal = draws
        damaged = occasion.region[:, None] == np.arange(1, len(self.structure.regions) + 1)
        materials = traits.young * np.interp(occasion.temperature, *self._curve)[:, None]
        regions = traits.region_stiffness * (1 - damaged * occasion.damage[:, None])
        low, high = load_ranges[:, None, :, 0], load_ranges[:, None, :, 1]
        return Cases(
            region=occasion.region,
            stiffness=pieces.factors(materials, regions, traits.springs),
            damping=traits.damping,
            load=low + (high - low) * unit,
            axles=np.maximum(1 + normal[..., : self._axles], _LEAST_FACTOR),
            gains=traits.gains * ~occasion.dead,
            offsets=normal[..., self._axles :],
        )

    def any_cases(
        self, pieces: Pieces, traits: Traits, region: np.ndarray, damage: np.ndarray, rng: np.random.Generator
    ) -> Cases:
        """One step of each asset, at any time of year and under any load."""
        count = len(region)
        temperature = self.temperatures(rng.random(count), np.zeros(count), rng)
        occasion = Occasion(region, damage, temperature, self.dead_sensors(count, rng))
        return self.cases(pieces, traits, occasion, self.all_loads, self.recording_draws(count, rng))

    def healthy_cases(self, pieces: Pieces, traits: Traits, temperature: np.ndarray, rng: np.random.Generator) -> Cases:
        """One step of a baseline for each row of `traits` and `temperature`."""
        count = len(temperature)
        occasion = Occasion(np.zeros(count, int), np.zeros(count), temperature, self.dead_sensors(count, rng))
        return self.cases(pieces, traits, occasion, self.all_loads, self.recording_draws(count, rng))

"""The `[structure]` table. Lengths are in metres, and z points up."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, Strict, model_validator

from dtgym.spec.base import (
    Count,
    DamageRange,
    Name,
    NonNegative,
    Number,
    Point,
    Positive,
    Range,
    Table,
    require_unique,
)


class Selection(Table):
    """A piece of the body: a box given by two opposite corners, or a named group of the mesh."""

    box: tuple[Point, Point] | None = None
    group: Name | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.box is None) == (self.group is None):
            raise ValueError("give either box or group")
        return self


class Geometry(Table):
    element_size: Positive | None = None
    mesh: str | None = None
    unit: Literal["m", "cm", "mm", "in", "ft"] | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.element_size is None) == (self.mesh is None):
            raise ValueError("give either element_size (for boxes) or mesh")
        if (self.mesh is None) != (self.unit is None):
            raise ValueError("mesh and its length unit go together: unit is m, cm, mm, in or ft")
        return self


class Material(Table):
    young: Positive
    poisson: Annotated[float, Strict(), Field(ge=0, le=0.49)]
    density: Positive


class Part(Selection):
    material: Name
    added_density: NonNegative = 0.0


class Support(Selection):
    fixed: Literal["x", "y", "z", "xy", "xz", "yz", "xyz"] | None = None
    spring: Positive | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.fixed is None) == (self.spring is None):
            raise ValueError('give either fixed (such as "xyz") or spring (N/m^3)')
        return self


class Region(Selection):
    name: Name


def _direction(value: Any) -> str | tuple[float, ...]:
    if isinstance(value, str) and value in ("x", "y", "z", "-x", "-y", "-z"):
        return value
    numbers = isinstance(value, list | tuple) and len(value) == 3 and all(type(each) in (int, float) for each in value)
    if not numbers or not 1e-9 < math.hypot(*value) < 1e15:
        raise ValueError("must be 'x', 'y', 'z', '-x', '-y' or '-z', or a vector such as [1, 1, 0]")
    return tuple(map(float, value))


def unit_vector(direction: str | Sequence[float]) -> np.ndarray:
    """That of a direction such as "-z", or along a vector."""
    if not isinstance(direction, str):
        return np.divide(direction, math.hypot(*direction))
    axis = np.eye(3)["xyz".index(direction[-1])]
    return -axis if direction.startswith("-") else axis


class Sensor(Table):
    name: Name
    at: Point
    direction: Annotated[str | Point, BeforeValidator(_direction)] = "z"
    quantity: Literal["displacement", "acceleration", "strain"] = "displacement"

    @model_validator(mode="after")
    def _aimed(self) -> Self:
        if self.quantity == "strain" and "direction" not in self.model_fields_set:
            raise ValueError('a strain gauge needs the direction that it measures along, such as "x" or [1, 1, 0]')
        return self

    @property
    def unit(self) -> str:
        return {"displacement": "mm", "acceleration": "m/s^2", "strain": "microstrain"}[self.quantity]


class HarmonicLoad(Selection):
    kind: Literal["harmonic"]
    direction: Literal["x", "y", "z", "-x", "-y", "-z"] = "-z"
    amplitude: Range
    frequency: Range

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The load's pace (Hz), then its size (kPa)."""
        return {"frequency": self.frequency, "amplitude": self.amplitude}


class MovingLoad(Table):
    kind: Literal["moving"]
    start: Point
    end: Point
    sleepers: Annotated[Count, Field(ge=2, le=200)]
    patch: tuple[Positive, Positive]
    axles: Annotated[list[NonNegative], Field(min_length=1, max_length=200)]
    speed: Range
    axle_mass: Range

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The load's pace (km/h), then its size (tonnes)."""
        return {"speed": self.speed, "axle_mass": self.axle_mass}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start[:2] == self.end[:2]:
            raise ValueError("start and end must differ in plan")
        if len(set(self.axles)) < len(self.axles):
            raise ValueError(
                "axles holds each axle's distance behind the first, not their spacings, so none may repeat"
            )
        return self


class RecordingSpec(Table):
    rate: Positive
    samples: Annotated[Count, Field(ge=32, le=8192)]
    snr: Positive
    per_step: Annotated[Count, Field(le=64)] = 1


class StructureSpec(Table):
    geometry: Geometry
    materials: Annotated[dict[str, Material], Field(min_length=1)]
    parts: Annotated[list[Part], Field(min_length=1, max_length=500)]
    supports: Annotated[list[Support], Field(max_length=500)] = []
    regions: Annotated[list[Region], Field(min_length=1, max_length=32)]
    sensors: Annotated[list[Sensor], Field(min_length=1, max_length=64)]
    load: Annotated[HarmonicLoad | MovingLoad, Field(discriminator="kind")]
    recording: RecordingSpec
    damage: DamageRange = (0.3, 0.8)
    damping: Annotated[Number, Field(gt=0, lt=1)] = 0.05

    @property
    def accelerometers(self) -> np.ndarray:
        """A mask (sensors,) of the sensors that read acceleration."""
        return np.array([sensor.quantity == "acceleration" for sensor in self.sensors])

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_unique("regions", [region.name for region in self.regions])
        require_unique("sensors", [sensor.name for sensor in self.sensors])
        for number, part in enumerate(self.parts, 1):
            if part.material not in self.materials:
                raise ValueError(
                    f"parts[{number}].material is {part.material!r}; the materials are {', '.join(self.materials)}"
                )
        if self.damage[0] == self.damage[1]:
            raise ValueError("damage must be a range with two different ends")
        if self.load.kind == "harmonic" and self.load.frequency[1] >= self.recording.rate / 2:
            raise ValueError("load.frequency must stay below half of recording.rate")
        return self

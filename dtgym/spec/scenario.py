"""The `[scenario]` table: actions, the true degradation, the twin's model of it, bins and rewards."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, Strict, model_validator

from dtgym.spec.base import (
    Count,
    Damage,
    DamageRange,
    Distribution,
    Name,
    NonNegative,
    Number,
    Probability,
    Range,
    Table,
    require_unique,
)
from dtgym.spec.field import FieldSpec
from dtgym.spec.fleet import FleetSpec


class Change(Table):
    """A Gaussian change of damage in one step; a negative draw counts as zero."""

    mean: Probability
    std: Probability


class Degrade(Table):
    onset: Probability
    initial: DamageRange
    growth: Change


class DegradeModel(Table):
    onset: Probability
    start: Distribution = [1.0]
    worsen: Distribution
    fine: Degrade | None = None


class Repair(Table):
    reduction: Change


class RepairModel(Table):
    improve: Distribution
    fine: Repair | None = None


class Inspection(Table):
    """It costs this on top of its action's reward, and reads the damage with a Gaussian error of this size."""

    cost: NonNegative
    error: Probability


class ActionBase(Table):
    name: Name
    reward: Number
    load: dict[str, Range] = {}
    inspection: Inspection | None = None

    @property
    def control(self) -> float:
        """Its reward, less the cost of any inspection."""
        return self.reward - self.inspection.cost if self.inspection else self.reward


class Operate(ActionBase):
    kind: Literal["operate"]
    truth: Degrade
    model: DegradeModel


class Mend(ActionBase):
    kind: Literal["repair"]
    truth: Repair
    model: RepairModel


class Renew(ActionBase):
    kind: Literal["renew"]


Action = Operate | Mend | Renew


class Health(Table):
    """The reward `offset + scale * exp(rate * damage)` for damage in these regions (default: all)."""

    regions: list[Count] | None = None
    scale: Number = -1.0
    rate: Annotated[float, Strict(), Field(ge=-50, le=50)]
    offset: Number = 0.0


class Failure(Table):
    damage: Damage
    reward: Number


class ScenarioSpec(Table):
    discount: Annotated[Probability, Field(gt=0, lt=1)]
    bin_edges: Annotated[list[Damage], Field(max_length=31)]
    levels: list[Damage]
    health_weight: Number = 1.0
    undamaged_health: Number = 0.0
    health: Annotated[list[Health], Field(min_length=1)]
    failure: Failure | None = None
    sensors: Annotated[bool, Strict()] = True
    field: FieldSpec | None = None
    fleet: FleetSpec | None = None
    actions: Annotated[list[Annotated[Action, Field(discriminator="kind")]], Field(min_length=2, max_length=32)]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_unique("actions", [action.name for action in self.actions])
        if self.actions[0].kind != "operate":
            raise ValueError('actions[1] stands for doing nothing, so its kind must be "operate"')
        if any(low >= high for low, high in pairwise(self.bin_edges)):
            raise ValueError("bin_edges must rise")
        if len(self.levels) != len(self.bin_edges) + 1:
            raise ValueError(f"levels needs one nominal damage for each of the {len(self.bin_edges) + 1} bins")
        for level, (low, high) in zip(self.levels, pairwise([0, *self.bin_edges, 1]), strict=True):
            if not low <= level < high:
                raise ValueError(f"levels: {level} lies outside its bin, {low} to {high}")
        return self

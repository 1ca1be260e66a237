"""The `[scenario.fleet]` table: many assets that share their crews."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from dtgym.spec.base import Count, DamageRange, Distribution, Positive, Probability, Table

MOST_ASSETS = 10_000


class Growth(Table):
    """Each asset has one of these hidden `factors` on the mean and the spread of its growth, drawn by `chances`."""

    factors: Annotated[list[Annotated[Positive, Field(le=10)]], Field(min_length=1, max_length=8)] = [1.0]
    chances: Distribution = [1.0]

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.factors) != len(self.chances):
            raise ValueError(f"chances needs one entry for each of the {len(self.factors)} factors")
        return self


class Start(Table):
    """An asset starts undamaged by this chance, or else in any region with a damage uniform on this range."""

    undamaged: Probability = 1.0
    damage: DamageRange | None = None


class FleetSpec(Table):
    assets: Annotated[Count, Field(le=MOST_ASSETS)] = 40
    crews: Annotated[Count, Field(ge=0, le=MOST_ASSETS)] = 1
    instrumented: Probability = 0.5
    steps: Annotated[Count, Field(le=1000)] = 100
    growth: Growth = Growth()
    start: Start = Start()

    @property
    def with_sensors(self) -> int:
        """How many assets, counted from the first, have sensors. A half is rounded up."""
        return int(self.assets * self.instrumented + 0.5)

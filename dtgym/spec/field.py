"""The `[scenario.field]` table: how real assets and their sensors differ from the model.

Each spread is the standard deviation of a Gaussian draw. The defaults are ordinary field conditions.
"""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, Strict, model_validator

from dtgym.spec.base import Count, NonNegative, Number, Positive, Probability, Table

Spread = Annotated[float, Strict(), Field(ge=0, le=1)]
SmallSpread = Annotated[float, Strict(), Field(ge=0, le=0.2)]  # of 1 + draw, which must stay positive


class Temperature(Table):
    """`mean + swing * sin(2 pi (phase + step / period)) + Normal(0, std)`, in degrees Celsius.

    `stiffness` lists (temperature, factor on the materials' stiffness). It is linear between them, and flat beyond.
    """

    mean: Number = 10.0
    swing: NonNegative = 12.0
    period: Positive = 12.0
    std: NonNegative = 3.0
    stiffness: Annotated[list[tuple[Number, Annotated[Positive, Field(ge=0.1, le=10)]]], Field(min_length=1)] = [
        (-4.0, 1.18),
        (0.0, 1.02),
        (10.0, 1.0),
        (35.0, 0.95),
    ]

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if any(colder[0] >= warmer[0] for colder, warmer in pairwise(self.stiffness)):
            raise ValueError("stiffness lists [temperature, factor] pairs, and the temperatures must rise")
        return self


class FieldSpec(Table):
    # Drawn once for each asset. The first four are spreads of a factor's logarithm.
    young: Spread = 0.05
    region_stiffness: Spread = 0.03
    springs: Spread = 0.2
    damping: Spread = 0.2
    gain: SmallSpread = 0.02
    # Drawn in each step.
    temperature: Temperature = Temperature()
    dead: Annotated[Probability, Field(le=0.5)] = 0.01
    # Drawn for each recording.
    axle_mass: SmallSpread = 0.05
    offset: Annotated[NonNegative, Field(le=100)] = 0.1

    baseline_steps: Annotated[Count, Field(ge=0, le=100)] = 10

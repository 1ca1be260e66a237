"""Value types that the tables of a specification share."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, Strict


class Table(BaseModel):
    """A TOML table that refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError(f"a range is [lowest, highest], got {list(pair)}")
    return pair


def _sums_to_one(values: list[float]) -> list[float]:
    if abs(sum(values) - 1) > 1e-6:
        raise ValueError(f"probabilities must sum to one, these sum to {sum(values):.6g}")
    return values


def require_unique(key: str, names: Sequence[str]) -> None:
    """Refuse a name that is used twice, whatever its case."""
    seen = set()
    for name in names:
        if name.casefold() in seen:
            raise ValueError(f"two {key} are named {name!r}")
        seen.add(name.casefold())


Number = Annotated[float, Strict(), Field(ge=-1e15, le=1e15)]
Positive = Annotated[float, Strict(), Field(ge=1e-9, le=1e15)]
NonNegative = Annotated[float, Strict(), Field(ge=0, le=1e15)]
Probability = Annotated[float, Strict(), Field(ge=0, le=1)]
Damage = Annotated[float, Strict(), Field(gt=0, le=0.95)]
Count = Annotated[int, Strict(), Field(ge=1)]
Name = Annotated[str, Field(min_length=1, max_length=80)]
Point = tuple[Number, Number, Number]
Range = Annotated[tuple[Positive, Positive], AfterValidator(_ordered)]
DamageRange = Annotated[tuple[Damage, Damage], AfterValidator(_ordered)]
Distribution = Annotated[list[Probability], Field(min_length=1), AfterValidator(_sums_to_one)]

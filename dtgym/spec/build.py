"""The `[build]` table: how much work `dtgym build` puts into each stage."""

from typing import Annotated

from pydantic import Field, Strict

from dtgym.spec.base import Count, Table


class BuildSpec(Table):
    seed: Annotated[int, Strict(), Field(ge=0)] = 0
    snapshots: Annotated[Count, Field(le=1000)] = 28
    pod_tolerance: Annotated[float, Strict(), Field(ge=1e-7, lt=1)] = 1e-5
    training_steps: Annotated[Count, Field(ge=64, le=1_000_000)] = 100_000
    epochs: Annotated[Count, Field(le=1000)] = 16
    confusion_steps: Annotated[Count, Field(ge=64, le=1_000_000)] = 56_000
    test_solves: Annotated[Count, Field(ge=2, le=10_000)] = 315
    noise_draws: Annotated[Count, Field(le=100)] = 20
    paper_recordings: Annotated[Count, Field(ge=64, le=100_000)] = 10_000
    paper_epochs: Annotated[Count, Field(le=1000)] = 250
    field_snapshots: Annotated[Count, Field(le=1000)] = 28
    field_epochs: Annotated[Count, Field(le=1000)] = 40
    field_channels: Annotated[Count, Field(le=128, multiple_of=8)] = 32
    field_confusion_assets: Annotated[Count, Field(ge=20, le=100_000)] = 2000
    field_test_assets: Annotated[Count, Field(ge=2, le=1000)] = 12

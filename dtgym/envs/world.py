"""The sensors that suit a scenario."""

import warnings

from dtgym.asset.degradation import Assets
from dtgym.asset.field_recorder import FieldRecorder
from dtgym.asset.recorder import Recorder
from dtgym.physics.built import open_physics
from dtgym.physics.built_field import open_field
from dtgym.spec.overrides import at_extremes
from dtgym.support import options

_COVERED = 2.0  # times the spreads of stiffness that the reduced models were built for


def make_recorder(assets: Assets, snr: float | None, threads: int) -> Recorder:
    """`snr` is by default the structure's own."""
    spec = assets.scenario.spec
    physics = open_physics(spec)
    snr = physics.spec.recording.snr if snr is None else options.positive_number("snr", snr, infinite=True)
    if not spec.scenario.field:
        return Recorder(physics, assets, snr, threads)
    built, widest = open_field(spec), at_extremes(spec)[-1].field
    assert widest
    for name in ("young", "region_stiffness", "springs"):
        if getattr(widest, name) > _COVERED * getattr(built.conditions, name):
            warnings.warn(
                f"field.{name} is over twice what the reduced models were built for, so the recordings may be off by "
                "more than 0.5 %; `dtgym build` makes models for other conditions",
                stacklevel=2,
            )
    return FieldRecorder(physics, assets, snr, threads, built, widest)

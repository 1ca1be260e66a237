"""The sensors that suit a scenario."""

import warnings

from dtgym.asset.degradation import Assets
from dtgym.asset.field_recorder import FieldRecorder
from dtgym.asset.recorder import Recorder
from dtgym.physics.built import open_physics
from dtgym.physics.built_field import FieldPhysics, open_field
from dtgym.spec.field import FieldSpec
from dtgym.spec.load import Spec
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
    built = open_field(spec)
    return FieldRecorder(physics, assets, snr, threads, built, widest_conditions(spec, built))


def widest_conditions(spec: Spec, built: FieldPhysics) -> FieldSpec:
    """The field conditions with every range at its top. It warns if the reduced models do not cover them."""
    widest = at_extremes(spec)[-1].field
    assert widest
    for name in ("young", "region_stiffness", "springs"):
        if getattr(widest, name) > _COVERED * getattr(built.conditions, name):
            warnings.warn(
                f"field.{name} is over twice what the reduced models were built for, so the recordings may be off by "
                "more than 0.5 %; `dtgym build` makes models for other conditions",
                stacklevel=3,
            )
    return widest

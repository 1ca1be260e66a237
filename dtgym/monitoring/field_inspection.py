"""The check under field conditions: the asset may differ from its model as far as its laws and its baseline allow."""

from dataclasses import replace

import numpy as np

from dtgym.monitoring import faults
from dtgym.monitoring.asset_fit import SURPRISE, AssetFit, AssetFitter
from dtgym.monitoring.inspection import Inspection
from dtgym.monitoring.passage import Passage, Unusable

_LOAD_MARGIN = 0.2  # wider than in the ideal world, since a stiffer asset or lower gains pass for a lighter load
_LOST = 0.02  # the share of rows that may be filled in
_UNEVEN = 1.1  # the ratio of the heaviest axle to the lightest that is worth a note
_WEATHER = 0.01  # the change of stiffness that is worth a note


def inspect_in_field(fitter: AssetFitter, readings: np.ndarray, rate: float, healthy: bool = False) -> Inspection:
    """As `inspect`. A dead sensor is zero in `fit.data`. With `healthy`, the fit may not explain anything by damage."""
    try:
        passage = Passage(fitter.stepper.spec, readings, rate)
    except Unusable as reason:
        return Inspection(str(reason))
    limit, names = fitter.plain.limit(passage.stride), passage.names

    def refit(used: np.ndarray) -> AssetFit:
        pace = fitter.plain.rough(passage.values, passage.starts, used & living).pace
        fit = fitter.fit(passage.values, passage.starts, used & living, pace, healthy)
        # A gain can always be fitted. One that is far from what is known of it counts as a misfit.
        strange_gain = limit * (fit.surprise[fitter.unknowns.gains] / SURPRISE) ** 2
        strange_gain[strange_gain <= limit] = 0
        return replace(fit, misfit=np.where(living, np.maximum(fit.misfit, strange_gain), 0))

    living = ~passage.dead
    fit = refit(living)
    if (silent := living & (faults.likeness(fit) < 0.2)).any() and _bearable(living & ~silent):
        living &= ~silent  # it reads only noise
        fit = refit(living)
    if not _bearable(living):
        return Inspection(
            f"sensors {', '.join(np.compress(~living, names))} are dead or missing, which is too many", fit
        )
    if fault := passage.gap(fit, living, _LOST) or passage.cut_short(fit, limit):
        return Inspection(fault, fit)
    if lost := passage.lost(fit, living).any(axis=1).sum():
        passage.fill_in(fit, living)
        fit = refit(living)

    if (fit.misfit > limit).any():
        return Inspection(faults.diagnose(fit, refit, passage.raw(fit), names, limit, fitter.plain.snr, living), fit)
    fault = passage.clipping(fit, fitter.plain.snr) or _strange_asset(fitter, fit)
    if fault := fault or passage.unknown_load(fit, _LOAD_MARGIN):
        return Inspection(fault, fit)

    notes = [f"sensor {name} is dead or missing, so the others stand in for it" for name in np.compress(~living, names)]
    if lost:
        notes.append(f"{lost} of its {len(passage.raw(fit))} rows had lost samples, which were filled in")
    return Inspection(None, replace(fit, data=fit.data * living), notes + _conditions(fitter, fit))


def _bearable(living: np.ndarray) -> bool:
    """Whether the living sensors are enough: all but a quarter, or all but one."""
    return bool(living.any() and np.count_nonzero(~living) <= max(1, len(living) // 4))


def _strange_asset(fitter: AssetFitter, fit: AssetFit) -> str | None:
    """The fault if the recording fits only with traits that this asset cannot have."""
    unknowns, worst = fitter.unknowns, int(fit.surprise.argmax())
    if fit.surprise[worst] <= SURPRISE:
        return None
    if worst in unknowns.axles:
        return "the axles' masses differ far more than the field conditions allow"
    regions = {
        place: f"the stiffness of {region.name!r}"
        for place, region in zip(unknowns.regions, unknowns.spec.regions, strict=True)
    }
    what = (regions | {unknowns.springs: "the supports' stiffness", unknowns.damping: "the damping"}).get(
        worst, "the stiffness"
    )
    return (
        f"it fits only if {what} is {fit.surprise[worst]:.0f} standard deviations from what is known of this asset: "
        "another structure, or damage that the model does not know"
    )


def _conditions(fitter: AssetFitter, fit: AssetFit) -> list[str]:
    """Notes on the weather and on the train."""
    notes, stiffness = [], fitter.unknowns.stiffness(fit.values) / fitter.known.stiffness
    if abs(stiffness - 1) > _WEATHER:
        reference = "in its baseline" if fitter.known.mean.any() else "its model"
        notes.append(
            f"the structure is {faults.stiffness_words(stiffness)} than {reference}, "
            "as another temperature would make it"
        )
    axles = fit.size * np.exp(fit.values[fitter.unknowns.axles])
    if axles.max() > _UNEVEN * axles.min():
        notes.append(f"the axles are uneven, from {axles.min():.1f} to {axles.max():.1f} t")
    return notes

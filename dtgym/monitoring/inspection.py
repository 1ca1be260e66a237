"""The posterior predictive check: a recording is used only if the model explains it down to the noise."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from dtgym.monitoring import faults
from dtgym.monitoring.asset_fit import AssetFit, AssetFitter, stepper_of
from dtgym.monitoring.fit import Fit, Fitter
from dtgym.monitoring.passage import Passage, Unusable

_LOAD_MARGIN = 0.1  # how far the fitted size of the load may lie outside its range
# The chance that noise passes for a change of the whole structure. More is allowed if that would alter the damage.
_FALSE_ALARMS = {False: 1e-4, True: 0.012}
_OTHER_DAMAGE = 0.02
_USE_FIELD_TWIN = "this twin knows only its exact model, so use a field twin, such as bridge-field, with --baseline"


@dataclass(frozen=True)
class Inspection:
    """`fault` is None if the recording may be used; `fit.data` is then what the network should see.

    `notes` tell of what was unusual, but did no harm.
    """

    fault: str | None
    fit: Fit | None = None
    notes: list[str] = field(default_factory=list)


def inspect(fitter: Fitter, readings: np.ndarray, rate: float) -> Inspection:
    """Check readings (n, sensors), in the structure's units and sampled at `rate` Hz. Missing ones are NaN."""
    try:
        passage = Passage(fitter.physics.spec, readings, rate)
    except Unusable as error:
        return Inspection(str(error))
    if passage.missing.all(axis=0).any():
        return Inspection(f"sensor {passage.names[passage.missing.all(axis=0).argmax()]} is dead: it has no readings")
    every = np.ones(len(passage.names), bool)
    fit, limit = fitter.fit(passage.values, passage.starts, every), fitter.limit(passage.stride)
    if fault := passage.gap(fit, every) or passage.cut_short(fit, limit):
        return Inspection(fault, fit)

    def refit(used: np.ndarray) -> Fit:
        return fitter.fit(passage.values, passage.starts, used)

    changed, stiffness = _whole_structure(fitter, passage, fit)
    whole = f"the whole structure is {faults.stiffness_words(stiffness)} than its model"
    if changed and min(changed.misfit.max(), fit.misfit.max()) <= limit:
        return Inspection(f"{whole}; {_USE_FIELD_TWIN}", changed)
    if (fit.misfit > limit).any():
        reason = faults.diagnose(fit, refit, passage.raw(fit), passage.names, limit, fitter.snr)
        if changed or reason.startswith(faults.UNEXPLAINED):
            reason += f". It may be that {whole if changed else 'these are ordinary field data'}; {_USE_FIELD_TWIN}"
        return Inspection(reason, fit)
    return Inspection(passage.clipping(fit, fitter.snr) or passage.unknown_load(fit, _LOAD_MARGIN), fit)


@lru_cache(maxsize=1)
def _whole_fitter(fitter: Fitter) -> AssetFitter:
    return AssetFitter(fitter, stepper_of(fitter.physics.reduced), None)


def _whole_structure(fitter: Fitter, passage: Passage, plain: Fit) -> tuple[AssetFit | None, float]:
    """The fit in which all of the stiffness may change, if it finds a clear change, and its factor.

    A few per cent on the whole structure can pass for a lot of damage in one region, and leave hardly any residual.
    """
    whole, every = _whole_fitter(fitter), np.ones(len(passage.names), bool)
    # The search can end in a neighbouring region, which fits only by a change of stiffness, and less well.
    searched = whole.fit(passage.values, passage.starts, every, plain.pace)
    changed = min(searched, whole.refine_plain(passage.values, every, plain), key=lambda fit: fit.cost)
    stiffness = whole.unknowns.stiffness(changed.values)
    overall = whole.unknowns.overall
    # A slow file has fewer independent samples than the model.
    spread = np.sqrt(changed.covariance[overall, overall] / min(1.0, passage.stride))
    matters = changed.region != plain.region or abs(changed.damage - plain.damage) > _OTHER_DAMAGE
    # Any one of a step's recordings flags the step, so they share its chance of a false alarm.
    limit = -ndtri(_FALSE_ALARMS[matters] / fitter.physics.shape[0] / 2)
    is_clear = abs(np.log(stiffness)) > limit * spread
    return (changed if is_clear else None), stiffness

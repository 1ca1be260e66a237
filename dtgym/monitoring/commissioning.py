"""Commissioning an asset: checking its baseline, and learning its traits from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dtgym.monitoring.asset_fit import AssetFit, AssetFitter
from dtgym.monitoring.field_inspection import inspect_in_field
from dtgym.monitoring.files import Readings
from dtgym.monitoring.unknowns import Knowledge
from dtgym.support.errors import DtgymError


@dataclass(frozen=True)
class Baseline:
    """Its `files` with their `digests`, its aligned `steps` (n, k, samples, sensors), and what they showed."""

    files: list[str]
    digests: list[str]
    steps: np.ndarray
    known: Knowledge


def commission(fitter: AssetFitter, recordings: Sequence[Readings]) -> Baseline:
    """Each recording must fit a healthy asset, and the same one as those before it. The fitter learns as it goes."""
    each, digests = fitter.stepper.spec.recording.per_step, [recording.digest for recording in recordings]
    if not recordings or len(recordings) % each:
        raise DtgymError(f"baseline: a step takes {each} recordings, and the files hold {len(recordings)}")
    aligned, stiffness = [], []
    for recording in recordings:
        if digests.count(recording.digest) > 1:
            raise DtgymError(f"baseline {recording.name}: the same recording is given twice")
        if not np.isfinite(recording.values).all():
            raise DtgymError(f"baseline {recording.name}: it holds NaN or lost samples, and a baseline must be whole")
        inspection = inspect_in_field(fitter, recording.values, recording.rate, healthy=True)
        if inspection.fault:
            raise DtgymError(f"baseline {recording.name}: it is not of this structure in health: {inspection.fault}")
        assert isinstance(inspection.fit, AssetFit)
        fitter.learn(inspection.fit)
        aligned.append(inspection.fit.data)
        stiffness.append(fitter.known.stiffness)
    steps = np.reshape(aligned, (-1, each, *aligned[0].shape)).astype(np.float32)
    known = Knowledge(fitter.known.mean, fitter.known.covariance, float(np.mean(stiffness)))
    return Baseline([recording.name for recording in recordings], digests, steps, known)

"""The posterior predictive check: a recording is used only if the model explains it down to the noise."""

from dataclasses import dataclass

import numpy as np

from dtgym.monitoring import faults
from dtgym.monitoring.fit import Fit, Fitter
from dtgym.monitoring.resampling import to_rate

_LOAD_MARGIN = 0.1  # how far the fitted size of the load may lie outside its range
_MISSING = 0.02  # the share of the model's window that may lie outside the file


@dataclass(frozen=True)
class Inspection:
    """`fault` is None if the recording may be used; `fit.data` is then what the network should see."""

    fault: str | None
    fit: Fit | None = None


def inspect(fitter: Fitter, readings: np.ndarray, rate: float) -> Inspection:
    """Check readings (n, sensors), in the structure's units and sampled at `rate` Hz. Missing ones are NaN."""
    spec, samples = fitter.physics.spec, fitter.samples
    names, stride = [sensor.name for sensor in spec.sensors], rate / spec.recording.rate
    missing = ~(np.abs(readings) < 1e15)
    if len(readings) < (1 - _MISSING) * samples * stride:
        return Inspection(
            f"it is too short: {len(readings) / rate:.3g} s of the {samples / spec.recording.rate:g} s needed"
        )
    if stride < 0.25:
        return Inspection(f"it is sampled too slowly: {rate:g} Hz, where the model has {spec.recording.rate:g} Hz")
    if missing.all(axis=0).any():
        return Inspection(f"sensor {names[missing.all(axis=0).argmax()]} is dead: it has no readings")
    values = _bridged(readings, missing)
    if not np.ptp(values, axis=0).any():
        return Inspection("every sensor is dead: no reading changes")
    values = to_rate(values, stride)
    starts, again = _search_range(values, samples)
    if again and spec.load.kind == "moving":
        return Inspection(
            f"it holds a second passage at about {again / spec.recording.rate:.1f} s; give each its own file"
        )

    fit, limit = fitter.fit(values, starts, np.ones(len(names), bool)), fitter.limit(stride)
    rows = slice(max(0, round(fit.start * stride)), max(2, round((fit.start + samples) * stride)))
    if missing[rows].any():
        lacking = ", ".join(np.compress(missing[rows].any(axis=0), names))
        return Inspection(f"a gap: {missing[rows].any(axis=1).sum()} samples are missing, from {lacking}", fit)
    if not -_MISSING * samples <= fit.start <= len(values) - (1 - _MISSING) * samples and fit.misfit.mean() < 4 * limit:
        return Inspection("it does not hold the whole response: it starts too late or ends too soon", fit)
    if (fit.misfit > limit).any():

        def refit(used: np.ndarray) -> Fit:
            return fitter.fit(values, starts, used)

        return Inspection(faults.diagnose(fit, refit, readings[rows], names, limit, fitter.snr), fit)
    if (cut := faults.clipped(readings[rows], fit, fitter.snr)).any():
        return Inspection(f"sensor {names[cut.argmax()]} is clipped", fit)
    name, (low, high) = list(spec.load.ranges.items())[1]
    if not (1 - _LOAD_MARGIN) * low <= fit.size <= (1 + _LOAD_MARGIN) * high:
        return Inspection(
            f"all sensors are wrongly scaled, or the load is unknown: it implies {name} = {fit.size:.3g}, "
            f"outside {low:g} to {high:g}; check the units",
            fit,
        )
    return Inspection(None, fit)


def _bridged(readings: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """With straight lines across the gaps, so that a gap outside the passage does no harm."""
    values = readings.copy()
    for sensor in np.flatnonzero(missing.any(axis=0)):
        gaps, known = np.flatnonzero(missing[:, sensor]), np.flatnonzero(~missing[:, sensor])
        values[gaps, sensor] = np.interp(gaps, known, values[known, sensor])
    return values


def _search_range(values: np.ndarray, samples: int) -> tuple[range, int | None]:
    """The starts worth trying, around the first strong motion; and where motion comes back after dying down."""
    last = len(values) - samples
    if last <= 2:
        return range(1), None
    # Each block's variance, as a share of the sensor's largest. The median over sensors ignores a faulty one.
    block = samples // 4
    blocks = values[: len(values) // block * block].reshape(-1, block, values.shape[1])
    power = blocks.var(axis=1)
    activity = np.median(power / np.maximum(power.max(axis=0), 1e-60), axis=1)
    strong = np.flatnonzero(activity >= 0.25 * activity.max()) * block
    first, later = round(strong[0]), strong[1:][np.diff(strong) > samples]
    margin, step = round(0.1 * samples), max(1, samples // 200)
    starts = range(
        min(last, max(first - samples * 3 // 4, -margin)), min(first + samples // 4, last + margin) + 1, step
    )
    return starts, round(later[0]) if len(later) else None

"""The estimator that suits a scenario, for a batch of twins or for a user's own recordings."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from dtgym.physics.built import Physics, open_physics
from dtgym.physics.built_field import open_field
from dtgym.problem.estimates import Estimate
from dtgym.problem.scenario import Scenario, as_scenario
from dtgym.spec.overrides import at_extremes
from dtgym.support.errors import DtgymError
from dtgym.support.threads import single_threaded
from dtgym.twin.calibration import dead_sensors
from dtgym.twin.estimate import IdealReader
from dtgym.twin.field_estimate import FieldReader
from dtgym.twin.own_estimate import OwnReader

Reader = IdealReader | FieldReader | OwnReader
MOST_BASELINE_STEPS = 1000
_FOREIGN = 10.0  # the `strangeness` past which a baseline is not this structure's; its own data have about 1
_BATCH = 256  # recordings


def open_reader(
    scenario: Scenario,
    physics: Physics,
    count: int,
    network: str = "compact",
    device: str = "cpu",
    threads: int = 1,
    baseline_steps: int | None = None,
) -> Reader:
    """`baseline_steps` is by default the scenario's."""
    field = scenario.spec.scenario.field
    if field is None:
        return IdealReader(physics, network, device, threads)
    if network != "compact":
        raise DtgymError(f"network must be 'compact' under field conditions, which only it knows; got {network!r}")
    built = open_field(scenario.spec)
    extremes = [each.field.beyond(built.conditions) for each in at_extremes(scenario.spec) if each.field]
    if beyond := next(filter(None, extremes), None):
        warnings.warn(
            f"the field estimator was trained for {beyond}, so its belief will be overconfident; "
            "`dtgym build` makes one for other conditions",
            stacklevel=2,
        )
    return FieldReader(
        built, count, field.baseline_steps if baseline_steps is None else baseline_steps, device, threads
    )


class Diagnoser:
    """One asset's estimator; get one from `load_estimator`, and call it on recordings.

    Attributes:
        confusion: its confusion counts (S, S), rows true, as measured for a baseline of this length.
    """

    def __init__(self, scenario: Scenario, reader: Reader, shape: tuple[int, int, int]) -> None:
        self._reader, self._shape, self.confusion = reader, shape, reader.outcomes.confusion(scenario)

    def __call__(self, recordings: Any) -> Estimate:
        """The estimate for each of n steps, from their recordings (n, recordings, samples, sensors)."""
        values = checked_recordings("recordings", recordings, self._shape)
        estimate, most = Estimate.empty(len(values)), max(1, _BATCH // self._shape[0])
        _check_living("recordings", values, isinstance(self._reader, FieldReader))
        with single_threaded:
            for first in range(0, len(values), most):
                part = values[first : first + most]
                estimate[first : first + most] = self._reader(np.zeros(len(part), int), part)
        return estimate


def load_estimator(
    scenario: str | Path | Scenario, *, baseline: Any = None, network: str = "compact", device: str = "cpu"
) -> Diagnoser:
    """The estimator of one asset: a function from recordings to the damaged region, the damage and its spread.

    It sees only recordings. `estimator(recordings)` takes (n, recordings, samples, sensors), in the structure's units
    and at its rate, and gives `.region`, `.damage` and `.spread`, each (n,).

    Args:
        scenario: a scenario, or its name or path. A field scenario's estimator knows field conditions.
        baseline: for a field scenario, recordings (steps, recordings, samples, sensors) of this asset when it was
            healthy; from 1 to 1,000 steps. Without one the estimate is less sure, and its spread says so.
        network: "compact", or "paper" for the networks of Torzoni et al., which know only the ideal world.
        device: "cpu", "cuda" or "auto".
    """
    problem = as_scenario(scenario)
    physics = open_physics(problem.spec)
    steps = None if baseline is None else checked_recordings("baseline", baseline, physics.shape)
    reader = open_reader(problem, physics, 1, network, device, baseline_steps=0 if steps is None else len(steps))
    if steps is not None and isinstance(reader, FieldReader):
        commission(reader, steps)
    elif steps is not None:
        warnings.warn(f"{problem.name!r} has no field conditions, so its estimator uses no baseline", stacklevel=2)
    return Diagnoser(problem, reader, physics.shape)


def commission(reader: FieldReader, baseline: np.ndarray) -> None:
    """Give a reader of one asset a user's baseline, unless it cannot be of this structure."""
    if not 1 <= len(baseline) <= MOST_BASELINE_STEPS:
        raise DtgymError(f"a baseline has from 1 to {MOST_BASELINE_STEPS:,} steps, and this one has {len(baseline):,}")
    _check_living("baseline", baseline, fills_in=True)
    with single_threaded:
        strangeness = reader.estimator.calibration.strangeness(baseline)
        if not strangeness.max() <= _FOREIGN:
            raise DtgymError(
                f"baseline: step {strangeness.argmax() + 1} is from another structure, or has its sensors swapped, "
                "reversed, badly scaled or very noisy: they do not move together as this structure's do"
            )
        reader.commission(np.zeros(1, int), baseline[None])


def checked_recordings(name: str, recordings: Any, shape: tuple[int, int, int]) -> np.ndarray:
    """A user's steps (n, *shape) as float32."""
    try:
        with np.errstate(over="ignore"):
            values = np.ascontiguousarray(recordings, np.float32)
    except (TypeError, ValueError):
        raise DtgymError(f"{name} must be an array of numbers, got {type(recordings).__name__}") from None
    if values.shape[1:] != shape:
        hint = f"; for one step, give {name}[None]" if values.shape == shape else ""
        raise DtgymError(
            f"{name} must have the shape (steps, {', '.join(map(str, shape))}), which is steps, recordings, samples "
            f"and sensors of this structure; got {values.shape}{hint}"
        )
    if not (usable := np.abs(values) < 1e15).all():
        step, _, sample, sensor = np.argwhere(~usable)[0] + 1
        raise DtgymError(
            f"{name} holds NaN, infinity or a huge value, first in step {step}, sample {sample}, sensor {sensor}"
        )
    return values


def _check_living(name: str, steps: np.ndarray, fills_in: bool) -> None:
    """Refuse a step in which too many sensors are dead, and warn of any where the estimator cannot fill them in."""
    dead = dead_sensors(steps).sum(axis=2).max(axis=1, initial=0)
    if (lost := dead > steps.shape[3] / 2).any():
        raise DtgymError(f"{name}: in step {lost.argmax() + 1}, most sensors are dead: their readings never change")
    if dead.any() and not fills_in:
        warnings.warn(f"{name}: a sensor is dead, which only a field scenario's estimator can bear", stacklevel=3)

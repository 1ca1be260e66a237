"""Loads in time. A load is a few fixed spatial patterns, each with its own history.

Every load has two parameters: its *pace* (speed or frequency) shapes the histories, and its *size* (axle mass or
amplitude) only scales them. Arrays of load parameters hold them in that order.
"""

import math

import numpy as np

from dtgym.spec.structure import HarmonicLoad, MovingLoad

GRAVITY = 9.81  # m/s^2

Load = HarmonicLoad | MovingLoad


def parameters(load: Load) -> dict[str, tuple[float, float]]:
    """The names and ranges of pace and size: km/h and tonnes, or Hz and kPa."""
    if load.kind == "moving":
        return {"speed": load.speed, "axle_mass": load.axle_mass}
    return {"frequency": load.frequency, "amplitude": load.amplitude}


def histories(load: Load, pace: np.ndarray, rate: float, gain: np.ndarray) -> np.ndarray:
    """Each pattern's force (N) or pressure (Pa) at 1/rate, 2/rate, ... for a load of unit size, which is zero at 0.

    `gain` (samples,) multiplies the result (samples, paces, patterns), and gives it its length and precision.
    """
    samples, paces = len(gain), len(pace)
    if load.kind == "harmonic":
        turns = np.arange(1, samples + 1)[:, None] * (pace / rate)
        return (np.sin((2 * np.pi * (turns - np.rint(turns))).astype(gain.dtype)) * (1e3 * gain[:, None]))[..., None]

    # Positions count sleeper spacings from one spacing before the first sleeper, where the first axle starts.
    spacing = math.dist(load.start, load.end) / (load.sleepers - 1)
    advance = pace[:, None, None] / (3.6 * rate * spacing)
    lags = (np.array(load.axles)[:, None] - min(load.axles)) / spacing
    # Only the samples during which an axle crosses matter: (paces, axles, crossing).
    crossing = np.arange(min(samples, math.ceil((load.sleepers + 1) / advance.min())))
    sample = (lags / advance).astype(np.intp) + crossing
    position = (sample + 1) * advance - lags
    behind = position.astype(np.intp)
    weight = np.append(1e3 * GRAVITY * gain, gain.dtype.type(0)).take(sample, mode="clip")
    ahead = (position - behind).astype(gain.dtype) * weight
    # By the lever rule an axle loads the sleeper behind it and the one ahead, where those exist.
    index = (sample * paces + np.arange(paces)[:, None, None]) * load.sleepers + behind
    forces = np.zeros(samples * paces * load.sleepers, gain.dtype)
    np.add.at(forces, index.clip(0, forces.size - 1).ravel(), (ahead * (behind < load.sleepers)).ravel())
    exists = (behind > 0) & (behind <= load.sleepers)
    np.add.at(forces, (index - 1).clip(0, forces.size - 1).ravel(), ((weight - ahead) * exists).ravel())
    return forces.reshape(samples, paces, load.sleepers)


def patch_points(load: MovingLoad, along: int = 6, across: int = 12) -> np.ndarray:
    """Evenly spread points (sleepers, along * across, 3) of the area that each sleeper presses on, in metres."""
    track = np.subtract(load.end, load.start)
    side = np.cross([0, 0, 1], track)
    u, v = ((np.arange(count) + 0.5) / count - 0.5 for count in (along, across))
    offsets = (
        u[:, None, None] * load.patch[0] * track / np.linalg.norm(track)
        + v[None, :, None] * load.patch[1] * side / np.linalg.norm(side)
    ).reshape(-1, 3)
    return np.linspace(load.start, load.end, load.sleepers)[:, None] + offsets

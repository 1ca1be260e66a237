"""Loads in time. A load is a few fixed spatial patterns, each with its own history.

Every load has two parameters: its *pace* (speed or frequency) shapes the histories, and its *size* (axle mass or
amplitude) only scales them. Arrays of load parameters hold them in that order.
"""

import math

import numpy as np

from dtgym import kernels
from dtgym.spec.structure import HarmonicLoad, MovingLoad

GRAVITY = 9.81  # m/s^2

Load = HarmonicLoad | MovingLoad


class Histories:
    """Gives the force (N) or pressure (Pa) of each pattern at the times 1/rate, 2/rate, ... At time 0 there is none.

    `gain` (samples,) multiplies the histories, and gives them their length and precision. `blend` (patterns, inputs)
    combines the patterns.
    """

    def __init__(self, load: Load, rate: float, gain: np.ndarray, blend: np.ndarray) -> None:
        self._moving, self._gain = load.kind == "moving", gain[:, None]
        self._times = np.arange(1, len(gain) + 1)[:, None] / rate
        if load.kind == "harmonic":
            self._values = (1e3 * blend).astype(gain.dtype)
            return
        # By the lever rule, an axle loads the two sleepers beside it. So the forces are linear in the distance
        # travelled, between the points at which some axle passes a sleeper. The first starts one spacing short.
        spacing = math.dist(load.start, load.end) / (load.sleepers - 1)
        lags, marks = np.array(load.axles) - min(load.axles), spacing * np.arange(load.sleepers + 2)
        self._knots = np.unique(np.add.outer(lags, marks).round(9))
        shares = sum(np.maximum(1 - np.abs(self._knots[:, None] - lag - marks[1:-1]) / spacing, 0) for lag in lags)
        values = 1e3 * GRAVITY * np.asarray(shares) @ blend
        # Values and rises are packed as complex numbers, so that one look-up and one product interpolate and scale.
        self._values = (values - 1j * np.diff(values, axis=0, append=0)).astype(np.result_type(gain, np.complex64))
        self._numbers, self._reach = np.arange(len(self._knots), dtype=float), self._times.T / 3.6  # metres for 1 km/h

    def __call__(self, load: np.ndarray) -> np.ndarray:
        """The histories (samples, n, inputs) of n loads (n, 2)."""
        precision = self._gain.dtype
        scale = self._gain * load[:, 1].astype(precision)
        if not self._moving:
            turns = self._times * load[:, 0]
            return (np.sin((2 * np.pi * (turns - np.rint(turns))).astype(precision)) * scale)[..., None] * self._values
        # Each load's distances are searched in rising order, which is several times quicker.
        place = np.interp(load[:, :1] * self._reach, self._knots, self._numbers).T
        knot, weights = place.astype(np.intp, order="C"), np.empty((*scale.shape, 1), self._values.dtype)
        weights.real[..., 0], weights.imag[..., 0] = scale, scale * (place - knot).astype(precision)
        forces = self._values.take(knot, axis=0)
        forces *= weights
        return forces.real

    def packed(self) -> tuple[np.ndarray, np.ndarray]:
        """The knots and values, as kernels/loads.h takes them."""
        values = np.stack([self._values.real, -self._values.imag], axis=1)
        return self._knots if self._moving else np.empty(0), kernels.padded(values)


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

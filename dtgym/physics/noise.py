"""Measurement noise."""

import math
from collections.abc import Sequence

import numpy as np

# Uniform draws have 24 bits, so no Gaussian draw lies further out than this many standard deviations.
REACH = math.sqrt(2 * 24 * math.log(2))


def add_noise(recordings: np.ndarray, snr: float, rngs: Sequence[np.random.Generator]) -> None:
    """Add Gaussian noise in place to float32 recordings (n, k, samples, sensors), with one generator for each of n.

    Its variance is that of each sensor's signal in each recording, divided by `snr`.
    """
    count, each, samples, sensors = recordings.shape
    mean = np.full(samples, 1 / samples, np.float32)
    variance = np.maximum(mean @ np.square(recordings) - np.square(mean @ recordings), 0)
    noise = standard_normal(rngs, each * samples * sensors)
    # NumPy is slow along a short last axis, so several samples are laid side by side.
    side_by_side = math.gcd(samples, 40)
    noise = noise.reshape(count, each, -1, side_by_side * sensors)
    noise *= np.sqrt(variance / np.float32(snr))[:, :, None, np.arange(side_by_side * sensors) % sensors]
    recordings += noise.reshape(recordings.shape)


def standard_normal(rngs: Sequence[np.random.Generator], size: int) -> np.ndarray:
    """Float32 draws (generators, size) by the Box-Muller transform, which vectorises where NumPy's own does not."""
    draws = np.empty((len(rngs), 2, (size + 1) // 2), np.float32)
    for rng, row in zip(rngs, draws, strict=True):
        rng.random(dtype=np.float32, out=row)
    radius, angle = 1 - draws[:, 0], draws[:, 1] * np.float32(2 * np.pi)
    np.log(radius, out=radius)
    radius *= -2
    np.sqrt(radius, out=radius)
    np.cos(angle, out=draws[:, 0])
    np.sin(angle, out=draws[:, 1])
    draws *= radius[:, None]
    return draws.reshape(len(rngs), -1)[:, :size]

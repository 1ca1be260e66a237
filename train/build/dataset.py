"""Labelled recordings from the fast simulator."""

import numpy as np

from dtgym.physics.built import Physics
from dtgym.physics.noise import add_noise
from dtgym.physics.simulator import region_batches
from dtgym.train.build.design import Design

_BATCH = 32


def simulate(physics: Physics, design: Design) -> np.ndarray:
    """Noise-free recordings (n, recordings, samples, sensors) of a design."""
    recordings = np.empty((*design.load.shape[:2], *physics.shape[1:]), np.float32)
    for rows in region_batches(design.region, _BATCH):
        recordings[rows] = physics.simulator.simulate(design.region[rows[0]], design.damage[rows], design.load[rows])
    return recordings


def noisy(recordings: np.ndarray, snr: float, rng: np.random.Generator) -> np.ndarray:
    """A float32 copy of recordings (n, k, samples, sensors) with fresh noise."""
    copy = np.array(recordings, np.float32, order="C")
    for part in np.split(copy, np.arange(_BATCH, len(copy), _BATCH)):
        add_noise(part, snr, [rng] * len(part))
    return copy


def whitening(readings: np.ndarray) -> np.ndarray:
    """The matrix (sensors, sensors) that makes readings (..., sensors) uncorrelated and of unit power."""
    rows = readings.reshape(-1, readings.shape[-1]).astype(float)
    scale = np.sqrt(np.square(rows).mean(axis=0))
    values, vectors = np.linalg.eigh((rows.T @ rows) / np.outer(scale, scale) / len(rows))
    return (vectors / np.sqrt(np.maximum(values, 1e-8)) / scale[:, None]).astype(np.float32)

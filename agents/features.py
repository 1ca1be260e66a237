"""Features of raw recordings, for an agent that has no twin: how the sensors move together, beside a healthy asset's.

As in the networks, `xp` is `numpy` or `torch`.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np

from dtgym.support.errors import DtgymError

_LEAST_SAMPLES = 8


def recording_features(tables: Mapping[str, Any], recordings: Any, xp: ModuleType) -> Any:
    """Features (n, sensors^2) of recordings (n, k, samples, sensors): the whitened covariance, standardised."""
    covariance = _covariance(recordings, tables["sizes"], xp)
    white = (tables["white"].T @ covariance @ tables["white"]).reshape(len(recordings), -1)
    return xp.arcsinh((white - tables["mean"]) / tables["spread"]) / 2


def _covariance(recordings: Any, sizes: Any, xp: ModuleType) -> Any:
    """The mean over each step's recordings, with the load's size taken off."""
    centred = recordings - recordings.mean(2)[:, :, None]
    products = centred.swapaxes(2, 3) @ centred / (sizes[:, None] * sizes)
    return (products / (xp.einsum("nkii->nk", products)[..., None, None] + 1e-30)).mean(1)


def feature_tables(sample: np.ndarray) -> dict[str, np.ndarray]:
    """The statistics of some observations (n, k, samples, sensors), such as those that a reset gives. No labels."""
    sample = np.asarray(sample, float)
    if sample.ndim != 4 or len(sample) < _LEAST_SAMPLES or not np.isfinite(sample).all():
        raise DtgymError(
            f"sample must be {_LEAST_SAMPLES} or more observations of recordings; got shape {sample.shape}"
        )
    sizes = sample.std(axis=2).mean(axis=(0, 1))
    covariance = _covariance(sample, sizes, np)
    values, vectors = np.linalg.eigh(covariance.mean(axis=0))
    white = vectors / np.sqrt(np.maximum(values, 1e-8))
    entries = (white.T @ covariance @ white).reshape(len(sample), -1)
    tables = {"sizes": sizes, "white": white, "mean": entries.mean(axis=0), "spread": 2 * entries.std(axis=0) + 1e-6}
    return {name: table.astype(np.float32) for name, table in tables.items()}

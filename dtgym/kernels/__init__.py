"""The costly stages of a step in C, compiled when dtgym is installed.

Each kernel has a NumPy version where it is called. That defines it, and takes its place when `compiled` is None.
"""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any, Protocol, cast

import numpy as np

INTERFACE = 1  # as in module.h, so that a build of older sources is not used
_PAD, _CACHE_LINE = 8, 64


class Kernels(Protocol):
    """The functions of module.h. Arrays must be C-contiguous, and results are written into the first ones."""

    def simulate(self, recordings: np.ndarray, damage: np.ndarray, load: np.ndarray, /, *tables: Any) -> None: ...
    def add_noise(self, recordings: np.ndarray, snr: float, capsules: list[Any], /) -> None: ...
    def estimate(self, region: np.ndarray, damage: np.ndarray, recordings: np.ndarray, /, *layers: Any) -> None: ...
    def has_avx2(self) -> bool: ...


def builds() -> dict[str, Kernels]:
    """Those that this processor can run, the fastest last."""
    portable = _load("portable")
    avx2 = _load("avx2") if portable and portable.has_avx2() else None
    return {name: build for name, build in (("portable", portable), ("avx2", avx2)) if build}


def _load(build: str) -> Kernels | None:
    # After `pip install .`, Python started in the checkout imports its sources, while the build is with the copy.
    for folder in (Path(__file__).parent, *(Path(entry, *__name__.split(".")) for entry in sys.path)):
        if (spec := PathFinder.find_spec(f"{__name__}._{build}", [str(folder)])) is None:
            continue
        try:
            module = module_from_spec(spec)
        except ImportError:  # built for another machine
            continue
        if module.INTERFACE == INTERFACE:
            return cast(Kernels, module)
    return None


def padded(table: np.ndarray) -> np.ndarray:
    """A float32 copy that starts on a cache line, with zeros that fill its last axis to whole vectors."""
    shape = (*table.shape[:-1], -(-table.shape[-1] // _PAD) * _PAD)
    size = 4 * int(np.prod(shape))
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    copy = memory[-memory.ctypes.data % _CACHE_LINE :][:size].view(np.float32).reshape(shape)
    copy[..., : table.shape[-1]] = table
    return copy


compiled = next(reversed(builds().values()), None)

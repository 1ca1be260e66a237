"""The compact network: one trunk of three strided convolutions, with heads for region and damage.

Each convolution's stride equals its kernel, so it is one matrix product. The same code then runs on PyTorch tensors,
for training and on a GPU, and on NumPy arrays, which spares a CPU twin PyTorch's start-up time and call overhead.
"""

import math
from collections.abc import Mapping
from types import ModuleType
from typing import Any

_WIDTH = 128


def weight_shapes(samples: int, sensors: int, classes: int) -> dict[str, tuple[int, int]]:
    """The (inputs, outputs) of each layer."""
    kernel = math.ceil(samples / 64)
    positions = samples // kernel // 5 // 2
    return {
        "gate": (kernel * sensors, 32),
        "first": (kernel * sensors, 32),
        "second": (5 * 32, 64),
        "third": (2 * 64, 64),
        "dense": (positions * 64 + 32 + 64 + 64, _WIDTH),
        "residual": (_WIDTH, _WIDTH),
        "heads": (_WIDTH, 2 * classes),
    }


def forward(weights: Mapping[str, Any], recordings: Any, xp: ModuleType) -> tuple[Any, Any]:
    """Each class's logit, and the damage if that class is right: both (n, k, classes) for (n, k, samples, sensors).

    `xp` is `numpy` or `torch`.
    """
    count = recordings.shape[0] * recordings.shape[1]

    def layer(name: str, x: Any) -> Any:
        """A dense layer, or a convolution over as many of x's positions (count, positions, channels) as fit."""
        matrix = weights[name]
        if x.ndim == 2:
            return x @ matrix + weights[f"{name}_bias"]
        kernel = len(matrix) // x.shape[2]
        windows = x[:, : x.shape[1] - x.shape[1] % kernel].reshape(-1, len(matrix))
        return layer(name, windows).reshape(count, -1, matrix.shape[1])

    # The load's size is unknown, so only the shape of a recording may count.
    flat = recordings.reshape(count, 1, -1)
    power = flat @ flat.swapaxes(1, 2) / flat.shape[2]
    x = recordings.reshape(count, *recordings.shape[2:]) * (power + 1e-30) ** -0.5
    # Damage shows in how one sensor moves with another, and a gate can form such products.
    first = layer("gate", x).clip(0) * layer("first", x)
    second = layer("second", first).clip(0)
    third = layer("third", second).clip(0)
    # Sums over time do not depend on when the load passes.
    sums = [h.sum(1) * (0.5 / h.shape[1] ** 0.5) for h in (first, second, third)]
    hidden = layer("dense", xp.concatenate([third.reshape(count, -1), *sums], axis=1)).clip(0)
    heads = layer("heads", hidden + layer("residual", hidden).clip(0)).reshape(*recordings.shape[:2], 2, -1)
    return heads[:, :, 0], heads[:, :, 1]


def estimate(weights: Mapping[str, Any], recordings: Any, xp: ModuleType) -> tuple[Any, Any]:
    """Region (n,) and damage (n,) from recordings (n, k, samples, sensors): the k's joint verdict and their mean."""
    logits, damages = forward(weights, recordings, xp)
    region = logits.sum(1).argmax(1)
    return region, damages.sum(1)[xp.arange(len(region)), region] * (region > 0) / recordings.shape[1]

"""The look that all figures share, and saving them."""

import functools
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from dtgym.support import storage

P = ParamSpec("P")
T = TypeVar("T")

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#7F5A3C")
TRUTH = "#D55E00"
PROBABILITY = "Blues"
_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # users' names stay text
}


def styled(draw: Callable[P, T]) -> Callable[P, T]:
    @functools.wraps(draw)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with matplotlib.rc_context(_SETTINGS):
            return draw(*args, **kwargs)

    return wrapper


def new_figure(width: float, height: float, layout: Any = "constrained") -> Figure:
    """A figure of this size in inches."""
    figure = Figure((width, height), dpi=100, layout=layout)
    FigureCanvasAgg(figure)
    return figure


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


@styled
def encode(figure: Figure, suffix: str = "png") -> bytes:
    """The figure as a png, pdf or svg file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix, dpi=160)
    return buffer.getvalue()


@styled
def pixels(figure: Figure) -> np.ndarray:
    """The figure as a uint8 picture (height, width, 3)."""
    canvas: Any = figure.canvas
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()


def save(figure: Figure, path: Path) -> bytes:
    data = encode(figure, path.suffix[1:])
    storage.write_bytes(path, data)
    return data

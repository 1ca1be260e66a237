"""Rows of a batch of assets."""

from typing import Self

import numpy as np

Rows = slice | np.ndarray
ALL = slice(None)


class Columns:
    """For a dataclass of arrays that have one row for each asset: `batch[rows]` reads or writes all of them."""

    def __getitem__(self, rows: Rows | int) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def __setitem__(self, rows: Rows, other: Self) -> None:
        for name, column in vars(other).items():
            getattr(self, name)[rows] = column

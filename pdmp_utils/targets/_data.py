"""A design matrix and its labels, left where they are and read in blocks or by row."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .._jit import Array, kernel, prefetch


class Rows(NamedTuple):
    """X as flat memory, so that one compiled function reads every layout and precision.

    X[i, j] is at ``origin + i * down + j * across``, in whichever array is not empty.
    """

    double: np.ndarray
    single: np.ndarray
    origin: int
    down: int
    across: int


class Data:
    """X as a float32 or float64 array, y as signs (+1 or -1), and a tally of the rows read."""

    def __init__(self, X: np.ndarray, signs: np.ndarray, tally: list[int] | None = None) -> None:
        self.X, self.signs, self.tally = X, signs, tally or [0]

    def every(self, step: int) -> "Data":
        return Data(self.X[::step], self.signs[::step], self.tally)

    def blocks(self) -> Iterator[tuple[slice, Array, np.ndarray]]:
        """Yield (rows, X[rows], signs[rows]). The blocks are the same for any layout of X."""
        for rows in slices(self.X):
            block = np.ascontiguousarray(self.X[rows], dtype=float)
            self.tally[0] += len(block)
            yield rows, block, self.signs[rows]

    @property
    def rows(self) -> Rows:
        X = self.X
        down, across = (stride // X.itemsize for stride in X.strides)
        extents = down * (X.shape[0] - 1), across * (X.shape[1] - 1)
        ascending = X[:: -1 if down < 0 else 1, :: -1 if across < 0 else 1]
        flat = as_strided(ascending, (sum(map(abs, extents)) + 1,), (X.itemsize,), writeable=False)
        double, single = (
            flat if X.dtype == kind else np.frombuffer(b"", kind) for kind in ("f8", "f4")
        )
        return Rows(double, single, -sum(min(extent, 0) for extent in extents), down, across)


def slices(X: np.ndarray) -> Iterator[slice]:
    size = min(max(2**17 // X.shape[1], 256), 16384)
    return (slice(first, first + size) for first in range(0, len(X), size))


@kernel
def _gather(flat: np.ndarray, first: int, step: int, row: Array) -> None:
    if step == 1:  # the usual case, written apart so that it vectorises
        source = flat[first:]
        for j in range(len(row)):
            row[j] = source[j]
    else:
        for j in range(len(row)):
            row[j] = flat[first + j * step]


@kernel
def read_row(X: Rows, i: int, row: Array) -> None:
    """Copy out a row, so that sums over it round alike for any layout and precision of X."""
    if len(X.double):
        _gather(X.double, X.origin + i * X.down, X.across, row)
    else:
        _gather(X.single, X.origin + i * X.down, X.across, row)


@kernel
def prefetch_row(X: Rows, i: int, columns: int) -> None:
    for j in range(0, columns, 8 if X.across == 1 else 1):  # once a cache line
        if len(X.double):
            prefetch(X.double, X.origin + i * X.down + j * X.across)
        else:
            prefetch(X.single, X.origin + i * X.down + j * X.across)

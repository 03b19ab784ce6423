"""The numba settings, and the vector arithmetic that compiled code shares.

numba's disk cache does not notice a change to a callee in another file. After editing this
module or ``_gamma``, go through ``make``, which clears the cache.
"""

import math
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
VECTOR = numba.float64[::1]

kernel: Any = numba.njit(cache=True, nogil=True, error_model="numpy")
# Reordering a sum lets it vectorise. Full fastmath would also assume away our NaN checks.
reduction: Any = numba.njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract"})


@reduction
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@reduction
def matvec(matrix: Array, x: Array, out: Array) -> None:
    """Set out = matrix @ x. Unlike BLAS, this rounds alike for any number of threads."""
    for i in range(len(out)):
        total = 0.0
        for j in range(len(x)):
            total += matrix[i, j] * x[j]
        out[i] = total


@kernel
def along(x: Array, scale: float, v: Array, out: Array) -> None:
    """Set out = x + scale * v."""
    for i in range(len(out)):
        out[i] = x[i] + scale * v[i]


@kernel
def add(out: Array, scale: float, v: Array) -> None:
    """Set out += scale * v."""
    for i in range(len(out)):
        out[i] += scale * v[i]


@kernel
def assign(out: Array, scale: float, v: Array) -> None:
    """Set out = scale * v."""
    for i in range(len(out)):
        out[i] = scale * v[i]


@kernel
def sigmoid(logit: float) -> float:
    return 1 / (1 + math.exp(-logit))

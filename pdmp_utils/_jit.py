"""The numba settings, and the vector arithmetic that compiled code shares.

numba's disk cache does not notice a change to a callee in another file. After editing this
module or ``_gamma``, go through ``make``, which clears the cache.
"""

import functools
import math
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

Array = NDArray[np.float64]
VECTOR = numba.float64[::1]

_njit: Any = functools.partial(numba.njit, cache=True, error_model="numpy")
allocating = _njit(_nrt=True, nogil=True)
# Code that makes no arrays can do without reference counts, which cost as much as the arithmetic.
kernel = _njit(_nrt=False)
# Reordering a sum lets it vectorise. Full fastmath would also assume away our NaN checks.
reduction = _njit(_nrt=False, fastmath={"reassoc", "contract"})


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


def _prefetch(context: Any, array: Any, index: Any) -> Any:
    """Ask the processor to start loading array[index]. It is a hint, and changes no result."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        pointer, int32 = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), pointer)
        kind = ir.FunctionType(ir.VoidType(), [pointer, int32, int32, int32])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [address, int32(0), int32(3), int32(1)])  # read, all levels, data

    return numba.void(array, numba.intp), generate


prefetch: Any = intrinsic(_prefetch)

"""The numba settings, and the vector arithmetic that compiled code shares."""

import math
import pathlib
import zlib
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

Array = NDArray[np.float64]
VECTOR = numba.float64[::1]

_SOURCES = [zlib.crc32(f.read_bytes()) for f in sorted(pathlib.Path(__file__).parent.rglob("*.py"))]


def compiler(**options: Any) -> Callable[[Any], Any]:
    """Return a decorator that compiles a function on first use, and caches it on disk."""

    def decorate(function: Any) -> Any:
        compiled: Any = numba.njit(function, cache=True, error_model="numpy", **options)
        # numba would watch the function's own file only, and miss a change to a callee elsewhere.
        compiled._cache._cache_file._source_stamp = _SOURCES
        return compiled

    return decorate


# Code that makes no arrays can do without reference counts, and inlining spares it from passing
# seven words for each array. In a few dimensions, either would cost more than the arithmetic.
INLINE: Any = {"_nrt": False, "forceinline": True, "no_cfunc_wrapper": True}
kernel = compiler(**INLINE)
allocating = compiler(_nrt=True, nogil=True)
# Reordering a sum lets it vectorise. Full fastmath would also assume away our NaN checks.
reduction = compiler(**INLINE, fastmath={"reassoc", "contract"})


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

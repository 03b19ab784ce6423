"""Make a user's gradient or transition callable from the compiled loop.

A numba function with the right types is called directly. Anything else is called through the
interpreter, by one cached trampoline, so a new Python function costs no compilation.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from . import _checks
from ._jit import VECTOR, Array, compiler

GRADIENT = VECTOR(VECTOR)
TRANSITION = VECTOR(VECTOR, VECTOR)

_plain: ContextVar[tuple[Any, Any]] = ContextVar("plain")


@contextlib.contextmanager
def calling(gradient: Any, transition: Any) -> Iterator[None]:
    """Point this thread's trampolines at these functions."""
    token = _plain.set((gradient, transition))
    try:
        yield
    finally:
        _plain.reset(token)


def _as_vector(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    if type(value) is not np.ndarray or value.dtype != float:
        value = _checks.real_array(name, value)
    if value.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got shape {value.shape}")
    return np.array(value, dtype=float)


def _plain_gradient(x: Array) -> Array:
    return _as_vector("the gradient", _plain.get()[0](x.copy()), x.shape)


def _plain_transition(v: Array, grad: Array) -> Array:
    return _as_vector("the transition's result", _plain.get()[1](v.copy(), grad.copy()), v.shape)


@compiler()
def _gradient_trampoline(x: Array) -> Array:
    with numba.objmode(result="float64[::1]"):
        result = _plain_gradient(x)
    return result


@compiler()
def _transition_trampoline(v: Array, grad: Array) -> Array:
    with numba.objmode(result="float64[::1]"):
        result = _plain_transition(v, grad)
    return result


@functools.lru_cache(maxsize=64)
def _direct(function: Any, signature: Any) -> Any:
    """Return a numba function with exactly this signature, or None if there is none to be had."""
    with contextlib.suppress(RuntimeError):  # raised if it was declared with other signatures
        function.compile(signature.args)
    if signature in function.nopython_signatures:
        return function
    result = function.nopython_signatures[-1].return_type
    if not (isinstance(result, numba.types.Array) and result.ndim == 1):
        return None
    if signature is GRADIENT:
        return numba.njit(signature)(lambda x: function(x).astype(np.float64))
    return numba.njit(signature)(lambda v, grad: function(v, grad).astype(np.float64))


def compiled(function: Callable[..., Any], signature: Any) -> Any:
    """Return what the loop should call in place of a GRADIENT or TRANSITION function."""
    direct = _direct(function, signature) if is_jitted(function) else None
    return direct or (_gradient_trampoline if signature is GRADIENT else _transition_trampoline)

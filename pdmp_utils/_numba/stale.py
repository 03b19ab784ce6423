"""Notice a compiled function whose data have changed: numba freezes globals as it compiles.

The evidence is a copy, which reads today's data, giving another result. A plain Python copy that
agrees settles it. One that does not may only round differently, so a compiled copy then decides.
"""

import contextlib
import random
import sys
import threading
import time
import types
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from .._types import Array
from .callbacks import is_compiled
from .jit import compiler

ROUNDING = 1e-12  # of the largest entry: a sum in another order differs by less
PATIENCE = 0.5  # seconds for a plain copy: if its loops take longer, compiling is quicker
_harmless: weakref.WeakKeyDictionary = weakref.WeakKeyDictionary()
_lock = threading.Lock()  # for Python's and numpy's generators, which all threads share


def is_stale(function: Any, *arguments: Array) -> bool:
    """Compare one result with a copy's, in a thread that has its own random state in numba."""
    if is_compiled(function):  # if it fails here, the run will say so
        with ThreadPoolExecutor(1) as thread, contextlib.suppress(Exception):
            return thread.submit(_differs_from_a_copy, function, arguments).result()
    return False


def _differs_from_a_copy(function: Any, arguments: tuple[Array, ...]) -> bool:
    def trace(frame: types.FrameType, *event: Any) -> Any:  # Python calls it before each line
        if (is_copy := "__copy__" in frame.f_globals) and time.monotonic() > deadline:
            raise TimeoutError
        return trace if is_copy else None

    frozen = plain = _seeded(function, arguments)
    with contextlib.suppress(Exception), contextlib.ExitStack() as stack:  # Python may fail on it
        if _reseed() != _reseed():  # it drew random numbers, so borrow Python's generators
            stack.enter_context(_lock)
            stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
            stack.callback(random.setstate, random.getstate())
            _reseed.py_func()
        deadline = time.monotonic() + PATIENCE
        stack.callback(sys.settrace, None)
        sys.settrace(trace)
        plain = _seeded(_copy(function, compiled=False), arguments)
        if _same(plain, frozen) or _same(plain, _harmless.get(function, frozen)):
            return False
    repeatable = _same(frozen, _seeded(function, arguments))  # parallel code cannot be seeded
    if repeatable and not _same(frozen, _seeded(_copy(function, compiled=True), arguments)):
        return True
    _harmless[function] = plain  # so the same difference needs no compiled copy next time
    return False


def _copy(value: Any, compiled: bool, callers: tuple = ()) -> Any:
    """Rebuild a compiled function, and those that it calls by name. Leave all else as it is."""
    if not is_jitted(value) or value in callers:  # it may be recursive
        return value
    source, inner = value.py_func, partial(_copy, compiled=compiled, callers=(*callers, value))
    space = source.__globals__ | {"__copy__": True}
    space |= {name: inner(space[name]) for name in _names(source.__code__) if name in space}
    cells = tuple(types.CellType(inner(cell.cell_contents)) for cell in source.__closure__ or ())
    copy = types.FunctionType(source.__code__, space, None, source.__defaults__, cells)
    declared = None if getattr(value, "_can_compile", True) else value.nopython_signatures
    options = {"locals": value.locals, **value.targetoptions}
    return numba.jit(declared, **options)(copy) if compiled else copy


def _names(code: types.CodeType) -> list[str]:
    """Return the globals and attributes that code names, also in its comprehensions and lambdas."""
    nested = (item for item in code.co_consts if isinstance(item, types.CodeType))
    return sum(map(_names, nested), list(code.co_names))


@compiler()
def _reseed() -> float:
    """Reset this thread's generators. Return a number that depends on the state they were in."""
    draw = np.random.random() + random.random()  # noqa: NPY002
    np.random.seed(0)  # noqa: NPY002
    random.seed(0)
    return draw


@np.errstate(all="ignore")
def _seeded(function: Any, arguments: tuple[Array, ...]) -> Array:
    _reseed()
    return np.array(function(*(argument.copy() for argument in arguments)), dtype=float)


def _same(a: Array, b: Array) -> bool:
    tolerance = ROUNDING * np.abs(a[np.isfinite(a)]).max(initial=0)
    return a.shape == b.shape and np.allclose(a, b, rtol=0, atol=tolerance, equal_nan=True)

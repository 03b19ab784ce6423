"""Notice a compiled function whose data have changed: numba freezes globals as it compiles.

The evidence is a fresh copy that gives another result. A copy takes time to compile, so we keep a
checksum of what each function reads, and make a copy only when that is new or has changed.
"""

import contextlib
import types
import weakref
import zlib
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from .._types import Array
from .callbacks import is_compiled
from .probe import Probe, difference, evaluate, probes

_ROUNDING = 1e-12  # a sum in another order differs by less
_LARGEST_FROZEN = 10**6  # bytes: of a larger array, numba freezes only the address

# For each function, the checksum of the data with which it was last known to be up to date.
_passed: weakref.WeakKeyDictionary = weakref.WeakKeyDictionary()


def stale_functions(gradient: Any, transition: Any, dim: int, x0: Array | None) -> list[str]:
    """Try the user's compiled functions near the start, and name those that hold old data."""
    return [probe.name for probe in probes(gradient, transition, dim, x0) if _is_stale(probe)]


def _is_stale(probe: Probe) -> bool:
    """Whether the function's result differs from that of a copy which reads today's data."""
    if not is_compiled(probe.function):
        return False
    with contextlib.suppress(Exception):  # if the function itself fails, the run will say so
        checksums = _checksums(probe.function)
        in_doubt = any(
            _may_be_frozen(each) and _passed.get(each) != checksum
            for each, checksum in checksums.items()
        )
        if in_doubt and _differs_from_a_copy(probe):
            return True
        _passed.update(checksums)
    return False


def _may_be_frozen(function: Any) -> bool:
    """Whether it has been compiled: in this process, or perhaps in one that left it on disk."""
    return bool(function.signatures) or function.stats.cache_path is not None


def _differs_from_a_copy(probe: Probe) -> bool:
    frozen = evaluate(probe)
    if difference(frozen, evaluate(probe)) > _ROUNDING:  # parallel random code cannot be seeded
        return False
    fresh = evaluate(Probe(_copy(probe.function, copies={}), probe.calls))
    return difference(frozen, fresh) > _ROUNDING


def _checksums(function: Any) -> dict:
    """Return the checksum of what a function reads, and of what each of its helpers does."""
    return {each: _checksum(tuple(_reads(each))) for each in _with_helpers(function)}


def _with_helpers(function: Any) -> list:
    """Return a compiled function, and all the compiled functions that it calls at any depth."""
    found = [function]
    for caller in found:  # the list grows as we go
        for value in _reads(caller):
            if is_jitted(value) and value not in found:
                found.append(value)
    return found


def _reads(function: Any) -> list:
    """Return a function's globals, closure and defaults, and what it may take from modules."""
    source = function.py_func
    names = _names(source.__code__)
    values = [source.__globals__[name] for name in names if name in source.__globals__]
    values += [cell.cell_contents for cell in source.__closure__ or ()]
    values += source.__defaults__ or ()
    opened = set()
    for value in values:  # the list grows as we go, which reaches a module within a module
        if isinstance(value, types.ModuleType) and value not in opened:
            opened.add(value)
            values += [vars(value)[name] for name in names if name in vars(value)]
    return values


def _names(code: types.CodeType) -> list[str]:
    """Return the globals and attributes that code names, also in its comprehensions and lambdas."""
    names = list(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            names += _names(constant)
    return names


def _checksum(value: Any) -> object:
    """Return something small that changes when what numba would freeze of a value does."""
    if isinstance(value, np.ndarray):
        if value.nbytes > _LARGEST_FROZEN:
            return value.dtype, value.shape, value.strides, value.ctypes.data
        return value.dtype, value.shape, zlib.crc32(value.tobytes())
    if isinstance(value, tuple):
        return [_checksum(item) for item in value]
    return repr(value) if np.isscalar(value) else id(value)


def _copy(value: Any, copies: dict) -> Any:
    """Rebuild a compiled function, and those that it calls by name. Leave all else as it is."""
    if not is_jitted(value):
        return value
    if value in copies:
        return copies[value]
    copies[value] = value  # for now, in case it calls itself
    source = value.py_func
    space = {}
    for name in ["__name__", *_names(source.__code__)]:
        if name in source.__globals__:
            space[name] = _copy(source.__globals__[name], copies)
    contents = [_copy(cell.cell_contents, copies) for cell in source.__closure__ or ()]
    closure = tuple(map(types.CellType, contents))
    plain = types.FunctionType(source.__code__, space, None, source.__defaults__, closure)
    declared = None if getattr(value, "_can_compile", True) else value.nopython_signatures
    copies[value] = numba.jit(declared, locals=value.locals, **value.targetoptions)(plain)
    return copies[value]

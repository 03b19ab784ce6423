"""Make a user's gradient or transition callable from the compiled loop.

A numba function with the right types is called directly. Anything else is called through the
interpreter, by one cached trampoline, so a new Python function costs no compilation.
"""

import contextlib
import functools
import inspect
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from .. import _checks
from .jit import DISABLED, compiler
from .vectors import Array

_VECTOR = numba.float64[::1]
GRADIENT = _VECTOR(_VECTOR)
TRANSITION = _VECTOR(_VECTOR, _VECTOR)

_plain: ContextVar[tuple[Any, Any]] = ContextVar("plain")
_specialised: dict[tuple, Callable[..., None]] = {}
_locks: dict[int, Any] = {}  # by process, since a fork may copy a lock that another thread holds


def _plain_gradient(x: Array) -> Array:
    return _checks.result("the gradient", _plain.get()[0](x.copy()), x.shape)


def _plain_transition(v: Array, grad: Array) -> Array:
    new = _plain.get()[1](v.copy(), grad.copy())
    return _checks.result("the transition's result", new, v.shape)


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


def is_compiled(function: Any) -> bool:
    """Whether a function runs without the interpreter."""
    return is_jitted(function) and not function.targetoptions.get("forceobj")


def is_users(function: Any) -> bool:
    """Whether there is a function, and it is not one of this package's."""
    ours = __name__.partition(".")[0] + "."
    return function is not None and not str(getattr(function, "__module__", "")).startswith(ours)


def _direct(function: Any, signature: Any) -> Any:
    """Return a numba function with exactly this signature, or None if there is none to be had."""
    direct, code = _remembered(function, signature)
    if code <= _machine_code(function):
        return direct
    _remembered.cache_clear()  # after `function.recompile()`, a wrapper would call the old code
    return _remembered(function, signature)[0]


@functools.lru_cache(maxsize=64)
def _remembered(function: Any, signature: Any) -> tuple[Any, set]:
    return _with_signature(function, signature), _machine_code(function)


def _machine_code(function: Any) -> set:
    return {version.entry_point for version in list(function.overloads.values())}


def _with_signature(function: Any, signature: Any) -> Any:
    inspect.signature(function.py_func).bind(*signature.args)  # names any argument that is missing
    with contextlib.suppress(Exception):  # it has defaults, or was declared with other types
        function.compile(signature.args)
    if signature in function.nopython_signatures:
        return function
    with contextlib.suppress(Exception):  # the interpreter will convert its result, or say why not
        if signature is GRADIENT:
            return numba.njit(signature)(lambda x: function(x).astype(np.float64))
        return numba.njit(signature)(lambda v, grad: function(v, grad).astype(np.float64))
    return None


def compiled(function: Callable[..., Any], signature: Any) -> Any:
    """Return what the loop should call in place of a GRADIENT or TRANSITION function."""
    direct = _direct(function, signature) if is_compiled(function) else None
    return direct or (_gradient_trampoline if signature is GRADIENT else _transition_trampoline)


def specialise(loop: Any, model: tuple, transition: Any, *others: Any) -> Any:
    """Compile the loop for these arguments' types, or load it from disk.

    Transitions and users' gradients are typed by their signatures. That makes the loop cacheable,
    and the same for all of them.
    """
    if DISABLED:
        return loop
    key = loop, _layout((model, *others))
    if key not in _specialised:  # numba takes a millisecond to type them, and a run may be as short
        function = numba.types.FunctionType
        members = [function(GRADIENT) if is_jitted(item) else numba.typeof(item) for item in model]
        kind = numba.types.BaseTuple.from_types(members, type(model))
        _specialised[key] = loop.compile((kind, function(TRANSITION), *map(numba.typeof, others)))
    return _specialised[key]


def _layout(item: object) -> tuple:
    """Return all that numba's type for an argument depends on."""
    if isinstance(item, tuple):
        return type(item), *map(_layout, item)
    if isinstance(item, np.ndarray):
        return item.dtype, item.ndim, item.flags.num
    return type(item), getattr(item, "dtype", None)


def threads_may_collide(*functions: Any) -> bool:
    """Whether a user's function may hold parallel code that two threads must not enter at once.

    numba's workqueue layer aborts the process if they do. It starts as such code is compiled.
    """
    if not any(map(is_users, functions)):
        return False
    try:
        return numba.threading_layer() == "workqueue"
    except ValueError:  # there is no parallel code
        return False


def one_at_a_time() -> contextlib.AbstractContextManager:
    """Return the lock that keeps a second thread out of a user's parallel code."""
    return _locks.setdefault(os.getpid(), threading.RLock())


def taking_turns(*functions: Any) -> contextlib.AbstractContextManager:
    """Return a lock to hold while calling these functions, if they need one."""
    return one_at_a_time() if threads_may_collide(*functions) else contextlib.nullcontext()


@contextlib.contextmanager
def calling(gradient: Any, transition: Any) -> Iterator[None]:
    """Point this thread's trampolines at these functions, for one call of compiled code."""
    with contextlib.ExitStack() as stack:
        stack.callback(_plain.reset, _plain.set((gradient, transition)))
        stack.enter_context(taking_turns(gradient, transition))
        stack.enter_context(np.errstate(all="ignore"))  # the loop judges NaN and overflow itself
        stack.enter_context(_interrupt_afterwards())
        yield


@contextlib.contextmanager
def _interrupt_afterwards() -> Iterator[None]:
    """Hold Ctrl-C back during a compiled call: numba would garble it into a SystemError."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return
    held: list[Any] = []
    signal.signal(signal.SIGINT, lambda *args: previous(*args) if held else held.append(args))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if held:
        previous(*held[0])

"""A target given by its gradient alone, with an envelope found adaptively along each ray."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from .. import _callbacks, _checks
from .._jit import Array, allocating, along, assign, dot, kernel
from .base import BaseTarget, Chain, implement

_IMPROPER = "the target looks flat or improper: "
_FLAT = _IMPROPER + "its density does not fall within a distance of 1e30 along the ray"


class Target(BaseTarget):
    """A density on all of R^dim, given by ``grad_log_density(x) -> array of shape (dim,)``.

    The function may be plain Python or compiled with ``numba.njit``, which is faster. Without a
    ``bound``, the sampler estimates one from three gradients on each stretch of the ray. That is
    no proof: a feature much narrower than the stretch can pass unseen.
    """

    def __init__(self, grad_log_density: Callable[[Array], Any], dim: int) -> None:
        if not callable(grad_log_density):
            raise TypeError(f"grad_log_density must be callable, got {grad_log_density!r}")
        self._function: Callable[[Array], Any] = grad_log_density
        self.dim = _checks.count("dim", dim)

    def __repr__(self) -> str:
        return f"Target({getattr(self._function, '__name__', 'gradient')}, dim={self.dim})"

    def _chain(self, x0: Array | None, bounded: bool, rng: np.random.Generator) -> Chain:
        window = np.zeros(1, _WINDOW)
        window["length"], window["caution"] = 1 / math.sqrt(self.dim), 1.0
        function = _callbacks.compiled(self._function, _callbacks.GRADIENT)
        model = _Model(function, np.full((3, self.dim), np.nan), window)
        x = rng.standard_normal(self.dim) if x0 is None else x0
        return Chain(model, x, np.zeros(self.dim), "adaptive bound", adaptive=True)

    def _check_proper(self, start: Array, now: Array) -> None:
        """Look far ahead: on the way the run has drifted, and on an axis with no gradient."""
        directions = {"in the direction the chain has drifted": now - start}
        for axis in np.flatnonzero(np.asarray(self._function(now.copy())) == 0)[:1]:
            directions[f"along coordinate {axis}"] = np.eye(1, self.dim, axis)[0]
        for where, direction in directions.items():
            points = (now + 10.0**power * direction for power in range(16))
            try:
                with np.errstate(all="ignore"):
                    endless = all(direction @ np.asarray(self._function(x)) >= 0 for x in points)
            except (ArithmeticError, ValueError):  # not defined that far out: no evidence
                continue
            if endless and direction.any():
                raise ValueError(f"{_IMPROPER}its density never falls {where}")


# The rate at the start, middle and end of a stretch, NaN until evaluated; the stretch's length;
# that of the last finished one; and a factor on the safety margin that grows with violations.
_WINDOW = np.dtype([(name, float) for name in ("f0", "f1", "f2", "length", "last", "caution")])
_POINT, _GRAD, _ARGUMENT = range(3)


class _Model(NamedTuple):
    function: Any
    work: Array  # the last point evaluated, its gradient, and a copy for the user's function
    window: np.ndarray

    @property
    def _numba_type_(self) -> Any:
        """Type the function by its signature, so that one compiled loop serves all of them."""
        members = numba.types.FunctionType(_callbacks.GRADIENT), *map(numba.typeof, self[1:])
        return numba.types.NamedTuple(members, type(self))


@allocating
def _call(function: Any, argument: Array, out: Array) -> None:
    grad = function(argument)
    if len(grad) != len(out):
        raise ValueError("the gradient must have the shape of x, (dim,)")
    assign(out, 1.0, grad)


@kernel
def _evaluate(model: _Model, x: Array, v: Array, s: float) -> float:
    along(x, s, v, model.work[_POINT])
    assign(model.work[_ARGUMENT], 1.0, model.work[_POINT])
    _call(model.function, model.work[_ARGUMENT], model.work[_GRAD])
    return -dot(v, model.work[_GRAD])


@kernel
def _aim(model: _Model, x: Array, v: Array) -> None:
    window = model.window[0]
    window.f0 = -dot(v, model.work[_GRAD])  # after a bounce, the gradient here is known
    for i in range(len(x)):
        if model.work[_POINT, i] != x[i]:
            window.f0 = math.nan
            break
    window.f1 = window.f2 = math.nan
    window.last = 0.0


@kernel
def _envelope(model: _Model, x: Array, v: Array, s: float, redo: bool) -> Any:
    """Evaluate one more of the three rates. With all three, return a raised chord through them."""
    w = model.window[0]
    if w.last > 0:  # the last stretch is over, or was violated
        if redo:
            w.length, w.caution = w.last / 2, min(w.caution * 1.25, 8.0)
        else:
            w.f0 = w.f2
        w.f1 = w.f2 = math.nan
        w.last = 0.0

    if math.isnan(w.f0):
        w.f0 = _evaluate(model, x, v, s)
        return (0.0 if math.isfinite(w.f0) else math.nan), 0.0, 0.0, 1
    if math.isnan(w.f2):
        w.f2 = latest = _evaluate(model, x, v, s + w.length)
    else:
        w.f1 = latest = _evaluate(model, x, v, s + w.length / 2)
    if not math.isfinite(latest):  # an error only if the particle really gets there
        w.length, w.f1, w.f2 = w.length / 2, math.nan, math.nan
        reach = math.sqrt(dot(x, x) / dot(v, v)) + s
        return (0.0 if w.length > 1e-12 * reach + 1e-100 else math.nan), 0.0, 0.0, 1
    if math.isnan(w.f1):
        return 0.0, 0.0, 0.0, 1

    bend = abs(w.f1 - (w.f0 + w.f2) / 2)
    margin = w.caution * (2 * bend + 0.15 * abs(w.f2 - w.f0))
    top = max(w.f0, w.f2) + margin
    if top > 0 and (bend * w.length > 0.25 or top * w.length > 12):  # too curved, or too wasteful
        w.length, w.f1, w.f2 = w.length / 2, math.nan, w.f1
        return 0.0, 0.0, 0.0, 1

    w.last = w.length
    if top * w.length < 3 and (top < 0 or bend * w.length < 0.06):
        w.length *= 1.5
        if w.length**2 * dot(v, v) > 1e60:
            raise ValueError(_FLAT)
    floor = 0.05 / w.last  # so that a stretch that looks safe is still checked now and then
    first, last = max(w.f0 + margin, floor), max(w.f2 + margin, floor)
    return first, (last - first) / w.last, w.last, 1


@kernel
def _rate(model: _Model, x: Array, v: Array, s: float, rng: np.random.Generator) -> float:
    return _evaluate(model, x, v, s)


@kernel
def _gradient(model: _Model, x: Array, v: Array, s: float, out: Array) -> None:
    assign(out, 1.0, model.work[_GRAD])


implement(_Model, _aim, _envelope, _rate, _gradient)

"""What the event loop asks of a target.

The loop runs in the target's own coordinates, which may be centred and whitened. It sees the
target along one ray x + s v at a time, through four compiled functions of a ``model`` tuple:

``aim(model, x, v)``
    Prepare for a new ray.
``envelope(model, x, v, s, redo) -> (a, b, length, gradients spent)``
    Promise that the rate at s + t is at most max(0, a + b t), for t up to ``length``. A length of
    zero means "ask again". ``redo`` says that the last promise was broken.
``rate(model, x, v, s, rng) -> float``
    Return -v · ∇log π(x + s v), for the gradient or an unbiased estimate of it.
``gradient(model, x, v, s, out)``
    Write the gradient, or the very estimate, that the last ``rate`` used.

So a rejected proposal need not form a gradient at all.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from .._jit import INLINE, Array

_KERNELS: dict[type, tuple[Any, ...]] = {}


def implement(model_class: type, aim: Any, envelope: Any, rate: Any, gradient: Any) -> None:
    """Say which compiled functions serve one kind of model."""
    _KERNELS[model_class] = aim, envelope, rate, gradient


def _dispatcher(index: int) -> Callable[..., Any]:
    """Return a function that calls the model's own. numba chooses it once, as it compiles."""

    def call(model: Any, *args: Any) -> Any:
        return _KERNELS[type(model)][index](model, *args)

    @overload(call, jit_options=INLINE, strict=False)
    def choose(model: Any, *args: Any) -> Any:
        function = _KERNELS[model.instance_class][index]
        return lambda model, *args: function(model, *args)

    return call


aim, envelope, rate, gradient = map(_dispatcher, range(4))


class Chain(NamedTuple):
    """A target, made ready for one run."""

    model: tuple  # data, and this run's scratch space
    x: Array  # the start, in the loop's coordinates
    centre: Array  # the origin of those coordinates
    method: str  # how bounce times are found when no bound is given
    scale: Array | None = None  # if they are whitened, the user's are centre + scale @ x
    unwhitened: tuple[Array, Array] | None = None  # and aim writes scale @ x and scale @ v here
    adaptive: bool = False  # whether the envelope is a guess, to be redone when broken
    rows: np.ndarray | None = None  # a counter of the rows of data read


class BaseTarget:
    dim: int
    names: tuple[str, ...] | None = None
    positive_class: Any = None
    _function: Callable[..., Any] | None = None  # the user's gradient, if there is one

    @property
    def _reach(self) -> float:
        """A radius that a settled run with no bound stays within, if one is known."""
        return np.inf

    def _chain(self, x0: Array | None, bounded: bool, rng: np.random.Generator) -> Chain:
        """Set up a run from x0, or from a random start. ``bounded``: the user gave a bound."""
        raise NotImplementedError

    def _check_proper(self, start: Array, now: Array) -> None:
        """Raise ValueError if a run that has wandered from start to now shows π to be improper."""

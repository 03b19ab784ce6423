"""The forward event chain of Michel, Durmus and Sénécal (2020), and our flipped variant of it.

They are the rivals in notebooks 9 to 11, and notebook 9 explains them. Both are random, and draw
from numba's generator, which a run's ``seed`` does not reach: call `seed_stirring` first.
"""

import math
from typing import Any

import numpy as np

from . import _checks, plots, transitions
from ._numba.jit import allocating
from ._types import Array
from .transitions import Transition

__all__ = ["flipped_forward", "forward", "name", "seed_stirring", "style"]

_HEAD_ON = 1e-12  # at angles below this, the direction of v's perpendicular part is rounding noise


@allocating
def _leave_at(quantile: float, v: Array, grad: Array) -> Array:
    """Keep the speed, stir v across the gradient, and leave at the angle with this quantile."""
    if len(v) < 2:
        raise ValueError("a forward chain needs at least 2 dimensions")
    uphill = grad / math.sqrt(grad @ grad)
    across = v - (v @ uphill) * uphill
    mirror = np.random.random(len(v)) - 0.5
    mirror -= (mirror @ uphill) * uphill
    if across @ across < _HEAD_ON**2 * (v @ v):  # as after a start at the mode
        across = mirror.copy()
    across -= 2 * (across @ mirror) / (mirror @ mirror) * mirror
    sine = quantile ** (1 / (len(v) - 1))
    direction = sine / math.sqrt(across @ across) * across + math.sqrt(1 - sine**2) * uphill
    return math.sqrt(v @ v) * direction


@allocating
def forward(v: Array, grad: Array) -> Array:
    """Keep the speed, draw the angle's quantile afresh, and stir by a random reflection."""
    return _leave_at(np.random.random(), v, grad)


@allocating
def flipped_forward(v: Array, grad: Array) -> Array:
    """Like `forward`, but flip the angle's quantile, sin^(p-1) θ, instead of drawing it."""
    squared_sine = max(float(1 - (v @ grad) ** 2 / (v @ v) / (grad @ grad)), 0.0)
    return _leave_at(1 - squared_sine ** ((len(v) - 1) / 2), v, grad)


@allocating
def _seed_numba(seed: int) -> None:
    np.random.seed(seed)


def seed_stirring(seed: _checks.Seed) -> None:
    """Seed numba's generator in this thread, from an int or a numpy generator."""
    _seed_numba(_checks.generator(seed).integers(2**32))


_LOOKS = {
    forward: {"label": "Forward chain", "color": "#D4AF00"},
    flipped_forward: {"label": "Flipped forward chain", "color": "#1FBFCF"},
}
_MARKERS = {
    transitions.bps: "o",
    transitions.hyperspherical: "s",
    transitions.hyperspherical_turned: "D",
    transitions.antithetic: "P",
    forward: "v",
    flipped_forward: "^",
}


def name(transition: Transition) -> str:
    """Like `plots.name`, for the forward chains too."""
    return _LOOKS[transition]["label"] if transition in _LOOKS else plots.name(transition)


def style(transition: Transition) -> dict[str, Any]:
    """Like `plots.style`, for the forward chains too, and with a marker that shows in grey."""
    looks = _LOOKS.get(transition) or plots.style(transition)
    return looks | {"marker": _MARKERS.get(transition, "*"), "markersize": 4}

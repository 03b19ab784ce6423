"""An envelope for any gradient, estimated from the rate at three points of a stretch of flight.

The envelope is the chord from the stretch's first rate to its last, raised by a margin that grows
with how far the middle rate is off that chord. The stretch is halved where the rate bends much,
and lengthened where it bends little. The loop asks for one gradient at a time, so that it can
pause or stop between any two. A stretch therefore goes through these stages::

    NEEDS_FIRST -> NEEDS_PLAN -> NEEDS_LAST -> NEEDS_MIDDLE -> COVERED -> NEEDS_PLAN -> ...

A stage is skipped if its rate is known already.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from .._flight import Flight, Frame, phase, pull_back
from .._numba.jit import allocating, kernel, zeroed
from .._numba.vectors import add, assign, dot
from .._types import Array
from .base import Envelope, implement

NEEDS_FIRST, NEEDS_PLAN, NEEDS_LAST, NEEDS_MIDDLE, COVERED = range(5)

# These are rules of thumb, which trade gradients against violations. A rate times a duration is a
# number of proposals, so that none of them depends on the target's scale.
BEND_MARGIN = 2.0  # times the middle's distance from the chord: twice what a parabola needs
SLOPE_MARGIN = 0.15  # times the chord's rise, for an S-shaped rate whose middle is on the chord
TOO_BENT, TOO_WASTEFUL = 0.25, 12.0  # halve above this many proposals in the bend, or in all
TOO_BENT_IF_WHITENED = 1.0  # cheaper, with rare violations: `posterior` allows them, `sample` warns
NEARLY_STRAIGHT, CHEAP = 0.25, 4.0  # lengthen below this share of too bent, and this many proposals
LENGTHEN = 1.5  # by less than halving shortens, so that the length can settle
FEWEST_PROPOSALS = 0.05  # on a stretch, so that one that looks safe is still checked now and then
MORE_CAUTION, MOST_CAUTION = 1.25, 8.0  # each violation widens all later margins, up to a limit
LONGEST_ARC = 1.8  # an ellipse's rate oscillates, and three points must not miss a swing
NEAR_HORIZON = 8  # stretches: from there on they are fitted to end with the flight
FARTHEST = 1e30  # a distance with no bounce that only an improper target allows


class Stretch:
    """The part of a flight that is being covered."""

    stage: int  # what it needs next
    first: float  # the rate at its start
    middle: float  # the rate half-way
    last: float  # the rate at its end
    span: float  # how long it lasts
    closes: float  # when it ends
    wanted_span: float  # how long the next should last
    caution: float  # a factor on the margin
    too_bent: float


class Kept:
    """When on this flight the model's two gradients were evaluated, or NEVER."""

    latest: float
    at_horizon: float


NEVER = -1.0


class Model(NamedTuple):
    function: Callable[[Array], Array]
    centre: Array
    point: Array  # the function's argument, which it may spoil
    latest: Array  # the latest gradient, in the user's coordinates
    at_horizon: Array  # the one where a refreshment will end this flight
    kept: Kept
    stretch: Stretch


def new_model(function: Callable[[Array], Array], frame: Frame, whitened: bool) -> Model:
    dim, kept, stretch = len(frame.centre), zeroed(Kept), zeroed(Stretch)
    kept.latest = kept.at_horizon = NEVER
    stretch.wanted_span, stretch.caution = 1 / math.sqrt(dim), 1.0  # about a unit of distance
    stretch.too_bent = TOO_BENT_IF_WHITENED if whitened else TOO_BENT
    point, latest, at_horizon = np.zeros((3, dim))
    return Model(function, frame.centre, point, latest, at_horizon, kept, stretch)


@allocating
def _call(function: Callable[[Array], Array], argument: Array, out: Array) -> None:
    grad = function(argument)
    if len(grad) != len(out):
        raise ValueError("the gradient must have the shape of x, (dim,)")
    assign(out, 1.0, grad)


@kernel
def _rate_from(grad: Array, flight: Flight, s: float) -> float:
    along_v = -dot(flight.velocity, grad)
    if not flight.curved:
        return along_v
    known, (c, d, c_dot, d_dot) = flight.known, phase(flight, s)
    along_x = -dot(flight.offset, grad) - (c * known.xx + d * known.xv)
    return c_dot * along_x + d_dot * (along_v - (c * known.xv + d * known.vv))


@kernel
def _evaluate(model: Model, flight: Flight, s: float) -> float:
    c, d, _, _ = phase(flight, s)
    for i in range(len(model.point)):
        model.point[i] = model.centre[i] + (c * flight.offset[i] + d * flight.velocity[i])
    _call(model.function, model.point, model.latest)
    model.kept.latest = s
    return _rate_from(model.latest, flight, s)


@kernel
def _aim(model: Model, flight: Flight) -> None:
    stretch, kept = model.stretch, model.kept
    if flight.known.flown == kept.latest:  # after a bounce, the gradient here is known
        stretch.first, stretch.stage = _rate_from(model.latest, flight, 0.0), NEEDS_PLAN
    elif flight.known.flown == kept.at_horizon:  # as it is after a refreshment on an ellipse
        stretch.first, stretch.stage = _rate_from(model.at_horizon, flight, 0.0), NEEDS_PLAN
    else:
        stretch.stage = NEEDS_FIRST
    kept.latest = kept.at_horizon = NEVER


@kernel
def _envelope(model: Model, flight: Flight, s: float, horizon: float, redo: bool) -> Envelope:
    """Evaluate one more of the three rates. With all three, return the raised chord."""
    stretch = model.stretch
    ask_again, failure = (0.0, 0.0, s, 1), (math.nan, 0.0, s, 1)

    if stretch.stage == NEEDS_FIRST:
        stretch.first, stretch.stage = _evaluate(model, flight, s), NEEDS_PLAN
        return ask_again if math.isfinite(stretch.first) else failure
    if stretch.stage == COVERED:
        _move_on(stretch, redo)
    if stretch.stage == NEEDS_PLAN:
        _plan(model, flight, s, horizon)

    at_end = stretch.stage == NEEDS_LAST
    rate = _evaluate(model, flight, stretch.closes if at_end else s + stretch.span / 2)
    if not math.isfinite(rate):  # an error only if the particle cannot stay clear of that place
        _halve(stretch, s)
        stretch.stage = NEEDS_LAST
        return failure if _lost_in_rounding(stretch.span, flight, s) else ask_again
    if at_end:
        stretch.last, stretch.stage = rate, NEEDS_MIDDLE
        if stretch.closes == horizon:
            assign(model.at_horizon, 1.0, model.latest)
            model.kept.at_horizon = horizon
        return ask_again
    stretch.middle = rate
    return _raised_chord(stretch, flight, s)


@kernel
def _move_on(stretch: Stretch, redo: bool) -> None:
    """Start the next stretch where this one ended, or after a violation, where it began."""
    if redo:
        stretch.wanted_span = stretch.span / 2
        stretch.caution = min(stretch.caution * MORE_CAUTION, MOST_CAUTION)
    else:
        stretch.first = stretch.last
    stretch.stage = NEEDS_PLAN


@kernel
def _plan(model: Model, flight: Flight, s: float, horizon: float) -> None:
    """Choose where the stretch ends, so that a whole number of them reaches the horizon."""
    stretch = model.stretch
    stretch.span = min(stretch.wanted_span, LONGEST_ARC) if flight.curved else stretch.wanted_span
    stretch.closes, stretch.stage = s + stretch.span, NEEDS_LAST
    if s < horizon < s + NEAR_HORIZON * stretch.span:
        pieces = math.ceil((horizon - s) / stretch.span)
        stretch.span = (horizon - s) / pieces
        stretch.closes = horizon if pieces == 1 else s + stretch.span
    if stretch.closes == model.kept.at_horizon:  # left from a longer stretch, which was halved
        stretch.last = _rate_from(model.at_horizon, flight, stretch.closes)
        stretch.stage = NEEDS_MIDDLE


@kernel
def _halve(stretch: Stretch, s: float) -> None:
    stretch.span = stretch.wanted_span = stretch.span / 2
    stretch.closes = s + stretch.span


@kernel
def _lost_in_rounding(span: float, flight: Flight, s: float) -> bool:
    """Whether so short a flight would change only the last few digits of the position."""
    time_from_origin = math.sqrt(flight.known.xx / flight.known.vv) + s
    return not span > 1e-12 * time_from_origin + 1e-100


@kernel
def _raised_chord(stretch: Stretch, flight: Flight, s: float) -> Envelope:
    """Return the envelope, or halve the stretch and ask for the new middle."""
    first, last, span = stretch.first, stretch.last, stretch.span
    bend = abs(stretch.middle - (first + last) / 2)
    margin = stretch.caution * (BEND_MARGIN * bend + SLOPE_MARGIN * abs(last - first))
    top = max(first, last) + margin
    if top > 0 and (bend * span > stretch.too_bent or top * span > TOO_WASTEFUL):
        _halve(stretch, s)
        stretch.last = stretch.middle
        return 0.0, 0.0, s, 1

    stretch.stage = COVERED
    if top * span < CHEAP and (top < 0 or bend * span < NEARLY_STRAIGHT * stretch.too_bent):
        stretch.wanted_span = max(stretch.wanted_span, LENGTHEN * span)
        if stretch.wanted_span**2 * flight.known.vv > FARTHEST**2:
            return 0.0, 0.0, math.inf, 1
    floor = FEWEST_PROPOSALS / span
    first, last = max(first + margin, floor), max(last + margin, floor)
    return first, (last - first) / span, stretch.closes, 1


@kernel
def _rate(model: Model, flight: Flight, s: float, threshold: float, rng: Generator) -> float:
    return _evaluate(model, flight, s)


@kernel
def _gradient(model: Model, flight: Flight, s: float, out: Array) -> None:
    pull_back(flight, model.latest, out)
    if flight.curved:
        c, d, _, _ = phase(flight, s)
        add(out, c, flight.x)
        add(out, d, flight.v)


implement(Model, _aim, _envelope, _rate, _gradient)

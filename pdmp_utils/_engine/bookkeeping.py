"""What the loop does between its steps: keep the record, renew the envelope, and watch budgets."""

import math
from typing import NamedTuple

import numpy as np

from .._flight import Flight, launch, widest
from .._numba.jit import kernel
from .._numba.vectors import assign, dot
from .._types import Array
from ..targets.base import aim, envelope
from .clock import BAD_GRADIENT, BAD_SHAPE, BAD_VELOCITY, ENDLESS, FINISHED, IDLE, RUNNING, Clock

MAX_IDLE = 1_000_000  # refreshments with no gradient between them: the budget would never run out
JITTER = 0.1  # regular refreshments come this much early or late, so that no orbit resonates
ROUNDING = 1e-9  # a rate above an exact envelope by this share of its terms is no violation
COLUMNS = ("time", "xx", "xv", "vv", "gradients", "violations")


class Record(NamedTuple):
    """One row an event. With a budget in draws, only the refreshments are written down."""

    keep: np.ndarray  # the coordinates to record, or none for all
    numbers: Array  # the COLUMNS
    positions: Array
    velocities: Array


@kernel
def ready(model: tuple, flight: Flight, clock: Clock, record: Record) -> bool:
    """Prepare the loop's next step, or return False to hand control back to the driver."""
    if clock.at_event:
        if clock.rows == len(record.numbers):
            return False  # the driver must make room in the record
        _start_flight(model, flight, clock)
        _record_event(flight, clock, record)

    if clock.status != RUNNING or clock.steps_to_pause == 0:
        return False
    clock.steps_to_pause -= 1

    if clock.s == clock.s_closes and clock.gradients < clock.max_gradients:
        _renew_envelope(model, flight, clock)
    if clock.gradients >= clock.max_gradients:
        clock.s_end = clock.s  # so this step ends the run
    return clock.status == RUNNING


@kernel
def _start_flight(model: tuple, flight: Flight, clock: Clock) -> None:
    launch(flight)
    aim(model, flight)
    clock.at_event = False
    clock.s_closes = 0.0  # the old envelope does not hold for the new velocity
    clock.s_refresh = max(clock.next_refresh - clock.time, 0.0)
    clock.s_end = max(clock.duration - clock.time, 0.0)


@kernel
def _record_event(flight: Flight, clock: Clock, record: Record) -> None:
    if clock.max_refreshes > 0 and clock.rows * clock.thin > clock.refreshes:
        return  # only draws are wanted, and the next is not yet due
    row, known = clock.rows, flight.known
    counts = float(clock.gradients), float(clock.violations)
    for column, value in enumerate((clock.time, known.xx, known.xv, known.vv, *counts)):
        record.numbers[row, column] = value
    if len(record.keep) == 0:
        assign(record.positions[row], 1.0, flight.offset)
        assign(record.velocities[row], 1.0, flight.velocity)
    for column, coordinate in enumerate(record.keep):
        record.positions[row, column] = flight.offset[coordinate]
        record.velocities[row, column] = flight.velocity[coordinate]
    clock.rows += 1


@kernel
def _renew_envelope(model: tuple, flight: Flight, clock: Clock) -> None:
    """Find an envelope for the next stretch of flight."""
    if clock.bound > 0:
        speed = widest(flight) if flight.curved else math.sqrt(flight.known.vv)
        a, b, closes, cost = clock.bound * speed, 0.0, math.inf, 0
    else:
        horizon = clock.s_refresh if flight.curved else math.inf
        a, b, closes, cost = envelope(model, flight, clock.s, horizon, clock.redo)
    clock.a, clock.b = a, b
    clock.s_opens, clock.s_closes = clock.s, closes
    clock.redo = False
    if cost > 0:
        clock.gradients += cost
        clock.idle_refreshes = 0
    if not math.isfinite(a + b):
        clock.status = BAD_GRADIENT
    elif clock.adaptive and closes == math.inf:  # it found nothing to bounce off
        clock.status = ENDLESS


@kernel
def height(clock: Clock) -> float:
    """Return the envelope's value now."""
    return clock.a + clock.b * (clock.s - clock.s_opens)


@kernel
def proposed(clock: Clock, rate: float) -> bool:
    """Count a proposal, and a violation if it is one. Say whether it may be accepted."""
    clock.gradients += 1
    clock.idle_refreshes = 0
    if not math.isfinite(rate):
        clock.status = BAD_GRADIENT
        return False
    if rate > height(clock) + ROUNDING * (abs(clock.a) + abs(height(clock) - clock.a)):
        clock.violations += 1
        if clock.adaptive:  # go back, and cover the stretch again under a higher envelope
            clock.s = clock.s_closes = clock.s_opens
            clock.redo = True
            return False
    return True


@kernel
def bounced(clock: Clock, v: Array, new: Array) -> None:
    if len(new) != len(v):
        clock.status = BAD_SHAPE
    elif not math.isfinite(dot(new, new)):
        clock.status = BAD_VELOCITY
    else:
        assign(v, 1.0, new)
        clock.bounces += 1
    _end_flight(clock)


@kernel
def refreshed(clock: Clock, rng: np.random.Generator) -> None:
    schedule_refresh(clock, rng)
    clock.refreshes += 1
    clock.idle_refreshes += 1
    if clock.refreshes == clock.max_refreshes:
        clock.status = FINISHED
    elif clock.idle_refreshes > MAX_IDLE and clock.duration == math.inf:
        clock.status = IDLE
    _end_flight(clock)


@kernel
def schedule_refresh(clock: Clock, rng: np.random.Generator) -> None:
    if clock.max_refreshes > 0:  # draws are best at nearly equal intervals
        wait = 1 + JITTER * (2 * rng.random() - 1)
    else:
        wait = rng.standard_exponential()
    clock.next_refresh += wait / clock.refresh_rate if clock.refresh_rate else math.inf


@kernel
def ended(clock: Clock) -> None:
    clock.status = FINISHED if clock.s < math.inf else ENDLESS
    _end_flight(clock)


@kernel
def _end_flight(clock: Clock) -> None:
    clock.time += clock.s
    clock.s, clock.at_event = 0.0, True

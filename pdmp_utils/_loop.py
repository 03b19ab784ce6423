"""The event loop: the one place where the process is simulated.

Between events the particle is at x + s v, where x is the position at the last event and s the
time since. It bounces at rate max(0, -v · ∇log π(x + s v)), simulated by thinning: propose at the
rate of an envelope max(0, a + b s) that lies above it, and accept with probability rate/envelope.
When the envelope is the rate itself, every proposal is accepted, and this is exact inversion.
"""

import math
from typing import Any

import numpy as np

from ._jit import Array, add, allocating, assign, dot, kernel
from .targets.base import aim, envelope, gradient, rate

# Why the loop returned.
PAUSED, FULL, FINISHED, BAD_GRADIENT, BAD_VELOCITY, BAD_SHAPE, ENDLESS, IDLE = range(8)

MAX_IDLE = 1_000_000  # refreshes in a row, without a gradient spent, before giving up

# A run's settings and all that it must remember, so that pausing does not change the path.
RUN = np.dtype(
    [(name, float) for name in ("bound", "refresh_rate", "duration", "max_gradients")]
    + [(name, float) for name in ("time", "s", "next_refresh", "opened", "closes", "a", "b")]
    + [(name, np.int64) for name in ("gradients", "bounces", "refreshes", "violations")]
    + [(name, np.int64) for name in ("events", "idle")]
    + [(name, bool) for name in ("adaptive", "turned", "redo", "finished")],
    align=True,
)
LEDGER = ("time", "xx", "xv", "vv", "gradients", "violations")  # recorded at every event


@kernel
def first_arrival(a: float, b: float, exponential: float) -> float:
    """Return the time at which the integral of max(0, a + b t) reaches ``exponential``."""
    if a <= 0:
        return -a / b + math.sqrt(2 * exponential / b) if b > 0 else math.inf
    squared = a * a + 2 * b * exponential
    return 2 * exponential / (a + math.sqrt(squared)) if squared >= 0 else math.inf


@kernel
def _record(run: Any, x: Array, v: Array, record: Any) -> None:
    keep, position, velocity, ledger, positions, velocities = record
    row = run.events
    for column, value in enumerate(
        (run.time, dot(x, x), dot(x, v), dot(v, v), float(run.gradients), float(run.violations))
    ):
        ledger[row, column] = value
    if len(keep) == 0:  # all coordinates
        assign(positions[row], 1.0, position)
        assign(velocities[row], 1.0, velocity)
    for column, coordinate in enumerate(keep):
        positions[row, column] = position[coordinate]
        velocities[row, column] = velocity[coordinate]
    run.events += 1


@allocating
def event_loop(
    model: Any,
    transition: Any,
    rng: np.random.Generator,
    state: Any,
    x: Array,
    v: Array,
    record: Any,
    steps: int,
) -> int:
    """Advance x, v and state by at most ``steps`` steps."""
    run = state[0]
    grad = np.empty(len(x))
    for _ in range(steps):
        if run.turned:  # a new ray starts here
            if run.events == len(record[-1]):
                return FULL
            aim(model, x, v)
            _record(run, x, v, record)
            if run.finished:
                return FINISHED
            run.turned, run.s, run.closes = False, 0.0, 0.0

        if run.s == run.closes and run.gradients < run.max_gradients:  # bound the next stretch
            if run.bound > 0:
                a, b, length, cost = run.bound * math.sqrt(dot(v, v)), 0.0, math.inf, 0
            else:
                a, b, length, cost = envelope(model, x, v, run.s, run.redo)
            if not math.isfinite(a + b):
                return BAD_GRADIENT
            run.a, run.b, run.opened, run.closes, run.redo = a, b, run.s, run.s + length, False
            run.gradients += cost
            run.idle *= cost == 0

        # Move to whatever comes first: a proposal, the stretch's end, a refresh or the run's end.
        height = run.a + run.b * (run.s - run.opened)
        proposal = run.s + first_arrival(height, run.b, rng.standard_exponential())
        refresh = max(run.next_refresh - run.time, run.s)
        end = max(run.duration - run.time, run.s) if run.gradients < run.max_gradients else run.s
        run.s = min(proposal, run.closes, refresh, end)
        if run.s == math.inf:
            return ENDLESS

        if run.s == end:
            add(x, run.s, v)
            run.finished = True
        elif run.s == refresh:
            add(x, run.s, v)
            for i in range(len(v)):
                v[i] = rng.standard_normal()
            run.next_refresh += rng.standard_exponential() / run.refresh_rate
            run.refreshes += 1
            run.idle += 1
            if run.idle > MAX_IDLE and run.duration == math.inf:
                return IDLE
        elif run.s == run.closes:
            continue
        else:
            actual = rate(model, x, v, run.s, rng)
            run.gradients += 1
            run.idle = 0
            if not math.isfinite(actual):
                return BAD_GRADIENT
            rise = run.b * (run.s - run.opened)
            if actual > run.a + rise + 1e-9 * (abs(run.a) + abs(rise)):  # more than rounding
                run.violations += 1
                if run.adaptive:  # go back, and cover the stretch again under a higher envelope
                    run.s, run.closes, run.redo = run.opened, run.opened, True
                    continue
            if actual <= max(rng.random() * (run.a + rise), 0.0):
                continue
            gradient(model, x, v, run.s, grad)
            add(x, run.s, v)
            new = transition(v, grad)
            if len(new) != len(v):
                return BAD_SHAPE
            if not math.isfinite(dot(new, new)):
                return BAD_VELOCITY
            assign(v, 1.0, new)
            run.bounces += 1
        run.time += run.s
        run.turned, run.s = True, 0.0
    return PAUSED

"""Drive the event loop for one chain: start it, give it room to record, and pause it."""

import math
import time
from collections.abc import Iterator

import numpy as np

from .._flight import new_flight
from .._numba import callbacks
from .._numba.jit import zeroed
from .._system import memory
from .._types import Array
from ..path import Counts, Path
from ..targets.base import BaseTarget, Request
from ..transitions import compiled_form
from . import bookkeeping, failures, improper
from .clock import ENDLESS, FINISHED, RUNNING, Clock
from .loop import event_loop
from .settings import Settings

PAUSE_EVERY = 0.05  # seconds, for Ctrl-C and the progress bar
# A run's pace is known once it has recorded this many events, or this many numbers (16 MB).
STEADY_ROWS, STEADY_NUMBERS = 4096, 2**21
HEADROOM = 1.2  # rows made for each one expected, so that the record seldom grows twice
MAX_GROWTH = 64  # the pace so far is not trusted to predict more than this many times as far


class Run:
    """One chain. Iterating advances it, and yields the share done about 20 times a second."""

    def __init__(self, target: BaseTarget, settings: Settings, rng: np.random.Generator) -> None:
        self.target, self.settings, self.probes = target, settings, 0
        self.keep = list(range(target.dim) if settings.keep is None else settings.keep)
        self.clock = clock = zeroed(Clock)
        if settings.duration < math.inf:
            self._check_memory(settings.refresh_rate * settings.duration)

        request = Request(settings.x0, settings.bound > 0, settings.curved, settings.frame)
        self.chain = chain = target.chain(request, rng)
        v = rng.standard_normal(target.dim)
        self.flight = new_flight(settings.curved, chain.x.copy(), v, chain.frame)
        widths = len(bookkeeping.COLUMNS), len(self.keep), len(self.keep)
        tables = (np.empty((max(64, settings.draws + 2), width)) for width in widths)
        self.record = bookkeeping.Record(np.array(settings.keep or (), np.int64), *tables)

        clock.bound, clock.refresh_rate = settings.bound, settings.refresh_rate
        clock.max_gradients, clock.duration = settings.gradients, settings.duration
        clock.max_refreshes, clock.thin = settings.draws * settings.thin, settings.thin
        clock.adaptive, clock.at_event = chain.adaptive and not settings.bound, True
        bookkeeping.schedule_refresh(clock, rng)

        transition = compiled_form(settings.transition, target.dim)
        transition = callbacks.compiled(transition, callbacks.TRANSITION)
        self.arguments = chain.model, transition, rng, self.flight, clock
        self.loop = callbacks.specialise(event_loop, *self.arguments, self.record)

    def __iter__(self) -> Iterator[float]:
        settings, clock, steps = self.settings, self.clock, 4
        while True:
            began, clock.steps_to_pause = time.perf_counter(), steps
            with callbacks.calling(self.target.function, settings.transition):
                self.loop(*self.arguments, self.record)
            if clock.status == ENDLESS and self.flight.v.any():
                self._check_proper(always=True)  # which may find a more exact cause
            if clock.status not in (RUNNING, FINISHED):
                own_gradient = self.target.function is not None
                raise failures.explain(clock, self.flight, self.chain.frame, own_gradient)
            done = max(clock.gradients / settings.gradients, clock.time / settings.duration)
            if clock.at_event:  # the record had no room for the last event
                self._grow(done)
            elif clock.status == FINISHED:
                self._check_proper()
                return
            else:
                took = time.perf_counter() - began + 1e-9
                steps = math.ceil(steps * min(8, PAUSE_EVERY / took))
            yield clock.refreshes / clock.max_refreshes if settings.draws else done

    def _grow(self, done: float) -> None:
        """Make room for more events: for the whole run, once its pace is known."""
        used = int(self.clock.rows)
        expected = used / done if done else 2 * used
        if used >= STEADY_ROWS or used * len(self.keep) > STEADY_NUMBERS:
            self._check_proper()
            self._check_memory(expected)
        rows = int(HEADROOM * max(expected, used))
        if rows > MAX_GROWTH * used:  # go a step, and leave little to copy
            rows = min(MAX_GROWTH * used, rows // 8)
        tables = [np.empty((rows, old.shape[1])) for old in self.record[1:]]
        for new, old in zip(tables, self.record[1:], strict=True):
            new[:used] = old  # rows that are never written take no memory
        self.record = bookkeeping.Record(self.record.keep, *tables)

    def _check_memory(self, rows: float) -> None:
        size = 8 * (len(bookkeeping.COLUMNS) + 2 * len(self.keep)) * self.settings.chains
        advice = "record fewer coordinates, as with keep=[0], or lower the budget"
        memory.check(needed=rows * size, held=self.clock.rows * size, advice=advice)

    def _check_proper(self, always: bool = False) -> None:
        """If the radius has kept growing, look far ahead for a way out to infinity."""
        clock, function, frame = self.clock, self.target.function, self.chain.frame
        if function is None or not clock.adaptive or clock.gradients <= 10:  # too soon to tell
            return

        def probe(point: Array) -> Array:
            self.probes += 1
            try:
                return np.asarray(function(point.copy()))
            except (ArithmeticError, ValueError):
                return np.full(len(point), np.nan)  # which is no evidence either way

        if always or clock.bounces == 0 or improper.keeps_growing(self.squared_radii()):
            with callbacks.calling(function, None):
                start, now = frame.outward(self.chain.x), frame.outward(self.flight.x)
                improper.check_drift(probe, start, now)

    @property
    def spent(self) -> int:
        """The gradients evaluated, with those that looked for a way out to infinity."""
        return int(self.clock.gradients) + self.probes

    @property
    def rows_read(self) -> int:
        return int(np.sum(self.chain.tallies))

    def positions(self) -> Array:
        """Return the positions recorded so far, in the user's coordinates."""
        return self.record.positions[: self.clock.rows] + self.chain.frame.centre[self.keep]

    def squared_radii(self) -> Array:
        return self.record.numbers[: self.clock.rows, bookkeeping.COLUMNS.index("xx")]

    def path(self) -> Path:
        """Hand the finished run's record over to a Path."""
        clock, chain, target = self.clock, self.chain, self.target
        for table in self.record[1:]:
            table.resize((clock.rows, table.shape[1]), refcheck=False)
        _, numbers, positions, velocities = self.record
        centre = chain.frame.centre[self.keep]
        if centre.any():
            positions += centre
        times = numbers[:, 0].copy()
        if math.isclose(times[-1], clock.duration, rel_tol=1e-14):
            times[-1] = clock.duration
        totals = clock.gradients, clock.bounces, clock.refreshes, clock.violations
        names = target.names or range(target.dim)
        return Path(
            times=times,
            positions=positions,
            velocities=velocities,
            _radial=numbers[:, 1:4],
            gradients_so_far=numbers[:, 4],
            violations_so_far=numbers[:, 5],
            counts=Counts(*map(int, (*totals, self.rows_read))),
            names=tuple(names[i] for i in self.keep),
            method=f"bound {clock.bound:g}|v|" if clock.bound else chain.method,
            positive_class=target.positive_class,
            centre=centre if self.flight.curved else None,
        )

"""Drive the event loop: compile it, give it room to record, pause it, and explain its failures."""

import contextlib
import functools
import math
import signal
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numba import types

from . import _callbacks, _loop
from ._jit import VECTOR, Array
from .path import Counts, Path
from .targets.base import BaseTarget
from .transitions import Transition, _unwrap

PAUSE_EVERY = 0.05  # seconds, for Ctrl-C and the progress bar


@dataclass(frozen=True)
class Settings:
    """A run's checked arguments. An absent budget is infinite, and an absent bound zero."""

    target: BaseTarget
    transition: Transition
    gradients: float
    duration: float
    x0: Array | None
    bound: float
    refresh_rate: float
    keep: tuple[int, ...] | None
    chains: int = 1  # how many paths like this one must fit in memory


@functools.cache
def _compile(model: Any) -> Any:
    """Compile the loop for one type of model, or load it from disk.

    Transitions and users' gradients are typed by their signatures. That makes the loop cacheable,
    and the same for all of them.
    """
    matrix = types.float64[:, ::1]
    arguments = (
        model,
        types.FunctionType(_callbacks.TRANSITION),
        numba.typeof(np.random.default_rng(0)),
        numba.from_dtype(_loop.RUN)[::1],
        VECTOR,
        VECTOR,
        types.Tuple((types.int64[::1], VECTOR, VECTOR, matrix, matrix, matrix)),
        types.int64,
    )
    return _loop.event_loop.compile(arguments)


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


class Run:
    """One chain. Iterating advances it, and yields the share done about 20 times a second."""

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        self.settings, self.rng, target = settings, rng, settings.target
        self.keep = range(target.dim) if settings.keep is None else settings.keep
        if settings.gradients == math.inf:
            self._check_memory(settings.refresh_rate * settings.duration)
        x0 = None if settings.x0 is None else settings.x0.copy()
        self.chain = target._chain(x0, settings.bound > 0, rng)
        self.start, self.x = self.chain.x.copy(), self.chain.x
        self.v = rng.standard_normal(target.dim)
        self.record = [np.empty((64, n)) for n in (len(_loop.LEDGER), *[len(self.keep)] * 2)]

        self.state = np.zeros(1, _loop.RUN).view(np.recarray)
        self.run = run = self.state[0]
        run.bound, run.refresh_rate = settings.bound, settings.refresh_rate
        run.max_gradients, run.duration = settings.gradients, settings.duration
        run.adaptive, run.turned = self.chain.adaptive and not settings.bound, True
        wait = rng.standard_exponential()
        run.next_refresh = wait / settings.refresh_rate if settings.refresh_rate else math.inf

        model: Any = self.chain.model
        self.loop = _compile(getattr(model, "_numba_type_", 0) or numba.typeof(model))
        self.transition = _callbacks.compiled(
            _unwrap(settings.transition, target.dim), _callbacks.TRANSITION
        )

    def __iter__(self) -> Iterator[float]:
        settings, run = self.settings, self.run
        keep = np.array(settings.keep or (), dtype=np.int64)
        shown, steps = self.chain.unwhitened or (self.x, self.v), 4
        while True:
            began = time.perf_counter()
            with (
                _callbacks.calling(settings.target._function, settings.transition),
                _interrupt_afterwards(),
            ):
                status = self.loop(
                    self.chain.model,
                    self.transition,
                    self.rng,
                    self.state.view(_loop.RUN, np.ndarray),
                    self.x,
                    self.v,
                    (keep, *shown, *self.record),
                    steps,
                )
            done = max(run.gradients / settings.gradients, run.time / settings.duration)
            if status == _loop.PAUSED:
                steps = math.ceil(
                    steps * min(8, PAUSE_EVERY / (time.perf_counter() - began + 1e-9))
                )
            elif status == _loop.FULL:
                self._grow(done)
            elif status == _loop.FINISHED:
                self._check_proper()
                return
            else:
                raise self._failure(status)
            yield done

    def _grow(self, done: float) -> None:
        """Make room for more events: for the whole run, once its pace is known."""
        events = int(self.run.events)
        expected = events / done if done else math.inf
        if events >= 4096 or events * len(self.keep) > 2**21:
            self._check_proper()
            self._check_memory(expected if done else 2 * events)
        rows = int(1.2 * max(expected, events) if done else 2 * events)
        if rows > 64 * events:  # too far to trust the pace: go a step, and leave little to copy
            rows = min(64 * events, rows // 8)
        for i, old in enumerate(self.record):  # rows that are never written take no memory
            self.record[i] = np.empty((rows, old.shape[1]))
            self.record[i][:events] = old

    def _check_memory(self, events: float) -> None:
        row = 8 * (len(_loop.LEDGER) + 2 * len(self.keep))
        needed = events * row * self.settings.chains
        if needed > 1e8:
            import psutil

            free = psutil.virtual_memory().available
            held = self.run.events * row if hasattr(self, "run") else 0
            if needed > free + held * self.settings.chains:
                raise ValueError(
                    f"the result would need about {needed / 1e9:,.1f} GB of memory, and "
                    f"{free / 1e9:,.1f} GB are free: record fewer coordinates, as with keep=[0], "
                    "or lower the budget"
                )

    def _check_proper(self) -> None:
        """If the radius has kept growing, have the target look for a way out to infinity."""
        if not self.run.adaptive or self.run.gradients <= 10:
            return
        radius = self.record[0][: self.run.events, _loop.LEDGER.index("xx")]
        early, late = radius[: len(radius) // 50 + 1], radius[len(radius) // 2 :]
        if self.run.bounces == 0 or late.mean() > 4 * early.mean():
            self.settings.target._check_proper(self.start, self.x)

    def _failure(self, status: int) -> Exception:
        if status == _loop.ENDLESS:
            return ValueError(
                "the particle would never bounce again: its velocity is zero, or the target is "
                "flat or improper"
            )
        if status == _loop.IDLE:
            return ValueError(
                f"{_loop.MAX_IDLE:,} refreshes in a row spent none of the gradients: "
                "refresh_rate is far too high for the bound or for the target's scale"
            )
        x = self.x + self.run.s * self.v if status == _loop.BAD_GRADIENT else self.x
        place = self.chain.centre + (x if self.chain.scale is None else self.chain.scale @ x)
        where = f"at time {self.run.time + self.run.s:.6g}, position "
        where += np.array2string(place, threshold=8, precision=6)
        if status == _loop.BAD_GRADIENT:
            return FloatingPointError(f"the gradient is not finite (NaN or infinite) {where}")
        if status == _loop.BAD_SHAPE:
            return ValueError(f"the transition's result must have shape {self.v.shape}")
        return FloatingPointError(
            f"the transition's new velocity is not finite (NaN or infinite) {where}"
        )

    def path(self) -> Path:
        """Hand the finished run's record over to a Path."""
        run, chain, target = self.run, self.chain, self.settings.target
        for array in self.record:
            array.resize((run.events, array.shape[1]), refcheck=False)
        ledger, positions, velocities = self.record
        if chain.centre.any():
            positions += chain.centre[list(self.keep)]
        times = ledger[:, 0].copy()
        if math.isclose(times[-1], run.duration, rel_tol=1e-14):
            times[-1] = run.duration
        rows = 0 if chain.rows is None else chain.rows[0]
        totals = run.gradients, run.bounces, run.refreshes, run.violations, rows
        names = target.names or range(target.dim)
        return Path(
            times=times,
            positions=positions,
            velocities=velocities,
            _radial=ledger[:, 1:4],
            gradients_so_far=ledger[:, 4],
            violations_so_far=ledger[:, 5],
            counts=Counts(*map(int, totals)),
            names=tuple(names[i] for i in self.keep),
            method=f"bound {run.bound:g}|v|" if run.bound else chain.method,
            positive_class=target.positive_class,
        )

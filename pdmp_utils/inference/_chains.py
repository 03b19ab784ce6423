"""Chains that advance together, a segment at a time, within limits of time and memory."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from tqdm import tqdm

from .._engine.run import Run
from .._engine.settings import Settings
from .._system import memory
from .._types import Array
from .._workers import Watch, Workers
from ..targets.base import BaseTarget
from ._convergence import FEWEST

Answer = TypeVar("Answer")
Job = Callable[..., tuple[Answer, int]]  # it also returns the gradients that it spent
_BYTES_A_NUMBER = 70  # measured: the draws, and the copies that a check or a frame's fit makes


class Segment(NamedTuple):
    """What one job adds to one chain."""

    points: Array  # in the user's coordinates; the chain goes on from the last
    values: Array  # at each point: the squared radius, or in warm-up the gradient
    violations: int = 0
    rows: int = 0  # of data, that were read


class Chains:
    """Where each chain stands, its random numbers, its draws, and what all have spent."""

    def __init__(
        self, workers: Workers, rngs: list, starts: list, dim: int, seconds: float, bar: tqdm
    ) -> None:
        self.workers, self.rngs, self.starts, self.bar = workers, rngs, starts, bar
        self.deadline = time.monotonic() + seconds
        self.allowance = memory.Allowance(workers.pids)
        self.gradients = self.violations = self.rows = 0
        self.draws, self.squared_radii = np.empty((len(rngs), 0, dim)), np.empty((len(rngs), 0))
        self.kept = 0  # draws a chain since the warm-up: until then, those are its latest trial's
        self.bar_goal = 0.0  # where the progress bar will stand after the next job

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    def room(self, set_aside: float = 0) -> int:
        """Return how many draws a chain there is memory for, with those that are held now."""
        chains, _, dim = self.draws.shape
        available = self.allowance.total() - set_aside
        return max(int(available / (_BYTES_A_NUMBER * chains * dim)), FEWEST)

    def keep(self, draws: Array, squared_radii: Array) -> None:
        self.draws, self.squared_radii, self.kept = draws, squared_radii, draws.shape[1]

    def each(self, job: Job[Answer], *options: object, seconds: float) -> list[Answer]:
        """Run ``job(target, watch, start, rng, seconds, *options)`` for every chain."""
        turns = math.ceil(len(self.rngs) / self.workers.count)  # chains may have to wait for a core
        arguments = [
            (start, rng.spawn(1)[0], seconds / turns, *options)
            for start, rng in zip(self.starts, self.rngs, strict=True)
        ]
        return self._map(job, arguments)

    def once(self, job: Job[Answer], *options: object) -> Answer:
        """Run ``job(target, watch, *options)``, where the chains run."""
        return self._map(job, [options])[0]

    def run(self, job: Job[Segment], *options: object, seconds: float) -> list[Segment]:
        """Advance every chain, by a job for `each`."""
        segments = self.each(job, *options, seconds=seconds)
        self.starts = [segment.points[-1] for segment in segments]
        self.violations += sum(segment.violations for segment in segments)
        self.rows += sum(segment.rows for segment in segments)
        return segments

    def _map(self, job: Job[Answer], arguments: list[tuple]) -> list[Answer]:
        bar, before = self.bar, self.bar.n
        gain = max(self.bar_goal - before, 0.0)

        def report(done: float) -> None:
            bar.update(before + gain * done - bar.n)

        results = self.workers.map(job, arguments, report)
        self.gradients += sum(spent for _, spent in results)
        return [answer for answer, _ in results]


def draw(
    target: BaseTarget,
    watch: Watch,
    start: Array,
    rng: np.random.Generator,
    seconds: float,
    settings: Settings,
) -> tuple[Segment, int]:
    """Return the start, then ``settings.draws`` draws, or fewer if a budget runs out."""
    deadline = time.monotonic() + seconds
    run = Run(target, replace(settings, x0=start), rng)
    for done in run:
        watch(done)
        if time.monotonic() > deadline:
            break
    counts = int(run.clock.violations), run.rows_read
    return Segment(run.positions(), run.squared_radii(), *counts), run.spent

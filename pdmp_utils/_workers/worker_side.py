"""A worker's side: it holds the target between jobs, and passes on their progress."""

import concurrent.futures as futures
import queue
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from ..targets.base import BaseTarget

Watch = Callable[[float], None]  # a job calls it with the share done, and may be stopped by it
Result = TypeVar("Result")

REPORT_EVERY = 0.1  # seconds, as often as a progress bar is redrawn


class Shared(NamedTuple):
    """What all jobs have in common. An executor that we know nothing of gets the target alone."""

    target: BaseTarget
    reports: Any = None  # a queue, on which jobs put their number and the share done


# What this process holds for the jobs of each `Workers`. They give up if it is taken away.
held: dict[str, Shared] = {}


def hold(key: str, target: BaseTarget, reports: Any = None) -> None:
    held.setdefault(key, Shared(target, reports or queue.SimpleQueue()))


def release(key: str) -> None:
    held.pop(key, None)


def take_reports(key: str) -> list[tuple[int, float]]:
    """Take the reports that have reached this process."""
    found = []
    while key in held and not held[key].reports.empty():
        found.append(held[key].reports.get())
    return found


def work(job: Callable[..., Result], place: Shared | str, number: int, *arguments: Any) -> Result:
    """Run one job. ``place`` is what it shares with the others, or the key to that in `held`."""
    target, reports = held[place] if isinstance(place, str) else place
    due = 0.0

    def watch(done: float) -> None:
        nonlocal due
        if reports is not None and time.monotonic() >= due:
            due = time.monotonic() + REPORT_EVERY
            if place not in held:
                raise futures.CancelledError
            reports.put((number, float(min(done, 1.0))))

    return job(target, watch, *arguments)

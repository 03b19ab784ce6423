"""Run jobs on one target side by side: in threads, in processes, or on a user's executor."""

import concurrent.futures as futures
import contextlib
import multiprocessing
import queue
import time
import uuid
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import loky  # unlike the standard library's pool, it can send a notebook's functions

from ._numba.callbacks import is_compiled, threads_may_collide
from .targets.base import BaseTarget
from .transitions import Transition

Watch = Callable[[float], None]  # a job calls it with the share done, and may be stopped by it
Result = TypeVar("Result")

REPORT_EVERY = 0.1  # seconds, as often as a progress bar is redrawn
# Each of our processes has one core, so its libraries must not start a thread for every core.
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")}
ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"  # Apple's BLAS


class Shared(NamedTuple):
    """What all jobs have in common. An executor that we know nothing of gets the target alone."""

    target: BaseTarget
    reports: Any = None  # a queue, on which jobs put their number and the share done


# What this process holds for the jobs of each `Workers`. They give up if it is taken away.
_resident: dict[str, Shared] = {}


class Workers(contextlib.ExitStack):
    """A context in which to `map` jobs. Leaving it, as by Ctrl-C, stops those that still run."""

    def __init__(
        self,
        executor: futures.Executor | None,
        target: BaseTarget,
        transition: Transition,
        jobs: int,
    ) -> None:
        super().__init__()
        if executor is not None and not isinstance(executor, futures.Executor):
            raise TypeError(
                f"executor must be a concurrent.futures.Executor, got {executor!r}; "
                "for Dask, pass client.get_executor()"
            )
        self.count = min(loky.cpu_count(), jobs)  # how many jobs run at once
        self.target, self.submitted = target, 0
        self.key = f"pdmp-{uuid.uuid4().hex}"  # its name in `_resident`
        self.place: Shared | str = self.key  # where a job finds what is shared
        self.client: Any = None  # Dask's
        self.executor = executor or self._all_cores(target, transition)
        self.count = getattr(self.executor, "_max_workers", self.count)
        self.callback(_move_out, self.key)
        if isinstance(self.executor, futures.ThreadPoolExecutor):
            _move_in(self.key, target)
        elif hasattr(client := getattr(executor, "_client", None), "register_plugin"):
            self._join_dask(client, target)
        elif executor is not None:
            self.place = Shared(target)

    def _all_cores(self, target: BaseTarget, transition: Transition) -> futures.Executor:
        """Use threads for compiled functions, and for others processes, if they can be had."""
        functions = target.function, transition
        compiled = all(function is None or is_compiled(function) for function in functions)
        childless = multiprocessing.current_process().daemon  # as in a multiprocessing.Pool
        if self.count > 1 and not childless and (not compiled or threads_may_collide(*functions)):
            with contextlib.suppress(Exception):  # a function cannot be sent: it holds a lock, say
                return self._processes(target, transition)
        return self.enter_context(futures.ThreadPoolExecutor(self.count if compiled else 1))

    def _processes(self, target: BaseTarget, transition: Transition) -> futures.Executor:
        shared = self.key, target, loky.backend.get_context().SimpleQueue()
        options = {"initializer": _move_in, "initargs": shared, "env": ONE_THREAD}
        with contextlib.ExitStack() as stack:
            pool = loky.ProcessPoolExecutor(self.count, **options)
            stack.push(lambda failure, *_: pool.shutdown(kill_workers=failure is not None))
            pool.submit(callable, transition).result()  # fails unless everything arrives
            self.enter_context(stack.pop_all())
        _move_in(*shared)  # here too, to read their reports
        return pool

    def _join_dask(self, client: Any, target: BaseTarget) -> None:
        """Give each worker the target in a plugin, which also reaches workers that join later.

        Scattered data would be dropped between jobs by Dask's memory manager, and fetched again.
        Dask's own queues and events would outlive the run, on the scheduler.
        """
        import distributed

        key, self.client = self.key, client

        class Resident(distributed.WorkerPlugin):
            def setup(self, worker: distributed.Worker) -> None:
                _move_in(key, target)
                worker.handlers[key] = lambda: _reports(key)  # `client.run` would log each call

            def teardown(self, worker: distributed.Worker) -> None:
                _move_out(key)
                del worker.handlers[key]

        client.register_plugin(Resident(), name=key)
        self.callback(client.unregister_worker_plugin, key)
        self.count = sum(client.nthreads().values()) or self.count  # none yet, if made on demand

    def map(
        self, job: Callable[..., Result], arguments: Iterable[tuple], report: Watch
    ) -> list[Result]:
        """Return ``job(target, watch, *each)`` for each of the arguments, reporting progress."""
        jobs = {
            number: self.executor.submit(_work, job, self.place, number, *each)
            for number, each in enumerate(arguments, start=self.submitted)
        }
        self.submitted += len(jobs)
        shares, waiting = dict.fromkeys(jobs, 0.0), set(jobs.values())
        self.callback(lambda: [job.cancel() for job in waiting])
        while waiting:
            finished, waiting = futures.wait(waiting, REPORT_EVERY, futures.FIRST_EXCEPTION)
            for future in finished:
                future.result()  # raise a chain's error now, not after the others
            if waiting and self.client:
                ask, message = self.client.scheduler.broadcast, {"op": self.key}
                for reports in self.client.sync(ask, msg=message, on_error="ignore").values():
                    shares.update(reports)
            shares.update(_reports(self.key))
            report(sum(1 if jobs[n].done() else shares[n] for n in jobs) / len(jobs))
        return [future.result() for future in jobs.values()]


def _move_in(key: str, target: BaseTarget, reports: Any = None) -> None:
    _resident.setdefault(key, Shared(target, reports or queue.SimpleQueue()))


def _move_out(key: str) -> None:
    _resident.pop(key, None)


def _reports(key: str) -> list[tuple[int, float]]:
    """Take the reports that have reached this process."""
    found = []
    while key in _resident and not _resident[key].reports.empty():
        found.append(_resident[key].reports.get())
    return found


def _work(job: Callable[..., Result], place: Shared | str, number: int, *arguments: Any) -> Result:
    target, reports = _resident[place] if isinstance(place, str) else place
    due = 0.0

    def watch(done: float) -> None:
        nonlocal due
        if reports is not None and time.monotonic() >= due:
            due = time.monotonic() + REPORT_EVERY
            if place not in _resident:
                raise futures.CancelledError
            reports.put((number, float(min(done, 1.0))))

    return job(target, watch, *arguments)

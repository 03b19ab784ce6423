"""The caller's side: choose where jobs run, hand them out, and collect their results."""

import concurrent.futures as futures
import contextlib
import multiprocessing
import sys
import uuid
from collections.abc import Callable, Iterable

import loky
import numpy as np

from .._numba.callbacks import is_compiled, threads_may_collide
from .._types import Array
from ..targets.base import BaseTarget
from ..transitions import Transition
from . import on_dask, processes, worker_side
from .self_contained import holds_jax, may_be_sent
from .worker_side import REPORT_EVERY, Result, Shared, Watch

_ONE_CORE = "on one core; executor= would use the others"


class Workers(contextlib.ExitStack):
    """A context in which to `map` jobs. Leaving it, as by Ctrl-C, stops those that still run."""

    def __init__(
        self,
        executor: futures.Executor | None,
        target: BaseTarget,
        transition: Transition,
        jobs: int,
        x0: Array | None = None,
    ) -> None:
        super().__init__()
        if executor is not None and not isinstance(executor, futures.Executor):
            raise TypeError(
                f"executor must be a concurrent.futures.Executor, got {executor!r}; "
                "for Dask, pass client.get_executor()"
            )
        self.target = target
        self.count = min(loky.cpu_count(), jobs)  # how many jobs run at once
        self.submitted = 0
        self.key = f"pdmp-{uuid.uuid4().hex}"  # its name in `worker_side.held`
        self.place: Shared | str = self.key  # where a job finds what is shared
        self.client = on_dask.client_of(executor)
        self.pids: list[int] = []  # of our own processes
        self.remark = ""  # for the progress bar
        try:
            self.executor = executor or self._choose(transition, x0)  # None for the calling thread
            # Callbacks run in reverse, so this stops the jobs before their pool waits for them.
            self.callback(worker_side.release, self.key)
            if self.executor is None:
                self.count = 1
            self.count = getattr(self.executor, "_max_workers", self.count)
            if isinstance(self.executor, futures.ThreadPoolExecutor):
                worker_side.hold(self.key, target)
            elif executor is not None:
                self._join(executor)
        except BaseException:  # no `with` has been entered yet, that would tidy up
            self.__exit__(*sys.exc_info())
            raise

    def _choose(self, transition: Transition, x0: Array | None) -> futures.Executor | None:
        """Use threads for compiled functions, and for others processes, if they may be sent."""
        functions = self.target.function, transition
        compiled = all(function is None or is_compiled(function) for function in functions)
        childless = multiprocessing.current_process().daemon  # as in a multiprocessing.Pool
        cores_to_gain = self.count > 1 and not childless
        if cores_to_gain and (not compiled or threads_may_collide(*functions)):
            with contextlib.suppress(Exception):  # a function holds a lock, say, or fails there
                if may_be_sent(*functions):
                    start = processes.started(self.count, self.key, self.target, transition, x0)
                    pool = self.enter_context(start)
                    self.pids = list(pool._processes)
                    return pool
        if compiled:
            return self.enter_context(futures.ThreadPoolExecutor(self.count))
        if cores_to_gain:
            self.remark = _ONE_CORE
            with contextlib.suppress(Exception):
                if holds_jax(*functions):  # so that it reads today's data, as a new process would
                    sys.modules["jax"].clear_caches()
        return None

    def _join(self, executor: futures.Executor) -> None:
        """Set up a user's executor whose workers are not this process's threads."""
        if self.client:
            on_dask.hold(self.client, self.key, self.target)
            self.callback(self.client.unregister_worker_plugin, self.key)
            self.count = on_dask.count_threads(executor) or self.count
        else:
            self.place = Shared(self.target)

    def map(
        self, job: Callable[..., Result], arguments: Iterable[tuple], report: Watch
    ) -> list[Result]:
        """Return ``job(target, watch, *each)`` for each of the arguments, reporting progress."""
        if self.executor is None:
            return _one_by_one(job, self.target, list(arguments), report)
        jobs = {
            number: self.executor.submit(worker_side.work, job, self.place, number, *each)
            for number, each in enumerate(arguments, start=self.submitted)
        }
        self.submitted += len(jobs)
        shares, waiting = dict.fromkeys(jobs, 0.0), set(jobs.values())
        if not self.pids:  # ours are killed instead, and loky then trips over a cancelled job
            self.callback(lambda: [job.cancel() for job in waiting])
        while waiting:
            finished, waiting = futures.wait(waiting, REPORT_EVERY, futures.FIRST_EXCEPTION)
            for future in finished:
                future.result()  # raise a chain's error now, not after the others
            if waiting and self.client:
                shares.update(on_dask.take_reports(self.client, self.key))
            shares.update(worker_side.take_reports(self.key))
            report(sum(1 if jobs[n].done() else shares[n] for n in jobs) / len(jobs))
        return [future.result() for future in jobs.values()]


def _one_by_one(
    job: Callable[..., Result], target: BaseTarget, arguments: list[tuple], report: Watch
) -> list[Result]:
    """Run jobs in the calling thread, which has all of the program's settings."""
    results: list[Result] = []

    def watch(done: float) -> None:
        report((len(results) + min(done, 1.0)) / len(arguments))

    with np.errstate(all="warn", under="ignore"):  # numpy's defaults, which any worker has
        for each in arguments:
            results.append(job(target, watch, *each))
    report(1.0)
    return results

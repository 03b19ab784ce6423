"""`sample` and `sample_chains`. The process itself is in ``_loop``."""

import concurrent.futures as futures
import contextlib
import inspect
import math
import os
import threading
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numba.extending import is_jitted
from numpy.typing import ArrayLike
from tqdm import tqdm

from . import _checks
from ._run import Run, Settings
from .path import Path
from .targets.base import BaseTarget
from .transitions import Transition, _unwrap, hyperspherical

__all__ = ["BoundWarning", "sample", "sample_chains"]

_BAR = "{l_bar}{bar}| {elapsed}<{remaining}"


class BoundWarning(RuntimeWarning):
    """The bounce rate exceeded its bound, so the path may be biased."""


def sample(
    target: BaseTarget,
    transition: Transition = hyperspherical,
    *,
    gradients: int | None = None,
    duration: float | None = None,
    x0: ArrayLike | None = None,
    bound: float | None = None,
    refresh_rate: float = 1.0,
    seed: _checks.Seed = None,
    keep: Sequence[int | str] | None = None,
    progress: bool = True,
) -> Path:
    """Simulate the process, and return its path.

    Parameters
    ----------
    target
        A `Gaussian`, `LogisticRegression` or `Target`.
    transition
        Any F(v, grad) that returns the new velocity, plain or compiled with numba.
    gradients, duration
        The budget: evaluations of the gradient or its estimate, or time. Give one of them.
    x0
        The start. By default a random point near the mode if that is known, else near the origin.
    bound
        Thin against the rate ``bound * |v|``, as the paper does. By default the target finds its
        own bounce times. Violations are counted, and warned of once.
    refresh_rate
        The rate at which the velocity is drawn afresh from N(0, I). It may be zero.
    seed
        An int, SeedSequence or Generator.
    keep
        The coordinates to record, by index or name. By default all.
    progress
        Whether to show a progress bar, once a run has taken more than a second.
    """
    settings = _settings(target, transition, gradients, duration, x0, bound, refresh_rate, keep)
    run = Run(settings, _checks.generator(seed))
    with tqdm(total=1.0, desc="sampling", bar_format=_BAR, delay=1, disable=not progress) as bar:
        for done in run:
            bar.update(min(done, 1.0) - bar.n)
        bar.update(1.0 - bar.n)
    path = run.path()
    _warn_of_violations([path], settings)
    _warn_of_a_far_start([path], settings)
    return path


def sample_chains(
    target: BaseTarget,
    transition: Transition = hyperspherical,
    *,
    chains: int = 4,
    executor: futures.Executor | None = None,
    seed: _checks.Seed = None,
    progress: bool = True,
    **options: Any,
) -> list[Path]:
    """Run independent chains, with the arguments of `sample`, and return their paths.

    Chain i uses the i-th seed spawned from ``seed``, so the result does not depend on the
    executor. The default uses all cores: threads, which share the data, if all the functions are
    compiled, and processes if one is plain Python.
    """
    call = inspect.signature(sample).bind(target, transition, **options)
    call.apply_defaults()
    del call.arguments["seed"], call.arguments["progress"]
    settings = replace(_settings(**call.arguments), chains=_checks.count("chains", chains))
    if executor is not None and not isinstance(executor, futures.Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, got {executor!r}; "
            "for Dask, pass client.get_executor()"
        )
    if isinstance(seed, np.random.SeedSequence):  # spawning must not change the caller's
        seed = np.random.SeedSequence(**seed.state)  # type: ignore[arg-type]
    rngs = _checks.generator(seed).spawn(settings.chains)
    Run(settings, np.random.default_rng(0))  # set the target up and compile, once for all chains

    with contextlib.ExitStack() as cleanup:
        if executor is None:
            executor = _all_cores(settings, cleanup)
        shared = _Shared(len(rngs)) if isinstance(executor, futures.ThreadPoolExecutor) else None
        if shared:
            cleanup.callback(shared.stop.set)
        jobs = [executor.submit(_one_chain, settings, rng, i, shared) for i, rng in enumerate(rngs)]
        cleanup.callback(lambda: [job.cancel() for job in jobs if not job.done()])
        with tqdm(
            total=len(jobs), desc="chains", bar_format=_BAR, delay=1, disable=not progress
        ) as bar:
            waiting = set(jobs)
            while waiting:
                finished, waiting = futures.wait(waiting, 0.1, futures.FIRST_EXCEPTION)
                for job in finished:
                    job.result()  # raise a chain's error now, not after the others
                bar.update((sum(shared.done) if shared else len(jobs) - len(waiting)) - bar.n)
        paths = [job.result() for job in jobs]
    _warn_of_violations(paths, settings)
    _warn_of_a_far_start(paths, settings)
    return paths


class _Shared:
    """Lets chains in threads report their progress, and be stopped."""

    def __init__(self, chains: int) -> None:
        self.done, self.stop = [0.0] * chains, threading.Event()


def _one_chain(
    settings: Settings, rng: np.random.Generator, index: int, shared: _Shared | None
) -> Path:
    # Chains that have finished already take up memory, so count only those still to come.
    run = Run(replace(settings, chains=settings.chains - index), rng)
    for done in run:
        if shared:
            shared.done[index] = min(done, 1.0)
            if shared.stop.is_set():
                raise futures.CancelledError
    if shared:
        shared.done[index] = 1.0
    return run.path()


def _all_cores(settings: Settings, cleanup: contextlib.ExitStack) -> futures.Executor:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = min(cores or 1, settings.chains)
    functions = settings.target._function, _unwrap(settings.transition, settings.target.dim)
    if workers == 1 or all(function is None or is_jitted(function) for function in functions):
        return cleanup.enter_context(futures.ThreadPoolExecutor(workers))
    import loky  # unlike the standard library's pool, it can send functions defined in a notebook

    pool = loky.ProcessPoolExecutor(workers)
    cleanup.push(lambda failure, *_: pool.shutdown(kill_workers=failure is not None))
    return pool


def _settings(
    target: BaseTarget,
    transition: Transition,
    gradients: int | None,
    duration: float | None,
    x0: ArrayLike | None,
    bound: float | None,
    refresh_rate: float,
    keep: Sequence[int | str] | None,
) -> Settings:
    if not isinstance(target, BaseTarget):
        raise TypeError(
            f"target must be a Gaussian, LogisticRegression or Target, got {target!r}; "
            "wrap a gradient function as Target(function, dim)"
        )
    _unwrap(transition, target.dim)
    if (gradients is None) == (duration is None):
        raise ValueError("give exactly one budget: gradients or duration")
    return Settings(
        target=target,
        transition=transition,
        gradients=math.inf if gradients is None else _checks.count("gradients", gradients),
        duration=math.inf if duration is None else _checks.number("duration", duration),
        x0=None if x0 is None else _checks.finite_array("x0", x0, (target.dim,)),
        bound=0.0 if bound is None else _checks.number("bound", bound),
        refresh_rate=_checks.number("refresh_rate", refresh_rate, zero=True),
        keep=None if keep is None else _indices(keep, target),
    )


def _indices(keep: Any, target: BaseTarget) -> tuple[int, ...]:
    if isinstance(keep, str) or not np.iterable(keep):
        raise TypeError(f"keep must be a list of coordinates, such as [0], got {keep!r}")
    indices = []
    for item in keep:
        if isinstance(item, str):
            if item not in (names := target.names or ()):
                raise ValueError(f"keep names {item!r}, which is not a column of the target")
            item = names.index(item)
        if isinstance(item, bool) or not isinstance(item, int | np.integer):
            raise TypeError(f"keep must hold indices or column names, got {item!r}")
        if not 0 <= item < target.dim:
            raise ValueError(f"keep must hold indices from 0 to {target.dim - 1}, got {item}")
        indices.append(int(item))
    if not indices or len(set(indices)) < len(indices):
        raise ValueError(f"keep must name at least one coordinate, each once, got {keep!r}")
    return tuple(indices)


def _warn_of_violations(paths: list[Path], settings: Settings) -> None:
    violations = sum(path.counts.violations for path in paths)
    if violations:
        share = violations / sum(path.counts.gradients for path in paths)
        advice = (
            "After burn-in that biases the path: raise the bound, or pass bound=None."
            if settings.bound
            else "Each stretch was redone under a higher bound, but others may have gone unseen."
        )
        message = f"the rate bound was violated {violations:,} times ({share:.2%} of gradients). "
        warnings.warn(message + advice, BoundWarning, stacklevel=3)


def _warn_of_a_far_start(paths: list[Path], settings: Settings) -> None:
    if settings.x0 is None or settings.bound or settings.target._reach == math.inf:
        return
    nearest = max(path._radial[path.times <= path.times[-1] / 10, 0].min() for path in paths) ** 0.5
    if nearest > settings.target._reach:
        message = (
            f"x0 is too far out for this budget: after the default burn-in the path was still "
            f"{nearest:,.0f} standard deviations from the mode. Leave x0 out to start near it."
        )
        warnings.warn(message, RuntimeWarning, stacklevel=3)

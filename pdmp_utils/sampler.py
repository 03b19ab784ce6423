"""`sample` and `sample_chains`. The process itself is in ``_engine/loop.py``."""

import concurrent.futures as futures
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from . import _checks, _warnings
from ._engine.run import Run
from ._engine.settings import Settings, checked
from ._numba.stale import stale_functions
from ._warnings import BoundWarning
from ._workers import Watch, Workers
from .path import Path
from .targets.base import BaseTarget
from .transitions import Transition, compiled_form, hyperspherical

__all__ = ["BoundWarning", "sample", "sample_chains"]


def sample(
    target: BaseTarget,
    transition: Transition = hyperspherical,
    *,
    gradients: int | None = None,
    duration: float | None = None,
    x0: ArrayLike | None = None,
    bound: float | None = None,
    refresh_rate: float = 1.0,
    flight: str = "straight",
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
    flight
        "straight", or "elliptic" to circle the target's centre as if it were a standard Gaussian
        in the loop's coordinates (see `Path.squared_radius`), and bounce only to correct that.
    seed
        An int, SeedSequence or Generator.
    keep
        The coordinates to record, by index or name. By default all.
    progress
        Whether to show a progress bar, once a run has taken more than a second.
    """
    settings = checked(
        target, transition, gradients, duration, x0, bound, refresh_rate, keep, flight
    )
    stale = stale_functions(target.function, transition, target.dim, settings.x0)
    _warnings.warn_of_stale_data(stale)
    run = Run(target, settings, _checks.generator(seed))
    with progress_bar("sampling", progress) as bar:
        for done in run:
            bar.update(min(done, 1.0) - bar.n)
        bar.update(1.0 - bar.n)
    path = run.path()
    _warnings.warn(run, [path])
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

    Chain i uses the i-th seed spawned from ``seed``, on any executor. The default uses all
    cores: threads, which share the data, if all the functions are compiled, and otherwise
    processes. But a plain function that refers to a module of your own runs in the calling thread.
    ``x0`` may hold one start a chain.
    """
    x0 = options.pop("x0", None)
    settings, chains = checked(target, transition, **options), _checks.count("chains", chains)
    # Chains that have finished already take up memory, so each counts only those still to come.
    each = [
        replace(settings, x0=start, chains=chains - index)
        for index, start in enumerate(_checks.starts(x0, chains, target.dim))
    ]
    rngs = _checks.generators(seed, chains)
    stale = stale_functions(target.function, transition, target.dim, each[0].x0)
    _warnings.warn_of_stale_data(stale)
    first = Run(target, each[0], np.random.default_rng(0))  # sets up and compiles, once for all
    bounce = compiled_form(transition, target.dim)
    with (
        Workers(executor, target, bounce, chains, each[0].x0) as workers,
        progress_bar("chains", progress, workers.remark) as bar,
    ):
        arguments = zip(each, rngs, strict=True)
        paths = workers.map(_one_chain, arguments, lambda done: bar.update(done - bar.n))
    _warnings.warn(first, paths)
    return paths


def _one_chain(
    target: BaseTarget, watch: Watch, settings: Settings, rng: np.random.Generator
) -> Path:
    run = Run(target, settings, rng)
    for done in run:
        watch(done)
    return run.path()


def progress_bar(name: str, shown: bool, remark: str = "") -> tqdm:
    """A bar from 0 to 1, which appears once a second has passed."""
    layout = "{l_bar}{bar}| {elapsed}<{remaining}{postfix}"
    return tqdm(total=1.0, desc=name, postfix=remark, bar_format=layout, delay=1, disable=not shown)

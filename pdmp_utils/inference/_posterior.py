"""The call itself: check the arguments, warm up, sample, and report."""

import concurrent.futures as futures
import contextlib
import math
import traceback
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _warnings
from .._engine.run import Run
from .._engine.settings import check_target
from .._flight import Frame, bulk_radius
from .._numba.stale import stale_functions
from .._system import memory
from .._types import Array
from .._workers import Workers
from ..sampler import progress_bar
from ..targets.base import BaseTarget
from ..transitions import antithetic, compiled_form
from ._chains import Chains
from ._convergence import Diagnostics, array_stats, diagnose
from ._modes import Mode
from ._precision import coarse_coordinate
from ._sampling import run_until_enough
from ._verdict import Names, Verdict, doubtful_modes, ended_early, put_in_words, too_coarse
from ._warm_up import ELLIPTIC, warm_up
from .result import Posterior

_VIOLATIONS = 1e-3  # of the gradients: fewer, each of them redone, leave no bias that we can see
_KEPT = (
    "the draws so far, with their verdict, are kept as this exception's .result. "
    "In a notebook, run this next: import sys; result = sys.last_value.result"
)
_NONE_KEPT = "there were no draws yet, so this exception's .result is None"


def posterior(
    target: BaseTarget,
    ess: int = 1000,
    *,
    chains: int = 4,
    x0: ArrayLike | None = None,
    seed: _checks.Seed = None,
    executor: futures.Executor | None = None,
    progress: bool = True,
    max_seconds: float = 300,
) -> Posterior:
    """Sample a target with nothing to tune, until the draws pass every check.

    The checks are an R-hat under 1.01, the ESS asked for, and a small Monte Carlo error in
    every standard deviation. If Ctrl-C or an error ends the run, the exception's ``result`` holds
    the draws so far.

    Parameters
    ----------
    target
        A `Gaussian`, `LogisticRegression` or `Target`. The last is whitened by a warm-up.
    ess
        Wanted of the slowest coordinate, squared deviation and squared radius, over all chains.
    chains, seed, executor, progress
        As in `sample_chains`.
    x0
        A start, or one a chain. A target that knows where its mass is draws it in to there.
        Without one, a `Target` is searched for modes from several random starts.
    max_seconds
        After this long, not counting imports, compilation and a target's own set-up, return what
        there is with a `ConvergenceWarning`. It does the same if more draws would not fit in
        memory.

    Returns
    -------
    Posterior
        Its ``draws`` have shape (chains, n, dim), and its ``mean``, ``sd``, ``ess`` and ``rhat``
        have one entry a coordinate. ``converged`` says whether every check was passed, and
        ``verdict`` says it in words. Print it for a table.

    Examples
    --------
    A normal target with mean 3 and standard deviation 2, from the gradient of its log density:

    .. code-block:: python

        import pdmp_utils as pdmp

        target = pdmp.Target(lambda x: -(x - 3) / 2**2, dim=2)
        result = pdmp.posterior(target, seed=1)
        print(result)
        draws = result.draws.reshape(-1, 2)  # one row a draw, from all the chains
    """
    check_target(target)
    ess, chains = _checks.count("ess", ess), _checks.count("chains", chains)
    max_seconds = _checks.number("max_seconds", max_seconds)
    starts, rngs = _checks.starts(x0, chains, target.dim), _checks.generators(seed, chains)
    # Refuse only what plainly cannot fit: one float64 for each effective draw of each coordinate.
    memory.check(8 * ess * target.dim, held=0, advice="ask for a smaller ess")

    names: Names = target.names or tuple(range(target.dim))
    group: Chains | None = None
    modes: list[Mode] = []
    coarse = answer = None

    def result(group: Chains, found: Diagnostics, verdict: Verdict) -> Posterior:
        verdict = too_coarse(names, *coarse) if coarse else verdict
        flight = "elliptic" if settings.curved or not group.kept else "straight"
        return Posterior(
            draws=group.draws,
            squared_radius=group.squared_radii,
            mean=group.draws.mean(axis=(0, 1)),
            sd=group.draws.std(axis=(0, 1), ddof=int(group.squared_radii.size > 1)),
            ess=found.ess[:-1],
            rhat=found.rhat[:-1],
            names=names,
            converged=verdict.converged,
            verdict=verdict.text + doubtful_modes(modes, names),
            gradients=group.gradients,
            method=f"antithetic bounce, {flight} flight, {method}",
            positive_class=target.positive_class,
        )

    try:
        stale = stale_functions(target.function, antithetic, target.dim, starts[0])
        _warnings.warn_of_stale_data(stale)
        frame = target.whitening()
        log_concave = frame is not None  # as all the targets that know their own frame are
        if frame is not None:
            starts = [_near(frame, start, rng) for start, rng in zip(starts, rngs, strict=True)]
        settings = replace(ELLIPTIC, frame=frame)
        # Compile, and import ArviZ, before the clock starts.
        method = Run(target, settings, np.random.default_rng(0)).chain.method
        array_stats()
        bounce = compiled_form(antithetic, target.dim)
        stage = "warming up" if frame is None else "sampling"
        with (
            Workers(executor, target, bounce, chains, starts[0]) as workers,
            progress_bar(stage, progress, workers.remark) as bar,
        ):
            group = Chains(workers, rngs, starts, target.dim, max_seconds, bar)
            if frame is None:
                settings, modes = warm_up(group, target.dim)
                coarse = group.once(coarse_coordinate, group.starts[0], settings.frame)
                bar.set_description_str("sampling", refresh=False)
            weighty = [mode for mode in modes if mode.matters]
            found, out_of_memory = run_until_enough(group, settings, ess, weighty, log_concave)
            bar.update(1 - bar.n)
        verdict = put_in_words(found, group.draws, ess, names, weighty, log_concave, out_of_memory)
        answer = result(group, found, verdict)
        _warn(answer, group, target)  # a filter may turn a warning into an exception
        return answer
    except BaseException as error:
        if answer is None and group and group.draws.size:
            with contextlib.suppress(MemoryError):  # which must not hide the first error
                found = _diagnose_after(error, group, log_concave)
                answer = result(group, found, ended_early(found, error, not group.kept))
        _attach(answer, error)
        raise


def _warn(answer: Posterior, group: Chains, target: BaseTarget) -> None:
    if not answer.converged:
        warnings.warn(answer.verdict, _warnings.ConvergenceWarning, stacklevel=3)
    if group.violations > _VIOLATIONS * group.gradients:
        _warnings.warn_of_violations(group.violations, group.gradients, False, stacklevel=3)
    for message in target.model_warnings():
        warnings.warn(message, RuntimeWarning, stacklevel=3)


def _diagnose_after(error: BaseException, group: Chains, log_concave: bool) -> Diagnostics:
    """Diagnose the draws so far. Without the memory for that, report an ESS of zero."""
    if isinstance(error, MemoryError):
        traceback.clear_frames(error.__traceback__)  # they hold the arrays of the step that failed
    with contextlib.suppress(MemoryError):
        return diagnose(group.draws, group.squared_radii, log_concave)
    return diagnose(group.draws[:, :0], group.squared_radii[:, :0])


def _attach(answer: Posterior | None, error: BaseException) -> None:
    """Set ``error.result``, and say so, unless the exception has a result of its own."""
    if not isinstance(getattr(error, "result", None), Posterior | None):
        return
    with contextlib.suppress(AttributeError):  # it may be frozen
        error.result = answer  # type: ignore[attr-defined]
        if isinstance(error, KeyboardInterrupt):
            error.args = (_NONE_KEPT if answer is None else _KEPT,)
        elif answer is not None:
            error.add_note(_KEPT)


def _near(frame: Frame, start: Array | None, rng: np.random.Generator) -> Array:
    """Return a start within the bulk of a target whose frame is known."""
    x = rng.standard_normal(len(frame.centre)) if start is None else frame.inward(start)
    reach = bulk_radius(len(x))
    return frame.outward(x * reach / max(math.hypot(*x), reach))

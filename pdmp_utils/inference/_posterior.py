"""The call itself: check the arguments, warm up, sample, and report."""

import concurrent.futures as futures
import math
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _warnings
from .._engine.run import Run
from .._engine.settings import check_target
from .._flight import Frame, bulk_radius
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
from ._verdict import Names, Verdict, doubtful_modes, interrupted, put_in_words, too_coarse
from ._warm_up import ELLIPTIC, warm_up
from .result import Posterior

_VIOLATIONS = 1e-3  # of the gradients: fewer, each of them redone, leave no bias that we can see
_KEPT = (
    "the draws so far, which have not converged, are kept as this exception's .result. "
    "In a notebook, run this next: import sys; result = sys.last_value.result"
)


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
    every standard deviation. After Ctrl-C, the exception's ``result`` holds the draws so far.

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
        there is with a `ConvergenceWarning`.
    """
    check_target(target)
    ess, chains = _checks.count("ess", ess), _checks.count("chains", chains)
    max_seconds = _checks.number("max_seconds", max_seconds)
    starts, rngs = _checks.starts(x0, chains, target.dim), _checks.generators(seed, chains)

    names: Names = target.names or tuple(range(target.dim))
    group: Chains | None = None
    modes: list[Mode] = []
    coarse = None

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
        _warnings.warn_of_stale_data(target, starts[0], antithetic)
        frame = target.whitening()
        log_concave = frame is not None  # as all the targets that know their own frame are
        if frame is not None:
            starts = [_near(frame, start, rng) for start, rng in zip(starts, rngs, strict=True)]
        settings = replace(ELLIPTIC, frame=frame)
        # Compile, and import ArviZ, before the clock starts.
        method = Run(target, settings, np.random.default_rng(0)).chain.method
        array_stats()
        with (
            Workers(executor, target, compiled_form(antithetic, target.dim), chains) as workers,
            progress_bar("warming up" if frame is None else "sampling", progress) as bar,
        ):
            group = Chains(workers, rngs, starts, target.dim, max_seconds, bar)
            group.check_memory(ess / chains, "ask for a smaller ess")
            if frame is None:
                settings, modes = warm_up(group, target.dim)
                coarse = group.once(coarse_coordinate, group.starts[0], settings.frame)
                bar.set_description_str("sampling", refresh=False)
            weighty = [mode for mode in modes if mode.matters]
            found = run_until_enough(group, settings, ess, weighty, log_concave)
            bar.update(1 - bar.n)
    except KeyboardInterrupt as interrupt:
        kept, message = None, "there were no draws yet, so this exception's .result is None"
        if group and group.draws.size:
            found = diagnose(group.draws, group.squared_radii, log_concave)
            kept, message = result(group, found, interrupted(found, not group.kept)), _KEPT
        interrupt.result, interrupt.args = kept, (message,)  # type: ignore[attr-defined]
        raise

    verdict = put_in_words(found, group.draws, ess, names, weighty, log_concave)
    answer = result(group, found, verdict)
    if not answer.converged:
        warnings.warn(answer.verdict, _warnings.ConvergenceWarning, stacklevel=2)
    if group.violations > _VIOLATIONS * group.gradients:
        _warnings.warn_of_violations(group.violations, group.gradients, False, stacklevel=2)
    for message in target.model_warnings():
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return answer


def _near(frame: Frame, start: Array | None, rng: np.random.Generator) -> Array:
    """Return a start within the bulk of a target whose frame is known."""
    x = rng.standard_normal(len(frame.centre)) if start is None else frame.inward(start)
    reach = bulk_radius(len(x))
    return frame.outward(x * reach / max(math.hypot(*x), reach))

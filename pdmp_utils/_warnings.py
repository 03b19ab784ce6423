"""The warnings that a run may start or end with."""

import warnings

import numpy as np

from ._engine.run import Run
from .path import Path

# The share of a variance that lies between twentieths of a path is about 0.9 for a random walk,
# and 20 / ESS for a chain that has settled.
_DRIFTING = 0.7
_FEWEST_BOUNCES = 10  # with fewer, straight flights have hardly met the target


class BoundWarning(RuntimeWarning):
    """The bounce rate exceeded its bound, so the path may be biased."""


class ConvergenceWarning(RuntimeWarning):
    """The chains have not settled, so their averages cannot be trusted."""


def warn_of_stale_data(names: list[str]) -> None:
    for name in names:
        message = (
            f"{name} is using old data. numba froze its global variables when it first "
            "compiled it, and they have changed since. Run its definition again, and that of "
            "any compiled function that it calls, and pass in the new one."
        )
        warnings.warn(message, RuntimeWarning, stacklevel=3)


def warn_of_violations(violations: int, gradients: int, bounded: bool, stacklevel: int) -> None:
    if violations:
        advice = (
            "After burn-in that biases the path: raise the bound, or pass bound=None."
            if bounded
            else "Each stretch was redone under a higher bound, but others may have gone unseen."
        )
        times = "once" if violations == 1 else f"{violations:,} times"
        message = f"the rate bound was violated {times} in {gradients:,} gradients. {advice}"
        warnings.warn(message, BoundWarning, stacklevel=stacklevel + 1)


def warn(run: Run, paths: list[Path]) -> None:
    """Warn once of each thing that is amiss with paths that were run like this one."""
    violations = sum(path.counts.violations for path in paths)
    gradients = sum(path.counts.gradients for path in paths)
    warn_of_violations(violations, gradients, run.settings.bound > 0, stacklevel=3)
    paths = [path for path in paths if path.times[-1] > 0]
    if not paths or run.settings.bound:
        return
    if run.settings.x0 is not None and run.chain.reach < np.inf:
        nearest = max(path.squared_radius(1000, burn_in=0)[:100].min() for path in paths) ** 0.5
        if nearest > run.chain.reach:
            message = (
                f"x0 is too far out for this budget: after the default burn-in the path was still "
                f"{nearest:,.0f} standard deviations from the mode. Leave x0 out to start near it."
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
            return
    may_be_off_scale = run.chain.adaptive or run.chain.rough_frame or run.flight.curved
    if may_be_off_scale and np.median([_drift(path) for path in paths]) > _DRIFTING:
        message = (
            "the run has not settled: it was still drifting, or had hardly bounced, so its means "
            "and variances are unreliable. pdmp.posterior(target) finds the target's place and "
            "scale, and runs until it has converged."
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=3)


def _drift(path: Path) -> float:
    """Return the largest share of a variance that lies between twentieths of the path."""
    if path.centre is None and path.counts.bounces < _FEWEST_BOUNCES:
        return 1.0
    values = np.column_stack([path.draws(200), path.squared_radius(200)])
    between = values.reshape(20, 10, -1).mean(axis=1).var(axis=0)
    return float(np.max(between / (values.var(axis=0) + 1e-300)))

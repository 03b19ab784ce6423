"""What the player says of a reader's own bounce."""

import numpy as np

from .. import plots
from .._checks import Seed
from ..diagnostics import check_transition
from ..transitions import Transition

__all__ = ["judge"]

_COLUMNS = 3000  # of Jacobians, in all: few enough to check each time that a slider moves
_FEWEST_POINTS, _MOST_POINTS = 20, 200
_BALANCED = 1e-4  # the worst residual that `check_transition` puts down to rounding


def judge(transition: Transition, dim: int, seed: Seed = 0) -> str:
    """Say whether a bounce solves the paper's Lemma in this dimension, and if not, how it fails."""
    name, where = plots.name(transition), f"in {dim:,} dimensions"
    points = int(np.clip(_COLUMNS // dim, _FEWEST_POINTS, _MOST_POINTS))
    try:
        check = check_transition(transition, dim, points=points, seed=seed)
    except Exception as error:
        error.add_note(f"{name} failed {where}, where it must return {dim:,} finite numbers.")
        raise
    chance = "p-value under 1e-10" if check.p_value < 1e-10 else f"p-value {check.p_value:.2g}"
    if check.random:
        verdict = "passes" if check.solves else "fails"
        return f"{name} is random. It {verdict} a test of its distribution {where} ({chance})."
    if check.solves:
        return f"{name} solves the Lemma {where}, at all {points} velocities tried."
    if check.worst_residual < _BALANCED:
        reason = f"The two sides balance, but its results have the wrong distribution ({chance})."
    else:
        mean, worst = check.residual, check.worst_residual
        reason = f"Its residual is {mean:.2g} on average, and {worst:.2g} at worst."
    return f"{name} does not solve the Lemma {where}. {reason}"

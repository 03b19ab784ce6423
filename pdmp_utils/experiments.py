"""What the notebooks' experiments share: a quick test of a bounce, and a measure of burn-in.

The measure is for the standard Gaussian alone.
"""

import numpy as np

from ._checks import Seed
from ._types import Array
from .diagnostics import check_transition
from .path import Path
from .settings import whole_numbers  # programs import it from here too
from .transitions import Transition

__all__ = ["burn_in", "radius_trace", "solves", "whole_numbers"]


def solves(transition: Transition, seed: Seed = None) -> bool:
    """Say whether a bounce passes a quick test of the paper's Lemma, in five dimensions."""
    return check_transition(transition, 5, points=20, seed=seed).solves


def radius_trace(path: Path, p: int) -> tuple[Array, Array]:
    """Return the gradients spent and |x|²/p, at equally spaced times, one for each event."""
    times = np.linspace(0, path.times[-1], len(path.times) + 1)[1:]
    spent = np.interp(times, path.times, path.gradients_so_far)
    return spent, path.squared_radius(len(times), burn_in=0) / p


def burn_in(path: Path, p: int) -> float:
    """Return the gradients spent until the path reaches a standard Gaussian's mass, or infinity.

    That is when |x|²/p first comes within two standard deviations, 2√(2/p), of its mean of 1.
    On any other target the answer means nothing: watch the log density, as notebook 11 does.
    """
    spent, squared_radius = radius_trace(path, p)
    arrived = np.abs(squared_radius - 1) < 2 * np.sqrt(2 / p)
    return max(1.0, float(spent[arrived].min(initial=np.inf)))

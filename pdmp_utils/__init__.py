"""Piecewise deterministic samplers, with the speed-angle swap of Terenin and Thorngren (2018).

>>> import pdmp_utils as pdmp
>>> path = pdmp.sample(pdmp.Gaussian(10), pdmp.hyperspherical, gradients=10_000, seed=1)
>>> path.draws(1000).shape
(1000, 10)
"""

from ._warnings import ConvergenceWarning
from .diagnostics import check_transition, to_arviz
from .inference import posterior
from .path import Path
from .sampler import BoundWarning, sample, sample_chains
from .targets.custom import Target
from .targets.gaussian import Gaussian
from .targets.logistic import LogisticRegression
from .transitions import (
    antithetic,
    bps,
    hyperspherical,
    hyperspherical_asymptotic,
    hyperspherical_turned,
    pure_reflection,
)

__version__ = "0.2.0"

__all__ = [
    "BoundWarning",
    "ConvergenceWarning",
    "Gaussian",
    "LogisticRegression",
    "Path",
    "Target",
    "antithetic",
    "bps",
    "check_transition",
    "hyperspherical",
    "hyperspherical_asymptotic",
    "hyperspherical_turned",
    "posterior",
    "pure_reflection",
    "sample",
    "sample_chains",
    "to_arviz",
]

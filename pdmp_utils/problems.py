"""The notebooks' test targets. Each has independent coordinates, so we can draw from it exactly."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np
from numpy.random import Generator
from scipy.special import polygamma

from . import _checks
from ._types import Array
from .targets.base import BaseTarget
from .targets.custom import Target
from .targets.gaussian import Gaussian

__all__ = ["Problem", "heavy_tailed", "ill_conditioned", "logistic", "round_gaussian"]

_LOGISTIC_SCALE = np.sqrt(3) / np.pi  # gives a logistic variable variance 1


class Problem(NamedTuple):
    """A target, and what is known about it."""

    target: BaseTarget
    draw: Callable[[Generator], Array]  # one exact draw
    terms: Callable[[Array], Array]  # each coordinate's term of ln π, which is 0 at the mode
    V: float  # the variance of ln π
    sd: Array  # of each coordinate
    nu: float | None = None  # the degrees of freedom, if the coordinates are Student's t


def _gaussian(sd: Array) -> Problem:
    return Problem(
        Gaussian(cov=np.diag(sd**2)),
        draw=lambda rng: rng.normal(0, sd),
        terms=lambda x: -((x / sd) ** 2) / 2,
        V=len(sd) / 2,
        sd=sd,
    )


def round_gaussian(p: int, sd: float = 1.0) -> Problem:
    """A Gaussian with the same standard deviation in every direction."""
    return _gaussian(np.full(_checks.count("p", p), _checks.number("sd", sd)))


def ill_conditioned(p: int, smallest_sd: float = 0.1) -> Problem:
    """A Gaussian whose standard deviations range geometrically from 1 to the smallest."""
    smallest_sd = _checks.number("smallest_sd", smallest_sd)
    return _gaussian(np.geomspace(1, smallest_sd, _checks.count("p", p)))


@functools.cache
def _student_gradient(nu: float) -> Callable[[Array], Array]:
    """Compile one function for each nu, since numba freezes the value that it first sees."""
    return numba.njit(lambda x: -(nu + 1) * x / (nu - 2 + x * x))


def heavy_tailed(p: int, nu: float = 5.0) -> Problem:
    """Student's t coordinates with nu degrees of freedom, scaled to have variance 1."""
    p, nu = _checks.count("p", p), _checks.number("nu", nu)
    if nu <= 2:
        raise ValueError(f"nu must be above 2, or the variance is infinite, got {nu}")
    power = (nu + 1) / 2
    return Problem(
        Target(_student_gradient(nu), p),
        draw=lambda rng: rng.standard_t(nu, p) * np.sqrt(1 - 2 / nu),
        terms=lambda x: -power * np.log1p(x * x / (nu - 2)),
        V=float(p * power**2 * (polygamma(1, nu / 2) - polygamma(1, power))),
        sd=np.ones(p),
        nu=nu,
    )


@numba.njit
def _logistic_gradient(x: Array) -> Array:
    return (2 / (1 + np.exp(x / _LOGISTIC_SCALE)) - 1) / _LOGISTIC_SCALE


def logistic(p: int) -> Problem:
    """Logistic coordinates with variance 1, whose tails are exponential. It is no regression."""
    p = _checks.count("p", p)
    return Problem(
        Target(_logistic_gradient, p),
        draw=lambda rng: rng.logistic(0, _LOGISTIC_SCALE, p),
        terms=lambda x: -2 * np.log(np.cosh(x / (2 * _LOGISTIC_SCALE))),
        V=p * (4 - np.pi**2 / 3),
        sd=np.ones(p),
    )

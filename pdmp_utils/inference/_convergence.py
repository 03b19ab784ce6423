"""Judge draws by ArviZ's rank-normalised R-hat and bulk ESS (Vehtari et al., 2021).

The ranks are taken here, for all coordinates at once, which is several times faster. Unlike
ArviZ's, tied ranks are not averaged: continuous draws tie only where rounding is coarse.
"""

import importlib
from typing import Any, NamedTuple

import numpy as np

from .._types import Array

RHAT = 1.01  # the limit that Vehtari et al. recommend
FEWEST = 8  # draws a chain, below which nothing can be said

# The Monte Carlo error of a standard deviation, as a share of it, is √(variance of z² / ESS) / 2,
# for standardised draws z. That variance is 2 for a Gaussian. These limits are rules of thumb.
_SD_ERROR = 0.03  # a Gaussian meets it with an ESS of 560, so the default ESS decides there
_HEAVY_SD_ERROR = 0.05  # for the heaviest tails, where 3% could take millions of draws
_HEAVY = 2.5  # a variance of z² that a Gaussian's 1,000 draws seldom exceed: they give 2 ± 0.3
_HEAVIEST_ASSUMED = 25  # so caution alone asks for an ESS of at most 7,000


class Diagnostics(NamedTuple):
    """Each array has one entry a coordinate, and a last one for the squared radius."""

    ess: Array
    ess_of_squares: Array
    rhat: Array
    sd_error: Array
    sd_shortfall: Array

    def shortfall(self, wanted: float) -> Array:
        """Return about how many times more draws each needs. Up to 1 means none."""
        for_ess = wanted / np.maximum(np.minimum(self.ess, self.ess_of_squares), 1e-9)
        for_rhat = (self.rhat - 1) / (RHAT - 1) + 1e-9
        return np.max([for_ess, for_rhat, self.sd_shortfall], axis=0)


def _normal_scores(values: Array) -> Array:
    """Replace each quantity's draws, shaped (quantities, chains, n), by their ranks' scores."""
    from scipy.special import ndtri

    flat = values.reshape(len(values), -1)
    size, scores = flat.shape[1], np.empty_like(flat)
    table = ndtri((np.arange(1, size + 1) - 3 / 8) / (size + 1 / 4))
    for row, order in zip(scores, np.argsort(flat), strict=True):
        row[order] = table
    return scores.reshape(values.shape)


def array_stats() -> Any:
    """Return ArviZ's functions of arrays. The first call takes a second or two to import them."""
    return importlib.import_module("arviz_stats.base").array_stats


def _ess(values: Array) -> Array:
    return array_stats().ess(values, method="mean")


def diagnose(draws: Array, radii: Array, log_concave: bool = False) -> Diagnostics:
    """Diagnose draws of shape (chains, n, dim), and their squared radii."""
    count, n = draws.shape[2] + 1, draws.shape[1] // 2 * 2
    if n < FEWEST:
        return Diagnostics(*np.zeros((2, count)), *np.full((3, count), np.inf))
    values = np.concatenate([np.moveaxis(draws[:, -n:], 2, 0), radii[None, :, -n:]])
    values = np.ascontiguousarray(values)
    values -= values.mean(axis=(1, 2), keepdims=True)
    sd = np.sqrt(np.mean(values**2, axis=(1, 2), keepdims=True))
    stuck = sd.ravel() == 0
    values /= sd + (sd == 0)
    squares, scores = values**2, _normal_scores(values)
    folded = np.abs(values - np.median(values.reshape(count, -1), axis=1)[:, None, None])
    ess, ess_of_squares = _ess(scores), _ess(_normal_scores(squares))
    halves = (ranks.reshape(count, -1, n // 2) for ranks in (scores, _normal_scores(folded)))
    rhat = np.maximum(*(array_stats().rhat(each, method="identity") for each in halves))

    # Ranks hide a heavy tail that is seldom visited. The variance's own error does not.
    variance, samples = squares.var(axis=(1, 2)), ess_of_squares.copy()
    if (heavy := variance > _HEAVY).any():
        samples[heavy] = _ess(squares[heavy])
    # But that error is too low while the tail is unseen, so allow for a heavier one than we see.
    assumed = variance if log_concave else variance * np.maximum(variance / _HEAVY, 1) ** 2
    needed = np.maximum(
        np.minimum(assumed, _HEAVIEST_ASSUMED) / (2 * _SD_ERROR) ** 2,
        variance / (2 * _HEAVY_SD_ERROR) ** 2,
    )
    sd_error, sd_shortfall = np.sqrt(variance / samples) / 2, needed / samples
    ess_of_squares[-1], sd_shortfall[-1] = ess[-1], 0.0  # the radius is a square already
    ess[stuck], rhat[stuck] = 0.0, np.inf
    return Diagnostics(ess, ess_of_squares, rhat, sd_error, sd_shortfall)


def only_heavy_tails(found: Diagnostics, draws: Array, wanted: float) -> bool:
    """Whether all that falls short is the sds of heavy-tailed coordinates, whose means are precise.

    A mean's error is set against the interquartile range, since a Cauchy's sd would hide it.
    """
    if found._replace(sd_shortfall=0 * found.sd_shortfall).shortfall(wanted).max() > 1:
        return False
    values = np.moveaxis(draws[..., found.sd_shortfall[:-1] > 1], 2, 0)
    sd = values.std(axis=(1, 2), keepdims=True)
    z = (values - values.mean(axis=(1, 2), keepdims=True)) / sd
    lower, upper = np.quantile(z, [0.25, 0.75], axis=(1, 2))
    heavy = (z**2).var(axis=(1, 2)) > _HEAVY
    return bool(np.all(heavy & (_ess(z) * (upper - lower) ** 2 > wanted)))

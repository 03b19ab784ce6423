"""Gaussian approximations of a logistic posterior. They precondition; they never bias.

Each step works in the coordinates that the previous step whitened, so that unscaled and collinear
columns do not ruin the linear algebra. A margin is a row's logit times its label's sign.
"""

from typing import NamedTuple

import numpy as np

from .._jit import Array
from ._data import Data


class Fit(NamedTuple):
    """Coordinates x with β = centre + scale @ x. At x = 0, -log π has Hessian I and this slope."""

    centre: Array
    scale: Array
    slope: Array
    converged: bool


def sigmoid(logits: Array) -> Array:
    return 1 / (1 + np.exp(np.minimum(-logits, 700)))


def log_density(data: Data, prior_variance: float, beta: Array) -> Array:
    total = -(beta**2).sum(axis=-1) / (2 * prior_variance)
    for _, block, signs in data.blocks():
        margins = beta @ block.T * signs
        total += (np.minimum(margins, 0) - np.log1p(np.exp(-np.abs(margins)))).sum(axis=-1)
    return total


def grad_log_density(data: Data, prior_variance: float, beta: Array) -> Array:
    total = -beta / prior_variance
    for _, block, signs in data.blocks():
        total += (signs * sigmoid(beta @ block.T * -signs)) @ block
    return total


def _whitener(hessian: Array) -> Array:
    """Return R with R.T @ hessian @ R = I, or nearly so if rounding has made it singular."""
    ridge = 0.0
    while True:
        try:
            factor = np.linalg.cholesky(hessian + ridge * np.diag(np.diag(hessian)))
            return np.linalg.inv(factor).T
        except np.linalg.LinAlgError:
            if ridge > 1:
                raise FloatingPointError("the Hessian is not finite: rescale X") from None
            ridge = max(100 * ridge, 1e-14)


def _warm_start(data: Data, prior_variance: float) -> tuple[Array, Array]:
    """Fit every 16th row. Then, for as long as it helps, take Newton steps with that Hessian."""
    centre, scale = laplace(data.every(16), prior_variance)[:2]
    scale, best, shortest = scale / 4, centre, np.inf
    while True:
        step = grad_log_density(data, prior_variance, centre) @ scale
        squared = float(step @ step)
        if not squared < shortest / 2:
            return best, scale
        best, shortest, centre = centre, squared, centre + scale @ step
        if shortest < 1e-2:
            return centre, scale


def laplace(data: Data, prior_variance: float) -> Fit:
    """Find the mode by Newton's method. A Hessian costs ten gradients, so take few of them."""
    n, p = data.X.shape
    if n >= 16 * max(30 * p, 1000):
        centre, scale = _warm_start(data, prior_variance)
    else:
        curvature = sum((block**2).sum(axis=0) for _, block, _ in data.blocks()) / 4
        centre, scale = np.zeros(p), np.diag((curvature + 1 / prior_variance) ** -0.5)

    value = None
    for attempts_left in reversed(range(200)):
        slope, hessian = scale.T @ centre / prior_variance, scale.T @ scale / prior_variance
        for _, block, signs in data.blocks():
            z, margin = block @ scale, block @ centre * signs
            miss = sigmoid(-margin)
            slope -= (signs * miss) @ z
            z *= np.sqrt(miss * sigmoid(margin))[:, None]
            hessian += z.T @ z
        whitener = _whitener(hessian)
        scale, slope = scale @ whitener, whitener.T @ slope
        step = scale @ slope
        converged = bool(
            slope @ slope < 1e-2
            and np.linalg.cond(hessian) < 100  # so that whitening it has left I, up to rounding
            and all(np.abs(block @ step).max() < 0.02 for _, block, _ in data.blocks())
        )  # the last, because on separable data the slope fades long before the mode
        if converged or not attempts_left:
            break
        if value is None:
            value = log_density(data, prior_variance, centre)
        for _ in range(200):
            new_value = log_density(data, prior_variance, centre - step)
            if new_value >= value - 1e-6:
                centre, value = centre - step, new_value
                break
            step /= 2
    return Fit(centre, scale, slope, converged)


def expectation_propagation(data: Data, prior_variance: float, fit: Fit) -> tuple[Array, Array]:
    """Return a centre and scale that match the posterior's moments better than Laplace's do.

    On separable data the posterior is a wedge of the prior, and can be thousands of times wider
    than the curvature at its mode says. Each row's likelihood is replaced by a Gaussian factor
    exp(shift * m - weight * m² / 2) in its margin m, and all are updated at once, with damping.
    """
    centre, scale = fit.centre, fit.scale
    start = np.concatenate([block @ centre * signs for _, block, signs in data.blocks()])
    weight = sigmoid(start) * sigmoid(-start)
    shift = sigmoid(-start) + weight * start
    for _ in range(100):
        slope, hessian = scale.T @ centre / prior_variance, scale.T @ scale / prior_variance
        for rows, block, signs in data.blocks():
            z, margin = block @ scale, block @ centre * signs
            variance = np.einsum("ij,ij->i", z, z)
            variance /= np.maximum(1 - weight[rows] * variance, 1e-9)  # without the row's factor
            mean = margin + variance * (weight[rows] * margin - shift[rows])
            first, second = _log_evidence_derivatives(mean, variance)
            new_weight = np.maximum(-second, 0) / np.maximum(1 + second * variance, 1e-6)
            weight[rows] += (new_weight - weight[rows]) / 3
            shift[rows] += (first + new_weight * (mean + variance * first) - shift[rows]) / 3
            slope -= (signs * (shift[rows] - weight[rows] * margin)) @ z
            hessian += (z.T * weight[rows]) @ z
        whitener = _whitener(hessian)
        scale, slope = scale @ whitener, whitener.T @ slope
        centre = centre - scale @ slope
        if max(np.abs(slope).max(), np.abs(hessian - np.eye(len(centre))).max()) < 0.01:
            break
    return centre, scale


def _log_evidence_derivatives(mean: Array, variance: Array) -> tuple[Array, Array]:
    """Approximate the first two derivatives in ``mean`` of log E σ(m), m ~ N(mean, variance).

    σ(m) is close to E min(1, exp(m + ξ)) with ξ ~ N(-0.91, 1.82), which has a closed form.
    """
    from scipy.special import erfcx

    sd = np.sqrt(variance + 1.82)
    ratio = (mean - 0.91) / sd
    flat, steep = (erfcx(np.maximum(t / np.sqrt(2), -26)) for t in (-ratio, ratio + sd))
    first = steep / (flat + steep)
    return first, first * (1 - first) - np.sqrt(2 / np.pi) / (flat + steep) / sd

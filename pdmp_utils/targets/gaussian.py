"""The Gaussian target. Its rate is linear along a ray, so bounce times come by inversion."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._jit import Array, dot, kernel, matvec
from .base import BaseTarget, Chain, implement


class Gaussian(BaseTarget):
    """``Gaussian(p)`` is standard; ``Gaussian(mean=m, cov=S)`` is general.

    The mean defaults to zero and the covariance to the identity. The sampler is not
    preconditioned: it meets the covariance as it is.
    """

    def __init__(
        self, dim: int | None = None, mean: ArrayLike | None = None, cov: ArrayLike | None = None
    ) -> None:
        if dim is not None:
            self.dim = _checks.count("dim", dim)
        elif mean is not None:
            self.dim = len(_checks.finite_array("mean", mean))
        elif cov is not None:
            self.dim = max(1, len(np.atleast_1d(_checks.real_array("cov", cov))))
        else:
            raise TypeError("Gaussian needs a dimension, a mean or a cov")
        p = self.dim
        self._mean = np.zeros(p) if mean is None else _checks.finite_array("mean", mean, (p,))
        # A diagonal matrix is held as its diagonal, in one row.
        self._root = self._precision = np.ones((1, p))
        if cov is not None:
            self._root, self._precision = _factorise(_checks.finite_array("cov", cov, (p, p)))

    def __repr__(self) -> str:
        return f"Gaussian(dim={self.dim})"

    def _chain(self, x0: Array | None, bounded: bool, rng: np.random.Generator) -> Chain:
        x = np.empty(self.dim)
        if x0 is None:
            _multiply(self._root, rng.standard_normal(self.dim), x)
        else:
            x = x0 - self._mean
        model = _Model(self._precision, np.empty((2, self.dim)), np.empty(2))
        return Chain(model, x, self._mean, "inversion")


def _factorise(cov: Array) -> tuple[Array, Array]:
    """Return a square root of cov, and its inverse."""
    if not (np.diag(cov) > 0).all():
        raise ValueError("cov must be positive definite, but has a variance that is not positive")
    sd = np.sqrt(np.diag(cov))
    if np.count_nonzero(cov) == len(cov):
        return sd[None], 1 / sd[None] ** 2
    correlation = cov / np.outer(sd, sd)
    if np.abs(correlation - correlation.T).max() > 1e-6:
        raise ValueError("cov must be symmetric and positive definite, but is not symmetric")
    values, vectors = np.linalg.eigh((correlation + correlation.T) / 2)
    if values[0] <= len(cov) * np.finfo(float).eps * values[-1]:
        raise ValueError("cov must be positive definite, but is singular or indefinite")
    vectors = np.ascontiguousarray(vectors)
    inverse = (vectors / values) @ vectors.T
    return sd[:, None] * vectors * np.sqrt(values), inverse / np.outer(sd, sd)


class _Model(NamedTuple):
    precision: Array
    products: Array  # precision @ x and precision @ v
    line: Array  # the rate is line[0] + line[1] * s


@kernel
def _multiply(matrix: Array, x: Array, out: Array) -> None:
    if len(matrix) > 1:
        matvec(matrix, x, out)
    else:
        for i in range(len(x)):
            out[i] = matrix[0, i] * x[i]


@kernel
def _aim(model: _Model, x: Array, v: Array) -> None:
    _multiply(model.precision, x, model.products[0])
    _multiply(model.precision, v, model.products[1])
    model.line[0], model.line[1] = dot(v, model.products[0]), dot(v, model.products[1])


@kernel
def _envelope(model: _Model, x: Array, v: Array, s: float, redo: bool) -> Any:
    return model.line[0] + model.line[1] * s, model.line[1], math.inf, 0


@kernel
def _rate(model: _Model, x: Array, v: Array, s: float, rng: np.random.Generator) -> float:
    return model.line[0] + model.line[1] * s


@kernel
def _gradient(model: _Model, x: Array, v: Array, s: float, out: Array) -> None:
    for i in range(len(out)):
        out[i] = -(model.products[0, i] + s * model.products[1, i])


implement(_Model, _aim, _envelope, _rate, _gradient)

"""The Gaussian target. Its rate is linear along a line, so bounce times come by inversion."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .. import _checks
from .._flight import Flight, Frame, phase
from .._numba.jit import kernel, scalars
from .._numba.vectors import add, dot, multiply
from .._types import Array
from .base import BaseTarget, Chain, Envelope, Request, implement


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

    def whitening(self) -> Frame:
        return Frame(self._mean, self._root)

    def chain(self, request: Request, rng: Generator) -> Chain:
        frame = request.frame or Frame(self._mean)
        if request.x0 is None:
            x = frame.inward(self.whitening().outward(rng.standard_normal(self.dim)))
        else:
            x = frame.inward(request.x0)
        precision = np.ones((1, self.dim)) if request.frame else self._precision
        method = "thinning" if request.curved else "inversion"
        return Chain(quadratic(precision, np.zeros(self.dim)), frame, x, method)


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


class Quadratic(NamedTuple):
    """The model -log π(x) = slope · x + x · precision @ x / 2."""

    precision: Array
    slope: Array
    times_x: Array  # precision @ x, less x on an ellipse
    times_v: Array  # likewise
    form: Any  # the products of slope (sx, sv), times_x (xx, xv) and times_v (vv) with x and v


def quadratic(precision: Array, slope: Array) -> Quadratic:
    form = scalars("sx", "sv", "xx", "xv", "vv")
    return Quadratic(precision, slope, np.empty_like(slope), np.empty_like(slope), form)


@kernel
def _aim(model: Quadratic, flight: Flight) -> None:
    x, v, form = flight.x, flight.v, model.form
    multiply(model.precision, x, model.times_x)
    multiply(model.precision, v, model.times_v)
    if flight.curved:
        add(model.times_x, -1.0, x)
        add(model.times_v, -1.0, v)
        form.sx, form.xx = dot(x, model.slope), dot(x, model.times_x)
    form.sv, form.xv, form.vv = dot(v, model.slope), dot(v, model.times_x), dot(v, model.times_v)


@kernel
def quadratic_rate(model: Quadratic, flight: Flight, s: float) -> float:
    form, (c, d, c_dot, d_dot) = model.form, phase(flight, s)
    along_x = form.sx + c * form.xx + d * form.xv
    along_v = form.sv + c * form.xv + d * form.vv
    return c_dot * along_x + d_dot * along_v


@kernel
def steepest(sx: float, sv: float, xx: float, xv: float, vv: float) -> float:
    """Bound the rate's slope round an ellipse, where it is a sinusoid in s plus one in 2s."""
    return math.hypot(sx, sv) + math.hypot(vv - xx, 2 * xv)


@kernel
def stretch(a: float, b: float) -> float:
    """Return a time, at most half a turn, in which a + b t makes about one needless proposal."""
    return min(max(-a, 0.0) / b + math.sqrt(2 / b), math.pi) if b > 0 else math.pi


@kernel
def _envelope(model: Quadratic, flight: Flight, s: float, horizon: float, redo: bool) -> Envelope:
    form, now = model.form, quadratic_rate(model, flight, s)
    if not flight.curved:
        return now, form.vv, math.inf, 0
    rise = steepest(form.sx, form.sv, form.xx, form.xv, form.vv)
    return now, rise, s + stretch(now, rise), 1  # so a flight that never bounces has a cost too


@kernel
def _rate(model: Quadratic, flight: Flight, s: float, threshold: float, rng: Generator) -> float:
    return quadratic_rate(model, flight, s)


@kernel
def _gradient(model: Quadratic, flight: Flight, s: float, out: Array) -> None:
    c, d, _, _ = phase(flight, s)
    for i in range(len(out)):
        out[i] = -(model.slope[i] + c * model.times_x[i] + d * model.times_v[i])


implement(Quadratic, _aim, _envelope, _rate, _gradient)

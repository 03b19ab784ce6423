"""The paper's way with logistic regression: one pass of SGD, then minibatch control variates.

With ℓ_i the log likelihood of row i and a batch B drawn uniformly, with replacement,

    ∇log π(β) ≈ -β / prior_variance + Σ_all ∇ℓ_i(anchor) + N/|B| Σ_B (∇ℓ_i(β) - ∇ℓ_i(anchor)).

Without an anchor, the terms that hold it are left out.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..._flight import Flight, phase, widest
from ..._numba.jit import allocating, kernel
from ..._numba.vectors import add, assign, dot
from ..._types import Array
from ..base import Envelope, aim, gradient, implement
from ..gaussian import Quadratic, quadratic, quadratic_rate, steepest
from ._data import Data, prefetch_row, read_row
from ._machine import sigmoid


@allocating
def sgd(
    X: np.ndarray,
    signs: np.ndarray,
    prior_variance: Array,
    order: np.ndarray,
    batch_size: int,
    step_size: float,
) -> Array:
    """Take the rows in this order, and average β. Returning a tuple would garble a Ctrl-C."""
    dim = X.shape[1]
    average, beta, grad, row = np.zeros(dim), np.zeros(dim), np.empty(dim), np.empty(dim)
    steps = (len(order) + batch_size - 1) // batch_size
    unaveraged = steps // 10
    for step in range(steps):
        batch = order[step * batch_size : (step + 1) * batch_size]
        grad[:] = 0
        for i in order[(step + 1) * batch_size : (step + 2) * batch_size]:
            prefetch_row(X, i)
        for i in batch:
            read_row(X, i, row)
            add(grad, signs[i] * sigmoid(-signs[i] * dot(row, beta)) / len(batch), row)
        size = step_size / math.sqrt(1 + step / 100)
        add(beta, size, grad)
        weight = 1 / max(step - unaveraged + 1, 1)
        for j in range(len(beta)):
            beta[j] /= 1 + size / len(signs) / prior_variance[j]  # the prior's step, made implicit
            average[j] += weight * (beta[j] - average[j])
    return average


class Model(NamedTuple):
    known: Quadratic  # the terms that need no batch: the prior, and the gradient at the anchor
    X: np.ndarray
    signs: np.ndarray
    longest: float  # the largest |X_i|
    anchored: bool
    anchor: Array
    batch: np.ndarray  # the rows of the latest one
    offset: Array  # from the anchor
    row: Array
    estimate: Array
    tally: np.ndarray  # the number of rows read


def model(
    data: Data, prior_variance: Array, batch_size: int, control: Array | None, longest: float
) -> Model:
    """``control`` holds the anchor and the gradient there."""
    dim, anchored = len(prior_variance), control is not None
    anchor, at_anchor = np.zeros((2, dim)) if control is None else control
    offset, row, estimate = np.empty((3, dim))
    known = quadratic(1 / prior_variance[None], -at_anchor)
    batch, tally = np.empty(batch_size, np.int64), np.zeros(1, np.int64)
    fixed = known, data.rows, data.signs, longest, anchored, anchor
    return Model(*fixed, batch, offset, row, estimate, tally)


@kernel
def _aim(model: Model, flight: Flight) -> None:
    aim(model.known, flight)


@kernel
def _envelope(model: Model, flight: Flight, s: float, horizon: float, redo: bool) -> Envelope:
    """A proven but very loose bound, from |σ| <= 1, or with an anchor from |σ'| <= 1/4."""
    n, form, squares = len(model.signs), model.known.form, flight.known
    lipschitz = n * model.longest**2 / 4
    if flight.curved:  # a sinusoid's steepest slope also bounds its size, at these frequencies
        size = widest(flight)
        rows = size * (lipschitz * size if model.anchored else n * model.longest)
        return rows + steepest(form.sx, form.sv, form.xx, form.xv, form.vv), 0.0, math.inf, 0

    a, b, speed = quadratic_rate(model.known, flight, s), form.vv, math.sqrt(squares.vv)
    if not model.anchored or speed == 0:
        return a + n * model.longest * speed, b, math.inf, 0
    # The distance from the anchor grows no faster than the speed.
    distance = math.sqrt(max(squares.xx + s * (2 * squares.xv + s * squares.vv), 0.0))
    length = (distance + 1 / math.sqrt(n)) / (4 * speed)
    return a + lipschitz * speed * distance, b + lipschitz * speed**2, s + length, 0


@kernel
def _rate(model: Model, flight: Flight, s: float, threshold: float, rng: Generator) -> float:
    n, offset, row, estimate = len(model.signs), model.offset, model.row, model.estimate
    for k in range(len(model.batch)):
        model.batch[k] = int(rng.random() * n)
        prefetch_row(model.X, model.batch[k])
    c, d, c_dot, d_dot = phase(flight, s)
    assign(offset, c, flight.x)
    add(offset, d, flight.v)
    gradient(model.known, flight, s, estimate)
    for i in model.batch:
        read_row(model.X, i, row)
        model.tally[0] += 1
        logit = dot(row, model.anchor)
        control = sigmoid(logit) if model.anchored else (1 + model.signs[i]) / 2
        add(estimate, n / len(model.batch) * (control - sigmoid(logit + dot(row, offset))), row)
    return -(c_dot * dot(flight.x, estimate) + d_dot * dot(flight.v, estimate))


@kernel
def _gradient(model: Model, flight: Flight, s: float, out: Array) -> None:
    assign(out, 1.0, model.estimate)


implement(Model, _aim, _envelope, _rate, _gradient)

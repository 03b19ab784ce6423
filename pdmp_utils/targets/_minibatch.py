"""The paper's way with logistic regression: one pass of SGD, then minibatch control variates.

With ℓ_i the log likelihood of row i and a batch B drawn uniformly, with replacement,

    ∇log π(β) ≈ -β / prior_variance + Σ_all ∇ℓ_i(anchor) + N/|B| Σ_B (∇ℓ_i(β) - ∇ℓ_i(anchor)).

Without an anchor, the terms that hold it are left out.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._jit import Array, add, along, assign, compiler, dot, kernel, sigmoid
from ._data import Data, Rows, prefetch_row, read_row
from .base import implement


@compiler(_nrt=False, nogil=True)
def sgd_steps(
    X: Rows,
    signs: np.ndarray,
    prior_variance: float,
    order: np.ndarray,
    batch_size: int,
    step_size: float,
    first: int,
    last: int,
    work: Array,
) -> int:
    """Take steps first to last, keeping the average in work[0]. Return the number of rows read."""
    average, beta, grad, row, read = work[0], work[1], work[2], work[3], 0
    unaveraged = (len(order) + batch_size - 1) // batch_size // 10
    for step in range(first, last):
        batch = order[step * batch_size : (step + 1) * batch_size]
        grad[:] = 0
        for i in order[(step + 1) * batch_size : (step + 2) * batch_size]:
            prefetch_row(X, i, len(row))
        for i in batch:
            read_row(X, i, row)
            add(grad, signs[i] * sigmoid(-signs[i] * dot(row, beta)) / len(batch), row)
            read += 1
        size = step_size / math.sqrt(1 + step / 100)
        add(beta, size, grad)
        shrink = 1 / (1 + size / (prior_variance * len(signs)))  # the prior's step, made implicit
        weight = 1 / max(step - unaveraged + 1, 1)
        for j in range(len(beta)):
            beta[j] *= shrink
            average[j] += weight * (beta[j] - average[j])
    return read


class Model(NamedTuple):
    X: Rows
    signs: np.ndarray
    prior_variance: float
    batch: np.ndarray  # the rows of the latest one
    anchored: bool
    longest: float  # the largest |X_i|
    work: Array  # vectors, by the names below
    rows: np.ndarray  # the number of rows read


_ANCHOR, _AT_ANCHOR, _OFFSET, _ROW, _ESTIMATE = range(5)


def model(
    data: Data,
    prior_variance: float,
    batch_size: int,
    anchor: Array | None,
    anchor_gradient: Array | None,
    longest: float,
) -> Model:
    work, rows = np.zeros((5, data.X.shape[1])), np.zeros(1, np.int64)
    anchored, batch = anchor is not None, np.empty(batch_size, np.int64)
    if anchored:
        work[_ANCHOR], work[_AT_ANCHOR] = anchor, anchor_gradient
    return Model(data.rows, data.signs, prior_variance, batch, anchored, longest, work, rows)


@kernel
def _aim(model: Model, x: Array, v: Array) -> None:
    pass


@kernel
def _envelope(model: Model, x: Array, v: Array, s: float, redo: bool) -> Any:
    """A proven but very loose bound, from |σ| <= 1, or with an anchor from |σ'| <= 1/4."""
    offset, speed = model.work[_OFFSET], math.sqrt(dot(v, v))
    along(x, s, v, offset)
    a = dot(offset, v) / model.prior_variance - dot(model.work[_AT_ANCHOR], v)
    b = speed**2 / model.prior_variance
    if not model.anchored:
        return a + len(model.signs) * model.longest * speed, b, math.inf, 0
    lipschitz = len(model.signs) * model.longest**2 / 4 * speed
    distance = math.sqrt(dot(offset, offset))  # it grows no faster than the speed
    length = (distance + 1 / math.sqrt(len(model.signs))) / (4 * speed)
    return a + lipschitz * distance, b + lipschitz * speed, length, 0


@kernel
def _rate(model: Model, x: Array, v: Array, s: float, rng: np.random.Generator) -> float:
    work, n = model.work, len(model.signs)
    offset, row, estimate = work[_OFFSET], work[_ROW], work[_ESTIMATE]
    along(x, s, v, offset)
    along(work[_AT_ANCHOR], -1 / model.prior_variance, offset, estimate)
    for k in range(len(model.batch)):
        model.batch[k] = int(rng.random() * n)
        prefetch_row(model.X, model.batch[k], len(row))
    for i in model.batch:
        read_row(model.X, i, row)
        model.rows[0] += 1
        logit = dot(row, work[_ANCHOR])
        control = sigmoid(logit) if model.anchored else (1 + model.signs[i]) / 2
        add(estimate, n / len(model.batch) * (control - sigmoid(logit + dot(row, offset))), row)
    return -dot(v, estimate)


@kernel
def _gradient(model: Model, x: Array, v: Array, s: float, out: Array) -> None:
    assign(out, 1.0, model.work[_ESTIMATE])


implement(Model, _aim, _envelope, _rate, _gradient)

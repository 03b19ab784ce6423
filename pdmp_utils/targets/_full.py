"""Logistic regression with full gradients, under a proven bound.

The posterior is log-concave, so the rate only rises along a ray: its value at the end of a stretch
bounds it on the whole stretch. Margins are linear along the ray, so a rate costs O(N), not O(Np).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._jit import Array, add, along, assign, dot, kernel, matvec, sigmoid
from ._data import Data, Rows, read_row
from .base import implement


class Model(NamedTuple):
    X: Rows
    signs: np.ndarray
    prior_variance: float
    scale: Array
    work: Array  # vectors, by the names below
    margins: Array  # each row's at the ray's start, and their rates of change
    length: Array  # of the next stretch
    rows: np.ndarray  # the number of rows read


_POSITION, _VELOCITY, _CENTRE, _BETA, _ROW, _SUM = range(6)


def model(data: Data, prior_variance: float, centre: Array, scale: Array) -> Model:
    work, margins = np.empty((6, len(centre))), np.empty((2, len(data.X)))
    work[_CENTRE] = centre
    rows = np.zeros(1, np.int64)
    return Model(data.rows, data.signs, prior_variance, scale, work, margins, np.empty(1), rows)


@kernel
def _aim(model: Model, x: Array, v: Array) -> None:
    work = model.work
    position, velocity, beta, row = work[_POSITION], work[_VELOCITY], work[_BETA], work[_ROW]
    matvec(model.scale, x, position)
    matvec(model.scale, v, velocity)
    along(work[_CENTRE], 1.0, position, beta)
    for i, sign in enumerate(model.signs):
        read_row(model.X, i, row)
        model.margins[0, i], model.margins[1, i] = sign * dot(row, beta), sign * dot(row, velocity)
    model.rows[0] += len(model.signs)
    model.length[0] = 1 / math.sqrt(dot(v, v))


@kernel
def _slope(model: Model, s: float) -> float:
    beta, velocity = model.work[_BETA], model.work[_VELOCITY]
    total = (dot(beta, velocity) + s * dot(velocity, velocity)) / model.prior_variance
    for i in range(len(model.signs)):
        total -= model.margins[1, i] * sigmoid(-model.margins[0, i] - s * model.margins[1, i])
    return total


@kernel
def _envelope(model: Model, x: Array, v: Array, s: float, redo: bool) -> Any:
    length = model.length[0]
    if length == math.inf:  # the particle stands still
        return 0.0, 0.0, length, 0
    top = _slope(model, s + length)
    if top * length > 4:  # too many proposals: try a shorter stretch
        model.length[0] = length / 2
        return 0.0, 0.0, 0.0, 1
    if top * length < 0.5:
        model.length[0] = length * 1.5
    return top, 0.0, length, 1


@kernel
def _rate(model: Model, x: Array, v: Array, s: float, rng: np.random.Generator) -> float:
    return _slope(model, s)


@kernel
def _gradient(model: Model, x: Array, v: Array, s: float, out: Array) -> None:
    work = model.work
    row, total = work[_ROW], work[_SUM]
    assign(total, -1 / model.prior_variance, work[_BETA])
    add(total, -s / model.prior_variance, work[_VELOCITY])
    for i, sign in enumerate(model.signs):
        read_row(model.X, i, row)
        add(total, sign * sigmoid(-model.margins[0, i] - s * model.margins[1, i]), row)
    model.rows[0] += len(model.signs)
    out[:] = 0
    for j in range(len(out)):
        add(out, total[j], model.scale[j])


implement(Model, _aim, _envelope, _rate, _gradient)

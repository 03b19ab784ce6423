"""Exact subsampling for logistic regression: one row a proposal, under a proven bound.

In whitened coordinates, with rows z_i and logits η_i at the centre,

    -∇log π(x) = slope + x + Σ z_i ρ_i(z_i·x),    ρ_i(t) = σ(η_i + t) - σ(η_i) - σ'(η_i) t.

The sum is estimated from one row, drawn with probability w_i / W. The weights are such that
|ρ_i(t)| |z_i|³ <= w_i t² while |x| <= R. Then the row adds at most W |n·v| (n·x)² to the rate,
where n is its direction. Notebook 08 has the proof.

Round an ellipse, n·x and n·v are sinusoids a quarter turn apart, with one amplitude. That is at
most the largest |x| on the ellipse. The largest value of |sin s| cos² s is 2/√27, so all the way
round, and for every row, |n·v| (n·x)² <= 2/√27 max |x|³.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..._flight import Flight, Frame, phase, pull_back, widest
from ..._numba.jit import kernel, reduction, scalars
from ..._numba.vectors import add, dot
from ..._types import Array
from ..base import Envelope, aim, gradient, implement
from ..gaussian import Quadratic, quadratic_rate, steepest
from ._data import Data, prefetch_row, read_row
from ._machine import prefetch, sigmoid
from ._weights import MAX_CURVATURE, MAX_GROWTH, Table

_PREFETCHED = 6  # rows that are being loaded at any time
_BATCH = 256  # rows drawn at once, so that their cache misses overlap
_WORST_ARC = 2 / math.sqrt(27)  # the largest |sin s| cos² s


class Model(NamedTuple):
    gaussian: Quadratic
    X: np.ndarray
    centre: Array
    table: Table
    uniforms: Array
    drawn: np.ndarray  # the next rows to use, drawn with those
    row: Array  # the latest
    scratch: Array
    latest: np.record  # its remainder over its probability; a bound on the Gaussian part's rate
    tally: np.ndarray  # the number of rows used


def model(gaussian: Quadratic, data: Data, frame: Frame, table: Table) -> Model:
    row, scratch = np.empty((2, len(frame.centre)))
    batch = np.empty(_BATCH), np.empty(_BATCH, np.int64)
    latest, tally = scalars("remainder", "gaussian"), np.zeros(1, np.int64)
    return Model(gaussian, data.rows, frame.centre, table, *batch, row, scratch, latest, tally)


@kernel
def worst_row(xx: float, xv: float, vv: float) -> float:
    """Return the maximum of |n·v| (n·x)² over unit vectors n, from x·x, x·v and v·v."""
    if xx <= 0 or vv <= 0:
        return 0.0
    parallel = abs(xv) / math.sqrt(vv)
    across = math.sqrt(max(xx - parallel**2, 0.0))
    tan = 4 * across / (3 * parallel + math.sqrt(9 * parallel**2 + 8 * across**2))
    return math.sqrt(vv / (1 + tan**2) ** 3) * (parallel + tan * across) ** 2


@kernel
def _draw_row(model: Model, rng: Generator) -> int:
    """Return a row drawn by weight, in O(1) time, and start loading one that comes after it."""
    cumulative, guide = model.table.cumulative, model.table.guide
    uniforms, drawn = model.uniforms, model.drawn
    place = model.tally[0] % _BATCH
    model.tally[0] += 1
    if place == 0:
        for k in range(_BATCH):
            uniforms[k] = rng.random()
            prefetch(guide, int(uniforms[k] * len(guide)))
        for k in range(_BATCH):
            drawn[k] = guide[int(uniforms[k] * len(guide))]
            prefetch(cumulative, drawn[k] + 1)
        for k in range(_BATCH):
            while cumulative[drawn[k] + 1] <= uniforms[k]:
                drawn[k] += 1
    prefetch_row(model.X, drawn[(place + _PREFETCHED) % _BATCH])
    return drawn[place]


@kernel
def _aim(model: Model, flight: Flight) -> None:
    aim(model.gaussian, flight)
    if flight.curved:  # a sinusoid's steepest slope also bounds its size, at these frequencies
        form = model.gaussian.form
        model.latest.gaussian = steepest(form.sx, form.sv, form.xx, form.xv, form.vv)


@kernel
def _total_weight(table: Table, radius: float) -> float:
    """Return a W that holds for |x| up to this radius."""
    growth = table.longest * max(radius - table.radius, 0.0)
    return table.total * math.exp(min(growth, math.log(MAX_GROWTH)))


@kernel
def _envelope(model: Model, flight: Flight, s: float, horizon: float, redo: bool) -> Envelope:
    """The Gaussian part's rate, plus the row's worst case.

    Round an ellipse one constant covers both. Along a line the worst case is convex in s, so it
    lies under its chord.
    """
    known, form = flight.known, model.gaussian.form
    if flight.curved:
        radius = widest(flight)
        worst = _total_weight(model.table, radius) * _WORST_ARC * radius**3
        worst += model.latest.gaussian
        return worst, 0.0, s + 2 * math.pi, int(worst < 1)  # a quiet orbit has a cost too
    vv = known.vv
    if vv == 0:
        return 0.0, 0.0, math.inf, 0
    xx, xv = known.xx + s * (2 * known.xv + s * vv), known.xv + s * vv
    length = max(1.0, math.sqrt(max(xx, 0.0)) / 8) / math.sqrt(vv)  # |x| changes little in it
    xx_end, xv_end = xx + length * (2 * xv + length * vv), xv + length * vv
    weight = _total_weight(model.table, math.sqrt(max(xx, xx_end, 0.0)))
    first, last = weight * worst_row(xx, xv, vv), weight * worst_row(xx_end, xv_end, vv)
    now = quadratic_rate(model.gaussian, flight, s)
    return now + first, form.vv + (last - first) / length, s + length, 0


@reduction
def project(row: Array, flight: Flight) -> tuple[float, float]:
    """Return z·x and z·v, for a row that is in the user's coordinates."""
    along_x = along_v = 0.0
    for j in range(len(row)):
        along_x += row[j] * flight.offset[j]
        along_v += row[j] * flight.velocity[j]
    return along_x, along_v


@kernel
def _rate(model: Model, flight: Flight, s: float, threshold: float, rng: Generator) -> float:
    i = _draw_row(model, rng)
    probability = model.table.cumulative[i + 1] - model.table.cumulative[i]
    read_row(model.X, i, model.row)
    along_x, along_v = project(model.row, flight)
    if flight.curved:  # nearly every row falls so far short that a crude bound rejects it
        squared = along_x**2 + along_v**2
        most = MAX_CURVATURE / 2 * _WORST_ARC * squared * math.sqrt(squared)
        if most < (threshold - model.latest.gaussian) * probability:
            return 0.0
    c, d, c_dot, d_dot = phase(flight, s)
    logit, t = dot(model.row, model.centre), c * along_x + d * along_v
    mean = sigmoid(logit)
    model.latest.remainder = (sigmoid(logit + t) - mean - mean * (1 - mean) * t) / probability
    speed = c_dot * along_x + d_dot * along_v
    return quadratic_rate(model.gaussian, flight, s) + speed * model.latest.remainder


@kernel
def _gradient(model: Model, flight: Flight, s: float, out: Array) -> None:
    gradient(model.gaussian, flight, s, out)
    pull_back(flight, model.row, model.scratch)
    add(out, -model.latest.remainder, model.scratch)


implement(Model, _aim, _envelope, _rate, _gradient)

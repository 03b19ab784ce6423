"""Exact subsampling for logistic regression: one row a proposal, under a proven bound.

In whitened coordinates, with rows z_i and logits η_i at the centre,

    -∇log π(x) = slope + x + Σ z_i ρ_i(z_i·x),    ρ_i(t) = σ(η_i + t) - σ(η_i) - σ'(η_i) t.

The sum is estimated from one row, drawn with probability w_i / W. The weights are such that
|ρ_i(t)| |z_i|³ <= w_i t² while |x| <= R. Then the row adds at most W |n·v| (n·x)² to the rate,
where n is its direction. Notebook 08 has the proof.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._jit import Array, dot, kernel, matvec, prefetch, reduction, sigmoid
from ._data import Data, Rows, prefetch_row, read_row
from ._fit import Fit
from .base import implement

_PEAK = math.log(2 + math.sqrt(3))  # where |σ''| is largest
_MAX_BEND = math.sqrt(3) / 18  # and its value there
_MAX_GROWTH = 100.0  # no weight is further than this factor below one that holds for every x
_BATCH = 64  # rows drawn at once, so that their cache misses overlap


class Table(NamedTuple):
    """The rows' distribution, and the constants of the bound."""

    cumulative: Array  # row i is drawn if cumulative[i] <= u < cumulative[i + 1]
    guide: np.ndarray  # guide[k] is the row drawn at u = k / len(guide)
    total: float  # W
    radius: float  # R
    longest: float  # the largest |z_i|


@kernel
def remainder_bound(logit: float, reach: float) -> float:
    """Return c with |ρ(t)| <= c t² for |t| <= reach."""
    tail = sigmoid(-max(abs(logit), _PEAK))
    bend = tail * (1 - tail) * (1 - 2 * tail)  # |σ''(logit + t)| <= bend * exp(|t|)
    if reach > 300:
        return _MAX_BEND / 2
    reach = max(reach, 1e-3)
    return min(bend * (math.expm1(reach) - reach) / reach**2, _MAX_BEND / 2)


@kernel
def _weigh(logits: Array, lengths: Array, radius: float, weights: Array) -> None:
    for i, length in enumerate(lengths):
        bound = max(remainder_bound(logits[i], length * radius), _MAX_BEND / 2 / _MAX_GROWTH)
        weights[i] = bound * length**3 * (1 + 1e-4)  # with room for rounding


@kernel
def _fill_guide(cumulative: Array, guide: np.ndarray) -> None:
    row = 0
    for k in range(len(guide)):
        while cumulative[row + 1] <= k / len(guide):
            row += 1
        guide[k] = row


def table(data: Data, fit: Fit) -> Table:
    n, p = data.X.shape
    cumulative, radius, longest = np.zeros(n + 1), math.sqrt(p) + 2, 0.0  # |x| is rarely larger
    weights = cumulative[1:]
    for rows, block, _ in data.blocks():
        z = block @ fit.scale
        lengths = np.sqrt(np.vecdot(z, z).clip(max=1e60))
        _weigh(block @ fit.centre, lengths, radius, weights[rows])
        longest = max(longest, lengths.max())
    weights += 1e-3 * weights.mean() + 1e-300  # keeps every probability far above rounding
    total = np.cumsum(weights, out=weights)[-1]
    cumulative /= total
    guide = np.empty(2 ** (n.bit_length() - 1), np.uint32)
    _fill_guide(cumulative, guide)
    return Table(cumulative, guide, total, radius, longest)


def proposals(table: Table, dim: int) -> float:
    """Guess the number of proposals in a unit of time."""
    # A logit that is uncertain by more than 1 lets the posterior reach far beyond the radius.
    return table.total * dim**1.5 / 2 * (_MAX_GROWTH if table.longest > 1 else 1)


class Model(NamedTuple):
    X: Rows
    scale: Array
    table: Table
    work: Array  # vectors, by the names below
    numbers: Array  # scalars, likewise
    uniforms: Array
    drawn: np.ndarray  # the next rows to use, drawn with those
    rows: np.ndarray  # the number of rows used


_POSITION, _VELOCITY, _CENTRE, _SLOPE, _ROW = range(5)
_XX, _XV, _VV, _SLOPE_V, _WEIGHTED_REMAINDER = range(5)


def model(data: Data, fit: Fit, rows: Table) -> Model:
    work = np.empty((5, len(fit.centre)))
    work[_CENTRE], work[_SLOPE] = fit.centre, fit.slope
    drawn, used = np.empty(_BATCH, np.int64), np.zeros(1, np.int64)
    return Model(data.rows, fit.scale, rows, work, np.empty(5), np.empty(_BATCH), drawn, used)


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
def _draw_row(model: Model, rng: np.random.Generator) -> int:
    """Return a row drawn by weight, in O(1) time, and start loading one that comes after it."""
    cumulative, guide = model.table.cumulative, model.table.guide
    uniforms, drawn = model.uniforms, model.drawn
    place = model.rows[0] % _BATCH
    model.rows[0] += 1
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
    prefetch_row(model.X, drawn[(place + 4) % _BATCH], len(model.scale))
    return drawn[place]


@kernel
def _aim(model: Model, x: Array, v: Array) -> None:
    work, numbers = model.work, model.numbers
    matvec(model.scale, x, work[_POSITION])
    matvec(model.scale, v, work[_VELOCITY])
    numbers[_XX], numbers[_XV], numbers[_VV] = dot(x, x), dot(x, v), dot(v, v)
    numbers[_SLOPE_V] = dot(work[_SLOPE], v)


@kernel
def _envelope(model: Model, x: Array, v: Array, s: float, redo: bool) -> Any:
    """The Gaussian part's rate, plus a chord over the row's worst case, which is convex in s."""
    table, numbers = model.table, model.numbers
    vv = numbers[_VV]
    if vv == 0:
        return 0.0, 0.0, math.inf, 0
    xx, xv = numbers[_XX] + s * (2 * numbers[_XV] + s * vv), numbers[_XV] + s * vv
    length = max(1.0, math.sqrt(max(xx, 0.0)) / 8) / math.sqrt(vv)
    xx_end, xv_end = xx + length * (2 * xv + length * vv), xv + length * vv
    outside = max(math.sqrt(max(xx, xx_end)) - table.radius, 0.0)
    weight = table.total * min(math.exp(table.longest * outside), _MAX_GROWTH)
    first, last = weight * worst_row(xx, xv, vv), weight * worst_row(xx_end, xv_end, vv)
    return numbers[_SLOPE_V] + xv + first, vv + (last - first) / length, length, 0


@reduction
def _project(work: Array) -> tuple[float, float, float]:
    logit = offset = speed = 0.0
    for j in range(work.shape[1]):
        logit += work[_ROW, j] * work[_CENTRE, j]
        offset += work[_ROW, j] * work[_POSITION, j]
        speed += work[_ROW, j] * work[_VELOCITY, j]
    return logit, offset, speed


@kernel
def _rate(model: Model, x: Array, v: Array, s: float, rng: np.random.Generator) -> float:
    numbers, cumulative = model.numbers, model.table.cumulative
    i = _draw_row(model, rng)
    read_row(model.X, i, model.work[_ROW])
    logit, offset, speed = _project(model.work)
    t, mean = offset + s * speed, sigmoid(logit)
    remainder = sigmoid(logit + t) - mean - mean * (1 - mean) * t
    numbers[_WEIGHTED_REMAINDER] = remainder / (cumulative[i + 1] - cumulative[i])
    gaussian = numbers[_SLOPE_V] + numbers[_XV] + s * numbers[_VV]
    return gaussian + speed * numbers[_WEIGHTED_REMAINDER]


@kernel
def _gradient(model: Model, x: Array, v: Array, s: float, out: Array) -> None:
    for j in range(len(x)):
        out[j] = -(model.work[_SLOPE, j] + x[j] + s * v[j])
    for i in range(len(x)):
        factor = model.numbers[_WEIGHTED_REMAINDER] * model.work[_ROW, i]
        for j in range(len(x)):
            out[j] -= factor * model.scale[i, j]


implement(Model, _aim, _envelope, _rate, _gradient)

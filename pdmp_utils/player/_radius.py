"""Exact facts about |x|² and |v|² along a path, which a grid of times could miss."""

import numpy as np

from .._types import Array
from ..path import Path

_BLOCK = 20  # stretches that are searched at once, so that a long path needs little more memory


def arrival(path: Path, low: float, high: float) -> float | None:
    """Return the time when |x|² first enters this range. None if it starts there, or never does."""
    xx, xv, vv = path._radial[:-1].T
    if low <= xx[0] <= high:
        return None
    edge = high if xx[0] > high else low
    # At the edge, a u² + 2 xv u + xx = edge. On a line u is the time, and on an arc its tangent.
    a = vv if path.centre is None else vv - edge
    with np.errstate(divide="ignore", invalid="ignore"):  # most flights have no root
        roots = (-xv + np.outer([-1, 1], np.sqrt(xv**2 - a * (xx - edge)))) / a
        elapsed = roots if path.centre is None else np.arctan(roots) % np.pi
    crossings = (path.times[:-1] + elapsed)[(elapsed >= 0) & (elapsed <= np.diff(path.times))]
    return float(crossings.min()) if crossings.size else None


def extremes(path: Path, times: Array) -> tuple[Array, Array]:
    """Return the least and the greatest values between each of these times and the next.

    Each has a row for |x|², and one for |v|². On an arc, one peaks where the other is lowest.
    """
    lowest, highest = [], []
    for first in range(0, len(times) - 1, _BLOCK):
        # Search one stretch more and drop it, since the last includes any event at its end.
        low, high = _block_extremes(path, times[first : first + _BLOCK + 2])
        lowest.append(low[:, :_BLOCK])
        highest.append(high[:, :_BLOCK])
    return np.hstack(lowest), np.hstack(highest)


def _block_extremes(path: Path, times: Array) -> tuple[Array, Array]:
    events = path.times[slice(*np.searchsorted(path.times, times[[0, -1]]))]
    cuts = np.union1d(events, times)  # so that no piece has an event
    rows = np.searchsorted(path.times, cuts, side="right") - 1
    start, length = cuts - path.times[rows], np.diff(cuts, append=cuts[-1])
    xx, xv, vv = path._products(rows, start)
    if path.centre is None:
        turns = [-xv / np.maximum(vv, np.finfo(float).tiny)]
    else:
        farthest = np.arctan2(2 * xv, xx - vv) / 2
        turns = [farthest % np.pi, (farthest + np.pi / 2) % np.pi]
    candidates = [np.zeros_like(length), length, *(np.clip(turn, 0, length) for turn in turns)]
    values = np.maximum([path._products(rows, start + s)[::2] for s in candidates], 0)
    firsts = np.searchsorted(cuts, times[:-1])
    lowest = np.minimum.reduceat(values.min(axis=0), firsts, axis=1)
    highest = np.maximum.reduceat(values.max(axis=0), firsts, axis=1)
    return lowest, highest

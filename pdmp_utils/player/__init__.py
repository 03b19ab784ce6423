"""What ``player.js`` and ``bounce.js`` draw. Needs matplotlib. The widget is in `.widget`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from scipy.special import chdtri

from .. import _checks, plots
from ..path import Path
from ..transitions import antithetic, bps, hyperspherical, hyperspherical_turned, pure_reflection
from . import _radius

__all__ = ["bounced", "race", "swap_table"]

MAX_EVENTS = 2000  # a longer run is sent as snapshots, which keeps a race under 500 kB
MAX_ARC_TIME = 500  # likewise, since the script draws arcs in short steps
SNAPSHOTS = 500  # about one for each pixel or two of a trace
DRAGGED_DIMENSIONS = 2, 10, 100, 1000  # that the bounce offers
SPARE_COLOURS = [to_hex(colour) for colour in plots.SPARE_COLOURS[:3]]  # one for each lane


def race(paths: Mapping[str, Path], dim: int, sd: float = 1.0) -> dict[str, Any]:
    """Return the JSON-ready data for up to three runs, by label, on the Gaussian N(0, sd² I).

    The runs must share their start, and keep at least two of the ``dim`` coordinates. They must
    also share their budget, which becomes the race's clock: process time if they all last as
    long, and otherwise gradients. Lengths are sent in units of ``sd``.
    """
    dim, sd, runs = _checks.count("dim", dim), _checks.number("sd", sd), list(paths.values())
    if not 1 <= len(runs) <= len(SPARE_COLOURS):
        raise ValueError(f"a race takes one to three runs, got {len(runs)}")
    if any(not 2 <= len(path.names) <= dim or path.times[-1] == 0 for path in runs):
        raise ValueError(f"each run must move, and keep from 2 to dim = {dim} coordinates")
    if any(path.centre is not None and path.centre.any() for path in runs):
        raise ValueError("the target must be centred on the origin")
    if len({(*path.positions[0, :2], path._radial[0, 0]) for path in runs}) > 1:
        raise ValueError("the runs must share their start: give them the same x0")
    durations, costs = {path.times[-1] for path in runs}, {path.counts.gradients for path in runs}
    timed = len(durations) == 1
    if not timed and len(costs) > 1:
        raise ValueError("the runs must share their budget: the same duration, or gradients")

    known = {plots.LABELS[transition]: colour for transition, colour in plots.COLOURS.items()}
    colours = dict(zip([k for k in paths if k not in known], SPARE_COLOURS, strict=False)) | known
    band = chdtri(dim, [0.975, 0.025])  # holds 95% of |x|²/sd²
    return {
        "dim": dim,
        "clock": "time" if timed else "gradients",
        "end": float(durations.pop() if timed else costs.pop()),
        "contours": [1, 2, 3],  # the radii of circles in the plane of two coordinates
        "band": _rounded(band / dim),
        "runs": [
            {"label": str(label), "colour": colours[label], **_rows(path, timed, sd, band)}
            for label, path in paths.items()
        ],
    }


def swap_table(dim: int) -> dict[str, Any]:
    """Return quantiles of a bounce, and the speed and the angle in degrees that have each."""
    if (dim := _checks.count("dim", dim)) < 2:
        raise ValueError("a swap needs at least two dimensions")
    widest = np.arcsin(0.999 ** (1 / (dim - 1)))  # the drawing stops at this quantile
    slopes = np.geomspace(np.tan(np.radians(1)), np.tan(widest), 200)
    (across, grad), angle = np.eye(2, dim), np.arctan(slopes)
    speed = [np.linalg.norm(hyperspherical(slope * across - grad, grad)) for slope in slopes]
    table = {"quantile": np.sin(angle) ** (dim - 1), "speed": speed, "angle": np.degrees(angle)}
    drawn = {"bps": bps, "swap": hyperspherical, "turned": hyperspherical_turned}
    colours = {name: plots.COLOURS[transition] for name, transition in drawn.items()}
    return {"dim": dim, **colours} | {name: _rounded(column) for name, column in table.items()}


def bounced(path: Path) -> np.ndarray | None:
    """Say of each event, on a round Gaussian, whether it is a bounce. None if that is not certain.

    A `Path` counts its bounces, but does not label them. The answer comes from the first test
    that finds just that many.
    """
    return next((found for found in _tests(path) if found.sum() == path.counts.bounces), None)


def _tests(path: Path) -> Iterator[np.ndarray]:
    # Every bounce costs a gradient. In straight flight with no bound given nothing else does, so
    # this settles it for any transition.
    yield (np.diff(path.gradients_so_far)[:-1] > 0) & (path.counts.bounces > 0)

    # Otherwise, use tests that a random velocity all but surely fails. A bounce that favours no
    # direction stays in the plane of x and v, also as seen through the map u -> (u₁, u₂, u·x).
    new, new_xv = path.velocities[1:-1, :2], path._radial[1:-1, 1]
    flights = np.arange(len(new)), np.diff(path.times)[:-1]
    (x, v), (xx, xv, _) = path._state(*flights, columns=2), path._products(*flights)
    seen = np.stack([np.c_[x, xx], np.c_[v, xv], np.c_[new, new_xv]], axis=1)
    yield np.abs(np.linalg.det(seen)) <= 1e-12 * np.linalg.norm(seen, axis=2).prod(axis=1)

    # In two dimensions every velocity is in that plane, but a built-in bounce can be replayed.
    if len(new) <= MAX_EVENTS:  # a longer run's events are not drawn
        for transition in bps, hyperspherical, hyperspherical_turned, antithetic, pure_reflection:
            yield np.all(np.isclose(list(map(transition, v, -x)), new), axis=1)


def _rows(path: Path, timed: bool, sd: float, band: np.ndarray) -> dict[str, Any]:
    """Return a run as columns, with a row for each event, or else for each snapshot."""
    # Time passes evenly from one gradient to the next.
    spent, first = np.unique(path.gradients_so_far, return_index=True)
    knots = np.append(path.times[first[:-1]], path.times[-1])
    curved, times, rows = path.centre is not None, path.times, np.arange(len(path.times))
    snapshots = len(times) > MAX_EVENTS or (curved and times[-1] > MAX_ARC_TIME)
    if snapshots:
        even = np.linspace(0, 1, SNAPSHOTS + 1)
        times = even * times[-1] if timed else np.interp(even * spent[-1], spent, knots)
        rows = np.searchsorted(path.times, times, side="right") - 1
    flights = rows, times - path.times[rows]
    (x, v), (xx, xv, vv) = path._state(*flights, columns=2), path._products(*flights)
    columns = {"x": x / sd, "v": v / sd, "xx": xx / sd**2, "xv": xv / sd**2, "vv": vv / sd**2}
    run = {name: _rounded(column) for name, column in columns.items()}
    run["time"] = _rounded(times, digits=8)
    run["clock"] = _rounded(times if timed else np.interp(times, knots, spent), digits=8)
    # Much can happen between two snapshots, so these come from the whole path.
    if (arrival := _radius.arrival(path, *(band * sd**2))) is not None:
        run["arrival"] = arrival if timed else float(np.interp(arrival, knots, spent))
    if snapshots:
        for name, (xx, vv) in zip(
            ("lowest", "highest"), _radius.extremes(path, times), strict=True
        ):
            run[name] = {"xx": _rounded(xx / sd**2), "vv": _rounded(vv / sd**2)}
    if (is_bounce := bounced(path)) is not None:
        for name, events in ("bounces", is_bounce), ("refreshments", ~is_bounce):
            run[name] = np.cumsum(np.r_[0, events, 0])[rows].tolist()
    return run | {"curved": curved, "snapshots": bool(snapshots), "sd": sd}


def _rounded(values: Any, digits: int = 6) -> Any:
    """Round to so many significant digits of the largest value, and return lists."""
    largest = np.abs(values).max() or 1.0
    return np.round(values, digits - 1 - int(np.floor(np.log10(largest)))).tolist()

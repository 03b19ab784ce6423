"""The event loop on Gaussians: beside pdmp-jax, the cost of a swap, and the time to start."""

import json
import math
import tempfile
from statistics import median
from typing import Any

import numba
import numpy as np
from timing import REPEATS, median_seconds, script, timed

import pdmp_utils as pdmp
from pdmp_utils.tables import Table

EVENTS = {10: 200_000, 100: 100_000, 1000: 20_000}


@numba.njit
def gradient(x: np.ndarray) -> np.ndarray:
    return -x


def pace(dim: int, refresh_rate: float = 1.0) -> float:
    """The events that BPS should have in a unit of time, on a standard Gaussian."""
    return refresh_rate + math.exp(math.lgamma((dim + 1) / 2) - math.lgamma(dim / 2)) / math.pi**0.5


def seconds_an_event(target: Any, transition: Any = pdmp.bps, **options: Any) -> float:
    duration = EVENTS[target.dim] / pace(target.dim, options.setdefault("refresh_rate", 1.0))

    def once(seed: int) -> float:
        seconds, path = timed(
            pdmp.sample, target, transition, duration=duration, seed=seed, progress=False, **options
        )
        return seconds / (path.counts.bounces + path.counts.refreshes)

    return median([once(seed) for seed in range(REPEATS + 1)][1:])  # the first one compiles


def events() -> Table:
    """BPS events a second, with every coordinate recorded."""
    rows = []
    for dim, count in EVENTS.items():
        peer = script("peer_pdmp_jax.py", dim, count, REPEATS, peer="pdmp-jax")
        if not math.isclose(peer["events per unit time"], pace(dim), rel_tol=0.1):
            raise RuntimeError(f"pdmp-jax's events are not those of this process: {peer}")
        theirs = count / median(peer["seconds"])
        ours = (1 / seconds_an_event(t) for t in (pdmp.Target(gradient, dim), pdmp.Gaussian(dim)))
        cells = [f"{rate:,.0f} ({rate / theirs:.1f}×)" for rate in ours]
        rows.append([dim, f"{theirs:,.0f}", f"{peer['compile']:.1f} s", *cells])
    return Table(["p", "pdmp-jax", "Its compilation", "Compiled gradient", "`Gaussian`"], rows)


def swap() -> Table:
    """A whole bounce at p = 100, with almost no refreshes among the events."""
    rows = []
    for name, keep in {"All coordinates": None, "One coordinate": [0]}.items():
        bps, exact = (
            seconds_an_event(pdmp.Gaussian(100), transition, keep=keep, refresh_rate=0.01)
            for transition in (pdmp.bps, pdmp.hyperspherical)
        )
        rows.append([name, f"{bps * 1e9:.0f} ns", f"{exact * 1e9:.0f} ns", f"{exact / bps:.2f}×"])
    return Table(["Recording", "BPS", "Exact swap", "Ratio"], rows)


def start() -> Table:
    """A whole process, from import to about 1,000 BPS events at p = 10."""
    settings = json.dumps({"dim": 10, "transition": "bps", "duration": 1000 / pace(10)})
    with tempfile.TemporaryDirectory() as cache:  # JAX is given a disk cache too
        warm = {
            "JAX_COMPILATION_CACHE_DIR": cache,
            "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        }
        runs = {
            "pdmp-jax": lambda: script("peer_pdmp_jax.py", 10, 1000, 1, peer="pdmp-jax", **warm),
            "pdmp_utils": lambda: script("one_run.py", settings, NUMBA_CACHE_DIR=cache),
        }
        times = {name: (timed(run)[0], median_seconds(run)) for name, run in runs.items()}
    rows = [
        [name, f"{cold:.2f} s", f"{again:.2f} s", f"{again / times['pdmp-jax'][1]:.2f}×"]
        for name, (cold, again) in times.items()
    ]
    return Table(["", "Cold cache (one run)", "Warm cache", "Ratio, warm"], rows)

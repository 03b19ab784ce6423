"""How time and memory grow, and how near the inner loops are to only moving their operands."""

import json
import tempfile
from statistics import median
from typing import Any

import numba
import numpy as np
from gaussian import EVENTS, seconds_an_event
from timing import median_seconds, script

import pdmp_utils as pdmp
from pdmp_utils.datasets import paper_data
from pdmp_utils.tables import Table


def fresh_runs(**settings: Any) -> dict[str, Any]:
    runs = [script("one_run.py", json.dumps(settings)) for _ in range(3)]
    return runs[0] | {
        key: median(run[key] for run in runs) for key in ("set-up", "seconds", "peak")
    }


def gaussian_growth() -> Table:
    """The swap under Figure 1's bound and refresh rate, each in a fresh process."""
    rows, usual = [], None
    for dim, gradients, keep in [
        (1000, 100_000, None),
        (1000, 1_000_000, None),
        (10_000, 100_000, None),
        (10_000, 1_000_000, [0]),
    ]:
        run = fresh_runs(dim=dim, gradients=gradients, keep=keep, bound=5, refresh_rate=0.2)
        usual = usual or run
        time = f"{run['seconds']:.2f} s ({run['seconds'] / usual['seconds']:.1f}×)"
        memory = f"{run['peak'] / 1e6:,.0f} MB ({run['peak'] / usual['peak']:.1f}×)"
        rows.append([f"{dim:,}", f"{gradients:,}", keep or "all", time, memory])
    return Table(["p", "Gradients", "Kept", "Time", "Peak memory"], rows)


def logistic_growth() -> Table:
    """Exact logistic regression on the paper's data, each in a fresh process."""
    rows = []
    for n, dim, form, durations in [
        (1_000_000, 100, "float64", [1000, 10_000]),
        (1_000_000, 100, "float32", [1000]),
        (1_000_000, 100, "memory map", [1000]),
        (100_000, 100, "float64", [3]),
        (100_000, 1000, "float64", [3]),
    ]:
        X, y, _ = paper_data(n, dim, seed=1)
        X = X.astype(np.float32) if form == "float32" else X
        with tempfile.TemporaryDirectory() as folder:
            np.save(f"{folder}/X.npy", X)
            np.save(f"{folder}/y.npy", y)
            for duration in durations:
                mode = "r" if form == "memory map" else None
                run = fresh_runs(folder=folder, mmap_mode=mode, duration=duration)
                times = [f"{run[key]:.3g} s" for key in ("set-up", "seconds")]
                memory = f"{run['peak'] / 1e6:,.0f} MB ({run['peak'] / X.nbytes:.2f}×)"
                rows.append([f"{n:,}", dim, form, f"{duration:,}", run["method"], *times, memory])
    header = ["N", "p", "X", "Duration", "Route", "Set-up", "Sampling", "Peak memory (× the data)"]
    return Table(header, rows)


@numba.njit(fastmath=True)
def sum_rows(X: np.ndarray, rows: np.ndarray) -> float:
    total = 0.0
    for i in rows:
        for j in range(X.shape[1]):
            total += X[i, j]
    return total


def floors() -> Table:
    """Each inner loop, beside a loop that only reads or writes the same memory."""
    found = {}
    for dim, count in EVENTS.items():
        writing = median_seconds(np.ones, (2, count, dim)) / count
        name = f"A BPS event, p = {dim}", "writing x and v"
        found[name] = seconds_an_event(pdmp.Gaussian(dim)), writing

    X, y, beta = paper_data(seed=1)
    drawn = np.random.default_rng(1).integers(len(X), size=len(X))
    row = median_seconds(sum_rows, X, drawn) / len(X)

    def seconds_a_row(target: Any, **options: Any) -> float:
        def run() -> pdmp.Path:
            return pdmp.sample(target, seed=1, progress=False, **options)

        return median_seconds(run) / run().counts.rows

    exact = seconds_a_row(pdmp.LogisticRegression(X, y), gradients=len(X))
    found["An exact proposal, N = 10⁶, p = 100", "summing a random row"] = exact, row
    minibatch = pdmp.LogisticRegression(X, y, batch_size=10, anchor=beta)
    batched = seconds_a_row(minibatch, gradients=100_000, bound=1e5, refresh_rate=10)
    found["A row of a minibatch", "summing a random row"] = batched, row
    full = seconds_a_row(pdmp.LogisticRegression(X, y, subsample=False), gradients=30)
    in_order = median_seconds(sum_rows, X, np.arange(len(X))) / len(X)
    found["A row of a full pass", "summing the next row"] = full, in_order
    rows = [
        [loop, f"{ours * 1e9:,.0f} ns", floor, f"{least * 1e9:,.0f} ns", f"{ours / least:.1f}×"]
        for (loop, floor), (ours, least) in found.items()
    ]
    return Table(["Loop", "Time", "Floor", "Time", "Ratio"], rows)

"""Exact logistic regression beside NUTS, with a check that each found the posterior."""

import pathlib
import tempfile
from statistics import median
from typing import Any

import arviz_stats
import numpy as np
from scipy.special import expit
from timing import REPEATS, median_seconds, script, timed

import pdmp_utils as pdmp
from pdmp_utils.datasets import paper_data
from pdmp_utils.reference import importance_sample
from pdmp_utils.tables import Table

DURATION, DRAWS = 4000, 4000  # one chain, long enough for a smallest ESS above 1,000
HEADER = [
    "Sampler",
    "Set-up or warm-up",
    "Sampling",
    "Smallest ESS",
    "ESS/s",
    "Ratio",
    "Log density, ESS/s",
    "Ratio",
    "Worst error in a mean, an sd",
]


def ess(draws: np.ndarray, method: str = "bulk") -> np.ndarray:
    return arviz_stats.ess(draws[None], chain_axis=0, draw_axis=1, method=method)


class Comparison:
    """Samplers on one data set. Each row's rates leave out compilation."""

    def __init__(self, X: np.ndarray, y: np.ndarray, prior_variance: float, weights: int) -> None:
        self.data, self.rows = (X, y, prior_variance), []
        self.target = pdmp.LogisticRegression(*self.data)
        self.truth = importance_sample(self.target, weights, seed=0)

    def check(self, draws: np.ndarray) -> str:
        """Return the largest errors, in standard errors of the difference from the reference."""
        truth, squares = self.truth, (draws - draws.mean(axis=0)) ** 2
        mean_error = draws.std(axis=0) / np.sqrt(ess(draws, "mean"))
        sd_error = squares.std(axis=0) / np.sqrt(ess(squares, "mean")) / (2 * draws.std(axis=0))
        means = np.abs(draws.mean(axis=0) - truth.mean) / np.hypot(mean_error, truth.mean_error)
        sds = np.abs(draws.std(axis=0) - truth.sd) / np.hypot(sd_error, truth.sd_error)
        verdict = "" if max(means.max(), sds.max()) < 5 else " WRONG"
        return f"{means.max():.1f}, {sds.max():.1f} se{verdict}"

    def ours(self) -> None:
        def once(seed: int) -> tuple[float, float, np.ndarray]:
            checking, target = timed(pdmp.LogisticRegression, *self.data)
            fitting = timed(pdmp.sample, target, gradients=1)[0]
            options = {"duration": DURATION, "seed": seed, "progress": False}
            sampling, draws = timed(lambda: pdmp.sample(target, **options).draws(DRAWS, 0.02))
            return checking + fitting, sampling, draws

        method = pdmp.sample(self.target, gradients=1).method  # and compile
        set_up, sampling, runs = zip(*map(once, range(REPEATS)), strict=True)
        set_up, sampling = median(set_up), median(sampling)
        smallest = median(ess(draws).min() for draws in runs)
        slow = median(ess(self.target.log_density(draws[::8])) for draws in runs)
        if "WRONG" not in self.check(runs[0] + self.truth.sd / 3):
            raise RuntimeError("the check of the posterior accepts draws that were shifted")
        cells = [f"pdmp_utils, {method}", f"{set_up:.2f} s", f"{sampling:.2f} s"]
        seconds = set_up + sampling
        self.rows.append((cells, smallest, seconds, slow, self.check(np.concatenate(runs))))

    def ideal_nuts(self) -> None:
        X, y, _ = self.data
        beta, labels = self.truth.mean, y.astype(float)
        gradient = median_seconds(lambda: (labels - expit(X @ beta)) @ X)
        cells = ["Ideal NUTS", "none", f"7 × {gradient * 1e3:.0f} ms a draw"]
        self.rows.append((cells, 1, 7 * gradient, 1, "not run"))

    def numpyro(self, dtype: str, draws: int, repeats: int = 3) -> None:
        X, y, prior_variance = self.data
        with tempfile.TemporaryDirectory() as folder:
            np.savez(f"{folder}/data.npz", X=X, y=y, prior_variance=prior_variance)
            peer = script("peer_numpyro.py", folder, dtype, draws, repeats, peer="numpyro")
            beta = np.load(f"{folder}/draws.npy")
        seconds = repeats * median(peer["seconds"])  # its warm-up is not held against it
        name = f"NumPyro, {dtype}: {peer['gradients a draw']:.0f} gradients a draw"
        warm_up = f"{peer['warm-up']:.1f} s, and {peer['compile']:.1f} s to compile"
        slow = ess(self.target.log_density(beta))
        cells = [name, warm_up, f"{seconds:.2f} s"]
        self.rows.append((cells, ess(beta).min(), seconds, slow, self.check(beta)))

    def table(self) -> Table:
        """Ratios are our rate over the row's."""
        _, our_ess, our_seconds, our_slow, _ = self.rows[0]
        rows = []
        for cells, smallest, seconds, slow, check in self.rows:
            rates: list[Any] = []
            for theirs, ours in [(smallest, our_ess), (slow, our_slow)]:
                rates += [
                    f"{theirs / seconds:,.1f}",
                    f"{ours / our_seconds * seconds / theirs:.3g}×",
                ]
            rows.append([*cells, f"{smallest:,.0f}", *rates, check])
        return Table(HEADER, rows)


def million() -> Table:
    """The paper's data, N = 1,000,000 and p = 100."""
    comparison = Comparison(*paper_data(seed=1)[:2], 1000.0, weights=4000)
    comparison.ours()
    comparison.ideal_nuts()
    return comparison.table()


def beside_numpyro(comparison: Comparison, draws: int) -> Table:
    comparison.ours()
    for dtype in ("float32", "float64"):
        comparison.numpyro(dtype, draws)
    return comparison.table()


def nuts() -> Table:
    """The paper's data, N = 100,000 and p = 100."""
    return beside_numpyro(Comparison(*paper_data(100_000, seed=1)[:2], 1000.0, 20_000), draws=400)


def german_credit(file: pathlib.Path) -> Table:
    """German credit: 1,000 rows, 24 standardised columns and an intercept, prior N(0, I)."""
    lines = [line.replace(",", " ").split() for line in file.read_text().splitlines()]
    data = np.array(
        [line for line in lines if line and line[-1].isdigit()], dtype=float
    )  # no header
    if data.shape != (1000, 25):
        raise ValueError(f"{file} should hold 1,000 rows of 25 numbers, not {data.shape}")
    X = data[:, :-1]
    X = np.column_stack([(X - X.mean(axis=0)) / X.std(axis=0), np.ones(len(X))])
    return beside_numpyro(Comparison(X, data[:, -1] - 1, 1.0, weights=100_000), draws=2000)

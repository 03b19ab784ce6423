"""Huge values in X, as written for "missing": the answer is right, or the column is named."""

import functools
import warnings

import numpy as np
import pandas as pd
import pytest
from montecarlo import LIMIT, chains, errors, moment_errors
from scipy.special import log_expit, softmax

import pdmp_utils as pdmp
from pdmp_utils.datasets import paper_data

pytestmark = pytest.mark.filterwarnings("error")  # a violated bound or an overflow fails a test

ROUTES = [{}, {"subsample": False}, {"subsample": True}, {"batch_size": 5}]


def filled(value, label=True, slope=-0.8, count=1, rows=200, dtype=float):
    """An intercept and a dose of -2 to 2, with ``value`` in some rows of one class, or of both."""
    rng = np.random.default_rng(0)
    dose = rng.integers(-2, 3, rows).astype(float)
    y = slope * dose > rng.logistic(size=rows)
    dose[np.flatnonzero((y == label) | (label == "both"))[:count]] = value
    return pd.DataFrame({"intercept": 1.0, "dose": dose}, dtype=dtype), y


def quadrature(X, y):
    """Means and variances, from slopes spaced geometrically so as to resolve any wall at zero."""
    X = X.to_numpy(float)
    slopes = np.geomspace(1e-4 / np.abs(X).max(), 3, 1500)
    slopes = np.concatenate([-slopes[::-1], slopes])
    beta = np.stack(np.meshgrid(np.linspace(-3, 3, 201), slopes), axis=-1)
    log_density = -(beta**2).sum(axis=-1) / 2000
    rows, repeats = np.unique(X * np.where(y, 1, -1)[:, None], axis=0, return_counts=True)
    for row, times in zip(rows, repeats, strict=True):
        log_density += times * log_expit(beta @ row)
    weights = softmax(log_density + np.log(np.gradient(slopes))[:, None])
    mean = np.tensordot(weights, beta)
    return mean, np.tensordot(weights, (beta - mean) ** 2)


CASES = {
    "999 that fits": dict(value=999, slope=0.8),
    "-9999 that cuts the slope at zero": dict(value=-9999, slope=0),
    "1e6 in a negative row": dict(value=1e6, label=False, slope=0.8),
    "the largest int32, as float32": dict(value=2**31 - 1, dtype=np.float32),
    "just under the limit": dict(value=9e11),
    "negative, in a negative row": dict(value=-9e11, label=False),
    "in many rows of one class": dict(value=9e11, count=60),
    "in rows of both classes": dict(value=9e11, count=10, label="both"),
    "in tall data": dict(value=9e11, count=20, rows=5000, slope=-0.1),
}


@functools.cache
def solved(case):
    X, y = filled(**CASES[case])
    return X, y, *quadrature(X, y)


@pytest.mark.parametrize(
    ("subsample", "flight"), [(False, "straight"), (True, "straight"), (True, "elliptic")]
)
@pytest.mark.parametrize("case", [case for case in CASES if case != "in tall data"])
def test_sample_is_right_up_to_the_limit(case, subsample, flight):
    """The test of `posterior` covers tall data, and elliptic flight with full gradients."""
    X, y, mean, variance = solved(case)
    paths = chains(pdmp.LogisticRegression(X, y, subsample=subsample), duration=300, flight=flight)
    assert moment_errors(paths, mean, variance) < LIMIT < moment_errors(paths, mean, 2 * variance)


@pytest.mark.parametrize("case", CASES)
def test_posterior_is_right_up_to_the_limit(case):
    X, y, mean, variance = solved(case)
    result = pdmp.posterior(pdmp.LogisticRegression(X, y), seed=1, progress=False)
    error = np.sqrt(variance / result.ess)
    assert (np.abs(result.mean - mean) < LIMIT * error).all()
    # An exponential's sd has an error of √2 sd / √ESS, and nothing here has a heavier tail.
    assert (np.abs(result.sd - np.sqrt(variance)) < LIMIT * np.sqrt(2) * error).all()
    assert (LIMIT * np.sqrt(2) * error < np.sqrt(variance) / 3).all()


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("label", [True, False, "both"])
def test_larger_values_are_refused_by_name(route, label):
    values = [(size, float) for size in (3e12, 1e16, 1e20, 9.97e36, 1e99, 1e200, 1e300)]
    for size, dtype in [*values, (1e20, np.float32), (3.4e38, np.float32)]:
        for value, count in [(size, 1), (-size, 1), (size, 150)]:
            X, y = filled(value, label, count=count, dtype=dtype)
            with pytest.raises(ValueError, match="column 'dose' of X holds"):
                pdmp.LogisticRegression(X, y, **route)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("size", [1e13, 1e20, 9.97e36, 1e99])
def test_huge_columns_that_the_data_do_not_pin_are_refused_by_name(size, route):
    X, y = filled(0)
    separable = X.assign(dose=size * np.where(y, 1, -1))
    never_recorded = X.assign(age=size, weight=size)
    twice = X.assign(age=size * X.dose, weight=2 * size * X.dose).drop(columns="dose")
    either = "(age|weight)"
    for table, name in [(separable, "dose"), (never_recorded, either), (twice, either)]:
        with pytest.raises(ValueError, match=f"column '{name}' of X is too large"):
            pdmp.LogisticRegression(table, y, **route)


@pytest.mark.parametrize("unit", [1e18, 1e99])
def test_a_column_that_is_huge_throughout_is_right(unit):
    X, y = filled(0)
    mean, variance = quadrature(X, y)  # the prior is as good as flat, in either unit
    paths = chains(pdmp.LogisticRegression(X * [1, unit], y), duration=500)
    mean, variance = mean / [1, unit], variance / [1, unit**2]
    scaled = [[path.mean() / mean, path.var() / variance] for path in paths]
    assert errors(scaled, 1) < LIMIT < errors(scaled, 1.1)


def test_a_dummy_column_is_no_fill_value():
    X, y = filled(0)
    X["dose"] = 100.0 * (X.dose > 1)
    target = pdmp.LogisticRegression(X, y, prior_variance=1e30, batch_size=5)
    assert pdmp.sample(target, gradients=10, seed=1).method == "minibatches"


def test_a_fill_value_in_two_columns_of_both_classes():
    """Those rows pin the sum of the two slopes at zero, and so leave their difference as a dose."""
    X, y = filled(0)
    mean, variance = quadrature(X[10:], y[10:])
    X["age"] = np.arange(len(X)) % 3.0
    X["dose"] += X.age
    X.loc[:9, ["dose", "age"]] = 999_999_999
    paths = chains(pdmp.LogisticRegression(X, y), duration=300, keep=[0, 1])
    assert moment_errors(paths, mean, variance) < LIMIT < moment_errors(paths, mean, 2 * variance)


@pytest.mark.parametrize("seed", range(6))
def test_the_mode_beside_a_wall_is_found_in_few_passes(seed):
    """A line search that stops at 2% of a wall's slope takes over 80 for most of these."""
    X, y, _ = paper_data(20_000, 8, seed=seed)
    X[np.random.default_rng(seed).choice(len(X), 1), 0] = 1e11
    target = pdmp.LogisticRegression(X, y)
    mode, cov = target.laplace()
    gradient = target.grad_log_density(mode)
    assert gradient @ cov @ gradient < 0.01
    assert target.rows_read < 40 * len(X)


def test_minibatches_and_hand_set_bounds_refuse_or_warn():
    X, y = filled(1e6)
    with pytest.raises(ValueError, match="column 'dose' .* minibatches"):
        pdmp.sample(pdmp.LogisticRegression(X, y, batch_size=5), duration=1)
    for route in ({}, {"batch_size": 5}):
        with pytest.warns(pdmp.BoundWarning):
            pdmp.sample(pdmp.LogisticRegression(X, y, **route), duration=50, bound=200, seed=1)


def test_a_subsampled_run_that_has_hardly_moved_says_so():
    """A wild row can slow straight flight so much that an ordinary budget is far too short."""
    rng = np.random.default_rng(1)
    X, y = np.c_[np.ones(60), rng.integers(0, 5, 60)], rng.random(60) < 0.5
    X[0, 1] = 999
    target = pdmp.LogisticRegression(X, y, subsample=True)
    with pytest.warns(pdmp.ConvergenceWarning, match="not settled"):
        pdmp.sample(target, duration=5, seed=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pdmp.sample(target, duration=2000, seed=1)

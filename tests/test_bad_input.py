import numba
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import pdmp_utils as pdmp

X, Y = np.arange(8.0).reshape(4, 2), [0, 1, 0, 1]
NAN, INF = np.nan, np.inf


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"gradients": None}, ValueError, "one budget"),
        ({"duration": 1.0}, ValueError, "one budget"),
        ({"gradients": 0}, ValueError, "gradients"),
        ({"gradients": 2.5}, ValueError, "whole number"),
        ({"gradients": "10"}, TypeError, "gradients"),
        ({"gradients": None, "duration": INF}, ValueError, "duration"),
        ({"gradients": None, "duration": -1}, ValueError, "duration"),
        ({"bound": 0}, ValueError, "bound"),
        ({"bound": NAN}, ValueError, "bound"),
        ({"bound": 1e-30, "keep": [0]}, ValueError, "refresh_rate is far too high"),
        ({"refresh_rate": -1}, ValueError, "refresh_rate"),
        ({"x0": [0, 0]}, ValueError, "x0 must have shape"),
        ({"x0": [0, 0, INF]}, ValueError, "x0 must be finite"),
        ({"x0": [0, 0, 1j]}, TypeError, "real numbers"),
        ({"keep": [3]}, ValueError, "keep"),
        ({"keep": [-1]}, ValueError, "keep"),
        ({"keep": []}, ValueError, "keep"),
        ({"keep": [0, 0]}, ValueError, "keep"),
        ({"keep": [0.5]}, TypeError, "keep"),
        ({"keep": [True]}, TypeError, "keep"),
        ({"keep": ["age"]}, ValueError, "age"),
        ({"keep": 0}, TypeError, "keep"),
        ({"flight": "curved"}, ValueError, "elliptic"),
        ({"seed": -1}, ValueError, "seed"),
        ({"gradients": 10**14}, ValueError, r"keep=\[0\]"),
        ({"gradients": None, "duration": 1e14}, ValueError, r"keep=\[0\]"),
        ({"target": np.negative}, TypeError, "Target"),
        ({"target": pdmp.Gaussian(1)}, ValueError, "at least 2"),
        (
            {"target": pdmp.Gaussian(2), "transition": pdmp.hyperspherical_asymptotic},
            ValueError,
            "at least 3",
        ),
        (
            {"target": pdmp.Gaussian(1), "transition": pdmp.hyperspherical_turned},
            ValueError,
            "hyperspherical_turned needs a dimension of at least 2",
        ),
        ({"transition": "bps"}, TypeError, "transition"),
        ({"transition": lambda v, grad: v[:2]}, ValueError, "shape"),
        ({"transition": numba.njit(lambda v, grad: v[:2])}, ValueError, "shape"),
        ({"transition": lambda v, grad: None}, TypeError, "transition's result"),
        ({"transition": lambda v, grad: v * NAN}, FloatingPointError, "velocity.*at time"),
        ({"transition": lambda v, grad: 0 * v, "refresh_rate": 0}, ValueError, "velocity is zero"),
    ],
)
def test_sample(options, error, cause):
    with pytest.raises(error, match=cause):
        pdmp.sample(**({"target": pdmp.Gaussian(3), "gradients": 100} | options))


@pytest.mark.parametrize("bound", [None, 10])
@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit], ids=["plain", "compiled"])
@pytest.mark.parametrize(
    ("gradient", "error", "cause"),
    [
        (lambda x: x[:2], ValueError, "shape"),
        (lambda x: x.sum(), ValueError, "shape"),
        (lambda x: x * INF, FloatingPointError, "gradient.*at time.*position"),
        (lambda x: -x if x[0] < 1 else x * NAN, FloatingPointError, r"position \[ ?1\."),
        (lambda x: x * (1 // int(x[0] > 1e9)), ZeroDivisionError, "zero"),
    ],
)
def test_gradient(gradient, error, cause, wrap, bound):
    with pytest.raises(error, match=cause):
        target = pdmp.Target(wrap(gradient), 3)
        pdmp.sample(target, gradients=10**5, bound=bound, x0=[0.1, 0.1, 0.1], seed=1)


@pytest.mark.parametrize("budget", [{"gradients": 10**5}, {"duration": 1e4}])
@pytest.mark.parametrize("refresh_rate", [0, 1])
@pytest.mark.parametrize(
    "gradient",
    [np.zeros_like, np.ones_like, lambda x: x, lambda x: 1 - np.tanh(x), lambda x: -x * [1, 0]],
    ids=["flat", "sloping", "wrong sign", "plateau", "flat along one axis"],
)
def test_an_improper_target(gradient, refresh_rate, budget):
    with pytest.raises(ValueError, match="flat or improper"):
        pdmp.sample(pdmp.Target(gradient, 2), refresh_rate=refresh_rate, seed=1, **budget)


def test_a_distant_mode_is_not_taken_for_an_improper_target():
    path = pdmp.sample(pdmp.Target(lambda x: 300 - x, 2), gradients=50_000, seed=1)
    assert np.abs(path.positions[-1] - 300).max() < 6


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "needs a dimension"),
        ({"dim": 0}, "dim"),
        ({"dim": 3, "mean": [0, 0]}, "shape"),
        ({"mean": [0, NAN]}, "finite"),
        ({"mean": [0, 0], "cov": np.eye(3)}, "shape"),
        ({"cov": [[1, 2], [2, 1]]}, "positive definite"),
        ({"cov": [[1, 1], [1, 1]]}, "positive definite"),
        ({"cov": [[1, 0], [0, 0]]}, "positive definite"),
        ({"cov": [[1, 0.5], [0, 1]]}, "symmetric"),
    ],
)
def test_gaussian(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        pdmp.Gaussian(**options)


def frame(column, dtype=None):
    return pd.DataFrame({"age": [1.0, 2, 3, 4], "city": pd.Series(column, dtype=dtype)})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"X": X[:, 0]}, "shape"),
        ({"X": X[:0], "y": []}, "shape"),
        ({"X": [[1, 2], [3]]}, "shape"),
        ({"X": X * [1, NAN]}, "column 1 .* nan in row 0"),
        ({"X": X + [INF, 0]}, "column 0 .* inf"),
        ({"X": np.ma.masked_equal(X, 3)}, "missing"),
        ({"X": [[1, "a"]] * 4}, "column 1 of X is not numeric"),
        ({"X": [[1, None]] * 4}, "column 1 of X has a missing"),
        ({"X": frame([1, NAN, 2, 3])}, "'city'.*row 1"),
        ({"X": frame([1, None, 2, 3], "Int64")}, "'city'.*missing.*row 1"),
        ({"X": frame([True, None, False, True], "boolean")}, "'city'.*missing.*row 1"),
        ({"X": frame(list("abcd"))}, "'city'.*not numeric"),
        ({"X": frame([1, 2, 3, 4], "category")}, "'city'.*not numeric"),
        ({"X": frame(pd.date_range("2020", periods=4))}, "'city'.*not numeric"),
        ({"X": pd.DataFrame(X, columns=["a", "a"])}, "twice"),
        ({"X": pd.DataFrame(X), "y": pd.Series(Y)[::-1]}, "indexes"),
        ({"y": np.array(["2020", "NaT"] * 2, "datetime64")}, "missing"),
        ({"y": Y[:3]}, "shape"),
        ({"y": [0, 1, 2, 1]}, "two labels"),
        ({"y": [0, 1, NAN, 1]}, "missing"),
        ({"y": ["a", None, "b", "a"]}, "missing"),
        ({"y": [0, INF, 0, INF]}, "infinite"),
        ({"y": ["a", 1, "a", 1]}, "different types"),
        ({"y": ["a"] * 4}, "one label"),
        ({"prior_variance": 0}, "prior_variance"),
        ({"prior_variance": [1, 0]}, "prior_variance must be positive"),
        ({"prior_variance": [1, 1, 1]}, "prior_variance must have shape"),
        ({"X": frame([1, 2, 3, 4]), "prior_variance": {"age": 1}}, "city"),
        ({"y": np.eye(2)[Y]}, "positive class's column"),
        ({"batch_size": 0}, "batch_size"),
        ({"anchor": [0, 0]}, "batch_size"),
        ({"batch_size": 2, "anchor": [0]}, "anchor must have shape"),
        ({"batch_size": 2, "subsample": True}, "excludes"),
    ],
)
def test_logistic_regression(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        pdmp.LogisticRegression(**({"X": X, "y": Y} | options))


@pytest.mark.parametrize("burn_in", [-0.1, 1, 100, NAN])
def test_burn_in(burn_in):
    path = pdmp.sample(pdmp.Gaussian(2), gradients=10)
    for method in (path.mean, path.var, lambda burn_in: path.draws(5, burn_in)):
        with pytest.raises(ValueError, match="burn_in"):
            method(burn_in)


@pytest.mark.parametrize(
    ("v", "grad", "cause"),
    [
        ([1, 2], [1, 2, 3], "shape"),
        ([[1, 2]], [[1, 2]], "shape"),
        ([1, NAN], [1, 2], "finite"),
        ([1, 2], [0, 0], "zero"),
        ([1], [1], "at least 2"),
    ],
)
def test_transition(v, grad, cause):
    with pytest.raises(ValueError, match=cause):
        pdmp.hyperspherical(v, grad)


def test_sparse_data():
    with pytest.raises(TypeError, match="dense"):
        pdmp.LogisticRegression(scipy.sparse.eye_array(2), [0, 1])


def test_sgd_refuses_its_default_step_on_unscaled_columns():
    with pytest.raises(ValueError, match="standardised"):
        pdmp.LogisticRegression([[1, 1000], [1, -1000]], [0, 1]).sgd()

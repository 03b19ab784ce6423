"""The logistic kernels on single rays: estimates are unbiased, and bounds are never too low."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from montecarlo import LIMIT, errors

import pdmp_utils as pdmp
from pdmp_utils.datasets import paper_data
from pdmp_utils.targets import _subsampled
from pdmp_utils.targets.base import aim, envelope, gradient, rate

ROUTES = {
    "subsampled": lambda anchor: {"subsample": True},
    "full": lambda anchor: {"subsample": False},
    "minibatch": lambda anchor: {"batch_size": 2},
    "control variate": lambda anchor: {"batch_size": 2, "anchor": anchor},
}


@numba.njit
def estimates(model, x, v, times, rng):
    rates, grads = np.empty(len(times)), np.empty((len(times), len(x)))
    for k, s in enumerate(times):
        rates[k] = rate(model, x, v, s, rng)
        gradient(model, x, v, s, grads[k])
    return rates, grads


@pytest.mark.parametrize("route", ROUTES)
def test_the_estimate_is_unbiased_and_serves_both_acceptance_and_bounce(route):
    X, y, beta = paper_data(60, 3, seed=1)
    target = pdmp.LogisticRegression(X, y, 3.0, **ROUTES[route](beta / 2))
    rng = np.random.default_rng(1)
    chain = target._chain(np.array([0.5, 1.0, -1.0]), False, rng)
    x, v, scale = chain.x, rng.standard_normal(3), np.eye(3) if chain.scale is None else chain.scale
    aim(chain.model, x, v)
    rates, grads = estimates(chain.model, x, v, np.full(100_000, 0.3), rng)
    np.testing.assert_allclose(rates, -grads @ v, atol=1e-9)
    truth = target.grad_log_density(chain.centre + scale @ (x + 0.3 * v)) @ scale
    if route == "full":
        np.testing.assert_allclose(grads[0], truth)
    else:
        assert errors(grads, truth) < LIMIT < errors(grads, 1.1 * truth)


@pytest.mark.parametrize("route", ROUTES)
@given(
    seed=st.integers(0, 2**32),
    n=st.integers(1, 300),
    p=st.integers(1, 6),
    unit=st.sampled_from([1e-3, 1.0, 30.0, 1e4]),
    distance=st.sampled_from([0.0, 0.1, 1.0, 3.0, 100.0]),
)
def test_the_bound_is_never_below_the_rate(route, seed, n, p, unit, distance):
    rng = np.random.default_rng(seed)
    X, beta = rng.standard_t(3, (n, p)), rng.standard_normal(p)
    y = 2 * X @ beta > rng.logistic(size=n)
    target = pdmp.LogisticRegression(unit * X, y, 10.0, **ROUTES[route](beta / unit))
    chain = target._chain(None, False, rng)
    x, v, s = distance * rng.standard_normal(p), rng.standard_normal(p), rng.choice([0, 0.5])
    aim(chain.model, x, v)
    length = 0
    while length == 0:
        a, b, length, _ = envelope(chain.model, x, v, s, False)
    t = np.linspace(0, min(length, 10), 50 if route == "full" else 3000)
    rates, _ = estimates(chain.model, x, v, s + t, rng)
    assert (rates <= a + b * t + 1e-9 * (abs(a) + abs(b) * t)).all()


@given(st.floats(-40, 40), st.floats(1e-2, 400))
def test_the_remainder_bound(logit, reach):
    def sigmoid(t):
        return 1 / (1 + np.exp(-np.longdouble(t)))

    t = np.linspace(-reach, reach, 200).astype(np.longdouble)
    low = -abs(logit)  # ρ is odd in (logit, t), and this side loses no digits
    remainder = sigmoid(low + t) - sigmoid(low) - sigmoid(low) * sigmoid(-low) * t
    bound = _subsampled.remainder_bound(logit, reach) * t**2
    assert (np.abs(remainder) <= bound * (1 + 1e-12)).all()  # far out, they agree up to rounding


@given(st.lists(st.floats(-10, 10).map(lambda value: round(value, 2)), min_size=4, max_size=4))
def test_the_worst_row_is_the_maximum_over_directions(entries):
    x, v = np.reshape(entries, (2, 2))
    angles = np.linspace(0, np.pi, 20_001)
    rows = np.column_stack([np.cos(angles), np.sin(angles)])
    searched = (np.abs(rows @ v) * (rows @ x) ** 2).max()
    assert _subsampled.worst_row(x @ x, x @ v, v @ v) == pytest.approx(searched, rel=1e-6)


def test_the_papers_recipe_reads_the_data_three_times():
    X, y, _ = paper_data(50_000, 8, seed=2)
    model = pdmp.LogisticRegression(X, y)
    anchor = model.sgd(batch_size=10, seed=1)
    target = pdmp.LogisticRegression(X, y, batch_size=10, anchor=anchor)
    path = pdmp.sample(target, gradients=5000, bound=1e4, seed=1)
    assert (model.rows_read, target.rows_read, path.counts.rows) == (50_000,) * 3
    mode = model.laplace()[0]
    assert np.linalg.norm(anchor - mode) < 0.1 * np.linalg.norm(mode)

"""The parts of notebook 8's sampler that uses every estimate, apart from any run of it."""

import math
import types

import numpy as np
import pytest
from montecarlo import LIMIT, errors
from scipy import stats
from test_settings_05 import functions_of

import pdmp_utils as pdmp
from pdmp_utils.datasets import paper_data


def arrivals_above(a, kappa):
    return kappa * math.erfc(a / math.sqrt(2)) / 2


def departures_above(a, kappa):
    return arrivals_above(a, kappa) + math.exp(-(a**2) / 2) / math.sqrt(2 * math.pi)


@pytest.fixture(scope="module")
def notebook():
    space = dict(np=np, numba=types.SimpleNamespace(njit=lambda function: function))
    space |= dict(arrivals_above=arrivals_above, departures_above=departures_above)
    return functions_of("08_tall_data.ipynb", space)


@pytest.mark.parametrize("kappa", [5.0, 20.0])
def test_a_kick_adds_no_heat_and_the_plain_step_does(notebook, kappa):
    """Departures with the density (1 + a / kappa) phi(a) have mean 1 / kappa, and mean square 1."""
    a = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    new = np.array([notebook["new_slope"](each, kappa) for each in a])
    plain_heat = np.mean((a + 1 / kappa) ** 2 - a**2)
    assert np.mean(new) == pytest.approx(1 / kappa, rel=0.01)
    assert abs(np.mean(new**2 - a**2)) < 0.01 * plain_heat


def test_the_estimate_averages_to_the_gradient(notebook):
    X, y, beta = paper_data(200, 3, seed=1)
    model, anchor, rng = pdmp.LogisticRegression(X, y, 0.1), beta / 2, np.random.default_rng(1)
    data = X, anchor, model.grad_log_density(anchor), 0.1
    estimates = np.array([notebook["batch_estimate"](beta, data, rng) for _ in range(5000)])
    for values, g, at_anchor in zip(
        estimates.T, model.grad_log_density(beta), data[2], strict=True
    ):
        assert errors(values, g) < LIMIT < errors(values, at_anchor)

"""Identities that must hold for any input, tried on many by hypothesis."""

import numpy as np
import pytest
from scipy import special, stats
from scipy.integrate import quad
from test_transitions import TURNED, every_transition

from pdmp_utils._engine.loop import first_arrival
from pdmp_utils._numba import gamma

given = pytest.importorskip("hypothesis").given
st = pytest.importorskip("hypothesis.strategies")


@st.composite
def bounces(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    v, grad = rng.standard_normal((2, draw(st.integers(3, 40))))
    return v * draw(st.floats(0.5, 1.5)), grad


@every_transition
@given(bounces())
def test_a_bounce_changes_side_and_is_undone_by_one_more_or_if_turned_by_three(F, bounce):
    v, grad = bounce
    new = F(v, grad)
    assert (new @ grad) * (v @ grad) < 0
    for _ in range(3 if F is TURNED else 1):
        new = F(new, grad)
    np.testing.assert_allclose(new, v, atol=1e-9)


@every_transition
@given(bounces())
def test_rotation_equivariance(F, bounce):
    v, grad = bounce
    Q = stats.ortho_group.rvs(len(v), random_state=0)
    np.testing.assert_allclose(F(Q @ v, Q @ grad), Q @ F(v, grad), atol=1e-9)


@every_transition
@given(bounces(), st.integers(-300, 300))
def test_the_gradients_length_is_irrelevant_and_arguments_are_unchanged(F, bounce, power):
    v, grad = bounce
    scaled = grad * 10.0**power
    before = v.copy(), scaled.copy()
    np.testing.assert_allclose(F(v, scaled), F(v, grad), atol=1e-9)
    np.testing.assert_array_equal((v, scaled), before)


@given(st.floats(-0.3, 4.7), st.floats(-250, 2.8), st.booleans())
def test_gamma_quantile_inverts_the_tail(log_a, log_log, upper):
    a, log_tail = 10**log_a + 1, -(10**log_log)
    x = gamma.gamma_quantile(a, log_tail, upper)
    assert gamma.log_gamma_tail(a, x, upper) == pytest.approx(log_tail, rel=1e-8, abs=0)


@given(st.floats(-500, 30))
def test_normal_tails_against_scipy(z):
    assert gamma.log_normal_cdf(z) == pytest.approx(special.log_ndtr(z), rel=1e-11, abs=0)
    assert gamma.normal_quantile(special.log_ndtr(z)) == pytest.approx(z, abs=1e-9)


coefficients = st.floats(-50, 50).map(lambda value: round(value, 3))


@given(coefficients, coefficients, st.floats(1e-3, 20))
def test_first_arrival_inverts_the_integrated_rate(a, b, exponential):
    time = first_arrival(a, b, exponential)
    if np.isinf(time):
        assert b <= 0
        assert a <= 0 or a * a / (-2 * b) < exponential
    else:
        start = max(-a / b, 0) if b > 0 else 0
        assert quad(lambda t: max(a + b * t, 0), start, time)[0] == pytest.approx(exponential)

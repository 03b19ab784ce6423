import numba
import numpy as np
import pytest

import pdmp_utils as pdmp


@pytest.mark.parametrize("dim", [2, 5, 30])
@pytest.mark.parametrize(
    "F", [pdmp.hyperspherical, pdmp.hyperspherical_turned, pdmp.bps, pdmp.pure_reflection]
)
def test_solutions_pass(F, dim):
    check = pdmp.check_transition(F, dim, points=50)
    assert check.solves
    assert check.residual < 1e-6


def test_the_residual_of_a_stretch_is_as_calculated():
    # In one dimension, w = -cv has inflow/outflow = c² exp((1 - c²) v²/2), with v Rayleigh.
    v = np.random.default_rng(1).rayleigh(size=10**6)
    values = np.tanh(np.abs(np.log(4) - 1.5 * v**2) / 2)
    check = pdmp.check_transition(lambda v, grad: -2 * v, 1, points=1000)
    assert abs(check.residual - values.mean()) < 5 * values.std() / np.sqrt(1000)
    assert not check.solves


def test_the_identity_is_on_the_wrong_side():
    check = pdmp.check_transition(lambda v, grad: v, 3, points=20)
    assert (check.residual, check.wrong_side, check.solves) == (1, 1, False)


def test_a_fold_is_caught_by_its_distribution():
    def fold(v, grad):
        new, side = pdmp.bps(v, grad), np.array([-grad[1], grad[0]])
        return new if new @ side > 0 else pdmp.bps(new, side)

    check = pdmp.check_transition(fold, 2)
    assert check.worst_residual < 1e-4
    assert not check.solves


def test_the_approximation_is_close_only_in_high_dimension():
    low, high = (
        pdmp.check_transition(pdmp.hyperspherical_asymptotic, p, points=40) for p in (3, 100)
    )
    assert not low.solves
    assert not high.solves
    assert high.residual < low.residual / 2


# Random bounces. They use numpy's older interface, which is all that compiled code can reach.
def generalised(stretch=1.0, spread=1.0, power=1.0):
    """Reverse the part along the gradient, and draw the rest afresh. Valid at the defaults."""

    def bounce(v, g):
        n = g / np.sqrt(g @ g)
        w = spread * np.random.standard_normal(len(v))
        return w - (w @ n + stretch * (v @ n) * (g @ g) ** ((1 - power) / 2)) * n

    return bounce


def forward(missing=1):
    """Keep the speed, and draw the angle afresh. Valid at the default."""

    def bounce(v, g):
        n = g / np.sqrt(g @ g)
        across = v - (v @ n) * n
        sine = np.random.random() ** (1 / (len(v) - missing))
        direction = sine * across / np.sqrt(across @ across) + np.sqrt(1 - sine**2) * n
        return np.sqrt(v @ v) * direction

    return bounce


def now_and_then(share, stretch=1.0):
    """BPS, but now and then a pure reflection. Valid with no stretch."""

    def bounce(v, g):
        return -stretch * v if np.random.random() < share else v - 2 * (v @ g) / (g @ g) * g

    return bounce


def tied(v, g):
    """Each part has the right distribution in three dimensions, but they are not independent."""
    n = g / np.sqrt(g @ g)
    w = np.random.standard_normal(3)
    w -= (w @ n) * n
    return w + np.sqrt(w @ w) * n


RANDOM = {  # the bounce, and whether it is valid
    "generalised": (generalised(), True),
    "forward": (forward(), True),
    "random once in 100": (now_and_then(0.01), True),
    "too fast by 5%": (generalised(stretch=1.05), False),
    "too wide by 5%": (generalised(spread=1.05), False),
    "right only for a unit gradient": (generalised(power=0.5), False),
    "the wrong angle": (forward(missing=0), False),
    "wrong once in 10": (now_and_then(0.1, stretch=2.0), False),
    "dependent parts": (tied, False),
}


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("name", RANDOM)
def test_a_random_bounce_is_judged_by_its_distribution(name, compiled):
    bounce, valid = RANDOM[name]
    prepare = numba.njit if compiled else lambda function: function
    prepare(lambda: np.random.seed(1))()
    check = pdmp.check_transition(prepare(bounce), 3)
    assert check.random and check.solves == valid
    assert (check.worst_residual < 0.02) == valid  # the distance at which p is 1e-6


def test_a_deterministic_bounce_keeps_the_exact_test():
    check = pdmp.check_transition(lambda v, g: 1.001 * pdmp.bps(v, g), 3)
    assert check.p_value > 1e-6 and not check.random and not check.solves

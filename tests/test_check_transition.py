import numpy as np
import pytest

import pdmp_utils as pdmp


@pytest.mark.parametrize("dim", [2, 5, 30])
@pytest.mark.parametrize("F", [pdmp.hyperspherical, pdmp.bps, pdmp.pure_reflection])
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

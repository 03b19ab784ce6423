"""The forward chains and the test targets that the later notebooks share."""

import subprocess
import sys

import numpy as np
import pytest
from montecarlo import CHAINS, LIMIT, errors

import pdmp_utils as pdmp
from pdmp_utils import problems
from pdmp_utils.forward import flipped_forward, forward, name, seed_stirring, style

both_chains = pytest.mark.parametrize("F", [forward, flipped_forward], ids=name)
V, GRAD = np.array([1.0, -2, 0.5, 0.3]), np.array([-1.0, 1, 2, 0])


def angle_quantile(v):
    return (1 - (v @ GRAD) ** 2 / (v @ v) / (GRAD @ GRAD)) ** ((len(v) - 1) / 2)


def test_importing_the_package_loads_neither():
    code = "import sys, pdmp_utils; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "pdmp_utils.sampler" in loaded
    assert not loaded & {"pdmp_utils.forward", "pdmp_utils.problems"}


@both_chains
def test_a_forward_chain_is_valid_and_a_faster_copy_is_not(F):
    seed_stirring(1)
    assert pdmp.check_transition(F, 5, seed=1).solves
    assert not pdmp.check_transition(lambda v, g: 1.1 * F(v, g), 5, seed=1).solves


def test_the_flipped_chain_keeps_the_speed_and_flips_the_angle():
    new = flipped_forward(V, GRAD)
    assert np.isclose(new @ new, V @ V) and new @ GRAD > 0
    assert np.isclose(angle_quantile(new), 1 - angle_quantile(V))


@both_chains
def test_a_head_on_bounce_keeps_its_speed(F):
    for v in [np.eye(4)[0], *np.random.default_rng(1).standard_normal((20, 4))]:
        new = F(v, -3 * v)
        assert np.isclose(new @ new, v @ v) and new @ v < 1e-12


@both_chains
def test_the_stirring_follows_its_seed(F):
    def end(seed):
        seed_stirring(seed)
        return pdmp.sample(pdmp.Gaussian(4), F, duration=20, seed=1, progress=False).positions[-1]

    assert np.array_equal(end(1), end(1)) and not np.array_equal(end(1), end(2))


@both_chains
def test_one_dimension_is_refused(F):
    with pytest.raises(ValueError, match="at least 2 dimensions"):
        pdmp.sample(pdmp.Gaussian(1), F, duration=20, seed=1, progress=False)


def test_each_bounce_has_its_own_look():
    ours = [pdmp.bps, pdmp.hyperspherical, pdmp.hyperspherical_turned, pdmp.antithetic]
    looks = [style(F) for F in [*ours, forward, flipped_forward, angle_quantile]]
    for key in "label", "color", "marker":
        assert len({look[key] for look in looks}) == len(looks)


@pytest.mark.parametrize(
    "make",
    [
        lambda: problems.round_gaussian(3, 2.0),
        lambda: problems.ill_conditioned(3),
        lambda: problems.heavy_tailed(3, 9),
        lambda: problems.logistic(3),
    ],
    ids=["round", "ill-conditioned", "heavy-tailed", "logistic"],
)
@pytest.mark.filterwarnings("ignore::pdmp_utils.BoundWarning")  # about 1 in 100,000 gradients
def test_a_problems_parts_describe_one_distribution(make):
    problem, rng = make(), np.random.default_rng(1)
    x = np.array([[problem.draw(rng) for _ in range(300)] for _ in range(CHAINS)])
    variances = problem.terms(x).sum(axis=2).var(axis=1, ddof=1)
    assert errors(variances, problem.V) < LIMIT < errors(variances, 1.5 * problem.V)
    assert errors((x**2).mean(axis=1), problem.sd**2) < LIMIT

    options = dict(chains=CHAINS, x0=x[:, 0], duration=300, seed=rng, progress=False)
    paths = pdmp.sample_chains(problem.target, pdmp.bps, **options)
    sampled = np.array([problem.terms(path.draws(300)).mean(axis=0) for path in paths])
    exact = problem.terms(x).mean(axis=1)
    assert errors(sampled - exact, 0) < LIMIT < errors(sampled - 1.3 * exact, 0)


def test_each_nu_gets_its_own_gradient():
    x = np.array([0.5, -3.0])
    for nu in 5, 3:
        problem = problems.heavy_tailed(2, nu)
        slopes = (problem.terms(x + 1e-6) - problem.terms(x - 1e-6)) / 2e-6
        assert np.allclose(problem.target.function(x), slopes)
    with pytest.raises(ValueError, match="nu must be above 2"):
        problems.heavy_tailed(2, 2)

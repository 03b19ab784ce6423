"""The exact routes, against quadrature and on awkward data."""

import numpy as np
import pytest
from montecarlo import LIMIT, chains, errors, every_flight, moment_errors
from scipy.optimize import brentq
from scipy.special import expit, log_expit

import pdmp_utils as pdmp
from pdmp_utils.datasets import paper_data
from pdmp_utils.reference import importance_sample

pytestmark = pytest.mark.filterwarnings("error")  # a violated bound or an overflow fails a test


def quadrature(X, y, prior_variance, basis, limits, size=601):
    """Posterior means and variances from a grid of β = basis @ u, u within the limits."""
    axes = [np.linspace(low, high, size) for low, high in limits]
    beta = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes)) @ basis.T
    log_weight = -(beta**2).sum(axis=1) / (2 * prior_variance)
    rows, repeats = np.unique(X * np.where(y, 1, -1)[:, None], axis=0, return_counts=True)
    for row, times in zip(rows, repeats, strict=True):
        log_weight += times * log_expit(beta @ row)
    weight = np.exp(log_weight - log_weight.max())
    mean = np.average(beta, axis=0, weights=weight)
    return mean, np.average((beta - mean) ** 2, axis=0, weights=weight)


def assert_posterior(target, mean, variance, F=pdmp.hyperspherical, duration=1000, **options):
    """The chains match these moments, and are precise enough to reject slightly wrong ones."""
    paths = chains(target, F, duration=duration, **options)
    assert sum(path.counts.violations for path in paths) == 0
    assert moment_errors(paths, mean, variance) < LIMIT
    assert moment_errors(paths, mean + 0.15 * np.sqrt(variance), variance) > LIMIT
    return paths


@pytest.fixture(scope="module")
def skewed():
    rng = np.random.default_rng(1)
    X = np.column_stack([np.ones(25), rng.standard_normal(25)])
    y = rng.logistic(size=25) < X @ [-1.5, 2.0]
    return X, y, quadrature(X, y, 10.0, np.eye(2), [(-15, 15)] * 2)


@pytest.mark.parametrize("subsample", [True, False])
@pytest.mark.parametrize(
    "F", [pdmp.hyperspherical, pdmp.hyperspherical_turned, pdmp.bps, pdmp.pure_reflection]
)
def test_a_skewed_posterior_where_laplace_fails(skewed, subsample, F):
    X, y, truth = skewed
    target = pdmp.LogisticRegression(X, y, 10.0, subsample=subsample)
    paths = assert_posterior(target, *truth, F, duration=3000)
    assert paths[0].method == ("exact subsampling" if subsample else "full gradients")
    mode, cov = target.laplace()
    assert moment_errors(paths, mode, np.diag(cov)) > LIMIT


@pytest.mark.parametrize("route", [{"subsample": True}, {"subsample": False}, {"batch_size": 3}])
def test_elliptic_flight_on_a_skewed_posterior(skewed, route):
    X, y, truth = skewed
    target = pdmp.LogisticRegression(X, y, 10.0, **route)
    assert_posterior(target, *truth, pdmp.antithetic, duration=3000, flight="elliptic")


def test_full_gradients_under_a_hand_set_bound(skewed):
    X, y, truth = skewed
    paths = chains(pdmp.LogisticRegression(X, y, 10.0), duration=1000, bound=40)
    assert moment_errors(paths, *truth) < LIMIT


@pytest.mark.parametrize("anchor", [None, [-1.0, 1.0]])
def test_minibatches_under_their_proven_bound(skewed, anchor):
    X, y, truth = skewed
    target = pdmp.LogisticRegression(X, y, 10.0, batch_size=3, anchor=anchor)
    assert_posterior(target, *truth)


def test_a_rare_class_in_tall_data():
    X = np.column_stack([np.ones(50_000), np.arange(50_000) % 2])
    y = np.arange(50_000) < 5
    truth = quadrature(X, y, 1000.0, np.eye(2), [(-25, -5), (-15, 15)])
    paths = assert_posterior(pdmp.LogisticRegression(X, y), *truth)
    assert paths[0].method == "exact subsampling"


@pytest.mark.parametrize("rows", [4999, 5000])  # one for each route
def test_the_frame_fits_a_rare_outcome_with_an_empty_level(rows):
    X = np.column_stack([np.ones(rows), np.arange(rows) >= rows - 40])
    y = np.arange(rows) < 20
    mean, variance = quadrature(X, y, 1000.0, np.eye(2), [(-8, -4), (-170, 10)])
    target = pdmp.LogisticRegression(X, y)
    centre, scale = target.whitening()
    assert (np.abs(centre - mean) < np.sqrt(variance) / 4).all()
    assert np.linalg.norm(scale[0]) == pytest.approx(np.sqrt(variance[0]), rel=0.05)
    assert np.linalg.norm(scale[1]) == pytest.approx(np.sqrt(variance[1]), rel=0.25)


@every_flight
@pytest.mark.parametrize("unit", [1, 1e3, 1e6])
def test_perfect_separation(unit, flight):
    """With a large unit, logits run into the millions and the posterior is a wedge."""
    X = unit * np.array([[1.0, 0.2], [1, 1], [0.8, 2], [1, -0.5], [1, -2]]).repeat(4, axis=0)
    y = X[:, 1] > 0
    truth = quadrature(X, y, 1000.0, np.eye(2), [(-100.01, 100), (-10.02, 190)], size=1201)
    assert_posterior(pdmp.LogisticRegression(X, y), *truth, duration=5000, flight=flight)


@pytest.mark.parametrize("unit", [1, 1e3, 1e6])
def test_the_mode_of_separable_data(unit):
    target = pdmp.LogisticRegression([[-unit], [unit]], [0, 1], 1000.0)
    mode = brentq(lambda beta: 2 * unit * expit(-unit * beta) - beta / 1000, 0, 100, xtol=1e-20)
    assert target.laplace()[0] == pytest.approx(mode, rel=1e-4)


def test_one_class_only():
    X, y = np.ones((30, 1)), np.zeros(30)
    truth = quadrature(X, y, 1000.0, np.eye(1), [(-250, 10)], size=20_001)
    assert_posterior(pdmp.LogisticRegression(X, y), *truth, pdmp.bps)


def test_a_misclassified_row_with_a_logit_past_700():
    X = np.array([[1.0]] * 20_000 + [[1000.0]])
    y = np.arange(20_001) < 18_000
    truth = quadrature(X, y, 1000.0, np.eye(1), [(1, 3)], size=20_001)
    assert 1000 * truth[0] > 700
    assert_posterior(pdmp.LogisticRegression(X, y, subsample=True), *truth, pdmp.bps)


@pytest.mark.parametrize("subsample", [True, False])
def test_unscaled_collinear_and_constant_columns(subsample):
    """The data inform two directions. In the three others the posterior is the prior."""
    rng = np.random.default_rng(2)
    u = rng.integers(-3, 4, 150).astype(float)
    y = u - 0.5 > rng.logistic(size=150)
    mix = np.array([[1.0, 7, 0, 0, 0], [0, 0, 1e8, -2e8, 0]])
    norms = np.linalg.norm(mix, axis=1)
    basis, base = mix.T / norms, np.column_stack([np.ones(150), u])
    limits = [(-3 / norm, 3 / norm) for norm in norms]
    mean, variance = quadrature(base * norms, y, 4.0, np.eye(2), limits)
    target = pdmp.LogisticRegression(base @ mix, y, 4.0, subsample=subsample)
    free = 4.0 * (1 - (basis**2).sum(axis=1))
    paths = chains(target, duration=1000)
    assert moment_errors(paths, basis @ mean, basis**2 @ variance + free) < LIMIT
    informed = [path.draws(1000) @ basis for path in paths]
    moments = [[u.mean(axis=0), ((u - mean) ** 2).mean(axis=0)] for u in informed]
    assert errors(moments, [mean, variance]) < LIMIT


def test_more_columns_than_rows():
    X, y = np.random.default_rng(3).standard_normal((2, 12)), np.array([True, False])
    basis = np.linalg.qr(X.T)[0]
    mean, variance = quadrature(X, y, 1000.0, basis, [(-180, 180)] * 2, size=1801)
    free = 1000.0 * (1 - (basis**2).sum(axis=1))
    assert_posterior(pdmp.LogisticRegression(X, y), mean, variance + free)


def test_the_route_follows_the_data_and_the_set_up_is_done_once():
    X, y, beta = paper_data(40_000, 6, seed=4)
    tall = pdmp.LogisticRegression(X, y)
    path = pdmp.sample(tall, gradients=1000, x0=beta, seed=1)
    assert (path.method, path.counts.rows) == ("exact subsampling", 1000)
    np.testing.assert_allclose(path.positions[0], beta)
    moves = np.diff(path.times)[:, None] * path.velocities[:-1]
    np.testing.assert_allclose(np.diff(path.positions, axis=0), moves, atol=1e-12)
    read = tall.rows_read
    chains(tall, gradients=10)
    assert tall.rows_read == read > 0
    for data in ((X[:500], y[:500]), (X, X @ beta > 0)):
        assert pdmp.sample(pdmp.LogisticRegression(*data), gradients=10).method == "full gradients"


def two_columns(kind):
    """Tall data with a few hard rows, and limits for a grid that holds their posterior."""
    rng = np.random.default_rng(7)
    u = rng.integers(-2, 3, 40_000).astype(float)
    y = 0.3 * u - 1 > rng.logistic(size=len(u))
    if kind == "a level with no events":
        u = ~y & (np.cumsum(~y) <= 50)
        return np.column_stack([np.ones(len(y)), u]), y, [(-1.1, -0.85), (-170, 5)]
    u[np.argmax(y == (kind == "a wild value that fits"))] = 999_999_999
    slopes = (0.2, 0.4) if kind == "a wild value that fits" else (-0.004, -1e-8)
    return np.column_stack([np.ones(len(y)), u]), y, [(-1.15, -0.85), slopes]


@every_flight
@pytest.mark.parametrize(
    "kind", ["a level with no events", "a wild value that fits", "a wild value that does not"]
)
def test_a_few_hard_rows_do_not_stop_exact_subsampling(kind, flight):
    X, y, limits = two_columns(kind)
    truth = quadrature(X, y, 1000.0, np.eye(2), limits, size=1501)
    paths = assert_posterior(pdmp.LogisticRegression(X, y), *truth, flight=flight)
    assert paths[0].method == "exact subsampling"
    assert max(path.counts.rows for path in paths) < 10 * len(X)  # a full route reads thousands


@every_flight
def test_one_prior_variance_a_column(skewed, flight):
    X, y, _ = skewed
    sd = np.array([0.5, 4.0])
    mean, variance = quadrature(X * sd, y, 1.0, np.eye(2), [(-6, 6)] * 2)
    target = pdmp.LogisticRegression(X, y, sd**2)
    assert_posterior(target, mean * sd, variance * sd**2, flight=flight)


def test_a_start_too_far_out_for_the_budget_is_warned_of():
    X, y, beta = paper_data(40_000, 6, seed=4)
    target = pdmp.LogisticRegression(X, y)
    with pytest.warns(RuntimeWarning, match="x0 is too far"):
        pdmp.sample(target, gradients=10_000, x0=np.zeros(6), seed=1)
    far = 1.2 * beta  # a run that has time to come in is left in peace
    path = pdmp.sample(target, duration=5000, x0=far, seed=1)
    assert path.squared_radius(10**6, burn_in=0)[0] > (3 * (6**0.5 + 2)) ** 2


def test_density_gradient_and_laplace_against_their_formulas():
    X, y, beta = paper_data(20_000, 4, seed=5)
    target = pdmp.LogisticRegression(X, y, 2.0)
    value = log_expit(np.where(y, 1, -1) * (X @ beta)).sum() - beta @ beta / 4
    np.testing.assert_allclose(target.log_density([beta, beta]), [value, value])
    gradient = (y - expit(X @ beta)) @ X - beta / 2
    np.testing.assert_allclose(target.grad_log_density(beta), gradient)
    mode, cov = target.laplace()
    gradient, chance = target.grad_log_density(mode), expit(X @ mode)
    assert gradient @ cov @ gradient < 1e-4
    hessian = (X.T * chance * (1 - chance)) @ X + np.eye(4) / 2
    np.testing.assert_allclose(np.linalg.eigvals(cov @ hessian), 1, atol=0.02)


def test_importance_sampling_against_quadrature():
    X, y, _ = paper_data(300, 2, seed=6)
    mean, variance = quadrature(X, y, 10.0, np.eye(2), [(-2, 5), (0, 10)])
    target = pdmp.LogisticRegression(X, y, 10.0)
    found = importance_sample(target, 20_000, seed=1)
    assert (np.abs(found.mean - mean) < LIMIT * found.mean_error).all()
    assert (np.abs(found.sd - np.sqrt(variance)) < LIMIT * found.sd_error).all()
    assert (np.abs(found.mean - target.laplace()[0]) > LIMIT * found.mean_error).all()

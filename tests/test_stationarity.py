"""One harness for every transition and every way to find bounce times."""

import numba
import numpy as np
import pytest
from montecarlo import LIMIT, chains, errors, every_flight, moment_errors

import pdmp_utils as pdmp

MEAN = np.array([3.0, -1.0, 0.5])
COV = np.array([[2.0, 0.9, -0.3], [0.9, 1.0, 0.1], [-0.3, 0.1, 0.5]])
GAUSSIANS = {
    "plane": (np.zeros(2), np.eye(2)),
    "standard": (np.zeros(10), np.eye(10)),
    "diagonal": (MEAN, np.diag([0.25, 1, 4])),
    "correlated": (MEAN, COV),
}
SWAPS = [pdmp.hyperspherical, pdmp.hyperspherical_turned]
EXACT = [*SWAPS, pdmp.antithetic, pdmp.bps, pdmp.pure_reflection]


def velocities(path, n):
    """At n equally spaced times."""
    times = np.linspace(0, path.times[-1], n, endpoint=False)
    rows = np.searchsorted(path.times, times, side="right") - 1
    s = (times - path.times[rows])[:, None]
    if path.centre is None:
        return path.velocities[rows]
    return np.cos(s) * path.velocities[rows] - np.sin(s) * (path.positions[rows] - path.centre)


def stationarity(F, mean, cov, target=None, **options):
    """Compare the whitened first, second and fourth moments, and E|v|², with their true values."""
    p, whiten = len(mean), np.linalg.inv(np.linalg.cholesky(cov))
    estimates = []
    for path in chains(target or pdmp.Gaussian(mean=mean, cov=cov), F, duration=4000, **options):
        z = (path.draws(4000) - mean) @ whiten.T
        speed = (velocities(path, 4000) ** 2).mean()
        estimates.append(
            [*z.mean(0), *(z.T @ z).ravel() / len(z), (z**2).mean(), (z**4).mean(), speed]
        )
    return errors(estimates, [*np.zeros(p), *np.eye(p).ravel(), 1, 3, 1])


@numba.njit
def slightly_too_fast(v, grad):
    return 1.02 * pdmp.bps(v, grad)


@pytest.mark.parametrize("name", GAUSSIANS)
@pytest.mark.parametrize("F", EXACT)
def test_exact_transitions(F, name):
    assert stationarity(F, *GAUSSIANS[name]) < LIMIT


@pytest.mark.parametrize("name", ["standard", "diagonal", "correlated"])
@pytest.mark.parametrize("F", EXACT)
def test_elliptic_flight(F, name):
    assert stationarity(F, *GAUSSIANS[name], flight="elliptic") < LIMIT


def test_the_harness_rejects_a_wrong_transition_on_ellipses():
    assert stationarity(slightly_too_fast, MEAN, COV, flight="elliptic") > LIMIT


def test_elliptic_flight_under_a_given_bound():
    assert stationarity(pdmp.antithetic, MEAN, COV, flight="elliptic", bound=20) < LIMIT


@every_flight
def test_antithetic_in_one_dimension(flight):
    assert stationarity(pdmp.antithetic, MEAN[:1], COV[:1, :1], flight=flight) < LIMIT


@pytest.mark.parametrize("name", ["standard", "correlated"])
@pytest.mark.parametrize("F", [slightly_too_fast, pdmp.hyperspherical_asymptotic])
def test_the_harness_rejects_wrong_and_approximate_transitions(F, name):
    assert stationarity(F, *GAUSSIANS[name]) > LIMIT


def test_the_approximations_bias_falls_with_dimension():
    def bias(p):
        paths = chains(pdmp.Gaussian(p), pdmp.hyperspherical_asymptotic, duration=2000, keep=[0])
        values = [path.squared_radius(2000).mean() / p - 1 for path in paths]
        return abs(np.mean(values)), np.std(values, ddof=1) / np.sqrt(len(values))

    (low, low_error), (high, high_error) = bias(5), bias(100)
    assert low - high > LIMIT * np.hypot(low_error, high_error)


def test_thinning_agrees_with_inversion():
    target = pdmp.Gaussian(mean=MEAN, cov=COV)

    def summaries(bound):
        paths = chains(target, duration=2000, bound=bound, seed=int(bound or 0))
        return np.array([[path.counts.bounces, *path.mean(), *path.var()] for path in paths])

    inversion = summaries(None)
    assert errors(summaries(20) - inversion, 0) < LIMIT
    with pytest.warns(pdmp.BoundWarning):
        assert errors(summaries(1) - inversion, 0) > LIMIT


@pytest.mark.filterwarnings("ignore::pdmp_utils.BoundWarning")
@every_flight
def test_adaptive_bound_on_a_correlated_gaussian(flight):
    precision = np.linalg.inv(COV)
    target = pdmp.Target(numba.njit(lambda x: precision @ (MEAN - x)), 3)
    assert stationarity(pdmp.hyperspherical, MEAN, COV, target, flight=flight) < LIMIT


@numba.njit
def banana(x):  # x0 ~ N(0, 1), x1 ~ N(x0², 1)
    return np.array([-x[0] + 2 * x[0] * (x[1] - x[0] ** 2), x[0] ** 2 - x[1]])


@numba.njit
def student(x):  # 8 degrees of freedom
    return -(8 + len(x)) * x / (8 + (x * x).sum())


@numba.njit
def laplace(x):
    return -np.sign(x)


@numba.njit
def narrow_laplace(x):  # ellipses stick in a wider one's tails, which leaves a control no power
    return -2 * np.sign(x)


@numba.njit
def two_modes(x):  # each coordinate is N(±1.5, 1)
    return 1.5 * np.tanh(1.5 * x) - x


@numba.njit
def gamma(x):  # shape 4, and NaN where there is no density
    return np.where(x > 0, 3 / x - 1, np.nan)


@pytest.mark.filterwarnings("ignore::pdmp_utils.BoundWarning")
@pytest.mark.parametrize(
    ("gradient", "mean", "variance"),
    [
        (banana, [0, 1], [1, 3]),
        (student, 0, 8 / 6),
        (laplace, 0, 2),
        (two_modes, 0, 3.25),
        (gamma, 4, 4),
    ],
)
def test_adaptive_bound_on_known_moments(gradient, mean, variance):
    paths = chains(pdmp.Target(gradient, 2), duration=10_000, x0=[1, 1])
    assert moment_errors(paths, mean, variance) < LIMIT
    assert moment_errors(paths, mean, 1.1 * np.array(variance)) > LIMIT


@pytest.mark.filterwarnings("ignore::pdmp_utils.BoundWarning")
@pytest.mark.parametrize(
    ("gradient", "mean", "variance"),
    [(student, 0, 8 / 6), (narrow_laplace, 0, 0.5), (two_modes, 0, 3.25)],
)
def test_adaptive_bound_on_ellipses(gradient, mean, variance):
    paths = chains(pdmp.Target(gradient, 2), pdmp.antithetic, duration=10_000, flight="elliptic")
    assert moment_errors(paths, mean, variance) < LIMIT
    assert moment_errors(paths, mean, 1.1 * np.array(variance)) > LIMIT


@pytest.mark.parametrize("sd", [1e-6, 1e6])
def test_adaptive_bound_finds_the_scale(sd):
    target = pdmp.Target(numba.njit(lambda x: -x / sd**2), 3)
    paths = chains(target, duration=500 * sd, refresh_rate=1 / sd, x0=[sd, 0, 0])
    assert moment_errors(paths, 0, sd**2) < LIMIT

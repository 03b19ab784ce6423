import pickle

import numpy as np
import pytest
from montecarlo import same_path
from scipy.integrate import quad

import pdmp_utils as pdmp

MEAN = np.array([1e3, -2.0, 0.0])


def run(**options):
    return pdmp.sample(pdmp.Gaussian(mean=MEAN), **({"gradients": 25, "seed": 1} | options))


@pytest.mark.parametrize("burn_in", [0, 0.1, 0.5, 0.999])
def test_time_averages_agree_with_quadrature(burn_in):
    path = run()
    start, end = burn_in * path.times[-1], path.times[-1]

    def average(f, j):
        def integrand(t):
            return f(np.interp(t, path.times, path.positions[:, j]))

        corners = path.times[path.times > start]
        return quad(integrand, start, end, points=corners, limit=200)[0] / (end - start)

    for j in range(3):
        mean = average(lambda x: x, j)
        assert path.mean(burn_in)[j] == pytest.approx(mean, rel=1e-9)
        variance = average(lambda x, mean=mean: (x - mean) ** 2, j)
        assert path.var(burn_in)[j] == pytest.approx(variance, rel=1e-7)


def test_a_long_paths_mean_is_the_trapezoid_rule():
    path = run(gradients=100_000)
    expected = np.trapezoid(path.positions, path.times, axis=0) / path.times[-1]
    np.testing.assert_allclose(path.mean(0), expected, atol=1e-8)


def test_draws_are_equally_spaced_in_time():
    path = run()
    times = path.times[-1] * (0.2 + 0.8 * np.arange(1, 51) / 50)
    expected = [np.interp(times, path.times, column) for column in path.positions.T]
    np.testing.assert_allclose(path.draws(50, burn_in=0.2).T, expected)


def test_keep_selects_columns_but_the_radius_sees_them_all():
    whole, part = run(), run(keep=[2, 0])
    assert part.names == (2, 0)
    np.testing.assert_array_equal(part.positions, whole.positions[:, [2, 0]])
    np.testing.assert_array_equal(part.velocities, whole.velocities[:, [2, 0]])
    np.testing.assert_allclose(part.squared_radius(40), ((whole.draws(40) - MEAN) ** 2).sum(axis=1))


def test_repr_and_pickle():
    path = run()
    assert "25 gradients" in repr(path)
    assert len(repr(path)) < 130
    assert same_path(pickle.loads(pickle.dumps(path)), path)

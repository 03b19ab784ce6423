import signal
import subprocess
import sys
import tracemalloc

import numba
import numpy as np
import pytest
from montecarlo import LIMIT, chains, errors, same_path

import pdmp_utils as pdmp
from pdmp_utils._engine import run as driver


def test_the_same_seed_gives_the_same_path():
    def run(seed):
        return pdmp.sample(pdmp.Gaussian(5), gradients=3000, seed=seed)

    for seed in (7, np.random.SeedSequence(7), np.random.default_rng(7)):
        assert same_path(run(7), run(seed))
    assert not same_path(run(7), run(8))


def test_pauses_do_not_change_the_path(monkeypatch):
    def run():
        return pdmp.sample(pdmp.Target(lambda x: -(x**3), 3), gradients=1500, seed=1)

    whole = run()
    monkeypatch.setattr(driver, "PAUSE_EVERY", 1e-12)
    assert same_path(whole, run())


def spoiling_gradient(x):
    x *= -1
    return x


@pytest.mark.parametrize("bound", [None, 8])
@pytest.mark.parametrize(
    "gradient",
    [
        lambda x: list(-x),
        spoiling_gradient,
        numba.njit(spoiling_gradient),
        numba.njit("float64[:](float64[:])")(lambda x: -x),
        numba.njit(lambda x: (-x[0], -x[1], -x[2])),
    ],
)
def test_plain_and_compiled_functions_give_the_same_path(gradient, bound):
    options = {"gradients": 1000, "seed": 2, "bound": bound}
    expected = pdmp.sample(pdmp.Target(lambda x: -x, 3), lambda v, grad: -v, **options)
    path = pdmp.sample(pdmp.Target(gradient, 3), pdmp.pure_reflection, **options)
    assert same_path(expected, path)


@pytest.mark.filterwarnings("ignore::pdmp_utils.ConvergenceWarning")
@pytest.mark.parametrize("bound", [None, 8])
@pytest.mark.parametrize("budget", [1, 2, 3, 1000, 1001])
def test_the_gradient_budget_is_what_is_called(budget, bound):
    calls = []
    target = pdmp.Target(lambda x: calls.append(x) or -x, 20)
    path = pdmp.sample(target, gradients=budget, bound=bound, seed=3)
    assert path.counts.gradients == path.gradients_so_far[-1] == len(calls) == budget


def test_the_skeleton_is_a_continuous_path_from_the_start_to_the_duration():
    x0 = np.array([5.0, 6, 7])
    path = pdmp.sample(pdmp.Gaussian(mean=[1, 2, 3]), duration=123.4, x0=x0, seed=4)
    assert (path.times[0], path.times[-1]) == (0, 123.4)
    assert len(path.times) == path.counts.bounces + path.counts.refreshes + 2
    np.testing.assert_array_equal([x0, path.positions[0]], [[5, 6, 7]] * 2)
    moves = np.diff(path.times)[:, None] * path.velocities[:-1]
    np.testing.assert_allclose(np.diff(path.positions, axis=0), moves, atol=1e-10)


def test_refreshes_come_at_their_rate():
    paths = chains(pdmp.Gaussian(3), duration=2000, refresh_rate=0.7)
    rates = [path.counts.refreshes / 2000 for path in paths]
    assert errors(rates, 0.7) < LIMIT < errors(rates, 0.75)


@pytest.mark.parametrize("bound", [None, 20])
@pytest.mark.parametrize("refresh_rate", [0, 0.2])
@pytest.mark.parametrize(
    "F", [pdmp.hyperspherical, pdmp.hyperspherical_turned, pdmp.hyperspherical_asymptotic, pdmp.bps]
)
def test_a_start_at_the_mode(F, refresh_rate, bound):
    options = {"refresh_rate": refresh_rate, "bound": bound, "x0": np.zeros(10), "seed": 5}
    path = pdmp.sample(pdmp.Gaussian(10), F, gradients=20_000, **options)
    assert np.isfinite(path.positions).all()
    assert path.counts.bounces > 50
    lengths = np.linalg.svd(path.positions[:50], compute_uv=False)
    assert (lengths[1] < 1e-9 * lengths[0]) == (refresh_rate == 0)  # head-on bounces keep to a line


@pytest.mark.filterwarnings("ignore::pdmp_utils.ConvergenceWarning")
@pytest.mark.parametrize("refresh_rate", [0, 1])
@pytest.mark.parametrize("target", [pdmp.Gaussian(3), pdmp.Target(lambda x: -x, 3)])
def test_a_flight_that_never_bounces_still_spends_its_budget(target, refresh_rate):
    options = {"flight": "elliptic", "refresh_rate": refresh_rate, "seed": 1}
    path = pdmp.sample(target, gradients=1000, **options)
    assert (path.counts.gradients, path.counts.bounces) == (1000, 0)
    assert path.times[-1] > 100


def test_violations_are_counted_and_warned_of_once():
    with pytest.warns(pdmp.BoundWarning, match="violated") as caught:
        path = pdmp.sample(pdmp.Gaussian(10), gradients=5000, bound=0.5, seed=6)
    assert len(caught) == 1
    assert f"{path.counts.violations:,} times in 5,000 gradients" in str(caught[0].message)
    assert 0 < path.counts.violations == path.violations_so_far[-1] <= path.counts.bounces


def test_the_adaptive_bound_counts_its_violations():
    rippled = pdmp.Target(lambda x: -x + 4 * np.sin(40 * x) ** 21, 2)
    with pytest.warns(pdmp.BoundWarning, match="redone"):
        assert pdmp.sample(rippled, gradients=50_000, seed=7).counts.violations > 0


def test_memory_follows_kept_coordinates_and_not_rejections():
    def peak(**options):
        tracemalloc.start()
        pdmp.sample(pdmp.Gaussian(200), duration=200, seed=8, **options)
        result = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return result

    peak(keep=[0])  # loads the compiled loop
    assert peak(keep=[0], bound=1000) < 2 * peak(keep=[0], bound=10) < peak(bound=10) / 5


def test_importing_is_light():
    code = """
import sys, pdmp_utils
assert not {"matplotlib", "sympy", "pandas", "arviz_base"} & set(sys.modules)
assert not pdmp_utils._engine.loop.event_loop.signatures
pdmp_utils.sample(pdmp_utils.Gaussian(3), gradients=10)
assert pdmp_utils._engine.loop.event_loop.stats.cache_hits
"""
    pdmp.sample(pdmp.Gaussian(3), gradients=10)
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize("function", ["sample", "sample_chains"])
@pytest.mark.parametrize("target", ["Gaussian(10)", "Target(lambda x: -x, 10)"])
def test_a_long_run_shows_progress_and_stops_on_ctrl_c(function, target):
    code = f"""
import signal, sys, pdmp_utils as pdmp
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    pdmp.{function}(pdmp.{target}, gradients=10**12, bound=1e9, keep=[0])
except KeyboardInterrupt:
    sys.exit(42)
"""
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE) as process:
        try:
            assert b"%|" in process.stderr.read(30)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 42
        finally:
            process.kill()


@pytest.mark.skipif(sys.platform == "win32", reason="sets a timer")
def test_ctrl_c_during_sgd_is_not_garbled_into_a_system_error():
    code = """
import contextlib, signal, pdmp_utils as pdmp
from pdmp_utils.datasets import paper_data
signal.signal(signal.SIGALRM, signal.default_int_handler)
model = pdmp.LogisticRegression(*paper_data(20_000, 10, seed=1)[:2])
model.sgd()
for _ in range(40):
    with contextlib.suppress(KeyboardInterrupt):
        signal.setitimer(signal.ITIMER_REAL, 0.005)
        while True:
            model.sgd()
"""
    subprocess.run([sys.executable, "-c", code], check=True)

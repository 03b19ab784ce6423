"""The data that the player draws. tests/browser checks the drawing itself."""

import json
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from scipy import stats

import pdmp_utils as pdmp
from pdmp_utils import player, plots
from pdmp_utils.player.widget import Player

pytestmark = [
    pytest.mark.filterwarnings("ignore::pdmp_utils.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore::pdmp_utils.BoundWarning"),
]

ROUTES = {"inversion": {}, "bound": {"bound": 8.0}, "elliptic": {"flight": "elliptic"}}


def run(transition=pdmp.bps, dim=5, sd=1.0, **options):
    options = {"x0": np.full(dim, 2 * sd), "keep": [0, 1], "seed": 1, "progress": False} | options
    if "gradients" not in options:
        options.setdefault("duration", 60)
    return pdmp.sample(pdmp.Gaussian(cov=sd**2 * np.eye(dim)), transition, **options)


def run_and_spy(transition, **options):
    """Return a path, and for each event whether its velocity really came from the transition."""
    returned = []

    def spy(v, grad):
        returned.append(new := transition(v, grad))
        return new

    path = run(spy, **options)
    truth = []
    for velocity in path.velocities[1:-1]:
        truth.append(bool(returned) and velocity[0] == returned[0][0])
        if truth[-1]:
            returned.pop(0)
    return path, np.array(truth)


def random_bounce(v, grad):
    """A new velocity that looks just like a refreshment."""
    return np.random.default_rng(abs(hash(v[0]))).standard_normal(len(v))


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("dim, sd", [(2, 0.7), (2, 1.5), (3, 0.7), (100, 1.1)])
@pytest.mark.parametrize(
    "transition",
    [
        pdmp.bps,
        pdmp.hyperspherical,
        pdmp.hyperspherical_turned,
        pdmp.antithetic,
        pdmp.pure_reflection,
    ],
)
def test_bounces_are_told_from_refreshments(transition, dim, sd, route):
    path, truth = run_and_spy(transition, dim=dim, sd=sd, **ROUTES[route])
    assert truth.sum() == path.counts.bounces > 0 and (~truth).sum() == path.counts.refreshes > 0
    assert np.array_equal(player.bounced(path), truth)


@pytest.mark.parametrize("dim", [2, 10])
@pytest.mark.parametrize("transition", [random_bounce, lambda v, grad: -0.9 * v[::-1]])
def test_any_transition_is_labelled_by_inversion_and_never_guessed_at(transition, dim):
    path, truth = run_and_spy(transition, dim=dim)
    assert np.array_equal(player.bounced(path), truth)
    thinned = run(transition, dim, bound=8.0)
    assert player.bounced(thinned) is None
    assert "bounces" not in player.race({"mine": thinned}, dim)["runs"][0]


@pytest.mark.parametrize("refresh_rate", [0, 1])
def test_an_exact_ellipse_has_no_bounces(refresh_rate):
    path = run(dim=2, flight="elliptic", refresh_rate=refresh_rate)
    assert player.bounced(path).tolist() == [False] * path.counts.refreshes


@pytest.mark.parametrize("flight", ["straight", "elliptic"])
def test_snapshots_lie_on_the_path_and_count_every_event(flight):
    path = run(dim=2, sd=0.5, duration=3000, flight=flight)
    (data,) = player.race({"BPS": path}, 2, sd=0.5)["runs"]
    assert data["snapshots"]
    draws = path.draws(player.SNAPSHOTS, burn_in=0) / 0.5
    assert np.allclose(data["x"][1:], draws, atol=1e-4)
    assert np.allclose(data["xx"][1:], np.sum(draws**2, axis=1), atol=1e-3)
    assert np.allclose(data["vv"], np.sum(np.square(data["v"]), axis=1), atol=1e-2)
    if flight == "straight":
        assert data["bounces"][-1] == path.counts.bounces
        assert data["refreshments"][-1] == path.counts.refreshes


def test_the_clock_is_the_budget_that_the_runs_share():
    pair = {"BPS": pdmp.bps, "Exact swap": pdmp.hyperspherical}
    timed = player.race({label: run(F, duration=30) for label, F in pair.items()}, 5)
    assert (timed["clock"], timed["end"]) == ("time", 30)
    costed = player.race({label: run(F, gradients=200) for label, F in pair.items()}, 5)
    assert (costed["clock"], costed["end"]) == ("gradients", 200)
    for data in costed["runs"]:  # a bounce costs one gradient, and a refreshment none
        assert np.array_equal(np.floor(data["clock"]), data["bounces"])


def test_the_largest_races_are_small():
    transitions = pdmp.bps, pdmp.hyperspherical, pdmp.hyperspherical_turned
    for gradients in player.MAX_EVENTS - 100, 100_000:
        options = {"dim": 1000, "gradients": gradients, "refresh_rate": 0.2}
        data = player.race({plots.name(F): run(F, **options) for F in transitions}, 1000)
        assert {lane["snapshots"] for lane in data["runs"]} == {gradients > player.MAX_EVENTS}
        assert len(json.dumps(data, separators=(",", ":"), allow_nan=False)) < 500_000


def test_the_band_holds_most_of_the_target_and_each_run_has_its_own_colour():
    path = run(dim=2)
    data = player.race({"mine": path, "BPS": path, "also mine": path}, 2)
    assert data["band"] == pytest.approx(-np.log([0.975, 0.025]), abs=1e-4)  # an exponential's
    colours = [lane["colour"] for lane in data["runs"]]
    assert colours[1] == plots.COLOURS[pdmp.bps] and len(set(colours)) == 3


def test_your_own_run_is_grey_in_any_lane_as_it_is_in_a_figure():
    path = run()
    for labels in ["mine"], ["BPS", "mine"], ["BPS", "Exact swap", "mine"]:
        colour = player.race(dict.fromkeys(labels, path), 5)["runs"][-1]["colour"]
        assert to_rgb(colour) == pytest.approx(to_rgb(plots.style(random_bounce)["color"]), 0.01)


@pytest.mark.parametrize("dim", [2, 3, 1e3])
def test_a_row_of_the_swaps_table_shares_one_quantile(dim):
    table = json.loads(json.dumps(player.swap_table(dim), allow_nan=False))
    quantile, angle = np.array(table["quantile"]), np.radians(table["angle"])
    assert stats.chi.cdf(table["speed"], dim + 1) == pytest.approx(quantile, abs=1e-4)
    assert np.sin(angle) ** (dim - 1) == pytest.approx(quantile, abs=1e-4)
    assert (np.diff(table["speed"]) > 0).all() and (np.diff(angle) > 0).all()


def test_there_is_no_swap_in_one_dimension():
    with pytest.raises(ValueError, match="two dimensions"):
        player.swap_table(1)


def test_a_new_player_has_no_race():
    assert Player().race is None and Player().get_state()["race"] == "null"


@pytest.mark.parametrize(
    "options, message",
    [
        ({"x0": np.ones(5)}, "share their start"),
        ({"x0": [2, 2, 2, 2, 9]}, "share their start"),
        ({"duration": 10}, "share their budget"),
        ({"keep": [0]}, "coordinates"),
    ],
)
def test_an_unfair_race_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        player.race({"one": run(), "other": run(**options)}, 5)


def test_a_race_takes_one_to_three_runs():
    for labels in "", "abcd":
        with pytest.raises(ValueError, match="one to three"):
            player.race(dict.fromkeys(labels, run()), 5)


def test_only_the_widget_imports_anywidget():
    program = (
        "import sys, pdmp_utils; assert 'pdmp_utils.player' not in sys.modules;"
        "import pdmp_utils.player; assert not {'anywidget', 'ipywidgets'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)

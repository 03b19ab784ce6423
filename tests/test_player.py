"""The data that the player draws. tests/browser checks the drawing itself."""

import json
import re
import subprocess
import sys

import ipywidgets
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from scipy import stats

import pdmp_utils as pdmp
from pdmp_utils import player, plots
from pdmp_utils.player import widget
from pdmp_utils.player.lemma import judge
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


FINE = 400_000  # points of a grid that is far finer than any flight


@pytest.mark.parametrize("flight", ["straight", "elliptic"])
@pytest.mark.parametrize("start", [0, 5])
@pytest.mark.parametrize("sd", [0.7, 1.5])
def test_the_arrival_is_the_paths_first_time_in_the_band(flight, start, sd):
    path = run(dim=20, sd=sd, x0=np.full(20, start * sd), flight=flight, duration=200)
    data = player.race({"BPS": path}, 20, sd)
    radii, (low, high) = path.squared_radius(FINE, burn_in=0) / sd**2 / 20, data["band"]
    inside = np.linspace(0, 200, FINE + 1)[1:][(low < radii) & (radii < high)]
    arrival = data["runs"][0].get("arrival", np.inf)
    assert arrival == pytest.approx(inside.min(initial=np.inf), abs=2 * 200 / FINE)


def test_an_orbit_arrives_between_two_snapshots():
    path = run(dim=100, flight="elliptic", refresh_rate=0, gradients=10_000)
    data = player.race({"BPS": path}, 100)
    (lane,) = data["runs"]
    assert lane["arrival"] < np.pi / 2 < lane["time"][1]
    there = run(dim=100, flight="elliptic", refresh_rate=0, duration=lane["arrival"])
    assert there.squared_radius(1)[0] / 100 == pytest.approx(data["band"][1], abs=1e-4)


def test_an_arrival_on_a_clock_of_gradients_counts_those_spent():
    pair = {F.__name__: run(F, dim=50, gradients=3000) for F in (pdmp.bps, pdmp.hyperspherical)}
    for path, lane in zip(pair.values(), player.race(pair, 50)["runs"], strict=True):
        time = player.race({"alone": path}, 50)["runs"][0]["arrival"]
        spent = path.gradients_so_far[path.times < time][-1]
        assert spent <= lane["arrival"] <= spent + 1


@pytest.mark.parametrize("options", [{"x0": np.ones(5)}, {"duration": 0.01}])
def test_a_run_that_starts_in_the_band_or_never_reaches_it_has_no_arrival(options):
    assert "arrival" not in player.race({"BPS": run(**options)}, 5)["runs"][0]


@pytest.mark.parametrize("flight", ["straight", "elliptic"])
def test_the_range_between_snapshots_is_the_paths(flight):
    path = run(dim=2, sd=0.5, duration=3000, flight=flight)
    (data,) = player.race({"BPS": path}, 2, sd=0.5)["runs"]
    radii = path.squared_radius(5 * FINE, burn_in=0).reshape(player.SNAPSHOTS, -1) / 0.5**2
    lowest, highest = data["lowest"]["xx"], data["highest"]["xx"]
    assert lowest == pytest.approx(radii.min(axis=1), abs=0.05)
    assert highest == pytest.approx(radii.max(axis=1), abs=0.1)
    assert highest != pytest.approx(np.maximum(data["xx"][1:], data["xx"][:-1]), abs=0.1)


def test_the_range_of_an_orbits_speed_is_that_of_its_ellipse():
    path = run(dim=2, flight="elliptic", refresh_rate=0, duration=3000)
    (data,) = player.race({"BPS": path}, 2)["runs"]
    longer, shorter = np.linalg.svd([path.positions[0], path.velocities[0]]).S  # its semi-axes
    assert data["lowest"]["vv"] == pytest.approx([shorter**2] * player.SNAPSHOTS, rel=1e-4)
    assert data["highest"]["vv"] == pytest.approx([longer**2] * player.SNAPSHOTS, rel=1e-4)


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


def test_your_own_run_is_grey_in_any_lane_as_it_is_in_a_figure(monkeypatch):
    monkeypatch.setattr(plots, "_lent", {})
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


# A reader's own bounce


def capped(v, g):
    return pdmp.bps(v, g) * min(1, 8 / np.linalg.norm(v))


def planar(v, g):
    along = np.array([g[1], -g[0]]) / np.hypot(g[0], g[1])
    return 2 * (v @ along) * along - v


def test_a_bounce_is_judged_in_the_dimension_given():
    assert (
        judge(capped, 5) == "capped solves the Lemma in 5 dimensions, at all 200 velocities tried."
    )
    assert judge(capped, 100).startswith("capped does not solve the Lemma in 100 dimensions.")
    assert judge(planar, 2).startswith("planar solves the Lemma in 2 dimensions")


def test_a_valid_bounce_passes_in_the_highest_dimension():
    assert "solves the Lemma in 1,000" in judge(lambda v, g: pdmp.hyperspherical(v, g), 1000)


def test_a_failure_never_comes_with_a_residual_of_zero():
    said = judge(lambda v, g: -1.001 * v, 2)
    mean, worst = map(float, re.search(r"is (\S+) on average, and (\S+) at worst", said).groups())
    assert "does not solve" in said and 0 < mean < 0.005 and worst > mean

    def folded(v, g):  # two arrivals leave with each velocity, and no Jacobian shows it
        new = -v
        across = new - (new @ g) / (g @ g) * g
        return new - across + across * np.sign(across[0])

    said = judge(folded, 2)
    assert "does not solve" in said and "wrong distribution" in said and "residual" not in said


def test_a_random_bounce_is_judged_by_its_distribution():
    rng = np.random.default_rng(0)
    assert "random. It passes" in judge(lambda v, g: -v if rng.random() < 0.5 else planar(v, g), 2)
    assert "random. It fails" in judge(lambda v, g: rng.standard_normal(2), 2)


@pytest.fixture
def playing(monkeypatch):
    """Return a function that plays a race, and returns its control, its player and the outputs."""

    def start(make_race):
        outputs, live, control = [], Player(), ipywidgets.IntSlider(2)
        monkeypatch.setattr(widget, "Player", lambda: live)
        monkeypatch.setattr(widget, "display", lambda data, raw: outputs.append(data))
        widget.play(make_race, {"dim": control}, picture="still.png")
        return control, live, outputs

    monkeypatch.delenv("PDMP_FIGURES", raising=False)
    return start


@pytest.mark.parametrize(
    "bounce, cause",
    [(planar, "mismatch"), (lambda v, g: None, "NoneType"), (lambda v, g: v * np.nan, "NaN")],
)
def test_a_bounce_that_fails_is_named_with_the_dimension(playing, bounce, cause):
    control, live, _ = playing(lambda dim: {"message": judge(bounce, dim)})
    control.value = 3
    first, second = live.message.splitlines()
    assert live.race is None and first.startswith("No race.") and cause in first
    assert second.startswith(f"{bounce.__name__} failed in 3 dimensions")


def test_an_interrupt_takes_the_old_race_away(playing):
    def make_race(dim):
        if dim == 3:
            raise KeyboardInterrupt
        return {"dim": dim}

    control, live, _ = playing(make_race)
    control.value = 3
    assert live.race is None and live.message.startswith("Interrupted")
    control.value = 4
    assert (live.race, live.message) == ({"dim": 4}, "")
    with pytest.raises(KeyboardInterrupt):  # so that Run All stops
        playing(lambda dim: make_race(3))


def test_added_bounces_differ_in_colour_however_many_came_before(monkeypatch):
    def colour(name):
        def bounce(v, g):  # a new function each time, as after an edit
            return -v

        bounce.__name__ = name
        return to_rgb(plots.style(bounce)["color"])

    monkeypatch.setattr(plots, "_lent", {})
    for names in "abcde", "fa", "gbhai":
        colours = list(map(colour, names))
        assert len(set(colours) - set(map(to_rgb, plots.COLOURS.values()))) == len(names)
        assert list(map(colour, names)) == colours


def test_searching_in_blocks_changes_no_extreme(monkeypatch):
    path = pdmp.sample(pdmp.Gaussian(5), pdmp.hyperspherical, gradients=2000, seed=1)
    times = path.times[::3]  # on events, where the speed jumps
    in_blocks = player._radius.extremes(path, times)
    monkeypatch.setattr(player._radius, "_BLOCK", len(times))
    np.testing.assert_array_equal(in_blocks, player._radius.extremes(path, times))

"""Notebook 11: its laws against closed forms, its limits off the Gaussian, and a reader's input."""

import warnings

import matplotlib
import numpy as np
import pytest
import sweep
from scipy import optimize, special
from test_notebooks import code_cells

import pdmp_utils as pdmp
from pdmp_utils import forward, problems
from pdmp_utils.tables import above, below, between

SMALL = {"RUNS": 4, "DIMENSION": 50, "MIXING_DIMENSION": 3, "LONGEST": 2}


def executed(last, **settings):
    """The notebook's names, after it has run as far as the cell with this id."""
    space = {}
    with warnings.catch_warnings(), matplotlib.rc_context():
        for cell in code_cells(sweep.read("11")):
            exec(cell.source, space)
            if cell.id == "settings":
                space.update(SMALL | settings)
            if cell.id == "imports":
                warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
            if cell.id == last:
                break
    space["plt"].close("all")
    return space


@pytest.fixture(scope="module")
def notebook():
    return executed("own-helpers", START=0)


def test_on_a_standard_gaussian_the_laws_are_those_of_notebooks_4_and_9(notebook):
    p, rate = notebook["p"], notebook["REFRESH_RATE"]
    mean, levels, temperatures = notebook["way_down"](notebook["GRID"] ** 2 / 2, p * 10**2 / 2)
    assert mean == pytest.approx(p / 2)
    assert temperatures[[0, -1]] == pytest.approx([100, 1 + 2 * np.sqrt(2 / p)])
    time = notebook["predict"](pdmp.hyperspherical, levels, temperatures)[-1]
    assert time == pytest.approx(p / (3 * rate) * np.log(99 / (2 * np.sqrt(2 / p))), rel=0.002)
    harmonic = special.digamma(temperatures + 1) + np.euler_gamma
    fall = notebook["fall_per_bounce"](temperatures)
    assert fall == pytest.approx(temperatures * harmonic - 1, rel=0.001)


def test_each_energy_matches_its_gradient(notebook):
    x = np.random.default_rng(0).normal(0, 3, notebook["p"])
    for label in ("Logistic", "Heavy-tailed", "Curved"):
        target, terms, _, _ = notebook["TARGETS"][label]
        slope = optimize.approx_fprime(x, lambda x, terms=terms: terms(x).sum())
        np.testing.assert_allclose(target.function(x), -slope, atol=1e-4)


def test_a_flip_reaches_82_percent_of_the_variance_that_the_limits_allow(notebook):
    u = notebook["UNIFORM"]
    assert np.mean(np.log(u / (1 - u)) ** 2) / 4 == pytest.approx(0.82, abs=0.005)


def test_only_unequal_curvatures_let_bps_cool_with_no_refreshment():
    def last_temperatures(problem):
        options = {"x0": 2 * problem.sd, "duration": 1000, "refresh_rate": 0, "seed": 0}
        paths = pdmp.sample_chains(problem.target, pdmp.bps, chains=24, progress=False, **options)
        return [np.mean((path.draws(1) / problem.sd) ** 2) for path in paths]

    assert below(last_temperatures(problems.ill_conditioned(50)), 3) is True
    assert between(last_temperatures(problems.round_gaussian(50)), 3.5, 4.5) is True


@pytest.mark.filterwarnings("ignore::pdmp_utils.BoundWarning")
@pytest.mark.parametrize("p", [3, 20])
def test_the_correlation_limit_holds_in_heavy_tails_and_is_tight_to_a_factor_of_four(p):
    problem, rng, duration = problems.heavy_tailed(p), np.random.default_rng(0), 1000
    forward.seed_stirring(rng)
    options = {"duration": duration, "refresh_rate": 0.2, "seed": rng, "progress": False}
    shares = []
    for _ in range(24):
        path = pdmp.sample(problem.target, forward.flipped_forward, x0=problem.draw(rng), **options)
        heights = problem.terms(path.draws(duration, burn_in=0)).sum(axis=1)
        n, V = path.counts.bounces / duration, problem.V
        allowed = 2 * V * (1 - (V - n) / (V + n))  # the variance of a change in height
        shares.append(np.mean(np.diff(heights) ** 2) / allowed)
    assert below(shares, 1) is True
    assert above(shares, 1 / 4) is True


@pytest.mark.parametrize(
    ("energy", "rule", "start", "words"),
    [
        (lambda x: x**4 / 4, lambda q: q**2, 3, "the rule is invalid"),
        (lambda x: x**4 / 4, lambda q: np.nan * q, 3, "the rule is invalid"),
        (lambda x: x, lambda q: 1 - q, 3, "flat or improper"),
        (np.log, lambda q: 1 - q, 3, "a number at every x"),
        (np.square, lambda q: 1 - q, 0, "starts inside the target"),
        (np.square, lambda q: 1 - q, 1e5, "too hot"),
        (np.square, lambda q: q, 10, "| never | *0* of 3 arrived"),
    ],
)
@pytest.mark.filterwarnings("ignore::pdmp_utils.ConvergenceWarning")
def test_a_readers_own_energy_and_rule_get_a_plain_answer(
    notebook, capsys, energy, rule, start, words
):
    notebook["try_your_own"](energy, rule, start)
    assert words in capsys.readouterr().out


def test_a_start_inside_the_target_is_said_to_be_so(capsys):
    executed("verdicts", START=0)
    said = capsys.readouterr().out
    assert said.count("No: `START` is on or inside the target") == 4
    assert "Holds" not in said


def test_a_row_that_the_law_leaves_out_is_marked(capsys):
    """A climb is over four times as long on the logistic target as on the ill-conditioned one."""
    executed("verdicts", REFRESH_RATE=0.5, LONGEST=20_000)
    rows = {line.split(" | ")[0]: line for line in capsys.readouterr().out.splitlines()}
    assert rows["| Ill-conditioned: BPS, time"].endswith("| Yes |")
    assert rows["| Logistic: BPS, time"].endswith("| No: `REFRESH_RATE` is too high |")
    assert "| No: " in rows["| Heavy-tailed: Turned swap, bounces"]


def test_a_run_that_gave_up_is_not_drawn_as_arriving():
    space = executed("figure", LONGEST=5)
    for ax, (mean, levels, _) in zip(space["axes"][0], space["ways"].values(), strict=True):
        bps, _, swap, *_ = ax.lines
        assert min(*bps.get_ydata(), *swap.get_ydata()) > 2 * (levels[-1] - mean)


def test_a_cloud_that_has_not_bounced_uses_a_sensible_share_of_the_entropy_limit():
    """A few runs start narrower than their cloud by chance, which must not be divided by zero."""
    space = executed("entropy", START=0, DIMENSION=3, CLOUD_SD=1.05)
    assert space["entropy_share"](0, 0.9) < 2

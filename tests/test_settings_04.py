"""At a reader's settings, notebook 4's verdicts agree with its tables, and the tour is upright."""

import matplotlib
import pytest
import sweep
from sweep import line_with
from test_notebooks import code_cells

SMALL = {"SAMPLERS": "[BPS, EXACT]", "SEEDS": 24, "REFRESH_RATES": [2]}


def said_at(**settings):
    return sweep.lines_said("04", SMALL | settings)


def test_a_row_that_the_law_leaves_out_is_marked_and_a_race_is_judged_by_its_counts():
    """The swap needs about 3,600 gradients at p = 100, and BPS about 6,600."""
    lines = said_at(START=3, REFRESH_RATE=2, DIMENSIONS=[10, 100, 1000], GRADIENTS=5000)
    assert "No: needs a `REFRESH_RATE` under 0.83" in line_with(lines, "| BPS at $p = 100$")
    assert line_with(lines, "| BPS at $p = 1000$").endswith("| Yes |")
    verdict = line_with(lines, "the law predicts")
    assert verdict.endswith("Judged: BPS at $p = 1000$ and Exact swap at $p = 1000$.")
    assert "**Holds:**" in line_with(lines, "more often than BPS")


def test_a_start_on_the_target_has_no_burn_in_and_one_inside_it_says_so():
    lines = said_at(START=0.5, DIMENSIONS=[5, 10, 100], GRADIENTS=1000)
    assert "$p$ = 5 and 10 " in line_with(lines, "so there is no burn-in")
    assert "$p$ = 100 " in line_with(lines, "starts inside the target")
    assert "move `START` off the target" in line_with(lines, "sooner than BPS")
    assert sum("|  | starts on the target |" in line for line in lines) == 4


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_a_negative_start_leaves_the_tours_axes_upright():
    space = {}
    with matplotlib.rc_context():
        for cell in code_cells(sweep.read("00")):
            exec(cell.source, space)
            space.update(START=-5, DIMENSIONS=[10], GRADIENTS=100)
            if cell.id == "cell-15":
                break
    low, high = space["axes"][0, 0].get_ylim()
    assert low < -5 < 5 < high
    space["plt"].close("all")

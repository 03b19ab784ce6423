"""At a reader's settings, notebook 9 runs, and its verdicts agree with its tables."""

import numpy as np
import pytest
import sweep
from scipy import special
from sweep import line_with
from test_notebooks import code_cells

import pdmp_utils as pdmp

SMALL = {
    "TRANSITIONS": "[BPS, TURNED]",
    "GRADIENTS": 5000,
    "RACE_BOUNCES": 100,
    "BURN_IN_RATES": [1],
    "BOUNCE_BUDGET": 100,
}


def said_at(**settings):
    return sweep.lines_said("09", SMALL | settings)


@pytest.mark.parametrize("start", [0, 0.1, 0.2, 0.3])
def test_every_symmetry_leaves_a_start_near_the_mode(start):
    """There the angle's quantile is so small that 1 minus it rounds to 1."""
    (cell,) = [cell for cell in code_cells(sweep.read("09")) if cell.id == "symmetries"]
    space = vars(special) | {"np": np, "norm": np.linalg.norm, "BPS": pdmp.bps}
    exec(cell.source, space)
    options = dict(x0=np.full(1000, start), gradients=100, seed=1, progress=False)
    for move in space["SYMMETRIES"].values():
        path = pdmp.sample(pdmp.Gaussian(1000), space["on_the_square"](move), **options)
        assert path.counts.bounces > 50 and np.isfinite(path.velocities).all()


def test_a_row_that_the_law_leaves_out_is_marked():
    lines = said_at(START=3, REFRESH_RATE=1, DIMENSIONS=[100, 200])
    assert "No: needs a `REFRESH_RATE` under 0.83" in line_with(lines, "Turned swap, $p = 100$")
    assert line_with(lines, "Turned swap, $p = 200$").endswith("| Yes |")
    assert "Does not apply" not in line_with(lines, "in each row marked Yes")


def test_a_start_at_the_mode_reports_no_burn_in():
    lines = said_at(START=0, DIMENSIONS=[5, 100], GRADIENTS=500)
    assert "| starts on the target |" in line_with(lines, "BPS, $p = 5$")
    assert "| starts inside the target |" in line_with(lines, "BPS, $p = 100$")
    assert "this one is inside it" in line_with(lines, "takes fewer bounces")

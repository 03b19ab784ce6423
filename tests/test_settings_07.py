"""Notebook 7 at a reader's settings."""

import matplotlib
import pytest
from test_notebooks import FOLDER, code_cells, read

import pdmp_utils as pdmp

pytestmark = pytest.mark.filterwarnings("ignore::pdmp_utils.ConvergenceWarning")
CELLS = {cell.id: cell.source for cell in code_cells(read(FOLDER / "07_explore.ipynb"))}


def run(*cells, **settings):
    """Run the imports, the settings and their checks, and then these cells."""
    with matplotlib.rc_context():
        exec(CELLS["cell-01"] + "\n" + CELLS["cell-02"], space := {})
        space |= settings
        for cell in "cell-03", *cells:
            exec(CELLS[cell], space)
    return space


@pytest.mark.parametrize(
    "name, value",
    [
        ("DIMENSION", 1),
        ("CHAINS", 1),
        ("NU", 2),
        ("SD", 0),
        ("FRAMES", 0),
        ("REFRESH_RATE", -1),
        ("START", "far"),
        ("FLIGHT", "curved"),
        ("TRANSITION", "SWAP"),
    ],
)
def test_a_setting_that_cannot_work_is_named_before_any_run(name, value):
    with pytest.raises(ValueError, match=f"^{name} must"):
        run(**{name: value})


def test_a_bounce_is_checked_again_when_the_slider_moves():
    def capped(v, g):
        return pdmp.bps(v, g) * min(1, 8 / (v @ v) ** 0.5)

    space = run("cell-05")
    space["play"] = lambda make_race, controls, picture: space.update(controls=controls)
    space["watch"](capped)
    for dimension, verdict in (2, "solves"), (100, "does not solve"):
        space["controls"]["dimension"].value = dimension
        race = space["run_race"](**{k: control.value for k, control in space["controls"].items()})
        assert race["message"].startswith(f"capped {verdict} the Lemma in {dimension} dimensions")

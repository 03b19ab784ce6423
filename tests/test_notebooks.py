"""What nbval relies on: executed cells, a narrow mask, and a yardstick that can say no."""

import json
import pathlib
import re

import numpy as np
import pytest

from pdmp_utils.tables import compare, interval, with_error

FOLDER = pathlib.Path(__file__).parent.parent / "notebooks"


@pytest.mark.parametrize("file", sorted(FOLDER.glob("*.ipynb")), ids=lambda file: file.stem)
def test_a_notebook_is_small_and_was_run_from_top_to_bottom(file):
    """nbval does not compare a cell that has no execution count."""
    notebook = json.loads(file.read_text("utf-8"))
    counts = [cell["execution_count"] for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert "widgets" not in notebook["metadata"]
    assert file.stat().st_size < 1.5e6


def test_the_mask_hides_measured_figures_only():
    pattern = re.search("regex: (.*)", (FOLDER / "nbval.cfg").read_text("utf-8"))[1]
    values = [-1234.5, 2000.25]
    text = f"p = 10: {with_error(values, ',.1f')}, {interval(values, '.1e')}, 3 of 64"
    assert re.sub(pattern, "X", text) == "p = 10: X, X (X to X), 3 of 64"


def test_compare_allows_five_standard_errors():
    values = np.tile([-100.0, 100.0], 5000)  # their mean has a standard error of 1
    verdicts = [compare(values, value) for value in (-5.1, -4.9, 4.9, 5.1)]
    assert verdicts == ["above", "consistent", "consistent", "below"]
    with pytest.raises(ValueError, match="NaN"):
        compare([0, np.nan], 1)

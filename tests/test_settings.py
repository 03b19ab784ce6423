"""At a reader's settings a notebook runs cleanly, or names the setting that cannot work."""

import nbformat
import numpy as np
import pytest
import sweep
from sweep_choices import CHOICES
from test_notebooks import as_far_as_the_settings, code_cells, every_notebook, read

from pdmp_utils.settings import require_bounces, require_lists, require_numbers

NOTE = "The text reports results for the settings as committed"


@pytest.mark.parametrize("number", CHOICES)
def test_one_draw_of_the_sweep(number):
    settings = sweep.draw(number, seed=1)
    assert sweep.faults(sweep.run(number, settings)) == [], settings


@every_notebook
def test_the_sweep_varies_every_setting(file):
    assert set(sweep.draw(file.name[:2], seed=1)) == set(sweep.setting_names(read(file)))


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("| Nothing to show |\n| --- |", "empty table"),
        ("It takes nan gradients.", "not a number"),
        ("– **Does not apply at these settings:** it is so.", "names no setting"),
        ("– **Does not apply at these settings:** it is so. This claim needs a `START`.", None),
    ],
)
def test_the_sweep_sees_a_fault(text, fault):
    notebook = sweep.read("04")
    output = nbformat.v4.new_output("display_data", {"text/markdown": text})
    code_cells(notebook)[-1].outputs = [output]
    assert sweep.faults(notebook) == ([f"{fault}: {text}"] if fault else [])


@pytest.mark.parametrize(
    ("text", "explained"),
    [("ConvergenceWarning: the run has not settled", True), ("RuntimeWarning: overflow", False)],
)
def test_the_sweep_allows_only_a_warning_that_explains_itself(text, explained):
    notebook = sweep.read("08")
    code_cells(notebook)[-1].outputs = [nbformat.v4.new_output("stream", name="stderr", text=text)]
    assert (sweep.faults(notebook) == []) == explained


@every_notebook
def test_a_notebook_says_that_its_text_is_for_the_committed_settings(file):
    assert NOTE in read(file).cells[0].source


@every_notebook
def test_a_setting_that_cannot_work_is_named_before_any_run(file):
    """The first wrong value is what `papermill -p DIMENSIONS "[5, 20]"` passes."""
    with as_far_as_the_settings(file) as (committed, checks):
        for name in sweep.setting_names(read(file)):
            for wrong in ("[5, 20]", [], np.nan):
                with pytest.raises(ValueError, match=name):
                    exec(checks, committed | {name: wrong})


@pytest.mark.parametrize(
    ("require", "value", "limits", "message"),
    [
        (require_numbers, 1, {"at_least": 2}, "X must be at least 2, got 1"),
        (require_numbers, 0, {"above": 0}, "X must be above 0, got 0"),
        (require_numbers, 1.5, {"at_most": 1}, "X must be at most 1, got 1.5"),
        (require_numbers, 1, {"below": 1}, "X must be below 1, got 1"),
        (require_numbers, None, {}, "X must be a finite number, got None"),
        (require_lists, 10, {}, "X must be a list"),
        (require_lists, "[5, 20]", {}, r"use -y 'X: \[5, 20\]'"),
        (require_lists, [5, 1], {"at_least": 2}, "each item of X must be at least 2, got 1"),
        (require_bounces, ["bps"], {}, "X must hold bounces"),
    ],
)
def test_a_refusal_gives_the_cause(require, value, limits, message):
    with pytest.raises(ValueError, match=message):
        require({"X": value}, "X", **limits)


def test_ordinary_values_pass_and_stay_as_they_were():
    settings = {"A": np.float32(2), "B": None, "C": (2, 3.5), "D": np.arange(2, 4), "E": [print]}
    before = repr(settings)
    require_numbers(settings, "A B", or_none=True, at_least=2, at_most=2)
    require_lists(settings, "C D", at_least=2)
    require_bounces(settings, "E")
    assert repr(settings) == before

"""What nbval relies on: executed cells, a narrow mask, and a yardstick that can say no."""

import ast
import contextlib
import json
import os
import pathlib
import re
import warnings

import matplotlib
import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure
from sweep import setting_names

import pdmp_utils as pdmp
from pdmp_utils import plots
from pdmp_utils.experiments import burn_in, radius_trace, whole_numbers
from pdmp_utils.tables import (
    TOO_NOISY,
    Table,
    about,
    above,
    agrees,
    below,
    between,
    claim,
    compare,
    every,
    factor,
    fails,
    interval,
    listed,
    more_often,
    with_error,
)

FOLDER = pathlib.Path(__file__).parent.parent / "notebooks"
VERDICT = r"(?:checkmark\$|times\$|[?–]) \*\*(.*?):\*\*"
every_notebook = pytest.mark.parametrize(
    "file", sorted(FOLDER.glob("*.ipynb")), ids=lambda file: file.stem
)


def read(file):
    return nbformat.read(file, as_version=4)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def tags(cell):
    return cell.metadata.get("tags", [])


def as_floats(value):
    if isinstance(value, list | tuple):
        return type(value)(map(as_floats, value))
    return float(value) if type(value) is int else value


def verdicts(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    text = "\n".join(output.get("data", {}).get("text/markdown", "") for output in outputs)
    return re.findall(VERDICT, text)


@every_notebook
def test_a_notebook_is_small_and_was_run_from_top_to_bottom(file):
    """nbval does not compare a cell that has no execution count."""
    notebook = json.loads(file.read_text("utf-8"))
    counts = [cell["execution_count"] for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert "widgets" not in notebook["metadata"]
    assert file.stat().st_size < 1.5e6


@every_notebook
def test_every_claim_holds_at_the_committed_settings(file):
    """nbval ties these outputs to a fresh run, so rewriting them cannot hide a failed claim."""
    assert set(verdicts(read(file))) <= {"Holds"}


@every_notebook
def test_a_notebook_stores_no_warning(file):
    """A warning names a path on its author's machine, and another machine may not repeat it."""
    outputs = [output for cell in code_cells(read(file)) for output in cell.outputs]
    assert not [output.text for output in outputs if output.get("name") == "stderr"]


@every_notebook
def test_settings_are_plain_values_in_one_tagged_cell(file):
    (cell,) = [cell for cell in read(file).cells if "parameters" in cell.metadata.get("tags", [])]
    for statement in ast.parse(cell.source).body:
        assert isinstance(statement, ast.Assign) and statement.targets[0].id.isupper()
        derived = ast.Call, ast.BinOp, ast.ListComp, ast.DictComp
        assert not any(isinstance(node, derived) for node in ast.walk(statement))


@every_notebook
def test_a_notebook_saves_no_figure_by_itself_and_uses_tex_that_github_renders(file):
    source = "\n".join(cell.source for cell in read(file).cells)
    assert not re.findall(r"plots\.save|savefig|\\operatorname|\\newcommand", source)


@contextlib.contextmanager
def as_far_as_the_settings(file):
    """Run a notebook that far. Yield its globals, and the source of the cell that checks them."""
    cells = code_cells(read(file))
    index = next(i for i, cell in enumerate(cells) if "parameters" in tags(cell))
    with warnings.catch_warnings(), matplotlib.rc_context():
        exec("\n".join(cell.source for cell in cells[: index + 1]), space := {})
        yield space, cells[index + 1].source


@every_notebook
def test_a_whole_number_may_be_typed_as_a_float(file):
    """papermill makes a float of 1e4. The cell after the settings must turn it back."""
    names = setting_names(read(file))
    with as_far_as_the_settings(file) as (space, checks):
        before = {name: space[name] for name in names}
        space.update({name: as_floats(value) for name, value in before.items()})
        exec(checks, space)
    assert repr({name: space[name] for name in names}) == repr(before)


@every_notebook
def test_a_folded_cell_is_folded_everywhere_and_says_what_it_holds(file):
    """JupyterLab goes by source_hidden, and shows the first line. The site goes by the tag."""
    for cell in code_cells(read(file)):
        folded = "hide-input" in tags(cell)
        assert cell.metadata.get("jupyter", {}).get("source_hidden", False) == folded
        assert not folded or (cell.source.startswith("# ") and "parameters" not in tags(cell))


@every_notebook
def test_a_notebook_opens_with_a_picture_and_its_running_time(file):
    opening = read(file).cells[0].source
    assert "![" in opening and re.search(r"[Rr]uns in", opening)


@every_notebook
def test_a_picture_is_an_up_to_date_copy_beside_the_notebooks(file):
    """Voila hangs on a picture above this folder, and a Jupyter started here cannot show one."""
    text = "\n".join(cell.source for cell in read(file).cells if cell.cell_type == "markdown")
    for address in re.findall(r"!\[.*?\]\((?!attachment:)(.*?)\)", text):
        picture = FOLDER / address
        assert picture.parent == FOLDER / "pictures"
        assert picture.read_bytes() == (FOLDER.parent / "figures" / picture.name).read_bytes()


@every_notebook
def test_every_thing_to_try_has_a_folded_answer(file):
    text = "\n".join(cell.source for cell in read(file).cells if cell.cell_type == "markdown")
    section = text.split("## Things to try")[1].split("\n## ")[0]
    questions = re.findall(r"^\*\*\d\.", section, re.MULTILINE)
    assert len(questions) == section.count("<details>") == section.count("</details>") > 0


@every_notebook
def test_latex_can_print_every_character_and_picture(file):
    """The fonts of `nbconvert --to pdf` have Latin letters. Mathematics must be written as TeX."""
    for cell in read(file).cells:
        shown = [output.get("data", {}) for output in cell.get("outputs", [])]
        streams = [output.get("text", "") for output in cell.get("outputs", [])]
        text = "".join([cell.source, *streams, *(data.get("text/markdown", "") for data in shown)])
        assert not re.findall(r"[^\n -~À-ſ±–—‘’“”§°]", text)
        assert not re.findall(r"!\[.*\.gif", text) and not any("image/gif" in d for d in shown)


def test_a_claim_is_worded_and_never_raises(capsys):
    for holds in (True, np.False_, TOO_NOISY, None):
        claim("it is so", holds)
    said = capsys.readouterr().out.splitlines()
    found = [re.search(VERDICT, line)[1].removesuffix(" at these settings") for line in said]
    assert found == ["Holds", "Not borne out", "Too noisy to say", "Does not apply"]


def test_noise_is_told_apart_from_yes_and_from_no():
    assert [above(x, 0, error=1) for x in (5.1, 4.9, -4.9, -5.1)] == [True, *2 * [TOO_NOISY], False]
    assert [below(x, 0, error=1) for x in (5.1, 0, -5.1)] == [False, TOO_NOISY, True]
    assert [between(x, 0, 20, error=1) for x in (10, 18, 26)] == [True, TOO_NOISY, False]
    assert agrees(2.51, 3, within=0.3, error=0.12) is TOO_NOISY
    assert agrees(2.9, 3, within=0.3, error=0.01) is False
    assert agrees(np.tile([2.9, 3.1], 50), 3, within=0.3) is True
    assert agrees([2.99, 3.01], 3, within=0.3) is TOO_NOISY  # two values say little of their error
    with pytest.raises(ValueError, match="nan"):
        above(1, 0, error=np.nan)


def test_a_race_is_judged_by_its_counts():
    always, never = 24 * [True], 24 * [False]
    assert (more_often(always, never), more_often(never, always)) == (True, False)
    assert more_often(always, always) is more_often(always[:4], never[:4]) is TOO_NOISY


def test_a_control_is_rejected_only_by_a_clear_no():
    assert [fails(each) for each in (np.False_, True)] == [True, False]
    assert fails(TOO_NOISY) is TOO_NOISY and fails(None) is None


def test_a_verdict_can_name_its_cases_and_what_it_needs(capsys):
    assert [listed(items) for items in ([], [1], [1, 2, 1, 3])] == ["none", "1", "1, 2 and 3"]
    for holds in (None, True):
        claim("it is so.", holds, needs="more `SEEDS`")
    skipped, judged = capsys.readouterr().out.splitlines()
    assert "it is so. This claim needs more `SEEDS`." in skipped and "needs" not in judged


def test_every_reports_the_worst_answer_that_applies():
    assert every([]) is every([None]) is None
    assert every([np.True_, None]) is True
    assert every([np.True_, TOO_NOISY]) is TOO_NOISY
    assert every([TOO_NOISY, np.False_]) is False


def test_whole_numbers_refuses_a_fraction_by_name():
    settings = {"N": 1e4, "PAIRS": [(10.0, 0.0)], "BOUND": None, "SEEDS": 2.5}
    whole_numbers(settings, "N PAIRS BOUND")
    assert repr(settings) == "{'N': 10000, 'PAIRS': [(10, 0)], 'BOUND': None, 'SEEDS': 2.5}"
    with pytest.raises(ValueError, match="SEEDS must be a whole number, got 2.5"):
        whole_numbers(settings, "SEEDS")


def test_burn_in_ends_when_the_radius_first_reaches_its_band():
    options = {"x0": np.full(10, 10.0), "seed": 1}
    assert burn_in(pdmp.sample(pdmp.Gaussian(10), gradients=5, **options), 10) == np.inf
    path = pdmp.sample(pdmp.Gaussian(10), gradients=5000, **options)
    spent, radii = radius_trace(path, 10)
    cost, top = burn_in(path, 10), 1 + 2 * np.sqrt(0.2)
    assert radii[spent < cost].min() > top > radii[spent == cost].min()


def test_figures_are_printed_at_their_true_size():
    """nbval masks these digits, so nothing else would notice if they were wrong."""
    assert [about(1234.5), about(0.25, ".0%"), about(-7, "d")] == ["≈1.23e+03", "≈25%", "≈-7"]
    assert factor(np.log(2), 0.1) == "≈2.00 ± 0.20"
    assert with_error([1, 3]) == "≈2.000 ± 1.000"
    assert interval([1, 3], ".1f") == "≈2.0 (≈-10.7 to ≈14.7)"
    table = Table.of([{"p": 10, "share": with_error([0.1, 0.3], ".0%")}, {"p": about(2.5)}])
    assert repr(table).splitlines()[2:] == ["| 10 | *20% ± 10%* |", "| *2.5* |  |"]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_mask_hides_measured_figures_only(encoding):
    pattern = re.search("regex: (.*)", (FOLDER / "nbval.cfg").read_text(encoding))[1]
    values = [-1234.5, 2000.25]
    text = f"p = 10: {with_error(values, ',.1f')}, {interval(values, '.1e')}, **3** of 64"
    assert re.sub(pattern, "X", repr(Table([text], []))).startswith(
        "| p = 10: X, X (X to X), **3** of 64 |"
    )


def test_show_writes_a_figure_only_when_asked(tmp_path, monkeypatch):
    (tmp_path / "notebooks").mkdir()
    monkeypatch.chdir(tmp_path / "notebooks")
    monkeypatch.setattr("matplotlib.pyplot.show", lambda: None)
    monkeypatch.delenv("PDMP_FIGURES", raising=False)
    plots.show(Figure(), "blank")
    assert not list(tmp_path.rglob("*.p*"))
    monkeypatch.setenv("PDMP_FIGURES", str(tmp_path))
    plots.show(Figure(), "blank")
    assert sorted(file.name for file in tmp_path.rglob("*.p*")) == ["blank.pdf", "blank.png"]


def test_a_figure_that_cannot_be_written_leaves_the_old_one_whole(tmp_path, monkeypatch):
    def fill_the_disk(figure, file, **options):
        file.write_text("half")
        if file.suffix == ".pdf":
            raise OSError("No space left on device")

    monkeypatch.setenv("PDMP_FIGURES", str(tmp_path))
    plots.save(Figure(), "blank")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    monkeypatch.setattr(Figure, "savefig", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        plots.save(Figure(), "blank")
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_compare_allows_five_standard_errors():
    values = np.tile([-100.0, 100.0], 5000)  # their mean has a standard error of 1
    verdicts = [compare(values, value) for value in (-5.1, -4.9, 4.9, 5.1)]
    assert verdicts == ["above", "consistent", "consistent", "below"]
    with pytest.raises(ValueError, match="NaN"):
        compare([0, np.nan], 1)


@pytest.mark.skipif(os.name != "posix", reason="needs symbolic links")
def test_saving_a_figure_writes_through_a_link(tmp_path, monkeypatch):
    monkeypatch.setenv("PDMP_FIGURES", str(tmp_path))
    (tmp_path / "in_my_paper.pdf").write_text("old")
    (tmp_path / "blank.pdf").symlink_to("in_my_paper.pdf")
    plots.save(Figure(), "blank")
    assert (tmp_path / "in_my_paper.pdf").read_bytes().startswith(b"%PDF")


def test_a_colour_may_be_an_array(monkeypatch):
    monkeypatch.setitem(plots.COLOURS, print, np.array([0.1, 0.2, 0.3]))
    assert plots.style(print)["color"].tolist() == [0.1, 0.2, 0.3]

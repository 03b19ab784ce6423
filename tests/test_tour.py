"""The tour builds its own sampler, which must be the package's, and must run alone.

Run this file as a script to attach the tour's opening picture afresh.
"""

import ast
import base64
import io
import os

import nbformat
import numpy as np
import pytest
from matplotlib.image import imread
from montecarlo import CHAINS, LIMIT, chains, errors
from nbclient import NotebookClient
from test_notebooks import FOLDER, code_cells, read, tags

import pdmp_utils as pdmp

TOUR = FOLDER / "00_tour.ipynb"
PICTURE = FOLDER.parent / "figures/02_bounce_geometry.png"
CELLS = {cell.id: cell.source for cell in code_cells(read(TOUR))}
SOURCE = "\n".join(CELLS.values())
BOUNCES = {"bps": pdmp.bps, "swap": pdmp.hyperspherical, "turned_swap": pdmp.hyperspherical_turned}

# Figure 2's experiment, scaled down to a hundredth of the rows.
SMALL = {
    "SEED": 1,
    "ROWS": 10_000,
    "COEFFICIENTS": 8,
    "BATCH_SIZE": 10,
    "LOGISTIC_BOUND": 500.0,
    "LOGISTIC_REFRESH_RATE": 1.0,
    "PRIOR_VARIANCE": 1000.0,
    "STEP_SIZE": 1.4,
}

MATPLOTLIBRC = """
axes.labelsize: 18
text.usetex: True
font.family: serif
figure.dpi: 50
figure.facecolor: black
figure.autolayout: True
savefig.dpi: 30
savefig.pad_inches: 1
savefig.transparent: True
"""


@pytest.fixture
def tour():
    """The tour's imports and functions, without its experiments."""
    kinds = ast.Import, ast.ImportFrom, ast.FunctionDef
    definitions = [node for node in ast.parse(SOURCE).body if isinstance(node, kinds)]
    space = {"rng": np.random.default_rng(1)}
    exec(compile(ast.Module(definitions, []), "tour", "exec"), space)
    return space


def test_it_needs_only_numpy_scipy_and_matplotlib():
    nodes = list(ast.walk(ast.parse(SOURCE)))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [name.name for node in nodes if isinstance(node, ast.Import) for name in node.names]
    assert {module.partition(".")[0] for module in modules} == {"numpy", "scipy", "matplotlib"}


@pytest.mark.parametrize("name", BOUNCES)
@pytest.mark.parametrize("p", [2, 10, 1000])
def test_its_bounces_are_the_packages(tour, name, p):
    for v, g in tour["rng"].standard_normal((100, 2, p)):
        v *= -np.sign(v @ g)  # downhill
        np.testing.assert_allclose(tour[name](v, g), BOUNCES[name](v, g), atol=1e-7)


def test_its_turned_swap_is_its_swap_with_one_line_changed():
    bodies = {getattr(node, "name", ""): node for node in ast.parse(SOURCE).body}
    pairs = zip(bodies["swap"].body[1:], bodies["turned_swap"].body[1:], strict=True)
    assert sum(ast.dump(old) != ast.dump(new) for old, new in pairs) == 1


def test_its_sampler_runs_the_packages_process(tour):
    """The control has another bound, and so gets further on its budget."""
    options = {"gradients": 3000, "refresh_rate": 0.5}

    def summary(bound):
        kinds, times, x, spent = tour["sample"](
            lambda x: -x, tour["swap"], np.ones(3), bound=bound, **options
        )
        assert spent[-1] == 3000
        counts = np.sum(kinds == "bounce"), np.sum(kinds == "refreshment")
        return *counts, times[-1], np.mean(x**2)

    paths = chains(pdmp.Gaussian(3), chains=32, x0=np.ones(3), bound=7, **options)
    theirs = [
        (path.counts.bounces, path.counts.refreshes, path.times[-1], np.mean(path.positions**2))
        for path in paths
    ]
    ours, control = (np.array([summary(bound) for _ in paths]) for bound in (7, 6))
    assert np.max(errors(ours - theirs, 0)) < LIMIT < np.max(errors(control - theirs, 0))


@pytest.mark.filterwarnings("ignore::pdmp_utils.BoundWarning")  # the paper's bound can fail
def test_its_figure_2_runs_the_packages_recipe(tour):
    """Each side makes all three passes, many times. The control forgets the second."""
    tour.update(SMALL)
    exec(CELLS["logistic-data"], tour)
    data = tour["X"], tour["y"], SMALL["PRIOR_VARIANCE"]
    model, batch_size, rng = pdmp.LogisticRegression(*data), SMALL["BATCH_SIZE"], tour["rng"]
    mode = model.laplace()[0]
    options = {
        "gradients": SMALL["ROWS"] // batch_size,
        "bound": SMALL["LOGISTIC_BOUND"],
        "refresh_rate": SMALL["LOGISTIC_REFRESH_RATE"],
    }

    def summary(times, x):
        """The anchor, the flight's centre and its spread about the mode, and the events."""
        return *x[0], *x.mean(axis=0), np.log(np.mean((x - mode) ** 2)), len(x), times[-1]

    def third_pass():
        exec(CELLS["logistic-flights"], tour)
        return [summary(times, x) for _, times, x, _ in tour["flights"].values()]

    ours, control, theirs = [], [], []
    for _ in range(CHAINS):
        exec(CELLS["logistic-anchor"], tour)
        ours.append(third_pass())
        tour["at_anchor"] = 0
        control.append(third_pass())

        anchor = model.sgd(batch_size, SMALL["STEP_SIZE"], seed=rng)
        target = pdmp.LogisticRegression(*data, batch_size=batch_size, anchor=anchor)
        paths = [
            pdmp.sample(target, F, x0=anchor, seed=rng, progress=False, **options)
            for F in (pdmp.hyperspherical, pdmp.bps)
        ]
        theirs.append([summary(path.times, path.positions) for path in paths])
    assert errors(np.subtract(ours, theirs), 0) < LIMIT < errors(np.subtract(control, theirs), 0)


def test_its_figure_2_is_judged_by_the_packages_laplace_approximation(tour):
    tour.update(SMALL)
    for cell in "logistic-data", "logistic-anchor", "logistic-laplace":
        exec(CELLS[cell], tour)
    mode, cov = pdmp.LogisticRegression(tour["X"], tour["y"], SMALL["PRIOR_VARIANCE"]).laplace()
    sd = np.sqrt(np.diag(cov))
    assert np.max(abs(tour["mode"] - mode) / sd) < 0.01 < np.max(abs(tour["anchor"] - mode) / sd)
    np.testing.assert_allclose(tour["sd"], sd, rtol=0.01)


def test_its_pictures_are_the_same_whatever_the_readers_settings(tmp_path):
    def pictures(home, **variables):
        notebook = read(TOUR)
        (settings,) = [cell for cell in notebook.cells if "parameters" in tags(cell)]
        settings.source += f"\nglobals().update({SMALL}, DIMENSIONS=[10], GRADIENTS=100)"
        variables |= {"MATPLOTLIBRC": str(home / "matplotlibrc"), "IPYTHONDIR": str(home)}
        NotebookClient(notebook).execute(env=os.environ | variables)
        outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
        return [output.data["image/png"] for output in outputs]

    plain, personal = tmp_path / "plain", tmp_path / "personal"
    for home, settings in (plain, ""), (personal, MATPLOTLIBRC):
        home.mkdir()
        (home / "matplotlibrc").write_text(settings)
    (personal / "ipython_config.py").write_text('c.InlineBackend.rc = {"axes.grid": True}')
    expected = pictures(plain, MPLBACKEND="")
    assert len(expected) == 3
    assert pictures(personal, MPLBACKEND="Agg") == expected


def test_its_opening_picture_is_notebook_2s():
    """If this fails, run `python tests/test_tour.py`. Another machine may shade edges otherwise."""
    attached = base64.b64decode(read(TOUR).cells[0].attachments["swap.png"]["image/png"])
    np.testing.assert_allclose(imread(io.BytesIO(attached)), imread(PICTURE), atol=0.25)


if __name__ == "__main__":
    notebook = read(TOUR)
    picture = base64.b64encode(PICTURE.read_bytes()).decode()
    notebook.cells[0].attachments = {"swap.png": {"image/png": picture}}
    nbformat.write(notebook, TOUR)

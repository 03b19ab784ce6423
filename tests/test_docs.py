"""The manual's examples run, and its links lead somewhere."""

import pathlib
import re
import textwrap

import numpy as np
import pytest
import xarray
from montecarlo import LIMIT
from scipy.special import expit

import pdmp_utils as pdmp

ROOT = pathlib.Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def run_examples(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    exec("\n".join(blocks), space := {})
    return space


def test_the_readmes_example():
    assert "X" in run_examples("README.md")


@pytest.mark.filterwarnings("ignore::pdmp_utils.BoundWarning")
def test_the_manuals_examples_and_their_predictions_and_offset():
    """Its data have the log odds dose - 1. Its offset is half the dose, which lowers that slope."""
    found = run_examples("docs/usage.md")
    truth, errors = expit([-1, 1]), found["chances"].std(axis=1)
    assert np.all(np.abs(found["predicted"] - truth) < LIMIT * errors)
    assert np.all(np.abs(found["predicted"] - (1 - truth)) > LIMIT * errors)

    fit, model = found["offset_fit"], pdmp.LogisticRegression(found["rows"], found["sick"])
    plain = pdmp.posterior(model, seed=1, progress=False)
    errors = np.hypot(fit.sd / fit.ess**0.5, plain.sd / plain.ess**0.5)
    gaps = fit.mean - plain.mean
    assert np.max(np.abs(gaps + [0, 0.5]) / errors) < LIMIT < np.max(np.abs(gaps) / errors)


def test_the_example_in_posteriors_reference():
    exec(textwrap.dedent(pdmp.posterior.__doc__.split("code-block:: python")[1]), space := {})
    result = space["result"]
    errors = result.sd / result.ess**0.5
    assert result.converged and space["draws"].shape == (result.draws.size // 2, 2)
    assert np.all(np.abs(result.mean - 3) < LIMIT * errors) and np.all(result.mean > LIMIT * errors)
    assert np.all(np.abs(result.sd - 2) < LIMIT * errors)


def test_the_table_of_claims_links_each_notebook_by_its_number():
    readme = (ROOT / "README.md").read_text("utf-8")
    links = re.findall(r"\[(\d+)\]\(notebooks/(\d+)_", readme)
    assert links and all(int(shown) == int(linked) for shown, linked in links)
    assert not re.findall(r"(?:\||\),) \d+(?:, \d+)* \|$", readme, re.MULTILINE)


def test_links():
    pattern = r"(?:\]\(|\]: )((?:\.\./)?[\w/]+\.(?:md|ipynb|png|pdf|gif|py))"
    links = [
        page.parent / link
        for page in [*PAGES, *ROOT.glob("notebooks/*.ipynb")]
        for link in re.findall(pattern, page.read_text("utf-8"))
    ]
    assert links
    assert [link for link in links if not link.exists()] == []


def test_a_result_can_be_saved_as_netcdf(tmp_path):
    pytest.importorskip("h5netcdf")
    result = pdmp.posterior(pdmp.Gaussian(2), seed=1, progress=False)
    result.to_arviz().to_netcdf(tmp_path / "result.nc")
    with xarray.open_dataset(tmp_path / "result.nc", group="posterior") as saved:
        assert (saved["x"].values == result.draws).all()


def test_the_citation_gives_the_packages_version():
    assert f"\nversion: {pdmp.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")

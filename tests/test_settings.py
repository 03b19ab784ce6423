"""The experiment notebooks run to the end at settings other than the committed ones."""

import pytest
from test_notebooks import FOLDER, read, verdicts

papermill = pytest.importorskip("papermill")

CHANGED = {
    "04_gaussian": {
        "SEEDS": 3,
        "DIMENSIONS": [5, 20, 50],
        "REFRESH_RATE": 1.0,
        "GRADIENTS": 10_000,
        "REFRESH_RATES": [3, 8, 20],
    },
    "05_logistic_regression": {"N": 4e4, "P": 12.0, "BOUND": 1000, "SEEDS": 3},
    "06_mixing": {
        "LARGE_P": 200,
        "BUDGET": 10_000,
        "DIMENSIONS": [2, 10],
        "SWEEP_P": 10,
        "REFRESH_RATES": [0.1, 1, 10],
        "POOLED": [[10, 1]],
        "CHAINS": 3,
        "EVENTS": 5000,
    },
}


@pytest.mark.parametrize("name", CHANGED)
def test_changed_settings_raise_nothing_and_leave_the_figures_alone(name, tmp_path, monkeypatch):
    monkeypatch.delenv("PDMP_FIGURES", raising=False)
    (tmp_path / "notebooks").mkdir()
    notebook = read(FOLDER / f"{name}.ipynb")
    (cell,) = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    assert all(f"{setting} =" in cell.source for setting in CHANGED[name])
    cell.source += "\nSAMPLERS = [pdmp.bps, pdmp.hyperspherical]"  # papermill cannot pass functions
    options = {"cwd": str(tmp_path / "notebooks"), "progress_bar": False}
    done = papermill.execute_notebook(notebook, None, CHANGED[name], **options)
    assert verdicts(done)
    assert not list(tmp_path.rglob("*.png"))

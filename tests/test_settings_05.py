"""Notebook 5's friction law gives the known answer for pure noise, and says where it fails."""

import ast

import numpy as np
import pytest
from montecarlo import LIMIT, errors
from scipy import stats
from test_notebooks import FOLDER, code_cells, read

from pdmp_utils.tables import listed

P, NOISE, KICK = 50, 30.0, 8.0


def functions_of(file, space):
    """Define the notebook's functions among the given globals, and run nothing else."""
    for cell in code_cells(read(FOLDER / file)):
        for statement in ast.parse(cell.source).body:
            # A default that is not a constant needs the results of a cell.
            if isinstance(statement, ast.FunctionDef) and all(
                isinstance(default, ast.Constant) for default in statement.args.defaults
            ):
                exec(ast.unparse(statement), space)
    return space


@pytest.fixture
def notebook():
    space = dict(np=np, listed=listed, rng=np.random.default_rng(1), P=P, BURN_IN=0.1)
    kicks = {"small": KICK, "reversal": 4.0 * P}
    space |= dict(kicks={}, seen={name: [c] for name, c in kicks.items()})
    return functions_of("05_logistic_regression.ipynb", space)


def law(notebook, bounce="small", noise=NOISE, bound=1000.0, gradients=1e8):
    """The prediction for a standard Gaussian, if each estimate is noise of a fixed length."""
    g = noise * np.sqrt(P) * stats.uniform_direction(P).rvs(1000, notebook["rng"])
    return notebook["predict"](bounce, g, np.eye(P), bound, 2.0, gradients)


def test_the_law_has_its_closed_form_when_the_noise_is_the_same_in_every_direction(notebook):
    laws = [law(notebook) for _ in range(30)]
    rate = NOISE * np.sqrt(P / (2 * np.pi))
    duration = 1e8 / (1000 * stats.chi(P).mean())
    friction = KICK / 2 * rate / P + 2
    variances = [each["error"] ** 2 for each in laws]
    assert errors([each["bounces"] for each in laws], rate * duration) < LIMIT
    assert errors(variances, 2 * friction / (0.9 * duration)) < LIMIT
    assert errors(variances, 2 * friction / duration) > LIMIT  # as if burn-in were free


@pytest.mark.parametrize(
    ("changes", "start_error", "reason"),
    [
        ({}, 1, ""),
        ({"bound": 30.0}, 1, "the bound fails often"),
        ({"noise": 1.0}, 1, "the noise is quiet"),
        ({"bounce": "reversal"}, 1, "the kicks are large"),
        ({}, 6, "the start is far"),
        ({"gradients": 1e5}, 1, "the run is short"),
    ],
)
def test_a_row_that_the_law_does_not_cover_gives_the_reason(notebook, changes, start_error, reason):
    assert notebook["outside"]([{"start_error": start_error}], law(notebook, **changes)) == reason

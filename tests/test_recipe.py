"""The package's first two passes agree with plain numpy: the second as notebook 5 shows it."""

import ast
from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy.special import expit
from test_notebooks import FOLDER, code_cells, read

import pdmp_utils as pdmp
from pdmp_utils.datasets import paper_data

P, BATCH_SIZE, PRIOR_VARIANCE = 8, 10, 2.0  # a prior tight enough to matter


@pytest.fixture(scope="module")
def notebook():
    """The notebook's functions for the second pass, under this file's settings."""
    space = dict(expit=expit, PRIOR_VARIANCE=PRIOR_VARIANCE)
    for cell in code_cells(read(FOLDER / "05_logistic_regression.ipynb")):
        for statement in ast.parse(cell.source).body:
            if getattr(statement, "name", "") in ("likelihood_gradient", "control_variate"):
                exec(ast.unparse(statement), space)
    return space


def test_sgd_gives_the_same_anchor_from_the_same_shuffle(notebook):
    X, y, _ = paper_data(1005, P, seed=1)
    model = pdmp.LogisticRegression(X, y, PRIOR_VARIANCE)
    order, beta, visited = np.random.default_rng(1).permutation(len(X)), np.zeros(P), []
    for step, first in enumerate(range(0, len(X), BATCH_SIZE)):
        batch = order[first : first + BATCH_SIZE]
        size = 0.3 / np.sqrt(1 + step / 100)
        beta = beta + size * notebook["likelihood_gradient"](beta, X[batch], y[batch]) / len(batch)
        beta = beta / (1 + size / (PRIOR_VARIANCE * len(X)))  # the prior's pull towards 0
        visited.append(beta)
    anchor = np.mean(visited[len(visited) // 10 :], axis=0)
    np.testing.assert_allclose(anchor, model.sgd(BATCH_SIZE, 0.3, seed=1))
    assert not np.allclose(anchor, model.sgd(BATCH_SIZE, 0.3, seed=2))


def test_each_bounce_reflects_in_the_control_variate_of_some_batch(notebook):
    X, y, anchor = paper_data(20, P, seed=1)
    target = pdmp.LogisticRegression(X, y, PRIOR_VARIANCE, batch_size=2, anchor=anchor)
    path = pdmp.sample(target, pdmp.bps, gradients=5000, bound=200, refresh_rate=0, seed=1)

    def explains(anchor, bounce):
        estimate = notebook["control_variate"](anchor, X, y)
        before, after = path.velocities[bounce - 1 : bounce + 1]
        for pair in map(list, combinations_with_replacement(range(len(X)), 2)):
            g = estimate(path.positions[bounce], X[pair], y[pair])
            if np.allclose(after, before - 2 * (before @ g) / (g @ g) * g):
                return True
        return False

    assert all(explains(anchor, bounce) for bounce in range(1, 6))
    assert not any(explains(-anchor, bounce) for bounce in range(1, 6))

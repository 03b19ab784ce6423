"""Notebooks 9 and 10: the samplers and the ESS that they define."""

import ast
from functools import partial

import numba
import numpy as np
import pytest
from scipy import special
from test_notebooks import FOLDER, code_cells, read

import pdmp_utils as pdmp
from pdmp_utils import plots
from pdmp_utils.forward import flipped_forward, seed_stirring
from pdmp_utils.tables import above, agrees

BOUNCES, FLIGHTS = "09_better_bounces", "10_curved_flight"


def definition(notebook, name):
    """A function's syntax tree, without its docstring or decorators."""
    source = "\n".join(cell.source for cell in code_cells(read(FOLDER / f"{notebook}.ipynb")))
    (node,) = [node for node in ast.parse(source).body if getattr(node, "name", "") == name]
    node.body, node.decorator_list = node.body[bool(ast.get_docstring(node)) :], []
    return node


def function(notebook, name, **space):
    space["np"] = np
    exec(ast.unparse(definition(notebook, name)), space)
    return space[name]


@pytest.mark.parametrize("p", [30, 1000])
def test_the_symmetries_and_the_formula_are_the_packages_bounces(p):
    cells = {cell.id: cell.source for cell in code_cells(read(FOLDER / f"{BOUNCES}.ipynb"))}
    space = vars(special) | {"np": np, "norm": np.linalg.norm, "BPS": pdmp.bps}
    exec(cells["symmetries"] + "\n" + cells["formula"], space)
    ours = {name: space["on_the_square"](move) for name, move in space["SYMMETRIES"].items()}
    ours["Approximate swap"] = space["in_the_plane"](partial(space["large_p_formula"], sign=1))
    shared = {F: ours[name] for F, name in plots.LABELS.items() if name in ours}
    assert len(shared) == 4
    for v, g in np.random.default_rng(0).standard_normal((10, 2, p)):
        v *= -np.sign(v @ g)  # downhill
        for F, bounce in shared.items():
            np.testing.assert_allclose(bounce(v, g), F(v, g), atol=1e-7)
        assert len({round(bounce(v, g) @ v, 7) for bounce in ours.values()}) == 9


@pytest.mark.parametrize("nu", [None, 8.0])
def test_zigzag_has_the_right_variance_and_one_that_turns_late_does_not(nu):
    zigzag, rng = numba.njit(function(FLIGHTS, "zigzag_coordinate")), np.random.default_rng(0)

    def variances(sd):
        return [np.mean(zigzag(0.0, sd, nu, 20_000, rng)[0] ** 2) / 0.5**2 for _ in range(32)]

    assert agrees(variances(0.5), 1, within=0.1) is True
    assert agrees(variances(0.55), 1, within=0.1) is False


def test_a_chain_that_stirs_less_is_valid_and_a_faster_copy_is_not():
    space = {"norm": np.linalg.norm, "flipped_forward": flipped_forward}
    stirs_less = numba.njit(function(FLIGHTS, "stirs_less", **space))
    seed_stirring(1)
    assert pdmp.check_transition(stirs_less, 4, seed=1).solves
    assert not pdmp.check_transition(lambda v, g: 1.1 * stirs_less(v, g), 4, seed=1).solves


def test_blocks_give_the_exact_ess_of_an_orbit_which_fools_the_usual_estimate():
    az = pytest.importorskip("arviz_stats")
    ess, rng = function(FLIGHTS, "ess", az=az), np.random.default_rng(0)
    rate, duration, chains = 0.1, 4000, 8
    exact = chains * duration * rate / (rate**2 + 2)
    options = {"flight": "elliptic", "refresh_rate": rate, "duration": duration, "seed": rng}
    blocked, usual = [], []
    for _ in range(32):
        paths = [pdmp.sample(pdmp.Gaussian(10), pdmp.bps, **options) for _ in range(chains)]
        radii = np.array([path.squared_radius(duration, burn_in=0) for path in paths])
        blocked.append(ess(radii) / exact)
        usual.append(az.ess(radii, method="mean") / exact)
    assert agrees(blocked, 1, within=0.25) is True
    assert above(usual, 1) is True

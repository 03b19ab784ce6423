"""A program written against release eda47e7. It must keep running, unchanged."""

import json

import numpy as np
from scipy import stats

import pdmp_utils as pdmp
from pdmp_utils import player, plots
from pdmp_utils.diagnostics import TransitionCheck

table = json.loads(json.dumps(player.swap_table(dim=10)))
assert table["dim"] == 10
assert (table["bps"], table["swap"]) == (
    plots.COLOURS[pdmp.bps],
    plots.COLOURS[pdmp.hyperspherical],
)
np.testing.assert_allclose(stats.chi.cdf(table["speed"], 11), table["quantile"], atol=1e-4)
np.testing.assert_allclose(np.sin(np.radians(table["angle"])) ** 9, table["quantile"], atol=1e-4)

rng = np.random.default_rng(1)


def toss(v, grad):
    return -v if rng.random() < 0.5 else pdmp.bps(v=v, grad=grad)


tossed = pdmp.check_transition(transition=toss, dim=3, points=20, seed=1)
assert isinstance(tossed, TransitionCheck) and tossed.random is True and tossed.solves
assert pdmp.check_transition(pdmp.bps, 3, points=20).random is False
assert not pdmp.check_transition(lambda v, grad: 2 * toss(v, grad), 3, points=20).solves
assert TransitionCheck(0.0, 0.0, 0.0, 1.0).random is False
assert TransitionCheck(
    residual=0.1, worst_residual=0.1, wrong_side=0, p_value=1, random=True
).solves

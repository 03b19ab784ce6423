"""The races that the front page offers, each with a sentence on what to watch for."""

import html
import json
import pathlib
import warnings
from typing import Any, NamedTuple

import numpy as np

import pdmp_utils as pdmp
from pdmp_utils import player, plots

SEED = 2018
PAIR = [pdmp.bps, pdmp.hyperspherical]
FIGURE_1 = {"gradients": 100_000, "bound": 5.0, "refresh_rate": 0.2}  # the paper's settings


class Race(NamedTuple):
    name: str
    samplers: list
    dim: int
    start: float  # in every coordinate
    settings: dict[str, Any]
    sentence: str


RACES = {
    "speed": Race(
        "Changing speed",
        PAIR,
        2,
        1.0,
        {"duration": 60.0, "refresh_rate": 0.1},
        "The swap changes its speed at every bounce (●), and BPS only at a refreshment (×), which"
        " draws a random new velocity.",
    ),
    "ring": Race(
        "Stuck in a ring",
        PAIR,
        2,
        1.9,
        {"duration": 250.0, "refresh_rate": 0},
        "With no refreshment, BPS circles a hole that it can never enter. The swap gets further in"
        " here, but notebook 6 shows that it needs refreshments too.",
    ),
    "far": Race(
        "Far start, p = 100",
        PAIR,
        100,
        10.0,
        FIGURE_1,
        "At the settings of the paper's Figure 1, watch the chart of distance: the swap reaches the"
        " target first. Its lead is smaller once both refresh rates are tuned.",
    ),
    "farther": Race(
        "Far start, p = 1000",
        [*PAIR, pdmp.hyperspherical_turned],
        1000,
        10.0,
        FIGURE_1,
        "At the same settings neither BPS nor the swap gets near the target, as the paper found."
        " The turned swap arrives. It is the swap with one sign changed, and is not in the paper.",
    ),
}

NOTE = (
    "These are single runs on a standard Gaussian: the notebooks average over many. The far starts"
    " use the paper's bound on the bounce rate, which fails at under 1% of their bounces."
)


def paths(race: Race) -> dict[str, pdmp.Path]:
    """Return each sampler's run on a standard Gaussian, by label."""
    settings = {"x0": np.full(race.dim, race.start), "seed": SEED, "keep": [0, 1], **race.settings}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pdmp.BoundWarning)  # NOTE reports the violations
        return {
            plots.name(F): pdmp.sample(pdmp.Gaussian(race.dim), F, progress=False, **settings)
            for F in race.samplers
        }


def write(folder: pathlib.Path) -> None:
    """Write each race as a script, because a page opened from the disk may not fetch JSON."""
    folder.mkdir(parents=True)
    for key, race in RACES.items():
        drawn = player.race(paths(race), race.dim)
        data = json.dumps(drawn, separators=(",", ":"), allow_nan=False)
        (folder / f"{key}.js").write_text(f'receiveRace("{key}", {data});\n', "utf-8")


def buttons() -> str:
    """Return the HTML that chooses among the races."""
    return "".join(
        f'<button value="{key}" data-sentence="{html.escape(race.sentence)}">{race.name}</button>'
        for key, race in RACES.items()
    )

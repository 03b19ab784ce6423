"""The notebooks' one plotting style. Needs matplotlib."""

import os
import pathlib
import sys
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from . import transitions
from ._system.files import draft_of
from .transitions import Transition

__all__ = ["COLOURS", "LABELS", "name", "save", "show", "style", "truth", "use_style"]

# From Okabe and Ito's colour-blind-safe palette, with a purple and a magenta of our own.
_LOOKS: dict[Transition, tuple[str, str]] = {
    transitions.hyperspherical: ("Exact swap", "#0072B2"),
    transitions.hyperspherical_asymptotic: ("Approximate swap", "#009E73"),
    transitions.hyperspherical_turned: ("Turned swap", "#D01C8B"),
    transitions.antithetic: ("Antithetic", "#762A83"),
    transitions.bps: ("BPS", "#D55E00"),
    transitions.pure_reflection: ("Pure reflection", "#CC79A7"),
}
LABELS = {transition: label for transition, (label, _) in _LOOKS.items()}
COLOURS = {transition: colour for transition, (_, colour) in _LOOKS.items()}
SPARE_COLOURS = "0.35", "#999933", "#E69F00", "#56B4E9", "#8C510A"  # for your own bounces
_lent: dict[str, str] = {}  # the spare colours by name, with the one used longest ago first


def use_style() -> None:
    """Replace matplotlib's settings, a matplotlibrc's too, with ours for screen and print."""
    shell = sys.modules["IPython"].get_ipython() if sys.modules.get("IPython") else None
    if shell and hasattr(shell, "kernel") and plt.get_backend().lower() == "agg":
        shell.run_line_magic("matplotlib", "inline")  # MPLBACKEND=Agg would hide every picture
    defaults: Any = {
        "figure.figsize": (7.0, 3.2),
        "figure.dpi": 110,
        "figure.constrained_layout.use": True,
        "font.size": 9,
        "axes.titlesize": 10,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.prop_cycle": plt.cycler(color=["0.1", "#E69F00", "#56B4E9", "0.55"]),
        "lines.linewidth": 1.3,
        "legend.frameon": False,
        "pdf.fonttype": 42,
    }
    plt.style.use(["default", defaults])


def name(transition: Transition) -> str:
    """Return a transition's label. Yours goes by its function's name."""
    return LABELS.get(transition, getattr(transition, "__name__", "Your bounce"))


def _spare_colour(label: str) -> str:
    """Return the colour lent to this name. If none is free, take the one used longest ago."""
    free = [colour for colour in SPARE_COLOURS if colour not in _lent.values()]
    if label in _lent:
        colour = _lent.pop(label)
    else:
        colour = free[0] if free else _lent.pop(next(iter(_lent)))
    _lent[label] = colour
    return colour


def style(transition: Transition) -> dict[str, Any]:
    """Return a transition's colour and label, as keywords for matplotlib.

    Your first is drawn grey, and up to five differ. A colour goes with the function's name, so it
    survives an edit.
    """
    colour = COLOURS[transition] if transition in COLOURS else _spare_colour(name(transition))
    gap = " " if name(transition).startswith("_") else ""  # or a legend would leave it out
    return {"color": colour, "label": gap + name(transition)}


def truth(ax: Axes, value: float, band: Any = None, label: str | None = None) -> None:
    """Draw a known value as a dashed line, over a grey band (low, high) if one is given."""
    if band is not None:
        ax.axhspan(*band, color="0.88", linewidth=0, zorder=0)
    ax.axhline(value, color="black", linestyle="--", linewidth=0.8, label=label, zorder=3)


def save(figure: Figure, name: str, animation: Any = None) -> None:
    """Write a PNG and a PDF, or the figure's animation as a GIF, to ../figures or $PDMP_FIGURES."""
    folder = pathlib.Path(os.environ.get("PDMP_FIGURES", "../figures"))
    folder.mkdir(parents=True, exist_ok=True)
    if animation is not None:
        with draft_of(folder / f"{name}.gif") as gif:
            animation.save(gif, writer="pillow", dpi=80)
        return
    with draft_of(folder / f"{name}.png") as png, draft_of(folder / f"{name}.pdf") as pdf:
        figure.savefig(png, dpi=300, metadata={"Software": None})
        figure.savefig(pdf, dpi=300, metadata={"CreationDate": None})


def show(figure: Figure, name: str, animation: Any = None) -> None:
    """Show a figure, and `save` it only if $PDMP_FIGURES is set, as it is by ``make figures``.

    An animation's figure is closed instead, since a still of it says little.
    """
    if os.environ.get("PDMP_FIGURES"):
        save(figure, name, animation)
    if animation is None:
        plt.show()
    else:
        plt.close(figure)

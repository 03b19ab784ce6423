"""The player and the bounce in Jupyter. Needs anywidget."""

import json
import os
import pathlib
import uuid
from collections.abc import Callable
from typing import Any

import anywidget
import ipywidgets
import traitlets
from IPython.display import display

from ..tables import _markdown
from . import DRAGGED_DIMENSIONS, swap_table

__all__ = ["Bounce", "Player", "play", "show"]

_VIEW = "application/vnd.jupyter.widget-view+json"
# JupyterLab fills a dead widget's box with "model not found", and no elements.
_HIDE_DEAD_WIDGET = (
    "<style>.jp-OutputArea-child:has(+ * .pdmp-still) "
    ".jp-OutputArea-output:not(:has(*)) { display: none; }</style>"
)


def _text_of(name: str) -> str:
    return pathlib.Path(__file__).with_name(name).read_text("utf-8")


class Player(anywidget.AnyWidget):
    """Plays ``race``, a result of `pdmp_utils.player.race`, and shows ``message`` as plain text.

    Assign to either, and every view follows. The browser only draws, and sends nothing back.
    """

    _esm, _css = _text_of("player.js"), _text_of("player.css")
    race: Any = traitlets.Instance(dict, allow_none=True)
    race.tag(sync=True, to_json=lambda race, _: json.dumps(race))  # one string is quicker to send
    message = traitlets.Unicode().tag(sync=True)


class Bounce(anywidget.AnyWidget):
    """One bounce, whose arriving velocity the reader drags."""

    _esm, _css = _text_of("bounce.js"), _text_of("player.css") + _text_of("bounce.css")
    tables: Any = traitlets.List().tag(sync=True)

    def __init__(self) -> None:
        super().__init__(tables=[swap_table(dim) for dim in DRAGGED_DIMENSIONS])


def show(widgets: list[Any], notice: str, picture: str = "") -> None:
    """Show widgets, and a notice in Markdown that takes their place once their kernel is gone.

    The notice is an output of its own, which the widgets hide for as long as they live. It comes
    under ``picture``, a file's address. ``make figures``, which sets $PDMP_FIGURES, stores the
    notice alone.
    """
    still = notice
    if not os.environ.get("PDMP_FIGURES"):
        name = f"pdmp-still-{uuid.uuid4().hex}"
        hider = ipywidgets.HTML(f"<style>.{name} {{ display: none; }}</style>")
        hider.layout.display = "none"
        live = ipywidgets.VBox([*widgets, hider])._repr_mimebundle_()
        display({_VIEW: live[_VIEW]}, raw=True)
        image = f'<img src="{picture}" alt="A still of a race">' if picture else ""
        # notebooks/nbval.cfg strips what this adds to the notice.
        still = f'<div class="pdmp-still {name}">{_HIDE_DEAD_WIDGET}{image}\n\n{notice}\n\n</div>'
    display({"text/markdown": still, "text/plain": notice}, raw=True)


def play(
    make_race: Callable[..., dict[str, Any]], controls: dict[str, Any], picture: str = ""
) -> None:
    """Show the controls over a player of ``make_race(**their values)``, with any error in words.

    A race may bring a "message" of its own. ``picture`` is as in `show`.
    """
    player = Player()

    def update(change: Any = None) -> None:
        try:
            race = make_race(**{name: control.value for name, control in controls.items()})
            player.race, player.message = race, (race or {}).get("message", "")
        except KeyboardInterrupt:
            player.race, player.message = None, "Interrupted. Change a control to race again."
            if change is None:  # the cell itself is running, and should stop
                raise
        except Exception as error:  # Jupyter would hide it in a log
            lines = [f"{type(error).__name__}: {error}", *getattr(error, "__notes__", [])]
            player.race, player.message = None, "No race. " + "\n".join(lines)

    for name, control in controls.items():
        control.description = name.replace("_", " ")
        control.observe(update, "value")
    update()
    grid = ipywidgets.GridBox(list(controls.values())).add_class("pdmp-settings")
    lines = [*player.message.splitlines(), "(The player appears when you run this notebook.)"]
    show([grid, player], _markdown("\n\n".join(lines)), picture)

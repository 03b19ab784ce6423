"""A Sphinx extension that turns the README and the notebooks into pages, as they are read."""

import json
import os
import pathlib
import re
from typing import Any
from urllib.parse import quote

import races
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError

from pdmp_utils import player

SCRIPTS = pathlib.Path(player.__file__).parent
BOUNCE_PICTURE, FILM = "figures/02_bounce_geometry.png", "figures/07_bps_and_swap.gif"
PLAYER_NOTICE = "The player appears"  # what a saved notebook holds in place of the widget
BOUNCE_NOTICE = "Run this notebook to drag"  # and under its picture of the bounce
SUPPLEMENT = "notebooks/06"  # the first notebook that is no part of the reproduction
TOUR = "notebooks/00_tour"  # the one notebook that needs nothing beyond what Colab has


def inline(name: str, call: str) -> str:
    """Return a drawing's style and script as HTML: a page on the disk may not import a module."""
    style, script = ((SCRIPTS / f"{name}.{kind}").read_text("utf-8") for kind in ("css", "js"))
    return f'<style>{style}</style>\n<script type="module">\n{script}\n{call};\n</script>'


def bounce_html() -> str:
    """Return the bounce that the reader drags. It also needs player.css."""
    tables = json.dumps([player.swap_table(dim) for dim in player.DRAGGED_DIMENSIONS])
    call = f'mountBounce(document.getElementById("bounce"), {tables})'
    return f"""
<div id="bounce"><noscript>This drawing needs JavaScript.</noscript></div>
{inline("bounce", call)}"""


def races_html() -> str:
    """Return the player, under the buttons that choose its race."""
    return f"""
<div id="race">
<div class="pdmp-choices" role="group" aria-label="Races"><b>Watch a race</b>{races.buttons()}</div>
<p role="status"></p>
<noscript>The player needs JavaScript.</noscript>
<div class="stage"></div>
<p class="note">{races.NOTE}</p>
</div>
{inline("player", 'offerRaces(document.getElementById("race"), mount)')}"""


def front_page(readme: str, notebooks: list[str]) -> str:
    """Bring the README's picture and its film to life, and list the other pages."""
    for figure, html in (BOUNCE_PICTURE, bounce_html()), (FILM, races_html()):
        lines = re.findall(rf"^!\[[^]]*\]\({re.escape(figure)}\)$", readme, re.MULTILINE)
        if len(lines) != 1:
            raise ExtensionError(f"README.md must show {figure} once, on its own line")
        readme = readme.replace(lines[0], f"````{{raw}} html{html}\n````")
    contents = {
        "The reproduction": "\n".join(page for page in notebooks if page < SUPPLEMENT),
        "The supplement": "\n".join(page for page in notebooks if page >= SUPPLEMENT),
        "Documentation": "docs/usage\ndocs/*\ndocs/site/reference",
    }
    for caption, pages in contents.items():
        readme += f"\n```{{toctree}}\n:caption: {caption}\n:glob:\n:hidden:\n\n{pages}\n```\n"
    return readme


def alt_text(heading: str, code: str) -> str:
    """Describe a cell's figure by the heading above it, and by the cell's opening comment."""
    comment = re.match(r"# (.*)", code)
    text = f"Figure under “{heading}”." + (f" Its cell's task: {comment[1]}" if comment else "")
    return re.sub(r"[$\\*`]", "", text)


def notebook_page(text: str) -> str:
    """Label the folds and figures, inline the attached pictures, and stand in for the widgets."""
    notebook, heading = json.loads(text), ""
    notebook["metadata"].pop("widgets", None)
    for cell in notebook["cells"]:
        source = "".join(cell["source"])
        for name, bundle in cell.pop("attachments", {}).items():
            kind, data = next(iter(bundle.items()))
            address = f"data:{kind};base64,{''.join(''.join(data).split())}"
            source = source.replace(f"attachment:{name}", address)
        if cell is notebook["cells"][0]:  # its title is also on pages that do not load MathJax
            title, _, rest = source.partition("\n")
            source = f"{title.replace('$', '*')}\n{rest}"
        if cell["cell_type"] == "markdown":
            heading = [heading, *re.findall(r"^#+ (.*)", source, re.MULTILINE)][-1]
        else:
            cell["metadata"]["mystnb"] = {"image": {"alt": alt_text(heading, source)}}
        if "hide-input" in cell["metadata"].get("tags", []) and source.startswith("# "):
            label, _, source = source.removeprefix("# ").partition("\n")
            cell["metadata"]["mystnb"] |= {"code_prompt_show": label, "code_prompt_hide": label}
        cell["source"] = source
        for data in (output.get("data", {}) for output in cell.get("outputs", [])):
            if PLAYER_NOTICE in (notice := "".join(data.get("text/plain", ""))):
                data["text/markdown"] = f"{notice} [The front page](../README.md) has one too."
            if BOUNCE_NOTICE in notice:
                style = (SCRIPTS / "player.css").read_text("utf-8")
                data["text/html"] = f"<style>{style}</style>{bounce_html()}"
    return json.dumps(notebook)


def adapt_source(app: Sphinx, page: str, source: list[str]) -> None:
    if page == app.config.root_doc:
        notebooks = sorted(name for name in app.env.found_docs if name.startswith("notebooks/"))
        source[0] = front_page(source[0], notebooks)
    elif page.startswith("notebooks/"):
        source[0] = notebook_page(source[0])


def add_buttons(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Give a notebook a download button, and Binder and Colab ones if its repository is known."""
    if not page.startswith("notebooks/"):
        return
    links = {"Download": context["pathto"](f"_sources/{page}.ipynb", True)}
    if repository := os.environ.get("GITHUB_REPOSITORY"):
        if not re.fullmatch(r"[\w.-]+/[\w.-]+", repository):
            raise ExtensionError(f"GITHUB_REPOSITORY must be owner/name, got {repository!r}")
        branch = quote(os.environ.get("GITHUB_REF_NAME") or "main", safe="")
        binder = f"https://mybinder.org/v2/gh/{repository}/{branch}"
        links["Binder"] = f"{binder}?urlpath=lab/tree/{page}.ipynb"
        if page == TOUR:
            colab = f"https://colab.research.google.com/github/{repository}/blob/{branch}"
            links["Colab"] = f"{colab}/{page}.ipynb"
    context["header_buttons"] += [
        {
            "type": "link",
            "text": text,
            "url": url,
            "label": text.lower(),
            "classes": "notebook-link",
        }
        for text, url in links.items()
    ]


def replace_bars(
    app: Sphinx, what: str, name: str, obj: Any, options: Any, lines: list[str]
) -> None:
    """Use a look-alike for a docstring's bars, or reStructuredText reads |x| as a substitution."""
    lines[:] = [line.replace("|", "\N{DIVIDES}") for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("source-read", adapt_source)
    app.connect("autodoc-process-docstring", replace_bars)
    app.connect("html-page-context", add_buttons, priority=600)  # after the theme's buttons

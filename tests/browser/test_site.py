"""The website, as `make site` left it in _site/, read in a browser with no network."""

import functools
import http.server
import importlib
import io
import pathlib
import re
import threading
from urllib.parse import unquote, urlsplit

import nbformat
import numpy as np
import pytest
from bs4 import BeautifulSoup
from PIL import Image
from playwright.sync_api import expect

import pdmp_utils as pdmp

ROOT = pathlib.Path(__file__).parent.parent.parent
SITE = ROOT / "_site"
SOURCES = [*sorted(ROOT.glob("notebooks/*.ipynb")), *sorted(ROOT.glob("docs/*.md"))]
PAGES = [
    "index.html",
    *(source.relative_to(ROOT).with_suffix(".html").as_posix() for source in SOURCES),
    "docs/site/reference.html",
]
NOTEBOOK = "notebooks/01_fokker_planck.html"
LAPTOP, PHONE = {"width": 1280, "height": 800}, {"width": 360, "height": 740}

expect.set_options(timeout=30_000)  # only a failure waits this long


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """Serve the site from a subfolder, as GitHub Pages does."""
    assert SITE.exists(), "run `make site` first"
    folder = tmp_path_factory.mktemp("server")
    (folder / "project").symlink_to(SITE)
    handler = functools.partial(QuietHandler, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/project/"
        server.shutdown()


@pytest.fixture
def errors():
    """Collect what goes wrong in the browser. A test that expects an error must clear it."""
    found = []
    yield found
    assert found == []


@pytest.fixture
def page(browser, address, errors):
    def block(route):
        errors.append(f"request outside the site: {route.request.url}")
        route.abort()

    context = browser.new_context(base_url=address, viewport=LAPTOP)
    inside = "|".join(map(re.escape, [address, SITE.as_uri()]))
    context.route(re.compile(f"^(?!{inside})"), block)
    page = context.new_page()
    page.on("pageerror", lambda error: errors.append(f"script error: {error}"))
    page.on("console", lambda line: line.type == "error" and errors.append(f"console: {line.text}"))
    yield page
    context.close()


@pytest.fixture
def builder(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/site")
    return importlib.import_module("build")


# Every page


LAYOUT_FAULTS = r"""async () => {
  await window.MathJax?.startup.promise;
  const all = (selector) => [...document.querySelectorAll(selector)];
  for (const fold of all("article details")) fold.open = true;
  await document.fonts.ready;
  const prose = document.body.cloneNode(true);
  prose.querySelectorAll("pre, code, script, style, mjx-container").forEach((tag) => tag.remove());
  const tex = prose.textContent.match(/.{0,30}(\$|\\[a-zA-Z([]).{0,30}/g) ?? [];
  const boxes = all("html, .bd-article-container, article");
  const wide = boxes.filter((box) => box.scrollWidth > box.clientWidth + 1);
  return [
    ...all("mjx-merror").map((node) => `bad formula: ${node.dataset.mjxError}`),
    ...tex.map((text) => `raw TeX: ${text}`),
    ...all("img").filter((img) => !img.naturalWidth).map((img) => `broken picture: ${img.src}`),
    ...wide.map((box) => `scrolls sideways: ${box.tagName} is ${box.scrollWidth} pixels wide`),
  ];
}"""


@pytest.mark.parametrize("name", PAGES)
def test_page_is_whole_on_a_phone(page, name):
    page.set_viewport_size(PHONE)
    assert page.goto(name).ok
    assert page.evaluate(LAYOUT_FAULTS) == []


def test_control_a_spoiled_page_is_caught(page, errors):
    spoilers = r"""
        <span class="math">\(\nosuchcommand\)</span> <p>$x^2$</p> <p style="width: 500px">wide</p>
        <img src="/outside.png"> <script>noSuchFunction()</script>"""
    html = (SITE / NOTEBOOK).read_text("utf-8").replace("</article>", f"{spoilers}</article>")
    page.route(f"**/{NOTEBOOK}", lambda route: route.fulfill(body=html, content_type="text/html"))
    page.set_viewport_size(PHONE)
    page.goto(NOTEBOOK)
    assert {fault.split(":")[0] for fault in page.evaluate(LAYOUT_FAULTS) + errors} == {
        "bad formula",
        "raw TeX",
        "broken picture",
        "scrolls sideways",
        "request outside the site",
        "script error",
        "console",
    }
    page.close()
    errors.clear()


def broken_links(site):
    pages = {
        file.resolve(): BeautifulSoup(file.read_text("utf-8"), "html.parser")
        for file in site.rglob("*.html")
        if "_static" not in file.relative_to(site).parts
    }
    ids = {file: {"", *(tag["id"] for tag in soup(id=True))} for file, soup in pages.items()}
    for file, soup in pages.items():
        for link in soup("a", href=True):
            url = urlsplit(link["href"])
            target = (file.parent / unquote(url.path)).resolve() if url.path else file
            present = target.is_file() and target.is_relative_to(site.resolve())
            anchored = target not in ids or unquote(url.fragment) in ids[target]
            if not url.scheme and not (present and anchored):
                yield f"{file.name}: {link['href']}"


def test_links_lead_somewhere(tmp_path):
    assert SITE.exists()
    assert list(broken_links(SITE)) == []
    (tmp_path / "a.html").write_text('<a href="b.py"></a><a href="#c"></a><a id="d" href="#d"></a>')
    assert list(broken_links(tmp_path)) == ["a.html: b.py", "a.html: #c"]


def test_reference_has_every_export():
    reference = (SITE / "docs/site/reference.html").read_text("utf-8")
    assert [name for name in pdmp.__all__ if f'id="pdmp_utils.{name}"' not in reference] == []


def test_search_finds_a_notebook(page):
    page.goto("search.html?q=Planck")
    expect(page.locator("#search-results a[href*='01_fokker_planck']").first).to_be_visible()


def test_phone_menu_lists_every_page(page):
    page.set_viewport_size(PHONE)
    page.goto(PAGES[-1])
    page.locator(".primary-toggle:visible").click()
    for name in PAGES[1:-1]:
        expect(page.locator(f"nav a[href$='/{name.split('/')[-1]}']:visible")).to_have_count(1)


def navigation(site):
    """Return the pages under each caption of the sidebar."""
    soup = BeautifulSoup((site / "index.html").read_text("utf-8"), "html.parser")
    return {
        caption.text.strip(): [link["href"] for link in caption.find_next("ul")("a")]
        for caption in soup.select(".bd-docs-nav .caption")
    }


def test_the_navigation_has_the_reproduction_and_then_the_supplement():
    parts = navigation(SITE)
    notebooks = [name for name in PAGES if name.startswith("notebooks/")]
    assert list(parts) == ["The reproduction", "The supplement", "Documentation"]
    assert [parts["The reproduction"], parts["The supplement"]] == [notebooks[:6], notebooks[6:]]
    assert "docs/symbols.html" in parts["Documentation"]


@pytest.mark.parametrize("width", [1000, 1366, 1440, 1920])
def test_hiding_the_sidebar_cuts_nothing_off(page, width):
    page.emulate_media(reduced_motion="reduce")
    page.set_viewport_size({"width": width, "height": 768})
    page.goto("index.html")
    page.locator(".primary-toggle:visible").click()
    expect(page.locator(".bd-sidebar-primary")).to_be_hidden()
    assert page.locator("article").bounding_box()["x"] >= 0


def test_every_figure_is_described_in_words():
    for name in PAGES:
        soup = BeautifulSoup((SITE / name).read_text("utf-8"), "html.parser")
        for figure in soup.select("article img"):
            assert len(figure["alt"].split()) >= 4, (name, figure["alt"])


def test_alt_text_comes_from_the_heading_and_the_comment(builder):
    alt_text = importlib.import_module("pages").alt_text
    assert alt_text("At $p = 10$", "# Draw the cost.\nplot()") == (
        "Figure under “At p = 10”. Its cell's task: Draw the cost."
    )
    assert alt_text("Cost", "plot()  # it") == "Figure under “Cost”."


@pytest.mark.parametrize("part", ["section > p img", ".cell img"])
def test_a_figure_can_be_enlarged_on_a_phone(page, part):
    page.set_viewport_size(PHONE)
    page.goto("notebooks/00_tour.html")
    small, large = page.locator(part).first, page.locator("dialog.enlarged img")
    small.click()
    expect(large).to_have_attribute("alt", small.get_attribute("alt"))
    box = large.bounding_box()
    assert box["width"] > 2.5 * small.bounding_box()["width"] and box["x"] >= 0
    page.keyboard.press("ArrowRight")
    page.wait_for_function("document.querySelector('dialog.enlarged').scrollLeft > 0")
    page.get_by_role("button", name="Close", exact=True).click()
    expect(large).to_have_count(0)
    page.keyboard.press("Enter")  # the focus has gone back to the figure
    expect(large).to_be_visible()


def test_code_can_be_copied(page):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.goto(NOTEBOOK)
    cells = nbformat.read(ROOT / NOTEBOOK.replace("html", "ipynb"), as_version=4).cells
    (settings,) = [cell for cell in cells if "parameters" in cell.metadata.get("tags", [])]
    button = page.locator(".tag_parameters button.copy")
    button.click()
    expect(button).to_have_text("Copied")
    assert page.evaluate("navigator.clipboard.readText()") == settings.source

    page.goto(PAGES[-1])
    button = page.locator(".highlight:has(.gp) button.copy").first
    button.click()
    expect(button).to_have_text("Copied")
    compile(page.evaluate("navigator.clipboard.readText()"), "an example, without prompts", "exec")


def test_folds_open_by_keyboard(page):
    page.goto(NOTEBOOK)
    for fold in page.locator(".cell details").first, page.locator("section > details").first:
        content = fold.locator("> :not(summary)").first
        expect(content).to_be_hidden()
        fold.locator("summary").press("Enter")
        expect(content).to_be_visible()


def pixels(locator):
    return np.asarray(Image.open(io.BytesIO(locator.screenshot())).convert("L"), dtype=float)


def test_figures_look_the_same_in_the_dark_theme(page):
    page.goto(NOTEBOOK)
    page.evaluate("MathJax.startup.promise")
    parts = [page.locator(part).first for part in ("article h1", "section > p img", ".cell img")]
    light = [np.median(pixels(part)) for part in parts]
    page.emulate_media(color_scheme="dark")
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    dark = [np.median(pixels(part)) for part in parts]
    assert dark[0] < 50 < 200 < light[0]  # the control: the page itself does turn dark
    assert dark[1:] == pytest.approx(light[1:], abs=2)


# The front page


def wait_for_race(page):
    expect(page.locator("#race .stage")).to_have_attribute("aria-busy", "false")


def moves(page):
    """Say whether the first particle moves within twenty frames."""
    return page.evaluate("""async () => {
      const place = () => document.querySelector(".pdmp-particle").outerHTML;
      const before = place();
      for (let frame = 0; frame < 20; frame++) await new Promise(requestAnimationFrame);
      return place() !== before;
    }""")


def choose(page, key):
    page.locator(f"#race button[value={key}]").click()
    wait_for_race(page)


@pytest.mark.parametrize(
    "url, screen",
    [("index.html", LAPTOP), ("index.html", PHONE), ((SITE / "index.html").as_uri(), LAPTOP)],
    ids=["laptop", "phone", "from the disk"],
)
def test_opens_on_the_bounce_and_the_race_waits_for_the_reader(page, url, screen):
    page.set_viewport_size(screen)
    page.goto(url)
    wait_for_race(page)
    for part in ".pdmp-arrows", ".pdmp-sentence":
        expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
    assert not moves(page)
    page.locator(".pdmp-time").scroll_into_view_if_needed()
    assert moves(page)


@pytest.mark.parametrize("name", ["index.html", "notebooks/07_explore.html"])
def test_the_bounce_is_live_in_place_of_its_picture(page, name):
    page.goto(name)
    expect(page.locator("img[src*='02_bounce_geometry']")).to_have_count(0)
    expect(page.locator(".pdmp-sentence")).to_contain_text("leaves slower")
    page.locator(".pdmp-square").click(position={"x": 80, "y": 60})
    expect(page.locator(".pdmp-sentence")).to_contain_text("leaves faster")


def test_after_back_the_switch_agrees_with_its_arrow(page):
    page.goto("index.html")
    page.get_by_role("switch").check()
    page.goto(PAGES[-1])
    page.go_back()
    wait_for_race(page)
    shown = page.locator(".pdmp-turned .pdmp-arrow").is_visible()
    assert page.get_by_role("switch").is_checked() == shown


@pytest.mark.parametrize("motion, opens_at", [("no-preference", 0), ("reduce", 100)])
def test_the_next_race_forgets_where_the_last_was_scrubbed_to(page, motion, opens_at):
    page.emulate_media(reduced_motion=motion)
    page.clock.install(time=0)
    page.goto("index.html")
    wait_for_race(page)
    page.locator(".pdmp-time").fill("60")
    page.clock.pause_at(3600)
    page.locator("#race button[value=ring]").dispatch_event("click")
    wait_for_race(page)
    assert float(page.locator(".pdmp-time").input_value()) == opens_at


def test_first_load_is_under_2_mb(page):
    responses = []
    page.on("response", lambda response: responses.append(response))
    page.goto("index.html")
    wait_for_race(page)
    page.evaluate("document.fonts.ready")
    assert sum("/races/" in response.url for response in responses) == 1
    assert sum(int(response.headers["content-length"]) for response in responses) < 2_000_000


def test_reduced_motion_stays_still_until_asked(page):
    page.emulate_media(reduced_motion="reduce")
    page.goto("index.html")
    wait_for_race(page)
    choose(page, "ring")
    page.locator(".pdmp-time").scroll_into_view_if_needed()
    assert not moves(page)
    page.locator(".pdmp-controls button").click()
    assert moves(page)


def test_controls_work_by_keyboard(page):
    def tab_to(control):
        for _ in range(60):
            page.keyboard.press("Tab")
            if control.evaluate("(control) => control === document.activeElement"):
                return
        pytest.fail(f"Tab does not reach {control}")

    page.goto("index.html")
    wait_for_race(page)
    tab_to(page.get_by_role("button", name="p = 1000"))
    page.keyboard.press("Space")
    expect(page.locator(".pdmp-label")).to_have_text(["BPS", "Exact swap", "Turned swap"])
    expect(page.locator("#race [aria-pressed=true]")).to_contain_text("p = 1000")
    tab_to(page.get_by_role("button", name="Pause"))
    assert moves(page)
    page.keyboard.press("Enter")
    assert not moves(page)


@pytest.mark.parametrize("key", ["speed", "ring"])
def test_draws_the_chosen_paths(page, builder, key):
    page.goto("index.html")
    choose(page, key)
    drawn = []
    for percent in 25, 50, 75, 100:
        page.locator(".pdmp-time").fill(str(percent))
        drawn.append(
            page.locator(".pdmp-plane").evaluate_all("""(planes) => planes.map((plane) => {
              const unit = plane.querySelector(".pdmp-contour").getAttribute("r");
              const particle = plane.querySelector(".pdmp-particle");
              return [particle.getAttribute("cx") / unit, -particle.getAttribute("cy") / unit];
            })""")
        )
    paths = builder.races.paths(builder.races.RACES[key]).values()
    truth = np.stack([path.draws(4, burn_in=0) for path in paths], axis=1)
    assert np.abs(drawn - truth).max() < 0.005  # a fifth of a pixel
    assert np.abs(drawn - truth[:, ::-1]).max() > 0.1  # the control: the lanes in the wrong order


@pytest.mark.parametrize(
    "key, arrived", [("far", [False, True]), ("farther", [False, False, True])]
)
def test_a_far_race_ends_as_its_sentence_says(page, builder, key, arrived):
    page.goto("index.html")
    choose(page, key)
    race = builder.races.RACES[key]
    expect(page.locator("#race > [role=status]")).to_have_text(race.sentence)
    page.locator(".pdmp-time").fill("100")
    assert list(map(bool, page.locator(".pdmp-arrival").all_text_contents())) == arrived
    for path in builder.races.paths(race).values():  # as the note under the player says
        assert path.counts.violations < 0.01 * path.counts.bounces


def test_the_ring_has_a_hole_that_only_the_swap_enters(builder):
    paths = builder.races.paths(builder.races.RACES["ring"]).values()
    bps, swap = (np.sqrt(path.squared_radius(10_000, burn_in=0).min()) for path in paths)
    assert bps > 0.5 > swap  # in standard deviations: a smaller hole would be hard to see


def test_a_late_race_does_not_replace_a_later_choice(page):
    held = []
    page.route("**/races/ring.js", lambda route: held.append(route))
    page.goto("index.html")
    page.locator("#race button[value=ring]").click()
    choose(page, "far")
    held[0].continue_()
    page.wait_for_function("performance.getEntries().some(({ name }) => name.includes('ring.js'))")
    page.locator(".pdmp-time").scroll_into_view_if_needed()
    assert moves(page)
    expect(page.locator(".pdmp-title")).to_contain_text(" 100 dimensions")


def test_says_why_there_is_no_race(page, errors):
    page.route("**/races/ring.js", lambda route: route.abort())
    page.goto("index.html")
    status = page.locator("#race > [role=status]")
    choose(page, "ring")
    expect(status).to_have_text("This race could not be loaded.")
    errors.clear()
    choose(page, "speed")
    expect(status).to_contain_text("changes its speed")


# The build, on a repository of a few lines


@pytest.fixture
def small(tmp_path, builder, monkeypatch):
    monkeypatch.setattr(builder.races, "write", lambda folder: None)
    for name in "GITHUB_REPOSITORY", "GITHUB_REF_NAME":
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "docs/site").mkdir(parents=True)
    (tmp_path / "notebooks").mkdir()
    figures = "![One](figures/02_bounce_geometry.png)\n\n![Two](figures/07_bps_and_swap.gif)"
    (tmp_path / "README.md").write_text(f"# Title\n\n{figures}\n")
    for name in "usage", "page":
        (tmp_path / f"docs/{name}.md").write_text("# Page\n")
    (tmp_path / "docs/site/reference.rst").write_text("Reference\n=========\n")
    v4 = nbformat.v4
    widget = {"application/vnd.jupyter.widget-view+json": {"model_id": "1"}, "text/plain": "Run me"}
    folded = v4.new_code_cell("# Draw it.\ndraw()", metadata={"tags": ["hide-input"]})
    folded.outputs = [v4.new_output("display_data", widget)]
    for name in "00_tour", "01_other":
        notebook = v4.new_notebook(cells=[v4.new_markdown_cell("# Notebook"), folded])
        notebook.metadata.language_info = {"name": "python"}
        nbformat.write(notebook, tmp_path / f"notebooks/{name}.ipynb")
    return tmp_path


def parse(site, name):
    return BeautifulSoup((site / f"notebooks/{name}.html").read_text("utf-8"), "html.parser")


def buttons(site, name):
    return {link.text.strip(): link["href"] for link in parse(site, name).select(".notebook-link")}


def test_build_without_an_address(builder, small):
    site = builder.build(small)
    assert buttons(site, "00_tour") == {"Download": "../_sources/notebooks/00_tour.ipynb"}
    notebook = "notebooks/00_tour.ipynb"
    assert (site / "_sources" / notebook).read_bytes() == (small / notebook).read_bytes()
    cell = parse(site, "00_tour").select_one(".cell")
    assert cell.summary.p.text == "Draw it."
    assert cell.select_one(".cell_output").text.strip() == "Run me" and not cell.script


def test_build_with_an_address(builder, small, monkeypatch):
    fake = (
        "example.invalid/not-a-repository"  # no owner on GitHub has a dot. It is never requested.
    )
    monkeypatch.setenv("GITHUB_REPOSITORY", fake)
    monkeypatch.setenv("GITHUB_REF_NAME", "trunk")
    site = builder.build(small)
    tour, notebook = buttons(site, "00_tour"), "notebooks/00_tour.ipynb"
    assert tour["Binder"] == f"https://mybinder.org/v2/gh/{fake}/trunk?urlpath=lab/tree/{notebook}"
    assert tour["Colab"] == f"https://colab.research.google.com/github/{fake}/blob/trunk/{notebook}"
    assert list(buttons(site, "01_other")) == ["Download", "Binder"]


def test_a_new_notebook_joins_the_supplement(builder, small):
    (small / "notebooks/01_other.ipynb").rename(small / "notebooks/11_new.ipynb")
    parts = navigation(builder.build(small))
    assert parts["The reproduction"] == ["notebooks/00_tour.html"]
    assert parts["The supplement"] == ["notebooks/11_new.html"]


def test_a_warning_fails_the_build(builder, small, capsys):
    (small / "docs/page.md").write_text("# Page\n\n[A link](missing.py)\n")
    with pytest.raises(SystemExit, match="not built"):
        builder.build(small)
    assert "missing.py" in capsys.readouterr().err
    assert not (small / "_site").exists()

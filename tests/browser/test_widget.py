"""The player, on a bare page and in JupyterLab."""

import os
import pathlib
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time

import nbformat
import numpy as np
import pytest
from playwright.sync_api import expect

import pdmp_utils as pdmp
from pdmp_utils import player, plots

pytestmark = pytest.mark.filterwarnings("ignore::pdmp_utils.ConvergenceWarning")

NOTEBOOK = pathlib.Path(__file__).parents[2] / "notebooks" / "07_explore.ipynb"
SD = 0.7  # not 1, so that elliptic flight bounces
PIXEL = 0.02  # in standard deviations, roughly
PATIENCE = 180_000  # milliseconds: a fresh kernel may have to compile the sampler

# Each particle's place on the screen, in units of the innermost contour's radius.
DRAWN = """() => [...document.querySelectorAll(".pdmp-plane")].map((plane) => {
    const [contour, dot] = [".pdmp-contour", ".pdmp-particle"].map(
        (name) => plane.querySelector(name).getBoundingClientRect());
    const shift = (a, b) => (dot[a] + dot[b] - contour[a] - contour[b]) / contour.width;
    return [shift("left", "right"), -shift("top", "bottom")];
})"""

COUNT_FRAMES = """
    const request = requestAnimationFrame;
    window.drawn = 0;
    window.requestAnimationFrame = (draw) => request((now) => (window.drawn++, draw(now)));
    window.waitTenFrames = async () => { for (let i = 0; i < 10; i++) await new Promise(request); };
"""


def runs(dim=3, **options):
    target = pdmp.Gaussian(cov=SD**2 * np.eye(dim))
    options = {"x0": np.ones(dim), "refresh_rate": 0.3, "seed": 1, "progress": False} | options
    pair = {"BPS": pdmp.bps, "Exact swap": pdmp.hyperspherical}
    return {label: pdmp.sample(target, F, **options) for label, F in pair.items()}


@pytest.fixture
def show(bare_page):
    """Return a function that opens a page with the player on it."""

    def open_page(paths=None, dim=3, **options):
        page = bare_page("player.js", "mount", **options)
        page.add_script_tag(content=COUNT_FRAMES)
        race = player.race(paths or runs(duration=40), dim, SD)
        page.evaluate("r => { window.player = mount(document.querySelector('main'), r); }", race)
        return page

    return open_page


def seek(page, percent):
    """Move the slider, and return where the particles are drawn, in the target's own units."""
    page.get_by_role("slider").fill(f"{percent:g}")
    return SD * np.array(page.evaluate(DRAWN))


def is_animating(page):
    return page.evaluate("""async () => {
        await waitTenFrames();
        const before = drawn;
        await waitTenFrames();
        return drawn > before;
    }""")


@pytest.mark.parametrize("flight", ["straight", "elliptic"])
def test_the_drawn_position_is_the_paths(show, flight):
    paths = runs(duration=40, flight=flight)
    page = show(paths)
    drawn = np.array([seek(page, percent) for percent in range(5, 101, 5)])
    truth = np.stack([path.draws(20, burn_in=0)[:, :2] for path in paths.values()], axis=1)
    assert np.abs(drawn - truth).max() < PIXEL

    # The control: joining the events by straight lines is right for lines, and wrong for arcs.
    path = paths["BPS"]
    chords = np.interp(np.linspace(2, 40, 20), path.times, path.positions[:, 0])
    assert (np.abs(drawn[:, 0, 0] - chords).max() < PIXEL) == (flight == "straight")


def test_on_a_clock_of_gradients_every_run_has_spent_the_same(show):
    paths = runs(gradients=50)
    page = show(paths)
    for spent in 10, 25, 40:
        truth = [p.positions[np.searchsorted(p.gradients_so_far, spent)] for p in paths.values()]
        assert np.abs(seek(page, 2 * spent) - np.array(truth)[:, :2]).max() < PIXEL
        expect(page.locator(".pdmp-readout")).to_have_text(f"{spent} gradients")


def test_the_speed_and_the_counts_are_the_paths(show):
    paths = runs(duration=40, flight="elliptic")
    page = show(paths)
    seek(page, 100 - 1e-3)  # still on the last arc
    for lane, path in zip(page.locator(".pdmp-lane").all(), paths.values(), strict=True):
        speed = float(lane.locator(".pdmp-speed").inner_text().split()[1])
        assert speed == pytest.approx(np.linalg.norm(path.velocities[-1]), abs=0.01)
        counts = [f"● bounces {path.counts.bounces}", f"× refreshments {path.counts.refreshes}"]
        expect(lane.locator(".pdmp-counts span")).to_have_text(counts)


def test_an_orbit_that_is_quicker_than_the_snapshots_is_reported_truly(show):
    options = {"flight": "elliptic", "refresh_rate": 0, "gradients": 10_000, "progress": False}
    path = pdmp.sample(pdmp.Gaussian(100), x0=np.full(100, 2.0), seed=1, **options)
    race, page = player.race({"BPS": path}, 100), show()
    page.evaluate("race => player.load(race)", race)
    (run,) = race["runs"]
    seek(page, 0.1)  # half way to the first snapshot
    assert run["arrival"] < 2
    expect(page.locator(".pdmp-arrival")).to_have_text(f"Arrived by time {run['arrival']:.1f}")
    speed = np.linalg.norm(path.velocities[0])
    expect(page.locator(".pdmp-speed")).to_have_text(f"speed {speed:.2f}")
    shaded = page.locator(".pdmp-radius .pdmp-past polygon")
    heights = shaded.evaluate("(region) => [...region.points].map(({ y }) => y / 1000)")
    assert np.ptp(heights[:2] + heights[-2:]) > 0.9  # the whole orbit, before that snapshot
    expect(page.locator(".pdmp-chart polyline:not([points=''])")).to_have_count(0)


def test_it_moves_and_obeys_the_keyboard(show):
    page = show()
    slider, button = page.get_by_role("slider"), page.get_by_role("button")
    start = page.evaluate(DRAWN)
    assert is_animating(page) and page.evaluate(DRAWN) != start
    button.press("Space")
    assert not is_animating(page) and button.inner_text() == "Play"
    slider.press("Home")
    slider.press("ArrowRight")
    expect(page.locator(".pdmp-readout")).to_have_text("time 0.4")
    slider.press("End")
    expect(button).to_have_text("Replay")
    button.press("Enter")
    assert is_animating(page) and float(slider.input_value()) < 100


def test_the_speed_control_sets_the_pace(show):
    page = show(reduced_motion="reduce")
    page.clock.install(time=0)
    page.clock.pause_at(3600)
    covered = []
    for speed in "1", "4":
        seek(page, 0)
        page.get_by_role("combobox").select_option(speed)
        page.get_by_role("button").dispatch_event("click")
        page.clock.run_for(1000)
        covered.append(float(page.get_by_role("slider").input_value()))
    assert covered[1] / covered[0] == pytest.approx(4, rel=0.1)


def test_it_rests_when_out_of_sight_or_gone(show):
    page = show()
    for change, moving in [
        ("document.querySelector('main').style.marginTop = '5000px'", False),
        ("document.querySelector('main').style.marginTop = 0", True),
        ("(window.held = document.querySelector('main')).remove()", False),
        ("document.body.append(held)", True),
        ("player.destroy()", False),
    ]:
        page.evaluate(change)
        assert is_animating(page) == moving, change
    assert page.locator("main *").count() == 0


def test_it_stays_still_for_reduced_motion_until_asked(show):
    page = show(reduced_motion="reduce")
    page.evaluate("race => player.load(race)", player.race(runs(duration=10), 3, SD))
    assert not is_animating(page)
    expect(page.locator(".pdmp-readout")).to_have_text("time 10.0")
    page.get_by_role("button").click()
    assert is_animating(page)


def test_a_label_stays_text_and_fits_a_phone(show):
    label = "<b id='bold'>a_very_long_name_for_a_bounce</b>"
    paths = runs(gradients=5000)
    page = show(paths | {label: paths["BPS"]}, viewport={"width": 360, "height": 740})
    seek(page, 100)
    expect(page.locator(".pdmp-label").last).to_have_text(label)
    assert page.locator("#bold").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_every_lane_has_its_own_caption_and_the_papers_are_marked(show):
    path, captions = runs(duration=5)["BPS"], {}
    page = show()
    for label in *plots.LABELS.values(), "constructor":
        page.evaluate("race => player.load(race)", player.race({label: path}, 3, SD))
        captions[label] = page.locator(".pdmp-caption").inner_text()
    assert len(set(captions.values())) == len(captions) and captions["constructor"] == "Your own"
    marked = [label for label, caption in captions.items() if "paper" in caption]
    assert marked == ["Exact swap", "Approximate swap"]


def test_the_axes_fit_the_runs_in_1000_dimensions(show):
    paths = runs(1000, duration=10, x0=np.full(1000, SD))
    page = show(paths, 1000)
    seek(page, 100)
    heights = "(lines) => lines.flatMap((line) => [...line.points].map(({ y }) => y / 1000))"
    for chart in ".pdmp-strip", ".pdmp-radius":
        drawn = page.locator(f"{chart} .pdmp-past polyline").evaluate_all(heights)
        assert 0 < min(drawn) < max(drawn) < 1 and np.ptp(drawn) > 0.9

    # The labels say what the heights mean.
    speeds = np.linalg.norm(np.vstack([path.velocities for path in paths.values()]), axis=1)
    labels = page.locator(".pdmp-strip").first.locator(".pdmp-tick").all_text_contents()
    assert list(map(float, labels)) == pytest.approx([speeds.min(), speeds.max()], abs=0.051)
    ticks = page.locator(".pdmp-radius .pdmp-tick")
    roots = np.sqrt([float(text) for text in ticks.all_text_contents()])
    levels = ticks.evaluate_all("(ticks) => ticks.map((tick) => parseFloat(tick.style.bottom))")
    end = np.sqrt(paths["Exact swap"].squared_radius(1)[0] / 1000) / SD
    line = np.polyfit(roots, np.divide(levels, 100), 1)
    assert len(roots) >= 3 and np.polyval(line, end) == pytest.approx(1 - drawn[-1], abs=0.005)


@pytest.fixture
def lab(tmp_path):
    """Serve notebook 7 as far as its first player, then two more bounces. Yield its address."""
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    last = next(i for i, cell in enumerate(notebook.cells) if "watch(TRANSITION)" in cell.source)
    broken = "def _mine(v, g):\n    raise ValueError('<b>no luck</b>')\n\nwatch(_mine)"
    endless = """import pathlib, time
def hang():
    pathlib.Path("hanging").touch()
    time.sleep(3600)

watch(lambda v, g: -v if len(v) == 2 else hang())"""
    notebook.cells[last + 1 :] = map(nbformat.v4.new_code_cell, [broken, endless])
    nbformat.write(notebook, tmp_path / "race.ipynb")
    shutil.copytree(NOTEBOOK.parent / "pictures", tmp_path / "pictures")

    with socket.create_server(("127.0.0.1", 0)) as free:
        port, token = free.getsockname()[1], secrets.token_hex()
    folders = "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"
    environment = os.environ | {name: str(tmp_path / name) for name in folders}
    environment |= {"JUPYTER_TOKEN": token, "PDMP_FIGURES": ""}
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"]
    command += ["--ip=127.0.0.1", f"--port={port}", "--ServerApp.port_retries=0"]
    command += ["--LabApp.news_url=", "--LabApp.extension_manager=readonly"]  # stay offline
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with subprocess.Popen(command, cwd=tmp_path, env=environment) as server:
        try:
            deadline = time.monotonic() + PATIENCE / 1000
            while not list(tmp_path.glob("JUPYTER_RUNTIME_DIR/jpserver-*.json")):
                assert server.poll() is None and time.monotonic() < deadline, "no JupyterLab"
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}/lab/tree/race.ipynb?token={token}"
        finally:
            server.terminate()


def test_the_widgets_follow_their_controls_in_jupyterlab(browser, lab, tmp_path):
    with browser.new_page(viewport={"width": 1280, "height": 3000}) as page:
        page.set_default_timeout(PATIENCE)
        page.goto(lab)
        page.get_by_text("The player appears when you run this notebook").wait_for()  # as stored
        page.get_by_text("| Idle").wait_for()
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()

        players = page.locator(".jp-OutputArea .widget-vbox:has(.pdmp-settings)")
        first, second, third = map(players.nth, range(3))
        labels = first.locator(".pdmp-label")
        expect(labels).to_have_text(["BPS", "Exact swap", "Turned swap"], timeout=PATIENCE)
        first.get_by_label("right").select_option("Pure reflection")
        expect(labels.last).to_have_text("Pure reflection", timeout=PATIENCE)
        first.locator(".noUi-handle").first.press("ArrowRight")
        first.get_by_text("in 3 dimensions").wait_for()
        first.locator(".pdmp-time").press("End")
        expect(first.locator(".pdmp-readout")).to_have_text("time 40.0")

        swap = page.locator(".pdmp-numbers .pdmp-swap span")
        before = swap.inner_text()
        page.locator(".pdmp-arrows").get_by_role("slider").press("ArrowDown")
        expect(swap).not_to_have_text(before)

        expect(third.locator(".pdmp-label").nth(1)).to_have_text(
            "<lambda> (yours)", timeout=PATIENCE
        )
        for race, name in (second, "_mine"), (third, "<lambda>"):
            expect(race.get_by_label("middle").locator(":checked")).to_have_text(f"{name} (yours)")
        message = second.get_by_role("alert")
        expect(message).to_contain_text("No race. ValueError: <b>no luck</b>", timeout=PATIENCE)
        expect(third.get_by_role("alert")).to_contain_text("<lambda> solves the Lemma in 2 ")
        second.get_by_label("middle").select_option("Exact swap")
        expect(message).to_be_hidden(timeout=PATIENCE)
        expect(second.locator(".pdmp-label")).to_have_count(3)

        # The last bounce hangs in three dimensions. An interrupt takes the old race away.
        third.locator(".noUi-handle").first.press("ArrowRight")
        deadline = time.monotonic() + PATIENCE / 1000
        while not (tmp_path / "hanging").exists():
            assert time.monotonic() < deadline, "the bounce was not tried in three dimensions"
            page.wait_for_timeout(200)
        page.get_by_role("menuitem", name="Kernel", exact=True).click()
        page.locator(".lm-Menu").get_by_text("Interrupt Kernel", exact=True).click()
        expect(third.get_by_role("alert")).to_contain_text("Interrupted", timeout=PATIENCE)
        expect(third.locator(".pdmp-label")).to_have_count(0)

        # Saved, and reopened with no kernel, each widget gives way to a picture and a notice.
        stills = page.locator(".pdmp-still:visible")
        expect(page.locator(".pdmp-still")).to_have_count(4)
        expect(stills).to_have_count(0)
        page.keyboard.press("Control+s")
        page.get_by_text("Saving completed").wait_for()
        shutil.copy(tmp_path / "race.ipynb", tmp_path / "saved.ipynb")
        page.goto(lab.replace("tree/race", "workspaces/new/tree/saved"))
        dead = page.get_by_text("model not found")
        expect(dead).to_have_count(4, timeout=PATIENCE)
        expect(dead.filter(visible=True)).to_have_count(0)
        expect(stills).to_contain_text(4 * [re.compile("[Rr]un this notebook")])
        drawn = "[...document.querySelectorAll('.pdmp-still img')].filter((i) => i.naturalWidth)"
        page.wait_for_function(f"{drawn}.length === 4")

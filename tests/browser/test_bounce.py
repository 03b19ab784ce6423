"""The bounce that the reader drags, on a bare page. What it draws is held against the package."""

import itertools
import re

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy import stats

import pdmp_utils as pdmp
from pdmp_utils import player

DIMS = 2, 10, 100, 1000
PHONE = {"viewport": {"width": 328, "height": 740}, "has_touch": True}  # less the site's margins
TOLERANCE = 0.05  # of a standard deviation of speed, and under a pixel in every dimension
COVERED = """() => [...document.querySelectorAll("svg")].flatMap((svg) => {
  const own = svg.querySelector(".pdmp-turned text"), a = own.getBBox();
  const names = [...svg.querySelectorAll(":is(.pdmp-arriving, .pdmp-bps, .pdmp-swap) > text")];
  const covered = (b) => a.x < b.x + b.width && b.x < a.x + a.width && Math.abs(a.y - b.y) < 13;
  return names.filter((name) => covered(name.getBBox())).map((name) => name.textContent);
})"""  # the names that the turned swap's overlaps: their letters are about 13 units tall


@pytest.fixture
def show(bare_page):
    """Return a function that opens a long page with the bounce on it."""

    def open_page(dim=2, **options):
        page = bare_page("bounce.js", "mountBounce", **options)
        page.add_style_tag(content="body { margin: 0; height: 3000px; }")
        tables = [player.swap_table(p) for p in DIMS]
        page.evaluate("tables => mount(document.querySelector('main'), tables)", tables)
        page.get_by_role("button", name=str(dim), exact=True).click()
        return page

    return open_page


def arrow(page, name):
    """Return an arrow's tail and tip, in pixels of the screen."""
    return np.array(
        page.locator(f".pdmp-{name} .pdmp-arrow").evaluate("""(path) => {
          const ends = path.getAttribute("d").split(/[ML]/).slice(1, 3);
          const points = ends.map((end) => new DOMPoint(...end.split(",").map(Number)));
          return points.map((p) => p.matrixTransform(path.getScreenCTM())).map((p) => [p.x, p.y]);
        }""")
    )


def centre(locator):
    box = locator.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def in_square(page, name):
    box = page.locator(".pdmp-square rect").bounding_box()
    x, y = centre(page.locator(f".pdmp-{name} circle"))
    return np.array([x - box["x"], box["y"] + box["height"] - y]) / box["width"]


def printed(page, name):
    text = page.locator(f".pdmp-numbers .pdmp-{name} span").inner_text()
    return np.array(re.findall(r"[\d.]+", text), dtype=float)


def assert_it_shows_the_bounces(page, dim):
    """Check the arrows, the numbers, the square and the sentence. Return the velocities drawn."""
    origin, longest = arrow(page, "bps")[0], player.swap_table(dim)["speed"][-1]
    scale = longest / (185 / 420 * page.locator(".pdmp-arrows svg").bounding_box()["width"])
    drawn, grad = {}, np.eye(1, dim, 1)[0]
    with_turned = page.get_by_role("switch").is_checked()
    for name in ["arriving", "bps", "swap", "turned"][: 4 if with_turned else 3]:
        tail, tip = arrow(page, name)
        assert np.allclose(tip if name == "arriving" else tail, origin)
        drawn[name] = v = np.r_[scale * (tip - tail) * [1, -1], np.zeros(dim - 2)]
        polar = np.linalg.norm(v), np.degrees(np.arctan2(v[0], abs(v[1])))
        assert printed(page, name) == pytest.approx(polar, abs=0.06)  # they are rounded
    v = drawn["arriving"]
    assert drawn["bps"] == pytest.approx(pdmp.bps(v, grad), abs=TOLERANCE)
    assert drawn["swap"] == pytest.approx(pdmp.hyperspherical(v, grad), abs=TOLERANCE)

    speed = np.linalg.norm(v)
    quantiles = [stats.chi.cdf(speed, dim + 1), (v[0] / speed) ** (dim - 1)]
    assert in_square(page, "arriving") == pytest.approx(quantiles, abs=0.005)
    assert in_square(page, "swap") == pytest.approx(quantiles[::-1], abs=0.005)
    if with_turned:
        assert drawn["turned"] == pytest.approx(pdmp.hyperspherical_turned(v, grad), abs=TOLERANCE)
        flipped = [quantiles[1], 1 - quantiles[0]]
        assert in_square(page, "turned") == pytest.approx(flipped, abs=0.005)
    sentence = page.locator(".pdmp-sentence").inner_text()
    shares = np.array(re.findall(r"([\d.]+)%", sentence), dtype=float)
    assert shares / 100 == pytest.approx(quantiles, abs=0.007)
    slower = np.linalg.norm(drawn["swap"]) < speed
    gap = np.linalg.norm(drawn["swap"] - drawn["bps"]) / longest  # between the arrows' tips
    alike = abs(quantiles[0] - quantiles[1]) < 0.03 and gap < 5 / 185
    assert ("little" if alike else "leaves slower" if slower else "leaves faster") in sentence
    return drawn


@pytest.mark.parametrize("dim", DIMS)
def test_a_mouse_drags_the_arrival_and_the_departures_are_the_packages(show, dim):
    page = show(dim)
    page.get_by_role("switch").check()
    opening = assert_it_shows_the_bounces(page, dim)
    for other in "bps", "turned":  # the control: they plainly differ
        assert np.linalg.norm(opening["swap"] - opening[other]) > 1

    tail, origin = arrow(page, "arriving")
    page.mouse.move(*tail)
    page.mouse.down()
    for share in [0.5, 0.5], [0.9, 0.3], [0.4, 1.0], [1.02, 0.8]:
        page.mouse.move(*(place := origin + share * (tail - origin)))
        assert arrow(page, "arriving")[0] == pytest.approx(place, abs=1)
        assert_it_shows_the_bounces(page, dim)
    for beyond in origin, [0, 0], [0, 600], [1000, 600], [1000, 0]:
        page.mouse.move(*map(float, beyond))
        assert_it_shows_the_bounces(page, dim)
    page.mouse.up()
    left = arrow(page, "arriving")
    page.mouse.move(*tail)
    assert np.array_equal(arrow(page, "arriving"), left)


@pytest.mark.parametrize("dim", [100, 1000])
def test_arrows_that_differ_are_not_called_alike_where_both_quantiles_are_tiny(show, dim):
    page = show(dim)
    origin, sentence = arrow(page, "bps")[0], page.locator(".pdmp-sentence")
    reach = np.linalg.norm(arrow(page, "arriving")[0] - origin)
    for share, degrees, change in (0.2, 60, "faster"), (0.7, 10, "slower"):
        angle = np.radians(degrees)
        page.mouse.click(*(origin - share * reach * np.array([np.sin(angle), np.cos(angle)])))
        assert in_square(page, "arriving").max() < 0.01
        assert_it_shows_the_bounces(page, dim)
        expect(sentence).to_contain_text(f"leaves {change}")
        expect(sentence).to_contain_text("under 0.1%")
    page.mouse.click(*centre(page.locator(".pdmp-square rect")))
    expect(sentence).to_contain_text("changes little")


def test_the_turned_swap_waits_behind_a_switch_that_the_keyboard_reaches(show):
    page = show()
    switch, slider = page.get_by_role("switch"), page.get_by_role("slider")
    parts, papers = page.locator(".pdmp-turned:visible"), arrow(page, "swap")
    expect(switch).not_to_be_checked()
    page.get_by_role("button").last.press("Tab")
    expect(switch).to_be_focused()
    for shown in False, True, False:
        expect(parts).to_have_count(4 if shown else 0)  # the arrow, point, numbers and note
        assert ("turned" in slider.get_attribute("aria-valuetext")) == shown
        assert_it_shows_the_bounces(page, 2)
        assert np.array_equal(arrow(page, "swap"), papers)
        page.keyboard.press("Space")


@pytest.mark.parametrize("dim", [2, 1000])
def test_the_turned_swaps_name_covers_no_other_on_a_phone(show, dim):
    page = show(dim, **PHONE)
    page.get_by_role("switch").tap()
    box = page.locator(".pdmp-square rect").bounding_box()
    for across, down in itertools.product([0.01, 0.3, 0.5, 0.7, 0.99], repeat=2):
        page.touchscreen.tap(box["x"] + across * box["width"], box["y"] + down * box["height"])
        assert in_square(page, "arriving") == pytest.approx([across, 1 - down], abs=0.02)
        assert page.evaluate(COVERED) == []


@pytest.mark.parametrize("width", [328, 520, 640, 800])
def test_the_fourth_pair_of_numbers_fits_the_page(show, width):
    page = show(viewport={"width": width, "height": 740})
    page.get_by_role("switch").check()
    box = page.locator(".pdmp-numbers .pdmp-turned span").bounding_box()
    assert box["x"] + box["width"] <= width


def test_steep_is_said_to_depend_on_the_dimension(show):
    note = show(1000).locator(".pdmp-dimensions .pdmp-note")
    steepest = np.degrees(np.arccos(0.025 ** (1 / 999)))  # the edge of the shaded patch
    expect(note).to_contain_text("relative to the dimension")
    expect(note).to_contain_text(f"{steepest:.0f}° off the contour")


def test_the_same_point_of_the_square_grazes_more_in_more_dimensions(show):
    page, angles = show(), []
    page.mouse.click(*centre(page.locator(".pdmp-square rect")))
    for dim in DIMS:
        page.get_by_role("button", name=str(dim), exact=True).press("Enter")
        expect(page.get_by_role("button", pressed=True)).to_have_text(str(dim))
        assert in_square(page, "arriving") == pytest.approx([0.5, 0.5], abs=0.01)
        assert_it_shows_the_bounces(page, dim)
        angles.append(printed(page, "arriving")[1])
    assert angles == sorted(angles) and angles[0] < 31 and angles[-1] > 87


@pytest.mark.parametrize("dim", [2, 1000])
def test_the_arrow_keys_change_the_speed_or_the_angle(show, dim):
    page = show(dim)
    page.get_by_role("button").first.press("Shift+Tab")
    expect(page.get_by_role("slider")).to_be_focused()
    for key, signs in {"Down": [-1, 0], "Up": [1, 0], "Left": [0, 1], "Right": [0, -1]}.items():
        before = in_square(page, "arriving")
        page.keyboard.press(f"Arrow{key}")
        assert np.sign(np.round(in_square(page, "arriving") - before, 3)).tolist() == signs
    for _ in range(70):  # past the end of the table
        page.keyboard.press("ArrowDown")
    assert_it_shows_the_bounces(page, dim)
    assert page.evaluate("scrollY") == 0


def swipe(page, start, end):
    device = page.context.new_cdp_session(page)
    for i, (x, y) in enumerate(np.linspace(start, end, 10)):
        kind = "touchMove" if i else "touchStart"
        device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
    device.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def test_a_finger_drags_a_handle_or_taps_and_otherwise_scrolls(show):
    page = show(**PHONE)
    square = centre(page.locator(".pdmp-square rect"))
    swipe(page, centre(page.get_by_role("slider")), [110, 135])
    assert arrow(page, "arriving")[0] == pytest.approx([110, 135], abs=1)
    assert_it_shows_the_bounces(page, 2)
    swipe(page, centre(page.locator(".pdmp-square .pdmp-handle")), square)
    assert in_square(page, "arriving") == pytest.approx([0.5, 0.5], abs=0.01)
    page.touchscreen.tap(100, 60)
    assert arrow(page, "arriving")[0] == pytest.approx([100, 60], abs=1)
    assert np.array_equal(centre(page.locator(".pdmp-square rect")), square)  # nothing scrolled

    before = printed(page, "arriving")
    swipe(page, [280, 150], [280, 20])
    page.wait_for_function("scrollY > 0")
    assert np.array_equal(printed(page, "arriving"), before)

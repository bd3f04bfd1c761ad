"""The picture of a whole house and the search, in a real Chromium. One server does for all."""

import itertools
import math

import pytest

from bench import house
from tests.support.running import Running, free_port, loopback_input, wait_for
from tests.web.page import click_pixel, places_of, wait_text

PROPS = house.house()
LOOSE = """
[[output]]
name = "Port 3"
  [[output.string]]
  name = "Fence"
  pixels = 300
  start_channel = 20401
  reverse = true
  [[output.string]]
  name = "Café sign"
  pixels = 64
  width = 8
  [[output.string]]
  name = "Star"
  pixels = 5
"""
_IS_UNCOVERED = "([x, y]) => Boolean(document.elementFromPoint(x, y)?.closest('#stage'))"
_CAN_BE_PRESSED = """(element) => {
  const { left, top, width, height } = element.getBoundingClientRect();
  return element.contains(document.elementFromPoint(left + width / 2, top + height / 2));
}"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("house")
    house.write_layout(PROPS, folder)
    config = '[server]\nlayout = "layout.csv"\n' + loopback_input("e131", free_port())
    running = Running(folder, config + house.output_tables(PROPS) + LOOSE)
    try:
        running.wait_ready()
        yield running
    finally:
        running.kill()


def bounds(places):
    xs, ys = zip(*places, strict=True)
    return min(xs), min(ys), max(xs), max(ys)


def search(page, text):
    page.click("#search-open")
    page.fill("#search-box", text)
    page.keyboard.press("Enter")


def test_placed_props_keep_their_proportions_and_the_others_have_room(server, visit):
    page = visit(server)
    given = {prop.name: prop.points[0] for prop in PROPS}
    names = ("Ridge", "Arch 1", "Mega tree", "Lanterns")
    drawn = {name: places_of(page, name)[0] for name in names}
    scales = [
        math.dist(drawn[one], drawn[other]) / math.dist(given[one], given[other])
        for one, other in itertools.combinations(names, 2)
    ]
    assert max(scales) == pytest.approx(min(scales), rel=0.001)
    scene = bounds([at for name in names for at in places_of(page, name)])
    loose = [bounds(places_of(page, name)) for name in ("Fence", "Café sign", "Star (Port 3)")]
    for one, other in itertools.combinations([scene, *loose], 2):
        assert one[2] < other[0] or other[2] < one[0] or one[3] < other[1] or other[3] < one[1]
    assert all(page.evaluate(_IS_UNCOVERED, box[2:]) for box in loose)


def test_the_picture_zooms_and_pans_and_a_drag_is_no_click(server, visit):
    page = visit(server)
    before = places_of(page, "Door")
    page.mouse.move(*before[0])
    page.mouse.wheel(0, -300)
    wait_for(lambda: places_of(page, "Door") != before)
    zoomed = places_of(page, "Door")
    assert zoomed[0] == pytest.approx(before[0], abs=1)
    assert math.dist(zoomed[0], zoomed[-1]) > 1.5 * math.dist(before[0], before[-1])
    page.mouse.down()
    page.mouse.move(before[0][0] - 50, before[0][1] - 20)
    page.mouse.up()
    assert places_of(page, "Door")[0] == pytest.approx([zoomed[0][0] - 50, zoomed[0][1] - 20])
    assert "Pick a pixel" in page.inner_text("#explain")
    click_pixel(page, "Door", 7)
    wait_text(page, "#explain h3", "Door, pixel 7")
    page.keyboard.press("0")
    assert places_of(page, "Door") == before


def test_the_search_finds_props_ports_universes_and_channels(server, visit):
    page = visit(server)
    places_of(page, "Fence")
    page.keyboard.press("/")
    for typed, first in {
        "MEGA": ["Mega tree", "Prop"],
        "cafe": ["Café sign", "Prop"],
        "star": ["Star (Tree)", "Prop"],
        "arch 3": ["Arch 3", "Prop"],
        "fence 12": ["Fence, pixel 12", "Pixel"],
        "port 3": ["Port 3", "Port"],
        "u 41": ["E1.31 universe 41", "Universe", "Channels 20,401\u201320,910 · Fence"],
        "41/4": ["E1.31 universe 41, slot 4", "Channel", "Fence, pixel 299"],
        "ch 20,401": ["Channel 20,401", "Channel", "Fence, pixel 300"],
        "(.*[": [],
    }.items():
        page.fill("#search-box", typed)
        assert page.locator("#search-0 > *").all_inner_texts()[: len(first) or 1] == first, typed
    page.keyboard.press("Escape")
    search(page, "41/4")
    wait_text(page, "#explain h3", "Fence, pixel 299")
    wait_text(page, "#explain", "Channels 20,404\u201320,406")
    assert page.evaluate(_IS_UNCOVERED, places_of(page, "Fence")[298])


@pytest.mark.parametrize(("width", "height"), [(1280, 720), (320, 568), (568, 320)])
def test_a_pixel_and_its_story_are_both_in_view_and_the_rest_in_reach(server, visit, width, height):
    page = visit(server, width, height=height, has_touch=True)
    page.touchscreen.tap(*places_of(page, "Star (Port 3)")[4])
    wait_text(page, "#explain h3", "Star (Port 3), pixel 5")
    assert page.evaluate(_IS_UNCOVERED, places_of(page, "Star (Port 3)")[4])
    assert page.locator("#explain h3").evaluate(_CAN_BE_PRESSED)
    assert min(page.locator("#stage").bounding_box()[side] for side in ("width", "height")) >= 200
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.evaluate("scrollTo(0, document.body.scrollHeight)")
    tests = '[data-kind="solid"]' if width > 900 else '[data-opens="test"]'
    for selector in ("#explain h3", tests, "#showing", "#blackout", "#search-open"):
        assert page.locator(selector).evaluate(_CAN_BE_PRESSED), selector
    scrolled = page.evaluate("scrollY")
    page.focus("#blackout")
    assert page.evaluate("scrollY") == scrolled
    for tab, expected in (("show", 0), ("live", scrolled)):
        page.click(f"#tab-{tab}")
        page.locator(f"#{tab}").wait_for()
        assert page.evaluate("scrollY") == pytest.approx(expected, abs=60)


def test_the_search_opens_a_prop_in_setup(server, visit):
    page = visit(server)
    click_pixel(page, "Door", 7)
    page.click("#explain-edit")
    wait_for(lambda: page.input_value("#field-name") == "Door")
    search(page, "41/4")
    wait_for(lambda: page.input_value("#field-name") == "Fence")

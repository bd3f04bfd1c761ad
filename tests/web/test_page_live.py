"""The Live tab and the frame around the tabs, in a real Chromium."""

import tomllib

import pytest

from tests.support.packets import e131, send
from tests.support.running import wait_for
from tests.web.conftest import OUTPUTS
from tests.web.page import click_pixel, places_of, wait_colours, wait_text


def test_the_preview_shows_what_is_sent_in_true_colours(show, visit):
    server = show()
    page = visit(server)
    send(server.port, e131([*range(1, 13), 255, 0, 0, 0, 128, 0, 0, 0, 255, 0, 0, 0]))
    wait_colours(page, "left", [(1, 2, 3), (4, 5, 6)])
    wait_colours(page, "right", [(10, 11, 12), (7, 8, 9)])
    wait_colours(page, "sign", [(255, 0, 0), (0, 64, 0), (0, 0, 255), (0, 0, 0)])
    assert len({y for _, y in places_of(page, "sign")}) == 2
    wait_text(page, "#sources", "desk")
    page.locator('#universes li.one[title="Universe 1: 1 source"]').wait_for()


@pytest.mark.parametrize("width", [1280, 360])
def test_a_pixel_is_explained_by_click_and_by_keyboard(show, visit, width):
    server = show()
    send(server.port, e131([10, 20, 30, 40, 50, 60]))
    page = visit(server, width)
    click_pixel(page, "left", 1)
    wait_text(page, "#explain", "Universe 1, slots 1\u20133, priority 100")
    assert page.locator("#explain .bytes code").all_inner_texts() == ["14", "0A", "1E"]
    page.keyboard.press("ArrowRight")
    wait_text(page, "#explain", "left, pixel 2")
    assert page.locator("#explain .bytes code").all_inner_texts() == ["32", "28", "3C"]
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_pattern_is_marked_while_it_runs(show, visit):
    server = show()
    page = visit(server)
    page.select_option("#test-target", label="right")
    page.get_by_role("button", name="Red", exact=True).click()
    page.get_by_role("button", name="Solid").click()
    server.wait_frame("roof.bin", [0] * 6 + [0, 255, 0] * 2)
    wait_text(page, "#testing", "Solid on right")
    page.click("#blackout")
    server.wait_frame("roof.bin", [0] * 12)
    page.click("#testing-stop")
    page.locator("#testing").wait_for(state="hidden")
    assert server.status()["controls"] == {"master": 1, "blackout": True, "pattern": None}


def test_the_guide_works_out_the_colour_order_and_saves_it(show, visit):
    """The strip on the ladder is BRG."""
    server = show()
    send(server.port, e131([1, 2, 3] * 4))
    page = visit(server)
    page.select_option("#test-target", label="All of roof")
    page.click("#order-start")
    for wire, seen in (([255, 0, 0], "Blue"), ([0, 255, 0], "Red")):
        server.wait_frame("roof.bin", wire * 4)
        wait_text(page, "#order", f"Step {wire.index(255) + 1}")
        page.locator("#order").get_by_role("button", name=seen).click()
    page.get_by_role("button", name="Save BRG").click()
    server.wait_frame("roof.bin", [3, 1, 2] * 4)


def test_names_stay_text(show, visit):
    markup = "<script>x()</script><img src=x onerror=x()>"
    server = show(f'[server]\nname = "{markup}"\n')
    send(server.port, e131([1] * 3, name=markup), e131([1] * 3, cid=b"B"))
    page = visit(server)
    click_pixel(page, "left", 1)
    page.click("#notices-open")
    for selector in ("#server-name", "#sources", "#notices", "#explain", "#showing"):
        wait_text(page, selector, markup)
    assert page.locator("body script, img[src=x]").count() == 0


def test_the_page_asks_for_the_token(show, visit):
    server = show('[web]\nlisten = "127.0.0.1:0"\ntoken = "a+b/c d"\n')
    send(server.port, e131([9] * 6))
    page = visit(server)
    page.fill("#token", "wrong")
    page.keyboard.press("Enter")
    wait_text(page, "#login-error", "That token is wrong")
    page.fill("#token", "a+b/c d")
    page.keyboard.press("Enter")
    wait_colours(page, "left", [(9, 9, 9)] * 2)


def test_the_address_that_install_prints_needs_no_typing(show, visit):
    server = show('[web]\nlisten = "127.0.0.1:0"\ntoken = "a+b/c d"\n')
    send(server.port, e131([9] * 6))
    page = visit(server, route="#token=a%2Bb%2Fc%20d")
    wait_colours(page, "left", [(9, 9, 9)] * 2)
    assert "token" not in page.url


LAMPS_AND_FIXTURE = """
[[output]]
name = "stage"
part = "WS2805"
  [[output.string]]
  name = "lamps"
  format = "mono"
  pixels = 2
  [[output.string]]
  name = "head"
  format = "raw"
  channels = 14
  dimmers = [2]
  [[output.string]]
  name = "cove"
  format = "rgbww"
  pixels = 1
"""


def test_lamps_a_fixture_and_two_whites_are_shown_and_explained(show, visit):
    server = show(outputs=LAMPS_AND_FIXTURE)
    page = visit(server)
    send(server.port, e131([50, 60, 201, 90, *[0] * 12, 10, 20, 30, 1, 2]))
    wait_colours(page, "lamps", [(50, 50, 50), (60, 60, 60)])
    wait_colours(page, "head", [(90, 90, 90)])
    wait_colours(page, "cove", [(13, 23, 33)])
    click_pixel(page, "lamps", 2)
    wait_text(page, "#explain h3", "lamps, lamp 2")
    click_pixel(page, "head", 1)
    assert server.ask("PATCH", "/api/controls", {"master": 0.5}).status == 200
    wait_text(page, "#explain thead", "Master")

    def rows():
        return [row.split() for row in page.locator("#explain tbody tr").all_inner_texts()[:2]]

    # The last column is what was sent, which follows the master only at the next tick.
    dimmed = [["1", "201", "201", "201"], ["2", "dimmer", "90", "45", "45"]]
    wait_for(lambda: rows() == dimmed, what=rows)
    page.locator("#test-target").select_option(index=0)
    page.get_by_label("Second white LED").click()
    page.locator('#test-kinds [data-kind="solid"]').click()
    wait_colours(page, "cove", [(128, 128, 128)])


def test_identify_keeps_to_the_prop_and_a_pixel_has_one_number(show, visit):
    server = show()
    page = visit(server)
    click_pixel(page, "right", 1)
    page.click("#explain-identify")
    wait_text(page, "#testing", "Identify right, pixel 1")
    wait_text(page, "#explain h3", "right, pixel 1")
    assert page.input_value("#test-pixel") == "1"
    page.fill("#test-pixel", "120")
    wait_text(page, "#testing", "Identify right, pixel 2")
    assert (page.input_value("#test-pixel"), page.inner_text("#test-pixel-of")) == ("2", "of 2")
    # Another program counts along the output.
    pattern = {"kind": "identify", "output": "roof", "pixel": 3}
    server.ask("PATCH", "/api/controls", {"pattern": pattern})
    wait_text(page, "#testing", "Identify right, pixel 1")
    assert page.input_value("#test-pixel") == "1"


def test_the_guide_takes_one_step_at_a_time_and_keeps_a_strings_own_order(show, visit, tmp_path):
    server = show(outputs=OUTPUTS.replace("reverse = true", 'order = "BGR"'))
    page = visit(server)
    page.select_option("#test-target", label="All of roof")
    page.click("#order-start")
    guide = page.locator("#order")
    guide.get_by_role("button", name="Green").dblclick()
    wait_text(page, "#order", "Step 2")
    assert guide.get_by_role("button", name="Green").is_disabled()
    page.click("#order-back")
    for step, seen in ((1, "Blue"), (2, "Red")):
        wait_text(page, "#order", f"Step {step}")
        guide.get_by_role("button", name=seen).click()
    wait_text(page, "#order", "Saving changes:left from GRB to BRG")
    assert not guide.get_by_label("right from BGR to BRG").is_checked()
    guide.get_by_role("button", name="Save BRG").click()
    guide.wait_for(state="hidden")
    roof = tomllib.loads((tmp_path / "config.toml").read_text())["output"][0]
    assert [roof["order"], *(each.get("order") for each in roof["string"])] == ["BRG", None, "BGR"]


def test_two_senders_of_one_name_keep_their_own_levels(show, visit):
    server = show()
    send(server.port, e131([255, 0, 0], name="send"), e131([0, 0, 255], name="send", cid=b"B"))
    page = visit(server)
    wait_text(page, "#sources", "send #2")
    click_pixel(page, "left", 1)
    wait_text(page, "#explain", '"send" #2')
    offers = page.locator("#explain .offer").all()
    assert {o.locator("b").inner_text(): o.locator(".level").all_inner_texts() for o in offers} == {
        '"send" (E1.31 from 127.0.0.1)': ["255", "0", "0"],
        '"send" #2 (E1.31 from 127.0.0.1)': ["0", "0", "255"],
    }

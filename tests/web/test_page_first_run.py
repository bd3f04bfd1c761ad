"""From a hat's starter to a first strip, an imported show and a backup, in a real Chromium."""

import pytest

from pixelport.config.starter import hat_config
from pixelport.hardware.hats import find_hat
from tests.shows.makers import ddp, model, write_show
from tests.support.running import free_port, loopback_input, wait_for
from tests.web.page import wait_text
from tests.web.test_importing import PROPS, TWO
from tests.web.test_page_setup import IN_VIEW, open_table, save, saved

TOKEN = "open-sesame"


@pytest.fixture
def starter(serve):
    text = hat_config(find_hat("PiHat"), TOKEN).replace("0.0.0.0:8080", "127.0.0.1:0")
    return serve(text + loopback_input("ddp", free_port()))


def press(page, name):
    """By keyboard."""
    page.locator("main").get_by_role("button", name=name).press("Enter")


def test_a_phone_is_led_to_a_first_strip_on_a_port_of_the_hat(starter, visit):
    page = visit(starter, 320, f"/#token={TOKEN}", 568)
    press(page, "Get started")
    press(page, "A first strip")
    page.select_option("#field-port", "2")
    page.select_option("#field-part", "WS2815")
    page.click("#save")
    wait_text(page, '[data-key="volts"] .error', "Use a 12 V supply")
    wait_for(lambda: page.locator("#field-volts:focus").evaluate(IN_VIEW))
    page.fill("#field-volts", "12")
    page.click("#save")
    press(page, "Light it")
    page.locator("#testing").wait_for()
    assert not page.is_visible("#first-run")
    config = saved(starter)
    strip = {"name": "strip", "driver": "dpi", "port": 2, "part": "WS2815", "pixels": 50}
    assert config["output"] == [strip | {"supply": "main"}]
    assert config["supply"] == [{"name": "main", "volts": 12, "amps": 2}]
    assert config["server"]["remember"]


def test_a_show_is_imported_backed_up_and_restored(starter, visit, tmp_path):
    markup = "<img src=x>"
    folder = write_show(tmp_path / "show", *PROPS, model(markup, 91, 5, port=2), controllers=TWO)
    page = visit(starter, route=f"/#token={TOKEN}")
    press(page, "Get started")
    page.locator("#form").get_by_role("button", name="From xLights").click()
    page.set_input_files("#form [type=file]", tmp_path / "config.toml")
    wait_text(page, "#form .refusal", "is neither of the two files")
    page.set_input_files("#form [type=file]", list(folder.iterdir()))
    page.select_option("#xlights-controller", index=1)
    wait_text(page, "#form .outcome", "2 outputs, 3 strings, 35 pixels")
    press(page, "Import and save")
    wait_text(page, "#form", "can light it now")
    press(page, "Give them a supply")
    save(page)
    outputs = saved(starter)["output"]
    assert [(each["port"], each["supply"]) for each in outputs] == [(n, "supply-1") for n in (1, 2)]

    open_table(page, "backup")
    with page.expect_download() as download:
        press(page, "Download backup")
    assert download.value.suggested_filename.startswith("Porch-backup-")
    before = saved(starter)
    open_table(page, "output,1")
    page.click("#remove")
    save(page)
    page.click("#tab-show")
    page.set_input_files("#backup [type=file]", tmp_path / "config.toml")
    wait_text(page, "#backup .refusal", "is not a ZIP file")
    page.set_input_files("#backup [type=file]", download.value.path())
    press(page, "Restore this backup")
    wait_text(page, "#backup .outcome", "Restored.")
    assert saved(starter) == before
    press(page, "Undo")
    wait_text(page, "#backup .outcome", "1 output, 1 string")
    assert page.locator("img[src=x]").count() == 0


def test_a_hat_may_also_play_the_show_and_feed_the_others(starter, visit, tmp_path):
    # An inactive controller stays on the preview, so that nothing is sent.
    controllers = ddp("Porch", 300) + ddp("Yard", 30, ActiveState="Inactive")
    folder = write_show(tmp_path / "show", *PROPS, controllers=controllers)
    page = visit(starter, route=f"/#token={TOKEN}")
    press(page, "Get started")
    page.locator("#form").get_by_role("button", name="From xLights").click()
    page.set_input_files("#form [type=file]", list(folder.iterdir()))
    both = "Porch, and it plays the show and feeds the others"
    page.select_option("#xlights-controller", label=both)
    wait_text(page, "#form .outcome", "outputs")
    press(page, "Import and save")
    wait_for(lambda: saved(starter)["output"][-1]["name"] == "Yard")
    *ports, yard = saved(starter)["output"]
    assert ({each["driver"] for each in ports}, yard["driver"]) == ({"dpi"}, "preview")

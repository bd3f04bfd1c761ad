"""Takes the dashboard's pictures for the docs, of the made-up house: `python -m bench.pictures`."""

import itertools
import shutil
import threading
import time

from playwright.sync_api import sync_playwright

from bench import harness, house
from tests.support.packets import e131, send
from tests.web.page import click_pixel, wait_text

_SLOTS = 3 * harness.PIXELS_PER_UNIVERSE
_SERVER = '[server]\nname = "Home"\nlayout = "{folder}/layout.csv"\n'
_SUPPLY = '[[supply]]\nname = "12 V"\nvolts = 12\namps = 200\n'
_OUTPUT_KEYS = 'supply = "12 V"\ngamma = 2.2\nbrightness = 90'
# For each file: the window, its density, and the pixel to explain.
_PICTURES = {
    "dashboard.png": ({"width": 1360, "height": 824}, 1.5, ("Mega tree", 1225)),
    "phone.png": ({"width": 390, "height": 800}, 2, ("Arch 3", 20)),
}
# Long enough for the clock to lock, and for the graphs to have a line.
_SETTLES_IN_S = 12


def keep_sending(frame: bytes) -> None:
    began, universes = time.monotonic(), range(0, len(frame), _SLOTS)
    for number in itertools.count():
        time.sleep(max(began + number / harness.FPS - time.monotonic(), 0))
        packets = (
            e131(frame[at : at + _SLOTS], 1 + at // _SLOTS, number, name="xLights")
            for at in universes
        )
        send(harness.PORTS["e131"], *packets)


def main() -> None:
    harness.isolate()
    props = house.house()
    with harness.scratch() as folder, sync_playwright() as playwright:
        house.write_layout(props, folder)
        config = _SERVER.format(folder=folder) + _SUPPLY + house.output_tables(props, _OUTPUT_KEYS)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        with harness.running(config) as server:
            frame = house.still_frame(props)
            threading.Thread(target=keep_sending, args=(frame,), daemon=True).start()
            for name, (viewport, density, pixel) in _PICTURES.items():
                # As a phone, it leaves no room for a scroll bar.
                page = browser.new_page(
                    viewport=viewport, device_scale_factor=density, is_mobile=True
                )
                page.goto(server.url)
                click_pixel(page, *pixel)
                wait_text(page, "#explain", "xLights")
                time.sleep(_SETTLES_IN_S)
                page.screenshot(path=harness.ROOT / "docs" / name)
                page.close()


if __name__ == "__main__":
    main()

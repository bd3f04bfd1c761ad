"""The Show tab in a real Chromium."""

import socket
import tomllib
from functools import partial

from tests.shows.makers import fseq_bytes
from tests.support.packets import e131, send
from tests.support.running import free_port, wait_for
from tests.web.conftest import ask
from tests.web.page import wait_text

FOLDER = '[playback]\nfolder = "."\n'
ODD = "<b>snow & 50% ice #1.fseq"
ZONES = """
[[look]]
name = "<i>red"
color = "FF0000"

[[zone]]
name = "roof/top"
outputs = ["roof"]

[[zone]]
name = "sign"
outputs = ["sign"]
"""
# Never due, whenever the test runs, since their files are missing.
HOURS = """
# The early show.
[[play]]
files = ["early.fseq"]
start = "2 pm"  # after lunch
end = "4 pm"

# The late show.
[[play]]
files = ["late.fseq"]
days = ["weekends"]
start = "20:00"
end = "01:00"
"""


def sequence(level, seconds=600):
    return fseq_bytes([bytes([level] * 24)] * (4 * seconds), step_ms=250, per_block=400)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).last.click()


def answer(page, name):
    page.get_by_role("alertdialog").get_by_role("button", name=name).click()


def wait_playback(server, **expected):
    def state():
        return server.status()["playback"]

    wait_for(lambda: expected.items() <= state().items(), what=state)


def tables(server):
    return tomllib.loads((server.folder / "config.toml").read_text()).get("play", [])


def save_hours(page):
    page.click("#hours-save")
    page.locator("#hours").wait_for(state="detached")


def choose(page, files):
    chosen = [{"name": name, "mimeType": "", "buffer": data} for name, data in files.items()]
    page.set_input_files("#file-picker", chosen)


def test_the_player_shows_and_changes_the_servers_state(show, visit, tmp_path):
    (tmp_path / "a.fseq").write_bytes(sequence(1))
    (tmp_path / "b.fseq").write_bytes(sequence(2))
    (tmp_path / ODD).write_bytes(sequence(7))
    server = show(FOLDER + 'audio = true\n[[play]]\nfiles = ["a.fseq", "b.fseq"]\n')
    page = visit(server, route="#show")
    wait_text(page, "#coming", "b.fseq")
    assert page.is_disabled("#loop")
    press(page, "Skip")
    server.wait_frame("roof.bin", [2] * 12)
    press(page, f"Play {ODD}")
    server.wait_frame("roof.bin", [7] * 12)
    wait_text(page, "#playing h3", ODD)
    page.click("#loop")
    wait_playback(server, loop=True)
    server.ask("PATCH", "/api/playback", {"loop": False})
    page.wait_for_selector('#loop[aria-pressed="false"]')

    page.press("#pause", "Space")
    wait_text(page, "#playing", "Paused")
    page.press("#restart", "Enter")
    page.wait_for_selector('#seek[aria-valuetext="0:00"]')
    page.press("#seek", "ArrowRight")
    wait_playback(server, paused=True, position_s=5)
    page.click("#seek")
    wait_for(lambda: 290 < server.status()["playback"]["position_s"] < 310)
    page.press("#volume", "ArrowLeft")
    wait_playback(server, volume=99)

    page.route("**/api/playback", lambda route: route.abort())
    page.click("#loop")
    page.press("#volume", "Home")
    wait_text(page, "#toast", "does not answer")
    wait_for(lambda: page.input_value("#volume") == "99")
    assert page.get_attribute("#loop", "aria-pressed") == "false"
    page.unroute("**/api/playback")

    press(page, "Stop")
    server.wait_frame("roof.bin", [0] * 12)
    press(page, "Play the schedule")
    server.wait_frame("roof.bin", [1] * 12)


def test_stop_warns_where_it_would_end_the_server(show, visit, tmp_path):
    (tmp_path / "a.fseq").write_bytes(sequence(1))
    server = show(command=("play", "a.fseq"))
    page = visit(server, route="#show")
    wait_text(page, "#player-remarks", "exits when the playing ends")
    for button in ("Skip", "Stop"):
        press(page, button)
        answer(page, "Cancel")
    wait_playback(server, playing="a.fseq")
    press(page, "Stop")
    answer(page, "Stop and exit")
    assert server.process.wait(10) == 0


def test_from_no_folder_to_uploads_that_fail_and_go_on(show, visit, tmp_path):
    server, folder = show(), tmp_path / "sequences"
    page = visit(server, route="#show")
    press(page, "Make one")
    page.wait_for_selector("#upload")
    choose(page, {"snow.xsq": b"<xsequence/>", ODD: sequence(7)})
    wait_text(page, "#uploads", "Render it in xLights")
    wait_text(page, ".file-list li", "10:00")
    press(page, "Dismiss snow.xsq")
    choose(page, {ODD: sequence(8)[:100]})
    answer(page, "Replace")
    wait_text(page, "#uploads", "The one before it stays")
    assert (folder / ODD).read_bytes() == sequence(7)
    press(page, f"Dismiss {ODD}")

    network = page.context.new_cdp_session(page)
    network.send("Network.enable")

    def limit(bytes_a_second):
        conditions = {"offline": False, "latency": 0, "downloadThroughput": -1}
        conditions["uploadThroughput"] = bytes_a_second
        network.send("Network.emulateNetworkConditions", conditions)

    limit(100_000)
    choose(page, {"long.wav": bytes(3_000_000), "next.wav": bytes(3_000_000)})
    bar = page.get_by_role("progressbar", name="long.wav")
    wait_for(lambda: 0 < int(bar.get_attribute("aria-valuenow")) < 100)
    press(page, "Cancel next.wav")
    page.route("**/api/files/*", lambda route: route.abort())
    press(page, "Cancel long.wav")
    wait_for(lambda: [path.name for path in folder.iterdir()] == [ODD])
    limit(-1)
    choose(page, {"long.wav": bytes(3_000_000)})
    wait_text(page, "#uploads", "broke off")
    page.unroute("**/api/files/*")
    page.route("**/api/files", lambda route: route.abort())
    with page.expect_event("requestfailed"):
        press(page, "Retry long.wav")
    wait_text(page, "#uploads", "Waiting")
    page.unroute("**/api/files")
    wait_text(page, ".file-list li", "long.wav")
    assert (folder / "long.wav").stat().st_size == 3_000_000

    press(page, f"Delete {ODD}")
    answer(page, "Delete")
    page.locator(".file-list li", has_text=ODD).wait_for(state="detached")
    assert [path.name for path in folder.iterdir()] == ["long.wav"]


def test_zones_capture_record_and_events(show, visit, tmp_path):
    server = show(FOLDER + ZONES)
    page = visit(server, route="#show")
    roof = page.locator('.zone[data-name="roof/top"]')
    page.select_option("#fade", "0")
    roof.get_by_role("button", name="<i>red").click()
    server.wait_frame("roof.bin", [0, 255, 0] * 4)
    page.fill("#capture-name", "<I>RED")
    press(page, "Capture")
    wait_text(page, "#capture-name-error", "red")
    page.fill("#capture-name", "kept")
    page.press("#capture-name", "Enter")
    roof.locator("[type=color]").fill("#0000ff")
    server.wait_frame("roof.bin", [0, 0, 255] * 4)
    roof.get_by_role("button", name="kept").click()
    roof.get_by_role("slider").fill("20")
    server.wait_frame("roof.bin", [0, 51, 0] * 4)
    page.get_by_role("switch", name="Every zone").click()
    server.wait_frame("roof.bin", [0] * 12)
    server.ask("POST", "/api/zones", {"reset": True})
    roof.locator('[aria-pressed="true"]', has_text="None").wait_for()
    assert (roof.get_by_role("slider").input_value(), roof.get_by_role("switch").is_checked()) == (
        "100",
        True,
    )

    page.fill("#record-name", "act 1")
    page.check("#record-wait")
    page.press("#record-name", "Enter")
    wait_text(page, "#recording", "Waiting for light")
    send(server.port, e131([9] * 24))
    wait_text(page, "#recording", "Recording")
    press(page, "Stop and save")
    wait_text(page, "#record-outcome", "Saved act 1.fseq")
    wait_text(page, ".file-list li", "act 1.fseq")

    (tmp_path / "config.toml").write_text("[nonsense]")
    server.ask("POST", "/api/reload")
    wait_text(page, ".event.bad", "reload-refused")
    wait_text(page, ".event", "server started")
    page.check("#only-problems")
    assert "server started" not in page.inner_text("#event-list")


def test_the_calendar_edits_only_what_was_changed_in_the_servers_time(show, visit, tmp_path):
    (tmp_path / "a.fseq").write_bytes(sequence(1))
    server = show(FOLDER + HOURS)
    page = visit(server, route="#show", height=1400, timezone_id="Pacific/Chatham")
    early = page.locator('.block[data-table="1"]').last
    assert "14:00\u201316:00" in early.inner_text()
    wait_text(page, "#server-time", "not that of this device")
    box = early.bounding_box()
    right, middle = box["x"] + box["width"], box["y"] + 10
    page.mouse.move(right - 3, middle)
    page.mouse.down()
    page.mouse.move(right - 3 + box["width"] / 2, middle, steps=2)
    page.mouse.up()
    assert "14:00\u201316:00" in early.inner_text()
    page.get_by_label("Dates").fill("24.12.")
    page.click("#hours-save")
    wait_text(page, "#hours-dates-error", "write the month first")
    page.get_by_label("Dates").fill("")
    save_hours(page)
    assert HOURS.replace('"4 pm"', '"17:00"') in (tmp_path / "config.toml").read_text()

    press(page, "Add hours")
    page.click("#hours-save")
    wait_text(page, "#hours-files-error", "at least one sequence")
    press(page, "Add")
    page.get_by_label("Start by").select_option("sunset")
    page.get_by_label("Start minutes").fill("30")
    page.get_by_label("Latitude").fill("51.5")
    page.get_by_label("Longitude").fill("-0.1")
    page.get_by_label("Tue", exact=True).uncheck()
    save_hours(page)
    added = {
        "files": ["a.fseq"],
        "days": ["mon", "wed-sun"],
        "start": "sunset-0:30",
        "end": "22:00",
    }
    assert tables(server)[2] == added
    press(page, "Move up a.fseq")
    wait_text(page, "#tables li:nth-child(2)", "a.fseq")
    press(page, "Edit early.fseq")
    press(page, "Remove")
    answer(page, "Remove")
    wait_for(lambda: [each["files"] for each in tables(server)] == [["a.fseq"], ["late.fseq"]])


def test_an_edit_outlives_a_cut_network_a_restart_and_a_changed_file(show, serve, visit, tmp_path):
    path = tmp_path / "config.toml"
    server = show(f'{FOLDER}{HOURS}[web]\nlisten = "127.0.0.1:{free_port(socket.SOCK_STREAM)}"\n')
    server.ask("POST", "/api/looks", {"name": "before"})
    page = visit(server, route="#show")
    wait_text(page, "#event-list", "before")
    press(page, "Edit late.fseq")
    page.get_by_label("Brightness").fill("40")
    page.context.set_offline(True)
    page.click("#hours-save")
    wait_text(page, "#hours-error", "What you typed is kept")
    server.stop()
    # Another table now stands where the one in the form stood.
    server = serve('[[play]]\nfiles = ["first.fseq"]\n' + path.read_text())
    server.ask = partial(ask, server)
    page.context.set_offline(False)
    page.locator(".event", has_text="before").wait_for(state="detached")
    save_hours(page)
    assert [each.get("brightness") for each in tables(server)] == [None, None, 40]

    wait_text(page, "#tables", "brightness 40%")
    press(page, "Edit early.fseq")
    page.get_by_label("Shuffle").check()
    path.write_text(path.read_text().replace("2 pm", "3 pm"))
    server.ask("POST", "/api/reload")
    page.click("#hours-save")
    wait_text(page, "#hours-error", "changed or removed elsewhere")
    assert "shuffle" not in path.read_text()

    # The save arrives, its answer is lost, and the second press adds no twin.
    def lose_the_answer(route):
        if route.request.method == "PATCH":
            server.ask("PATCH", "/api/config", route.request.post_data_json)
            route.abort()
        else:
            route.continue_()

    page.route("**/api/config", lose_the_answer)
    press(page, "Add as new hours")
    wait_text(page, "#hours-error", "does not answer")
    page.unroute("**/api/config")
    save_hours(page)
    assert [each.get("shuffle") for each in tables(server)] == [None, None, None, True]


def test_it_fits_a_phone_both_ways_with_the_longest_names(show, visit, tmp_path):
    name = "W" * 120
    (tmp_path / f"{name}.fseq").write_bytes(sequence(1))
    zones = ZONES.replace("roof/top", name[:60]).replace("<i>red", name[:60])
    server = show(f'{FOLDER}{zones}[[play]]\nfiles = ["{name}.fseq"]\n')
    page = visit(server, width=320, height=568, route="#show", has_touch=True)
    outside = """root => [...root.querySelectorAll("button, input, select, h3, p")].filter(e => {
        const { left, right, width } = e.getBoundingClientRect();
        return width && (left < 0 || right > document.documentElement.clientWidth);
    }).map(e => e.outerHTML)"""
    for selector in ("#playing h3", ".file-list li", "#zone-list b", "#tables li"):
        wait_text(page, selector, name[:60])
    assert page.evaluate("scrollY") == 0
    for width, height in ((320, 568), (568, 320)):
        page.set_viewport_size({"width": width, "height": height})
        assert page.locator("#show").evaluate(outside) == []
        page.locator(".block").last.tap()
        assert page.locator("#hours").evaluate(outside) == []
        box = page.locator("#hours-save").bounding_box()
        assert box["y"] + box["height"] <= height
        page.keyboard.press("Escape")


def test_the_page_knows_what_the_desk_and_the_looks_use(show, visit, tmp_path):
    (tmp_path / "embers.fseq").write_bytes(fseq_bytes([bytes(24)] * 4))
    look = '[[look]]\nname = "fire"\nsequence = "embers.fseq"\n'
    server = show(f'[playback]\nfolder = "."\n[control]\naddress = "2/1"\n{look}')
    page = visit(server, route="#show")
    page.locator(".zone", has_text="fire").last.wait_for()
    press(page, "Delete embers.fseq")
    wait_text(page, "[role=alertdialog]", "The look fire shows it")
    answer(page, "Cancel")
    page.click("#tab-setup")
    page.click("#search-open")
    page.fill("#search-box", "u 2")
    wait_text(page, "#search-0", "the control channels")
    page.fill("#search-box", "2/2")
    wait_text(page, "#search-0", "control channel for the strobe")
    page.keyboard.press("Enter")
    wait_text(page, "#form-title", "Control channels")

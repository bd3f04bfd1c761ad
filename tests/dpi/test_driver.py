"""The driver and its writer, over a card and pin registers that are faked at the system call."""

import asyncio
import os
import time
from contextlib import closing
from itertools import groupby

import pytest

import pixelport
from pixelport.config.load import parse_plan
from pixelport.outputs.driver import DeviceError
from pixelport.outputs.drivers.dpi import DpiDriver
from tests.cli.invoke import invoke
from tests.outputs.rig import noise, table
from tests.support.display import GPIOS_OF_24_PORTS, WINDOWS_8_BIT, WINDOWS_WS2816, decode
from tests.support.fake_card import DPI, HDMI, FakeCard, VirtualClock
from tests.support.running import free_port, loopback_input

ALL_GPIOS = set(range(28))


def dpi(gpio, pixels=2, part="WS2812C", **keys):
    return table(name=f"on-{gpio}", driver="dpi", gpio=gpio, part=part, pixels=pixels, **keys)


def outputs(*tables):
    return parse_plan("".join(tables)).outputs


def driver_for(*tables):
    return closing(DpiDriver(outputs(*tables)))


def received(card, gpio, windows=WINDOWS_8_BIT):
    """The frames that the LEDs on a pin took, each once however long it stayed."""
    frames = (decode(scan.picture, gpio, windows) for scan in card.scans if gpio in scan.gpios)
    return [frame for frame, _ in groupby(filter(None, frames))]


@pytest.fixture
def make_card(monkeypatch, tmp_path):
    """Every test also holds the pins to carrying no noise."""
    cards = []

    def make(*arguments, clock=None, **options):
        clock = clock or VirtualClock()
        cards.append(FakeCard(monkeypatch, tmp_path, *arguments, clock=clock, **options))
        return cards[-1]

    yield make
    for card in cards:
        assert card.faults == [] and not card.is_open and not card.registers.on_display()


@pytest.mark.parametrize("board", ["pi3", "pi4", "pi5"])
def test_only_its_own_pins_are_switched_and_black_is_first_and_last(make_card, board):
    card = make_card(board)
    with driver_for(dpi(4), dpi(19, 3), dpi(27)) as driver:
        driver.open()
        assert card.registers.on_display() == {4, 19, 27}
        driver.write([b"abcdef", b"123456789", b"ABCDEF"])
    assert received(card, 4) == [bytes(6), b"abcdef", bytes(6)]
    assert received(card, 19) == [bytes(9), b"123456789", bytes(9)]
    assert card.registers.low() == {4, 19, 27}
    assert card.registers.untouched() == ALL_GPIOS - {4, 19, 27}


def test_a_full_hat_of_mixed_parts_and_lengths_runs_in_the_proven_mode(make_card):
    card = make_card()
    parts = [("WS2811", 800, 3), ("WS2816", 400, 6), ("SK6812", 77, 4), ("WS2813B", 1, 3)] * 6
    tables = [
        table(driver="dpi", port=port, part=part, pixels=pixels)
        for port, (part, pixels, _) in enumerate(parts, 1)
    ]
    frames = [noise(pixels * size, seed) for seed, (_, pixels, size) in enumerate(parts)]
    with driver_for('[server]\nhat = "DPIPixels-24"\n', *tables) as driver:
        driver.open()
        driver.write(frames)
    assert card.modes == [(DPI, 38400, (1920, 1920, 1921, 1921), (496, 497, 498, 499))]
    for gpio, frame, (part, *_) in zip(GPIOS_OF_24_PORTS, frames, parts, strict=True):
        windows = WINDOWS_WS2816 if part == "WS2816" else WINDOWS_8_BIT
        assert received(card, gpio, windows)[1] == frame


def test_a_part_s_header_goes_out_with_every_frame_even_black(make_card):
    card = make_card()
    with driver_for(dpi(5, 1, "TM1814", invert=True)) as driver:
        driver.open()
        driver.write([b"wrgb"])
    black, lit, last = received(card, 5, ((310, 410), (650, 1000), (800, 1000), (250, 620)))
    header = lit[:8]
    assert header[4:] == bytes(byte ^ 0xFF for byte in header[:4])
    assert (black, lit, last) == (header + bytes(4), header + b"wrgb", header + bytes(4))


def test_a_card_with_no_dpi_connector_shows_the_picture_and_switches_no_pin(make_card):
    card = make_card(connectors=(HDMI, 14))
    card.registers.path.unlink()
    with driver_for(dpi(18, device="/dev/dri/card1")) as driver:
        driver.open()
        driver.write([b"abcdef"])
    assert [mode[0] for mode in card.modes] == [HDMI]
    assert b"abcdef" in [decode(scan.picture, 18) for scan in card.scans]


def test_a_reload_that_needs_no_more_rows_leaves_the_mode_and_other_strings_alone(make_card):
    card = make_card()
    with driver_for(dpi(4), dpi(5, 3), dpi(6)) as driver:
        driver.open()
        driver.write([b"abcdef", b"123456789", b"ABCDEF"])
        driver._take_outputs(outputs("[server]\nfps = 25\n", dpi(7), dpi(5, 1), dpi(4)))
        driver.write([b"uvwxyz", b"321", b"abcdef"])
        assert (card.registers.on_display(), card.registers.low()) == ({4, 5, 7}, {6})
    assert len(card.modes) == 1
    assert received(card, 4) == [bytes(6), b"abcdef", bytes(6)]
    assert received(card, 5) == [bytes(9), b"123456789", bytes(9), b"321", bytes(3)]
    assert received(card, 6) == [bytes(6), b"ABCDEF", bytes(6)]
    assert received(card, 7) == [b"uvwxyz", bytes(6)]


def test_a_reload_to_longer_strings_sets_the_mode_again_through_black(make_card):
    card = make_card()
    with driver_for(dpi(4), dpi(5)) as driver:
        driver.open()
        driver.write([b"abcdef", b"ABCDEF"])
        driver._take_outputs(outputs(dpi(4), dpi(5, 700)))
        driver.write([b"abcdef", noise(2100)])
    assert [vertical[0] for *_, vertical in card.modes] == [163, 496]
    assert received(card, 4) == [bytes(6), b"abcdef", bytes(6), b"abcdef", bytes(6)]
    assert received(card, 5) == [bytes(6), b"ABCDEF", bytes(6), noise(2100), bytes(2100)]


def test_a_reload_to_more_fps_than_the_mode_gives_says_what_to_do(make_card, caplog):
    make_card()
    with driver_for(dpi(4, 600, fps=30)) as driver:
        driver.open()
        driver._take_outputs(outputs(dpi(4, 600, fps=25)))
        assert not caplog.text
        driver._take_outputs(outputs(dpi(4, 600, fps=50)))
    assert "keeps its 30.0 Hz" in caplog.text and "restart pixelport to get 50 fps" in caplog.text


def test_the_follow_clock_gets_the_quickest_refresh(make_card):
    card = make_card()
    with driver_for('[server]\nclock = "follow"\n', dpi(4, 600)) as driver:
        driver.open()
    assert card.modes[0][3][0] == 600 * 3 // 5 + 6


def remove_connector(card, root, monkeypatch):
    (root / "sys/class/drm/card1-DPI-1").rmdir()


def refuse(name):
    def arrange(card, root, monkeypatch):
        def guarded(path, *arguments, real=os.open):
            if str(path).endswith(name):
                raise PermissionError(13, "Permission denied")
            return real(path, *arguments)

        monkeypatch.setattr(pixelport.hardware.drm.os, "open", guarded)
        monkeypatch.setattr(os, "open", guarded)

    return arrange


@pytest.mark.parametrize(
    ("arrange", "keys", "text"),
    [
        (remove_connector, {}, "no display card has a DPI connector: run `sudo pixelport install`"),
        (None, {"device": "/dev/dri/card7"}, "card7 does not exist: correct `device`"),
        (None, {"device": "/dev/gpiomem"}, "gpiomem is not a card that drives a display"),
        (refuse("card1"), {}, "no permission to open /dev/dri/card1: add .* group `video`"),
        (refuse("gpiomem"), {}, "no permission to open /dev/gpiomem: add .* group `gpio`"),
        (lambda card, *_: setattr(card, "busy", True), {}, "another program .* or the desktop"),
        (lambda card, *_: setattr(card, "most_rows", 99), {}, "refuses .* 1920 x 163.* shorten"),
        (lambda card, *_: setattr(card, "stuck", True), {}, "flip never completed.* `dmesg`"),
    ],
)
def test_a_display_that_cannot_start_says_why_and_gets_no_pin(
    make_card, tmp_path, monkeypatch, arrange, keys, text
):
    card = make_card()
    if arrange:
        arrange(card, tmp_path, monkeypatch)
    with driver_for(dpi(18, **keys)) as driver, pytest.raises(DeviceError, match=text):
        driver.open()
    assert not any(scan.gpios for scan in card.scans)


def test_a_busy_card_keeps_the_pins_of_whoever_has_it(make_card):
    card = make_card()
    card.busy = True
    with driver_for(dpi(18)) as driver, pytest.raises(DeviceError):
        driver.open()
    assert card.registers.untouched() == ALL_GPIOS


def test_pins_that_a_killed_server_left_go_low_before_the_mode_is_set(make_card):
    card = make_card()
    card.watches = False
    card.registers.select(18, 0b110)
    card.most_rows = 0
    with driver_for(dpi(18)) as driver, pytest.raises(DeviceError):
        driver.open()
    assert card.registers.low() == {18}


def test_a_flip_that_never_completes_still_ends_in_black(make_card):
    card = make_card()
    with driver_for(dpi(18)) as driver:
        driver.open()
        driver.write([b"abcdef"])
        card.sleep(0.1)
        card.stuck = True
        with pytest.raises(DeviceError, match="the flip never completed"):
            driver.write([b"ghijkl"])
    assert received(card, 18) == [bytes(6), b"abcdef", bytes(6)]
    assert card.registers.low() == {18}


def test_a_pin_that_something_else_takes_is_noticed(make_card):
    card = make_card()
    with driver_for(dpi(14), dpi(18)) as driver:
        driver.open()
        driver.write([b"abcdef"] * 2)
        card.registers.select(14, 0b100)
        card.sleep(1)
        card.faults.clear()
        with pytest.raises(DeviceError, match="something else has taken GPIO 14"):
            driver.write([b"abcdef"] * 2)
    assert received(card, 18)[-1] == bytes(6)


@pytest.mark.parametrize(("board", "display"), [("pi4", 0b110), ("pi5", 1)])
def test_pins_low_takes_only_pins_that_are_on_the_display(make_card, capsys, board, display):
    card = make_card(board)
    for gpio in (4, 27):
        card.registers.select(gpio, display)
    assert invoke(capsys, "pins-low").out == "Drove GPIO 4 and 27 low.\n"
    assert (card.registers.low(), card.registers.untouched()) == ({4, 27}, ALL_GPIOS - {4, 27})
    assert invoke(capsys, "pins-low").out == "No pin was on the display.\n"
    card.registers.path.unlink()
    done = invoke(capsys, "pins-low")
    assert done.status == 1 and "cannot open /dev/gpiomem" in done.err


def config_file(tmp_path, *tables):
    path = tmp_path / "config.toml"
    inputs = loopback_input("ddp", free_port())
    path.write_text("[web]\nenabled = false\n" + inputs + "".join(tables))
    return path


async def until(server, condition):
    async with asyncio.timeout(20):
        while not condition(*(found := server.status()["outputs"])):
            await asyncio.sleep(0.02)
    return found


async def test_a_failing_display_holds_up_nothing_else_and_is_retried(make_card, tmp_path):
    card = make_card(clock=time)
    card.busy = True
    config = config_file(tmp_path, dpi(18), table(driver="file", path="other.bin", pixels=2))
    async with pixelport.Server(config) as server:
        server.source("test").write(b"\x11" * 12)
        await until(server, lambda a, b: "another program" in a["reason"] and b["frames"] > 5)
        card.busy = False
        await until(server, lambda a, _: a["state"] == "ok" and a["frames"] > 2)
        card.stuck = True
        _, before = server.status()["outputs"]
        _, after = await until(server, lambda a, _: "flip never completed" in a["reason"])
        assert after["frames"] > before["frames"] + 5 and after["state"] == "ok"
        card.stuck = False
        await until(server, lambda a, _: a["state"] == "ok")
        await asyncio.sleep(0.1)
    assert received(card, 18) == [bytes(6), b"\x11" * 6] * 2 + [bytes(6)]


async def test_the_status_counts_each_frame_that_the_display_showed_again(make_card, tmp_path):
    card = make_card(clock=time)
    card.speed, card.watches = 1.1, False
    async with pixelport.Server(config_file(tmp_path, dpi(18, 800))) as server:
        await until(server, lambda output: output["repeated_frames"] >= 4)
        card.stuck = True  # so that the counts stand still
        (output,) = await until(server, lambda output: output["state"] == "error")
        card.stuck, flips = False, card.flipped_on[2:][: output["frames"]]
    assert output["repeated_frames"] == flips[-1] - flips[0] + 1 - len(flips)


async def test_a_reload_of_the_server_keeps_the_display_running(make_card, tmp_path):
    card = make_card(clock=time)
    async with pixelport.Server(config_file(tmp_path, dpi(4), dpi(5))) as server:
        server.source("test").write(b"\x11" * 12)
        await until(server, lambda *_: b"\x11" * 6 in received(card, 5))
        config_file(tmp_path, dpi(4, fps=20), dpi(6, 1, fps=20))
        await server.reload()
        await until(server, lambda *_: b"\x11" * 3 in received(card, 6))
    assert len(card.modes) == 1
    for gpio in (4, 5):
        assert received(card, gpio) == [bytes(6), b"\x11" * 6, bytes(6)]

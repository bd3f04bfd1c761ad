"""The server drives the display of a real kernel, and the screen is read back as LEDs would.

Booting and starting take most of the time, so the tests share one guest, and run in order.
"""

import json
import subprocess
import time

import numpy as np
import pytest

from tests.outputs.rig import noise, table
from tests.support import packets
from tests.support.display import (
    GPIOS_OF_24_PORTS,
    WINDOWS_8_BIT,
    WINDOWS_WS2816,
    decode,
    samples_of,
)
from tests.support.guest import PATIENCE_S, Guest
from tests.support.needs import need_program

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]

# Part, format, pixels, and the canvas bytes of a pixel in the order in which they go out.
STRINGS = [("WS2811", "rgb", 800, (0, 1, 2))] * 20 + [
    ("WS2816", "rgb16", 400, (2, 3, 0, 1, 4, 5)),
    ("SK6812", "rgbw", 333, (1, 0, 2, 3)),
    ("WS2812C", "rgb", 1, (1, 0, 2)),
    ("WS2813B", "rgb", 30, (1, 0, 2)),
]
LEVELS = [noise(pixels * len(order), seed) for seed, (*_, pixels, order) in enumerate(STRINGS)]
WIRE = [
    np.frombuffer(levels, np.uint8).reshape(pixels, -1)[:, order].tobytes()
    for levels, (*_, pixels, order) in zip(LEVELS, STRINGS, strict=True)
]
SEND = """
import pathlib, socket
sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
for packet in [path.read_bytes() for path in sorted(pathlib.Path("packets").iterdir())]:
    sender.sendto(packet, ("127.0.0.1", 4048))
"""


def config(web_port, *tables):
    """Few frames leave the emulator time for the rest. The mode is the same as at 40 fps."""
    head = f'[server]\nhat = "DPIPixels-24"\nfps = 2\n[web]\nlisten = "127.0.0.1:{web_port}"\n'
    ddp = f'[[input]]\nprotocol = "ddp"\nport = {4048 + web_port % 8080}\n'
    return head + ddp + "".join(tables)


def output(port, part="WS2811", format="rgb", pixels=10):
    keys = {"port": port, "part": part, "format": format, "pixels": pixels}
    return table(driver="dpi", device="/dev/dri/card0", **keys)


def start(guest, name):
    """As a user with no rights but the group that owns the card."""
    (guest.share / f"{name}.log").touch()
    user = "setpriv --reuid nobody --regid nogroup --groups video"
    guest.run(f"{user} pixelport run /tmp/{name}.toml >> {name}.log 2>&1 &\necho $! > {name}.pid")
    # Asking the guest instead would take the time that it needs to start.
    eventually(guest, lambda: "Ready" in (guest.share / f"{name}.log").read_text())


def save(guest, name, text):
    (guest.share / "new.toml").write_text(text)
    guest.run(f"install -m 644 new.toml /tmp/{name}.toml")


def eventually(guest, condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, [log.read_text() for log in guest.share.glob("*.log")]
        time.sleep(2)
    return result


def wait_for_state(guest, web_port, state):
    def first_output():
        done = guest.run(f"busybox wget -qO- 127.0.0.1:{web_port}/api/status", check=False)
        found = json.loads(done.stdout)["outputs"][0] if done.stdout else {}
        return found.get("state") == state and found

    return eventually(guest, first_output)


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    # As `video=DPI-1:d` does on a Pi.
    with Guest(tmp_path_factory.mktemp("guest"), kernel_words="video=Virtual-1:d") as guest:
        guest.run("chgrp video /dev/dri/card0; chmod 660 /dev/dri/card0")
        yield guest


@pytest.fixture(scope="module")
def picture(guest):
    tables = [output(port, *string[:3]) for port, string in enumerate(STRINGS, 1)]
    save(guest, "hat", config(8080, *tables))
    start(guest, "hat")
    wait_for_state(guest, 8080, "ok")
    canvas = b"".join(LEVELS)
    (guest.share / "packets").mkdir()
    for at in range(0, len(canvas), 1440):
        packet = packets.ddp(canvas[at : at + 1440], at, push=at + 1440 >= len(canvas))
        (guest.share / f"packets/{at:06}").write_bytes(packet)
    (guest.share / "send.py").write_text(SEND)
    black = guest.screen()
    assert decode(black, GPIOS_OF_24_PORTS[0]) == bytes(2400)
    guest.run("python -S send.py")
    eventually(guest, lambda: not np.array_equal(guest.screen(), black))
    return guest.screen()


def test_all_24_strings_have_their_bytes_with_every_pulse_in_its_window(picture):
    assert picture.shape == (496, 1920)
    for gpio, wire, (part, *_) in zip(GPIOS_OF_24_PORTS, WIRE, STRINGS, strict=True):
        assert decode(picture, gpio, WINDOWS_WS2816 if part == "WS2816" else WINDOWS_8_BIT) == wire


def test_sigrok_decodes_a_string(picture, tmp_path):
    need_program("sigrok-cli")
    samples = np.pad(samples_of(picture[:24], GPIOS_OF_24_PORTS[-1]), (100, 0))
    # Its decoder wants a one to be high for more than half the bit, and ours is exactly half.
    (tmp_path / "pin.bin").write_bytes((samples | np.roll(samples, 1)).tobytes())
    source = ["-I", "binary:numchannels=1:samplerate=38400000", "-i", tmp_path / "pin.bin"]
    decoder = ["-P", "rgb_led_ws281x:din=0", "-A", "rgb_led_ws281x=rgb"]
    lines = subprocess.check_output(["sigrok-cli", *source, *decoder], text=True).splitlines()
    assert bytes.fromhex("".join(line.partition("#")[2] for line in lines)) == LEVELS[-1]


@pytest.fixture(scope="module")
def successor(guest, picture):
    """A second server, which waits while the first has the card, and gets it after a kill."""
    save(guest, "second", config(8081, output(1)))
    start(guest, "second")
    busy = wait_for_state(guest, 8081, "error")
    undisturbed = np.array_equal(guest.screen(), picture)
    guest.run("kill -KILL $(cat hat.pid)")
    wait_for_state(guest, 8081, "ok")
    return busy["reason"], undisturbed


def test_a_busy_card_is_an_error_until_it_is_free(guest, successor):
    reason, undisturbed = successor
    assert "another program has the display of /dev/dri/card0" in reason and undisturbed
    assert decode(guest.screen(), GPIOS_OF_24_PORTS[0]) == bytes(30)


def test_a_reload_to_longer_strings_sets_a_mode_and_a_refusal_is_an_error(guest, successor):
    def reload(pixels):
        save(guest, "second", config(8081, output(1, pixels=pixels)))
        guest.run("kill -HUP $(cat second.pid)")

    # Two such pictures do not fit the card's 16 MB.
    reload(6000)
    assert "refuses a picture of 1920 x 3606" in wait_for_state(guest, 8081, "error")["reason"]
    reload(1000)
    wait_for_state(guest, 8081, "ok")
    assert decode(guest.screen(), GPIOS_OF_24_PORTS[0]) == bytes(3000)


PRINT_ON_CONSOLE = "seq 1000 9999 | xargs > /dev/tty0; sleep 2"


def test_no_console_follows_a_kill_while_the_connector_is_off(guest, successor):
    guest.run(f"kill -KILL $(cat second.pid); sleep 2; {PRINT_ON_CONSOLE}")
    assert not guest.screen().any()


def test_the_console_does_show_where_the_connector_is_on(tmp_path):
    with Guest(tmp_path) as guest:
        guest.run(PRINT_ON_CONSOLE)
        assert guest.screen().any()

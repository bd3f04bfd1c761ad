"""Real systemd, on a real kernel, runs what `pixelport install` wrote.

Each start of Python takes seconds under emulation, so the tests share one guest, and run in order.
The guest is no Pi: its model's name and its pin registers are files, and no firmware reads its
boot files.
"""

import json
import sysconfig
import time
from pathlib import Path

import pytest

from tests.install.card import BOOT, CMDLINE_TXT, CONFIG_TXT, RECORD, UNIT
from tests.outputs.rig import MODELS, table
from tests.support import packets
from tests.support.display import decode
from tests.support.fake_card import Registers
from tests.support.guest import PATIENCE_S, Guest

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]

GPIO, ON_DISPLAY = 14, 0b110
CONFIG = """
[server]
hat = "DPIPixels-24"
fps = 5
[web]
listen = "0.0.0.0:80"
token = "sesame"
[[input]]
protocol = "ddp"
""" + table(driver="dpi", device="/dev/dri/card0", port=1, part="WS2811", pixels=2)

# Under /dev, which the unit leaves writable.
PI = "/dev/pi"
FILES = {
    f"{BOOT}/config.txt": CONFIG_TXT.decode(),
    f"{BOOT}/cmdline.txt": CMDLINE_TXT.decode(),
    f"opt/pixelport/lib/python{sysconfig.get_python_version()}/site-packages/sitecustomize.py": (
        "import pathlib, pixelport.hardware.machine as machine\n"
        f"machine.ROOT = pathlib.Path({PI!r})\n"
    ),
    # Starting Python takes twenty times as long here, and longer on a busy host.
    f"{UNIT}.d/slow.conf": f"[Service]\nTimeoutSec={PATIENCE_S}\n",
    "etc/systemd/system/default.target": Path("/usr/lib/systemd/system/multi-user.target"),
}


def unit(guest, name):
    return guest.run(f"systemctl show --value -p {name} pixelport").stdout.strip()


def journal(guest):
    return guest.run("journalctl --no-pager -u pixelport").stdout


def eventually(guest, condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, journal(guest)
        time.sleep(2)


def ask(guest, method, route, body=None):
    text = json.dumps(body) if body else ""
    head = f"{method} {route} HTTP/1.0\r\nHost: guest\r\nAuthorization: Bearer sesame\r\n"
    head += f"Content-Type: application/json\r\nContent-Length: {len(text)}\r\n\r\n"
    (guest.share / "request").write_bytes((head + text).encode())
    answer = guest.run("bash -c 'exec 3<>/dev/tcp/127.0.0.1/80; cat request >&3; cat <&3'").stdout
    assert answer.split()[1] == "200", answer
    return json.loads(answer.partition("\n\n")[2])


def light(guest, levels, wire):
    (guest.share / "packet").write_bytes(packets.ddp(levels, push=True))

    def is_lit():
        guest.run("bash -c 'cat packet > /dev/udp/127.0.0.1/4048'")
        picture = guest.screen()
        return picture.shape[1] == 1920 and decode(picture, GPIO) == wire

    eventually(guest, is_lit)


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    with Guest(tmp_path_factory.mktemp("guest"), systemd=True, files=FILES) as guest:
        (guest.share / "pi/dev").mkdir(parents=True)
        (guest.share / "pi/proc/device-tree").mkdir(parents=True)
        (guest.share / "pi/proc/device-tree/model").write_text(MODELS["pi4"])
        (guest.share / "show.toml").write_text(CONFIG)
        guest.run(f"cp -r pi {PI}; ln -s /dev/dri {PI}/dev/dri")
        yield guest


@pytest.fixture(scope="module")
def service(guest):
    said = guest.run("pixelport install show.toml").stdout
    assert "sudo reboot" in said and "http://guest.local:80/" in said
    assert unit(guest, "ActiveState") == "inactive"
    # As much of a reboot as matters here: a new boot ID, and the target that a boot reaches.
    guest.run(f"""sed -i 's/"boot_id": "/&earlier-/' /{RECORD}""")
    guest.run(f"install -m 660 -g gpio /dev/null {PI}/dev/gpiomem; truncate -s 4K {PI}/dev/gpiomem")
    guest.run("systemctl start multi-user.target")
    assert unit(guest, "ActiveState") == "active", journal(guest)
    return guest


def test_it_runs_as_its_own_user_and_lights_the_display(service):
    owner = service.run(f"stat -c %U /proc/{unit(service, 'MainPID')}").stdout
    assert owner == "pixelport\n"
    light(service, b"abcdef", b"abcdef")
    assert service.run("cat /proc/sys/net/core/rmem_max").stdout == "20275200\n"


def test_the_page_saves_the_config(service):
    revision = ask(service, "GET", "/api/config")["revision"]
    edits = [{"path": ["output", 0, "order"], "value": "BGR"}]
    ask(service, "PATCH", "/api/config", {"revision": revision, "edits": edits})
    assert 'order = "BGR"' in service.run("cat /var/lib/pixelport/config.toml").stdout
    light(service, b"abcdef", b"cbafed")


def test_a_hung_server_is_restarted(service):
    assert unit(service, "NRestarts") == "0", journal(service)
    service.run(f"kill -STOP {unit(service, 'MainPID')}")
    eventually(service, lambda: unit(service, "NRestarts") == "1")
    eventually(service, lambda: unit(service, "ActiveState") == "active")
    assert "Watchdog timeout" in journal(service)
    light(service, b"ghijkl", b"ihglkj")


def test_after_a_kill_the_pins_are_driven_low(service):
    # The guest's card has no DPI connector, so the server has switched no pin itself.
    registers = Registers(service.share / "pi", "pi4")
    registers.select(GPIO, ON_DISPLAY)
    registers.words.flush()
    service.run(f"cat pi/dev/gpiomem > {PI}/dev/gpiomem; kill -KILL {unit(service, 'MainPID')}")
    eventually(service, lambda: f"Drove GPIO {GPIO} low" in journal(service))
    service.run(f"dd if={PI}/dev/gpiomem of=pi/dev/gpiomem conv=notrunc,fsync")
    assert (registers.on_display(), registers.low()) == (set(), {GPIO})
    assert registers.untouched() == set(range(28)) - {GPIO}


def test_installed_again_from_a_private_home_folder_it_starts_at_once(service):
    home = "/home/pi/my venv"
    service.run(
        f"systemctl stop pixelport; mkdir -m 700 /home/pi; cp -a /opt/pixelport '{home}'\n"
        # As pip writes a script, where the path has a space.
        f"""printf '#!/bin/sh\\nexec "{home}/bin/python" -m pixelport "$@"\\n' """
        f"> '{home}/bin/pixelport'"
    )
    done = service.run(f"'{home}/bin/pixelport' install show.toml")
    assert "No reboot is needed" in done.stdout and "so it stays" in done.stderr
    assert home in service.run(f"cat /proc/{unit(service, 'MainPID')}/cmdline").stdout
    light(service, b"mnopqr", b"onmrqp")


def test_uninstall_stops_it_and_puts_the_boot_files_back(service):
    assert "sudo reboot" in service.run("pixelport uninstall").stdout
    assert (unit(service, "LoadState"), unit(service, "MainPID")) == ("not-found", "0")
    boot_files = service.run(f"cat /{BOOT}/config.txt /{BOOT}/cmdline.txt").stdout
    assert boot_files.encode() == CONFIG_TXT + CMDLINE_TXT
    assert 'order = "BGR"' in service.run("cat /var/lib/pixelport/config.toml").stdout

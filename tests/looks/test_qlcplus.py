"""The control fixture of the QLC+ export, on paper and in the real QLC+."""

import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from pixelport.config.load import parse_plan
from pixelport.shows.qlcplus.workspace import QLC_PROTOCOLS, export_qlcplus
from tests.looks.rig import BLUE, DARK, LOOKS, WARM, pixel
from tests.support.needs import need_namespaces, need_program
from tests.support.network import lone_host
from tests.support.running import Running, loopback_input, pixelport, wait_for

# Works the virtual console as QLC+'s own web page does: each line is "widget|level".
HAND = """
import asyncio, sys, aiohttp
async def main():
    async with aiohttp.ClientSession() as session:
        async with session.ws_connect("http://127.0.0.1:9999/qlcplusWS") as socket:
            while line := await asyncio.to_thread(sys.stdin.readline):
                await socket.send_str(line.strip())
asyncio.run(main())
"""


def exported(config):
    export = export_qlcplus(parse_plan(config), QLC_PROTOCOLS, "127.0.0.1")
    files = {name: ElementTree.fromstring(text) for name, text in export.files.items()}
    return files.pop("pixelport.qxw"), files, export.notes


def test_control_channels_that_cross_a_universe_are_two_fixtures():
    name = '[[look]]\nname = "<Zoë & co>"\ncolor = "000001"\n'
    workspace, files, _ = exported("[control]\nstart_channel = 509\n" + pixel("roof") + name)
    fixtures = [
        [each.findtext(f"{{*}}{tag}") for tag in ("Name", "Universe", "Address", "ExcludeFade")]
        for each in workspace.iterfind("{*}Engine/{*}Fixture")
    ]
    assert fixtures[1:] == [["Control (1)", "0", "508", None], ["Control (2)", "1", "0", "0"]]
    *_, first, second = files.values()
    assert [each.get("Name") for each in first.iterfind("{*}Channel")] == ["Master", "Strobe"]
    assert [(e.get("Min"), e.get("Max"), e.text) for e in second.find("{*}Channel")[1:]] == [
        ("0", "0", "No look"),
        ("1", "1", "<Zoë & co>"),
        ("2", "255", "Captured looks"),
    ]


def test_control_channels_that_only_another_protocol_reaches_are_left_out_with_a_note():
    inputs = '[[input]]\nprotocol = "e131"\nuniverses = 1\n[[input]]\nprotocol = "ddp"\n'
    workspace, _, notes = exported(
        "[control]\nstart_channel = 601\n" + inputs + pixel("roof") + LOOKS
    )
    assert notes == ["left out 4 of the control channels: no input of this protocol reaches them"]
    assert workspace.find(".//{*}Slider") is workspace.find(".//{*}SoloFrame") is None


@pytest.mark.slow
def test_the_real_qlcplus_works_the_master_strobe_look_and_fade(tmp_path):
    need_namespaces()
    need_program("qlcplus")
    config = '[control]\naddress = "2/11"\n' + loopback_input("e131", 5568) + LOOKS
    config += pixel("roof", 'driver = "file"\npath = "wire.bin"')
    with lone_host() as host:
        server = Running(tmp_path, config, prefix=host.prefix)
        try:
            done = pixelport("export", "qlcplus", "config.toml", "--no-autostart", cwd=tmp_path)
            assert done.returncode == 0, done.stderr
            server.wait_ready()
            drive(server, *start_console(host, tmp_path))
        finally:
            server.kill()


def start_console(host, folder):
    path = folder / "qlcplus/pixelport.qxw"
    widgets = ElementTree.parse(path).find("{*}VirtualConsole").iter()
    ids = {each.get("Caption"): each.get("ID") for each in widgets}
    environment = {**os.environ, "QT_QPA_PLATFORM": "offscreen", "HOME": str(folder)}
    qlcplus = host.start("qlcplus", "-m", "-n", "-w", "-p", "-o", path, env=environment)
    wait_for(lambda: ":9999" in host.run("ss", "-ltn").stdout, 30)
    hand = host.start(sys.executable, "-c", HAND, stdin=subprocess.PIPE, text=True)

    def work(caption, level=None):
        """A button is pressed and let go."""
        for each in (255, 0) if level is None else (level,):
            print(f"{ids[caption]}|{each}", file=hand.stdin, flush=True)

    return qlcplus, work


def drive(server, qlcplus, work):
    def frames_from(start):
        return [list(frame) for frame in server.frames("wire.bin", 3)[start:]]

    server.wait_log("started", timeout=30)
    work("Green")
    # The master was never touched, and a desk's zero there would leave this dark.
    server.wait_frame("wire.bin", [0, 255, 0], timeout=30)
    work("Master", 51)
    server.wait_frame("wire.bin", [0, 51, 0])
    work("Master", 255)
    work("warm")
    server.wait_frame("wire.bin", WARM)

    work("Fade time", 10)
    start = len(frames_from(0))
    work("blue")
    server.wait_frame("wire.bin", BLUE)
    assert [frame for frame in frames_from(start) if 0 < frame[0] < 255]
    work("No look")
    server.wait_frame("wire.bin", [0, 255, 0])

    start = len(frames_from(0))
    work("Strobe", 200)
    wait_for(lambda: min(map(frames_from(start).count, (DARK, [0, 255, 0]))) > 10)
    qlcplus.kill()
    server.wait_log("stopped")
    start = len(frames_from(0)) + 5  # past those that were on their way to the file
    wait_for(lambda: len(frames_from(start)) > 20)
    assert {tuple(frame) for frame in frames_from(start)} == {(0, 255, 0)}

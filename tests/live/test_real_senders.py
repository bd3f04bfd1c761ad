"""QLC+, OLA, sacn and pyartnet on one host, and pixelport with its default inputs on another."""

import shutil
import signal
import subprocess
import tempfile
from itertools import groupby
from pathlib import Path

import pytest

from tests.live.senders import SIZES, pattern
from tests.support import captures
from tests.support.needs import CAPTURES, need_program
from tests.support.running import wait_for

PIXELS = sum(SIZES) // 3
SCENE = b"".join(pattern(index) for index in range(3))


def start_qlcplus(desk, workspace, home):
    need_program("qlcplus")
    path = CAPTURES / f"qlcplus/{workspace}.qxw"
    environment = ("env", "QT_QPA_PLATFORM=offscreen", f"HOME={home}")
    return desk.start(*environment, "timeout", 60, "qlcplus", "-m", "-n", "-p", "-o", path)


def wait_for_all_parts(server, rgb):
    for part in captures.FIVE_PARTS:
        server.wait_frame(f"{part}.bin", captures.on_the_wire(part, rgb), timeout=30)


@pytest.mark.parametrize(
    "workspace", ["artnet-full", "artnet-partial", "e131-multicast", "e131-unicast"]
)
def test_qlcplus_lights_every_part(hosts, serve, status_of, workspace, tmp_path):
    desk, node = hosts
    server = serve(captures.five_outputs(PIXELS), prefix=node.prefix)
    start_qlcplus(desk, workspace, tmp_path)
    wait_for_all_parts(server, SCENE)
    wait_for(lambda: status_of(node, server)["sources"][0]["frames"] > 110)
    status = status_of(node, server)
    assert (len(status["sources"]), status["notices"]) == (1, [])
    assert "warning" not in server.log


@pytest.fixture
def ola_scripts():
    """olad refuses to run as root, so its scripts must lie where its own user can read them."""
    need_program("olad", "ola_patch", "ola_streaming_client")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        yield Path(shutil.copytree(CAPTURES / "ola", f"{folder}/ola"))


@pytest.mark.parametrize("words", ["artnet", "e131", "e131 revision=0.2"])
def test_ola_lights_every_part(hosts, serve, ola_scripts, words):
    """olad sends Art-Net only to a node that has answered its poll, and then by unicast."""
    desk, node = hosts
    protocol = words.split()[0]
    inputs = f'[[input]]\nprotocol = "{protocol}"\nuniverse = 1\n'
    server = serve(inputs + captures.five_outputs(PIXELS), prefix=node.prefix)
    desk.start("env", "SECS=15", ola_scripts / "send.sh", *words.split())
    wait_for_all_parts(server, captures.joined(captures.truth("ola-artnet")["final"]))
    assert "warning" not in server.log


@pytest.mark.parametrize(
    "words",
    [
        "with_sacn unicast 0.5",
        "with_sacn multicast 0.5",
        "with_pyartnet artnet",
        "with_pyartnet e131",
    ],
)
def test_libraries_light_every_part(hosts, serve, sender, words):
    desk, node = hosts
    server = serve(captures.five_outputs(PIXELS), prefix=node.prefix)
    assert desk.run(*sender(*words.split())).returncode == 0
    wait_for_all_parts(server, SCENE)


def test_the_sync_group_of_a_unicast_sender_is_joined(hosts, serve, sender, status_of):
    desk, node = hosts
    server = serve(captures.five_outputs(PIXELS), prefix=node.prefix)
    desk.start(*sender("with_sacn", "sync", "20"))
    wait_for_all_parts(server, SCENE)
    wait_for(lambda: status_of(node, server)["sources"][0]["synchronised"])


def test_qlcplus_and_a_higher_priority_take_over_from_each_other(hosts, serve, sender, tmp_path):
    desk, node = hosts
    server = serve(captures.five_outputs(PIXELS), prefix=node.prefix)
    start_qlcplus(desk, "e131-multicast", tmp_path)
    scene, other = captures.on_the_wire("WS2812C", SCENE), bytes([9] * len(SCENE))
    server.wait_frame("WS2812C.bin", scene, timeout=30)
    desk.run(*sender("with_sacn", "multicast", "1", "150", "9"))
    server.wait_frame("WS2812C.bin", scene)
    frames = server.frames("WS2812C.bin", len(SCENE))
    shown = [frame for frame, _ in groupby(frames[frames.index(scene) :])]
    assert shown.count(other) == 1
    # sacn says goodbye to one universe after another, so a tick may fall in between. No channel
    # may show anything but one of the two sources.
    assert all(
        level in (9, own) for frame in shown for level, own in zip(frame, scene, strict=True)
    )


def test_the_server_is_found_and_sends_nothing_else(hosts, serve, sender, tmp_path):
    need_program("tcpdump", "tshark")
    desk, node = hosts
    capture = tmp_path / "sent.pcap"
    options = ("-Z", "root", "-U", "--immediate-mode", "-i", "eth0", "-w", capture)
    tcpdump = desk.start("tcpdump", *options, f"udp and src {node.address}", stderr=subprocess.PIPE)
    assert b"listening" in tcpdump.stderr.readline()
    server = serve(captures.five_outputs(PIXELS), prefix=node.prefix)
    answers = desk.run(*sender("ask_around")).stdout.split()
    assert answers == [word for port in ("6454", "4048", "32320") for word in (port, node.address)]
    server.stop()
    tcpdump.send_signal(signal.SIGINT)
    tcpdump.communicate()

    def tshark(*words):
        command = ["tshark", "-r", capture, *words]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    assert tshark("-Y", "_ws.malformed") == ""
    fields = ("-e", "ip.dst", "-e", "udp.dstport", "-e", "artnet.poll_reply.bind_index")
    assert sorted(line.split() for line in tshark("-T", "fields", *fields).splitlines()) == [
        ["10.77.0.1", "32320"],
        ["10.77.0.1", "4048"],
        *(["10.77.0.1", "6454", f"0x0{index}"] for index in (1, 2, 3)),
        ["239.70.80.80", "32320"],
    ]

"""Other people's receivers, in network namespaces, read what the network drivers send."""

import json
import subprocess
import sys

import pytest

from tests.outputs.rig import noise, ola_recorder, table
from tests.support.needs import ROOT, need_module, need_namespaces, need_program
from tests.support.network import connect, lone_host, two_hosts
from tests.support.running import wait_for

FRAME = noise(1095)
UNIVERSES = {1: FRAME[:510], 2: FRAME[510:1020], 3: FRAME[1020:]}

# Sends until its input closes, and for 30 s at most.
SENDER = """
import select, sys
from tests.outputs.rig import noise, opened
with opened(sys.argv[1]) as driver:
    for _ in range(600):
        driver.write([noise(1095)])
        if select.select([sys.stdin], [], [], 0.05)[0]:
            break
"""

SACN_RECEIVER = """
import json, sacn, sys, threading
receiver, seen, gone, done = sacn.sACNreceiver(), {}, set(), threading.Event()
def on_data(packet):
    seen[packet.universe] = [packet.sourceName, packet.priority, bytes(packet.dmxData).hex()]
    if len(seen) == 3:
        print(json.dumps(seen), flush=True)
def on_change(universe, changed):
    if changed == "timeout":
        gone.add(universe)
        if len(gone) == 3:
            done.set()
receiver.register_listener("availability", on_change)
for universe in (1, 2, 3):
    receiver.register_listener("universe", on_data, universe=universe)
    if sys.argv[1] == "multicast":
        receiver.join_multicast(universe)
receiver.start()
done.wait(20)
receiver.stop()
print(json.dumps(sorted(gone)))
"""


@pytest.fixture
def hosts():
    need_namespaces()
    with two_hosts() as pair:
        yield pair


def start_sender(host, /, **keys):
    config = table(name="roof", pixels=365, universe=1, **keys)
    return host.start(sys.executable, "-c", SENDER, config, cwd=ROOT, stdin=subprocess.PIPE)


def stop(sender):
    sender.stdin.close()
    assert sender.wait(10) == 0


@pytest.mark.parametrize("target", ["10.77.0.2", "multicast"])
def test_sacn_receives_e131(hosts, target):
    need_module("sacn")
    ours, theirs = hosts
    receiver = theirs.start(sys.executable, "-c", SACN_RECEIVER, target, stdout=subprocess.PIPE)
    sender = start_sender(ours, driver="e131", host=target, priority=150)
    with receiver.stdout as lines:
        seen = json.loads(lines.readline())
        stop(sender)
        gone = json.loads(lines.readlines()[-1])
    assert seen == {
        str(universe): ["pixelport roof", 150, slots.ljust(512, b"\0").hex()]
        for universe, slots in UNIVERSES.items()
    }
    assert gone == [1, 2, 3]


DISCOVERER = """
import json, socket
from sacn.messages.universe_discovery import UniverseDiscoveryPacket
receiver = socket.socket(type=socket.SOCK_DGRAM)
receiver.bind(("239.255.250.214", 5568))
group = socket.inet_aton("239.255.250.214") + socket.inet_aton("10.77.0.2")
receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
print(flush=True)
receiver.settimeout(20)
while (data := receiver.recv(2000)) != b"end":
    page = UniverseDiscoveryPacket.make_universe_discovery_packet(tuple(data))
    print(json.dumps([page.sourceName, page.page, page.lastPage, page.universes]))
"""
# Sends a frame on each of 21 seconds, by a clock of its own.
DISCOVERED = """
import socket, sys, types
from pixelport.outputs import network
from tests.outputs.rig import opened
for config in sys.argv[1:]:
    with opened(config) as driver:
        for second in range(21):
            network.time = types.SimpleNamespace(monotonic=lambda: second)
            driver.write([bytes(driver.outputs[0].frame_bytes)])
socket.socket(type=socket.SOCK_DGRAM).sendto(b"end", ("239.255.250.214", 5568))
"""


def test_sacn_reads_the_universe_discovery_of_an_output_that_multicasts(hosts):
    need_module("sacn")
    ours, theirs = hosts
    receiver = theirs.start(sys.executable, "-c", DISCOVERER, stdout=subprocess.PIPE)
    keys = {"driver": "e131", "pixels": 200, "universe": 7}
    configs = (
        table(name="roof", host="multicast", sync_universe=2, **keys),
        table(name="unicast", host=theirs.address, **keys),
    )
    with receiver.stdout as lines:
        lines.readline()
        ours.run(sys.executable, "-c", DISCOVERED, *configs, cwd=ROOT, check=True)
        assert list(map(json.loads, lines)) == [["pixelport roof", 0, 0, [2, 7, 8]]] * 3


@pytest.mark.parametrize(("driver", "target"), [("e131", "multicast"), ("artnet", "10.77.0.255")])
def test_ola_receives(hosts, tmp_path, driver, target):
    ours, theirs = hosts
    recorded = ola_recorder(theirs, driver, UNIVERSES, tmp_path / "got.show")
    sender = start_sender(ours, driver=driver, host=target)
    wait_for(lambda: len(dict(recorded())) == 3)
    padding = b"\0" if driver == "artnet" else b""
    assert dict(recorded()) == UNIVERSES | {3: UNIVERSES[3] + padding}
    stop(sender)


def test_tshark_finds_nothing_malformed(hosts, tmp_path):
    need_program("tshark", "dumpcap")
    ours, theirs = hosts
    script = """
import sys
from tests.outputs.rig import noise, opened
for config in sys.argv[1:]:
    with opened(config) as driver:
        driver.write([noise(1095)])
"""
    # E1.31: a frame and three terminations, of four packets each. Art-Net: 4. DDP: 1.
    capture = theirs.start(
        *("dumpcap", "-i", "eth0", "-f", "udp and not icmp", "-c", 21, "-a", "duration:20"),
        *("-w", "-"),
        stdout=subprocess.PIPE,
    )
    # The file header is written once the capture runs.
    head = capture.stdout.read(4)
    configs = [table(driver=d, host=theirs.address, pixels=365) for d in ("e131", "artnet", "ddp")]
    ours.run(sys.executable, "-c", script, *configs, cwd=ROOT, check=True)
    (tmp_path / "sent.pcap").write_bytes(head + capture.communicate()[0])
    fields = ("_ws.malformed", "acn.dmx.universe", "acn.dmx.count", "acn.dmx.option_s")
    fields += ("artnet.header.opcode", "artnet.output.universe", "artnet.output.length")
    command = ["tshark", "-n", "-r", tmp_path / "sent.pcap", "--enable-heuristic", "acn"]
    command += ["-o", "acn.dmx_enable:TRUE", "-T", "fields", *(f"-e{name}" for name in fields)]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    rows = [
        line.replace("True", "1").replace("False", "0").split("\t") for line in text.splitlines()
    ]
    assert [row[0] for row in rows] == [""] * 21
    counts = (("1", "511"), ("2", "511"), ("3", "76"))
    assert [tuple(row[1:4]) for row in rows if row[2]] == [
        (*each, terminated) for terminated in "0111" for each in counts
    ]
    assert [row[4:] for row in rows if row[4]] == [
        ["0x5000", "0", "510"],
        ["0x5000", "1", "510"],
        ["0x5000", "2", "76"],
        ["0x5200", "", ""],
    ]


@pytest.mark.parametrize("interface", ["lights", "10.88.0.1"])
def test_multicast_leaves_by_the_named_interface(hosts, interface):
    need_module("sacn")
    ours, _ = hosts
    with lone_host() as node:
        connect(ours, node, "lights", "10.88.0")
        node.ip("route add default dev lights")
        command = (sys.executable, "-c", SACN_RECEIVER, "multicast")
        receiver = node.start(*command, stdout=subprocess.PIPE)
        sender = start_sender(ours, driver="e131", host="multicast", interface=interface)
        with receiver.stdout as lines:
            assert sorted(json.loads(lines.readline())) == ["1", "2", "3"]
        stop(sender)


def test_no_route_is_a_device_error():
    need_namespaces()
    configs = [table(driver="e131", host=host, pixels=1) for host in ("10.77.0.2", "multicast")]
    script = """
import sys
from pixelport.outputs.driver import DeviceError
from tests.outputs.rig import opened
for config in sys.argv[1:]:
    try:
        with opened(config): pass
    except DeviceError as error:
        print(error)
"""
    with lone_host() as host:
        unicast, multicast = host.run(
            sys.executable, "-c", script, *configs, cwd=ROOT
        ).stdout.splitlines()
    assert "cannot send to 10.77.0.2" in unicast
    assert "set `interface`" in multicast

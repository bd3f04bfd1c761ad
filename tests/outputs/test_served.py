"""Each driver under `pixelport run`: packets in, the device's bytes out."""

import os
import sys
import time

import pytest

from tests.outputs.rig import WINDOWS_16_BIT, Bridge, bit_text, decode_strictly, runs_of, table
from tests.support import packets
from tests.support.needs import ROOT, need_namespaces
from tests.support.network import two_hosts
from tests.support.running import Running, free_port, loopback_input, wait_for

# Python imports this at start. It makes any file take spidev's settings, and append what it gets.
ACCEPT_SPI_IOCTLS = """
import fcntl
real = fcntl.ioctl
fcntl.ioctl = lambda fd, code, *more: 0 if code >> 8 & 255 == 0x6B else real(fd, code, *more)
"""
WITNESS = table(name="witness", driver="file", path="witness.bin", pixels=1, start_channel=1)


def states(server):
    return {output["name"]: output["state"] for output in server.status()["outputs"]}


@pytest.mark.skipif(sys.platform != "linux", reason="spidev is Linux's")
def test_two_spi_buses_one_of_which_appears_late(serve, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(ACCEPT_SPI_IOCTLS)
    (tmp_path / "spidev0.0").touch()
    port = free_port()
    buses = "".join(
        table(name=name, driver="spi", device=tmp_path / name, part="WS2816", pixels=1)
        for name in ("spidev0.0", "spidev3.0")
    )
    config = '[server]\nboard = "pi5"\n' + loopback_input("ddp", port) + buses
    server = serve(config, prefix=("env", f"PYTHONPATH={tmp_path}"))
    server.wait_log("spidev3.0 does not exist")
    packets.send(port, packets.ddp([1, 2, 3, 4, 5, 6], push=True))

    def shown(name):
        # Two resets, and five bytes for each of six, at 4 MHz.
        transfers = server.frames(name, 2 * 146 + 6 * 5)[-1:]
        return [decode_strictly(runs_of(bit_text(t), 250), WINDOWS_16_BIT) for t in transfers]

    wait_for(lambda: shown("spidev0.0") == [bytes((2, 2, 1, 1, 3, 3))])
    (tmp_path / "spidev3.0").touch()
    wait_for(lambda: shown("spidev3.0") == [bytes((5, 5, 4, 4, 6, 6))])
    assert server.stop() == 0
    assert shown("spidev0.0") == shown("spidev3.0") == [bytes(6)]


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pty")
def test_an_unplugged_bridge_comes_back_and_troubles_no_other_output(serve, tmp_path):
    bridge, port = Bridge(tmp_path / "usb-bridge"), free_port()
    usb = table(name="usb", driver="serial", device=bridge.link, pixels=1)
    try:
        server = serve(loopback_input("ddp", port) + usb + WITNESS)
        packets.send(port, packets.ddp(b"one", push=True))
        wait_for(lambda: bridge.read(9) == b"Ada\0\0Uone")
        bridge.unplug()
        wait_for(lambda: states(server)["usb"] != "ok")
        packets.send(port, packets.ddp(b"two", push=True))
        server.wait_frame("witness.bin", b"wto")
        assert states(server)["witness"] == "ok"
        bridge.plug_in()
        assert bridge.read(9) == b"Ada\0\0Utwo"
        wait_for(lambda: states(server)["usb"] == "ok")
        assert server.stop() == 0
    finally:
        bridge.unplug()


def test_one_server_feeds_another_on_the_same_machine(serve, tmp_path):
    protocols = ("e131", "artnet", "ddp")
    ports = {protocol: free_port() for protocol in (*protocols, "desk")}
    sizes = {"e131": "universes = 1", "artnet": "universes = 1", "ddp": "channels = 3"}
    inputs = "".join(
        loopback_input(protocol, ports[protocol], f"start_channel = {1 + 3 * n}\n{sizes[protocol]}")
        for n, protocol in enumerate(protocols)
    )
    node = serve(inputs + table(driver="file", path="node.bin", pixels=3, order="RGB"))
    (tmp_path / "hub").mkdir()
    outputs = "".join(table(driver=p, host="localhost", port=ports[p], pixels=1) for p in protocols)
    hub = Running(tmp_path / "hub", loopback_input("ddp", ports["desk"]) + outputs)
    try:
        hub.wait_ready()
        packets.send(ports["desk"], packets.ddp(range(1, 10), push=True))
        node.wait_frame("node.bin", range(1, 10))
        assert hub.stop() == 0
        node.wait_frame("node.bin", bytes(9))
    finally:
        hub.kill()


def test_multicast_and_broadcast_do_not_feed_back(serve):
    need_namespaces()
    outputs = table(driver="e131", host="multicast", pixels=1) + table(
        driver="artnet", host="10.77.0.255", pixels=1, start_channel=1
    )
    with two_hosts() as (host, _):
        server = serve(outputs + WITNESS, prefix=host.prefix)
        # An echo would hold the higher level for ever.
        for level in (200, 7):
            send = f"from tests.support.packets import *; send(4048, ddp([{level}] * 3))"
            host.run(sys.executable, "-c", send, cwd=ROOT, check=True)
            server.wait_frame("witness.bin", [level] * 3, timeout=2)
            time.sleep(0.15)
        assert server.frames("witness.bin", 3)[-1] == bytes([7] * 3)
        assert server.stop() == 0
    assert "pixelport output-1" not in server.log


def test_an_rpi_output_that_cannot_start_says_why_and_the_rest_run(serve):
    if os.path.exists("/dev/gpiomem"):
        pytest.skip("on a Raspberry Pi this would drive a pin")
    port = free_port()
    strip = table(name="strip", driver="rpi", part="WS2812C", pixels=1)
    server = serve(loopback_input("ddp", port) + strip + WITNESS)
    server.wait_log("rpi-ws281x")
    packets.send(port, packets.ddp(b"rgb", push=True))
    server.wait_frame("witness.bin", b"grb")
    assert states(server)["strip"] != "ok"
    assert "misses the part's windows" in server.log
    assert server.stop() == 0

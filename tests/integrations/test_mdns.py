"""`announce`. What sends mDNS runs in network namespaces, with the real avahi as its judge."""

import signal
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from zeroconf import service_type_name

from pixelport.config.load import parse_plan
from pixelport.integrations.mdns import addresses_of, instance_name
from tests.support.needs import need_program
from tests.support.running import Running, free_port, loopback_input, wait_for

_BUS = """<busconfig><type>system</type><listen>unix:path={socket}</listen>
<policy context="default"><allow user="*"/><allow own="*"/>
<allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""
_HOLD_PORT = """
import socket, sys, time
held = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
held.bind(("", 5353))
open(sys.argv[1], "w").close()
time.sleep(60)
"""


def config(name, port=8080, announce="true"):
    return f"""
        [server]
        name = "{name}"
        announce = {announce}
        [web]
        listen = "0.0.0.0:{port}"
        token = "hunter2hunter2"
        {loopback_input("ddp", free_port())}
        [[output]]
        pixels = 1
    """


class Avahi:
    """avahi-daemon on one host, with a message bus and a /run of its own."""

    def __init__(self, host, folder, name):
        self._host, self.log = host, folder / f"{name}.log"
        bus, settings = folder / f"{name}.bus", folder / f"{name}.conf"
        self._env = ("env", f"DBUS_SYSTEM_BUS_ADDRESS=unix:path={bus}")
        (folder / "bus.conf").write_text(_BUS.format(socket=bus))
        host.start("dbus-daemon", "--nofork", f"--config-file={folder / 'bus.conf'}")
        wait_for(bus.exists)
        settings.write_text(
            f"[server]\nhost-name={name}\nuse-ipv6=no\nallow-interfaces=eth0\n"
            "[wide-area]\nenable-wide-area=no\n[publish]\npublish-workstation=no\n"
        )
        daemon = f"avahi-daemon --no-drop-root --no-chroot --no-rlimits -f {settings}"
        script = f"mount -t tmpfs tmpfs /run && exec {daemon}"
        with self.log.open("w") as log:
            host.start(*self._env, "unshare", "--mount", "sh", "-c", script, stderr=log)
        wait_for(lambda: "startup complete" in self.log.read_text(), 30, self.log.read_text)

    def run(self, *command):
        return self._host.run(*self._env, *command).stdout

    def pages(self):
        """By name as avahi escapes it: the host, address, port and TXT record."""
        lines = self.run("avahi-browse", "-rtp", "_http._tcp").splitlines()
        rows = [line.split(";") for line in lines if line.startswith("=")]
        return {row[3]: row[6:] for row in rows}

    def wait_pages(self, *names):
        found = {}

        def arrived():
            found.clear()
            found.update(self.pages())
            return set(found) == set(names)

        wait_for(arrived, 40, lambda: found)
        return found


@pytest.fixture
def avahi():
    need_program("avahi-daemon", "avahi-browse", "dbus-daemon", "unshare")
    # Not pytest's folder, whose path can be too long for a socket.
    with tempfile.TemporaryDirectory() as folder:
        yield lambda host, name: Avahi(host, Path(folder), name)


@pytest.mark.slow
def test_avahi_finds_the_page_and_the_avahi_beside_it_keeps_its_name(avahi, hosts, serve):
    desk, node = hosts
    beside, browser = avahi(node, "pi"), avahi(desk, "desk")
    server = serve(config("Café v1.2"), prefix=node.prefix)
    [(host, address, port, text)] = browser.wait_pages(r"Caf\195\169\032v1-2").values()
    assert (address, port) == ("10.77.0.2", "8080")
    assert '"path=/"' in text and "hunter2" not in text
    server.wait_log(f"http://{host}:8080/")
    assert browser.run("avahi-resolve", "-4n", "pi.local").split() == ["pi.local", "10.77.0.2"]

    server.write_config(config("Porch", 8081))
    server.process.send_signal(signal.SIGHUP)
    assert browser.wait_pages("Porch")["Porch"][:3] == [host, "10.77.0.2", "8081"]
    assert server.stop() == 0
    # Without a goodbye, avahi would list it for over an hour.
    wait_for(lambda: not browser.run("avahi-browse", "-tp", "_http._tcp"), 30)
    assert "conflict" not in beside.log.read_text()


@pytest.mark.slow
def test_a_late_address_a_busy_port_and_a_twin_are_all_overcome(avahi, hosts, serve, tmp_path):
    desk, node = hosts
    browser = avahi(desk, "desk")
    node.ip("addr flush dev eth0")
    holder = node.start(sys.executable, "-c", _HOLD_PORT, tmp_path / "held")
    wait_for((tmp_path / "held").exists)
    server = serve(config("Porch"), prefix=node.prefix)
    server.wait_log("no-announce")
    holder.kill()
    server.wait_log("cleared no-announce", 30)
    node.ip("addr add 10.77.0.9/24 dev eth0")
    assert browser.wait_pages("Porch")["Porch"][1] == "10.77.0.9"

    (tmp_path / "twin").mkdir()
    twin = Running(tmp_path / "twin", config("Porch"), prefix=desk.prefix)
    try:
        pages = browser.wait_pages("Porch", "Porch-2")
        assert pages["Porch"][0] != pages["Porch-2"][0]
        server.write_config(config("Porch", announce="false"))
        server.process.send_signal(signal.SIGHUP)
        browser.wait_pages("Porch-2")
    finally:
        twin.kill()


@given(st.text(st.characters(codec=None), min_size=1, max_size=255))
def test_any_name_makes_one_label_that_zeroconf_takes(name):
    label = instance_name(name)
    assert "." not in label
    assert service_type_name(f"{label}-999._http._tcp.local.") == "_http._tcp.local."


def test_only_addresses_that_reach_the_page_are_announced():
    own = ["10.0.0.5", "127.0.0.1", "192.168.1.5"]
    assert addresses_of("0.0.0.0", own) == ["10.0.0.5", "192.168.1.5"]
    assert addresses_of("0.0.0.0", ["127.0.0.1"]) == ["127.0.0.1"]
    assert addresses_of("192.168.1.5", own) == ["192.168.1.5"]
    assert addresses_of("127.0.0.1", own) == ["127.0.0.1"]
    assert addresses_of("192.168.1.6", own) == []


@pytest.mark.parametrize(("web", "fix"), [("", "0.0.0.0:8080"), ("enabled = false", "enabled")])
def test_announcing_a_page_that_nobody_can_reach_is_warned_of(web, fix):
    plan = parse_plan(f"[server]\nannounce = true\n[web]\n{web}\n[[output]]\npixels = 1")
    assert [fix in each for each in plan.warnings] == [True]
    assert not [each for each in parse_plan(config("a")).warnings if "announce" in each]

"""Notices about the machine and its files, each fixed as it says, on a running server."""

import re
import signal
import socket
import sys
import urllib.request

import pytest

from tests.diagnostics.test_advice import follow
from tests.integrations.test_discovery import PING
from tests.shows.makers import fseq_bytes
from tests.support.needs import need_namespaces
from tests.support.network import connect, lone_host
from tests.support.packets import artdmx, e131, send
from tests.support.running import free_port, loopback_input, pixelport, wait_for

OUTPUT = '[[output]]\ndriver = "file"\npath = "out.bin"\norder = "RGB"\npixels = 1\n'
PIXEL = [1, 2, 3]

# Sends a datagram from port 32320, where an FPP ping is answered, and prints the answer's length.
_SEND = """
import socket, sys
address, port, datagram, is_answered = sys.argv[1:]
sender = socket.socket(type=socket.SOCK_DGRAM)
sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
sender.bind(("", 32320))
sender.sendto(bytes.fromhex(datagram), (address, int(port)))
sender.settimeout(5)
if is_answered:
    print(len(sender.recv(999)))
"""


def send_from(host, address, port, datagram, *, is_answered=False):
    words = (address, port, datagram.hex(), "yes" * is_answered)
    return host.run(sys.executable, "-c", _SEND, *words).stdout


def notice(server, code):
    server.wait_log(f"{code}: ")
    return re.search(rf"{code}: (.*)", server.log)[1]


def reload(server, config):
    server.write_config(config)
    server.process.send_signal(signal.SIGHUP)


def assert_clears_and_shows(server, code, port):
    server.wait_log(f"cleared {code}")
    send(port, e131(PIXEL))
    server.wait_frame("out.bin", PIXEL)


@pytest.fixture
def unplugged():
    need_namespaces()
    with lone_host() as desk, lone_host() as node:
        yield desk, node


def test_an_address_that_comes_later_is_heard_and_answers_the_ping(serve, unplugged):
    desk, node = unplugged
    table = '[[input]]\nprotocol = "e131"\nlisten = "10.77.0.2"\n'
    server = serve(table + OUTPUT, prefix=node.prefix)
    assert "Plug the network in" in notice(server, "listen-address")
    connect(desk, node)
    server.wait_log("cleared listen-address")
    send_from(desk, "10.77.0.2", 5568, e131(PIXEL))
    server.wait_frame("out.bin", PIXEL)
    assert send_from(desk, "10.77.0.2", 32320, PING, is_answered=True) == "301\n"


@pytest.mark.slow
def test_a_wrong_address_and_then_unheard_broadcast(serve, hosts):
    desk, node = hosts
    config = '[[input]]\nprotocol = "artnet"\nlisten = "10.77.0.9"\n' + OUTPUT
    server = serve(config, prefix=node.prefix)
    assert "broadcast does not arrive" in server.log
    assert 'set listen = "0.0.0.0"' in server.log
    reload(server, follow(config, notice(server, "listen-address")))
    server.wait_log("cleared listen-address")
    send_from(desk, "10.77.0.255", 6454, artdmx(PIXEL))
    server.wait_frame("out.bin", PIXEL)


@pytest.mark.slow
def test_a_misspelt_interface(serve, hosts):
    desk, node = hosts
    config = '[[input]]\nprotocol = "e131"\ninterface = "eht0"\n' + OUTPUT
    server = serve(config, prefix=node.prefix)
    names = notice(server, "multicast").partition("choose from: ")[2].split(", ")
    reload(server, config.replace("eht0", names[-1]))
    server.wait_log("cleared multicast")
    send_from(desk, "239.255.0.1", 5568, e131(PIXEL))
    server.wait_frame("out.bin", PIXEL)


@pytest.mark.slow
def test_a_refused_reload_names_the_key_to_correct(serve):
    port = free_port()
    config = loopback_input("e131", port) + OUTPUT
    server = serve(config)
    broken = config.replace("pixels", "pixles")
    reload(server, broken)
    meant = re.search(r"did you mean (\w+)", notice(server, "reload-refused"))[1]
    reload(server, broken.replace("pixles", meant))
    assert_clears_and_shows(server, "reload-refused", port)


@pytest.mark.slow
def test_a_busy_dashboard_port_is_freed(serve):
    port = free_port()
    with socket.create_server(("127.0.0.1", 0)) as other:
        web = f'[web]\nlisten = "127.0.0.1:{other.getsockname()[1]}"\n'
        server = serve(web + loopback_input("e131", port) + OUTPUT)
        assert "stop" in notice(server, "web-port").lower()
    assert_clears_and_shows(server, "web-port", port)


@pytest.mark.slow
def test_a_failing_output_gets_what_it_lacks(serve, tmp_path):
    port = free_port()
    server = serve(loopback_input("e131", port) + OUTPUT.replace("out.bin", "gone/out.bin"))
    assert "gone" in notice(server, "output-failing")
    (tmp_path / "gone").mkdir()
    server.wait_log("cleared output-failing")
    send(port, e131(PIXEL))
    server.wait_frame("gone/out.bin", PIXEL)


@pytest.mark.slow
def test_a_missing_sequence_is_copied_and_first_channel_corrected(serve, tmp_path):
    play = '[playback]\nfirst_channel = 100\n[[play]]\nfiles = ["a.fseq"]\n'
    config = play + loopback_input("e131", free_port()) + OUTPUT
    server = serve(config)
    assert "a.fseq" in notice(server, "bad-sequence")
    (tmp_path / "a.fseq").write_bytes(fseq_bytes([bytes(PIXEL)] * 8))
    server.wait_log("cleared bad-sequence", timeout=20)
    assert "correct first_channel under [playback]" in notice(server, "uncovered-strings")
    reload(server, config.replace("first_channel = 100", "first_channel = 1"))
    server.wait_log("cleared uncovered-strings")
    server.wait_frame("out.bin", PIXEL)


def test_the_reasons_reach_the_status_the_metrics_and_the_command(serve):
    port = free_port()
    server = serve(loopback_input("e131", port) + OUTPUT)
    send(port, e131(PIXEL), e131(PIXEL, 7), e131(PIXEL, 7, 1), e131(PIXEL, 1, 1, options=0x80))
    wait_for(lambda: server.status()["inputs"][0]["packets"] == 4)
    (counted,) = server.status()["inputs"]
    dropped = {reason: count for reason, count in counted["dropped"].items() if count}
    assert (counted["shown"], dropped) == (1, {"unmapped": 2, "preview": 1})
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"{server.url}/metrics", timeout=10) as response:
        metrics = response.read().decode()
    assert 'packets_dropped_total{input="1",protocol="e131",reason="unmapped"} 2.0' in metrics
    printed = pixelport("status", "--url", server.url).stdout
    assert re.search(r"input 1 \(e131\) +unmapped +2\n", printed)

"""Askers sit on 127.0.0.2, where they can have ports 6454 and 32320 to themselves."""

import asyncio
import json
import socket
import sys

import pytest

import pixelport
from pixelport.config.load import parse_plan
from pixelport.integrations import discovery
from pixelport.protocols.artnet import ports_of
from tests.support.packets import artaddress, artpoll, ddp
from tests.support.running import free_port, loopback_input, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs all of 127.0.0.0/8")

SERVER = '[server]\nname = "porch"\n'
PING = b"FPPD\x04" + (294).to_bytes(2, "little") + b"\3\1".ljust(294, b"\0")


def ask(port, *questions, own_port=0, answers_on=None):
    with socket.socket(type=socket.SOCK_DGRAM) as asker, socket.socket(type=asker.type) as ear:
        asker.bind(("127.0.0.2", own_port))
        if answers_on:
            ear.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**20)
            ear.bind(("127.0.0.2", answers_on))
        listener = ear if answers_on else asker
        listener.settimeout(0.4)
        for question in questions:
            asker.sendto(question, ("127.0.0.1", port))
        answers = []
        try:
            while True:
                answers.append(listener.recv(2000))
        except TimeoutError:
            return answers


def listed(replies):
    return [r[18] << 8 | r[19] << 4 | r[190 + port] for r in replies for port in range(r[173])]


def artnet_server(serve, keys, universes=4):
    port = free_port()
    outputs = f"[[output]]\npixels = {170 * universes}"
    return serve(SERVER + loopback_input("artnet", port, keys) + outputs), port


def test_artpoll_lists_every_universe_across_subnets_and_nets(serve):
    _, port = artnet_server(serve, "universe = 254")
    replies = ask(port, artpoll(), answers_on=6454)
    assert listed(replies) == [254, 255, 256, 257]
    assert [reply[211] for reply in replies] == [1, 2, 3, 4]
    for reply in replies:
        assert (len(reply), reply[:10], reply[10:16]) == (
            239,
            b"Art-Net\0\0\x21",
            b"\x7f\0\0\x016\x19",
        )
        assert (reply[26:32], reply[174]) == (b"porch\0", 0x80)
    assert listed(ask(port, artpoll((255, 256)), answers_on=6454)) == [255, 256]
    assert ask(port, artpoll((0, 9)), answers_on=6454) == []


def test_past_255_universes_share_replies_but_never_across_a_subnet(serve):
    assert all(len({u >> 4 for u in port}) == 1 for port in ports_of(list(range(7, 900))))
    _, port = artnet_server(serve, "universe = 7", 300)
    assert listed(ask(port, artpoll(), answers_on=6454)) == list(range(7, 307))


def test_replies_count_up_deny_rdm_and_give_the_fastest_outputs_rate(serve):
    port = free_port()
    outputs = "[[output]]\npixels = 170\n[[output]]\npixels = 170\nfps = 90"
    serve(loopback_input("artnet", port) + outputs)
    replies = [reply for _ in range(2) for reply in ask(port, artpoll(), answers_on=6454)]
    assert [reply[108:120] for reply in replies] == [b"#0001 [%04d]" % n for n in range(4)]
    assert {(reply[213], int.from_bytes(reply[226:228])) for reply in replies} == {(0xF0, 90)}


@pytest.mark.parametrize(("universes", "warns"), [(1020, False), (1021, True)])
def test_no_bind_index_repeats_and_check_warns_of_what_is_left_out(universes, warns):
    ports = ports_of(range(universes))
    assert (len(ports), ports[-1][-1]) == (255, 1019)
    table = '[[input]]\nprotocol = "artnet"\nchannels_per_universe = 3\n'
    plan = parse_plan(f"{table}[[output]]\npixels = {universes}")
    assert any("leaves out 1020 and up" in warning for warning in plan.warnings) == warns


@pytest.mark.parametrize(("listen", "warns"), [("10.77.0.2", True), ("0.0.0.0", False)])
def test_check_says_where_broadcast_does_not_arrive(listen, warns):
    plan = parse_plan(
        f'[[input]]\nprotocol = "artnet"\nlisten = "{listen}"\n[[output]]\npixels = 1'
    )
    assert any("broadcast does not arrive" in warning for warning in plan.warnings) == warns


def test_the_ping_gives_our_channels_in_the_whole_show(serve):
    outputs = "[playback]\nfirst_channel = 1201\n[[output]]\npixels = 100"
    serve(loopback_input("ddp", free_port()) + outputs)
    (answer,) = ask(32320, PING, answers_on=32320)
    assert answer[166:176] == b"1200-1499\0"


@pytest.mark.parametrize("option", ["SO_REUSEPORT", "SO_REUSEADDR"], ids=["fppd", "xlights"])
@pytest.mark.parametrize("first", ["they", "we"])
def test_the_ping_port_is_shared_whoever_starts_first(serve, option, first):
    config = loopback_input("ddp", free_port()) + "[[output]]\npixels = 1"
    with socket.socket(type=socket.SOCK_DGRAM) as theirs:
        theirs.setsockopt(socket.SOL_SOCKET, getattr(socket, option), 1)
        server = serve(config) if first == "we" else None
        theirs.bind(("127.0.0.1", 32320))
        server = server or serve(config)
    assert len(ask(32320, PING, answers_on=32320)) == 1


def test_the_ping_port_is_left_to_an_installed_fppd(monkeypatch, tmp_path):
    (tmp_path / "fppd").touch()
    monkeypatch.setattr(discovery, "_FPPD", tmp_path / "fppd")
    listen = {"protocol": "ddp", "listen": "127.0.0.1", "port": free_port()}
    config = {"input": [listen], "output": [{"pixels": 1}], "web": {"enabled": False}}

    async def bind_beside_it():
        async with pixelport.Server(config):
            with socket.socket(type=socket.SOCK_DGRAM) as of_another_user:
                of_another_user.bind(("127.0.0.1", 32320))
                return of_another_user.getsockname()[1]

    assert asyncio.run(bind_beside_it()) == 32320


def test_answers_are_rate_limited(serve):
    _, port = artnet_server(serve, "", 1)
    assert 1 <= len(ask(port, *[artpoll()] * 200, answers_on=6454)) <= 8


def test_strangers_get_no_answer(serve):
    _, port = artnet_server(serve, 'allow = ["127.0.0.1"]')
    assert ask(port, artpoll(), answers_on=6454) == []
    assert ask(32320, PING, answers_on=32320) == []


@pytest.mark.parametrize(
    ("permitted", "first", "name"), [("false", 0, b"porch"), ("true", 5, b"yard")]
)
def test_artaddress_changes_nothing_unless_permitted(serve, permitted, first, name):
    server, port = artnet_server(serve, f"art_address = {permitted}", 1)
    (reply,) = ask(port, artaddress(name=b"yard", universe=0x85, command=0x10), answers_on=6454)
    assert (listed([reply]), reply[26:44].rstrip(b"\0")) == ([first], name)
    assert bool(reply[182] & 0x02) == (permitted == "true")
    wait_for(lambda: server.status()["inputs"][0]["universe"] == first)


def test_ddp_queries_and_the_fpp_ping(serve):
    port = free_port()
    serve(SERVER + loopback_input("ddp", port) + "[[output]]\npixels = 300")
    status, config, other = ask(port, *[ddp(b"", flags=2, destination=n) for n in (251, 250, 1)])
    assert (status[0], status[3], status[-1]) == (0x45, 251, 0)
    assert int.from_bytes(status[8:10]) == len(status) - 11
    about = json.loads(status[10:-1])["status"]
    assert (about["man"], about["mod"], type(about["ver"])) == ("pixelport", "porch", str)
    assert json.loads(config[10:-1]) == {
        "config": {"ip": "127.0.0.1", "ports": [{"port": "1", "ts": "0", "l": "300", "ss": "0"}]}
    }
    assert other[8:] == b"\0\0"

    (answer,) = ask(32320, PING, PING[:8] + b"\0" + PING[9:], answers_on=32320)
    assert (len(answer), answer[:10]) == (301, b"FPPD\x04\x26\x01\x03\x00\xc0")
    assert (answer[14:19], answer[19:25], answer[166:172]) == (
        b"\1\x7f\0\0\1",
        b"porch\0",
        b"0-899\0",
    )

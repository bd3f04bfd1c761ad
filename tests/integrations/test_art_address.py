"""ArtAddress against a running server. The console sits on 127.0.0.2."""

import sys

import pytest

from tests.integrations.test_discovery import SERVER, ask, listed
from tests.support.packets import artaddress, artdmx, send
from tests.support.running import free_port, loopback_input

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs all of 127.0.0.0/8")


@pytest.fixture
def node(serve):
    port = free_port()
    keys = "art_address = true\nuniverse = 3\nchannels_per_universe = 3"
    output = '[[output]]\ndriver = "file"\npath = "out.bin"\norder = "RGB"\npixels = 2'
    return serve(SERVER + loopback_input("artnet", port, keys) + output), port


def program(port, **fields):
    return ask(port, artaddress(**fields), answers_on=6454)


@pytest.mark.slow
def test_a_name_is_the_ports_alone_and_a_reset_goes_back_to_the_config(node):
    server, port = node
    replies = program(port, name=b"gate", bind_index=2, universe=0x89)
    assert [reply[26:44].rstrip(b"\0") for reply in replies] == [b"porch", b"gate"]
    assert (listed(replies), server.status()["name"]) == ([8, 9], "porch")
    assert listed(program(port)) == [8, 9]
    assert listed(program(port, universe=0x00)) == [3, 4]


@pytest.mark.slow
def test_clear_darkens_one_port_until_its_next_packet(node):
    server, port = node
    send(port, artdmx([1, 2, 3], 3), artdmx([4, 5, 6], 4))
    server.wait_frame("out.bin", [1, 2, 3, 4, 5, 6])
    program(port, bind_index=2, command=0x90)
    server.wait_frame("out.bin", [1, 2, 3, 0, 0, 0], timeout=3)
    send(port, artdmx([7, 8, 9], 4))
    server.wait_frame("out.bin", [1, 2, 3, 7, 8, 9])


def test_cancel_merge_leaves_the_universe_to_the_next_sender(node):
    server, port = node
    send(port, artdmx([9, 0, 0], 3))
    send(port, artdmx([0, 9, 0], 3), source="127.0.0.3")
    server.wait_frame("out.bin", [9, 9, 0, 0, 0, 0])
    program(port, command=0x01)
    send(port, artdmx([0, 5, 0], 3), source="127.0.0.3")
    send(port, artdmx([9, 0, 0], 3))
    server.wait_log("merge-cancelled: Art-Net from 127.0.0.1")
    server.wait_frame("out.bin", [0, 5, 0, 0, 0, 0], timeout=3)
    assert server.status()["inputs"][0]["dropped"]["merge_cancelled"] == 1

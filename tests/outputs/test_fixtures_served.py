"""Lamps and a moving head under `pixelport run`: whatever happens, the head stays put."""

import signal

import pytest

from tests.outputs.rig import ola_recorder, table
from tests.shows.makers import fseq_bytes
from tests.support import packets
from tests.support.running import Running, free_port, loopback_input, wait_for
from tests.web.conftest import ask

STRINGS = """
[[output.string]]
format = "mono"
pixels = 2
[[output.string]]
format = "raw"
channels = 4
dimmers = [3]
"""
SHOW, HALF, DARK = [10, 20, 31, 32, 200, 34], [5, 10, 31, 32, 100, 34], [0, 0, 31, 32, 0, 34]


def wire(path="wire.bin", **keys):
    return table(driver="file", path=path, part="WS2811", **keys) + STRINGS


def assert_never_moved(server, name="wire.bin"):
    positions = [(*frame[2:4], frame[5]) for frame in server.frames(name, 6)]
    assert set(positions[positions.index((31, 32, 34)) :]) == {(31, 32, 34)}


def test_the_master_blackout_reloads_loss_and_stopping_move_only_dimmers(serve):
    port = free_port()
    inputs = loopback_input("e131", port, "timeout = 60")
    server = serve(inputs + wire())
    packets.send(port, packets.e131(SHOW))
    server.wait_frame("wire.bin", SHOW)
    for controls, frame in (
        ({"master": 0.5}, HALF),
        ({"blackout": True}, DARK),
        ({"master": 1, "blackout": False}, SHOW),
    ):
        assert ask(server, "PATCH", "/api/controls", controls).status == 200
        server.wait_frame("wire.bin", frame)

    server.write_config(inputs + wire("moved.bin", on_loss="black"))
    assert ask(server, "POST", "/api/reload").status == 200
    server.wait_frame("moved.bin", SHOW)
    server.wait_frame("wire.bin", DARK)
    packets.send(port, packets.e131(SHOW, seq=1, options=0x40))
    server.wait_frame("moved.bin", DARK)
    packets.send(port, packets.e131(SHOW, cid=b"B"))
    server.wait_frame("moved.bin", SHOW)
    assert server.stop() == 0
    server.wait_frame("moved.bin", DARK)
    for name in ("wire.bin", "moved.bin"):
        assert_never_moved(server, name)


def test_stopping_before_a_reloaded_output_has_had_a_tick(serve):
    port = free_port()
    inputs = loopback_input("e131", port, "timeout = 60")
    server = serve(inputs + wire())
    packets.send(port, packets.e131(SHOW))
    server.wait_frame("wire.bin", SHOW)
    server.write_config(inputs + wire(fps=0.1))
    assert ask(server, "POST", "/api/reload").status == 200
    assert server.stop() == 0
    server.wait_frame("wire.bin", DARK)
    assert_never_moved(server)


def test_the_demo_takes_the_lamps_back_from_a_lost_sender_and_not_the_fixture(serve):
    port = free_port()
    server = serve(loopback_input("e131", port, "timeout = 60") + wire(on_loss="black"), "--demo")
    wait_for(lambda: any(frame[0] for frame in server.frames("wire.bin", 6)))
    assert {frame[2:] for frame in server.frames("wire.bin", 6)} == {bytes(4)}
    packets.send(port, packets.e131([255, 255, *SHOW[2:]]))
    server.wait_frame("wire.bin", [255, 255, *SHOW[2:]])
    packets.send(port, packets.e131(SHOW, seq=1, options=0x40))
    wait_for(lambda: 0 < server.frames("wire.bin", 6)[-1][0] < 255)
    assert list(server.frames("wire.bin", 6)[-1][2:]) == DARK[2:]
    assert_never_moved(server)


def test_a_sequence_that_ends_leaves_a_head_in_place_and_stops_what_has_no_dimmers(serve, tmp_path):
    (tmp_path / "song.fseq").write_bytes(fseq_bytes([bytes([*SHOW, 99, 99, 99])] * 8))
    fog = table(driver="file", path="fog.bin", format="raw", channels=3)
    song = '[[play]]\nfiles = ["song.fseq"]\nloop = false\n'
    server = serve(loopback_input("ddp", free_port()) + wire() + fog + song)
    wait_for(lambda: bytes([99] * 3) in server.frames("fog.bin", 3))
    server.wait_frame("fog.bin", [0, 0, 0])
    server.wait_frame("wire.bin", DARK)
    assert server.stop() == 0
    assert_never_moved(server)


@pytest.mark.slow
@pytest.mark.parametrize(("driver", "target"), [("e131", "multicast"), ("artnet", "10.77.0.255")])
def test_ola_reads_a_fixture_at_its_address(hosts, tmp_path, driver, target):
    ours, theirs = hosts
    recorded = ola_recorder(theirs, driver, [1], tmp_path / "got.show")

    def has_read(levels):
        return (1, bytes([*levels[:2], *[0] * 506, *levels[2:]])) in recorded()

    (tmp_path / "song.fseq").write_bytes(fseq_bytes([bytes(SHOW)] * 8))
    output = table(driver=driver, host=target, universe=1) + STRINGS + "dmx_address = 509\n"
    config = loopback_input("ddp", 4048) + output + '[[play]]\nfiles = ["song.fseq"]\n'
    server = Running(tmp_path, config, prefix=ours.prefix)
    try:
        wait_for(lambda: has_read(SHOW), 30)
        assert server.stop(signal.SIGINT) == 0
        wait_for(lambda: has_read(DARK))
    finally:
        server.kill()

import socket
import sys
import time

import pytest

from pixelport.receive.batch import DatagramBatch
from pixelport.server.deferred_reads import DeferredReads
from pixelport.server.readers import LinuxReader
from tests.support.packets import e131
from tests.support.rig import Rig, strip


def planned(packets, reading_s=0.0001, *, allowed=True, tick_in=0.025, ticks=50):
    """After so many ticks alike, of which the last is at 10 s."""
    deferred = DeferredReads([100, 5])
    for now in [10 - n * 0.025 for n in range(ticks)][::-1]:
        for socket_number, count in packets.items():
            deferred.note_read(socket_number, count, reading_s)
        deferred.plan(now, now + tick_in, allowed=allowed)
    return deferred


def test_a_short_read_waits_for_the_tick_and_a_long_one_comes_ahead_of_it():
    assert planned({0: 100}).until == 10.025
    assert planned({0: 100}, 0.002).until == pytest.approx(10.022)


def test_the_sockets_stay_watched_unless_waiting_is_safe():
    assert planned({}).until is None
    assert planned({0: 1}, ticks=10).until is None
    assert planned({0: 1, 1: 6}).until is None
    assert planned({0: 1}, allowed=False).until is None
    assert planned({0: 1}, tick_in=1).until is None


def test_an_empty_tick_goes_on_deferring_but_silence_does_not():
    deferred = planned({0: 1})
    deferred.plan(10.025, 10.05, allowed=True)
    assert deferred.until == 10.05
    deferred.plan(11, 11.025, allowed=True)
    assert deferred.until is None


def test_a_sender_that_skips_universes_is_read_at_once_for_a_while():
    rig = Rig(strip(340))

    def frame(seq, *universes):
        rig.send(*(e131([seq], universe, seq) for universe in universes))
        return rig.receiver.needs_gaps(rig.now)

    assert [frame(1, 1, 2), frame(2, 2, 1), frame(3, 2), frame(4, 1, 2)] == [0, 0, 1, 1]
    assert not rig.receiver.needs_gaps(rig.now + 11)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux is asked for the stamps")
def test_a_packet_that_waited_is_dated_by_its_arrival(monkeypatch):
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", 0))
        reader = LinuxReader(sock, DatagramBatch("ddp"))
        time.sleep(0.1)  # the kernel turns its stamps on in the background
        before = time.time()
        sock.sendto(b"x", sock.getsockname())
        after = time.time()
        time.sleep(0.02)
        assert reader.read() == 1
        monkeypatch.setattr(time, "time", lambda: after + 0.02)
        assert 0.0199 <= reader.age() <= 0.0201 + after - before
        for jump in (-3600, 3600):
            monkeypatch.setattr(time, "time", lambda jump=jump: after + jump)
            assert reader.age() == 0

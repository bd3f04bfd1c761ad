import socket
import sys
import time

import pytest

from pixelport.integrations.fpp.stamps import ask_for_stamps, receive_stamped
from tests.support.running import wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux is asked for stamps")


@pytest.fixture
def sock():
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        ask_for_stamps(sock)
        sock.bind(("127.0.0.1", 0))
        yield sock


def test_a_datagram_is_dated_by_its_arrival_and_not_by_its_reading(sock):
    def is_dated_right():
        before = time.monotonic()
        sock.sendto(b"sync", sock.getsockname())
        after = time.monotonic()
        time.sleep(0.05)
        datagram, sender, at = receive_stamped(sock, 99)
        assert (datagram, sender) == (b"sync", "127.0.0.1")
        return before - 0.01 < at < after + 0.01

    # The kernel takes a moment to start stamping.
    wait_for(is_dated_right)


@pytest.mark.parametrize("step", [-86400, 86400])
def test_a_step_of_the_wall_clock_is_not_taken_for_a_wait(sock, monkeypatch, step):
    before, wall = time.monotonic(), time.time()
    sock.sendto(b"sync", sock.getsockname())
    monkeypatch.setattr(time, "time", lambda: wall + step)
    assert before <= receive_stamped(sock, 99)[2] <= time.monotonic()

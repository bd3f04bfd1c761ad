import socket
import sys
import time

import numpy as np
import pytest

from pixelport.receive.batch import DatagramBatch
from pixelport.server.arrival_times import ArrivalTimes
from pixelport.server.readers import LinuxReader

# Two bursts of three packets.
ARRIVALS = np.array([1, 1.1, 1.2, 17, 17.1, 17.2]) / 1000


class Clocks:
    def __init__(self):
        self.now, self.ahead = 50.0, 1.7e9
        self.times = ArrivalTimes(lambda: self.now, lambda: self.now + self.ahead)

    def read(self, step=0, before_packet=0):
        """A read 25 ms after the last. Returns how far each packet's time is out."""
        arrivals = self.now + ARRIVALS
        stamps = arrivals + self.ahead
        stamps[before_packet:] += step
        self.now, self.ahead = self.now + 0.025, self.ahead + step
        return self.convert(stamps) - arrivals

    def convert(self, stamps):
        seconds, parts = np.divmod(stamps, 1)
        times = np.zeros(len(stamps))
        stamps = seconds.astype(np.uintp).data, (parts * 1e9).astype(np.uintp).data
        self.times.convert(*stamps, times.data, True)
        return times


@pytest.mark.parametrize("step", [0, 0.128, -0.128, 3600, -3600, 1e9, -1e9])
@pytest.mark.parametrize("before_packet", range(7))
def test_a_step_of_the_wall_clock_moves_no_packet(step, before_packet):
    clocks = Clocks()
    errors = [clocks.read(), clocks.read(step, before_packet), clocks.read(), clocks.read()]
    assert np.abs(errors).max() < 2e-6


@pytest.mark.parametrize("step", [0.004, -0.004])
@pytest.mark.parametrize("before_packet", range(7))
def test_a_step_shorter_than_the_wait_is_over_by_the_next_read(step, before_packet):
    clocks = Clocks()
    clocks.read()
    assert np.abs(clocks.read(step, before_packet)).max() < abs(step) + 2e-6
    assert np.abs([clocks.read(), clocks.read()]).max() < 2e-6


def test_gaps_hold_where_the_process_is_shown_another_wall_clock_than_the_kernels():
    clocks = Clocks()
    clocks.times = ArrivalTimes(lambda: clocks.now, lambda: clocks.now + clocks.ahead + 86400)
    errors = np.array([clocks.read() for _ in range(3)])
    assert np.ptp(errors) < 2e-6
    assert 0 <= errors.max() < 0.025


@pytest.mark.parametrize("span_s", [0.02, 1.5])
def test_a_long_batch_is_dated_like_a_short_one(span_s):
    clocks = Clocks()
    arrivals = clocks.now + np.linspace(0, span_s, 100)
    clocks.now += span_s
    assert np.abs(clocks.convert(arrivals + clocks.ahead) - arrivals).max() < 2e-6


def test_times_never_go_back_nor_pass_the_present():
    clocks = Clocks()
    stamps = clocks.ahead + np.array([50.002, 50.001, 50.011])
    clocks.now = 50.01
    assert clocks.convert(stamps).tolist() == pytest.approx([50.002, 50.002, 50.01], abs=1e-6)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux is asked for the stamps")
def test_packets_that_waited_are_each_dated_by_their_own_arrival():
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", 0))
        batch = DatagramBatch("ddp")
        reader = LinuxReader(sock, batch)
        time.sleep(0.1)  # the kernel turns its stamps on in the background
        for _ in range(2):
            spans = []
            for _ in range(3):
                before = time.monotonic()
                sock.sendto(b"x", sock.getsockname())
                spans.append((before, time.monotonic()))
                time.sleep(0.02)
            assert reader.read() == 3
            for (before, after), at in zip(spans, batch.times.tolist(), strict=False):
                assert before - 0.001 < at < after + 0.001

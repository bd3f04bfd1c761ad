import pytest

from pixelport.server.wakeups import ON_PACKET, SocketLoad, Wakeups

ROOMY = [SocketLoad(burst=100, capacity=900, spare=350)]
TICK = 10.025
# The streams that are lacking.
HALF_A_FRAME, A_FRAME = 100, None


def fixed(sockets=ROOMY):
    return Wakeups(sockets, follows=False)


def test_the_sockets_are_polled_only_in_mid_frame():
    assert fixed().after_silence() == ON_PACKET
    assert fixed().after_read(10, TICK, A_FRAME) == ON_PACKET
    assert fixed().after_read(10, TICK, HALF_A_FRAME) == pytest.approx(10.0025)


def test_the_follow_clock_polls_briefly_and_not_near_the_end_of_a_frame():
    wakeups = Wakeups(ROOMY, follows=True)
    assert wakeups.after_read(0, TICK, 64) == ON_PACKET
    assert wakeups.after_read(0, TICK, HALF_A_FRAME) == pytest.approx(0.00025)


def test_a_buffer_smaller_than_a_burst_is_emptied_before_it_is_half_full():
    wakeups = fixed([SocketLoad(burst=1000, capacity=180, spare=0)])
    assert wakeups.after_read(0, TICK, HALF_A_FRAME) == pytest.approx(90 * 2e-6)


def test_frames_that_wake_us_faster_than_polling_would_are_polled():
    wakeups = fixed()
    assert wakeups.after_read(0, TICK, A_FRAME) == ON_PACKET
    assert wakeups.after_read(0.001, TICK, A_FRAME) == pytest.approx(0.0035)
    assert wakeups.after_read(0.003, TICK, A_FRAME) == ON_PACKET
    assert wakeups.after_read(0.01, TICK, A_FRAME) == ON_PACKET


def test_a_deferred_read_leaves_the_rest_to_the_tick():
    wakeups = fixed()
    wakeups.deferred.until = 10.022
    assert wakeups.after_read(10.022, TICK, A_FRAME) == TICK

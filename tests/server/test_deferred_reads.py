import pytest

from pixelport.server.deferred_reads import DeferredReads


def planned(packets, reading_s=0.0001, *, tick_in=0.025, ticks=50):
    """After so many ticks alike, of which the last is at 10 s."""
    deferred = DeferredReads([100, 5])
    for now in [10 - n * 0.025 for n in range(ticks)][::-1]:
        for socket_number, count in packets.items():
            deferred.note_read(socket_number, count, reading_s)
        deferred.plan(now, now + tick_in)
    return deferred


def test_a_short_read_waits_for_the_tick_and_a_long_one_comes_ahead_of_it():
    assert planned({0: 100}).until == 10.025
    assert planned({0: 100}, 0.002).until == pytest.approx(10.022)


def test_the_sockets_stay_watched_unless_waiting_is_safe():
    assert planned({}).until is None
    assert planned({0: 1}, ticks=10).until is None
    assert planned({0: 1, 1: 6}).until is None
    assert planned({0: 1}, tick_in=1).until is None


def test_an_empty_tick_goes_on_deferring_but_silence_does_not():
    deferred = planned({0: 1})
    deferred.plan(10.025, 10.05)
    assert deferred.until == 10.05
    deferred.plan(11, 11.025)
    assert deferred.until is None

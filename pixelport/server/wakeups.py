"""Decides when to read the sockets next. Waking is most of a small show's cost.

There are three ways to wait. The sockets may be watched, so that the next packet wakes us. They
may be polled at a short interval while a burst arrives, which takes many packets for each wake-up.
Or the read may be deferred to the next tick (`deferred_reads.py`). The scheduler does the waiting
and supplies the time, so these decisions can be tested without any.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pixelport.server.deferred_reads import DeferredReads

# In place of a time to read: as soon as a packet comes.
ON_PACKET = math.inf

# While a burst is arriving, the sockets are left to fill for this long between reads. It must
# stay well under the quiet that ends a frame. Waking for each packet costs over twice as much.
_POLL_S = 0.0025
# The follow clock pays for polling in delay, so it polls ten times as often.
_SHORT_POLL_S = 0.00025
# The follow clock does not poll for so many last packets of a frame, which adds it no delay.
_UNPOLLED_BURST = 64
# On loopback, which is faster than any wire.
_FASTEST_PACKET_S = 2e-6
# A flood is read in time slices, with the clock and the dashboard served in between.
TIME_SLICE_S = 0.002
# A wake-up that is later than this is a stall. At 400 fps a sequence number then leaps by half
# of its range, and new packets would look like late ones.
STALL_S = 0.3
# After a stall the backlog is read in one go, so that stale frames are not played back.
BACKLOG_S = 0.25


class SocketLoad(NamedTuple):
    """In packets."""

    burst: int  # one sender's frame
    capacity: int  # of the receive buffer
    spare: int  # how many may be left to wait for a tick


class Wakeups:
    def __init__(self, sockets: Sequence[SocketLoad], *, follows: bool) -> None:
        self.deferred = DeferredReads([each.spare for each in sockets])
        self._follows = follows
        self._poll_s = _SHORT_POLL_S if follows else _POLL_S
        for each in sockets:
            if each.burst > each.capacity:
                # The buffer must be emptied in mid-burst, before it is half full.
                self._poll_s = min(self._poll_s, each.capacity * _FASTEST_PACKET_S / 2)
        self._fed_at = -math.inf
        self._read_at = 0.0

    def after_read(self, now: float, tick_at: float, lacking: int | None) -> float:
        """When to read again, or `ON_PACKET`, after a read that found packets.

        `lacking` is how many streams the frames that are half arrived still lack. It is None if
        the read ended a frame, and left none half arrived.
        """
        # Packets that wake us more often than polling would, as several senders' may.
        is_crowded = self._read_at == ON_PACKET and now - self._fed_at < self._poll_s
        if self._follows and (lacking or 0) <= _UNPOLLED_BURST:
            read_at = ON_PACKET
        elif is_crowded or lacking is not None:
            read_at = now + self._poll_s
        else:
            read_at = ON_PACKET if self.deferred.until is None else tick_at
        self._read_at, self._fed_at = read_at, now
        return read_at

    def after_silence(self) -> float:
        """The same, after a read that found none."""
        self._read_at = ON_PACKET
        return ON_PACKET

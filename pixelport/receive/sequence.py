"""What a packet's sequence number says about it: that it is late, or that some went missing.

Each rule is a table by the last number and the new one, so that it is written once and serves
both a single packet and a whole batch. Some senders' numbers do not follow the rule. Their habit is
learnt from the packets that were refused, and then picks another table, so that a packet which is
in order pays nothing for it.
"""

import math
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from pixelport._kernels.drain import Log, Numbering
from pixelport.protocols.packets import Protocol

# In place of the last number, before there is one.
UNKNOWN = 256
# A verdict is STALE, or else the number of packets that went missing before this one.
STALE = -1
# Art-Net streams live long, and a restarted sender must not be taken for a late packet.
# No network holds a packet back for this long.
ARTNET_MEMORY_S = 1.0
# A packet can come twice or thrice, by several networks. One more shows a sender that does not
# count its packets.
MAX_COPIES = 3
# A repeated number that comes later than this is such a sender's keep-alive, and no copy.
_LATEST_COPY_S = 0.5
# Late packets of different universes are never numbered one after another for this long.
_SHARED_COUNTER_RUN = 8

# Narrow, because in numpy's usual 64 bits, making the tables leaves the process 2 MB larger.
_LAST = np.arange(UNKNOWN + 1, dtype=np.int16)[:, None]
_NEW = np.arange(256, dtype=np.int16)[None, :]
_STEP = (_NEW - _LAST + 128) % 256 - 128
_FIRST = _LAST == UNKNOWN
# E1.31 6.7.2. Art-Net gives no window (p. 63), so it gets the same.
_LATE = (_STEP > -20) & (_STEP <= 0) & ~_FIRST

# By last and new number. QLC+ and Art-Net count from 255 on to 1.
FOLLOWS = ((_STEP == 1) | ((_LAST == 255) & (_NEW == 1))) & ~_FIRST


def _e131() -> NDArray[np.int8]:
    # A jump backwards is a restart, not a loss.
    missing = np.where(FOLLOWS | _FIRST | (_STEP < 0), 0, _STEP - 1)
    return np.where(_LATE, STALE, missing).astype(np.int8)


def _artnet() -> NDArray[np.int8]:
    # Zero turns the check off (p. 63). Gaps are no loss: many senders have one counter for all.
    return np.where(_LATE & (_NEW != 0), np.int8(STALE), np.int8(0))


def _ddp() -> NDArray[np.int8]:
    # Four bits are too few to tell late from early. LedFx repeats one number for a whole frame.
    last, new = _LAST & 0x0F, _NEW & 0x0F
    missing = np.maximum((new - last) % 15 - 1, 0)
    return np.where((last == 0) | (new == 0), 0, missing).astype(np.int8)


# By last and new number. The last is the stream's, but for DDP the sender's.
VERDICTS: dict[Protocol, NDArray[np.int8]] = {"e131": _e131(), "artnet": _artnet(), "ddp": _ddp()}


def judge(protocol: Protocol, last: int, senders_last: int, new: int) -> int:
    verdict: int = VERDICTS[protocol].item(senders_last if protocol == "ddp" else last, new)
    # With one counter for all its universes, a sender's numbers leap on each, even backwards.
    if verdict and FOLLOWS.item(senders_last, new) and (verdict > 0 or protocol == "artnet"):
        return 0
    return verdict


def _with_repeats(verdicts: NDArray[np.int8]) -> NDArray[np.int8]:
    return np.where((_STEP == 0) & ~_FIRST, 0, verdicts).astype(np.int8)


# For a sender that gives every packet the same number.
_UNCOUNTED = {protocol: _with_repeats(table) for protocol, table in VERDICTS.items()}


class Sequences:
    """One source's last numbers: each stream's (E1.31 6.2.5), and that of its latest packet."""

    def __init__(self, protocol: Protocol, rows: int) -> None:
        self._protocol = protocol
        self._verdicts = VERDICTS[protocol].data
        self.by_row = np.full(rows, UNKNOWN, np.int16)
        self._latest = UNKNOWN
        # Art-Net senders often have one counter for all universes. Others must prove it.
        self._shares_counter = protocol == "artnet"
        # By row: how often its last number has come again.
        self._repeats: dict[int, int] = {}
        # The last packet that was refused: its row, its number, and how many led up to it.
        self._refused = (-1, UNKNOWN, 0)
        # For the diagnosis, which empties it: how often each row missed so many packets.
        self.gaps: Counter[tuple[int, int]] = Counter()
        # The packets that were refused, and the latest one's number with the one before it.
        self.late = 0
        self.repeated = 0
        self.example = (0, 0)

    def take(self, row: int, number: int, silent_s: float) -> int:
        """The verdict on a packet whose stream was last heard `silent_s` ago."""
        last = self._latest if self._protocol == "ddp" else self.by_row.item(row)
        if silent_s > ARTNET_MEMORY_S and self._protocol == "artnet":
            last = UNKNOWN
        verdict: int = self._verdicts[last, number]
        if verdict:
            verdict = self._judge_again(verdict, row, last, number, silent_s)
            if verdict == STALE:
                return verdict
        elif self._repeats:
            self._repeats.pop(row, None)
        self.by_row[row] = self._latest = number
        return verdict

    def note_refused(self, last: int, number: int) -> None:
        """Also for a copy that only its levels gave away."""
        self.repeated += number == last
        self.late += number != last
        self.example = (last, number)

    def _judge_again(self, verdict: int, row: int, last: int, number: int, silent_s: float) -> int:
        """The table's verdict stands, unless a habit of the sender explains the number."""
        # With one counter for all its universes, a sender's numbers leap on each, even backwards.
        if FOLLOWS.item(self._latest, number) and (verdict > 0 or self._shares_counter):
            verdict = 0
        elif verdict > 0:
            self.gaps[row, verdict] += 1
        elif self._shows_a_habit(row, last, number, silent_s):
            verdict = 0
        else:
            self.note_refused(last, number)
            return STALE
        self._repeats.pop(row, None)
        return verdict

    def _shows_a_habit(self, row: int, last: int, number: int, silent_s: float) -> bool:
        if number == last:
            self._repeats[row] = self._repeats.get(row, 0) + 1
            if self._repeats[row] >= MAX_COPIES:
                self._verdicts = _UNCOUNTED[self._protocol].data
                return True
            if _LATEST_COPY_S < silent_s < math.inf:
                return True
        row_before, number_before, run = self._refused
        run = run + 1 if row != row_before and FOLLOWS.item(number_before, number) else 1
        self._refused = (row, number, run)
        self._shares_counter |= run >= _SHARED_COUNTER_RUN
        return run >= _SHARED_COUNTER_RUN

    def numbering(self) -> Numbering:
        """For a kernel, which leaves to `take` any packet that may be late."""
        return self._verdicts, self._latest if self._protocol == "ddp" else -1

    def note_run(self, log: Log, first: int, count: int) -> None:
        """The kernel has taken those packets of `log`, and written their numbers to `by_row`."""
        if self._repeats:
            for row in self._repeats.keys() & log.rows[first : first + count]:
                del self._repeats[row]
        self._latest = log.numbers[first + count - 1]

    def missed_in_run(self, log: Log, first: int, verdicts: memoryview) -> list[tuple[int, int]]:
        """Each row that missed packets, with how many. Call it before `note_run`."""
        numbers = np.asarray(log.numbers[first : first + len(verdicts)])
        before_each = np.concatenate(([self._latest], numbers[:-1]))
        gaps = np.asarray(verdicts) * ~FOLLOWS[before_each, numbers]
        missed = [(log.rows[first + at], gaps.item(at)) for at in np.flatnonzero(gaps).tolist()]
        self.gaps.update(missed)
        return missed

    def forget(self, row: int) -> None:
        self.by_row[row] = UNKNOWN
        self._repeats.pop(row, None)

    def forget_all(self) -> None:
        self.by_row.fill(UNKNOWN)
        self._repeats.clear()
        self._latest = UNKNOWN

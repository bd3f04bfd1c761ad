"""What a packet's sequence number says about it: that it is late, or that some went missing.

Each rule is a table by the last number and the new one, so that it is written once and serves
both a single packet and a whole batch.
"""

import numpy as np
from numpy.typing import NDArray

from pixelport.mapping.arrays import Bytes, Indices
from pixelport.protocols.packets import Protocol

# In place of the last number, before there is one.
UNKNOWN = 256
# A verdict is STALE, or else the number of packets that went missing before this one.
STALE = -1
# Art-Net streams live long, and a restarted sender must not be taken for a late packet.
# No network holds a packet back for this long.
ARTNET_MEMORY_S = 1.0

_LAST = np.arange(UNKNOWN + 1)[:, None]
_NEW = np.arange(256)[None, :]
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
    return np.where(_LATE & (_NEW != 0), STALE, 0).astype(np.int8)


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


class Sequences:
    """One source's last numbers: each stream's (E1.31 6.2.5), and that of its latest packet."""

    def __init__(self, protocol: Protocol, rows: int) -> None:
        self._protocol = protocol
        self._by_row = np.full(rows, UNKNOWN, np.int16)
        self._latest = UNKNOWN

    def take(self, row: int, number: int, silent_s: float) -> int:
        """The verdict on a packet whose stream was last heard `silent_s` ago."""
        last = self._by_row.item(row)
        if silent_s > ARTNET_MEMORY_S and self._protocol == "artnet":
            last = UNKNOWN
        verdict = judge(self._protocol, last, self._latest, number)
        if verdict != STALE:
            self._by_row[row] = self._latest = number
        return verdict

    def take_many(self, rows: Indices, numbers: Bytes) -> list[tuple[int, int]] | None:
        """For packets of different streams: each row that missed packets, with how many.

        None, with nothing done, if one of them may be late, which `take` must then judge.
        """
        last = self._before_each(numbers) if self._protocol == "ddp" else self._by_row[rows]
        verdicts = VERDICTS[self._protocol][last, numbers]
        missed = []
        if verdicts.any():
            if verdicts.min() == STALE:
                return None
            gaps = verdicts * ~FOLLOWS[self._before_each(numbers), numbers]
            missed = [(rows.item(at), gaps.item(at)) for at in np.flatnonzero(gaps).tolist()]
        self._by_row[rows], self._latest = numbers, numbers.item(-1)
        return missed

    def forget(self, row: int) -> None:
        self._by_row[row] = UNKNOWN

    def forget_all(self) -> None:
        self._by_row.fill(UNKNOWN)
        self._latest = UNKNOWN

    def _before_each(self, numbers: Bytes) -> Indices:
        earlier: Indices = np.concatenate(([self._latest], numbers[:-1]))
        return earlier

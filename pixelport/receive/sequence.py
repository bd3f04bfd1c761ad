"""What a packet's sequence number says about it. Tables serve one packet and a batch alike."""

import numpy as np
from numpy.typing import NDArray

from pixelport.protocols.packets import Protocol

# In place of the last number, before there is one.
UNKNOWN = 256
# A verdict is STALE, or else the number of packets that went missing before this one.
STALE = -1
# Art-Net streams live long, and a restarted sender must not be taken for a late packet.
ARTNET_MEMORY_S = 1.0

_LAST = np.arange(UNKNOWN + 1)[:, None]
_NEW = np.arange(256)[None, :]
_STEP = (_NEW - _LAST + 128) % 256 - 128
_FIRST = _LAST == UNKNOWN
# E1.31 section 6.7.2.
_LATE = (_STEP > -20) & (_STEP <= 0) & ~_FIRST

# By last and new number. QLC+ and Art-Net count from 255 on to 1.
FOLLOWS = ((_STEP == 1) | ((_LAST == 255) & (_NEW == 1))) & ~_FIRST


def _e131() -> NDArray[np.int8]:
    # A jump backwards is a restart, not a loss.
    missing = np.where(FOLLOWS | _FIRST | (_STEP < 0), 0, _STEP - 1)
    return np.where(_LATE, STALE, missing).astype(np.int8)


def _artnet() -> NDArray[np.int8]:
    # Zero turns the check off. Gaps are no loss: many senders count all universes together.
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

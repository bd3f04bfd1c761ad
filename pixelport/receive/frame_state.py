"""The states of a frame that is being received, and every way from one to another.

A frame's packets gather in a pending buffer, and become visible all at once when the frame ends.
What may end it depends on its state. All transitions are in the one table below, which only
`framing.py` applies. docs/sync-and-loss.md draws the table, and a test holds the two together.
"""

from enum import Enum, auto


class FrameState(Enum):
    # Without sync, nothing is pending.
    IDLE = auto()
    # Levels are pending. The frame ends when its last stream arrives, or at an edge.
    OPEN = auto()
    # A new stream came in this frame, so there is no telling how many more will: it ends only
    # at an edge.
    GROWING = auto()
    # Sync packets are coming, and nothing is pending.
    SYNCED = auto()
    # Levels are pending, and only a sync packet shows them (E1.31 11.1; Art-Net pp. 67-68).
    HELD = auto()

    # Enum's own hash is written in Python, and the table is read for every packet.
    __hash__ = object.__hash__


class FrameEvent(Enum):
    LEVELS = auto()  # levels, or new per-address priorities, for a known stream
    NEW_STREAM = auto()
    COMPLETE = auto()  # every live stream has arrived
    EDGE = auto()  # the next frame has begun, or the sender has gone quiet
    SYNC = auto()  # E1.31 sync, ArtSync or DDP push
    SYNC_LOST = auto()

    __hash__ = object.__hash__


_S, _E = FrameState, FrameEvent

# An event that is not listed for a state leaves it as it is.
TRANSITIONS: dict[FrameState, dict[FrameEvent, FrameState]] = {
    _S.IDLE: {_E.LEVELS: _S.OPEN, _E.NEW_STREAM: _S.GROWING, _E.SYNC: _S.SYNCED},
    _S.OPEN: {
        _E.NEW_STREAM: _S.GROWING,
        _E.COMPLETE: _S.IDLE,
        _E.EDGE: _S.IDLE,
        _E.SYNC: _S.SYNCED,
    },
    _S.GROWING: {_E.EDGE: _S.IDLE, _E.SYNC: _S.SYNCED},
    _S.SYNCED: {_E.LEVELS: _S.HELD, _E.NEW_STREAM: _S.HELD, _E.SYNC_LOST: _S.IDLE},
    _S.HELD: {_E.SYNC: _S.SYNCED, _E.SYNC_LOST: _S.OPEN},
}

# A transition out of these states is what shows a frame.
PENDING = frozenset({_S.OPEN, _S.GROWING, _S.HELD})
WAITING_FOR_SYNC = frozenset({_S.SYNCED, _S.HELD})

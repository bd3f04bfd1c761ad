"""What goes around a frame on a serial line: a row for each protocol that the far end may take."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pixelport.mapping.formats import Kind
from pixelport.mapping.strings import Chain
from pixelport.protocols.packets import UNIVERSE_SLOTS

DMX_BAUD = 250_000
# ANSI E1.11 asks a sender for a break of 92 us or more, and a mark after it of 12 us or more.
# These are about twice that, for receivers that time them loosely.
DMX_BREAK_S, DMX_MARK_S = 176e-6, 24e-6
# It also wants 1204 us from one break to the next, which takes this many slots.
DMX_FEWEST_SLOTS = 24

_RENARD_PAD, _RENARD_SYNC, _RENARD_ESCAPE = 0x7D, 0x7E, 0x7F
_RENARD_FIRST_BOARD = 0x80
# After an escape, a reserved byte is sent this much lower.
_RENARD_ESCAPE_DROP = 0x4E
# Each board passes the data on by its own clock. A pad, which it drops, lets a slow one catch up.
_RENARD_PAD_EVERY = 100
_RENARD_NEAREST = bytes.maketrans(b"\x7d\x7e\x7f", b"\x7c\x7c\x80")


@dataclass(frozen=True, slots=True)
class SerialProtocol:
    push: Callable[[bytes, Chain], bytes]
    # The most bytes on the line for a frame of so many.
    size: Callable[[int, Chain], int]
    # A header that counts pixels needs whole ones, and has room for these numbers of colours.
    # Empty where a frame is a plain run of channels.
    colours: tuple[int, ...] = ()
    # Pixels where the header counts those, and else bytes.
    most: int = 0xFFFF
    baud: int = 115_200
    stop_bits: int = 1
    # Each frame starts with a break and a mark, which no byte can spell.
    has_break: bool = False
    # The frame ends up on a DMX line, whose rate is the limit whatever `baud` is.
    is_dmx: bool = False


def _counted(magic: bytes, chain: Chain) -> bytes:
    high, low = divmod(chain.wire_pixels - 1, 256)
    return magic + bytes((high, low, high ^ low ^ 0x55))


def _adalight(frame: bytes, chain: Chain) -> bytes:
    return _counted(b"Ada", chain) + frame


def _awa(frame: bytes, chain: Chain) -> bytes:
    levels = np.frombuffer(frame, np.uint8)
    running = levels.cumsum(dtype=np.int64)
    mixed = int((levels ^ np.arange(len(levels)).astype(np.uint8)).sum(dtype=np.int64)) % 255
    # An "A" would look like the start of the next header.
    last = 0xAA if mixed == ord("A") else mixed
    checksums = bytes((int(running[-1]) % 255, int(running.sum()) % 255, last))
    return _counted(b"AWa" if chain.part.colours == 4 else b"Awa", chain) + frame + checksums


def _tpm2(frame: bytes, chain: Chain) -> bytes:
    return b"\xc9\xda" + len(frame).to_bytes(2, "big") + frame + b"\x36"


def _dmx(frame: bytes, chain: Chain) -> bytes:
    """The start code of plain levels is zero."""
    return b"\0" + frame.ljust(DMX_FEWEST_SLOTS, b"\0")


def _dmx_size(size: int, chain: Chain) -> int:
    return 1 + max(size, DMX_FEWEST_SLOTS)


def _enttec(frame: bytes, chain: Chain) -> bytes:
    dmx = _dmx(frame, chain)
    return b"\x7e\x06" + len(dmx).to_bytes(2, "little") + dmx + b"\xe7"


def _renard(frame: bytes, chain: Chain) -> bytes:
    """Three levels are reserved, and each takes two bytes to escape.

    Lights get the nearest free level instead, as xLights and FPP send them, so that a fade does not
    slow the line down. A fixture's levels must be exact, and are escaped.
    """
    pieces, done = [], 0
    for place in chain.along_wire:
        if place.string.kind is Kind.FIXTURE:
            first, stop = place.slots.start * chain.slot_bytes, place.slots.stop * chain.slot_bytes
            exact = frame[first:stop]
            for byte in (_RENARD_ESCAPE, _RENARD_SYNC, _RENARD_PAD):
                escaped = bytes((_RENARD_ESCAPE, byte - _RENARD_ESCAPE_DROP))
                exact = exact.replace(bytes((byte,)), escaped)
            pieces += [frame[done:first].translate(_RENARD_NEAREST), exact]
            done = stop
    data = b"".join((*pieces, frame[done:].translate(_RENARD_NEAREST)))
    runs, first = [], 0
    while first < len(data):
        stop = first + _RENARD_PAD_EVERY
        # A pad must not part an escape from its byte.
        stop += data[stop - 1 : stop] == bytes((_RENARD_ESCAPE,))
        runs.append(data[first:stop])
        first = stop
    return bytes((_RENARD_SYNC, _RENARD_FIRST_BOARD)) + bytes((_RENARD_PAD,)).join(runs)


def _renard_size(size: int, chain: Chain) -> int:
    """With every channel of every fixture escaped."""
    exact = sum(string.fixture_channels for string in chain.strings) * chain.slot_bytes
    size += min(size, exact)
    return 2 + size + (size - 1) // _RENARD_PAD_EVERY


SERIAL_PROTOCOLS = {
    # These two headers hold the pixels less one, in 16 bits.
    "adalight": SerialProtocol(_adalight, lambda size, _: size + 6, (3,), 0x10000),
    "awa": SerialProtocol(_awa, lambda size, _: size + 9, (3, 4), 0x10000),
    "tpm2": SerialProtocol(_tpm2, lambda size, _: size + 5),
    "enttec": SerialProtocol(_enttec, _dmx_size, most=UNIVERSE_SLOTS, is_dmx=True),
    "dmx": SerialProtocol(
        _dmx,
        _dmx_size,
        most=UNIVERSE_SLOTS,
        baud=DMX_BAUD,
        stop_bits=2,
        has_break=True,
        is_dmx=True,
    ),
    "renard": SerialProtocol(_renard, _renard_size, baud=57_600),
}

"""The framing that serial bridges take: Adalight, AWA, TPM2 and Enttec DMX USB Pro."""

import numpy as np

from pixelport.config.plan import Output
from pixelport.config.schema import SerialProtocol

BITS_PER_BYTE = 10  # with the start and stop bits of 8N1
_ENTTEC_FEWEST_SLOTS = 24
_OVERHEAD_BYTES: dict[SerialProtocol, int] = {"adalight": 6, "awa": 9, "tpm2": 5}
_DMX_SLOT_S, _DMX_BREAK_S = 44e-6, 120e-6


def push_frame(output: Output, frame: bytes) -> bytes:
    pixels = output.chain.wire_pixels
    match output.settings.protocol:
        case "awa":
            magic = b"AWa" if output.chain.part.colours == 4 else b"Awa"
            return _counted(magic, pixels) + frame + _awa_checksums(frame)
        case "tpm2":
            return b"\xc9\xda" + len(frame).to_bytes(2, "big") + frame + b"\x36"
        case "enttec":
            dmx = b"\0" + frame.ljust(_ENTTEC_FEWEST_SLOTS, b"\0")
            return b"\x7e\x06" + len(dmx).to_bytes(2, "little") + dmx + b"\xe7"
    return _counted(b"Ada", pixels) + frame


def frame_seconds(output: Output, pixels: int) -> float:
    settings, size = output.settings, pixels * output.chain.pixel_bytes
    assert settings.protocol and settings.baud
    if settings.protocol == "enttec":
        # The widget's USB side ignores the baud rate. Its DMX line is the limit.
        return _DMX_BREAK_S + (1 + max(size, _ENTTEC_FEWEST_SLOTS)) * _DMX_SLOT_S
    return (size + _OVERHEAD_BYTES[settings.protocol]) * BITS_PER_BYTE / settings.baud


def _counted(magic: bytes, pixels: int) -> bytes:
    high, low = divmod(pixels - 1, 256)
    return magic + bytes((high, low, high ^ low ^ 0x55))


def _awa_checksums(frame: bytes) -> bytes:
    levels = np.frombuffer(frame, np.uint8)
    running = levels.cumsum(dtype=np.int64)
    mixed = int((levels ^ np.arange(len(levels)).astype(np.uint8)).sum(dtype=np.int64)) % 255
    # An "A" would look like the start of the next header.
    last = 0xAA if mixed == ord("A") else mixed
    return bytes((int(running[-1]) % 255, int(running.sum()) % 255, last))

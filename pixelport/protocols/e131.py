"""ANSI E1.31-2018 (sACN), and the draft that older senders use.

A packet is three nested layers (root, framing, DMP), but every field is at a fixed place, so each
kind is one `Struct`. `pull_*` decodes and `push_*` encodes. Only the fields that say what a packet
is are tested. Home-made senders get the others wrong, and WLED and FPP show their levels all the
same: docs/standards.md has the list.
"""

from collections.abc import Iterable
from struct import Struct, pack

from pixelport.protocols.packets import (
    DEFAULT_PRIORITY,
    MAX_PRIORITY,
    UNIVERSE_SLOTS,
    Dmx,
    HeaderLayout,
    MalformedPacket,
    Sync,
    pull_text,
    push_text,
)

PORT = 5568
UNIVERSES = range(1, 64000)  # 6.2.7
LOSS_TIMEOUT_S = 2.5  # 6.7.1, Appendix A
SYNC_TIMEOUT_S = 2.5  # 11.1
DISCOVERY_UNIVERSE = 64214  # Appendix A
DISCOVERY_INTERVAL_S = 10.0
# The longest packet is a full page of universe discovery (8).
LAYOUT = HeaderLayout(data_at=126, sequence_at=111, longest=1144)

# The options (6.2.6).
PREVIEW = 0x80
TERMINATED = 0x40
FORCE_SYNC = 0x20

_PREAMBLE = b"\x00\x10\x00\x00ASC-E1.17\0\0\0"
_ID_AT = 4
_DMP = b"\x02\xa1\x00\x00\x00\x01"
_ROOT_DRAFT, _ROOT_DATA, _ROOT_EXTENDED = 3, 4, 8
_FRAMING_DATA = 2
_FRAMING_SYNC, _FRAMING_DISCOVERY = 1, 2

_ROOT = Struct(">16sHI16sHI")
_DATA = Struct(">64sBHBBHH6sHB")
_DRAFT = Struct(">32sBBHH2sHHH")
_SYNC = Struct(">BH2x")
_DISCOVERY = Struct(">64s4xHIBB")
_UNIVERSE_LIST = 1
_UNIVERSES_PER_PAGE = 512


def multicast_group(universe: int) -> str:
    """9.3.1."""
    return f"239.255.{universe >> 8}.{universe & 0xFF}"


def is_packet(datagram: bytes) -> bool:
    return datagram.startswith(_PREAMBLE[_ID_AT:], _ID_AT)


def pull_packet(datagram: bytes) -> Dmx | Sync | None:
    if len(datagram) < _ROOT.size or not is_packet(datagram):
        raise MalformedPacket("it is not E1.31")
    _, _, root, cid, _, framing = _ROOT.unpack_from(datagram)
    if (root, framing) == (_ROOT_DATA, _FRAMING_DATA):
        return _fitted(_pull_data(datagram, cid), datagram)
    if (root, framing) == (_ROOT_DRAFT, _FRAMING_DATA):
        return _fitted(_pull_draft(datagram, cid), datagram)
    if (root, framing) == (_ROOT_EXTENDED, _FRAMING_SYNC):
        sequence, address = _SYNC.unpack(_header(datagram, _SYNC))
        if address not in UNIVERSES:  # 6.3.3.1
            raise MalformedPacket("its sync address is outside 1-63999")
        return Sync(cid, address, sequence)
    if (root, framing) == (_ROOT_EXTENDED, _FRAMING_DISCOVERY):
        return None
    raise MalformedPacket("its vector is unknown")


def _header(datagram: bytes, layer: Struct) -> bytes:
    header = datagram[_ROOT.size : _ROOT.size + layer.size]
    if len(header) < layer.size:
        raise MalformedPacket("its header is cut short")
    return header


def _pull_data(datagram: bytes, cid: bytes) -> Dmx:
    name, priority, sync_address, sequence, options, universe, _, dmp, count, start_code = (
        _DATA.unpack(_header(datagram, _DATA))
    )
    if dmp[0] != _DMP[0]:  # 7.2
        raise MalformedPacket("its DMP layer is wrong")
    return Dmx(
        universe,
        sequence,
        data_at=LAYOUT.data_at,
        length=count - 1,
        start_code=start_code,
        cid=cid,
        name=pull_text(name),
        priority=priority,
        sync_address=sync_address if sync_address in UNIVERSES else 0,
        preview=bool(options & PREVIEW),
        terminated=bool(options & TERMINATED),
        force_sync=bool(options & FORCE_SYNC),
    )


def _pull_draft(datagram: bytes, cid: bytes) -> Dmx:
    name, priority, sequence, universe, _, dmp, start_code, _, count = _DRAFT.unpack(
        _header(datagram, _DRAFT)
    )
    if dmp[0] != _DMP[0]:
        raise MalformedPacket("its DMP layer is wrong")
    return Dmx(
        universe,
        sequence,
        data_at=_ROOT.size + _DRAFT.size,
        length=count,
        start_code=start_code,
        cid=cid,
        name=pull_text(name),
        priority=priority,
    )


def _fitted(packet: Dmx, datagram: bytes) -> Dmx:
    packet.priority = min(packet.priority, MAX_PRIORITY)  # 6.2.3
    sent = len(datagram) - packet.data_at
    # A count that is missing, or leaves out the start code (7.6), where the root layer's length
    # shows that the rest of the datagram is no padding.
    is_miscounted = packet.length in (-1, sent - 1) and (
        int.from_bytes(datagram[16:18]) == _flags_and_length(len(datagram), 16)
    )
    packet.length = min(sent if is_miscounted else max(packet.length, 0), sent, UNIVERSE_SLOTS)
    return packet


def push_data(
    cid: bytes,
    name: str,
    universe: int,
    sequence: int,
    slots: bytes,
    *,
    priority: int = DEFAULT_PRIORITY,
    sync_address: int = 0,
    options: int = 0,
) -> bytes:
    size = LAYOUT.data_at + len(slots)
    layers = _DATA.pack(
        push_text(name, 64),
        priority,
        sync_address,
        sequence,
        options,
        universe,
        _flags_and_length(size, 115),
        _DMP,
        len(slots) + 1,
        0,
    )
    return _push_root(cid, _ROOT_DATA, _FRAMING_DATA, size) + layers + slots


def push_sync(cid: bytes, address: int, sequence: int) -> bytes:
    root = _push_root(cid, _ROOT_EXTENDED, _FRAMING_SYNC, _ROOT.size + _SYNC.size)
    return root + _SYNC.pack(sequence, address)


def push_discovery(cid: bytes, name: str, universes: Iterable[int]) -> list[bytes]:
    """The pages that list a source's universes, in rising order (8)."""
    listed = sorted(universes)
    firsts = range(0, max(len(listed), 1), _UNIVERSES_PER_PAGE)
    datagrams = []
    for number, first in enumerate(firsts):
        page = listed[first : first + _UNIVERSES_PER_PAGE]
        size = _ROOT.size + _DISCOVERY.size + 2 * len(page)
        layers = _DISCOVERY.pack(
            push_text(name, 64),
            _flags_and_length(size, 112),
            _UNIVERSE_LIST,
            number,
            len(firsts) - 1,
        )
        root = _push_root(cid, _ROOT_EXTENDED, _FRAMING_DISCOVERY, size)
        datagrams.append(root + layers + pack(f">{len(page)}H", *page))
    return datagrams


def _push_root(cid: bytes, root: int, framing: int, size: int) -> bytes:
    return _ROOT.pack(
        _PREAMBLE, _flags_and_length(size, 16), root, cid, _flags_and_length(size, 38), framing
    )


def _flags_and_length(size: int, layer_at: int) -> int:
    return 0x7000 | (size - layer_at)

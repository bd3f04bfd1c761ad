"""The keys of a string that depend on its kind, and where strings may lie on the wire.

Lamps and fixtures use the same table as pixels, so some keys mean nothing to them. A key that would
have moved their channels is an error. One that would only have coloured them is left unused,
because an output often sets it for the pixels beside them.
"""

from collections.abc import Iterator
from itertools import pairwise

from msgspec import structs

from pixelport.config.problems import Place, Problems
from pixelport.config.schema import StringTable
from pixelport.mapping.formats import FORMATS, Kind
from pixelport.mapping.strings import Chain
from pixelport.text import shown

_COLOUR_KEYS = ("order", "canvas_order", "white_balance", "extract_white", "slots_per_pixel")
UNUSED_KEYS = {
    Kind.PIXEL: (),
    Kind.LAMP: _COLOUR_KEYS,
    Kind.FIXTURE: (*_COLOUR_KEYS, "gamma", "brightness"),
}
_FIXTURE_KEYS = ("channels", "dimmers")
_MAPPING_KEYS = ("group", "zigzag", "reverse", "ledmap", "width")
# All that a kind has no use for, whether it is an error or passed over.
FOREIGN_KEYS = {
    Kind.PIXEL: _FIXTURE_KEYS,
    Kind.LAMP: (*UNUSED_KEYS[Kind.LAMP], *_FIXTURE_KEYS),
    Kind.FIXTURE: (*UNUSED_KEYS[Kind.FIXTURE], *_MAPPING_KEYS, "pixels"),
}


def fitted_to_kind(table: StringTable, at: Place, problems: Problems) -> StringTable:
    """The table with only the keys that its format uses. A fixture has `pixels` = 1."""
    kind = FORMATS[table.format or "rgb"].kind
    if kind is Kind.PIXEL and table.channels is None and table.dimmers is None:
        return table
    table = structs.replace(table, **dict.fromkeys(UNUSED_KEYS[kind]))
    if kind is Kind.FIXTURE:
        return _fixture(table, at, problems)
    for key in _FIXTURE_KEYS:
        if getattr(table, key) is not None and not problems.has((*at, "format")):
            fix = 'set format = "raw", or ' + ("use `pixels`" if key == "channels" else "remove it")
            problems.add((*at, key), f"is only for a fixture: {fix}")
    if table.channels:
        problems.excuse((*at, "pixels"))
    return structs.replace(table, **dict.fromkeys(_FIXTURE_KEYS))


def _fixture(table: StringTable, at: Place, problems: Problems) -> StringTable:
    if table.pixels is not None:
        fix = "give the number of its DMX channels as `channels`"
        problems.add((*at, "pixels"), f"a raw string has no pixels: remove it, and {fix}")
    elif table.channels is None:
        problems.add((*at, "channels"), "is missing: give the number of the fixture's DMX channels")
    for key in _MAPPING_KEYS:
        if getattr(table, key):
            problems.add((*at, key), "would move the channels of a raw string: remove it")
    channels = table.channels or 1
    dimmers = sorted(set(table.dimmers or ()))
    if dimmers and dimmers[-1] > channels:
        if table.channels:
            problems.add(
                (*at, "dimmers"),
                f"{dimmers[-1]} is not among its {channels} channels: count from 1 at the "
                "fixture's own first channel, whatever its DMX address",
            )
        dimmers = []
    unset = dict.fromkeys(_MAPPING_KEYS)
    return structs.replace(table, pixels=1, channels=channels, dimmers=tuple(dimmers), **unset)


def address_faults(chain: Chain) -> Iterator[tuple[int, str]]:
    """The number of each string whose `dmx_address` cannot be, with the reason."""
    if not any(string.dmx_address for string in chain.strings):
        return
    size = chain.slot_bytes
    for number, string in enumerate(chain.strings):
        if string.dmx_address and (string.dmx_address - 1) % size:
            fix = "use an odd address, or send 8 bits a level"
            yield number, f"{string.dmx_address} is in the middle of a 16-bit level: {fix}"
    in_order = sorted(enumerate(chain.placements), key=lambda each: each[1].first_slot)
    for (earlier, one), (later, other) in pairwise(in_order):
        if other.first_slot < one.slots.stop:
            first, last = one.first_slot * size + 1, one.slots.stop * size
            yield (
                later if other.string.dmx_address else earlier,
                f"{shown(other.string.name)} would start at {other.first_slot * size + 1}, but "
                f"{shown(one.string.name)} takes {first} to {last}: the next free address is "
                f"{last + 1}",
            )

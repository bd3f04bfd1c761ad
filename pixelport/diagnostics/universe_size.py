"""Finds a sender that puts more or fewer channels in each universe than the input maps.

No packet says how many it uses, since many senders pad to 512 with zeros. So there are four kinds
of evidence, from the surest down:

1. Levels in slots past the mapped ones.
2. Packets that stop short of slots that a string reads, although the next universe follows.
3. A last packet whose length ends the data on a whole pixel only at the sender's size.
4. Slots at the end of each universe that are never lit, while the picture runs on across them.

Zeros past the mapped slots, with nothing else, are right padding, and raise nothing.
"""

from bisect import bisect_right
from collections.abc import Collection
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from pixelport.config.plan import Plan
from pixelport.diagnostics.advice import set_on_input
from pixelport.diagnostics.finding import Finding
from pixelport.mapping.strings import String
from pixelport.protocols.packets import UNIVERSE_SLOTS
from pixelport.receive.routing import InputRoute
from pixelport.receive.source import Source
from pixelport.receive.streams import Stream

# A sender has one size, so its first few universes tell, and a large show costs no more.
_UNIVERSES_LOOKED_AT = 8
# A picture may well be dark at the end of a universe for a moment, but not for two seconds.
_DARK_FOR_LOOKS = 4
# Neighbouring pixels of one picture differ by less than this share of the brighter one.
_LIKENESS = 0.25
_WHOLE_RGB_SLOTS = 510


class Readers:
    """Which string reads which channels of the canvas."""

    def __init__(self, plan: Plan) -> None:
        strings = [string for output in plan.outputs for string in output.chain.strings]
        self._strings = sorted(strings, key=lambda string: string.start_channel)
        self._reaches = list(accumulate((each.end_channel for each in self._strings), max))
        self._control = plan.control or range(0)

    def is_read(self, first: int, last: int) -> bool:
        """Whether any of these channels has an effect: on a string, or as a control channel."""
        return bool(self.first(first, last)) or any(first <= each <= last for each in self._control)

    def first(self, first: int, last: int) -> String | None:
        """The earliest string that reads any channel from `first` to `last`."""
        at = bisect_right(self._reaches, first - 1)
        found = self._strings[at] if at < len(self._strings) and first <= last else None
        return found if found and found.start_channel <= last else None


@dataclass(slots=True)
class _Seen:
    """What one source's levels on one input have shown so far."""

    filled: int = 0  # the highest slot that was ever lit, in a universe that another follows
    dark_looks: int = 0


class UniverseSizes:
    """Looks at one source."""

    def __init__(self, source: Source, plan: Plan, readers: Readers) -> None:
        self._source = source
        self._plan = plan
        self._readers = readers
        self._seen: dict[InputRoute, _Seen] = {}

    def look(self, filled_slots: int, unmapped: Collection[int]) -> Finding | None:
        """`unmapped` are the universes of the same sender that were dropped."""
        source = self._source
        spilled, source.spilled = source.spilled, None
        if spilled and (found := self._from_spill(spilled, filled_slots)):
            return found
        for route in source.layers:
            followed = self._followed(route, unmapped)
            if followed and (
                found := self._from_short_packets(followed)
                or self._from_last_packet(followed[0])
                or self._from_dark_slots(followed)
            ):
                return found
        return None

    def _followed(self, route: InputRoute, unmapped: Collection[int]) -> list[Stream]:
        """Streams whose next universe comes too. In the last one, any length is right."""
        streams = self._source.streams
        found = []
        for universe in route.input.universes[:_UNIVERSES_LOOKED_AT]:
            row = route.row_of(universe)
            is_next_mapped = universe + 1 in route.input.universes
            goes_on = row + 1 in streams if is_next_mapped else universe + 1 in unmapped
            if goes_on and row in streams and streams[row].length:
                found.append(streams[row])
        return found

    def _from_spill(self, spilled: Stream, filled_slots: int) -> Finding | None:
        # The colours go wrong at the end of the first universe, whichever one gave it away.
        first = self._source.streams.get(spilled.route.first_row)
        stream = first if first and first.spill >= spilled.spill else spilled
        if not self._readers.first(_channel(stream, stream.size), _channel(stream, stream.size)):
            return None
        sent, pixel = stream.length + stream.spill, self._pixel_size(stream)
        if sent == UNIVERSE_SLOTS and stream.size < _WHOLE_RGB_SLOTS:
            # That may be padding. Only the decoder sees how far the levels go, so let it look.
            spilled.evict()
            filled = filled_slots if filled_slots > stream.size else _WHOLE_RGB_SLOTS
            sent = min(-(-filled // pixel) * pixel, UNIVERSE_SLOTS)
        return self._finding(stream, self._unpadded(stream, sent))

    def _from_short_packets(self, followed: list[Stream]) -> Finding | None:
        for stream in (each for each in followed if each.length < each.size):
            sent = self._unpadded(stream, stream.length)
            unsent = (_channel(stream, sent + 1), _channel(stream, stream.size))
            # Somebody who sends one pixel is trying the connection.
            if sent > self._pixel_size(stream) and self._readers.first(*unsent):
                is_uniform = all(each.length == stream.length for each in followed)
                return self._finding(stream, sent, is_uniform=is_uniform)
        return None

    def _from_last_packet(self, first: Stream) -> Finding | None:
        route, sent = first.route, first.length + first.spill
        if not first.spill:
            return None
        for universe in route.input.universes[:-3:-1]:
            last = self._source.streams.get(route.row_of(universe))
            if last and last.name > first.name:
                break
        else:
            return None
        if last.length + last.spill in (sent, last.size):
            return None
        before = route.input.start_channel - 1
        full = last.name - route.input.universes.start
        # An ArtDmx packet is padded to an even length.
        lengths = (last.length, last.length - 1)[: 1 + (route.input.protocol == "artnet")]

        def fit(size: int) -> int:
            """2 if the data would end with a string, 1 if with a pixel, and else 0."""
            ends = [before + full * size + length for length in lengths]
            found = [(end, self._readers.first(end, end)) for end in ends]
            return max(
                (end == string.end_channel)
                + ((end + 1 - string.start_channel) % string.node_channels == 0)
                if string
                else 0
                for end, string in found
            )

        return self._finding(first, sent) if fit(sent) > fit(first.size) else None

    def _from_dark_slots(self, followed: list[Stream]) -> Finding | None:
        first = followed[0]
        route, size, pixel = first.route, first.size, self._pixel_size(first)
        seen = self._seen.setdefault(route, _Seen())
        if seen.filled == size or any(each.length < size for each in followed):
            return None
        levels = self._source.layers[route].levels
        starts = [each.place - route.base for each in followed]
        lit = (len(levels[at : at + size].tobytes().rstrip(b"\0")) for at in starts)
        seen.filled = max(seen.filled, *lit)
        sent = -(-seen.filled // pixel) * pixel
        # One string must run from before the dark slots into the next universe.
        string = self._readers.first(_channel(first, sent), _channel(first, sent))
        if not 0 < sent < size or not string or string.end_channel <= _channel(first, size):
            return None
        tail = levels[starts[0] + sent - pixel :][:pixel].astype(int)
        head = levels[starts[0] + size :][:pixel].astype(int)
        if len(head) < pixel or not (tail.any() and head.any()):
            return None
        dark = size - sent
        # Dark slots that end inside a pixel would turn the next universe's colours round.
        runs_on = np.abs(tail - head).max() <= _LIKENESS * max(tail.max(), head.max())
        seen.dark_looks += bool(runs_on or tail[:dark].any())
        is_sure = (runs_on and dark % pixel) or seen.dark_looks >= _DARK_FOR_LOOKS
        return self._finding(first, sent, verb="seems to fill") if is_sure else None

    def _pixel_size(self, stream: Stream) -> int:
        string = self._readers.first(_channel(stream, 1), _channel(stream, stream.size))
        return string.node_channels if string else 1

    def _unpadded(self, stream: Stream, length: int) -> int:
        """Art-Net pads an odd number of slots with one more (p. 64)."""
        pixel = self._pixel_size(stream)
        may_be_padded = stream.route.input.protocol == "artnet" and length != stream.size
        return length - 1 if may_be_padded and length % 2 == 0 and length % pixel == 1 else length

    def _finding(
        self, stream: Stream, sent: int, *, is_uniform: bool = True, verb: str = "fills"
    ) -> Finding | None:
        """None if no pixel is the worse for it."""
        route, plan, label = stream.route, self._plan, self._source.label
        wrong = _channel(stream, min(sent, stream.size) + 1)
        string = self._readers.first(wrong, route.input.end_channel)
        if string is None or sent == stream.size:
            return None
        pixel = max(wrong - string.start_channel, 0) // string.node_channels * string.group + 1
        keys = {"channels_per_universe": sent}
        if plan.file.input and plan.file.input[route.number].universes:
            channels = min(route.input.channels, plan.channels - route.input.start_channel + 1)
            keys["universes"] = -(-channels // sent)
        other_fix = f", or {set_on_input(plan, route, **keys)}" if is_uniform else ""
        return Finding(
            "universe-size",
            label,
            f"{label} {verb} {sent} channels of universe {stream.name}, but {stream.size} are "
            f"mapped, so colours are wrong from pixel {pixel} of {string.name!r} on. Give the "
            f"sender {stream.size} channels in each universe{other_fix}",
        )


def _channel(stream: Stream, slot: int) -> int:
    return stream.route.input.channel_at(stream.name, slot)

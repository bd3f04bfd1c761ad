"""The strings of one pixel port, keyed so that its wire carries the bytes that xLights intends.

A controller takes whatever it is sent for red, green and blue, and sends each string's bytes one
after the other. A config says instead what the channels are, and gives each output one
part. This module translates, also where the two do not meet: lamps that end in mid-pixel,
pixels of two sizes on one line, and settings that run across several models.
"""

from collections import Counter
from dataclasses import dataclass, replace

from pixelport.mapping.formats import COLOURS, format_of
from pixelport.mapping.parts import Part, find_part
from pixelport.shows.xlights.connections import PortKind, Settings
from pixelport.shows.xlights.models import LAMP, Node
from pixelport.shows.xlights.notes import Notes
from pixelport.shows.xlights.patch import Keys
from pixelport.shows.xlights.runs import Run
from pixelport.shows.xlights.uploads import VirtualString

_USUAL_PARTS = {3: "WS2811", 4: "SK6812-RGBW", 5: "WS2805"}
# xLights' protocols that are not the name of their part. Its SK6812 is the one without white.
_PARTS_OF_PROTOCOLS = {
    **dict.fromkeys(("", "ws281x", "ws2811v1.4"), "WS2811"),
    **dict.fromkeys(("gs820x", "gs8206", "gs8206/8"), "GS8208"),
    **dict.fromkeys(("apa102c", "hd107s"), "APA102"),
    "ws2811 slow": "WS2811-400",
    "ws2803": "WS2801",
    "sk6812": "WS2812B",
    "tm1814a": "TM1814",
}


@dataclass(slots=True)
class Piece:
    """One `[[output.string]]`, before it has a unique name, a canvas channel and positions."""

    run: Run  # with the node that the config reads: a pixel, a lamp or a fixture
    keys: Keys  # all the others
    members: list[Run]  # where its pixels are in the layout


def usual_part(colours: int) -> Part:
    part = find_part(_USUAL_PARTS[colours])
    assert part
    return part


def piece_of(run: Run, wire_colours: int, group: int = 1) -> Piece:
    """A run's channels as they are, on a wire whose pixels have so many colours."""
    node, keys = run.node, Keys()
    if node.dimmers is not None:
        keys = {"format": "raw", "channels": node.channels}
        # An empty list says that none is meant, which is sure only of channels with no model.
        if node.dimmers or not run.model:
            keys["dimmers"] = list(node.dimmers)
    elif node.colours and node.channels == wire_colours:
        keys["pixels"] = run.nodes * group
        if node.channels > 3:
            keys["format"] = format_of(node.channels)
        if not COLOURS.startswith(node.colours):
            keys["canvas_order"] = node.colours
    else:
        keys = {"format": "mono", "pixels": len(run.channels) * group}
        return Piece(replace(run, node=LAMP), keys, [run])
    return Piece(run, keys, [run])


class PixelPort:
    """`counts_pixels` is the upload's. Channels before `first_channel` are another controller's."""

    def __init__(
        self,
        strings: list[VirtualString],
        label: str,
        asked: Part | None,
        first_channel: int,
        notes: Notes,
        *,
        counts_pixels: bool,
    ) -> None:
        self._label, self._first_channel, self._notes = label, first_channel, notes
        self._counts_pixels = counts_pixels
        widths: Counter[int] = Counter()
        sizes = set()
        for string in strings:
            for run in string.runs:
                if run.node.colours:
                    widths[_wire_colours(run, string)] += run.nodes
                    sizes.add(run.node.channels)
        width = widths.most_common(1)[0][0] if widths else 3
        self._mixed = len(widths) > 1
        # A controller with a string for each model gives each one pixels of its own size.
        self._own_sizes = self._mixed and len(sizes) > 1 and not counts_pixels
        if self._own_sizes:
            width = max(widths)
        connection = strings[0].runs[0].connection
        protocol = connection.protocol if connection.kind is PortKind.PIXEL else ""
        self._usual = self._part_of(protocol, width, asked)
        self.part = asked if asked and asked.colours >= width else self._usual
        self._width = self.part.colours
        self.pieces: list[Piece] = []
        for string in strings:
            self.pieces += (pieces := self._pieces_of(string))
            last = pieces[-1]
            if counts_pixels and string is not strings[-1] and not last.run.node.colours:
                _add(last, "nulls_after", -sum(map(self._slots, pieces)) % self._width)
        self._pin_if_unaligned()

    def _part_of(self, protocol: str, width: int, asked: Part | None) -> Part:
        name = protocol.lower().removesuffix(" (16)")
        part, usual = find_part(_PARTS_OF_PROTOCOLS.get(name, name)), usual_part(width)
        if part and part.colours >= width:
            return part
        if asked and asked.colours >= width:
            return usual
        if width > 3:
            kind = format_of(width).upper()
            self._notes.add(
                f"{self._label} has {kind} pixels, so its part is {usual.name}: check it"
            )
        else:
            self._notes.add(
                f"{self._label} has {protocol!r} pixels, and no part has that name: set `part`"
            )
        return usual

    def _is_pixel(self, run: Run) -> bool:
        """To a controller that has one size of pixel on a port, the other size is only bytes."""
        fits = self._own_sizes or not self._mixed or run.node.channels == self._width
        return bool(run.node.colours) and fits

    def _pieces_of(self, string: VirtualString) -> list[Piece]:
        settings, runs = string.settings, string.runs
        if self._must_join(string):
            first, width = runs[0], self._width
            length = -((first.channels.start - runs[-1].channels.stop) // width) * width
            name = f"{first.name} and {len(runs) - 1} more" if runs[1:] else first.name
            channels = range(first.channels.start, first.channels.start + length)
            whole = replace(first, name=name, channels=channels, node=Node(width, COLOURS[:width]))
            pieces = [replace(self._piece(whole, string), members=runs)]
        else:
            pieces = [self._piece(run, string) for run in runs]
        if settings.reverse:
            pieces.reverse()
        for piece, key, nulls in (
            (pieces[0], "nulls_before", settings.nulls_before),
            (pieces[-1], "nulls_after", settings.nulls_after),
        ):
            _add(piece, key, (nulls or 0) * self._null_size(piece))
        return pieces

    def _null_size(self, piece: Piece) -> int:
        """The config's nulls for one of the controller's. For lamps and fixtures they are slots."""
        if piece.run.node.colours:
            return 1
        if self._counts_pixels:
            return self._width
        return 1 if piece.run.node.is_fixture else piece.members[0].node.channels

    def _must_join(self, string: VirtualString) -> bool:
        """Whether the controller moves bytes between its models, or between lamps."""
        settings, runs = string.settings, string.runs
        if not self._counts_pixels or any(run.node.is_fixture for run in runs):
            return False
        if (settings.zigzag or 0) > 1 and len(runs) > 1:
            return True
        swaps = not COLOURS.startswith(settings.order or string.usual_order or "")
        return (swaps or _rearranges(settings)) and not all(map(self._is_pixel, runs))

    def _piece(self, whole: Run, string: VirtualString) -> Piece:
        settings, is_pixel = string.settings, self._is_pixel(whole)
        run = self._on_canvas(whole)
        # Lamps can be grouped and turned round, but not the bytes of a wider node one by one.
        movable = not run.node.is_fixture and (is_pixel or run.node.channels == 1)
        group = (settings.group or 1) if movable else 1
        piece = piece_of(run, run.node.channels if is_pixel else 0, group)
        keys, colours = piece.keys, piece.run.node.colours
        if colours:
            width = _wire_colours(run, string) if self._own_sizes else self._width
            keys |= self._order(run, string, width)
            if width < self._width:
                keys["slots_per_pixel"] = width
        if movable:
            counts = {"group": group, "zigzag": settings.zigzag or 0}
            keys |= {key: count for key, count in counts.items() if count > 1}
            if settings.reverse:
                keys["reverse"] = True
        else:
            self._note_as_sent(run, string)
            _add(piece, "nulls_after", len(run.channels) * ((settings.group or 1) - 1))
        if not run.node.is_fixture:
            levels = {"gamma": settings.gamma, "brightness": settings.brightness}
            keys |= {key: value for key, value in levels.items() if value is not None}
        skipped = (run.channels.start - whole.channels.start) // (len(colours) or 1)
        _add(piece, "nulls_after" if keys.get("reverse") else "nulls_before", skipped * group)
        return piece

    def _on_canvas(self, run: Run) -> Run:
        if run.channels.start >= self._first_channel:
            return run
        self._notes.about(
            run.name, "starts before the controller's channels, so its first pixels stay dark"
        )
        rest = range(self._first_channel, run.channels.stop)
        inside = run.within(rest)
        unknown = replace(run, channels=rest, node=Node(len(rest), dimmers=()))
        return inside if inside.channels else unknown

    def _order(self, run: Run, string: VirtualString, width: int) -> Keys:
        """No `order` leaves it to the part, which is right where xLights says nothing else."""
        sent, stated = run.node.colours, string.settings.order
        uploaded = stated or string.usual_order or "RGB"
        order = _wire_order(sent, uploaded, width)
        reordered = not COLOURS.startswith(sent)
        if reordered and not COLOURS.startswith(uploaded):
            self._notes.about(
                run.name, "has its colours swapped twice, as in xLights: check its `order`"
            )
        if stated and len(stated) > len(sent):
            self._notes.about(
                run.name, f"has fewer colours than its order, {stated}: check its string type"
            )
        differs = string.usual_order and not order.startswith(self._usual.order)
        return {"order": order} if stated or reordered or differs or width < self._width else {}

    def _note_as_sent(self, run: Run, string: VirtualString) -> None:
        order = string.settings.order or string.usual_order or ""
        swaps = (self._counts_pixels or run.node.colours) and not COLOURS.startswith(order)
        if run.node.colours:
            self._notes.about(
                run.name, f"has other pixels than the rest of {self._label}, so it is `mono` there"
            )
        if swaps or _rearranges(string.settings):
            self._notes.about(
                run.name,
                "gets its channels as they are sent, without its port's colour order, group, zig "
                "zag or direction",
            )

    def _slots(self, piece: Piece) -> int:
        """A slot is one colour of one pixel on the wire."""
        keys = ("nulls_before", "pixels", "channels", "nulls_after")
        count = sum(_number(piece, key) for key in keys)
        width = _number(piece, "slots_per_pixel") or self._width
        return count * width if piece.run.node.colours else count

    def _pin_if_unaligned(self) -> None:
        """A config would pad lamps to a whole pixel before the next pixels. xLights does not."""
        firsts, slots, unaligned, after_pixels = [], 0, [], False
        for piece in self.pieces:
            firsts.append(slots)
            is_pixel = bool(piece.run.node.colours)
            if is_pixel and slots % self._width and not (self._own_sizes and after_pixels):
                unaligned.append(piece)
            after_pixels = is_pixel
            slots += self._slots(piece)
        for piece, first in zip(self.pieces, firsts, strict=True) if unaligned else ():
            piece.keys["dmx_address"] = first * self.part.bits // 8 + 1
        for piece in () if self._mixed else unaligned:
            self._notes.about(
                piece.run.name,
                "begins in mid-pixel, as in xLights, because the channels before it on its port "
                "make no whole pixels: if its colours are wrong, remove each `dmx_address` there",
            )


def _wire_colours(run: Run, string: VirtualString) -> int:
    return max(run.node.channels, len(string.settings.order or ""))


def _rearranges(settings: Settings) -> bool:
    return bool(settings.reverse) or (settings.group or 0) > 1 or (settings.zigzag or 0) > 1


def _number(piece: Piece, key: str) -> int:
    value = piece.keys.get(key, 0)
    assert isinstance(value, int)
    return value


def _add(piece: Piece, key: str, count: int) -> None:
    if count > 0:
        piece.keys[key] = _number(piece, key) + count


def _wire_order(sent: str, order: str, colours: int) -> str:
    """A controller takes what it is sent for RGB, whichever order xLights has put it in."""
    order = "".join(letter for letter in order if letter in COLOURS[:colours])
    length = max(len(sent), len(order))
    sent, order = (text + "".join(c for c in COLOURS if c not in text) for text in (sent, order))
    return "".join(sent[COLOURS.index(letter)] for letter in order[:length])

"""Things in a valid config's patch that are probably not what was meant.

They only warn, because a rig that is half built or half patched must still run.
"""

from collections.abc import Iterator

from pixelport.config.kinds import UNUSED_KEYS
from pixelport.config.plan import ANY_ADDRESS, Input, Output
from pixelport.config.schema import ConfigFile
from pixelport.mapping.formats import format_of
from pixelport.protocols import artnet
from pixelport.text import listed


def patch_warnings(
    file: ConfigFile, inputs: tuple[Input, ...], outputs: tuple[Output, ...], channels: int
) -> Iterator[str]:
    for number, each in enumerate(inputs, 1):
        if each.start_channel > channels:
            yield (
                f"input {number} lands on channel {each.start_channel}, past the last string's "
                f"channel {channels}, so it lights nothing: lower its start_channel"
            )
        asked = bool(file.input and file.input[number - 1].multicast)
        local = each.listen.startswith("127.")
        if each.multicast and not each.joins_groups and (asked or not local):
            yield (
                f"input {number} listens on {each.listen}, where multicast does not arrive: "
                f'set interface = "{each.listen}" in place of `listen`, or multicast = false'
            )
        if each.protocol == "artnet" and each.listen != ANY_ADDRESS and not local:
            yield (
                f"input {number} listens on {each.listen}, where broadcast does not arrive, and "
                "many Art-Net senders broadcast: send to that address, or set "
                f'listen = "{ANY_ADDRESS}" and name the senders in `allow`'
            )
    if file.server.discovery:
        yield from _unlisted_universes(inputs)
    fed = _joined_spans(inputs)
    for output in outputs:
        part = output.chain.part
        for string in output.chain.strings:
            label = f"string {string.name!r} of output {output.name!r}"
            first, last = string.start_channel, string.end_channel
            if not any(lo <= first and last <= hi for lo, hi in fed):
                yield (
                    f"{label} reads channels {first}-{last}, and no "
                    "input covers them all: raise an input's `universes`, or move the string"
                )
            if 0 < len(string.order) < len(string.canvas_colours):
                white = "white" if len(string.order) == 3 else "second white"
                chip = part.name if len(string.order) == part.colours else "its `slots_per_pixel`"
                yield (
                    f"{label} has format {string.format}, but {chip} has no {white} LED, so "
                    f"the {white} channel is not shown"
                )
        yield from _unlit_whites(output)
    for table, output in zip(file.output, outputs, strict=True):
        for own, string in zip(table.string or (table,), output.chain.strings, strict=True):
            if unused := [f"`{key}`" for key in UNUSED_KEYS[string.kind] if getattr(own, key)]:
                yield (
                    f"string {string.name!r} of output {output.name!r} has format {string.format}, "
                    f"which takes no notice of {listed(unused)}"
                )


def _unlit_whites(output: Output) -> Iterator[str]:
    """One warning for the output: the format is usually set there, for all its strings."""
    part = output.chain.part
    for string in output.chain.strings:
        if (colours := len(string.order)) <= 3:
            continue
        lit = len({*string.canvas_colours, *"W" * string.extract_white})
        if lit < colours:
            fix = f'set format = "{format_of(colours, string.level_bytes)}" and send it'
            white, more = (
                ("white", ", or set extract_white = true") if lit == 3 else ("second white", "")
            )
            yield (
                f"the {white} LED of {part.name} never lights on string {string.name!r} of output "
                f"{output.name!r}, whose format is {string.format}: {fix}{more}"
            )
            return


def _unlisted_universes(inputs: tuple[Input, ...]) -> Iterator[str]:
    by_socket: dict[tuple[str, int], set[int]] = {}
    for each in inputs:
        if each.protocol == "artnet":
            by_socket.setdefault((each.listen, each.port), set()).update(each.universes)
    for universes in map(sorted, by_socket.values()):
        count = sum(map(len, artnet.ports_of(universes)))
        if count < len(universes):
            yield (
                f"ArtPollReply can list only {count} of the {len(universes)} Art-Net universes, so "
                f"a console that sends only what is listed leaves out {universes[count]} and up: "
                "enter this server's address in it by hand, or use E1.31"
            )


def _joined_spans(inputs: tuple[Input, ...]) -> list[tuple[int, int]]:
    spans: list[tuple[int, int]] = []
    for first, last in sorted((each.start_channel, each.end_channel) for each in inputs):
        if spans and first <= spans[-1][1] + 1:
            spans[-1] = (spans[-1][0], max(last, spans[-1][1]))
        else:
            spans.append((first, last))
    return spans

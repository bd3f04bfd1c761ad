"""Makes a patch of uploaded strings or serial lines, by the same rules as an import.

An upload says less than a show folder does: not which channels are a fixture's, nor where a pixel
is. So whatever the config already knows of a string that has not changed its size is kept.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

from pixelport.config.plan import Output, Plan
from pixelport.config.supplies import voltage_fault
from pixelport.hardware.hats import Hat, find_hat
from pixelport.integrations.fpp.upload.documents import Cape, PixelString, SerialLine
from pixelport.mapping.formats import COLOURS
from pixelport.mapping.parts import Part, find_part
from pixelport.mapping.strings import String
from pixelport.shows.xlights.assembly import Draft, assemble
from pixelport.shows.xlights.connections import Connection, Settings
from pixelport.shows.xlights.hat import put_on_ports
from pixelport.shows.xlights.models import LAMP, Node
from pixelport.shows.xlights.notes import Notes
from pixelport.shows.xlights.patch import UNWIRED, Keys, Patch, Port
from pixelport.shows.xlights.runs import MAX_NAME, Run
from pixelport.shows.xlights.strings import PixelPort, piece_of, usual_part
from pixelport.shows.xlights.uploads import VirtualString
from pixelport.text import listed, shown

# How xLights names one of a model's several strings. An import writes "NAME (2)".
_ONE_OF_SEVERAL = re.compile(r"(.*)-str-(\d{1,6})", re.DOTALL)
_ONE_CHANNEL = "W"
# xLights pads a DMX line to this many channels.
_SHORTEST_LINE = 16
# A supply, and the voltage that the strip is sold for.
_Power = tuple[str | None, float | None]


def pixel_patch(cape: Cape, plan: Plan) -> Patch:
    notes, drafts = Notes(), []
    known = {s.name: s for output in plan.outputs for s in output.chain.strings}
    first_channel = plan.playback.first_channel
    for number, port in sorted({each.port_number + 1: each for each in cape.outputs}.items()):
        label = f"port {number}"
        for each in port.on_further_receivers:
            if each.pixel_count:
                notes.left_out(each.description, "is on a smart receiver, which is not driven")
        if not (uploaded := [each for each in port.virtual_strings if each.pixel_count]):
            continue
        if port.differential_type:
            notes.add(f"{label} is set for a smart receiver, and gets plain pixel data")
        strings = [_string(each, label, port.protocol, known, notes) for each in uploaded]
        _note_other_widths([each.runs[0] for each in strings], notes)
        # Asking for the part spares a note about it, which would be untrue of a known output.
        colours = min((n for each in strings if (n := len(each.runs[0].node.colours))), default=3)
        asked = usual_part(colours) if colours > 3 else None
        made = PixelPort(strings, label, asked, first_channel, notes, counts_pixels=False)
        keys: Keys = {"driver": UNWIRED, "part": made.part.name}
        drafts.append(Draft(label, f"port-{number}", keys, made.pieces))
    patch = assemble(Patch(plan.server.name, first_channel), drafts, notes, layout_file=False)
    _keep_shapes(patch, drafts, plan)
    return patch


def _string(
    string: PixelString, label: str, protocol: str, known: Mapping[str, String], notes: Notes
) -> VirtualString:
    several = _ONE_OF_SEVERAL.fullmatch(string.description)
    name = string.description.strip()[:MAX_NAME] or label
    if several:
        name = f"{several[1][:MAX_NAME]} ({several[2]})"
    order = string.color_order.upper()
    if order != _ONE_CHANNEL and sorted(order) not in [sorted(COLOURS[:n]) for n in (3, 4, 5)]:
        notes.about(name, f"has the colour order {shown(order)}, which is taken for RGB")
        order = "RGB"
    nodes = -(-string.pixel_count // max(string.group_count, 1))
    channels = range(string.start_channel + 1, string.start_channel + 1 + nodes * len(order))
    node = LAMP if order == _ONE_CHANNEL else Node(len(order), COLOURS[: len(order)])
    if (old := known.get(name)) and old.fixture_channels == len(channels) and node is LAMP:
        node = Node(len(channels), dimmers=old.dimmers)
    elif old and node.colours and sorted(old.canvas_colours) == sorted(node.colours):
        node = Node(node.channels, old.canvas_colours)
    settings = Settings(
        order if node.colours else None,
        None if string.brightness == 100 else string.brightness,
        None if string.gamma == 1 else string.gamma,
        string.group_count,
        string.zig_zag,
        string.reverse,
        string.null_nodes,
        string.end_nulls,
    )
    return VirtualString([Run(name, channels, node, connection=Connection(protocol))], settings)


def _note_other_widths(runs: list[Run], notes: Notes) -> None:
    """The colour order is all that says how many channels a pixel has, and a user types it."""
    for run, following in pairwise(runs):
        width, rest = divmod(following.channels.start - run.channels.start, run.nodes)
        if run.node.colours and not rest and width in (1, 3, 4, 5) and width != run.node.channels:
            notes.about(
                run.name,
                f"has a colour order of {run.node.channels} letters, but the next string starts "
                f"as if its pixels had {width} channels: correct the order in xLights",
            )


def _keep_shapes(patch: Patch, drafts: list[Draft], plan: Plan) -> None:
    known = {s.name: s for output in plan.outputs for s in output.chain.strings}
    tables = {table.name: table for output in plan.file.output for table in output.string}
    for port, draft in zip(patch.ports, drafts, strict=True):
        for keys, piece in zip(port.strings, draft.pieces, strict=True):
            name = str(keys["name"])
            if name in tables and known[name].nodes == piece.run.nodes:
                if width := tables[name].width:
                    keys["width"] = width
                if positions := tables[name].positions:
                    keys["positions"] = list(positions)


def wire_new_ports(patch: Patch, plan: Plan, matched: Mapping[str, Output]) -> None:
    """Gives each port that has no output yet its part, its supply and its pin."""
    parts, powers = dict[int, Part](), dict[int, _Power]()
    for label, output in matched.items():
        if label.startswith("port "):
            last = output.chain.strings[-1]
            parts[_number(label)] = output.chain.part
            powers[_number(label)] = last.supply, last.volts
    new = Patch(patch.name, patch.first_channel)
    for port in (each for each in patch.ports if each.label not in matched):
        number, usual = _number(port.label), find_part(str(port.first_keys["part"]))
        assert usual
        before = sorted((each for each in parts if each < number), reverse=True)
        # A part of more or fewer colours would put other bytes on the wire than xLights means.
        part = next((parts[n] for n in before if parts[n].colours == usual.colours), usual)
        parts[number] = part
        powers[number] = next((powers[n] for n in before if parts[n] == part), (None, None))
        if before and _suits(powers[before[0]], part, plan):
            powers[number] = powers[before[0]]
        new.ports.append(replace(port, first_keys={"driver": UNWIRED, "part": part.name}))
    wired = _on_hat(new, plan)
    stories: dict[str, list[str]] = {}
    for port in wired.values():
        supply, volts = powers[_number(port.label)]
        power = {"supply": supply, "volts": volts}
        port.first_keys.update({key: value for key, value in power.items() if value})
        where = "on the preview" if port.first_keys["driver"] == UNWIRED else "on the hat"
        fed = f"supply {shown(supply)}" if supply else "no supply"
        story = f"{where}, with part {port.first_keys['part']} and {fed}"
        stories.setdefault(story, []).append(port.label)
    patch.ports = [wired.get(port.label, port) for port in patch.ports]
    for story, labels in stories.items():
        patch.notes.append(f"added {listed(labels)} {story}: check that in the config")
    patch.notes += new.notes


def _number(label: str) -> int:
    return int(label.rpartition(" ")[2])


def _suits(power: _Power, part: Part, plan: Plan) -> bool:
    name, volts = power
    return any(each.name == name and not voltage_fault(each, part, volts) for each in plan.supplies)


def _on_hat(new: Patch, plan: Plan) -> dict[str, Port]:
    """By label. A port whose pin another output has stays on the preview."""
    ports = {port.label: port for port in new.ports}
    if hat := find_hat(plan.server.hat or ""):
        users = {gpio: output for output in plan.outputs if (gpio := _gpio_of(output, hat))}
        for port in ports.values():
            if user := users.get(hat.gpio_of(_number(port.label)) or 0):
                new.ports.remove(port)
                new.notes.append(
                    f"output {shown(user.name)} has the pin of {port.label}: to give it that "
                    f"port's strings, remove output {port.name!r}, name it so, and upload again"
                )
        put_on_ports(new, hat, plan.parts)
    return ports | {port.label: port for port in new.ports}


def _gpio_of(output: Output, hat: Hat) -> int | None:
    if not hasattr(output.settings, "gpio"):
        return None
    port = getattr(output.settings, "port", None)
    return hat.gpio_of(port) if port else output.settings.gpio


def serial_patch(
    lines: tuple[SerialLine, ...], plan: Plan, matched: Mapping[str, Output]
) -> tuple[Patch, set[str]]:
    """The patch, and the labels of the outputs that already carry their line, and so stay."""
    notes, drafts, kept = Notes(), [], set()
    first_channel = plan.playback.first_channel
    for number, line in enumerate(lines, 1):
        label, name = f"serial port {number}", f"serial-{number}"
        if not line.enabled:
            continue
        if not is_serial(line):
            notes.add(f"left out an output of type {shown(line.type)}, which is not driven")
            continue
        if label in matched and _carries(matched[label], line, first_channel):
            kept.add(label)
            continue
        channels = range(line.start_channel, line.start_channel + line.channel_count)
        run = Run(name, channels, Node(len(channels), dimmers=()))
        drafts.append(Draft(label, name, {"driver": UNWIRED}, [piece_of(run, 3)]))
        if label not in matched:
            notes.add(
                f"added {label}, a {shown(line.type)} line, on the preview: to drive it, set "
                'driver = "serial", its `protocol` and its `device`'
            )
    patch = assemble(Patch(plan.server.name, first_channel), drafts, notes, layout_file=False)
    return patch, kept


def is_serial(line: SerialLine) -> bool:
    is_known = line.type.lower().startswith(("dmx", "renard"))
    return is_known and line.start_channel > 0 and line.channel_count > 0


def _carries(output: Output, line: SerialLine, first_channel: int) -> bool:
    """Whether an import has given it a string for each fixture, at the line's own addresses."""
    strings, slot_one = output.chain.strings, line.start_channel - first_channel + 1
    slots = max(each.end_channel for each in strings) - slot_one + 1
    return line.channel_count in (slots, max(slots, _SHORTEST_LINE)) and all(
        each.dmx_address == each.start_channel - slot_one + 1 for each in strings
    )

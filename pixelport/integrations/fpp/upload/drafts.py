"""The config as it would be with one upload in it. Nothing here saves it, and all of it is slow.

Each function takes a body, and the config's text with its plan. Strings and inputs go through the
merge of `import xlights --update`, limited to the tables that this upload speaks for.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from pixelport.config.plan import Plan
from pixelport.config.playback import usual_folder
from pixelport.config.sections import joined, split_sections
from pixelport.errors import InputError
from pixelport.hardware.hats import find_hat
from pixelport.integrations.fpp.upload import documents
from pixelport.integrations.fpp.upload.display_map import places_of
from pixelport.integrations.fpp.upload.first_channel import lowered
from pixelport.integrations.fpp.upload.ports import (
    is_serial,
    pixel_patch,
    serial_patch,
    wire_new_ports,
)
from pixelport.shows.xlights import marks
from pixelport.shows.xlights.config_text import toml_value
from pixelport.shows.xlights.patch import Keys, Patch
from pixelport.shows.xlights.saving import checked_plan, layout_of
from pixelport.shows.xlights.update import is_a_players, matched_outputs, updated_config
from pixelport.text import listed, shown

_LAYOUT_FILE = "layout.csv"
# FPP's numbers for the kinds of input. Those of DDP need no table of their own.
_MULTICAST = 0
_PROTOCOLS = {_MULTICAST: "e131", 1: "e131", 2: "artnet", 3: "artnet", 9: "artnet"}
_DDP_TYPES = (4, 5, 8)


@dataclass(frozen=True, slots=True)
class Draft:
    text: str
    changes: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what was not taken as it came
    layout: tuple[str, str] | None = None  # the name and text of a layout file to write first


Drafter = Callable[[bytes, str, Plan], Draft]


def with_strings(body: bytes, text: str, plan: Plan) -> Draft:
    cape = documents.decode(body, documents.PixelStrings).channel_outputs[0]
    used = (s for port in cape.outputs for s in port.virtual_strings if s.pixel_count)
    text, plan = _with_room(text, plan, [each.start_channel + 1 for each in used])
    patch = pixel_patch(cape, plan)
    wire_new_ports(patch, plan, matched_outputs(text, plan, patch))
    ours, theirs = find_hat(plan.server.hat or ""), find_hat(cape.sub_type[:80])
    if ours and cape.sub_type and (theirs is None or theirs.gpios != ours.gpios):
        patch.notes.append(
            f"xLights has the hat {shown(cape.sub_type)} here, and the config's is {ours.name}, "
            "whose pins are used: correct one of them"
        )
    # xLights uploads no inputs for DDP. A config with no [[input]] has a fitting one by default.
    if plan.file.input or patch.first_channel > 1:
        patch.inputs.append(_ddp_input(patch.first_channel))

    def covers(what: str) -> bool:
        return what.startswith("port ") or what in ("no models", "ddp")

    new, changes = updated_config(text, plan, patch, only=covers)
    if new != text and _leaves_remember_open(new):
        new = _with_key(new, "server", "remember", True)
        changes.append("set remember = true under [server]")
    return Draft(new, changes, patch.notes)


def with_serial_lines(body: bytes, text: str, plan: Plan) -> Draft:
    lines = documents.serial_lines(body)
    starts = [each.start_channel for each in lines if each.enabled and is_serial(each)]
    text, plan = _with_room(text, plan, starts)
    # Once with no outputs, since those that match can be found only by a patch's names.
    matched = matched_outputs(text, plan, serial_patch(lines, plan, {})[0])
    patch, kept = serial_patch(lines, plan, matched)
    stale = {label for label in matched if label.startswith("serial port ")} - kept
    if not (patch.ports or stale):
        return Draft(text, notes=patch.notes)
    covered = stale | {port.label for port in patch.ports}
    return Draft(*updated_config(text, plan, patch, only=covered.__contains__), patch.notes)


def with_inputs(body: bytes, text: str, plan: Plan) -> Draft:
    lists = documents.decode(body, documents.Inputs).channel_inputs
    active = [each for one in lists for each in one.universes or () if each.active]
    known = [each for each in active if each.type in _PROTOCOLS]
    text, plan = _with_room(text, plan, [each.start_channel for each in known])
    patch = Patch(plan.server.name, plan.playback.first_channel)
    for each in known:
        keys: Keys = {"protocol": _PROTOCOLS[each.type], "universe": each.id}
        keys |= {"universes": each.universe_count, "channels_per_universe": each.channel_count}
        if keys["protocol"] == "e131":
            keys["multicast"] = each.type == _MULTICAST
        patch.inputs.append(keys | {"start_channel": each.start_channel - patch.first_channel + 1})
    # Always, because a change from E1.31 to DDP is never uploaded.
    patch.inputs.append(_ddp_input(patch.first_channel))
    if others := sorted({each.type for each in active} - {*_PROTOCOLS, *_DDP_TYPES}):
        patch.notes.append(
            f"left out inputs of FPP's type {listed([shown(each) for each in others[:5]])}: set "
            "the controller to DDP, E1.31 or Art-Net"
        )
    protocols = {"ddp", *_PROTOCOLS.values()}
    return Draft(*updated_config(text, plan, patch, only=protocols.__contains__), patch.notes)


def with_layout(body: bytes, text: str, plan: Plan) -> Draft:
    if not (places := places_of(body, plan)):
        return Draft(text, notes=["it has no point on this server's channels: upload outputs too"])
    sections = split_sections(text)
    for section in sections:
        # An import's own positions would go before the file's.
        is_imported = section.name == "output.string" and marks.is_marked(section.header)
        if is_imported and section.get("name") in places:
            marks.remove(section, "positions")
    name = plan.server.layout or _LAYOUT_FILE
    if any(each.positions for output in plan.file.output for each in output.string):
        text = joined(sections)
    if plan.server.layout is None:
        text = _with_key(text, "server", "layout", name)
    return Draft(text, layout=(name, layout_of(plan, places)))


def with_controllers(body: bytes, text: str, plan: Plan) -> Draft:
    """They are not taken: whoever may upload could then aim this server at any address."""
    lists = documents.decode(body, documents.Controllers).channel_outputs or ()
    if is_a_players(text) or not any(each.universes for each in lists):
        return Draft(text)
    raise InputError(
        "an upload adds no outputs to other controllers. To feed them from here, make the config "
        "with `pixelport import xlights SHOW_DIR --player`"
    )


def with_proxies(body: bytes, text: str, plan: Plan) -> Draft:
    if documents.decode(body, object):
        raise InputError("this server is no proxy: let xLights reach those controllers directly")
    return Draft(text)


def with_folder(body: bytes, text: str, plan: Plan) -> Draft:
    """Gives a config that has none a folder for its sequences."""
    if plan.playback.folder:
        return Draft(text)
    folder = usual_folder(plan.file)
    change = f"set folder = {toml_value(folder)} under [playback]"
    return Draft(_with_key(text, "playback", "folder", folder), [change])


def _ddp_input(first_channel: int) -> Keys:
    """As with Keep Channel Numbers. No upload says whether that is on."""
    return {"protocol": "ddp", "offset": first_channel - 1, "start_channel": 1}


def _with_room(text: str, plan: Plan, channels: list[int]) -> tuple[str, Plan]:
    if not channels or min(channels) >= plan.playback.first_channel:
        return text, plan
    matched_outputs(text, plan, Patch("", 1))  # refuses inline tables
    text = lowered(text, plan, min(channels))
    return text, checked_plan(text, plan.path)


def _leaves_remember_open(text: str) -> bool:
    """A `[server]` that is written inline cannot take another line."""
    sections = split_sections(text)
    is_inline = any(line.key.partition(".")[0] == "server" for line in sections[0].lines)
    return not (is_inline or any(s.name == "server" and s.line_of("remember") for s in sections))


def _with_key(text: str, table: str, key: str, value: str | bool) -> str:
    sections = split_sections(text)
    if not any(each.name == table for each in sections):
        sections.append(split_sections(f"\n[{table}]\n")[1])
    next(each for each in sections if each.name == table).set(key, toml_value(value))
    return joined(sections)

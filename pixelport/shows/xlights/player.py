"""The patch that plays a whole show and feeds each of its controllers, as xLights itself would.

The controllers go on doing their own nulls, colour order and brightness, so every channel is
passed on as it is, over the protocol and to the address that the show has for it. A player
may also be one of those controllers, as a Pi with a hat often is. It then drives that one's ports.
"""

from bisect import bisect_right
from ipaddress import ip_address
from itertools import count, pairwise

from pixelport.config.load import parse_plan
from pixelport.config.problems import ConfigError
from pixelport.config.schema import MAX_CHANNELS
from pixelport.errors import InputError
from pixelport.mapping.parts import Part
from pixelport.protocols import ddp
from pixelport.shows.xlights.assembly import Draft, assemble, check_limit
from pixelport.shows.xlights.config_text import input_table, output_table, quoted_label
from pixelport.shows.xlights.controller import port_drafts
from pixelport.shows.xlights.inputs import is_multicast, network_blocks
from pixelport.shows.xlights.networks import Controller, Network
from pixelport.shows.xlights.notes import Notes
from pixelport.shows.xlights.patch import UNWIRED, Keys, Patch, Port
from pixelport.shows.xlights.relay import Relay
from pixelport.shows.xlights.runs import MAX_NAME, Run
from pixelport.shows.xlights.show import Show

PLAYER_NAME = "xLights player"
# For live data, where the usual port would take what this server sends to its own machine.
_OTHER_DDP_PORT = ddp.PORT + 1
# A serial controller's protocol, and the `serial` driver's name for it. "DMX" is an Enttec Pro.
_SERIAL_PROTOCOLS = {"dmx": "enttec", "opendmx": "dmx", "renard": "renard"}


def player_patch(
    show: Show,
    itself: Controller | None = None,
    part: Part | None = None,
    *,
    layout_file: bool = False,
) -> Patch:
    """`itself` is the controller that this server is, and `part` that of its ports."""
    notes = Notes()
    driven = None if itself is None or itself.is_player else itself
    stop = max((each.channels.stop for each in show.controllers), default=1)
    for model in show.models:
        if model.fault or model.channels.start > MAX_CHANNELS:
            notes.left_out(model.name, model.fault or f"starts past channel {MAX_CHANNELS}")
        else:
            stop = max(stop, model.channels.stop)
    channels = range(1, stop)
    if not channels:
        first = "the show has no channels: in xLights, add a controller and its models"
        raise InputError("\n".join([first, *notes]))
    check_limit("the show", stop - 1, "channels")
    targets = _Targets(notes)
    blocks = [
        (controller, block, number)
        for controller in show.controllers
        for number, block in enumerate(network_blocks(controller), 1)
    ]
    check_limit("the show", len(blocks), "outputs")
    spans = [range(b[0].channels.start, b[-1].channels.stop) for _, b, _ in blocks]
    rest = range(spans[-1].stop if spans else 1, channels.stop)
    relay = Relay(show, channels)
    runs = _runs_by_span(relay.runs, [*spans, rest])
    drafts = port_drafts(show, driven, part, notes) if driven else []
    for (controller, block, number), span, own in zip(blocks, spans, runs, strict=False):
        if controller is driven:
            continue
        title = controller.name[:MAX_NAME] + (f" ({number})" if number > 1 else "")
        part_keys, pieces = relay.pieces(title, span, own)
        first_keys, keys = targets.keys_of(controller, block)
        label = quoted_label("controller", title)
        drafts.append(Draft(label, title, first_keys, pieces, keys | part_keys))
    if rest:
        part_keys, pieces = relay.pieces("the show", rest, runs[-1])
        keys = {"driver": UNWIRED, **part_keys}
        drafts.append(Draft("no controller", "no-controller", {}, pieces, keys))
        for run in runs[-1]:
            notes.about(run.name, "has channels past the last controller's, which only show here")
    live: Keys = {"protocol": "ddp"}
    if targets.ddp_to_itself:
        live["port"] = _OTHER_DDP_PORT
        notes.add(
            f"a DDP controller has this machine's own address, so live data is taken on port "
            f"{_OTHER_DDP_PORT}"
        )
    patch = Patch(itself.name[:255] if itself else PLAYER_NAME, 1, [live], is_player=True)
    patch.show_channels, patch.saved = show.last_channel, show.saved
    return assemble(patch, drafts, notes, layout_file=layout_file)


def _runs_by_span(runs: list[Run], spans: list[range]) -> list[list[Run]]:
    """Those that start in each span, and of the earlier ones the one that reaches farthest."""
    starts = [span.start for span in spans]
    found: list[list[Run]] = [[] for _ in spans]
    for run in runs:
        found[bisect_right(starts, run.channels.start) - 1].append(run)
    for (before, own), start in zip(pairwise(found), starts[1:], strict=True):
        reaching = [run for run in before if run.channels.stop > start]
        own += sorted(reaching, key=lambda run: run.channels.stop)[-1:]
    return found


class _Targets:
    """Where each block of a controller's channels is sent."""

    def __init__(self, notes: Notes) -> None:
        self.ddp_to_itself = False
        self._notes = notes
        self._devices: set[str] = set()
        self._spare_devices = (f"/dev/ttyUSB{number}" for number in count())

    def keys_of(self, controller: Controller, block: list[Network]) -> tuple[Keys, Keys]:
        """The output's keys: those that are the user's to change, and those that are the show's."""
        if not (reason := _why_not_fed(controller, block[0])):
            first_keys, keys = self._driver_keys(controller, block[0])
            if not (reason := _why_refused(first_keys | keys, block)):
                return first_keys, keys
        self._notes.about(controller.name, f"{reason}, so it is only on the preview")
        return {}, {"driver": UNWIRED}

    def _driver_keys(self, controller: Controller, first: Network) -> tuple[Keys, Keys]:
        if first.kind in _SERIAL_PROTOCOLS:
            keys: Keys = {"driver": "serial", "protocol": _SERIAL_PROTOCOLS[first.kind]}
            if first.kind == "renard" and first.baud:
                keys["baud"] = first.baud
            return {"device": self._device(controller, first.address)}, keys
        multicast = first.kind == "e131" and is_multicast(first)
        keys = {"driver": first.kind, "host": "multicast" if multicast else first.address}
        if first.kind == "ddp":
            self.ddp_to_itself |= _is_loopback(first.address)
            return {}, keys | {"offset": first.ddp_offset}
        keys |= {"universe": first.universe, "channels_per_universe": len(first.channels)}
        # As xLights does it, since the rig is known to work with that.
        keys["sync"] = controller.sync_universe > 0
        if first.kind == "e131":
            keys["priority"] = controller.priority
            if keys["sync"]:
                keys["sync_universe"] = controller.sync_universe
        return {}, keys

    def _device(self, controller: Controller, port: str) -> str:
        device = port
        while not device.startswith("/dev/tty") or device in self._devices:
            device = next(self._spare_devices)
        if device != port:
            self._notes.add(
                f"{controller.name[:255]!r} is on {port[:40]!r} in xLights, and on {device} here: "
                "check its `device`"
            )
        self._devices.add(device)
        return device


def _why_not_fed(controller: Controller, network: Network) -> str:
    if not controller.active:
        return "is inactive in xLights"
    if network.kind == "null":
        return "is a null controller"
    if network.kind not in ("ddp", "e131", "artnet", *_SERIAL_PROTOCOLS):
        return f"takes {network.kind[:40]!r}, which pixelport does not send"
    if network.kind not in _SERIAL_PROTOCOLS and not network.address:
        return "has no address"
    return ""


def _why_refused(keys: Keys, block: list[Network]) -> str:
    """Each driver knows its own limits, so the output is tried by itself."""
    size = block[-1].channels.stop - block[0].channels.start
    output = Port("", "trial", {}, [], keys | {"format": "raw", "channels": size})
    try:
        parse_plan(input_table({"protocol": "ddp", "port": 1}) + output_table(output, output.name))
    except ConfigError as error:
        return f"cannot be sent to ({error.problems[0].text})"
    return ""


def _is_loopback(address: str) -> bool:
    try:
        return ip_address(address).is_loopback
    except ValueError:
        return address.lower() == "localhost"

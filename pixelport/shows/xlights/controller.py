"""The patch that lets this server stand in for one controller of a show.

Every model with channels on the controller gets an output: that of its port or, with a note, one
of its own. All are on the preview, since a show does not say how this machine is wired.
"""

from pixelport.config.schema import MAX_PIXELS, MAX_TABLES
from pixelport.errors import InputError
from pixelport.mapping.parts import Part
from pixelport.shows.xlights.assembly import Draft, assemble, check_limit
from pixelport.shows.xlights.config_text import quoted_label
from pixelport.shows.xlights.connections import PortKind, Settings
from pixelport.shows.xlights.inputs import inputs_of
from pixelport.shows.xlights.models import RGB_NODE
from pixelport.shows.xlights.networks import Controller
from pixelport.shows.xlights.notes import Notes
from pixelport.shows.xlights.patch import UNWIRED, Keys, Patch
from pixelport.shows.xlights.ports import ports_of
from pixelport.shows.xlights.relay import Relay
from pixelport.shows.xlights.runs import MAX_NAME, Run, gap_run
from pixelport.shows.xlights.show import Show
from pixelport.shows.xlights.strings import PixelPort, piece_of, usual_part
from pixelport.shows.xlights.uploads import VirtualString, upload_of, virtual_strings

_NAMES = {
    PortKind.SERIAL: "serial",
    PortKind.PWM: "pwm",
    PortKind.PANEL: "panel",
    PortKind.SCREEN: "screen",
}
# xLights' serial protocols that the `serial` driver has, and its names for them.
_SERIAL_PROTOCOLS = {
    **dict.fromkeys(("dmx", "dmx512", "dmx-open", "opendmx"), "dmx"),
    "dmx-pro": "enttec",
    "renard": "renard",
}


def patch_of(
    show: Show, controller: Controller, part: Part | None, *, layout_file: bool = False
) -> Patch:
    """With `layout_file` the pixels' places are in the patch's `places`, and not its strings."""
    notes = Notes()
    drafts = port_drafts(show, controller, part, notes)
    patch = Patch(controller.name[:255], controller.first_channel, inputs_of(controller, notes))
    patch.show_channels, patch.saved = show.last_channel, show.saved
    return assemble(patch, drafts, notes, layout_file=layout_file)


def port_drafts(show: Show, controller: Controller, part: Part | None, notes: Notes) -> list[Draft]:
    return _Drafter(show, controller, part, notes).drafts()


def _on_preview(part: Part) -> Keys:
    return {"driver": UNWIRED, "part": part.name}


class _Drafter:
    def __init__(self, show: Show, controller: Controller, part: Part | None, notes: Notes) -> None:
        self._show, self._controller, self._part, self._notes = show, controller, part, notes
        self._ports = ports_of(show, controller, notes)
        self._relay: Relay | None = None
        firsts = (runs[0] for (kind, _), runs in self._ports.runs.items() if kind is PortKind.PIXEL)
        self._first_order = next(filter(None, (r.connection.settings.order for r in firsts)), None)

    def drafts(self) -> list[Draft]:
        drafts = [
            self._pixel_port(number, runs)
            if kind is PortKind.PIXEL
            else self._other_port(kind, number, runs)
            for (kind, number), runs in self._ports.runs.items()
        ]
        loose = self._ports.loose
        room = max(1, MAX_TABLES["output"] - len(drafts))
        if len(loose) > room:
            self._notes.add(f"the last {len(loose) - room + 1} models with no port share an output")
            loose[room - 1 :] = [[run for runs in loose[room - 1 :] for run in runs]]
        drafts += map(self._own_output, loose)
        self._note_overruns(drafts)
        self._note_wled_starts()
        return drafts or [self._no_models()]

    def _pixel_port(self, number: int, runs: list[Run]) -> Draft:
        label, controller = f"port {number}", self._controller
        if any(run.remote for run in runs):
            self._notes.add(
                f"{label} feeds a smart remote: its strings are chained on one plain data line"
            )
        strings = virtual_strings(runs, controller, self._first_order, self._notes)
        port = self._strings(strings, label, upload_of(controller).counts_pixels)
        return Draft(label, f"port-{number}", _on_preview(port.part), port.pieces)

    def _strings(self, strings: list[VirtualString], label: str, counts_pixels: bool) -> PixelPort:
        first = self._controller.first_channel
        return PixelPort(
            strings, label, self._part, first, self._notes, counts_pixels=counts_pixels
        )

    def _own_output(self, runs: list[Run]) -> Draft:
        """Nothing is uploaded for it, so it has its own settings and none of the vendor's."""
        first = runs[0]
        name = first.model.name[:MAX_NAME] if runs[1:] and first.model else first.name
        strings = [
            VirtualString([run], run.connection.settings)
            if run.connection.kind is PortKind.PIXEL
            else VirtualString([run], Settings(), "RGB")
            for run in runs
        ]
        port = self._strings(strings, f"output {name!r}", False)
        return Draft(quoted_label("model", name), name, _on_preview(port.part), port.pieces)

    def _other_port(self, kind: PortKind, number: int, runs: list[Run]) -> Draft:
        """It gets every channel from its first to its last, as it was sent."""
        label, first = f"{kind.value} {number}", min(runs, key=lambda run: run.channels.start)
        start, slot_one = first.channels.start, None
        if kind is PortKind.SERIAL:
            start = slot_one = start - first.connection.dmx_channel + 1
            self._note_serial(label, runs, slot_one)
        else:
            what = "a PWM pin" if kind is PortKind.PWM else f"a {kind.value}"
            for run in runs:
                self._notes.about(
                    run.name,
                    f"is on {what}, which pixelport does not drive: it shows on the preview",
                )
        stop = max(run.channels.stop for run in runs)
        channels = range(max(start, self._controller.first_channel), stop)
        keys, pieces = self._relay_of_ports().pieces(label, channels, runs, slot_one=slot_one)
        name = f"{_NAMES[kind]}-{number}"
        return Draft(label, name, {"driver": UNWIRED}, pieces, keys)

    def _relay_of_ports(self) -> Relay:
        if self._relay is None:
            stop = max(run.channels.stop for runs in self._ports.runs.values() for run in runs)
            channels = range(self._controller.first_channel, stop)
            check_limit(f"controller {self._controller.name!r}", stop - channels.start, "channels")
            self._relay = Relay(self._show, channels)
        return self._relay

    def _note_serial(self, label: str, runs: list[Run], slot_one: int) -> None:
        protocol = runs[0].connection.protocol
        if ours := _SERIAL_PROTOCOLS.get(protocol.lower()):
            keys = f'driver = "serial", protocol = "{ours}" and its `device`'
            self._notes.add(f"{label} is a {protocol!r} line: to drive it, set {keys}")
        else:
            self._notes.add(f"{label} is a {protocol!r} line, which pixelport does not drive")
        for run in runs:
            # 1 is also what xLights has for a model whose address was never set.
            if run.connection.dmx_channel not in (1, run.channels.start - slot_one + 1):
                self._notes.about(
                    run.name,
                    "has a DMX channel that its start channel does not agree with. As in xLights, "
                    "the start channel wins: check its `dmx_address`",
                )

    def _note_overruns(self, drafts: list[Draft]) -> None:
        for run in (run for draft in drafts for piece in draft.pieces for run in piece.members):
            beyond = run.channels.stop - self._controller.channels.stop
            if run.model and 0 < beyond < len(run.channels):
                self._notes.about(
                    run.name,
                    f"has its last {beyond} channels past the controller's: xLights does not send "
                    "them here until the controller is made larger",
                )

    def _note_wled_starts(self) -> None:
        """WLED has no start channels: each port takes up where the one before it ended."""
        if upload_of(self._controller).title != "WLED":
            return
        at = self._controller.first_channel
        for (kind, number), runs in self._ports.runs.items():
            if kind is PortKind.PIXEL:
                if runs[0].channels.start != at:
                    self._notes.add(
                        f"port {number} reads its models' own channels. A WLED would read others, "
                        "since the port does not start where the one before it ends"
                    )
                at += runs[-1].channels.stop - runs[0].channels.start

    def _no_models(self) -> Draft:
        controller = self._controller
        if self._ports.lost:
            first = (
                f"no model of controller {controller.name!r} can be placed: correct it in xLights"
            )
            raise InputError("\n".join([first, *self._notes]))
        self._notes.add("no model has channels on this controller, so one string shows them all")
        first_channel = controller.first_channel
        count = min(max(controller.channels.stop - first_channel, 1), MAX_PIXELS // 3 * 3)
        run = gap_run("no model", range(first_channel, first_channel + count), RGB_NODE)
        part = self._part or usual_part(3)
        return Draft("no models", "no-models", _on_preview(part), [piece_of(run, 3)])

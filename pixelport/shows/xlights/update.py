"""Merges a patch into a config, and keeps what the user put there.

The config is edited as text, so that comments and order survive. An output is matched to the
patch's by its label and a string by its name, so a string takes the user's keys along to another
port. `marks` decides key by key whose value stands.
"""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime

from pixelport.config.plan import Output, Plan
from pixelport.config.schema import INHERITED_KEYS, StringTable
from pixelport.config.sections import Line, Section, joined, split_sections
from pixelport.errors import InputError
from pixelport.mapping.parts import find_part
from pixelport.shows.xlights import config_text, marks
from pixelport.shows.xlights.config_text import MARK, NOTE, TUNED_KEYS, toml_value
from pixelport.shows.xlights.patch import UNWIRED, Keys, Patch, Port

SET_ITS_PART = "set its `part`"

_PORT_NAME = re.compile(r"port-(\d{1,6})")
_ONE_STRING_KEYS = tuple(
    key for key in StringTable.__struct_fields__ if key not in ("name", *INHERITED_KEYS)
)


@dataclass(eq=False, slots=True)
class _Output:
    head: Section
    name: str
    resolved: Output | None = None  # None if this update adds it
    strings: list[Section] = field(default_factory=list)
    label: str | None = None  # None if it is the user's own
    show_colours: int = 0  # of the widest pixels that the last import gave it


# Is asked about an output's label, or an input's protocol.
Covers = Callable[[str], bool]


def updated_config(
    text: str, plan: Plan, patch: Patch, *, rewire: bool = False, only: Covers | None = None
) -> tuple[str, list[str]]:
    """The new text of the config that gave `plan`, and a line for each thing that changed.

    With `rewire`, outputs that are still on the preview get the patch's drivers, as new ones do.
    With `only`, the patch is one part of a show, as an upload is, and the rest stays as it is.
    """
    updater = _Updater(text, plan, patch, rewire, only)
    updater.update(plan)
    return updater.text(), updater.changes


def matched_outputs(text: str, plan: Plan, patch: Patch) -> dict[str, Output]:
    """By label, the outputs that an update would take for the show's."""
    outputs = _Updater(text, plan, patch, False, None).outputs
    return {each.label: each.resolved for each in outputs if each.label and each.resolved}


def is_a_players(text: str) -> bool:
    """Whether this config was imported to feed a show's controllers."""
    labels = (marks.label_of(section) or "" for section in split_sections(text))
    return any(label.startswith(("controller ", "no controller")) for label in labels)


def _new(table: str) -> Section:
    return split_sections(f"\n{table}")[1]


class _Updater:
    def __init__(
        self, text: str, plan: Plan, patch: Patch, rewire: bool, only: Covers | None
    ) -> None:
        self.changes: list[str] = []
        self._patch, self._rewire = patch, rewire
        self._is_whole = only is None
        self._covers: Covers = only or (lambda _: True)
        self._sections = split_sections(text)
        self.outputs = self._find_outputs(plan)
        self._match_ports()

    def update(self, plan: Plan) -> None:
        if self._is_whole:
            self._replace_notes()
        self._update_server()
        self._update_inputs()
        for output in self.outputs:
            if output.label and not self._covers(output.label):
                output.label = None
        moved = self._moved_strings(plan)
        self._update_outputs()
        self._update_playback(moved)

    def text(self) -> str:
        strings = {output.head: output.strings for output in self.outputs}
        return joined(each for head in self._sections for each in (head, *strings.get(head, ())))

    def _named(self, name: str) -> list[Section]:
        return [section for section in self._sections if section.name == name]

    def _find_outputs(self, plan: Plan) -> list[_Output]:
        """Takes each string's section out of the list, and into its output."""
        heads = self._named("output")
        inline = {line.key.partition(".")[0] for line in self._sections[0].lines}
        if (
            inline & {"input", "output", "playback", *(("server",) if self._patch.server else ())}
            or any(head.get("string") is not None for head in heads)
            or any(
                s.name in ("input", "output") and "[[" not in s.header.code for s in self._sections
            )
        ):
            raise InputError(
                "--update needs each table under a header of its own: write [server], [playback], "
                "[[input]], [[output]] and [[output.string]], not inline tables"
            )
        resolved = iter(plan.outputs)
        outputs: list[_Output] = []
        for section in self._sections:
            if section.name == "output":
                output = next(resolved)
                outputs.append(_Output(section, output.name, output))
            elif section.name == "output.string":
                outputs[-1].strings.append(section)
        self._sections = [each for each in self._sections if each.name != "output.string"]
        return outputs

    def _replace_notes(self) -> None:
        for section in self._sections[:2]:
            for lines in (section.above, section.lines):
                lines[:] = [
                    each for each in lines if each.code or not each.comment.startswith(NOTE)
                ]
        notes = config_text.notes_text(self._patch).split("\n")[:-1]
        self._sections[0].lines += [Line("", note) for note in notes]

    def _table(self, name: str, text: str) -> Section:
        return next(iter(self._named(name)), None) or self._insert_before_outputs(_new(text))

    def _insert_before_outputs(self, section: Section) -> Section:
        self._sections.insert(self._sections.index(self.outputs[0].head), section)
        return section

    def _update_server(self) -> None:
        for key, value in self._patch.server.items():
            if (server := self._table("server", "[server]\n")).get(key) != value:
                server.set(key, toml_value(value))
                self.changes.append(f"set {key} = {toml_value(value)} under [server]")

    def _moved_strings(self, plan: Plan) -> int:
        """How many strings now start at another channel of the show than they did."""
        shift = self._patch.first_channel - plan.playback.first_channel
        starts = {k["name"]: k["start_channel"] for port in self._patch.ports for k in port.strings}
        return sum(
            string.name in starts and starts[string.name] != string.start_channel - shift
            for output in self.outputs
            if output.label and output.resolved
            for string in output.resolved.chain.strings
        )

    def _update_playback(self, moved: int) -> None:
        patch = self._patch
        section = self._table("playback", config_text.playback_table(patch))
        keys: Keys = {"first_channel": patch.first_channel}
        # An upload does not say when its layout was saved, and so which sequences are older.
        if moved and self._is_whole:
            when = datetime.fromtimestamp(int(min(patch.saved or time.time(), time.time())), UTC)
            section.set("channels_moved", toml_value(f"{when:%Y-%m-%dT%H:%M:%SZ}"))
            self.changes.append(
                f"moved {moved} string{'s' * (moved > 1)} to other channels of the show: render "
                "its sequences again"
            )
        if section.line_of("channels_moved") and patch.show_channels:
            keys["show_channels"] = patch.show_channels
        marks.merge(section, keys)

    def _update_inputs(self) -> None:
        inputs = {s: str(s.get("protocol")).lower() for s in self._named("input")}
        inputs = {section: kind for section, kind in inputs.items() if self._covers(kind)}
        wanted = {keys["protocol"] for keys in self._patch.inputs}
        spare = [each for each in inputs if marks.is_marked(each.header)]
        if not (spare and self._is_whole):
            unmarked = wanted - {inputs[each] for each in spare}
            spare += [section for section, kind in inputs.items() if kind in unmarked]
        for keys in self._patch.inputs:
            # An input may have a port of the user's, which would not suit another protocol.
            fitting = [each for each in spare if inputs[each] == keys["protocol"]]
            if fitting := fitting or [each for each in spare if inputs[each] not in wanted]:
                spare.remove(section := fitting[0])
                self._merge(section, keys, "an input")
                marks.set_mark(section.header, MARK)
            else:
                self._insert_before_outputs(_new(config_text.input_table(keys)))
                self.changes.append(f"added an input for {keys['protocol']}")
        for section in spare:
            if marks.is_marked(section.header):
                self._retire(section, "an input")

    def _match_ports(self) -> None:
        """By the mark, else by the name that an import gives, else by a model's name."""
        ports = self._patch.ports
        wanted, taken = {port.label for port in ports}, set[str]()
        by_name = {port.name: port.label for port in ports}
        by_string = {keys["name"]: port.label for port in ports for keys in port.strings}

        def marked(output: _Output) -> str | None:
            label = marks.label_of(output.head)
            # The output of a model that had no port goes with it to the port that it now has.
            return None if label and label.startswith("model ") and label not in wanted else label

        def named(output: _Output) -> str | None:
            found = _PORT_NAME.fullmatch(output.name)
            return f"port {int(found[1])}" if found else by_name.get(output.name)

        def by_model(output: _Output) -> str | None:
            strings = output.resolved.chain.strings if output.resolved else ()
            return next(filter(None, (by_string.get(each.name) for each in strings)), None)

        for clue in (marked, named, by_model, lambda output: marks.label_of(output.head)):
            for output in self.outputs:
                if output.label is None and (label := clue(output)) and label not in taken:
                    output.label = label
                    taken.add(label)

    def _update_outputs(self) -> None:
        wanted = {str(keys["name"]) for port in self._patch.ports for keys in port.strings}
        movable: dict[str, Section] = {}
        own_strings: dict[_Output, list[tuple[int, Section]]] = {}
        for output in self.outputs:
            _pin_start_channels(output)
            if output.label is None or output.resolved is None:
                continue
            for index, section in enumerate(output.strings):
                string = output.resolved.chain.strings[index]
                name = string.name
                if marks.is_marked(section.header):
                    output.show_colours = max(output.show_colours, len(string.canvas_colours))
                if name in wanted and name not in movable:
                    movable[name] = section
                    continue
                if marks.is_marked(section.header):
                    self._retire(section, f"string {name!r}")
                else:
                    self.changes.append(f"kept string {name!r}, which is not in the show")
                own_strings.setdefault(output, []).append((index, section))
            output.strings = []
        outputs = {output.label: output for output in self.outputs if output.label}
        for port in self._patch.ports:
            output = outputs.get(port.label) or self._add_output(port)
            self._update_head(output, port)
            output.strings = [self._string(keys, movable, output.head) for keys in port.strings]
        for output in outputs.values():
            for index, section in own_strings.get(output, ()):
                output.strings.insert(index, section)
            if not any(each.name for each in output.strings) and not _is_one_string(output.head):
                untouched: Keys = {"driver": UNWIRED, "part": "WS2811"}
                self._retire(output.head, f"output {output.name!r}", untouched)

    def _update_head(self, output: _Output, port: Port) -> None:
        head, what = output.head, f"output {output.name!r}"
        marks.set_mark(head.header, f"{MARK} {port.label}")
        if _is_one_string(head):
            self.changes.append(f"replaced the one string of {what}")
        marks.remove(head, *_ONE_STRING_KEYS)
        keys, driver = port.keys, head.get("driver") or UNWIRED
        self._widen_part(output, port, on_preview=driver == UNWIRED)
        self._note_wide_part(output, port)
        if self._rewire and driver == UNWIRED != port.first_keys.get("driver", driver):
            for key, value in port.first_keys.items():
                if key != "part" or not head.line_of(key):
                    head.set(key, toml_value(value))
            self.changes.append(f"put {what} on the {port.first_keys['driver']} driver")
        if "driver" in keys and not marks.follows_the_show(head, "driver", keys["driver"]):
            return  # the show's address would mean nothing to the user's driver
        if keys.get("driver", driver) != driver:
            marks.remove(head, "protocol", "device")
            for key, value in port.first_keys.items():
                head.set(key, toml_value(value))
        self._merge(head, keys, what)

    def _widen_part(self, output: _Output, port: Port, *, on_preview: bool) -> None:
        """The part is the user's, but on the preview it stands for no real pixels."""
        needed = find_part(str(port.first_keys.get("part", "")))
        if not (needed and output.resolved) or output.resolved.chain.part.colours >= needed.colours:
            return
        if on_preview:
            output.head.set("part", toml_value(needed.name))
        self.changes.append(
            f"output {output.name!r} now has pixels of {needed.colours} colours: "
            + (f"its part is {needed.name}" if on_preview else SET_ITS_PART)
        )

    def _note_wide_part(self, output: _Output, port: Port) -> None:
        """The part stays, since the show may only have stopped using the white of real pixels."""
        needed = find_part(str(port.first_keys.get("part", "")))
        if not (needed and output.resolved):
            return
        chain, before = output.resolved.chain, output.show_colours
        if needed.colours < before == chain.part.colours:
            self.changes.append(
                f"output {output.name!r} now has pixels of only {needed.colours} colours, but "
                f"keeps its part, {chain.part.name}: if the pixels were replaced, change `part`"
            )

    def _string(self, keys: Keys, movable: dict[str, Section], head: Section) -> Section:
        what = f"string {keys['name']!r}"
        if (section := movable.pop(str(keys["name"]), None)) is None:
            self.changes.append(f"added {what}")
            return _new(config_text.string_table(keys))
        # A setting that the user gave the whole output is not overruled by a new one below it.
        for key in (key for key in INHERITED_KEYS if key in TUNED_KEYS and key in keys):
            if head.line_of(key) and not section.line_of(key):
                self.changes.append(
                    f"{what}: kept its output's {key}, where the show has {toml_value(keys[key])}"
                )
                keys = {name: value for name, value in keys.items() if name != key}
        marks.remove(section, "address", *({"positions", "pixels"} - keys.keys()))
        self._merge(section, keys, what)
        marks.set_mark(section.header, MARK)
        return section

    def _merge(self, section: Section, keys: Keys, what: str) -> None:
        if changes := marks.merge(section, keys):
            self.changes.append(f"{what}: {'; '.join(changes)}")

    def _add_output(self, port: Port) -> _Output:
        name, names = port.name, {output.name for output in self.outputs}
        while name in names:
            name += "-new"
        head = _new(config_text.output_table(port, name))
        self._sections.insert(self._sections.index(self.outputs[-1].head) + 1, head)
        self.outputs.append(_Output(head, name, label=port.label))
        self.changes.append(f"added output {name!r}, on the {head.get('driver')} driver")
        return self.outputs[-1]

    def _retire(self, section: Section, what: str, written: Keys | None = None) -> None:
        """A table that the user has added to stays in the file, as comments."""
        if marks.holds_the_users_work(section, written or {}):
            marks.remove(section, "positions")  # they are long, and the show has them
            section.comment_out()
            self.changes.append(f"commented out {what}, which the show no longer puts here")
        else:
            section.above, section.header, section.lines = [], Line(), []
            self.changes.append(f"removed {what}, which the show no longer puts here")


def _is_one_string(head: Section) -> bool:
    return any(head.line_of(key) for key in ("pixels", "channels", "ledmap"))


def _pin_start_channels(output: _Output) -> None:
    """A string that starts "after the one before" must not move when that one does."""
    strings = output.resolved.chain.strings if output.resolved else ()
    for section, string in zip(output.strings or [output.head], strings, strict=True):
        if not (section.line_of("start_channel") or section.line_of("address")):
            section.set("start_channel", str(string.start_channel))

"""Brings a changed xLights layout into a config, and keeps what the user put there."""

import re
from dataclasses import dataclass, field

from pixelport.config.plan import Output, Plan
from pixelport.config.schema import INHERITED_KEYS, StringTable
from pixelport.config.sections import Line, Section, joined, split_sections
from pixelport.errors import InputError
from pixelport.shows.xlights import config_text
from pixelport.shows.xlights.config_text import MARK, NOTE, UNMARKED_KEYS, toml_value
from pixelport.shows.xlights.patch import Keys, Patch, Port

_PORT = re.compile(rf"(?:{MARK} port |port-)(\d{{1,6}})\b")
_ONE_STRING_KEYS = tuple(
    key for key in StringTable.__struct_fields__ if key not in ("name", *INHERITED_KEYS)
)


@dataclass(slots=True)
class _Output:
    head: Section
    resolved: Output
    strings: list[Section] = field(default_factory=list)
    port: int | None = None


def updated_config(text: str, plan: Plan, patch: Patch) -> tuple[str, list[str]]:
    """The new text of the config that gave `plan`, and a line for each thing added or removed."""
    updater = _Updater(text, plan, patch)
    return updater.text(), updater.changes


def _new(table: str) -> Section:
    return split_sections(f"\n{table}")[1]


class _Updater:
    def __init__(self, text: str, plan: Plan, patch: Patch) -> None:
        self.changes: list[str] = []
        self._patch = patch
        self._sections = split_sections(text)
        self._outputs = self._find_outputs(plan)
        self._replace_notes()
        self._update_playback()
        self._update_inputs()
        self._match_ports()
        self._update_outputs()

    def text(self) -> str:
        strings = {output.head: output.strings for output in self._outputs}
        return joined(each for head in self._sections for each in (head, *strings.get(head, ())))

    def _named(self, name: str) -> list[Section]:
        return [section for section in self._sections if section.name == name]

    def _find_outputs(self, plan: Plan) -> list[_Output]:
        """Takes each string's section out of the list, and into its output."""
        heads = self._named("output")
        inline = {line.key.partition(".")[0] for line in self._sections[0].lines}
        if (
            inline & {"input", "output", "playback"}
            or any(head.get("string") is not None for head in heads)
            or any(
                s.name in ("input", "output") and "[[" not in s.header.code for s in self._sections
            )
        ):
            raise InputError(
                "--update needs each table under a header of its own: write [playback], "
                "[[input]], [[output]] and [[output.string]], not inline tables"
            )
        resolved = iter(plan.outputs)
        outputs: list[_Output] = []
        for section in self._sections:
            if section.name == "output":
                outputs.append(_Output(section, next(resolved)))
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

    def _update_playback(self) -> None:
        for section in self._named("playback"):
            _update(section, {"first_channel": self._patch.first_channel})
            return
        self._insert_before_outputs(_new(config_text.playback_table(self._patch)))

    def _insert_before_outputs(self, section: Section) -> None:
        first = self._outputs[0].head
        self._sections.insert(self._sections.index(first), section)

    def _update_inputs(self) -> None:
        spare = [each for each in self._named("input") if _marked(each.header)]
        if not spare:
            protocols = {keys["protocol"] for keys in self._patch.inputs}
            spare = [s for s in self._named("input") if str(s.get("protocol")).lower() in protocols]
        for keys in self._patch.inputs:
            if spare:
                section = spare.pop(0)
                if str(section.get("protocol")).lower() != keys["protocol"]:
                    self.changes.append(f"changed an input to {keys['protocol']}")
                _update(section, keys)
                _mark(section, MARK)
            else:
                self._insert_before_outputs(_new(config_text.input_table(keys)))
                self.changes.append(f"added an input for {keys['protocol']}")
        for section in spare:
            if _marked(section.header):
                self._retire(section, "an input")

    def _match_ports(self) -> None:
        """By the mark, else by the name that an import gives, else by a model's name."""
        taken: set[int] = set()
        port_of_model = {keys["name"]: p.number for p in self._patch.ports for keys in p.strings}

        def marked(output: _Output) -> int | None:
            return int(found[1]) if (found := _PORT.match(output.head.header.comment)) else None

        def named(output: _Output) -> int | None:
            return int(found[1]) if (found := _PORT.fullmatch(output.resolved.name)) else None

        def by_model(output: _Output) -> int | None:
            ports = (port_of_model.get(each.name) for each in output.resolved.chain.strings)
            return next(filter(None, ports), None)

        for clue in (marked, named, by_model):
            for output in self._outputs:
                if output.port is None and (port := clue(output)) and port not in taken:
                    output.port = port
                    taken.add(port)

    def _update_outputs(self) -> None:
        wanted = {str(keys["name"]) for port in self._patch.ports for keys in port.strings}
        movable: dict[str, list[Section]] = {}
        own_strings: dict[int, list[tuple[int, Section]]] = {}
        for output in self._outputs:
            _pin_start_channels(output)
            if output.port is None:
                continue
            for index, section in enumerate(output.strings):
                name = output.resolved.chain.strings[index].name
                if name in wanted:
                    movable.setdefault(name, []).append(section)
                    continue
                if _marked(section.header):
                    self._retire(section, f"string {name!r}")
                else:
                    self.changes.append(f"kept string {name!r}, which is not in the show")
                own_strings.setdefault(output.port, []).append((index, section))
            output.strings = []
        outputs = {output.port: output for output in self._outputs if output.port}
        for port in self._patch.ports:
            output = outputs.get(port.number) or self._add_output(port)
            _mark(output.head, f"{MARK} port {port.number}")
            if output.head.get("pixels") or output.head.get("ledmap"):
                self.changes.append(f"replaced the one string of output {output.resolved.name!r}")
            _remove(output.head, *_ONE_STRING_KEYS)
            output.strings = [self._string(keys, movable) for keys in port.strings]
        for number, output in outputs.items():
            for index, section in own_strings.get(number, ()):
                output.strings.insert(index, section)
            if not any(each.name for each in output.strings) and not output.head.get("pixels"):
                _comment_out(output.head)
                self.changes.append(f"commented out output {output.resolved.name!r}: it is empty")

    def _string(self, keys: Keys, movable: dict[str, list[Section]]) -> Section:
        if not (old := movable.get(str(keys["name"]))):
            self.changes.append(f"added string {keys['name']!r}")
            return _new(config_text.string_table(keys))
        section = old.pop(0)
        _remove(section, "address", *(() if "positions" in keys else ("positions",)))
        _update(section, keys)
        _mark(section, MARK)
        return section

    def _add_output(self, port: Port) -> _Output:
        name = config_text.port_name(port)
        while any(output.resolved.name == name for output in self._outputs):
            name += "-new"
        head, last = _new(config_text.output_table(port, name)), self._outputs[-1]
        self._sections.insert(self._sections.index(last.head) + 1, head)
        self._outputs.append(_Output(head, last.resolved, port=port.number))
        self.changes.append(f"added output {name!r}, on the preview")
        return self._outputs[-1]

    def _retire(self, section: Section, what: str) -> None:
        """A table that the user has added to stays in the file, as comments."""
        lines = (*section.above, section.header, *section.lines)
        own_keys = any(
            e.key and e.key not in UNMARKED_KEYS and not _marked(e) for e in section.lines
        )
        if own_keys or any(_has_own_comment(line) for line in lines):
            _comment_out(section)
            self.changes.append(f"commented out {what}, which the show no longer puts here")
        else:
            section.above, section.header, section.lines = [], Line(), []
            self.changes.append(f"removed {what}, which the show no longer puts here")


def _marked(line: Line) -> bool:
    return line.comment.startswith(MARK)


def _has_own_comment(line: Line) -> bool:
    return not re.fullmatch(rf"({MARK}( port \d+)?)?", line.comment.strip())


def _update(section: Section, keys: Keys) -> None:
    """Sets `keys`, and removes those that an earlier import set and this one does not."""
    _remove(section, *(e.key for e in section.lines if _marked(e) and e.key and e.key not in keys))
    for key, value in keys.items():
        section.set(key, toml_value(value), "" if key in UNMARKED_KEYS else MARK)


def _remove(section: Section, *keys: str) -> None:
    """The user's comment on a key outlives the key, since the user did not ask for this."""
    for key in keys:
        if (line := section.line_of(key)) and _has_own_comment(line):
            line.code = line.indent
        section.remove(key)


def _comment_out(section: Section) -> None:
    _remove(section, "positions")  # they are long, and the show has them
    section.comment_out()


def _mark(section: Section, mark: str) -> None:
    header = section.header
    if not _marked(header):
        section.header = Line(f"{header.code.rstrip()}  ", f"{mark}  {header.comment}".rstrip())


def _pin_start_channels(output: _Output) -> None:
    """A string that starts "after the one before" must not move when that one does."""
    for section, string in zip(
        output.strings or [output.head], output.resolved.chain.strings, strict=True
    ):
        if section.get("start_channel") is None and section.get("address") is None:
            section.set("start_channel", str(string.start_channel))

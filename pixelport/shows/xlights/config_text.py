"""Writes a patch as a config. The comments that say "xLights" tell an update what is its own.

A table's mark holds its label, by which an update finds it under any name. The mark of a setting
that people tune repeats the show's value, so that an update can tell who changed it since.
"""

from collections.abc import Iterator

from pixelport.config.starter import REMEMBERS
from pixelport.shows.xlights.patch import Keys, Patch, Port, Value
from pixelport.text import printable

MARK = "# xLights"
NOTE = "# From xLights: "
# Always xLights', so they need no mark.
UNMARKED_KEYS = ("name", "pixels", "start_channel", "protocol", "positions")
# A user's own value for one of these outlives an update. The others decide what a string is.
TUNED_KEYS = (
    *("order", "brightness", "gamma", "reverse", "zigzag", "nulls_before", "nulls_after"),
    *("dimmers", "driver", "host", "baud", "sync", "priority"),
)
_FOR_A_CONTROLLER = (
    "It runs as it is, on the preview. To light real pixels, set each output's `driver` and `part`."
)
_FOR_A_PLAYER = "It sends to the show's controllers: pixelport play SEQUENCE --config THIS_FILE"
_UPDATING = """\
# After a change in xLights: pixelport import xlights SHOW_DIR --update THIS_FILE
# That rewrites what is marked "xLights", and keeps everything else.
"""


def config_text(patch: Patch) -> str:
    use = _FOR_A_PLAYER if patch.is_player else _FOR_A_CONTROLLER
    tables = [
        f"# Imported from an xLights show.\n# {use}\n{_UPDATING}{notes_text(patch)}",
        f"[server]\nname = {toml_value(patch.name)}\n"
        f'on_loss = "fade"  # xLights stops sending without a goodbye\n'
        f"remember = true  # {REMEMBERS}\n{_lines(patch.server)}",
        playback_table(patch),
        *map(input_table, patch.inputs),
    ]
    for port in patch.ports:
        tables += [output_table(port, port.name), *map(string_table, port.strings)]
    return "\n".join(tables)


def notes_text(patch: Patch) -> str:
    lines = (line for note in patch.notes for line in _wrapped(printable(note)))
    return "".join(f"{NOTE}{line}\n" for line in lines)


def playback_table(patch: Patch) -> str:
    return (
        "[playback]\n# Channel 1 below is this channel of the show, and of its sequences.\n"
        f"first_channel = {patch.first_channel}  {MARK}\n{_lines(patch.playback)}"
    )


def input_table(keys: Keys) -> str:
    return f"[[input]]  {MARK}\n{_marked_lines(keys)}"


def output_table(port: Port, name: str) -> str:
    return (
        f"[[output]]  {MARK} {port.label}\nname = {toml_value(name)}\n"
        f"{_marked_lines(port.keys)}{_lines(port.first_keys)}"
    )


def string_table(keys: Keys) -> str:
    return f"[[output.string]]  {MARK}\n{_marked_lines(keys)}"


def quoted_label(kind: str, name: str) -> str:
    return f"{kind} {toml_value(name)}"


def mark_of(key: str, value: Value) -> str:
    if key in TUNED_KEYS:
        return f"{MARK}: {toml_value(value)}"
    return "" if key in UNMARKED_KEYS else MARK


def toml_value(value: Value) -> str:
    if isinstance(value, str):
        return f'"{"".join(map(_escaped, value))}"'
    if isinstance(value, list):
        items = (f"{v}" if isinstance(v, int) else f"[{v[0]:.10g}, {v[1]:.10g}]" for v in value)
        return f"[{', '.join(items)}]"
    return str(value).lower() if isinstance(value, int) else f"{value:.10g}"


def _escaped(character: str) -> str:
    if character in '"\\':
        return f"\\{character}"
    return character if character.isprintable() else f"\\U{ord(character):08X}"


def _lines(keys: Keys) -> str:
    return "".join(f"{key} = {toml_value(value)}\n" for key, value in keys.items())


def _marked_lines(keys: Keys) -> str:
    lines = (f"{key} = {toml_value(value)}  {mark_of(key, value)}" for key, value in keys.items())
    return "".join(f"{line.rstrip()}\n" for line in lines)


def _wrapped(note: str) -> Iterator[str]:
    """Breaks only after a comma, so that a search still finds each name of a list."""
    line = ""
    for piece in note.split(", "):
        if line and len(line) + len(piece) > 80:
            yield f"{line},"
            line = f"  {piece}"
        else:
            line = f"{line}, {piece}" if line else piece
    yield line

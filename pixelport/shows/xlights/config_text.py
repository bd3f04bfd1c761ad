"""Writes a patch as a config. The comments that say "xLights" tell an update what is its own."""

from collections.abc import Iterator

from pixelport.shows.xlights.patch import Keys, Patch, Port, Positions
from pixelport.text import printable

MARK = "# xLights"
NOTE = "# From xLights: "
# Always xLights', so they need no mark.
UNMARKED_KEYS = ("name", "pixels", "start_channel", "protocol", "positions")
_INTRODUCTION = """\
# It runs as it is, on the preview. To light real pixels, set each output's `driver` and `part`.
# After a change in xLights: pixelport import xlights SHOW_DIR --update THIS_FILE
# That rewrites what is marked "xLights", and keeps everything else.
"""


def config_text(patch: Patch) -> str:
    tables = [
        f"# Imported from an xLights show.\n{_INTRODUCTION}{notes_text(patch)}",
        f"[server]\nname = {toml_value(patch.name)}\n"
        'on_loss = "fade"  # xLights stops sending without a goodbye\n',
        playback_table(patch),
        *map(input_table, patch.inputs),
    ]
    for port in patch.ports:
        tables += [output_table(port, port_name(port)), *map(string_table, port.strings)]
    return "\n".join(tables)


def notes_text(patch: Patch) -> str:
    lines = (line for note in patch.notes for line in _wrapped(printable(note)))
    return "".join(f"{NOTE}{line}\n" for line in lines)


def playback_table(patch: Patch) -> str:
    return (
        "[playback]\n# Channel 1 below is this channel of the show, and of its sequences.\n"
        f"first_channel = {patch.first_channel}  {MARK}\n"
    )


def input_table(keys: Keys) -> str:
    return _table("[[input]]", keys)


def port_name(port: Port) -> str:
    return f"port-{port.number}"


def output_table(port: Port, name: str) -> str:
    return (
        f"[[output]]  {MARK} port {port.number}\nname = {toml_value(name)}\n"
        f'driver = "preview"\npart = {toml_value(port.part)}\n'
    )


def string_table(keys: Keys) -> str:
    return _table("[[output.string]]", keys)


def key_line(key: str, value: str | float | Positions) -> str:
    mark = "" if key in UNMARKED_KEYS else f"  {MARK}"
    return f"{key} = {toml_value(value)}{mark}\n"


def toml_value(value: str | float | Positions) -> str:
    if isinstance(value, str):
        return f'"{"".join(map(_escaped, value))}"'
    if isinstance(value, list):
        return f"[{', '.join(f'[{x:.10g}, {y:.10g}]' for x, y in value)}]"
    return str(value).lower() if isinstance(value, int) else f"{value:.10g}"


def _escaped(character: str) -> str:
    if character in '"\\':
        return f"\\{character}"
    return character if character.isprintable() else f"\\U{ord(character):08X}"


def _table(header: str, keys: Keys) -> str:
    return f"{header}  {MARK}\n" + "".join(key_line(key, value) for key, value in keys.items())


def _wrapped(note: str) -> Iterator[str]:
    """Breaks only between the names of a list, so that a search still finds each name."""
    line = ""
    for piece in note.split(", "):
        if line and len(line) + len(piece) > 80:
            yield f"{line},"
            line = f"  {piece}"
        else:
            line = f"{line}, {piece}" if line else piece
    yield line

"""Gives each string its places from the file that `[server] layout` names.

Places are only for drawing. So where an edit of the config has left the file behind, that string
is drawn without them, with a warning, and the lights are not held up.
"""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from pixelport.config.layout import Key, Layout, key_of, read_layout
from pixelport.config.plan import Output
from pixelport.config.problems import Problems
from pixelport.errors import InputError
from pixelport.mapping.strings import String
from pixelport.text import listed, shown

_MOST_NAMED = 5


def with_places(
    outputs: tuple[Output, ...],
    path: Path,
    problems: Problems,
    unsaved: Layout | None = None,
) -> tuple[tuple[Output, ...], list[str]]:
    """The outputs, and warnings. A string's own `positions` go before the file's.

    `unsaved` stands in for the file, which is about to hold it.
    """
    try:
        layout = read_layout(path) if unsaved is None else unsaved
    except InputError as error:
        problems.add(("server", "layout"), str(error))
        return outputs, []
    # A string keeps its places when it moves to another output, if its name is enough to tell.
    counts = Counter(name for _, name in layout)
    by_name = {key[1]: key for key in layout if counts[key[1]] == 1}
    present = {key_of(output.name, s.name) for output in outputs for s in output.chain.strings}
    used: set[Key] = set()
    resized: list[str] = []

    def placed(output: Output, string: String) -> String:
        key = key_of(output.name, string.name)
        if key not in layout:
            if key[1] not in by_name or by_name[key[1]] in present:
                return string
            key = by_name[key[1]]
        used.add(key)
        if string.positions is not None:
            return string
        if len(layout[key]) != string.nodes:
            resized.append(f"{shown(string.name)} ({len(layout[key])} for {string.nodes})")
            return string
        return replace(string, positions=layout[key])  # type: ignore[arg-type, unused-ignore]

    outputs = tuple(
        replace(o, chain=replace(o.chain, strings=tuple(placed(o, s) for s in o.chain.strings)))
        for o in outputs
    )
    warnings = []
    if resized:
        warnings.append(
            f"{path.name} has the wrong number of rows for {_some(resized)}, so the preview leaves "
            "those places out: give each pixel on the canvas one row, or import the show again"
        )
    if unused := [shown(name) for output, name in layout if (output, name) not in used]:
        warnings.append(
            f"{path.name} places {_some(unused)}, but the config has no such string: rename or "
            "remove those rows"
        )
    return outputs, warnings


def _some(names: list[str]) -> str:
    more = [f"{len(names) - _MOST_NAMED} more"] if len(names) > _MOST_NAMED else []
    return listed([*names[:_MOST_NAMED], *more])

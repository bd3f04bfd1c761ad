"""Finishes a patch: its strings get unique names, channels on the canvas, and their places."""

from dataclasses import dataclass, field

from pixelport.config.layout import name_in_file
from pixelport.config.schema import MAX_CHANNELS, MAX_PIXELS, MAX_TABLES
from pixelport.errors import InputError
from pixelport.shows.xlights.notes import Notes
from pixelport.shows.xlights.patch import Keys, Patch, Port
from pixelport.shows.xlights.places import inline_positions, layout_places
from pixelport.shows.xlights.strings import Piece

_LIMITS = {
    "outputs": MAX_TABLES["output"],
    "strings": MAX_TABLES["string"],
    "pixels": MAX_PIXELS,
    "channels": MAX_CHANNELS,
}
# In the order that a config reads best. The rest follow as they were made.
_FIRST_KEYS = ("pixels", "channels")


@dataclass(frozen=True, slots=True)
class Draft:
    """A `Port` whose strings are still pieces."""

    label: str
    name: str
    first_keys: Keys
    pieces: list[Piece]
    keys: Keys = field(default_factory=dict)


def check_limit(subject: str, count: int, what: str) -> None:
    if count > _LIMITS[what]:
        raise InputError(
            f"{subject} has {count} {what}, and the limit is {_LIMITS[what]}: spread its models "
            "over more controllers, and import each by itself"
        )


def assemble(patch: Patch, drafts: list[Draft], notes: Notes, *, layout_file: bool) -> Patch:
    pieces = [piece for draft in drafts for piece in draft.pieces]
    pixels = sum(n for piece in pieces if isinstance(n := piece.keys.get("pixels", 1), int))
    subject = "the show" if patch.is_player else f"controller {patch.name!r}"
    for count, what in ((len(drafts), "outputs"), (len(pieces), "strings"), (pixels, "pixels")):
        check_limit(subject, count, what)
    names = _unique([piece.run.name for piece in pieces])
    strings: list[Keys] = [
        {"name": name}
        | {key: piece.keys[key] for key in _FIRST_KEYS if key in piece.keys}
        | {"start_channel": piece.run.channels.start - patch.first_channel + 1}
        | piece.keys
        for name, piece in zip(names, pieces, strict=True)
    ]
    if layout_file:
        patch.places = dict(zip(names, layout_places(pieces), strict=True))
    else:
        for keys, more in zip(strings, inline_positions(pieces, notes), strict=True):
            keys |= more
    rest = iter(strings)
    for draft, name in zip(drafts, _unique([draft.name for draft in drafts]), strict=True):
        own = [next(rest) for _ in draft.pieces]
        patch.ports.append(Port(draft.label, name, draft.first_keys, own, draft.keys))
    patch.notes = list(notes)
    return patch


def _unique(names: list[str]) -> list[str]:
    """Also as a config and a layout file read them, which pass over some differences."""
    names = [name.strip() or "unnamed" for name in names]
    taken, counts, result = set(map(name_in_file, names)), dict[str, int](), []
    for name in names:
        unique, key = name, name_in_file(name)
        if key in counts:
            while name_in_file(unique) in taken:
                counts[key] += 1
                unique = f"{name} {counts[key]}"
        counts.setdefault(key, 1)
        taken.add(name_in_file(unique))
        result.append(unique)
    return result

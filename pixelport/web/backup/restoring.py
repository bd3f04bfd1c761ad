"""What the config would be after a restore. Nothing here saves, and all of it is slow.

A backup comes over the network, so it may choose no more than an edit may. It is often from
another machine, too. So where it names a file, a device or a pin that this config does not have,
this config's own stays, and a note says so. `check_file` has the last word, as for an edit.
"""

from collections.abc import Iterator

from pixelport.config.edit import Edit, edited
from pixelport.config.layout import parse_layout
from pixelport.config.names import keys_in, names_in
from pixelport.config.playback import usual_folder
from pixelport.config.problems import Place
from pixelport.config.rewrite import rewritten
from pixelport.config.schema import DEFAULT_DRIVER, ConfigFile, OutputTable
from pixelport.errors import InputError
from pixelport.keys import Key
from pixelport.playback.looks.captured import read_captured
from pixelport.playback.looks.state import read_state
from pixelport.shows.xlights.saving import checked_plan
from pixelport.text import decode_text, file_name_of, shown
from pixelport.web import locks
from pixelport.web.backup.archive import Backup
from pixelport.web.backup.public import file_only_tables, with_own_tables
from pixelport.web.drafts import Current, Draft, file_of

_LABEL = "the backup's config.toml"


def restored_draft(current: Current, backup: Backup) -> tuple[Draft, list[str]]:
    """Also a note for each thing that will not be as the backup has it."""
    old, text = current.plan.file, decode_text(backup.config)
    fitter = _Fitter(old, file_of(text, _LABEL), has_layout=backup.layout is not None)
    if (fitted := rewritten(text, fitter.fit())) is None:
        raise InputError(f"{_LABEL} cannot be edited: write each table under a header of its own")
    text = with_own_tables(fitted, current.snapshot.text)
    locks.check_file(old, file_of(text, _LABEL))
    layout = None if backup.layout is None else decode_text(backup.layout)
    try:
        places = None if layout is None else parse_layout(layout)
    except InputError as error:
        raise InputError(f"the backup's {locks.USUAL_LAYOUT}: {error}") from None
    plan = checked_plan(text, current.snapshot.path, places, "the restored config")
    # Read now, so that a damaged one is refused before anything has changed.
    for read, data in ((read_state, backup.state), (read_captured, backup.captured)):
        if data is not None:
            read(data)
    new = current.snapshot.with_text(text)
    return Draft(new, plan, None if layout is None else lambda: layout), fitter.notes


class _Fitter:
    """Works out the edits that bring a backup's config within what `old` allows."""

    def __init__(self, old: ConfigFile, new: ConfigFile, *, has_layout: bool) -> None:
        self.notes = [
            f"[{name}] in the backup is left out, since only the file may set it"
            for name in file_only_tables(new)
        ]
        self._old, self._new, self._has_layout = old, new, has_layout

    def fit(self) -> list[Edit]:
        edits: list[Edit] = []
        for step in (self._single_keys, self._wiring, self._files):
            edits += (more := list(step()))
            self._new = edited(self._new, more)
        return edits

    def _single_keys(self) -> Iterator[Edit]:
        ours, theirs = locks.single_keys(self._old), locks.single_keys(self._new)
        plays = any(key.network == "sequence" for _, key, _ in self._foreign_files())
        given: dict[Place, object] = {
            locks.FOLDER: usual_folder(self._old) if plays or locks.FOLDER in theirs else None,
            locks.LAYOUT: locks.USUAL_LAYOUT if self._has_layout else None,
        }
        for place in given | ours | theirs:
            value, wanted = ours.get(place, given.get(place)), theirs.get(place)
            if value == wanted or locks.is_file_only(str(place[0])):
                continue
            yield _put(place, value)
            if wanted is not None and not (place == locks.LAYOUT and self._has_layout):
                here = "unset" if value is None else shown(value)
                self.notes.append(
                    f"`{place[1]}` under [{place[0]}] is {here} here, where the backup has "
                    f"{shown(wanted)}: only the file may set it"
                )

    def _wiring(self) -> Iterator[Edit]:
        """An output that the file has given a pin or a device keeps it, by its name."""
        old = self._old
        named = zip(names_in(old)["output"].values(), old.output, strict=True)
        wired = {name: output for name, output in named if locks.claim_of(output, old)}
        names = list(names_in(self._new)["output"].values())
        spare = [locks.claim_of(each, old) for name, each in wired.items() if name not in names]
        for index, (name, output) in enumerate(zip(names, self._new.output, strict=True)):
            claim = locks.claim_of(output, old)
            if own := wired.get(name):
                if claim != locks.claim_of(own, old):
                    yield from _rewired(index, output, own)
                    self.notes.append(f"output {shown(name)} keeps what the file wires it to")
            elif claim in spare:
                spare.remove(claim)
            elif claim:
                yield from _rewired(index, output, OutputTable())
                self.notes.append(
                    f"output {shown(name)} goes on the {DEFAULT_DRIVER}, since only the file may "
                    f"choose the pin, device or file of its {output.driver} driver"
                )
        self.notes += (
            f"output {shown(name)} is not in the backup, and only the file can bring it back"
            for name, output in wired.items()
            if name not in names and locks.claim_of(output, old) in spare
        )

    def _files(self) -> Iterator[Edit]:
        """A sequence is looked for in the playback folder. Any other file is done without."""
        strays: dict[Place, set[object]] = {}
        for place, key, item in self._foreign_files():
            strays.setdefault(place, set()).add(item)
            is_sequence = key.network == "sequence"
            fate = "is looked for in the playback folder" if is_sequence else "is left out"
            self.notes.append(f"{shown(item)} {fate}, since only the file may give a path")
        for place, key, value in keys_in(self._new):
            if place in strays and key.network != "sequence":
                yield Edit("remove", place)
            elif place in strays:
                items = value if isinstance(value, tuple) else (value,)
                names = [file_name_of(str(e)) if e in strays[place] else e for e in items]
                yield Edit("set", place, names if isinstance(value, tuple) else names[0])

    def _foreign_files(self) -> Iterator[tuple[Place, Key, object]]:
        return locks.foreign_files(self._old, self._new)


def _rewired(index: int, output: OutputTable, like: OutputTable) -> Iterator[Edit]:
    """Under the same driver, the keys that an edit may set stay as the backup has them."""
    keys = {**locks.driver_keys(output), **locks.driver_keys(like)}
    if output.driver != like.driver:
        yield Edit("set", ("output", index, "driver"), like.driver)
    for name, key in keys.items():
        value = getattr(like, name, None)
        is_kept = output.driver == like.driver and key.network is True
        if not is_kept and value != getattr(output, name, None):
            yield _put(("output", index, name), value)


def _put(place: Place, value: object) -> Edit:
    return Edit("remove", place) if value is None else Edit("set", place, value)

"""What may be changed over HTTP: only what a key's field allows, with `network=`.

It is an allow-list, so that a key that is added later, or by another package, starts out locked.
Whoever can edit could otherwise have the server write to any file, or drive any pin. Where the
file has itself set bounds, the network may choose within them: a port of the hat that it names,
and a sequence in its playback folder.

`check_edits` judges each edit, and `check_file` the config that results from edits, an import or
a restore. Neither opens a file, so not even an error tells whether one exists.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from msgspec import inspect

from pixelport.config.driver_tables import keys_by_driver, usable_driver
from pixelport.config.edit import Edit, edited, refusal, type_at
from pixelport.config.names import keys_in
from pixelport.config.playback import usual_folder
from pixelport.config.problems import Place
from pixelport.config.schema import ConfigFile, OutputTable
from pixelport.config.tables import inner_table
from pixelport.keys import Key, keys_of
from pixelport.outputs.registry import BUILT_IN
from pixelport.text import file_name_of, shown

FOLDER = ("playback", "folder")
LAYOUT = ("server", "layout")
USUAL_LAYOUT = "layout.csv"

_FIX = "change it in the config file on the server's machine, then reload"
_NO_PATHS = f"files, devices and pins cannot be chosen over the network: {_FIX}"


def is_locked(driver: str, keys: Mapping[str, Key]) -> bool:
    """Whether choosing the driver would choose a file, a device or a pin."""
    # Another package's driver that has no keys has its device built in.
    return any(key.network is not True for key in keys.values()) or not (keys or driver in BUILT_IN)


def is_file_only(table: str) -> bool:
    """Whether no key of this top-level table can be edited, as with [web]."""
    return not any(key.network for key in _keys_at((table,)).values())


def check_edits(file: ConfigFile, edits: Sequence[Edit]) -> None:
    ledmaps = [table.ledmap for output in file.output for table in (output, *output.string)]
    sets_driver_keys = False
    for edit in edits:
        top, name = str(edit.place[0]), edit.place[-1]
        if is_file_only(top):
            header = f"[{top}]" if isinstance(type_at((top,)), inspect.StructType) else f"[[{top}]]"
            raise refusal(edit.place, f"{header} cannot be edited over the network: {_FIX}")
        if isinstance(name, int):
            continue
        key = _keys_at(edit.place[:-1]).get(name)
        if key is None:
            # A driver's key. What its removal brings into use is for `check_file` to judge.
            sets_driver_keys |= edit.action == "set"
            allowed = edit.action != "set" or _some_driver_allows(name)
        elif edit.action != "set":
            allowed = bool(key.network)
        elif name == "ledmap":
            # A string takes its ledmap along when it moves from the output into a list.
            allowed = edit.value in ledmaps
        elif edit.place == FOLDER:
            allowed = edit.value == (file.playback.folder or usual_folder(file))
        else:
            allowed = key.network in (True, "sequence")
        if not allowed:
            raise refusal(edit.place, _NO_PATHS)
    if sets_driver_keys:
        _check_driver_keys(file, edits)


def check_file(old: ConfigFile, new: ConfigFile) -> None:
    """Refuses a config that uses any file, device, pin or secret that `old` does not allow."""
    before, after = single_keys(old), single_keys(new)
    # A config that lacks one of these may be given it, under the one name that we choose.
    usual: dict[Place, object] = {FOLDER: usual_folder(old), LAYOUT: USUAL_LAYOUT}
    for place in before | after:
        if after.get(place) not in (before.get(place), before.get(place, usual.get(place))):
            raise refusal(place, _NO_PATHS)
    for place, key, name in foreign_files(old, new):
        raise refusal(
            place, _not_in_the_folder(name, new) if key.network == "sequence" else _NO_PATHS
        )
    for index in foreign_hardware(old, new):
        raise refusal(("output", index, "driver"), _NO_PATHS)


def foreign_files(old: ConfigFile, new: ConfigFile) -> Iterator[tuple[Place, Key, object]]:
    """What the tables of `new`'s lists name, other than by a driver's key, and may not."""
    in_use = defaultdict(list)
    for _, key, item in _listed_keys(old):
        in_use[key.name].append(item)
    for place, key, item in _listed_keys(new):
        in_the_folder = key.network == "sequence" and not _not_in_the_folder(item, new)
        if not in_the_folder and item not in in_use[key.name]:
            yield place, key, item


def foreign_hardware(old: ConfigFile, new: ConfigFile) -> Iterator[int]:
    """The index of each output of `new` that takes a file, a device or a pin that it may not.

    A change of driver, or a removed key, can bring a default device or pin into use.
    """
    in_use = [claim_of(output, old) for output in old.output]
    for index, output in enumerate(new.output):
        if (claim := claim_of(output, old)) and claim not in in_use:
            yield index


def driver_keys(output: OutputTable) -> Mapping[str, Key]:
    return keys_of(usable_driver(output.driver)[1].Settings)


def takes_hat_ports(keys: Mapping[str, Key]) -> bool:
    return any(key.network == "hat" for key in keys.values())


def claim_of(output: OutputTable, file: ConfigFile) -> tuple[object, ...]:
    """What it takes, beyond the ports of the hat that `file` names. Empty if that is nothing."""
    if not is_locked(output.driver, keys := driver_keys(output)):
        return ()
    on_hat = bool(file.server.hat) and takes_hat_ports(keys)
    free = (True, "hat") if on_hat else (True,)
    locked = [(key, getattr(output, name)) for name, key in keys.items() if key.network not in free]
    if on_hat and all(value is None for _, value in locked):
        return ()
    return output.driver, *(key.default if value is None else value for key, value in locked)


def single_keys(file: ConfigFile) -> dict[Place, object]:
    """The locked keys of the tables that a config has only one of."""
    found = (each for each in keys_in(file) if len(each[0]) == 2)
    return {place: value for place, key, value in found if key.network is not True}


def _listed_keys(file: ConfigFile) -> Iterator[tuple[Place, Key, object]]:
    for place, key, value in keys_in(file):
        of_driver = place[0] == "output" and key.name not in keys_of(OutputTable)
        if len(place) > 2 and key.network is not True and not of_driver:
            for item in value if isinstance(value, tuple) else (value,):
                yield place, key, item


def _not_in_the_folder(name: object, file: ConfigFile) -> str:
    """Why the network may not name this sequence, or "" if it may."""
    text = str(name)
    # With a colon, Windows would take it for a drive.
    is_path = text != file_name_of(text) or text.startswith(".") or text[1:2] == ":"
    if is_path or not text.lower().endswith(".fseq"):
        return (
            f"{shown(name)} cannot be chosen over the network: give the name of a sequence in the "
            'playback folder, such as "snow.fseq"'
        )
    if not file.playback.folder:
        fix = f'set folder = "{usual_folder(file)}" under [playback]'
        return f"sequences are chosen over the network only inside the playback folder: {fix}"
    return ""


def _keys_at(place: Place) -> Mapping[str, Key]:
    table = inner_table(type_at(place))
    return keys_of(table) if table else {}


def _some_driver_allows(name: str) -> bool:
    drivers = keys_by_driver(installed=True)
    return any(name in keys and keys[name].network in (True, "hat") for _, keys in drivers)


def _check_driver_keys(file: ConfigFile, edits: Sequence[Edit]) -> None:
    """One driver may allow a key that another locks, so each output is followed to its driver."""
    after = edited(file, edits)  # from here on, every index is known to be good
    set_on: list[list[Place]] = [[] for _ in file.output]
    for edit in edits:
        match edit.action, edit.place:
            case "set", ("output", int(index), str()):
                set_on[index].append(edit.place)
            case "append", ("output", int()):
                set_on.append([])
            case "move", ("output", int(index)):
                set_on.insert(edit.value, set_on.pop(index))
            case "remove", ("output", int(index)):
                del set_on[index]
    free = (True, "hat") if file.server.hat else (True,)
    for output, places in zip(after.output, set_on, strict=True):
        for place in places:
            key = driver_keys(output).get(str(place[-1]))
            if key and key.network not in free:
                raise refusal(place, _NO_PATHS)

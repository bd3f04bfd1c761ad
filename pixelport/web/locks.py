"""What an edit over HTTP may do: only what a key's field allows, with `network=True`.

It is an allow-list, so that a key that is added later, or by another package, starts out locked.
Whoever can edit could otherwise have the server write to any file, or drive any pin.
"""

from collections.abc import Iterator, Mapping, Sequence

from msgspec import inspect

from pixelport.config.driver_tables import keys_by_driver, usable_driver
from pixelport.config.edit import Edit, edited, refusal, type_at
from pixelport.config.problems import Place
from pixelport.config.schema import ConfigFile, OutputTable
from pixelport.config.tables import inner_table
from pixelport.keys import Key, keys_of
from pixelport.outputs.registry import BUILT_IN

_FIX = "change it in the config file on the server's machine, then reload"
_NO_PATHS = f"files, devices and pins cannot be chosen over the network: {_FIX}"


def is_locked(driver: str, keys: Mapping[str, Key]) -> bool:
    """Whether choosing the driver would choose a file, a device or a pin."""
    # Another package's driver that has no keys has its device built in.
    return any(key.network is not True for key in keys.values()) or not (keys or driver in BUILT_IN)


def check_edits(file: ConfigFile, edits: Sequence[Edit]) -> None:
    """Comes before all else, so that not even an error tells whether a file exists."""
    ledmaps = [table.ledmap for output in file.output for table in (output, *output.string)]
    sets_driver_keys = False
    for edit in edits:
        top, name = str(edit.place[0]), edit.place[-1]
        if not any(key.network for key in _keys_at((top,)).values()):
            header = f"[{top}]" if isinstance(type_at((top,)), inspect.StructType) else f"[[{top}]]"
            raise refusal(edit.place, f"{header} cannot be edited over the network: {_FIX}")
        if isinstance(name, int):
            continue
        key = _keys_at(edit.place[:-1]).get(name)
        if key is None:
            # A driver's key. What its removal brings into use is for `check_hardware` to judge.
            sets_driver_keys |= edit.action == "set"
            allowed = edit.action != "set" or _some_driver_allows(name)
        elif edit.action == "set":
            # A string takes its ledmap along when it moves from the output into a list.
            allowed = key.network is True or (name == "ledmap" and edit.value in ledmaps)
        else:
            allowed = bool(key.network)
        if not allowed:
            raise refusal(edit.place, _NO_PATHS)
    if sets_driver_keys:
        _check_driver_keys(file, edits)


def check_hardware(old: ConfigFile, new: ConfigFile) -> None:
    """A change of driver, or a removed key, can bring a default device or pin into use."""
    in_use = [claim for _, claim in _claims(old)]
    for place, claim in _claims(new):
        if claim not in in_use:
            raise refusal(place, _NO_PATHS)


def _keys_at(place: Place) -> Mapping[str, Key]:
    table = inner_table(type_at(place))
    return keys_of(table) if table else {}


def _driver_keys(output: OutputTable) -> Mapping[str, Key]:
    return keys_of(usable_driver(output.driver)[1].Settings)


def _some_driver_allows(name: str) -> bool:
    drivers = keys_by_driver(installed=True)
    return any(name in keys and keys[name].network is True for _, keys in drivers)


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
    for output, places in zip(after.output, set_on, strict=True):
        for place in places:
            key = _driver_keys(output).get(str(place[-1]))
            if key and key.network is not True:
                raise refusal(place, _NO_PATHS)


def _claims(file: ConfigFile) -> Iterator[tuple[Place, tuple[object, ...]]]:
    for index, output in enumerate(file.output):
        if is_locked(output.driver, keys := _driver_keys(output)):
            locked = [
                (key, getattr(output, n)) for n, key in keys.items() if key.network is not True
            ]
            values = (key.default if value is None else value for key, value in locked)
            yield ("output", index, "driver"), (output.driver, *values)

"""What an edit over HTTP may not do: choose a file, a device or a pin, or touch [web]."""

from collections.abc import Iterable, Iterator

from pixelport.config.drivers import DRIVER_KEYS
from pixelport.config.edit import Edit, refusal
from pixelport.config.problems import Place
from pixelport.config.schema import ConfigFile, OutputTable

_HARDWARE_KEYS = ("path", "device", "gpio", "dma")
LOCKED_KEYS = (*_HARDWARE_KEYS, "ledmap", "folder", "files")
LOCKED_DRIVERS = [name for name, keys in DRIVER_KEYS.items() if keys.keys() & _HARDWARE_KEYS]

_FIX = "change it in the config file on the server's machine, then reload"
_NO_PATHS = f"files, devices and pins cannot be chosen over the network: {_FIX}"


def check_edits(file: ConfigFile, edits: Iterable[Edit]) -> None:
    """Comes before all else, so that not even an error tells whether a file exists."""
    ledmaps = [table.ledmap for output in file.output for table in (output, *output.string)]
    for edit in edits:
        key = edit.place[-1]
        if edit.place[0] == "web":
            raise refusal(edit.place, f"[web] cannot be edited over the network: {_FIX}")
        # A string takes its ledmap along when it moves from the output into a list.
        moves_ledmap = key == "ledmap" and edit.value in ledmaps
        # Without the folder, the files of [[play]] would be looked for elsewhere.
        if key == "folder" or (key in LOCKED_KEYS and edit.action == "set" and not moves_ledmap):
            raise refusal(edit.place, _NO_PATHS)


def check_hardware(old: ConfigFile, new: ConfigFile) -> None:
    """A change of driver, or a removed key, can bring a default device or pin into use."""
    in_use = {claim for _, claim in _claims(old)}
    for place, claim in _claims(new):
        if claim not in in_use:
            raise refusal(place, _NO_PATHS)


def _claims(file: ConfigFile) -> Iterator[tuple[Place, tuple[object, ...]]]:
    for index, output in enumerate(file.output):
        if output.driver in LOCKED_DRIVERS:
            yield ("output", index, "driver"), (output.driver, *_hardware(output))


def _hardware(output: OutputTable) -> Iterator[object]:
    for key, default in DRIVER_KEYS[output.driver].items():
        if key in _HARDWARE_KEYS:
            yield default if getattr(output, key) is None else getattr(output, key)

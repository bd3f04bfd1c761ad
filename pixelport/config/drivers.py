"""The keys that each driver takes, their defaults, and the checks on them."""

from pathlib import Path
from typing import Any

from pixelport.config.plan import Input, Output
from pixelport.config.problems import Place, Problems
from pixelport.config.schema import DriverName, OutputTable
from pixelport.config.tables import shown
from pixelport.mapping.parts import Part
from pixelport.protocols import artnet, ddp, e131
from pixelport.text import listed

MAKES_THE_SIGNAL = ("spi", "rpi")
# The controller at the far end swaps the colours, so these send plain RGB.
FEEDS_A_CONTROLLER = ("serial", "ddp", "e131", "artnet")

_REQUIRED = object()
_NETWORK = {"host": _REQUIRED, "source_port": None, "bits": None}
_UNIVERSES = {**_NETWORK, "channels_per_universe": None, "sync": True}
DRIVER_KEYS: dict[DriverName, dict[str, Any]] = {
    "preview": {},
    "file": {"path": _REQUIRED},
    "spi": {"device": "/dev/spidev0.0", "speed_hz": None},
    "rpi": {"gpio": 18, "dma": 10, "invert": False},
    "serial": {"device": _REQUIRED, "protocol": "adalight", "baud": 115200, "bits": 8},
    "ddp": {**_NETWORK, "port": ddp.PORT, "offset": 0},
    "e131": {
        **_UNIVERSES,
        "port": e131.PORT,
        "universe": 1,
        "priority": 100,
        "sync_universe": None,
    },
    "artnet": {**_UNIVERSES, "port": artnet.PORT, "universe": 0},
}
_ALL_KEYS = tuple(dict.fromkeys(key for keys in DRIVER_KEYS.values() for key in keys))


def resolve_settings(
    table: OutputTable, part: Part, folder: Path, at: Place, problems: Problems
) -> OutputTable:
    """The driver's own keys, with defaults filled in and paths made absolute."""
    if problems.has((*at, "driver")):
        return OutputTable()
    keys = DRIVER_KEYS[table.driver]
    values: dict[str, Any] = {}
    for key in _ALL_KEYS:
        value = getattr(table, key)
        if key not in keys:
            if value is not None:
                users = [name for name, taken in DRIVER_KEYS.items() if key in taken]
                problems.add(
                    (*at, key),
                    f"{shown(value)} means nothing to the {table.driver} driver: remove it, or "
                    f"set driver to {listed(users, 'or')}",
                )
        elif value is None and keys[key] is _REQUIRED:
            problems.add((*at, key), f"is missing: the {table.driver} driver needs it")
        elif key == "path":
            values[key] = str(folder / value)
        else:
            values[key] = keys[key] if value is None else value
    return OutputTable(driver=table.driver, **values)


def check_devices(
    outputs: tuple[Output, ...], inputs: tuple[Input, ...], problems: Problems
) -> None:
    """Faults that lie between outputs. `outputs[n]` is the table at `("output", n)`."""
    users: dict[str, str] = {}
    for index, output in enumerate(outputs):
        for key in ("path", "device"):
            target = getattr(output.settings, key)
            if (
                target
                and target != "/dev/null"
                and users.setdefault(target, output.name) != output.name
            ):
                problems.add(
                    ("output", index, key),
                    f"{shown(target)} is already used by output {shown(users[target])}: choose "
                    "another, or list both strings under one output",
                )

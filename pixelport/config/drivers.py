"""Fills in each output's driver settings, and has its driver check them.

What is right for a driver is known only to that driver. This asks, and files the answers under
the keys that they are about.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pixelport.config.plan import Input
from pixelport.config.problems import Place, Problems
from pixelport.config.schema import OutputTable
from pixelport.keys import keys_of
from pixelport.mapping.parts import Part
from pixelport.outputs.devices import device_key
from pixelport.outputs.driver import Driver, DriverSettings, Output
from pixelport.outputs.traits import Claims, Listening, traits_class, traits_of


def resolve_settings(
    table: OutputTable,
    driver: type[Driver],
    part: Part,
    folder: Path,
    at: Place,
    problems: Problems,
) -> DriverSettings | None:
    """The driver's keys, with defaults filled in and paths made absolute. None: see `problems`."""
    keys = keys_of(driver.Settings)
    values: dict[str, Any] = {}
    for name, key in keys.items():
        if (value := getattr(table, name, None)) is not None:
            values[name] = str(folder / value) if key.is_path else value
    missing = [name for name, key in keys.items() if key.required and name not in values]
    for name in missing:
        problems.add((*at, name), f"is missing: the {table.driver} driver needs it")
    if missing:
        return None
    try:
        settings = driver.Settings(**values)
    except Exception as error:  # another package's `__post_init__` refuses values in this way
        problems.add((*at, "driver"), f"the {table.driver} driver refuses its keys: {error}")
        return None
    completed: DriverSettings = traits_class(driver).completed(settings, part)
    return completed


def check_devices(outputs: Sequence[Output], inputs: Sequence[Input], problems: Problems) -> None:
    """What a device cannot do, alone or beside the rest. `outputs[n]` is at `("output", n)`."""
    listening = [_listening(each) for each in inputs]
    claims: Claims = {}
    for index, output in enumerate(outputs):
        at = ("output", index)
        try:
            hash(device_key(output))
        except Exception as error:  # better here than halfway through a reload
            text = f"the {output.driver} driver fails in its device_key: {error!r}"
            problems.add((*at, "driver"), text)
        traits = traits_of(output)
        for key, text in (
            *traits.faults(),
            *traits.faults_with_inputs(listening),
            *traits.faults_with_neighbours(claims),
        ):
            # A part that is unknown has a stand-in, whose figures prove nothing.
            if key != "pixels" or not problems.has((*at, "part")):
                problems.add((*at, key), text)


def _listening(each: Input) -> Listening:
    span = each.universes or range(each.offset, each.offset + each.channels)
    return Listening(each.protocol, each.title, each.listen, each.port, span, each.allow)

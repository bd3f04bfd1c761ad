"""Which outputs share a device, and which driver serves it."""

from collections.abc import Hashable, Sequence
from importlib import import_module

from pixelport.config.plan import Output
from pixelport.config.schema import DriverName
from pixelport.hardware.boards import PCM_GPIO
from pixelport.outputs.driver import Driver

# Imported on use, so that a show pays only for the drivers that it has.
_CLASSES: dict[DriverName, str] = {
    "preview": "PreviewDriver",
    "file": "FileDriver",
    "spi": "SpiDriver",
    "rpi": "RpiDriver",
    "serial": "SerialDriver",
    "ddp": "DdpDriver",
    "e131": "E131Driver",
    "artnet": "ArtnetDriver",
}


def make_driver(outputs: Sequence[Output]) -> Driver:
    name = outputs[0].driver
    kind: type[Driver] = getattr(import_module(f"pixelport.outputs.drivers.{name}"), _CLASSES[name])
    return kind(outputs)


def device_key(output: Output) -> Hashable:
    """Equal for outputs on one device, also across a reload."""
    if output.driver == "rpi":
        return ("rpi hardware", "PCM" if output.settings.gpio == PCM_GPIO else "PWM")
    target = output.settings.path or output.settings.device
    if target and target != "/dev/null":
        return target
    return (output.driver, output.name)


def group_by_device(outputs: Sequence[Output]) -> dict[Hashable, tuple[Output, ...]]:
    groups: dict[Hashable, tuple[Output, ...]] = {}
    for output in outputs:
        key = device_key(output)
        groups[key] = (*groups.get(key, ()), output)
    return groups

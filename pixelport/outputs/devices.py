"""Which outputs share a device, and what follows from that: one writer, and one frame time."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from pixelport.outputs.driver import Output
from pixelport.outputs.traits import traits_of


class DeviceKey(NamedTuple):
    """Equal for outputs on one device, also across a reload."""

    driver: str
    device: Hashable


def device_key(output: Output) -> DeviceKey:
    key = output.driver_class.device_key(output)
    return DeviceKey(output.driver, ("output", output.name) if key is None else key)


def group_by_device(outputs: Sequence[Output]) -> dict[DeviceKey, tuple[Output, ...]]:
    groups: dict[DeviceKey, tuple[Output, ...]] = {}
    for output in outputs:
        key = device_key(output)
        groups[key] = (*groups.get(key, ()), output)
    return groups


def max_fps(output: Output, beside: Sequence[Output] = ()) -> float | None:
    """The rate that the wire or the part allows. None: no known limit.

    Given other outputs as `beside`, it allows for a longer one on the same device.
    """
    together = [output]
    if traits_of(output).paced:
        key = device_key(output)
        together += [o for o in beside if o is not output and device_key(o) == key]
    longest = max(traits_of(o).frame_seconds(o.chain.wire_pixels) or 0.0 for o in together)
    return 1 / longest if longest else None


def left_behind(old: Sequence[Output], new: Sequence[Output]) -> list[bool]:
    """For each of `old`, whether it lights LEDs that the frames of `new` may not reach."""
    targets = [traits_of(output).target() for output in new]
    return [traits_of(output).target() not in targets for output in old]

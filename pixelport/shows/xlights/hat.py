"""Puts a patch's pixel ports on the ports of a hat, for the `dpi` driver.

What the hat cannot drive stays on the preview, with a note, so that the rest of the config runs.
"""

from dataclasses import replace

from pixelport.hardware.hats import Hat, find_hat, hat_of_controller
from pixelport.mapping.parts import Part, find_part
from pixelport.shows.xlights.networks import Controller
from pixelport.shows.xlights.patch import Keys, Patch, Port

# It has every pin that DPI can drive, so it fits the most shows.
_USUAL_HAT = "DPIPixels-24"


def put_on_hat(
    patch: Patch, controller: Controller, asked: Hat | None, parts: tuple[Part, ...]
) -> None:
    hat = asked or hat_of_controller(controller.model, controller.variant)
    if hat is None:
        hat = find_hat(_USUAL_HAT)
        patch.notes.append(
            f"the controller is not a hat whose pins are known, so its ports are those of "
            f"{_USUAL_HAT}: for another board, give --hat, or each output's `gpio`"
        )
    assert hat
    patch.server["hat"] = hat.name
    put_on_ports(patch, hat, parts)


def put_on_ports(patch: Patch, hat: Hat, parts: tuple[Part, ...]) -> None:
    first_rate = None
    for index, port in enumerate(patch.ports):
        kind, _, number = port.label.partition(" ")
        if kind != "port":
            continue
        timing = _part_of(port, parts).timing
        if hat.gpio_of(int(number)) is None:
            reason = f"{hat.name} has {hat.ports} port{'s' * (hat.ports > 1)}"
        elif timing is None:
            reason = "its part needs a clock line"
        elif (first_rate := first_rate or timing.shortest_bit_ns) != timing.shortest_bit_ns:
            reason = "its part has another bit rate than the first port's"
        else:
            keys: Keys = {"driver": "dpi", "port": int(number), "part": port.first_keys["part"]}
            patch.ports[index] = replace(port, first_keys=keys)
            continue
        patch.notes.append(f"{port.label} stays on the preview, since {reason}")


def _part_of(port: Port, parts: tuple[Part, ...]) -> Part:
    part = find_part(str(port.first_keys["part"]), parts)
    assert part
    return part

"""Holds the pins that each output needs against those of its neighbours, and of the machine."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pixelport.hardware.boards import Pi
from pixelport.hardware.machine import Machine
from pixelport.hardware.needs import Clash, Needs, Pins, gpio_list, rival_clashes
from pixelport.outputs.devices import device_key
from pixelport.outputs.driver import Output
from pixelport.outputs.traits import traits_class, traits_of


@dataclass(frozen=True, slots=True)
class Wiring:
    """One output on one board."""

    board: str
    pins: Pins
    needs: Needs
    clashes: tuple[Clash, ...]


def wirings_of(output: Output, outputs: Sequence[Output], machine: Machine) -> list[Wiring]:
    """One for each board that the output may be on, and that has its pins."""
    traits = traits_of(output)
    if not traits.on_pins:
        return []
    on_pins = [each for each in outputs if traits_class(each.driver_class).on_pins]
    wirings = []
    for pi in machine.boards_for(output.board):
        needs = traits.needs(pi, machine, on_pins)
        if pins := needs.pins:
            clashes = (
                *_neighbour_clashes(output, pins, pi, on_pins, machine),
                *rival_clashes(pins, pi, machine),
                *traits.clashes(pi, machine),
            )
            wirings.append(Wiring(pi.title, pins, needs, clashes))
    return wirings


def _neighbour_clashes(
    output: Output, pins: Pins, pi: Pi, on_pins: Sequence[Output], machine: Machine
) -> Iterator[Clash]:
    for other in on_pins:
        # The outputs of one device share its pins by design, and their driver checks them.
        if device_key(other) != device_key(output):
            theirs = traits_of(other).needs(pi, machine, on_pins).pins
            if theirs and (shared := pins.claims & theirs.claims):
                yield Clash(f"output {other.name!r} also takes {gpio_list(shared)}: move one", True)

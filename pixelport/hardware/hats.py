"""Pixel hats, as data: which GPIO each numbered port is wired to.

A hat's name is the ID that xLights and FPP give that board, so that an upload or an import can
name it as it is. Boards that do not publish their pins are left out: their users give `gpio`.
"""

from dataclasses import dataclass

from pixelport.mapping.parts import name_key


@dataclass(frozen=True, slots=True)
class Hat:
    name: str
    # Of port 1, port 2 and so on.
    gpios: tuple[int, ...]
    # The controller's model and variant, as xLights lists them and saves them in a show.
    model: str
    variant: str

    @property
    def ports(self) -> int:
        return len(self.gpios)

    def gpio_of(self, port: int) -> int | None:
        return self.gpios[port - 1] if 1 <= port <= self.ports else None


# fmt: off
_24_PORTS = (
    14, 23, 18, 15, 9, 22, 27, 17, 6, 4, 10, 25,
    8, 24, 7, 5, 16, 21, 26, 13, 11, 20, 19, 12,
)
# fmt: on

HATS = (
    Hat("PiHat", (18, 19), "Pi Hat", "2 Output RPIWS281X"),
    Hat("PiHat-DPIPixels", (18, 19), "Pi Hat", "2 Output DPI"),
    Hat("DPIPixels-24", _24_PORTS, "Pi Hat", "24 Output DPI"),
    Hat("rPi-28D-DPIPixels", (18, 19), "rPi-28D", "rPi-28D-DPIPixels"),
    Hat("rPi-28D-DPIPixels-4", (18, 19, 11, 10), "rPi-28D", "rPi-28D-DPIPixels-4"),
    Hat("rPi-MFC-DPIPixels", (19,), "rPi-MFC", ""),
)


def find_hat(name: str) -> Hat | None:
    """Whatever the name's letter case and punctuation."""
    return next((hat for hat in HATS if name_key(hat.name) == name_key(name)), None)


def hat_of_controller(model: str, variant: str) -> Hat | None:
    """From the `Model` and `Variant` of a controller in xLights.

    A variant that is not listed, such as one for another of FPP's drivers, is still the same
    board: it gets the model's first hat.
    """
    boards = [hat for hat in HATS if name_key(hat.model) == name_key(model)]
    key = name_key(variant)
    named = (hat for hat in boards if key in (name_key(hat.variant), name_key(hat.name)))
    return next(named, boards[0] if boards else None)

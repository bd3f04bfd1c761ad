"""`pixelport pins-low`.

The service runs this after every stop. It reads no config, since a broken config may be why the
server stopped, and it imports little, since the service waits for it.
"""

from contextlib import closing

from pixelport.errors import RunError
from pixelport.hardware import machine
from pixelport.hardware.gpio import DISPLAY_GPIOS, PINS_OF_BOARD
from pixelport.text import listed


def command() -> None:
    """Drive low every pin that a killed server left on the display."""
    gpios = []
    if kind := PINS_OF_BOARD.get(machine.this_board() or ""):
        try:
            pins = kind(machine.ROOT)
        except OSError as error:
            raise RunError(
                f"cannot open {kind.device} ({error.strerror}): this needs Raspberry Pi's own "
                "kernel, and a user in the group `gpio`"
            ) from None
        with closing(pins):
            gpios = [gpio for gpio in DISPLAY_GPIOS if pins.is_on_display(gpio)]
            pins.drive_low(gpios)
    numbers = [str(gpio) for gpio in gpios]
    print(f"Drove GPIO {listed(numbers)} low." if gpios else "No pin was on the display.")

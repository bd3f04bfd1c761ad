"""Up to 24 data lines at once, from the display pins of a Raspberry Pi 3, 4 or 5.

Each output is one pin, and all of them are one device: a picture that the display controller
clocks out with no help from the CPU. This module holds the keys and the checks. The signal is in
`hardware/dpi_*.py`, and the running display in `outputs/dpi_display.py`.
"""

import logging
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from msgspec import Meta

from pixelport.hardware import dpi_timing
from pixelport.hardware.boards import BOARDS, HEADER_PIN_OF_GPIO, Pi
from pixelport.hardware.dpi_picture import Line, Painter
from pixelport.hardware.dpi_timing import fitting_bit_length
from pixelport.hardware.gpio import DISPLAY_GPIOS, PINS_OF_BOARD
from pixelport.hardware.hats import HATS, Hat
from pixelport.hardware.machine import Machine, this_machine
from pixelport.hardware.needs import Clash, Needs, Pins
from pixelport.hardware.signal import Clock, Signal
from pixelport.hardware.timing import Pulse, Symbols
from pixelport.hardware.waveform import Trace
from pixelport.keys import PathText, key
from pixelport.mapping.parts import Timing
from pixelport.mapping.strings import Chain
from pixelport.outputs.dpi_display import NO_CONSOLE, Display, Setup, setup_warnings
from pixelport.outputs.driver import Driver, DriverSettings, Output
from pixelport.outputs.traits import Claims, Fault, Traits, used_by
from pixelport.text import listed, shown

log = logging.getLogger("pixelport")

_OVERLAYS = ("vc4-kms-v3d", "pixelport-dpi")
_SPI0_GPIOS = range(7, 12)
_HatPort = Annotated[int, Meta(ge=1, le=999)]


@dataclass(frozen=True, slots=True)
class Shared:
    """What holds for every `dpi` output of a config."""

    device: str | None
    hat: Hat | None
    bit_pixels: int
    fixed_clock: bool


class DpiSignal(Signal):
    symbols: Symbols
    timing: Timing
    speed_hz = dpi_timing.PIXEL_CLOCK_HZ
    clocks = (Clock("Any Pi", dpi_timing.TICK_NS),)

    def __init__(self, chain: Chain, bit_pixels: int) -> None:
        assert chain.part.timing, "a clocked part is a fault on this driver"
        self.timing, self._chain = chain.part.timing, chain
        self.symbols = dpi_timing.choose_symbols(self.timing, bit_pixels)

    def rows(self, pixels: int) -> int:
        size = self._chain.part.framing.size(pixels, self._chain.pixel_bytes)
        return dpi_timing.rows_needed(size, self.symbols.length, self.timing.reset_us)

    def frame_seconds(self, pixels: int) -> float:
        return dpi_timing.refresh_seconds(self.rows(pixels))

    def reset_ns(self, clock: Clock) -> float:
        """The least: a longer neighbour or a lower rate adds to it."""
        lines = dpi_timing.reset_rows(self.timing.reset_us) + dpi_timing.BLANKING_LINES
        return lines * dpi_timing.LINE_S * 1e9

    def pulses(self, clock: Clock) -> tuple[Pulse, ...]:
        *_, reset = super().pulses(clock)
        return (*dpi_timing.pulses(self.symbols, self.timing), reset)


class DpiDriver(Driver):
    class Settings(DriverSettings, frozen=True):
        port: Annotated[_HatPort | None, key("The port of the server's hat", network="hat")] = None
        gpio: Annotated[int, Meta(ge=0, le=53), key("4 to 27, in place of a port")] | None = None
        device: Annotated[PathText | None, key("Default: the card with DPI", path=True)] = None
        invert: Annotated[bool, key("The pin has a buffer that inverts", network=True)] = False

    def __init__(self, outputs: Sequence[Output]) -> None:
        super().__init__(outputs)
        self._display = Display()

    @classmethod
    def device_key(cls, output: Output) -> str:
        """A Pi has one display on its pins."""
        return "DPI"

    def open(self) -> None:
        self._framers = [output.chain.framer() for output in self.outputs]
        self._display.open(self.outputs[0].shared.device, _setup(self.outputs))

    def write(self, frames: Sequence[bytes]) -> None:
        pairs = zip(self._framers, frames, strict=True)
        self._repeated += self._display.show([framer.wrapped(frame) for framer, frame in pairs])

    def close(self) -> None:
        self._display.close()

    def _take_outputs(self, outputs: Sequence[Output]) -> None:
        self.outputs = outputs
        self._framers = [output.chain.framer() for output in outputs]
        self._display.change(setup := _setup(outputs))
        refresh_hz = 1 / self._display.refresh_s
        wanted = min(max(o.fps for o in outputs), 1 / dpi_timing.refresh_seconds(setup.rows_needed))
        if refresh_hz < wanted:
            log.warning(
                "the display keeps its %.1f Hz, so that no string blinks: restart pixelport to "
                "get %.4g fps from the dpi outputs",
                refresh_hz,
                wanted,
            )


def _setup(outputs: Sequence[Output]) -> Setup:
    shared: Shared = outputs[0].shared
    traits = [DpiTraits(output) for output in outputs]
    fastest = max(output.fps for output in outputs)
    # The device gets a frame whenever any of its outputs is due.
    steady = shared.fixed_clock and all((fastest / o.fps).is_integer() for o in outputs)
    rows = max(each.rows_needed for each in traits)
    lines = tuple(each.line for each in traits)
    return Setup(lines, rows, fastest if steady else None)


class DpiTraits(Traits, driver=DpiDriver):
    settings: DpiDriver.Settings
    on_pins = paced = True
    shared_device = "the display pins"

    def __init__(self, output: Output) -> None:
        super().__init__(output)
        self._shared: Shared = output.shared
        hat, port = self._shared.hat, self.settings.port
        # Only a config with a fault has none.
        self._gpio = (hat.gpio_of(port) if hat and port else self.settings.gpio) or 0

    @property
    def line(self) -> Line:
        black = self.chain.framer().wrap(bytes(self.chain.frame_bytes)).tobytes()
        return Line(self._gpio, black, self.signal(()).symbols)

    @property
    def rows_needed(self) -> int:
        return self.signal(()).rows(self.chain.wire_pixels)

    # Reading the config.

    @classmethod
    def share(cls, outputs: Sequence[Output], hat: Hat | None, fixed_clock: bool) -> Shared:
        device = next((o.settings.device for o in outputs if o.settings.device), None)
        timings = {o.chain.part.timing for o in outputs if o.chain.part.timing}
        return Shared(device, hat, dpi_timing.choose_bit_length(timings), fixed_clock)

    def faults(self) -> Iterator[Fault]:
        yield from self._pin_faults()
        part = self.chain.part
        if self.settings.device not in (None, self._shared.device):
            first = shown(self._shared.device)
            yield "device", f"all dpi outputs are on one card, {first}: remove this `device`"
        if part.timing is None:
            yield "part", f'{part.name} needs a clock line: set driver = "spi"'
            return
        if part.framing.idle_high and not self.settings.invert:
            fix = "put an inverting buffer such as a 74HCT04 on the pin, and set invert = true"
            yield "part", f"the line of {part.name} rests high, and display pins rest low: {fix}"
        elif self.settings.invert and not part.framing.idle_high:
            fix = "use a buffer that does not invert, and remove `invert`"
            yield "part", f"the line of {part.name} must rest low, as display pins do: {fix}"
        pi_3 = self.output.board == "pi3"
        if fault := self._too_long(dpi_timing.MOST_ROWS_ON_PI_3 if pi_3 else dpi_timing.MOST_ROWS):
            yield "pixels", fault

    def _pin_faults(self) -> Iterator[Fault]:
        hat, port, gpio = self._shared.hat, self.settings.port, self.settings.gpio
        if port and gpio is not None:
            yield "gpio", "and `port` both name the pin: remove one"
        elif port and not hat:
            names = listed([each.name for each in HATS], "or")
            fix = f"set `hat` under [server] to {names}, or give `gpio` in place of `port`"
            yield "port", f"is a port of a hat, and none is named: {fix}"
        elif port and hat and port > hat.ports:
            ports = f"ports 1 to {hat.ports}" if hat.ports > 1 else "only port 1"
            yield "port", f"the hat {hat.name} has {ports}: correct `port` or `hat`"
        elif gpio is None and not port:
            fix = "give the hat's `port`, from 1, or the `gpio` that the wire is on, from 4 to 27"
            yield "port" if hat else "gpio", f"is missing: {fix}"
        elif self._gpio not in DISPLAY_GPIOS:
            fix = "use 4 to 27, as GPIO numbers, not pins"
            yield "gpio", f"GPIO {gpio} is not a data pin of the display: {fix}"

    def _too_long(self, most_rows: int) -> str | None:
        if self.rows_needed <= most_rows:
            return None
        signal, pixels = self.signal(()), self.chain.wire_pixels
        most = bisect_right(range(1, pixels), most_rows, key=signal.rows)
        return (
            f"{pixels} pixels need a picture of more than {most_rows} rows: put at most {most} "
            "on one pin"
        )

    def faults_with_neighbours(self, claims: Claims) -> Iterator[Fault]:
        output, part = self.output, self.chain.part
        other = claims.setdefault(("dpi pin", self._gpio), output)
        if other is not output and self._gpio in DISPLAY_GPIOS:
            yield "port" if self.settings.port else "gpio", f"GPIO {self._gpio} is {used_by(other)}"
        if part.timing and fitting_bit_length([part.timing]):  # else it has a fault or a warning
            yield from self._symbol_faults(part.timing, claims)

    def _symbol_faults(self, timing: Timing, claims: Claims) -> Iterator[Fault]:
        others = [other.chain.part for other in claims.values() if other.driver_class is DpiDriver]
        earlier = {p.timing: p.name for p in others if p.timing and ("dpi bit", p.timing) in claims}
        if fitting_bit_length([*earlier, timing]):
            claims.setdefault(("dpi bit", timing), self.output)
            return
        rivals = [name for each, name in earlier.items() if not fitting_bit_length([each, timing])]
        names = listed(rivals or list(earlier.values()))
        yield (
            "part",
            f"{self.chain.part.name} cannot share a symbol with {names}: a bit takes the same time "
            'on all display pins, and no time suits them all. Move one part to driver = "spi"',
        )

    # Running.

    @classmethod
    def stays_open(cls, old: Sequence[Output], new: Sequence[Output]) -> bool:
        return bool(old[0].shared.device == new[0].shared.device)

    def target(self) -> object:
        return DpiDriver, self._shared.device, self._gpio, self.chain.frame_bytes

    # Timing.

    def signal(self, boards: Sequence[Pi]) -> DpiSignal:
        return DpiSignal(self.chain, self._shared.bit_pixels)

    def trace(self, frame: bytes, boards: Sequence[Pi]) -> Trace:
        """The pin's levels in the very picture that the driver draws, after a reset."""
        signal, wire = self.signal(boards), self.chain.framer().wrap(frame)
        reset_lines = round(signal.reset_ns(signal.clocks[0]) / 1e9 / dpi_timing.LINE_S)
        rows = dpi_timing.data_rows(len(wire), signal.symbols.length)
        picture = np.empty((rows, dpi_timing.ROW_PIXELS), np.uint32)
        painter = Painter([replace(self.line, gpio=DISPLAY_GPIOS[0])])
        painter.prepare(picture)
        painter.paint([wire.data], picture)
        levels = np.pad(picture.astype(np.uint8), ((reset_lines,) * 2, (0, dpi_timing.SYNC_PIXELS)))
        return Trace(f"dpi on GPIO {self._gpio}", dpi_timing.TICK_NS, {"din": levels.ravel()})

    # The machine.

    def needs(self, pi: Pi, machine: Machine, outputs: Sequence[Output]) -> Needs:
        board = next(name for name, each in BOARDS.items() if each is pi)
        return Needs(
            devices=(self._shared.device or "/dev/dri/card*", PINS_OF_BOARD[board].device),
            groups=("video", "gpio"),
            boot_lines=tuple(f"dtoverlay={name}" for name in _OVERLAYS),
            cmdline=(NO_CONSOLE,),
            pins=Pins(self._gpio, None, frozenset((self._gpio,))),
            after_stop=("pins-low",),
        )

    def clashes(self, pi: Pi, machine: Machine) -> Iterator[Clash]:
        if self._gpio in _SPI0_GPIOS:
            if machine.is_a(pi) and machine.boot and machine.boot.is_on("spi"):
                yield Clash(f"SPI has GPIO {self._gpio}: set dtparam=spi=off", True)
            else:
                yield Clash(f"SPI would need GPIO {self._gpio}: leave it off", False)

    # What `check` says.

    def target_text(self) -> str:
        pin = f"GPIO {self._gpio} (pin {HEADER_PIN_OF_GPIO[self._gpio]})"
        return f"port {self.settings.port}, {pin}" if self.settings.port else pin

    @classmethod
    def device_facts(cls, outputs: Sequence[Output]) -> dict[str, Any]:
        setup = _setup(outputs)
        rows = dpi_timing.rows_of_mode(setup.rows_needed, setup.steady_fps)
        refresh_hz = round(1 / dpi_timing.refresh_seconds(rows), 2)
        picture = {"width": dpi_timing.ROW_PIXELS, "height": rows, "refresh_hz": refresh_hz}
        return {"picture": picture, "cmdline": NO_CONSOLE}

    def warnings(self, machine: Machine) -> Iterator[str]:
        if misses := self.signal(()).misses():
            yield f'{misses}. No symbol of the display fits them all: use driver = "spi"'
        may_be_pi_3 = BOARDS["pi3"] in machine.boards_for(self.output.board)
        if may_be_pi_3 and (fault := self._too_long(dpi_timing.MOST_ROWS_ON_PI_3)):
            yield f"on a Pi 3, {fault}"

    @classmethod
    def joint_warnings(cls, outputs: Sequence[Output]) -> Iterator[str]:
        for text in setup_warnings(outputs[0].shared.device, this_machine()):
            yield f"the dpi outputs: {text}"

"""The PWM and PCM hardware of a Raspberry Pi 4 or older, through rpi-ws281x.

Its Python wrappers hold the GIL, and crash after a failed start. So they only fill in the
library's struct here, and every call that can wait goes to the C library through ctypes.
"""

import ctypes
import math
import time
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

import numpy as np
from msgspec import Meta

from pixelport.hardware.boards import BOARDS, PCM_GPIO, PWM_CHANNEL_OF_GPIO, Pi
from pixelport.hardware.machine import Machine, this_machine
from pixelport.hardware.needs import Clash, Needs, Pins
from pixelport.hardware.signal import Clock, Signal, symbol_table
from pixelport.hardware.timing import Symbols
from pixelport.hardware.waveform import Trace
from pixelport.keys import key
from pixelport.mapping.parts import Timing
from pixelport.outputs.driver import DeviceError, Driver, DriverSettings, Output
from pixelport.outputs.traits import Claims, Fault, Traits
from pixelport.text import shown

_NO_RPI_ON_PI5 = (
    "the rpi driver cannot work on a Raspberry Pi 5, whose pins rpi-ws281x cannot reach: set "
    'driver = "spi", and move the data wire to GPIO 10 (pin 19)'
)
# rpi-ws281x's README warns that this channel corrupts the file system.
_SD_CARD_DMA = 5
# The library takes a channel without asking the kernel, which hands them out from the lowest up.
# The firmware keeps others of the low ones. These two are the last that every board has alike.
_FREE_DMA = (9, 10)
_USE_FREE_DMA = "remove `dma`, or set 9 for PCM beside PWM"
_SPI0_GPIO = 10
# A DMA transfer ends at 64 KiB, a byte takes three, and the PWM channels share one transfer.
_MOST_PCM_BYTES = 21_600
_AUDIO_OFF = "dtparam=audio=off"
_WORD_BYTES = 4
# The reset is timed by a sleep that starts a little before the data does.
_RESET_MARGIN_US = 20
# Far above any part: it keeps the library's whole-number clock divider from reaching zero.
_FASTEST_BIT_HZ = 2_000_000

# With this "strip type" the library sends memory as it lies, so any pixel format passes through.
_RAW_BYTES = 0x18000810
_USE_SPI = 'use driver = "spi"'
_NEEDS_ROOT = f"run as root, or {_USE_SPI}, which needs no root"
# By the library's ws2811_return_t.
_FIXES = {
    -3: f"it knows only the boards from Pi 1 to Pi 4, and not every revision of them: {_USE_SPI}",
    -5: _NEEDS_ROOT,
    -6: _NEEDS_ROOT,
    -9: _NEEDS_ROOT,
    -10: f"something else may be using the DMA channel: reboot, or {_USE_SPI}",
    -11: "this board lacks that pin: set another `gpio`",
}


class RpiSignal(Signal):
    """What rpi-ws281x sends: three ticks a bit, in whole 32-bit words."""

    symbols: Symbols = Symbols(length=3, zero_high=1, one_high=2)
    timing: Timing

    def __init__(self, output: Output, boards: Sequence[Pi]) -> None:
        chain = output.chain
        assert chain.part.timing, "a clocked part is a fault on this driver"
        self.timing = chain.part.timing
        self._pixel_bytes = chain.pixel_bytes
        self._framing = chain.part.framing
        self.inverted = self._framing.idle_high != output.settings.invert
        self.bit_rate_hz = min(10**9 // self.timing.shortest_bit_ns, _FASTEST_BIT_HZ)
        self.speed_hz = self.symbols.length * self.bit_rate_hz
        # On a board that the library lacks, the figures are those of the boards that it has.
        usable = boards if any(pi.oscillator_hz for pi in boards) else BOARDS.values()
        self.clocks = [
            Clock(pi.title, hz // self.speed_hz * 1e9 / hz)
            for pi in usable
            if (hz := pi.oscillator_hz)
        ]

    def words(self, pixels: int) -> int:
        return math.ceil(self._framing.size(pixels, self._pixel_bytes) / _WORD_BYTES)

    def frame_seconds(self, pixels: int) -> float:
        """The library's divider rounds down, so the data never takes longer than this."""
        data_s = self.words(pixels) * _WORD_BYTES * 8 / self.bit_rate_hz
        return data_s + (self.timing.reset_us + _RESET_MARGIN_US) / 1e6

    def reset_ns(self, clock: Clock) -> float:
        return (self.timing.reset_us + _RESET_MARGIN_US) * 1000


class RpiDriver(Driver):
    class Settings(DriverSettings, frozen=True):
        gpio: Annotated[int, Meta(ge=0, le=53), key("18 or 12, 13 or 19, or 21")] = 18
        dma: Annotated[
            int, Meta(ge=0, le=14), key("The DMA channel: 10, or 9 for PCM beside PWM")
        ] = 10
        invert: Annotated[bool, key("For a level shifter that inverts", network=True)] = False

    _struct: Any = None
    _started = False

    @classmethod
    def device_key(cls, output: Output) -> str:
        """The two PWM channels are one piece of hardware, fed by one DMA transfer."""
        return "PCM" if output.settings.gpio == PCM_GPIO else "PWM"

    def open(self) -> None:
        machine = this_machine()
        if machine.board == "pi5":
            raise DeviceError(_NO_RPI_ON_PI5)
        for output in self.outputs:
            for hazard in RpiTraits(output).hazards(machine):
                raise DeviceError(hazard)
        try:
            import _rpi_ws281x as wrappers
        except ImportError:
            raise DeviceError(
                'rpi-ws281x is not installed: run `pip install ".[rpi]"` in the pixelport '
                f"folder, or {_USE_SPI}"
            ) from None
        self._wrappers = wrappers
        self._library = ctypes.CDLL(wrappers.__file__)
        self._struct = wrappers.new_ws2811_t()
        self._pointer = ctypes.c_void_p(int(self._struct))
        signals = [RpiSignal(output, machine.boards_for(output.board)) for output in self.outputs]
        pairs = list(zip(self.outputs, signals, strict=True))
        channels = [self._set_up_channel(output, signal) for output, signal in pairs]
        wrappers.ws2811_t_freq_set(self._struct, signals[0].bit_rate_hz)
        wrappers.ws2811_t_dmanum_set(self._struct, self.outputs[0].settings.dma)
        self._check(self._library.ws2811_init(self._pointer), "start")
        self._started = True
        self._buffers = [int(wrappers.ws2811_channel_t_leds_get(each)) for each in channels]
        self._framers = [output.chain.framer() for output in self.outputs]
        self._frame_s = max(signal.frame_seconds(o.chain.wire_pixels) for o, signal in pairs)

    def _set_up_channel(self, output: Output, signal: RpiSignal) -> Any:
        wrappers, gpio = self._wrappers, output.settings.gpio
        channel = wrappers.ws2811_channel_get(self._struct, PWM_CHANNEL_OF_GPIO.get(gpio, 0))
        wrappers.ws2811_channel_t_gpionum_set(channel, gpio)
        wrappers.ws2811_channel_t_count_set(channel, signal.words(output.chain.wire_pixels))
        wrappers.ws2811_channel_t_invert_set(channel, int(signal.inverted))
        wrappers.ws2811_channel_t_brightness_set(channel, 255)
        wrappers.ws2811_channel_t_strip_type_set(channel, _RAW_BYTES)
        return channel

    def write(self, frames: Sequence[bytes]) -> None:
        for framer, buffer, frame in zip(self._framers, self._buffers, frames, strict=True):
            wire = framer.wrap(frame)
            ctypes.memmove(buffer, wire.ctypes.data, min(len(wire), framer.size))
        # The library encodes into the buffer that DMA is reading, and only then waits for it.
        self._check(self._library.ws2811_wait(self._pointer), "send")
        # Its own pause assumes 800 kHz, and runs on one timer that PWM and PCM would share.
        self._wrappers.ws2811_t_render_wait_time_set(self._struct, 0)
        self._check(self._library.ws2811_render(self._pointer), "send")
        # Sleeping here rather than before the next frame lets that one be the newest.
        time.sleep(self._frame_s)

    def close(self) -> None:
        struct, self._struct = self._struct, None
        started, self._started = self._started, False
        if started:
            self._library.ws2811_fini(self._pointer)
        if struct is not None:
            self._wrappers.delete_ws2811_t(struct)

    def _check(self, code: int, action: str) -> None:
        if code:
            reason = self._wrappers.ws2811_get_return_t_str(code)
            fix = _FIXES.get(code, _USE_SPI)
            raise DeviceError(f"rpi-ws281x cannot {action} (error {code}, {reason}): {fix}")


class RpiTraits(Traits, driver=RpiDriver):
    settings: RpiDriver.Settings
    on_pins = paced = True
    keys_that_keep_target = ("dma",)
    shared_device = "the other PWM channel"

    def faults(self) -> Iterator[Fault]:
        gpio, chain = self.settings.gpio, self.chain
        if self.output.board == "pi5":
            yield "driver", _NO_RPI_ON_PI5
        if chain.part.timing is None:
            yield "part", f'{chain.part.name} needs a clock line: set driver = "spi"'
        if self.settings.dma == _SD_CARD_DMA:
            fix = "remove `dma`, to use 10"
            yield "dma", f"channel {_SD_CARD_DMA} would corrupt the SD card: {fix}"
        if gpio == _SPI0_GPIO:
            yield "gpio", f'GPIO {gpio} is the SPI pin: set driver = "spi" and remove `gpio`'
        elif gpio not in (*PWM_CHANNEL_OF_GPIO, PCM_GPIO):
            fix = "use 18 or 12 (PWM 0), 13 or 19 (PWM 1), or 21 (PCM), as GPIO numbers, not pins"
            yield "gpio", f"GPIO {gpio} cannot carry the signal: {fix}"
        most_bytes = _MOST_PCM_BYTES if gpio == PCM_GPIO else _MOST_PCM_BYTES // 2
        most = (most_bytes - chain.part.framing.size(0, 0)) // chain.pixel_bytes
        if chain.wire_pixels > most:
            yield (
                "pixels",
                f"{chain.wire_pixels} pixels do not fit one DMA transfer: put at most {most} on "
                f"GPIO {gpio}",
            )

    def faults_with_neighbours(self, claims: Claims) -> Iterator[Fault]:
        output, gpio, dma = self.output, self.settings.gpio, self.settings.dma
        if gpio not in (*PWM_CHANNEL_OF_GPIO, PCM_GPIO):
            return
        hardware = RpiDriver.device_key(output)
        channel = "PCM" if gpio == PCM_GPIO else f"PWM channel {PWM_CHANNEL_OF_GPIO[gpio]}"
        if (other := claims.setdefault(("rpi channel", channel), output)) is not output:
            taken = f"GPIO {gpio} needs {channel}, which output {shown(other.name)} has"
            yield "gpio", f"{taken}: use one of GPIO 18 and 12, one of 13 and 19, and 21"
        elif (other := claims.setdefault(("rpi hardware", hardware), output)) is not output:
            reason = f"this output runs together with {shown(other.name)}, on {self.shared_device}"
            if dma != other.settings.dma:
                yield "dma", f"{reason}: give both the same `dma`"
            own, others = (each.chain.part.timing for each in (output, other))
            if own and others and own.shortest_bit_ns != others.shortest_bit_ns:
                fix = "move one to GPIO 21 or spi"
                yield "part", f"{reason}, whose part has another bit rate: {fix}"
        elif (other := claims.setdefault(("dma", dma), output)) is not output:
            yield (
                "dma",
                f"PWM and PCM cannot share DMA channel {dma}, which output {shown(other.name)} "
                f"has: set dma = {9 if dma == 10 else 10}",
            )

    def signal(self, boards: Sequence[Pi]) -> RpiSignal:
        return RpiSignal(self.output, boards)

    def trace(self, frame: bytes, boards: Sequence[Pi]) -> Trace:
        signal = self.signal(boards)
        clock = signal.clocks[0]
        wire = self.chain.framer().wrap(frame).tobytes()
        words = wire.ljust(signal.words(self.chain.wire_pixels) * _WORD_BYTES, b"\0")
        data = np.unpackbits(symbol_table(signal.symbols)[np.frombuffer(words, np.uint8)])
        levels = np.pad(data, round(signal.reset_ns(clock) / clock.tick_ns))
        wires = {"din": levels ^ np.uint8(signal.inverted)}
        return Trace(f"rpi on a {clock.title}", clock.tick_ns, wires)

    def needs(self, pi: Pi, machine: Machine, outputs: Sequence[Output]) -> Needs:
        if not pi.oscillator_hz:
            return Needs()
        gpio = self.settings.gpio
        return Needs(
            devices=("/dev/mem", "/dev/gpiomem", "/dev/vcio"),
            root=True,
            boot_lines=() if gpio == PCM_GPIO else (_AUDIO_OFF,),
            pins=Pins(gpio, None, frozenset((gpio,))),
        )

    def clashes(self, pi: Pi, machine: Machine) -> Iterator[Clash]:
        if self.settings.gpio != PCM_GPIO:
            text = f"analogue audio uses the same PWM hardware: set {_AUDIO_OFF}"
            yield Clash(text, machine.is_a(pi) and machine.analogue_audio)

    def target_text(self) -> str:
        return f"GPIO {self.settings.gpio}"

    def hazards(self, machine: Machine) -> Iterator[str]:
        """What keeps this output off. They are no faults, because earlier releases took them."""
        dma = self.settings.dma
        if dma < min(_FREE_DMA):
            yield (
                f"the system may be using DMA channel {dma}, and sharing it can corrupt the SD "
                f"card, so this output stays off: {_USE_FREE_DMA}"
            )
        for pi in machine.boards_for(self.output.board):
            if dma in pi.other_dma_channels:
                yield (
                    f"on a {pi.title}, DMA channel {dma} is another engine, which rpi-ws281x would "
                    f"set to write anywhere in memory, so this output stays off: {_USE_FREE_DMA}"
                )
        if (
            self.chain.part.framing.idle_high != self.settings.invert
            and self.settings.gpio == PCM_GPIO
        ):
            cause = "`invert`" if self.settings.invert else self.chain.part.name
            yield (
                f"{cause} cannot work on GPIO {PCM_GPIO}, where rpi-ws281x inverts the data but "
                "not the reset. The LEDs would take any levels, past the power limit, so this "
                "output stays off: use a PWM pin such as 18"
            )

    def warnings(self, machine: Machine) -> Iterator[str]:
        boards = machine.boards_for(self.output.board)
        yield from self.hazards(machine)
        dma = self.settings.dma
        if dma > max(_FREE_DMA) and not any(dma in pi.other_dma_channels for pi in boards):
            yield f"the kernel may give DMA channel {dma} to another device: {_USE_FREE_DMA}"
        if not any(pi.oscillator_hz for pi in boards):
            yield _NO_RPI_ON_PI5
        elif misses := self.signal(boards).misses():
            yield f"{misses}. Many strips take it all the same. If yours flickers, {_USE_SPI}"

    def notes(self) -> Iterator[str]:
        yield "the rpi driver needs root and the `rpi` extra, and does not work on a Pi 5"

"""The PWM and PCM hardware of a Raspberry Pi 4 or older, through rpi-ws281x.

Its Python wrappers hold the GIL, and crash after a failed start. So they only fill in the
library's struct here, and every call that can wait goes to the C library through ctypes.
"""

import ctypes
import time
from collections.abc import Sequence
from typing import Any

from pixelport.config.drivers import NO_RPI_ON_PI5
from pixelport.config.plan import Output
from pixelport.hardware.boards import PWM_CHANNEL_OF_GPIO
from pixelport.hardware.machine import this_machine
from pixelport.outputs.driver import DeviceError, Driver
from pixelport.outputs.signals import RpiSignal

# With this "strip type" the library sends memory as it lies, so any pixel format passes through.
_RAW_BYTES = 0x18000810
_USE_SPI = 'use driver = "spi"'
_NEEDS_ROOT = f"run as root, or {_USE_SPI}, which needs no root"
_FIXES = {
    -3: f"it knows only the boards from Pi 1 to Pi 4, and not every revision of them: {_USE_SPI}",
    -5: _NEEDS_ROOT,
    -6: _NEEDS_ROOT,
    -9: _NEEDS_ROOT,
    -10: "something else may be using the DMA channel: set another `dma`",
    -11: "this board lacks that pin: set another `gpio`",
}


class RpiDriver(Driver):
    _struct: Any = None
    _started = False

    def open(self) -> None:
        machine = this_machine()
        if machine.board == "pi5":
            raise DeviceError(NO_RPI_ON_PI5)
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
        signals = [RpiSignal(output, machine.boards_for(output)) for output in self.outputs]
        pairs = list(zip(self.outputs, signals, strict=True))
        channels = [self._set_up_channel(output, signal) for output, signal in pairs]
        wrappers.ws2811_t_freq_set(self._struct, signals[0].bit_rate_hz)
        wrappers.ws2811_t_dmanum_set(self._struct, self.outputs[0].settings.dma)
        self._check(self._library.ws2811_init(self._pointer), "start")
        self._started = True
        self._buffers = [int(wrappers.ws2811_channel_t_leds_get(each)) for each in channels]
        self._frame_s = max(signal.frame_seconds(o.chain.wire_pixels) for o, signal in pairs)

    def _set_up_channel(self, output: Output, signal: RpiSignal) -> Any:
        wrappers, gpio = self._wrappers, output.settings.gpio or 0
        channel = wrappers.ws2811_channel_get(self._struct, PWM_CHANNEL_OF_GPIO.get(gpio, 0))
        wrappers.ws2811_channel_t_gpionum_set(channel, gpio)
        wrappers.ws2811_channel_t_count_set(channel, signal.words(output.chain.wire_pixels))
        wrappers.ws2811_channel_t_invert_set(channel, int(bool(output.settings.invert)))
        wrappers.ws2811_channel_t_brightness_set(channel, 255)
        wrappers.ws2811_channel_t_strip_type_set(channel, _RAW_BYTES)
        return channel

    def write(self, frames: Sequence[bytes]) -> None:
        for output, buffer, frame in zip(self.outputs, self._buffers, frames, strict=True):
            ctypes.memmove(buffer, frame, min(len(frame), output.chain.frame_bytes))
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

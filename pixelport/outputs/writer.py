"""Feeds one device, so that nothing it does can delay or stop another.

A writer keeps only the newest frames, because a queue of them would show as lag. Whatever its
driver raises becomes its state, and the device is reopened for as long as it fails.
"""

import contextlib
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Literal

from pixelport import _kernels
from pixelport._kernels.wake import Bell
from pixelport.mapping.power import WireFrame
from pixelport.mapping.render import darkened
from pixelport.measures import Delays, Rate
from pixelport.outputs.devices import left_behind, max_fps
from pixelport.outputs.driver import DeviceError, Driver, Output
from pixelport.outputs.own_traffic import OwnTraffic
from pixelport.outputs.traits import traits_class
from pixelport.secret import hidden, secrets_in

State = Literal["starting", "ok", "stalled", "error"]
Frames = Sequence[WireFrame]  # one for each output of the device

# A glitch costs a few frames, and a device that is plugged in again is back within a second.
_FIRST_RETRY_S = 0.1
_LONGEST_RETRY_S = 1.0
# How long a call may take, beyond two frames on the wire, before the device counts as stalled.
_PATIENCE_S = 1.0


def start_writer(
    outputs: Sequence[Output], own_traffic: OwnTraffic, predecessor: "Writer | None" = None
) -> "Writer":
    """`predecessor` had the device before, and must be done with it first."""
    kind = _ThreadWriter if outputs[0].driver_class.blocks else _InlineWriter
    return kind(outputs, own_traffic, predecessor)


class Writer(ABC):
    """The public methods belong to the event loop's thread, and none but `wait_closed` waits."""

    def __init__(
        self, outputs: Sequence[Output], own_traffic: OwnTraffic, predecessor: "Writer | None"
    ) -> None:
        self.rate = Rate()
        self.delays = Delays()
        self.skipped = 0
        self._own_traffic = own_traffic
        self._lock = threading.Lock()
        self._driver: Driver | None = None
        self._outputs = self._driver_outputs = outputs
        self._patience_s = _patience_s(outputs)
        self._queued: Frames | None = None
        self._writing: Frames | None = None  # stays set after a failure: it may have got through
        self._shown: Frames | None = predecessor._shown if predecessor else None
        self._has_written = False  # since the device was last opened
        self._retry_s = _FIRST_RETRY_S
        self._busy_since: float | None = None
        self._error: str | None = None
        # One that is itself still waiting never had the device.
        self._predecessor: Writer | None = predecessor and (predecessor._predecessor or predecessor)
        self._start()

    @abstractmethod
    def _start(self) -> None: ...

    @abstractmethod
    def submit(self, frames: Frames, bells: list[Bell]) -> None:
        """The caller must then ring the bell that this may add, with those of other writers."""

    @abstractmethod
    def close(self, last: Frames | None) -> None:
        """Sends `last`, if the device is open, and lets go of it."""

    @abstractmethod
    def wait_closed(self, timeout_s: float) -> bool: ...

    @property
    def repeated(self) -> int:
        return self._driver._repeated if self._driver else 0

    def change_outputs(self, outputs: Sequence[Output]) -> None:
        """The frames that follow are for these. The device stays open."""
        self._patience_s = _patience_s(outputs)
        with self._lock:
            self._outputs, self._queued = outputs, None

    def standing(self) -> list[Frames]:
        """Whatever is on the LEDs now, or may get there without another `submit`."""
        standing = predecessor.standing() if (predecessor := self._predecessor) else []
        with self._lock:
            standing += filter(None, (self._queued, self._writing, self._shown))
        return standing

    def state(self, now: float) -> tuple[State, str]:
        busy_since, error = self._busy_since, self._error
        if busy_since is not None and now - busy_since > self._patience_s:
            return "stalled", "the device takes no data: check its cable, or the FIFO's reader"
        if error is not None:
            return "error", error
        return ("ok" if self.rate.count else "starting"), ""

    def _has_device(self, timeout_s: float) -> bool:
        if self._predecessor and self._predecessor.wait_closed(timeout_s):
            self._shown, self._predecessor = self._predecessor._shown, None
        return self._predecessor is None

    def _open(self) -> None:
        """The driver is made here, so that an error in its constructor is the device's too."""
        outputs = self._driver_outputs = self._outputs
        self._has_written = False
        if self._driver is None:
            traits = traits_class(outputs[0].driver_class)
            self._driver = traits.make_driver(outputs, self._own_traffic)
        self._driver.outputs = outputs
        self._driver.open()

    def _write(self, frames: Frames, outputs: Sequence[Output]) -> None:
        assert self._driver
        if outputs is not self._driver_outputs:
            self._hand_over(self._driver, outputs)
        data = []
        for frame in frames:
            data.append(frame.data)
        self._driver.write(data)
        now = time.monotonic()
        if frames[0].received_at is not None and not (self._shown and self._shown[0] is frames[0]):
            self.delays.add(now - frames[0].received_at)
        # In this order `standing` never misses them, and so this needs no lock.
        self._shown = frames
        self._writing = None
        self._error, self._has_written = None, True
        self.rate.mark(now)

    def _hand_over(self, driver: Driver, outputs: Sequence[Output]) -> None:
        """LEDs that the new outputs will not reach are sent black first."""
        old = self._driver_outputs
        if any(gone := left_behind(old, outputs)):
            frames = [bytes(output.frame_bytes) for output in old]
            if self._shown and self._has_written:
                frames = [
                    darkened(frame.data, output.chain) if is_gone else frame.data
                    for frame, output, is_gone in zip(self._shown, old, gone, strict=True)
                ]
            driver.write(frames)
        driver._take_outputs(outputs)
        self._driver_outputs = outputs

    def _note_error(self, error: BaseException) -> None:
        outputs = (*self._outputs, *self._driver_outputs)
        secrets = {secret for output in outputs for secret in secrets_in(output.settings)}
        self._error = hidden(secrets, _described(error))

    def _close_device(self) -> None:
        if self._driver:
            with contextlib.suppress(Exception, SystemExit):
                self._driver.close()

    def _next_retry_s(self) -> float:
        longer = min(self._retry_s * 2, _LONGEST_RETRY_S)
        self._retry_s = _FIRST_RETRY_S if self._has_written else longer
        return self._retry_s


class _ThreadWriter(Writer):
    def _start(self) -> None:
        self._bell, self._ring = _kernels.active.Bell(), _kernels.active.ring
        self._is_closing = False  # quicker to read than the event
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="writer", daemon=True)
        self._thread.start()

    def submit(self, frames: Frames, bells: list[Bell]) -> None:
        with self._lock:
            replaced, self._queued = self._queued, frames
        if replaced:
            self.skipped += 1
        bells.append(self._bell)

    def close(self, last: Frames | None) -> None:
        if last:
            self.submit(last, [])
        self._is_closing = True
        self._closing.set()
        self._ring([self._bell])

    def wait_closed(self, timeout_s: float) -> bool:
        self._thread.join(max(0.0, timeout_s))
        return not self._thread.is_alive()

    def _run(self) -> None:
        self._busy_since = time.monotonic()
        while not self._has_device(_FIRST_RETRY_S):
            if self._closing.is_set():
                return
        while True:
            try:
                self._busy_since = time.monotonic()
                self._open()
                self._feed()
            except (Exception, SystemExit) as error:  # the writer must outlive whatever it is
                self._note_error(error)
            self._busy_since = None
            self._close_device()
            if self._closing.wait(self._next_retry_s()):
                return

    def _feed(self) -> None:
        """Each frame and each close rings the bell, or finds a ring that is not yet heard."""
        closing = False
        while not closing:
            self._busy_since = None
            self._bell.wait()
            closing = self._is_closing
            with self._lock:
                frames, outputs, self._queued = self._queued, self._outputs, None
                self._writing = frames or self._writing
            if frames:
                self._busy_since = time.monotonic()
                self._write(frames, outputs)


class _InlineWriter(Writer):
    """For a driver that never waits. With no thread to retry from, it retries as frames come."""

    def _start(self) -> None:
        self._is_open = False
        self._open_at = 0.0
        self._busy_since = time.monotonic() if self._predecessor else None

    def submit(self, frames: Frames, bells: list[Bell]) -> None:
        try:
            if not self._is_open:
                if not self._has_device(0) or time.monotonic() < self._open_at:
                    return
                self._is_open, self._busy_since = True, None
                self._open()
            self._writing = frames
            self._write(frames, self._outputs)
        except (Exception, SystemExit) as error:  # the clock must outlive whatever it is
            self._note_error(error)
            self._open_at = time.monotonic() + self._next_retry_s()
            self.close(None)

    def close(self, last: Frames | None) -> None:
        if last and self._is_open:
            self.submit(last, [])
        if self._is_open:
            self._is_open = False
            self._close_device()

    def wait_closed(self, timeout_s: float) -> bool:
        return not self._is_open


def _patience_s(outputs: Sequence[Output]) -> float:
    slowest = max_fps(outputs[0], beside=outputs)
    return _PATIENCE_S + (2 / slowest if slowest else 0)


def _described(error: BaseException) -> str:
    if isinstance(error, DeviceError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"{type(error).__name__}: {error}"

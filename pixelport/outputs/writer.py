"""Feeds one device from a thread of its own, so that it can delay nothing else."""

import contextlib
import threading
import time
from queue import SimpleQueue
from typing import Literal

from pixelport.mapping.power import WireFrame
from pixelport.measures import Delays, Rate
from pixelport.outputs.driver import DeviceError, Driver

State = Literal["starting", "ok", "stalled", "error"]
Frames = tuple[WireFrame, ...]  # one for each output of the device

_FIRST_RETRY_S = 0.1
_LONGEST_RETRY_S = 1.0


class Writer:
    """Keeps only the newest frames, and reopens the device for as long as it fails."""

    def __init__(self, driver: Driver, patience_s: float) -> None:
        self.rate = Rate()
        self.delays = Delays()
        self.skipped = 0
        self._driver = driver
        self._patience_s = patience_s
        self._lock = threading.Lock()
        self._wake: SimpleQueue[None] = SimpleQueue()
        self._closing = threading.Event()
        self._queued: Frames | None = None
        self._writing: Frames | None = None  # stays set after a failure: it may have got through
        self._shown: Frames | None = None
        self._busy_since: float | None = None
        self._error: str | None = None
        self._predecessor: Writer | None = None
        self._thread = threading.Thread(target=self._run, name="writer", daemon=True)

    def start(self, predecessor: "Writer | None" = None) -> None:
        """`predecessor` had the device before, and must be done with it first."""
        if not self._driver.blocks:
            return
        if predecessor:
            # One that is itself still waiting never had the device.
            self._predecessor = predecessor._predecessor or predecessor
            self._shown = predecessor._shown
        self._thread.start()

    def submit(self, frames: Frames) -> None:
        if not self._driver.blocks:
            self._write(frames)
            return
        with self._lock:
            replaced, self._queued = self._queued, frames
        if replaced:
            self.skipped += 1
        if self._wake.empty():
            self._wake.put(None)

    def standing(self) -> list[Frames]:
        """Whatever is on the LEDs now, or may get there without another `submit`."""
        earlier = predecessor.standing() if (predecessor := self._predecessor) else []
        with self._lock:
            return earlier + [each for each in (self._shown, self._writing, self._queued) if each]

    def state(self, now: float) -> tuple[State, str]:
        busy_since, error = self._busy_since, self._error
        if busy_since is not None and now - busy_since > self._patience_s:
            return "stalled", "the device takes no data: check its cable, or the FIFO's reader"
        if error is not None:
            return "error", error
        return ("ok" if self.rate.count else "starting"), ""

    def close(self, last: Frames | None) -> None:
        """Send `last`, if the device is open, and let go of it. This does not wait."""
        if last:
            self.submit(last)
        self._closing.set()
        self._wake.put(None)

    def wait_closed(self, timeout_s: float) -> bool:
        if self._thread.is_alive():
            self._thread.join(max(0.0, timeout_s))
        return not self._thread.is_alive()

    def _run(self) -> None:
        self._busy_since = time.monotonic()
        while self._predecessor and not self._predecessor.wait_closed(_FIRST_RETRY_S):
            if self._closing.is_set():
                return
        if self._predecessor:
            self._shown, self._predecessor = self._predecessor._shown, None
        retry_s = _FIRST_RETRY_S
        while True:
            written = self.rate.count
            try:
                self._busy_since = time.monotonic()
                self._driver.open()
                self._feed()
            except Exception as error:  # whatever a device does, its writer must outlive it
                self._error = _described(error)
            self._busy_since = None
            with contextlib.suppress(Exception):
                self._driver.close()
            retry_s = _FIRST_RETRY_S if self.rate.count > written else retry_s * 2
            retry_s = min(retry_s, _LONGEST_RETRY_S)
            if self._closing.wait(retry_s):
                return

    def _feed(self) -> None:
        while True:
            self._busy_since = None
            closing = self._closing.is_set()
            with self._lock:
                frames, self._queued = self._queued, None
                self._writing = frames or self._writing
            if frames:
                self._busy_since = time.monotonic()
                self._write(frames)
            elif closing:
                return
            else:
                self._wake.get()

    def _write(self, frames: Frames) -> None:
        self._driver.write([frame.data for frame in frames])
        now = time.monotonic()
        if frames[0].received_at is not None and not (self._shown and self._shown[0] is frames[0]):
            self.delays.add(now - frames[0].received_at)
        with self._lock:
            self._shown, self._writing = frames, None
        self._error = None
        self.rate.mark(now)


def _described(error: Exception) -> str:
    if isinstance(error, DeviceError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"{type(error).__name__}: {error}"

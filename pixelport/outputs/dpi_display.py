"""Runs the display that carries the `dpi` driver's lines, so that LEDs only see whole frames.

Anything else on a pin is data to an LED: a text console, a picture that is being drawn, a frame
that a change of mode cuts short. Hence the order that everything here keeps:

- A pin is switched, either way, only while the picture holds it low.
- The last frame that a line gets is black, since LEDs keep what they were last sent.
- Frames are drawn in the picture that is not showing, and the display flips between refreshes.
"""

import contextlib
import errno
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pixelport.hardware import dpi_timing, drm, machine
from pixelport.hardware.dpi_pacing import Pacing
from pixelport.hardware.dpi_picture import Frames, Line, Painter
from pixelport.hardware.gpio import PINS_OF_BOARD, Pins
from pixelport.outputs.driver import DeviceError

# On top of two refreshes. It is short enough to be reported before the writer calls it a stall.
_FLIP_PATIENCE_S = 0.5
# Nothing tells us when another program or a kernel driver takes a pin, so we look this often.
_CHECK_PINS_EVERY_S = 1.0
_SET_UP = "run `sudo pixelport install` with this config"
_NO_CARD = f"no display card has a DPI connector: {_SET_UP}, and reboot"

# For the kernel's command line. It marks the connector as unplugged, so neither the text console
# nor a desktop ever draws on it, not even in the moment after a kill. Setting a mode still works.
NO_CONSOLE = "video=DPI-1:d"


@dataclass(frozen=True, slots=True)
class Setup:
    """All that the display must know of a config."""

    lines: tuple[Line, ...]
    rows_needed: int
    # None where frames come at no fixed rate.
    steady_fps: float | None


@dataclass(eq=False, slots=True)
class _Page:
    framebuffer: drm.Framebuffer
    prepared_by: Painter | None = None

    def paint(self, painter: Painter, frames: Frames) -> None:
        if self.prepared_by is not painter:
            painter.prepare(self.framebuffer.pixels)
            self.prepared_by = painter
        painter.paint(frames, self.framebuffer.pixels)


class Display:
    """Making one touches nothing. `close` must follow `open`, even one that failed."""

    def __init__(self) -> None:
        self._card: drm.Card | None = None
        self._pins: Pins | None = None
        self._pages: list[_Page] = []  # the one that is showing, then the other
        self._painter = Painter(())
        self._frames: Frames = ()  # the last that were flipped to
        self._connected: set[int] = set()
        self._rows = 0
        self._check_pins_at = 0.0

    @property
    def refresh_s(self) -> float:
        return dpi_timing.refresh_seconds(self._rows)

    def open(self, device: str | None, setup: Setup) -> None:
        """With no `device`, it takes the card that has a DPI connector."""
        self._open_card(device)
        if self._route.is_dpi:
            self._pins = _open_pins()
            # A process that was killed has left them on the display.
            self._pins.drive_low([line.gpio for line in setup.lines])
        self.change(setup)
        self._flip(self._painter, [line.black for line in setup.lines])

    def _open_card(self, device: str | None) -> None:
        path = device or drm.find_dpi_card(machine.ROOT)
        if path is None:
            raise DeviceError(_NO_CARD)
        self._path = path
        with _opening(path, "video", "correct `device`, or remove it to use the DPI card"):
            self._card = drm.Card(machine.ROOT / path.lstrip("/"))
        try:
            is_master, route = self._card.is_master(), self._card.find_route()
        except OSError:
            route = None
        if route is None:
            raise DeviceError(
                f"{path} is not a card that drives a display: correct `device`, or remove it to "
                "use the DPI card"
            )
        if not is_master:
            raise DeviceError(
                f"another program has the display of {path}: stop the other pixelport, or the "
                "desktop (`sudo systemctl set-default multi-user.target`, and reboot)"
            )
        self._route = route

    def change(self, setup: Setup) -> None:
        """Lines that stay as they were keep their light, unless the picture must grow."""
        grows = setup.rows_needed > self._rows
        self._keep_only(() if grows else setup.lines)
        if grows:
            self._set_mode(dpi_timing.rows_of_mode(setup.rows_needed, setup.steady_fps))
        self._connected = {line.gpio for line in setup.lines}
        if self._pins:
            self._pins.give_to_display(self._connected)
        showing = dict(zip(self._painter.lines, self._frames, strict=True))
        self._frames = [showing.get(line, line.black) for line in setup.lines]
        self._painter = Painter(setup.lines)
        self._pacing = Pacing(self.refresh_s, setup.steady_fps)

    def _keep_only(self, wanted: Sequence[Line]) -> None:
        """Sends black on every other line, and then takes its pin off the display."""
        showing = dict(zip(self._painter.lines, self._frames, strict=True))
        kept = {line: frame for line, frame in showing.items() if line in wanted}
        if len(kept) == len(showing):
            return
        self._flip(self._painter, [kept.get(line, line.black) for line in showing])
        # This flip completes when the picture before it has gone out to its last row.
        self._flip(Painter(list(kept)), list(kept.values()))
        self._disconnect(self._connected - {line.gpio for line in kept})

    def _disconnect(self, gpios: set[int]) -> None:
        if self._pins and gpios:
            self._pins.drive_low(gpios)
        self._connected = self._connected - gpios

    def _set_mode(self, rows: int) -> None:
        assert self._card
        self._remove_pages()
        all_low = Painter(())
        try:
            for _ in range(2):
                self._pages.append(_Page(self._card.add_framebuffer(dpi_timing.ROW_PIXELS, rows)))
            self._pages[0].paint(all_low, ())
            self._card.set_mode(self._route, _mode(rows), self._pages[0].framebuffer)
        except OSError as error:
            fix = "free some memory, or" if error.errno == errno.ENOMEM else "check `device`, or"
            raise DeviceError(
                f"{self._path} refuses a picture of {dpi_timing.ROW_PIXELS} x {rows} at "
                f"{dpi_timing.PIXEL_CLOCK_HZ / 1e6:g} MHz ({error.strerror}): {fix} shorten the "
                "longest output"
            ) from None
        self._rows = rows
        # No pin is switched to a display that has not shown that it runs.
        self._flip(all_low, ())

    def _remove_pages(self) -> None:
        pages, self._pages, self._rows = self._pages, [], 0
        for page in pages:
            assert self._card
            with contextlib.suppress(OSError):  # closing the card frees them too
                self._card.remove_framebuffer(page.framebuffer)

    def show(self, frames: Frames) -> int:
        """Returns when they begin to go out, with how often the last ones were repeated."""
        now = time.monotonic()
        if now >= self._check_pins_at:
            self._check_pins_at = now + _CHECK_PINS_EVERY_S
            self._check_pins()
        return self._pacing.shown(*self._flip(self._painter, frames, self._pacing))

    def _check_pins(self) -> None:
        for gpio in sorted(self._connected):
            if self._pins and not self._pins.is_on_display(gpio):
                raise DeviceError(
                    f"something else has taken GPIO {gpio}: stop it; `pixelport check` lists "
                    "what the boot files give that pin to"
                )

    def _flip(
        self, painter: Painter, frames: Frames, pacing: Pacing | None = None
    ) -> tuple[int, float]:
        assert self._card
        hidden = self._pages[1]
        hidden.paint(painter, frames)
        if pacing and (hold_s := pacing.hold_s(time.monotonic())):
            time.sleep(hold_s)
        patience_s = _FLIP_PATIENCE_S + 2 * self.refresh_s
        try:
            refresh = self._card.flip(self._route, hidden.framebuffer, patience_s)
        except OSError as error:
            # Either page may be showing now, so neither can be drawn in and flipped to again.
            self._give_up()
            why = error.strerror or "the flip never completed"
            raise DeviceError(
                f"{self._path} did not show a frame ({why}): look for the cause in `dmesg`, and "
                "reboot if it lasts"
            ) from None
        self._pages.reverse()
        self._painter, self._frames = painter, frames
        return refresh

    def _give_up(self) -> None:
        """Gets black out with no flip, by drawing it over both pages, and drops every line."""
        if self._connected:
            for page in self._pages:
                if painter := page.prepared_by:
                    page.paint(painter, [line.black for line in painter.lines])
            # One refresh may be under way, and the next is then all black.
            time.sleep(2 * self.refresh_s)
        self._disconnect(self._connected)
        self._painter, self._frames = Painter(()), ()

    def close(self) -> None:
        """The pins are low before the card is closed, when the kernel puts its console back."""
        try:
            with contextlib.suppress(DeviceError):
                self._keep_only(())
        finally:
            self._disconnect(self._connected)
            self._remove_pages()
            for opened in (self._pins, self._card):
                if opened:
                    opened.close()
            self._pins = self._card = None


def setup_warnings(device: str | None, here: machine.Machine) -> Iterator[str]:
    """What stands in the way on this machine, if it is a Pi. It opens no device."""
    if here.board is None:
        return
    for overlay in sorted(here.boot.overlays if here.boot else ()):
        if overlay.startswith(("vc4-kms-dpi", "dpi18", "dpi24")):
            yield (
                f"dtoverlay={overlay} puts the text console on every pin, which lights the LEDs "
                f"at random: remove it from {here.boot_folder}/config.txt"
            )
    card = device or drm.find_dpi_card(machine.ROOT)
    if card is None:
        yield _NO_CARD
        return
    for path, group in ((card, "video"), (PINS_OF_BOARD[here.board].device, "gpio")):
        if machine.exists(path) and not machine.may_write(path):
            yield _no_permission(path, group)
    with contextlib.suppress(OSError):
        if NO_CONSOLE.encode() not in (machine.ROOT / "proc/cmdline").read_bytes().split():
            yield (
                "after a crash the LEDs would be sent the text console: add "
                f"{NO_CONSOLE} to the one line of {here.boot_folder}/cmdline.txt, and reboot"
            )


def _no_permission(path: str, group: str) -> str:
    return f"no permission to open {path}: add this user to the group `{group}`, or {_SET_UP}"


def _mode(rows: int) -> drm.ModeInfo:
    width, whole_line = dpi_timing.ROW_PIXELS, dpi_timing.ROW_PIXELS + dpi_timing.SYNC_PIXELS
    mode = drm.ModeInfo(clock=dpi_timing.PIXEL_CLOCK_HZ // 1000, name=b"pixelport")
    mode.hdisplay, mode.hsync_start, mode.hsync_end = width, width, whole_line
    mode.vdisplay, mode.vsync_start, mode.vsync_end = rows, rows + 1, rows + 2
    mode.htotal, mode.vtotal = whole_line, rows + dpi_timing.BLANKING_LINES
    return mode


def _open_pins() -> Pins:
    kind = PINS_OF_BOARD.get(machine.this_board() or "")
    if kind is None:
        raise DeviceError("the `dpi` driver can switch pins only on a Raspberry Pi 3, 4 or 5")
    with _opening(kind.device, "gpio", "use Raspberry Pi's own kernel, which has it"):
        return kind(machine.ROOT)


@contextlib.contextmanager
def _opening(path: str, group: str, if_missing: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise DeviceError(f"{path} does not exist: {if_missing}") from None
    except PermissionError:
        raise DeviceError(_no_permission(path, group)) from None
    except OSError as error:
        raise DeviceError(f"cannot open {path} ({error.strerror}): {if_missing}") from None

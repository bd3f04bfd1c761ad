"""What this machine says about itself.

It reads a few small files and opens no device, so `check` is safe beside a running server.
"""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from pixelport.hardware.boards import BOARDS, BoardName, Pi, board_of_model
from pixelport.hardware.boot_config import BootConfig, parse_boot_config

ROOT = Path("/")
BOOT_FOLDERS = ("boot/firmware", "boot")


@dataclass(frozen=True, slots=True)
class Machine:
    """A field is None where the machine does not say, as on a desk computer."""

    board: str | None = None
    boot: BootConfig | None = None
    boot_folder: str = f"/{BOOT_FOLDERS[0]}"
    spidev_bufsiz: int | None = None
    analogue_audio: bool = False

    def boards_for(self, stated: BoardName) -> list[Pi]:
        """The boards that an output may find itself on, given the config's `board`."""
        key = self.board if stated == "auto" else stated
        return [BOARDS[key]] if key else list(BOARDS.values())

    def is_a(self, pi: Pi) -> bool:
        return self.board is not None and BOARDS[self.board] is pi


def this_machine() -> Machine:
    board = this_board()
    size = (_read("sys/module/spidev/parameters/bufsiz") or "").strip()
    bufsiz = int(size) if size.isdecimal() else None
    audio = _has_analogue_audio()
    for folder in BOOT_FOLDERS if board else ():
        if _read(f"{folder}/config.txt") is not None:
            return Machine(board, _boot_config(folder), f"/{folder}", bufsiz, audio)
    return Machine(board, spidev_bufsiz=bufsiz, analogue_audio=audio)


def this_board() -> str | None:
    return board_of_model(_model(ROOT))


def exists(device: str) -> bool:
    return os.path.exists(ROOT / device.lstrip("/"))


def may_write(device: str) -> bool:
    return os.access(ROOT / device.lstrip("/"), os.R_OK | os.W_OK)


def machine_id() -> str:
    return (_read("etc/machine-id") or "").strip()


def serial_number() -> str:
    """That of a Raspberry Pi's board. It is empty on most other machines."""
    return (_read("proc/device-tree/serial-number") or "").strip("\0\n")


def _has_analogue_audio() -> bool:
    """`dtparam=audio=off` leaves the module loaded, and turns off only its headphone jack."""
    module = "sys/module/snd_bcm2835"
    headphones = _read(f"{module}/parameters/enable_headphones") or "Y"
    return (ROOT / module).exists() and headphones.strip() not in ("N", "0")


@cache
def _model(root: Path) -> str:
    return _read(root / "proc/device-tree/model") or ""


def _boot_config(folder: str) -> BootConfig:
    return parse_boot_config(lambda name: _read(f"{folder}/{name}") or "", _model(ROOT))


def _read(path: str | Path) -> str | None:
    try:
        return (ROOT / path).read_text(encoding="utf-8", errors="replace")
    except (OSError, ValueError):
        return None

"""Runs the command over a fake display card and SPI bus, and saves the pictures that were shown.

A process under qemu-user has the host's devices, and the host has neither.
"""

import fcntl
import platform
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from pixelport.cli.main import main
from tests.support.fake_card import FakeCard, VirtualClock


def ioctl(descriptor, request, *arguments, real=fcntl.ioctl):
    is_spi = request >> 8 & 0xFF == ord("k")
    return 0 if is_spi else real(descriptor, request, *arguments)


if __name__ == "__main__":
    assert platform.machine() == "aarch64"
    fcntl.ioctl = ioctl
    # Under emulation, the fake could not keep up with a display in real time.
    patcher = SimpleNamespace(setattr=setattr)
    card = FakeCard(patcher, Path("root").absolute(), "pi5", clock=VirtualClock())
    try:
        main()
    finally:
        assert card.faults == [], card.faults
        np.savez("pictures", *(scan.picture for scan in card.scans if scan.gpios))

"""A folder that stands for a mounted card with Raspberry Pi OS on it."""

import os
from pathlib import Path

from pixelport.hardware.boot_config import parse_boot_config
from tests.cli.invoke import invoke
from tests.outputs.rig import MODELS
from tests.support.needs import need_program

CONFIG_TXT = b"""\
# The settings that a new card has.
#dtparam=spi=on
dtparam=audio=on
auto_initramfs=1
dtoverlay=vc4-kms-v3d
max_framebuffers=2

[cm4]
otg_mode=1

[all]
enable_uart=1
"""
CMDLINE_TXT = b"console=serial0,115200 console=tty1 root=PARTUUID=0a1b2c3d-02 rootwait\n"
BOOT = "boot/firmware"
DATA = "var/lib/pixelport"
UNIT = "etc/systemd/system/pixelport.service"
DROP_IN = f"{UNIT}.d/10-install.conf"
RECORD = "var/lib/pixelport-install.json"


class Card:
    def __init__(self, folder, capsys):
        need_program("systemd-sysusers")
        self.root, self.config = folder / "card", folder / "desk/show.toml"
        self._capsys = capsys
        self.config.parent.mkdir()
        for name in ("etc/systemd/system", "var/lib", f"{BOOT}/overlays"):
            (self.root / name).mkdir(parents=True)
        self.put("etc/hostname", b"porch\n")
        self.put("opt/pixelport/bin/pixelport", b"")
        self.put(f"{BOOT}/config.txt", CONFIG_TXT)
        self.put(f"{BOOT}/cmdline.txt", CMDLINE_TXT)

    def put(self, name, data):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_bytes(data)

    def get(self, name):
        return (self.root / name).read_bytes()

    def lines(self, name):
        return self.get(name).decode().splitlines()

    def run(self, *arguments, status=0):
        done = invoke(self._capsys, *arguments, "--root", self.root)
        assert done.status == status, done.out + done.err
        return done

    def install(self, text, *arguments, status=0):
        self.config.write_text(text)
        return self.run("install", self.config, *arguments, status=status)

    def boot(self, board):
        """What a Pi would make of config.txt."""

        def read(name):
            return self.get(f"{BOOT}/{name}").decode("utf-8-sig", "replace")

        return parse_boot_config(read, MODELS.get(board, board))

    def contents(self, *, times=False):
        """Every folder, link and file."""

        def content(path):
            data = os.readlink(path) if path.is_symlink() else path.is_dir() or path.read_bytes()
            return (data, path.lstat().st_mtime_ns) if times else data

        return {str(path.relative_to(self.root)): content(path) for path in self.root.rglob("*")}

    def system_contents(self):
        """Without what `uninstall` keeps: backups, the user's files, and the account."""
        accounts = ("passwd", "group", "shadow", "gshadow", ".pwd.lock")
        return {
            name: data
            for name, data in self.contents().items()
            if not Path(name).is_relative_to(DATA)
            and not name.endswith(".bak")
            and Path(name).name.rstrip("-") not in accounts
        }

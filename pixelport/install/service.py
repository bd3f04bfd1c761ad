"""The files that make a service of one plan: its unit, its user, device rules and buffers.

The unit in `files/` is the same everywhere, and allows no device at all. What a plan needs beyond
it goes into a drop-in, so that `systemctl edit` still has the last word.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

from pixelport.errors import InputError
from pixelport.install.needs import PlanNeeds
from pixelport.text import shown

UNIT_NAME = "pixelport.service"
DATA_FOLDER = "/var/lib/pixelport"
CONFIG = f"{DATA_FOLDER}/config.toml"
UNIT = f"/etc/systemd/system/{UNIT_NAME}"
DROP_IN = f"{UNIT}.d/10-install.conf"
ENABLING_LINK = f"/etc/systemd/system/multi-user.target.wants/{UNIT_NAME}"
USERS = "/etc/sysusers.d/pixelport.conf"
DEVICE_RULES = "/etc/udev/rules.d/60-pixelport.rules"
BUFFERS = "/etc/sysctl.d/60-pixelport.conf"

_FIRST_UNPRIVILEGED_PORT = 1024
# The unit hides these behind ProtectHome and PrivateTmp.
_HIDDEN = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")
# Each has a meaning of its own in some setting of a unit, and not every setting can escape it.
_UNSAFE_IN_UNIT = re.compile(r"""["'\\:$]""")


@dataclass(frozen=True, slots=True)
class Program:
    command: str = "/opt/pixelport/bin/pixelport"  # as in the unit
    folders: tuple[str, ...] = ()  # that hold its Python and its packages


@dataclass(frozen=True, slots=True)
class _Grant:
    """One thing that the unit forbids and some plans need."""

    title: str
    is_needed: Callable[[PlanNeeds], bool]
    service: tuple[str, ...]  # lines under [Service]
    group: str | None = None  # that the service joins. It is made if it is missing.
    modules: tuple[str, ...] = ()  # that must be loaded before the service starts


def _devices(title: str, group: str, *classes: str, modules: tuple[str, ...] = ()) -> _Grant:
    lines = tuple(f"DeviceAllow={each} rw" for each in classes)
    return _Grant(title, lambda needs: group in needs.groups, lines, group, modules)


# Devices go by the major numbers of the kernel's devices.txt, which also cover those that appear
# later. systemd looks a name up only as the service starts, so its module must be loaded by then.
_GRANTS = (
    _devices("SPI buses", "spi", "char-153"),
    _devices("Serial ports", "dialout", "char-166", "char-188", "char-204", "/dev/ttyS0"),
    _devices("Displays", "video", "char-226"),
    _devices("Pin registers", "gpio", "char-*gpiomem*", modules=("raspberrypi_gpiomem",)),
    _Grant(
        "Sound cards",
        # Where there are sequences, the page may turn `audio` on.
        lambda needs: needs.plan.playback.audio or needs.plan.playback.folder is not None,
        ("DeviceAllow=char-116 rw",),
        group="audio",
    ),
    _Grant(
        f"Ports below {_FIRST_UNPRIVILEGED_PORT}",
        lambda needs: any(0 < port < _FIRST_UNPRIVILEGED_PORT for port in needs.ports),
        ("CapabilityBoundingSet=CAP_NET_BIND_SERVICE", "AmbientCapabilities=CAP_NET_BIND_SERVICE"),
    ),
    # Last, because it takes back the limits above.
    _Grant(
        "Root, for a driver that maps /dev/mem",
        lambda needs: needs.root,
        (
            "User=root",
            "CapabilityBoundingSet=~",
            "DevicePolicy=auto",
            "DeviceAllow=",
            # Each of these two would bring a device policy back.
            "ProtectClock=no",
            "ProtectKernelLogs=no",
        ),
    ),
)


def service_files(
    needs: PlanNeeds, program: Program, outside: Sequence[str], shipped: Callable[[str], bytes]
) -> dict[str, bytes]:
    """By path. `outside` is what the config names elsewhere, and `shipped` reads from `files/`."""
    grants = [grant for grant in _GRANTS if grant.is_needed(needs)]
    groups = [grant.group for grant in grants if grant.group]
    drop_in = _drop_in(needs, grants, program, outside)
    files = {
        USERS: shipped("sysusers.conf") + "".join(f"g {group} -\n" for group in groups).encode(),
        BUFFERS: shipped("60-pixelport.conf"),
        UNIT: shipped(UNIT_NAME),
        DROP_IN: "".join(f"{line}\n" for line in drop_in).encode(),
    }
    # udev complains at each boot of a rule whose group does not exist.
    heading, *rules = shipped("60-pixelport.rules").splitlines(keepends=True)
    if rules := [r for r in rules if any(f'GROUP="{g}"'.encode() in r for g in groups)]:
        files[DEVICE_RULES] = b"".join((heading, *rules))
    return files


def _drop_in(
    needs: PlanNeeds, grants: Sequence[_Grant], program: Program, outside: Sequence[str]
) -> Iterator[str]:
    yield "# `pixelport install` rewrites this file. For your own, run `systemctl edit pixelport`."
    if loaders := [f"modprobe@{module}.service" for grant in grants for module in grant.modules]:
        yield from ("[Unit]", f"Wants={' '.join(loaders)}", f"After={' '.join(loaders)}")
    yield "[Service]"
    command = _quoted(program.command)
    if program.command != Program().command:
        yield from ("ExecStart=", f"ExecStart={command} run {CONFIG}")
    yield from (f"ExecStopPost={command} {' '.join(words)}" for words in needs.after_stop)
    for folder in program.folders:
        if any(PurePosixPath(folder).is_relative_to(hidden) for hidden in _HIDDEN):
            yield f"BindReadOnlyPaths={_quoted(folder)}"
    for path in outside:
        # With the dash, the service starts also while a memory stick is not there.
        yield f"BindPaths={_quoted('-' + path)}"
    if not needs.root:
        yield from (f"DeviceAllow={_quoted(device)} rw" for device in _unusual_devices(needs))
    for grant in grants:
        yield f"# {grant.title}"
        yield from [f"SupplementaryGroups={grant.group}"] * bool(grant.group)
        yield from grant.service


def _unusual_devices(needs: PlanNeeds) -> list[str]:
    """Such as a Bluetooth serial port, which no grant has by its number."""
    usual = re.compile(r"/dev/(spidev|ttyACM|ttyUSB|ttyAMA|serial|dri/|gpiomem|null$)")
    return [each for each in needs.devices if each.startswith("/dev/") and not usual.match(each)]


def _quoted(path: str) -> str:
    if _UNSAFE_IN_UNIT.search(path) or not path.isprintable():
        raise InputError(
            f"a systemd unit cannot name {shown(path.lstrip('-'))}: use a path with no quote, "
            "backslash, colon, dollar sign or control character"
        )
    return (f'"{path}"' if " " in path else path).replace("%", "%%")

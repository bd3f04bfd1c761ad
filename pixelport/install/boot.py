"""What a plan needs of a Raspberry Pi's boot partition: lines, kernel words and overlays."""

import posixpath
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from pixelport.errors import InputError
from pixelport.hardware.boot_config import BootConfig, parse_boot_config
from pixelport.hardware.machine import BOOT_FOLDERS, Machine
from pixelport.hardware.needs import Needs
from pixelport.install import boot_text, cmdline_txt, config_txt
from pixelport.install.boot_text import BootFileError
from pixelport.install.needs import PlanNeeds
from pixelport.install.record import LineEdit
from pixelport.outputs.wiring import wirings_of

# A file's bytes, or None if there is no such file.
Read = Callable[[str], bytes | None]

# The filters of config.txt that together select a board, each with a model that it lets through.
_FILTERS = {
    "pi3": {"pi3": "Raspberry Pi 3 Model B", "pi02": "Raspberry Pi Zero 2 W"},
    "pi4": {"pi4": "Raspberry Pi 4 Model B"},
    "pi5": {"pi5": "Raspberry Pi 5 Model B"},
}
_UART_GPIOS = frozenset((14, 15))
_UART_DEVICES = frozenset(("/dev/serial0", "/dev/ttyAMA0", "/dev/ttyS0"))
# Before the Pi 5, `uart0` is the port that Bluetooth uses.
_UART_OFF = {"pi5": ("enable_uart=0", "dtparam=uart0=off")}
_USUAL_UART_OFF = ("enable_uart=0",)
# How the names begin of overlays that drive the same hardware. No later line can unload one.
_RIVAL_OVERLAYS = {
    "vc4-kms-v3d": ("vc4-fkms-v3d",),
    "pixelport-dpi": ("vc4-kms-dpi", "vc4-kms-vga666", "dpi18", "dpi24", "vga666"),
}


@dataclass(slots=True)
class BootFiles:
    """By path. `edited` are the system's files, and `added` are ours."""

    edited: dict[str, bytes] = field(default_factory=dict)
    added: dict[str, bytes] = field(default_factory=dict)
    config_txt: str | None = None  # if it has our block
    line_edits: dict[str, LineEdit] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def needs_boot_files(needs: PlanNeeds) -> bool:
    return any(each.boot_lines or each.cmdline or _takes_console(each) for each in needs.all)


def find_config_txt(read: Read) -> str | None:
    paths = (f"/{folder}/config.txt" for folder in BOOT_FOLDERS)
    return next((path for path in paths if read(path) is not None), None)


def restored(read: Read, config_path: str | None, edits: dict[str, LineEdit]) -> dict[str, bytes]:
    """The boot files that an earlier install edited, as they would be without it."""
    files = {}
    if config_path:
        files[config_path] = config_txt.without_block(config_path, _text(read, config_path))
    for path, edit in edits.items():
        files[path] = cmdline_txt.undone(path, _text(read, path), edit.before, edit.after)
    return {path: boot_text.encode(text) for path, text in files.items()}


def boot_files(
    needs: PlanNeeds,
    board: str | None,
    path: str,
    read: Read,
    without_us: dict[str, bytes],
    overlay: Read,
) -> BootFiles:
    """`board` is the machine's own, if known, and `path` is its config.txt.

    `without_us` comes from `restored`. `overlay` gives one that pixelport ships, by its name.
    """
    folder = posixpath.dirname(path)
    files = BootFiles(dict(without_us))
    text = _edit_config_txt(files, path, needs, read)
    needs_of_cmdline: dict[str, list[Needs]] = {}
    for name, of_board in needs.of_board.items():
        boot = _parse(read, path, text, next(iter(_FILTERS[name].values())))
        for each in (line.removeprefix("dtoverlay=") for line in _wanted_lines(name, of_board)):
            _check_rivals(path, boot, each)
            if (compiled := overlay(each)) is not None:
                files.added[f"{_overlay_folder(folder, boot)}{each}.dtbo"] = compiled
        # cmdline.txt has no filters, so one board must not lose its console for another's sake.
        if board in (None, name):
            needs_of_cmdline.setdefault(_cmdline_path(folder, boot), []).extend(of_board)
            files.warnings += _clashes(needs, Machine(name, boot, folder))
    for cmdline_path, of_file in needs_of_cmdline.items():
        _edit_cmdline(files, cmdline_path, of_file, read)
    return files


def _edit_config_txt(files: BootFiles, path: str, needs: PlanNeeds, read: Read) -> str:
    def missing_in(text: str) -> dict[str, list[str]]:
        missing = {}
        for name, of_board in needs.of_board.items():
            for model_filter, model in _FILTERS[name].items():
                boot, wanted = _parse(read, path, text, model), _wanted_lines(name, of_board)
                missing[model_filter] = [w for w in wanted if not config_txt.holds(boot, w)]
        return missing

    now = _text(read, path)
    config_txt.check_syntax(path, now)
    text = config_txt.without_block(path, now)
    models = (model for name in needs.of_board for model in _FILTERS[name].values())
    after_overlay = any(_parse(read, path, text, model).overlays for model in models)
    if block := config_txt.block_for(missing_in(text), after_overlay=after_overlay):
        # Lines below the block are a reason to move it only if they undo it.
        stays = config_txt.block_in(path, now) == block and not any(missing_in(now).values())
        text, files.config_txt = now if stays else config_txt.with_block(text, block), path
    files.edited[path] = boot_text.encode(text)
    return text


def _wanted_lines(board: str, of_board: list[Needs]) -> list[str]:
    lines = [line for needs in of_board for line in needs.boot_lines]
    if any(map(_takes_uart_pins, of_board)):
        if devices := _UART_DEVICES.intersection(d for needs in of_board for d in needs.devices):
            raise InputError(
                f"{min(devices)} needs GPIO 14 and 15, and so does another output: move that one, "
                "or use a USB serial port"
            )
        lines += _UART_OFF.get(board, _USUAL_UART_OFF)
    return list(dict.fromkeys(lines))


def _takes_uart_pins(needs: Needs) -> bool:
    return bool(needs.pins and needs.pins.claims & _UART_GPIOS)


def _takes_console(needs: Needs) -> bool:
    return _takes_uart_pins(needs) or not _UART_DEVICES.isdisjoint(needs.devices)


def _check_rivals(path: str, boot: BootConfig, wanted: str) -> None:
    for rival in sorted(boot.overlays):
        if rival.startswith(_RIVAL_OVERLAYS.get(wanted, ())):
            fault = f"dtoverlay={rival} takes the hardware that dtoverlay={wanted} needs"
            raise BootFileError(path, f"{fault}: put # before it, there or in an included file")


def _edit_cmdline(files: BootFiles, path: str, of_file: list[Needs], read: Read) -> None:
    wanted = [word for needs in of_file for word in needs.cmdline]
    keeps_console = not any(map(_takes_console, of_file))
    if wanted or not keeps_console:
        now = _text(read, path)
        before = boot_text.decode(path, files.edited[path]) if path in files.edited else now
        after = cmdline_txt.edited(path, before, wanted, serial_console=keeps_console)
        if after != before:
            # Other programs add words after ours, and a new order is not worth a reboot.
            after = now if sorted(after.split()) == sorted(now.split()) else after
            files.edited[path] = boot_text.encode(after)
            files.line_edits[path] = LineEdit(before, after)


def _clashes(needs: PlanNeeds, machine: Machine) -> Iterator[str]:
    """What only the user can decide: whether a sensor or a sound card should give up its pins."""
    for output in needs.plan.outputs:
        for wiring in wirings_of(output, needs.plan.outputs, machine):
            yield from (f"output {output.name!r}: {c.text}" for c in wiring.clashes if c.certain)


def _parse(read: Read, path: str, text: str, model: str) -> BootConfig:
    def text_of(name: str) -> str:
        # The firmware passes over an include that is not there.
        included = _inside(posixpath.dirname(path), name)
        found = text if included == path else boot_text.decode(included, read(included) or b"")
        config_txt.check_syntax(included, found)
        return found.removeprefix(boot_text.BOM)

    return parse_boot_config(text_of, model)


def _cmdline_path(folder: str, boot: BootConfig) -> str:
    return _prefixed(folder, boot, boot.settings.get("cmdline") or "cmdline.txt")


def _overlay_folder(folder: str, boot: BootConfig) -> str:
    return _prefixed(folder, boot, boot.settings.get("overlay_prefix", "overlays/") + "_")[:-1]


def _prefixed(folder: str, boot: BootConfig, name: str) -> str:
    """Ubuntu keeps a kernel's files in a folder that `os_prefix` names. A leading / escapes it."""
    return _inside(folder, name if name[0] == "/" else boot.settings.get("os_prefix", "") + name)


def _inside(folder: str, name: str) -> str:
    return folder + posixpath.normpath("/" + name.lstrip("/"))


def _text(read: Read, path: str) -> str:
    if (data := read(path)) is None:
        raise BootFileError(path, "there is no such file. Is the boot partition mounted?")
    return boot_text.decode(path, data)

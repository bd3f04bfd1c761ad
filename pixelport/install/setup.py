"""One run of `install` or `uninstall`: worked out in full, shown, and only then carried out."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path

from pixelport.config.extras import extras_of
from pixelport.config.files import read_bytes
from pixelport.config.load import parse_plan
from pixelport.config.plan import Plan
from pixelport.errors import InputError, RunError
from pixelport.hardware.boards import BOARDS
from pixelport.hardware.hats import Hat, find_hat
from pixelport.hardware.machine import this_board
from pixelport.install import boot, service, user_files
from pixelport.install.changes import Change, described, own_changes, sha256
from pixelport.install.needs import PlanNeeds
from pixelport.install.record import RECORD, OwnFile, Record, begun, decode_record, encode_record
from pixelport.install.service import CONFIG, DATA_FOLDER, UNIT_NAME, Program
from pixelport.install.target import Target, this_program
from pixelport.text import decode_text

Command = tuple[str, ...]


@dataclass(slots=True)
class Setup:
    """The steps of a run, in their order."""

    target: Target
    known: Record  # from the run before
    record: Record | None = None  # for afterwards. None: uninstalled.
    plan: Plan | None = None
    commands_before: list[Command] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    new_folders: list[str] = field(default_factory=list)
    copies: list[user_files.Copy] = field(default_factory=list)
    new_links: list[str] = field(default_factory=list)
    old_links: list[str] = field(default_factory=list)
    commands: list[Command] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    reboot_is_due: bool = False

    def steps(self) -> Iterator[str]:
        yield from (f"run {' '.join(command)}" for command in self.commands_before)
        for change in self.changes:
            yield from described(change)
        yield from (f"create {folder}/" for folder in self.new_folders)
        yield from (f"copy {copy.source} to {copy.path}" for copy in self.copies)
        yield from (f"create {link}, which starts it at boot" for link in self.new_links)
        yield from (f"remove {link}" for link in self.old_links)
        yield from (f"run {' '.join(command)}" for command in self.commands)

    def carry_out(self) -> list[Path]:
        """Returns the backups that it made."""
        target = self.target
        if not any(self.steps()) and self.record == self.known:
            return []
        self._check_machine()
        # Written first, so that after a power cut either command finds all that was begun.
        self._remember(begun(self.known, self.record or self.known))
        for command in self.commands_before:
            target.run(*command)
        backups = [backup for change in self.changes if (backup := target.apply(change))]
        for folder in self.new_folders:
            target.make_folder(folder)
        for copy in self.copies:
            target.copy(copy)
        for link in self.new_links:
            target.make_folder(os.path.dirname(link))
            target.link(link).symlink_to(service.UNIT)
        for link in self.old_links:
            target.link(link).unlink()
        for command in self.commands:
            target.run(*command)
        self._remember(self.record)
        for folder in () if self.record else sorted(self.known.folders, reverse=True):
            with suppress(OSError):  # something else has come to use it
                target.file(folder).rmdir()
        return backups

    def _check_machine(self) -> None:
        if self.target.is_running and not os.path.isdir("/run/systemd/system"):
            raise RunError("systemd is not running here: use `pixelport run`, or give --root")
        for path in (RECORD, *(c.path for c in self.changes), *(c.path for c in self.copies)):
            self.target.check_writable(path)
        for program, *_ in self.commands:
            if not shutil.which(program):
                raise RunError(f"{program} is missing: install systemd, udev and procps first")

    def _remember(self, record: Record | None) -> None:
        data = encode_record(record) if record else None
        self.target.apply(Change(RECORD, None, data, backs_up=False))


def plan_install(target: Target, config: Path | None, hat: Hat | None) -> Setup:
    setup = Setup(target, _known(target) or Record())
    known = setup.known
    plan, config_sha256 = _choose_config(setup, config, hat)
    needs = PlanNeeds.of(plan)
    program = this_program() if target.is_running else _program_on_card(setup)
    if plan.playback.audio and not os.path.lexists(target.label("/usr/bin/mpv")):
        setup.warnings.append("songs are played by mpv, which is missing: `sudo apt install mpv`")
    setup.warnings += _missing_for_integrations(target, plan, program)
    boot_files = _boot_files(setup, needs)
    wanted = service.service_files(needs, program, user_files.outside_paths(plan), _shipped)
    own = _compare(setup, wanted | boot_files.added, boot_files.edited)
    if not os.path.lexists(target.link(service.ENABLING_LINK)):
        setup.new_links.append(service.ENABLING_LINK)
    made = (target.missing_folders(path) for path in (RECORD, *own, *setup.new_links))
    boot_changes = any(change.path.startswith("/boot/") for change in setup.changes)
    boot_id = target.boot_id() if boot_changes else known.boot_id
    setup.reboot_is_due = boot_id is not None and boot_id == target.boot_id()
    setup.plan, setup.warnings = plan, list(dict.fromkeys(setup.warnings + boot_files.warnings))
    setup.record = Record(
        files=own,
        links=tuple({*known.links, *setup.new_links}),
        folders=tuple(sorted(set(known.folders).union(*made))),
        config_txt=boot_files.config_txt,
        cmdlines=boot_files.line_edits,
        config_sha256=config_sha256,
        command=program.command,
        command_folders=program.folders,
        boot_id=boot_id,
        finished=True,
    )
    if any(setup.steps()) or not known.finished:
        setup.commands = list(_commands(setup, service.DEVICE_RULES in wanted))
    return setup


def plan_uninstall(target: Target) -> Setup | None:
    """None if nothing is installed."""
    if (known := _known(target)) is None:
        return None
    setup = Setup(target, known)
    _compare(setup, {}, boot.restored(target.read, known.config_txt, known.cmdlines))
    setup.old_links = [link for link in known.links if target.link(link).is_symlink()]
    if target.is_running:
        if target.read(service.UNIT) is not None:
            setup.commands_before = [("systemctl", "stop", UNIT_NAME)]
        setup.commands = [("systemctl", "daemon-reload")]
        setup.reboot_is_due = any(change.path.startswith("/boot/") for change in setup.changes)
    return setup


def _known(target: Target) -> Record | None:
    data = target.read(RECORD)
    return None if data is None else decode_record(data, target.label(RECORD))


def _choose_config(setup: Setup, config: Path | None, hat: Hat | None) -> tuple[Plan, str | None]:
    """The plan that the service will run, and the digest of the config that was last copied in."""
    target, digest = setup.target, setup.known.config_sha256
    home = target.file(CONFIG)
    data = installed = target.read(CONFIG)
    origin = home
    if config and not (installed is not None and config.exists() and config.samefile(home)):
        given = read_bytes(config)
        copies = user_files.copies(parse_plan(decode_text(given), config))
        setup.copies = [copy for copy in copies if target.lacks(copy)]
        if installed is None or installed == given or sha256(given) != digest:
            data, origin, digest = given, config, sha256(given)
        else:
            setup.warnings.append(
                f"{CONFIG} was edited after it was copied from {config}, which has not changed, "
                "so it stays. To go back, delete it and install again"
            )
    elif installed is None and hat:
        data = user_files.config_for(hat).encode()
    if data is None:
        raise InputError("give a config, or --hat with the name of your hat to have one written")
    plan = parse_plan(decode_text(data), origin)
    if hat and find_hat(plan.server.hat or "") != hat:
        raise InputError(
            f'{origin} is not for that hat: set hat = "{hat.name}" under [server] there, or leave '
            "--hat out" + ". To start again, delete that file" * (origin == home)
        )
    if data != installed:
        setup.changes.append(Change(CONFIG, installed, data, backs_up=installed is not None))
        sequences = os.path.normpath(os.path.join(DATA_FOLDER, plan.file.playback.folder or "."))
        if sequences.startswith(f"{DATA_FOLDER}/") and not target.file(sequences).exists():
            setup.new_folders.append(sequences)
    return plan, digest


def _program_on_card(setup: Setup) -> Program:
    known = setup.known
    program = Program(known.command, known.command_folders) if known.command else Program()
    if not os.path.lexists(setup.target.label(program.command)):
        setup.warnings.append(
            f"the card has no {program.command} yet. The service starts once it has: on the Pi, "
            "install pixelport there as docs/raspberry-pi.md shows"
        )
    return program


def _missing_for_integrations(target: Target, plan: Plan, program: Program) -> Iterator[str]:
    # On a running machine the service has this very Python, for which the config has been checked.
    environment = Path(target.label(program.command)).parents[1]
    for extra in () if target.is_running else extras_of(plan.file):
        if not any(environment.glob(f"lib/python*/site-packages/{extra.package}")):
            yield (
                f"the card has no {extra.package}, and the service starts only once it has: on the "
                f'Pi, run `sudo {os.path.dirname(program.command)}/pip install ".[{extra.name}]"` '
                "in the pixelport clone"
            )
    if plan.mqtt and plan.mqtt.host.lower().rstrip(".").endswith(".local"):
        # Either nss-mdns or systemd-resolved.
        sources = target.read("/etc/nsswitch.conf") or b""
        if not re.search(rb"(?m)^hosts:[^#\n]*(mdns|resolve)", sources):
            yield (
                f"this system cannot look up {plan.mqtt.host}: `sudo apt install libnss-mdns`, or "
                "give the broker's address as `host` under [mqtt]"
            )


def _boot_files(setup: Setup, needs: PlanNeeds) -> boot.BootFiles:
    target, known = setup.target, setup.known
    without_us = boot.restored(target.read, known.config_txt, known.cmdlines)
    board = this_board() if target.is_running else None
    if not boot.needs_boot_files(needs):
        return boot.BootFiles(without_us)
    if board and board not in needs.of_board:
        raise InputError(
            f"this is a {BOARDS[board].title}, and the config has board = "
            f'"{needs.plan.server.board}": correct that, or remove it'
        )
    path = boot.find_config_txt(target.read)
    if path is None and target.is_running and not board:
        setup.warnings.append("this is no Raspberry Pi, so turn its buses and pins on yourself")
        return boot.BootFiles(without_us)
    if path is None:
        where = target.label("/boot/firmware")
        raise InputError(f"there is no config.txt: mount the card's boot partition at {where}")
    return boot.boot_files(needs, board, path, target.read, without_us, _overlay)


def _compare(setup: Setup, own: dict[str, bytes], edited: dict[str, bytes]) -> dict[str, OwnFile]:
    """A file is there before any line names it, and stays until none does."""
    read = setup.target.read
    changes, remembered = own_changes(own, setup.known.files, read)
    setup.changes += [
        *(c._replace(shows_lines=c.path == service.DROP_IN) for c in changes if c.new is not None),
        *(Change(p, read(p), new, True, True) for p, new in edited.items() if read(p) != new),
        *(change for change in changes if change.new is None),
    ]
    return remembered


def _commands(setup: Setup, has_device_rules: bool) -> Iterator[Command]:
    target = setup.target
    if not target.is_running:
        yield "systemd-sysusers", f"--root={target.root}", os.path.basename(service.USERS)
        return
    yield "systemd-sysusers", service.USERS
    yield "sysctl", "--quiet", "--ignore", f"--load={service.BUFFERS}"
    if has_device_rules:
        yield "udevadm", "control", "--reload"
        yield "udevadm", "trigger", "--subsystem-match=spidev", "--subsystem-match=*gpiomem*"
    yield "systemctl", "daemon-reload"
    # Until the reboot, the console or a drifting clock could reach the LEDs.
    if not setup.reboot_is_due:
        yield "systemctl", "restart", UNIT_NAME


def _shipped(name: str) -> bytes:
    return (files("pixelport.install") / "files" / name).read_bytes()


def _overlay(name: str) -> bytes | None:
    file = files("pixelport.hardware") / "overlays" / f"{name}.dtbo"
    return file.read_bytes() if file.is_file() else None

"""The machine that is being set up: this one, or a card that is mounted at a folder.

Paths are as that machine will see them. A link on a card may lead to this machine's own files,
and one in the service's folder may have been put there by the service, so neither is followed out.
"""

import os
import shutil
import stat
import subprocess
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path

from pixelport.config.files import Snapshot, read_bytes
from pixelport.config.save import save_edit, write_file
from pixelport.errors import InputError, RunError
from pixelport.install.changes import Change
from pixelport.install.service import DATA_FOLDER, Program
from pixelport.install.user_files import Copy

# As the unit's StateDirectoryMode and UMask make them: the config holds the token.
_DATA_FOLDER_MODE, _DATA_FILE_MODE = 0o750, 0o640
_OTHERS_MAY_ENTER = stat.S_IROTH | stat.S_IXOTH


class Target:
    def __init__(self, root: Path | None) -> None:
        if sys.platform != "linux":
            raise InputError("this needs Linux with systemd. Elsewhere, use `pixelport run`")
        self.root = Path(os.path.realpath(root or "/"))
        self.is_running = self.root == Path("/")
        if not (self.root / "etc").is_dir():
            raise InputError(f"{self.root} has no etc: give --root the card's root file system")

    def file(self, path: str) -> Path:
        """Where `path` is from here, with every link resolved."""
        real = Path(os.path.realpath(self.root / path.lstrip("/")))
        fence = self.file(DATA_FOLDER) if path.startswith(f"{DATA_FOLDER}/") else self.root
        if not real.is_relative_to(fence):
            raise InputError(f"{self.label(path)} leads out of {fence}, to {real}: remove the link")
        return real

    def label(self, path: str) -> str:
        return str(self.root / path.lstrip("/"))

    def read(self, path: str) -> bytes | None:
        file = self.file(path)
        try:
            file.lstat()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except PermissionError:
            raise RunError(f"cannot read {file}: run this with sudo") from None
        if not file.is_file():
            fix = "run `systemctl unmask pixelport`" if file == Path(os.devnull) else "move it away"
            raise InputError(f"{self.label(path)} is not a plain file: {fix}")
        return read_bytes(file)

    def link(self, path: str) -> Path:
        """As `file`, but the link itself."""
        folder, name = os.path.split(path)
        return self.file(folder) / name

    def missing_folders(self, path: str) -> list[str]:
        return [str(each) for each in Path(path).parents if not self.file(str(each)).exists()]

    def lacks(self, copy: Copy) -> bool:
        """A newer file in its place came by upload or recording, and stays."""
        file = self.file(copy.path)
        # A copy has its source's time, as far as the two file systems keep the same digits.
        return not file.exists() or file.stat().st_mtime < int(copy.source.stat().st_mtime)

    def boot_id(self) -> str | None:
        with suppress(OSError):
            return (self.root / "proc/sys/kernel/random/boot_id").read_text().strip()
        return None

    def check_writable(self, path: str) -> None:
        folder = next(each for each in self.link(path).parents if each.exists())
        if not os.access(folder, os.W_OK):
            fix = "mount it for writing" if os.geteuid() == 0 else "run this with sudo"
            raise RunError(f"cannot write to {folder}: {fix}. Nothing was changed")

    def apply(self, change: Change) -> Path | None:
        """Returns the backup, if one was made."""
        file, backup = self.file(change.path), None
        if change.backs_up:
            assert change.old is not None
            backup = save_edit(Snapshot(file, change.old), Snapshot(file, change.new or b""))
        elif change.new is not None:
            self.make_folder(os.path.dirname(change.path))
            is_data = change.path.startswith(DATA_FOLDER + "/")
            write_file(file, change.new, mode=_DATA_FILE_MODE if is_data else 0o644)
            self._hand_over(change.path)
        if change.new is None:
            file.unlink()
        return backup

    def copy(self, copy: Copy) -> None:
        self.make_folder(os.path.dirname(copy.path))
        file, partial = self.file(copy.path), self.file(copy.path + ".part")
        try:
            shutil.copy2(copy.source, partial)
            partial.chmod(_DATA_FILE_MODE)
            if file.exists():
                file.replace(file.with_name(file.name + ".bak"))
            partial.replace(file)
        finally:
            partial.unlink(missing_ok=True)
        self._hand_over(copy.path)

    def make_folder(self, path: str) -> None:
        for each in reversed(self.missing_folders(path + "/_")):
            self.file(each).mkdir()
            with suppress(PermissionError):  # the boot partition has no modes
                self.file(each).chmod(_DATA_FOLDER_MODE if each.startswith(DATA_FOLDER) else 0o755)
            self._hand_over(each)

    def _hand_over(self, path: str) -> None:
        """systemd gives the service all of its folder, but only while the folder is not yet its."""
        if path.startswith(DATA_FOLDER + "/"):
            owner = self.file(DATA_FOLDER).stat()
            os.chown(self.file(path), owner.st_uid, owner.st_gid)

    def run(self, *command: str) -> None:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise RunError(f"`{' '.join(command)}` failed: {(done.stderr or done.stdout).strip()}")


def this_program() -> Program:
    """The pixelport that is running, wherever pip or pipx has put it."""
    command = Path(sysconfig.get_path("scripts"), "pixelport")
    fix = "install pixelport in /opt/pixelport, as docs/raspberry-pi.md shows"
    if not command.is_file():
        raise InputError(f"there is no {command} for the service to run: {fix}")
    # A Python of the user's own, and the clone of an editable install, lie outside the venv.
    folders = {Path(sys.prefix), Path(sys.base_prefix), Path(__file__).parents[2]}
    outermost = sorted(each for each in folders if folders.isdisjoint(each.parents))
    for folder in outermost:
        if folder.stat().st_mode & _OTHERS_MAY_ENTER != _OTHERS_MAY_ENTER:
            raise InputError(f"the service's user may not read {folder}: {fix}")
    return Program(str(command), tuple(map(str, outermost)))

"""What `install` did, kept so that `uninstall` and the next `install` can take it back.

A stored format: every later release must read it. It lies outside the service's own folder,
because root acts on what it says.
"""

from typing import Annotated

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from pixelport.errors import InputError

RECORD = "/var/lib/pixelport-install.json"
FORMAT = 1

Absolute = Annotated[str, Meta(pattern="^/[^\0]*$")]


class OwnFile(Struct, frozen=True):
    sha256: str  # of what we wrote, by which a change by hand is told
    original: bytes | None = None  # of a file that was there before
    earlier_sha256: str | None = None  # of ours that it replaces, until the run has finished


class LineEdit(Struct, frozen=True):
    before: str
    after: str


class Record(Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    files: dict[Absolute, OwnFile] = {}
    links: tuple[Absolute, ...] = ()
    folders: tuple[Absolute, ...] = ()  # that we made
    config_txt: Absolute | None = None  # if it has our block
    cmdlines: dict[Absolute, LineEdit] = {}
    # Of the config that was last copied in, so that the same one never undoes the page's edits.
    config_sha256: str | None = None
    command: Absolute | None = None
    command_folders: tuple[Absolute, ...] = ()
    # The kernel's boot ID when the boot files last changed. While it holds, a reboot is due.
    boot_id: str | None = None
    # False from the first write to the last command, so that a run that was cut off is finished.
    finished: bool = False


def begun(known: Record, goal: Record) -> Record:
    """For the time between two records, when any file may be in either state."""
    files = {
        path: replace(own, earlier_sha256=known.files.get(path, own).sha256)
        for path, own in goal.files.items()
    }
    return replace(
        goal,
        files=known.files | files,
        config_txt=goal.config_txt or known.config_txt,
        cmdlines=known.cmdlines | goal.cmdlines,
        config_sha256=known.config_sha256,
        finished=False,
    )


class _Versioned(Struct):
    format: int


def decode_record(data: bytes, path: str) -> Record:
    try:
        if (found := msgspec.json.decode(data, type=_Versioned).format) > FORMAT:
            raise InputError(f"{path} has format {found}, from a later pixelport: upgrade this one")
        return msgspec.json.decode(data, type=Record)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged ({error}): delete it and run `pixelport install` again. What the "
            "earlier install replaced can then be had only from its .bak files"
        ) from None


def encode_record(record: Record) -> bytes:
    return msgspec.json.format(msgspec.json.encode(record)) + b"\n"

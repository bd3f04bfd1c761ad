"""The backup file: a ZIP of the server's own files, and a `backup.json` that gives the version.

It is stored data, so a later release must go on reading it. People unpack it to get at the config,
and pack it again, so its files may come back inside a folder, in other letter case or among others.
Nothing is ever unpacked to the disk under a name that the archive gives.
"""

import io
import time
import zipfile
import zlib
from dataclasses import dataclass, fields

from pixelport.config.files import USUAL_CONFIG
from pixelport.config.layout import MAX_LAYOUT_BYTES
from pixelport.config.plan import CAPTURED_FILE, STATE_FILE
from pixelport.config.schema import MAX_FILE_BYTES
from pixelport.errors import InputError, RunError
from pixelport.keys import Name
from pixelport.playback.looks import stored
from pixelport.playback.looks.captured import MAX_CAPTURED_BYTES
from pixelport.playback.looks.state import MAX_STATE_BYTES
from pixelport.text import file_name_of
from pixelport.web.locks import USUAL_LAYOUT
from pixelport.web.setup_answers import MAX_BACKUP_BYTES

_LABEL_FILE = "backup.json"
# By the field of `Backup`: its name in the archive, and its largest size once unpacked.
_FILES = {
    "config": (USUAL_CONFIG.name, MAX_FILE_BYTES),
    "layout": (USUAL_LAYOUT, MAX_LAYOUT_BYTES),
    "state": (STATE_FILE, MAX_STATE_BYTES),
    "captured": (CAPTURED_FILE, MAX_CAPTURED_BYTES),
}
_MAX_LABEL_BYTES = 10_000
_MAX_ENTRIES = 1000
_DIRECTORY_ENTRY = b"PK\x01\x02"  # APPNOTE 4.3.12
# zipfile unpacks the other methods with no bound on the memory that one read takes.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_ENCRYPTED = 1  # APPNOTE 4.4.4
_FIX = "choose the .zip file that Download backup gave"


class Label(stored.Stored, frozen=True, kw_only=True):
    name: Name | None = None  # the server's
    made: Name | None = None  # in UTC, as 2026-11-28T17:30:00Z


@dataclass(frozen=True, slots=True)
class Backup:
    label: Label
    config: bytes
    layout: bytes | None = None
    state: bytes | None = None
    captured: bytes | None = None

    @property
    def files(self) -> dict[str, bytes]:
        held = ((each.name, getattr(self, each.name)) for each in fields(self)[1:])
        return {_FILES[name][0]: data for name, data in held if data is not None}


def packed(backup: Backup) -> bytes:
    result = io.BytesIO()
    # A Pi with no clock may believe that it is 1970, and ZIP's dates begin in 1980.
    now = max(time.localtime()[:6], (1980, 1, 1, 0, 0, 0))
    with zipfile.ZipFile(result, "w") as archive:
        # The label is last, so that damage which hides the later entries cannot pass unseen.
        for name, data in {**backup.files, _LABEL_FILE: stored.encoded(backup.label)}.items():
            entry = zipfile.ZipInfo(name, now)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    if result.tell() > MAX_BACKUP_BYTES:
        limit = f"the limit of {MAX_BACKUP_BYTES // 10**6} MB"
        raise RunError(f"a backup would pass {limit}: delete some captured looks")
    return result.getvalue()


def unpacked(data: bytes) -> Backup:
    if data.count(_DIRECTORY_ENTRY) > _MAX_ENTRIES:
        raise InputError(f"the backup has more than the limit of {_MAX_ENTRIES} files: {_FIX}")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            for each in archive.infolist():
                if each.compress_type not in _METHODS or each.flag_bits & _ENCRYPTED:
                    fault = "a password or an unusual compression"
                    raise InputError(f"the backup has {fault}: pack it again as a plain ZIP")
                archive.open(each).close()  # which finds a damaged name
            if (label := _read(archive, _LABEL_FILE, _MAX_LABEL_BYTES)) is None:
                raise InputError(f"this has no {_LABEL_FILE}, so it is not a backup: {_FIX}")
            known = stored.decoded(label, Label, _LABEL_FILE)
            files = {field: _read(archive, *file) for field, file in _FILES.items()}
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OverflowError, RuntimeError):
        fault = "is damaged or cut off" if data.startswith(b"PK") else "is not a ZIP file"
        raise InputError(f"the backup {fault}: {_FIX}") from None
    if (config := files.pop("config")) is None:
        raise InputError(f"the backup has no {USUAL_CONFIG.name}: {_FIX}")
    return Backup(known, config, **files)


def _read(archive: zipfile.ZipFile, name: str, limit: int) -> bytes | None:
    found = [each for each in archive.infolist() if file_name_of(each.filename).lower() == name]
    if not found:
        return None
    if len(found) > 1:
        raise InputError(f"the backup has {len(found)} files named {name}: leave one")
    if found[0].file_size > limit:
        raise InputError(f"{name} in the backup is larger than the limit of {limit} bytes")
    # Given a size, zipfile unpacks no more than that, whatever the entry really holds.
    with archive.open(found[0]) as file:
        return file.read(found[0].file_size + 1)

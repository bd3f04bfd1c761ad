"""Saves what the installed pixelport does, for a new release: see `0.1/README.md`.

python -m tests.released.capture tests/released/0.2
"""

import json
import re
import shutil
import sys
import tempfile
import time
from pathlib import Path

from tests.released.observe import OBSERVATIONS, RECORDINGS, levels, write_unscheduled
from tests.released.stage import DDP_PORT, Stage
from tests.support.needs import ROOT
from tests.support.packets import ddp, send

# Longer than a notice takes to be raised, and than the power limit takes to come to rest.
_SETTLE_S = 4
# Long enough that a busy machine shows each of a recording's looks when it plays it.
_LOOK_S = 0.4


def settle(read):
    time.sleep(_SETTLE_S)
    return read()


def record(stage, release):
    """With `--seconds` the file is FSEQ 2.0, and without it 2.1."""
    write_unscheduled(stage)
    (release / "recordings").mkdir()
    for minor, limit in enumerate((("--seconds", str(3 * _LOOK_S)), ())):
        with stage.serving("record", RECORDINGS[minor], "--wait", *limit) as process:
            for look in range(3):
                send(stage.ports[DDP_PORT], ddp(levels(24, 50 * minor + 10 * look), push=True))
                time.sleep(_LOOK_S)
            if limit:
                process.wait(10)
        saved = Path(shutil.copy(stage.folder / RECORDINGS[minor], release / "recordings"))
        assert saved.read_bytes()[6:8] == bytes([minor, 2])


def config_keys():
    """The one look inside the package: only the schema knows every key and driver."""
    from msgspec import inspect

    from pixelport.config.schema import ConfigFile

    def walk(table, at):
        for field in table.fields:
            yield at + field.name
            if isinstance(field.type, inspect.StructType):
                yield from walk(field.type, f"{at}{field.name}.")
            elif isinstance(item := getattr(field.type, "item_type", None), inspect.StructType):
                yield from walk(item, f"{at}{field.name}[].")
            elif field.name == "driver":
                yield from (f"driver {name}" for name in field.type.values)

    return set(walk(inspect.type_info(ConfigFile), ""))


def documented_notices():
    cells = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/notices.md").read_text(), re.M)
    return set(re.findall(r"`(.+?)`", " ".join(cells)))


def save(path, lists):
    path.write_text(json.dumps(lists, indent=1, sort_keys=True, default=sorted) + "\n")


def main(release):
    saved = release / "saved"
    if saved.exists():
        sys.exit(f"{saved} exists: what a release did is never captured again")
    with tempfile.TemporaryDirectory() as scratch:
        stage = Stage(release, Path(scratch, "record"))
        record(stage, release)
        imported = stage.output_of("import", "xlights", "xlights", "--controller", "Yard")
        (release / "imported.toml").write_text(imported)
        saved.mkdir()
        save(saved / "declared.json", {"config": config_keys(), "notices": documented_notices()})
        for observe in OBSERVATIONS:
            stage = Stage(release, Path(scratch, f"observe-{observe.__name__}"))
            save(saved / f"{observe.__name__}.json", observe(stage, settle))


if __name__ == "__main__":
    main(Path(sys.argv[1]))

"""Backups: what they hold, what they never hold, and what a restore may not choose."""

import io
import json
import random
import tomllib
import zipfile

import pytest

from pixelport.config.load import load_plan, parse_plan
from pixelport.errors import InputError
from pixelport.web.backup.archive import Backup, Label, packed, unpacked
from pixelport.web.backup.public import public_text
from pixelport.web.backup.restoring import restored_draft
from pixelport.web.drafts import current_config
from tests.web.conftest import OUTPUTS

ONE = '[[output]]\nname = "roof"  # by the gutter\npixels = 2\n'
SECRETS = """\
# The page opens with tok-1111.
[server]
name = "porch"  # old password: pass-0000

# Ask Sam for web-9999.
[web]
token = "tok-1111"
# token = "tok-2222"

[FPP]
password = 'pass-3333'

[alerts]
webhook = "http://127.0.0.1:9/hook-4444"

[[output]]
name = "roof"  # by the gutter
pixels = 2

# [mqtt]
# "password"="pass-5555"
"""
INLINE = 'web = {token = "tok-1111"}\nfpp.password = "pass-3333"  # or pass-0000\n' + ONE


def zipped(files, method=zipfile.ZIP_DEFLATED):
    result = io.BytesIO()
    with zipfile.ZipFile(result, "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return result.getvalue()


LEAST = {"backup.json": '{"version": 1}', "config.toml": ONE}


@pytest.fixture
def restore(tmp_path):
    def run(config, backup, **files):
        (tmp_path / "config.toml").write_text(config)
        current = current_config(load_plan(tmp_path / "config.toml"))
        draft, notes = restored_draft(current, Backup(Label(), backup.encode(), **files))
        return draft, tomllib.loads(draft.snapshot.text), "\n".join(notes)

    return run


@pytest.mark.parametrize("text", [SECRETS, INLINE], ids=["headers", "inline"])
def test_no_secret_leaves_and_a_restore_keeps_them_all(text, restore):
    public = public_text(text, parse_plan(text).file)
    assert not [digit for digit in "0123459" if digit * 4 in public]
    assert ONE in public
    draft, _, notes = restore(text, public)
    assert (draft.plan.file, notes) == (parse_plan(text).file, "")


def test_a_backup_sets_no_file_only_table_or_key(restore):
    theirs = (
        '[server]\nhat = "PiHat"\nlayout = "/x/l.csv"\n[web]\ntoken = "theirs"\n'
        '[playback]\nfolder = "/x"\naudio_device = "y"\n[[play]]\nfiles = ["/x/a.fseq"]\n'
        f'{ONE}driver = "dpi"\nport = 1\npart = "WS2811"\nledmap = "/x/map.json"\n'
        '[[output]]\nname = "log"\npixels = 1\ndriver = "file"\npath = "/x/f"\n'
    )
    layout = b"output,string,pixel,x,y\nroof,roof,1,0,0\nroof,roof,2,5,5\n"
    draft, data, notes = restore(f'[web]\ntoken = "ours-1"\n{ONE}', theirs, layout=layout)
    assert (data["web"], data["server"]) == ({"token": "ours-1"}, {"layout": "layout.csv"})
    assert (data["playback"], data["play"]) == ({"folder": "sequences"}, [{"files": ["a.fseq"]}])
    assert [each.driver for each in draft.plan.outputs] == ["preview", "preview"]
    assert "/x" not in json.dumps(data)
    for word in ("[web]", "`hat`", "audio_device", "'roof' goes", "'log' goes", "map.json"):
        assert word in notes
    assert "theirs" not in notes


def test_the_hats_ports_come_back_and_the_files_pins_stay(restore):
    hat, wired = '[server]\nhat = "PiHat"\n', 'driver = "file"\npath = "{}"\n'
    gate = '[[output]]\nname = "gate"\npixels = 3\ndriver = "dpi"\nport = 2\npart = "WS2811"\n'
    for theirs in ("", wired.format("theirs.bin"), 'driver = "ddp"\nhost = "127.0.0.1"\n'):
        backup = hat + ONE.replace("2", "9") + theirs + gate
        _, data, notes = restore(hat + ONE + wired.format("ours.bin"), backup)
        assert data["output"][0] == {
            "name": "roof",
            "pixels": 9,
            "driver": "file",
            "path": "ours.bin",
        }
        assert (data["output"][1]["port"], notes) == (
            2,
            "output 'roof' keeps what the file wires it to",
        )
    renamed = ONE.replace("roof", "eave") + wired.format("ours.bin")
    _, data, notes = restore(ONE + wired.format("ours.bin"), renamed)
    assert (data["output"][0]["path"], notes) == ("ours.bin", "")
    assert "'roof' is not in the backup" in restore(ONE + wired.format("ours.bin"), hat + gate)[2]


@pytest.mark.parametrize(
    ("backup", "files", "reason"),
    [
        (ONE + "pixles = 3", {}, "config.toml:4.*did you mean pixels"),
        (ONE + 'supply = "none"', {}, "restored config would not run"),
        ('[[play]]\nfiles = ["/x/secret"]\n' + ONE, {}, "over the network"),
        (ONE, {"layout": b"nonsense"}, "backup's layout.csv"),
        (ONE, {"state": b'{"version": 1, "master": 7}'}, "state.json"),
        (ONE, {"captured": b"["}, "captured-looks.json"),
    ],
)
def test_a_backup_that_could_not_run_is_refused(restore, backup, files, reason):
    with pytest.raises(InputError, match=reason):
        restore(ONE, backup, **files)


def test_a_backup_that_was_unpacked_and_packed_again_reads_alike():
    again = {f"porch backup\\{name.upper()}": data for name, data in LEAST.items()}
    again |= {"__MACOSX/._config.toml": "x", "notes.txt": "x"}
    assert unpacked(zipped(again, zipfile.ZIP_STORED)) == Backup(Label(), ONE.encode())


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (ONE.encode(), "not a ZIP"),
        (zipped(LEAST)[:-30], "cut off"),
        (zipped({"config.toml": ONE}), "not a backup"),
        (zipped({"backup.json": '{"version": 1}'}), "no config.toml"),
        (zipped(LEAST | {"backup.json": '{"version": 2}'}), "later release"),
        (zipped(LEAST | {"old/config.toml": ONE}), "2 files named"),
        (zipped(LEAST | {"state.json": bytes(8_000_001)}), "larger than the limit"),
        (zipped(LEAST | dict.fromkeys(map(str, range(1000)), "")), "limit of 1000 files"),
        (zipped(LEAST, zipfile.ZIP_BZIP2), "unusual compression"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_backup_is_refused_with_its_reason(data, reason):
    with pytest.raises(InputError, match=reason):
        unpacked(data)


def test_a_damaged_backup_is_refused_or_gives_only_what_it_held():
    whole, rng = Backup(Label(name="porch"), ONE.encode(), state=b"{}"), random.Random(1)
    data = packed(whole)
    for _ in range(1500):
        damaged = bytearray(data)
        damaged[rng.randrange(len(data))] = rng.randrange(256)
        try:
            assert unpacked(bytes(damaged)) == whole
        except InputError:
            continue


def test_a_restore_brings_back_the_config_layout_and_state_and_can_be_undone(show, tmp_path):
    layout = "output,string,pixel,x,y\nroof,left,1,0,0\nroof,left,2,5,5\n"
    (tmp_path / "places.csv").write_text(layout)
    server = show('[server]\nlayout = "places.csv"\n', OUTPUTS)
    original = (tmp_path / "config.toml").read_text()

    def ask(*words):
        answer = server.ask(*words)
        assert answer.status == 200, answer.text
        return answer

    def state():
        status, looks = server.status(), ask("GET", "/api/looks").json["looks"]
        return status["outputs"][0]["pixels"], status["controls"]["master"], len(looks)

    assert server.ask("GET", "/api/backup/before-restore").status == 404
    ask("PATCH", "/api/controls", {"master": 0.5})
    ask("POST", "/api/looks", {"name": "now"})
    backup = ask("GET", "/api/backup").data
    ask(
        "PATCH",
        "/api/config",
        {"edits": [{"path": ["output", "roof", "string", "left", "pixels"], "value": 7}]},
    )
    ask("PATCH", "/api/controls", {"master": 0.25})
    ask("DELETE", "/api/looks/now")
    assert len(ask("POST", "/api/restore?dry_run=true", backup).json["files"]) == 4
    assert server.ask("POST", "/api/restore?dryrun=true", backup).status == 400
    assert server.ask("POST", "/api/restore", backup[:-9]).status == 422
    assert state() == (9, 0.25, 0)
    assert not (tmp_path / "before-restore.zip").exists()
    done = ask("POST", "/api/restore", backup).json
    assert (done["backup"], done["notes"], state()) == ("config.toml.2.bak", [], (4, 0.5, 1))
    assert (tmp_path / "places.csv").read_text() == layout
    assert (tmp_path / "config.toml").read_text() == original
    ask("POST", "/api/restore", ask("GET", "/api/backup/before-restore").data)
    assert state() == (9, 0.25, 0)

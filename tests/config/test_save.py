import os
import signal
import stat
import subprocess
import sys

import pytest

from pixelport.config.files import Snapshot
from pixelport.config.save import (
    RECENT_BACKUPS,
    Replacement,
    clear_leftovers,
    save_edit,
    write_file,
)
from pixelport.errors import RunError


@pytest.fixture
def path(tmp_path):
    (tmp_path / "a.toml").write_text("0")
    return tmp_path / "a.toml"


def save(path, text):
    old = Snapshot.take(path)
    return save_edit(old, old.with_text(text))


def contents(folder):
    return {each.name: each.read_text() for each in folder.iterdir()}


def test_the_first_backup_and_the_latest_stay_under_the_names_that_were_told(path, tmp_path):
    (tmp_path / "a.toml.20241224.bak").write_text("mine")
    told = [(save(path, str(n + 1)).name, str(n)) for n in range(25)]
    assert [name for name, _ in told[:3]] == ["a.toml.bak", "a.toml.2.bak", "a.toml.3.bak"]
    kept = dict(told[:1] + told[-RECENT_BACKUPS:])
    assert contents(tmp_path) == {**kept, "a.toml": "25", "a.toml.20241224.bak": "mine"}


def test_a_link_stays_a_link_and_a_backup_is_as_private_as_the_file(path, tmp_path):
    path.chmod(0o640)
    (link := tmp_path / "link.toml").symlink_to(path)
    backup = save(link, "1")
    assert (link.is_symlink(), path.read_text(), backup.name) == (True, "1", "a.toml.bak")
    assert {stat.S_IMODE(each.stat().st_mode) for each in (path, backup)} == {0o640}


def test_a_file_that_changed_meanwhile_is_left_alone(path, tmp_path):
    old = Snapshot.take(path)
    path.write_text("theirs")
    with pytest.raises(RunError, match="changed on disk"):
        save_edit(old, old.with_text("ours"))
    assert contents(tmp_path) == {"a.toml": "theirs"}


def test_write_file_leaves_no_backup_and_gives_the_usual_mode_or_the_one_asked(path, tmp_path):
    usual = stat.S_IMODE(path.stat().st_mode)
    write_file(tmp_path / "new", b"1")
    write_file(path, b"2", mode=0o600)
    assert contents(tmp_path) == {"new": "1", "a.toml": "2"}
    assert [stat.S_IMODE(p.stat().st_mode) for p in (tmp_path / "new", path)] == [usual, 0o600]


def test_write_file_says_what_is_in_its_way(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(RunError, match="not a plain file"):
        write_file(tmp_path / "pipe", b"")
    with pytest.raises(RunError, match="No such file"):
        write_file(tmp_path / "absent" / "new", b"")


@pytest.mark.parametrize("clear", [clear_leftovers, lambda path: write_file(path, b"0")])
def test_what_a_kill_left_is_cleared(path, tmp_path, clear):
    killed_at_rename = (
        "import os, pathlib, sys; from pixelport.config.save import write_file\n"
        "os.replace = lambda *_: os.kill(os.getpid(), 9)\n"
        "write_file(pathlib.Path(sys.argv[1]), b'1')"
    )
    done = subprocess.run([sys.executable, "-c", killed_at_rename, path])
    assert (done.returncode, sorted(contents(tmp_path).values())) == (-signal.SIGKILL, ["0", "1"])
    clear(path)
    assert contents(tmp_path) == {"a.toml": "0"}


def test_a_save_under_way_is_not_taken_for_a_leftover(path, tmp_path):
    old = Snapshot.take(path)
    replacement = Replacement(old, old.with_text("1"))
    replacement.stage()
    write_file(tmp_path / "state.json", b"{}")
    replacement.commit()
    replacement.close()
    assert contents(tmp_path) == {"a.toml": "1", "a.toml.bak": "0", "state.json": "{}"}

"""Values that the reader must refuse, and what a save must do before it renames."""

import os
import stat

import pytest

from pixelport.config.load import parse_plan
from pixelport.config.problems import ConfigError, Problem
from pixelport.config.save import write_file
from pixelport.config.schema import MAX_OTHER_TABLES, MAX_TABLES

OUTPUT = "[[output]]\npixels = 1\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[[supply]]\n" * (MAX_TABLES.get("supply", MAX_OTHER_TABLES) + 1), "more than the limit"),
        ('[server]\nname = "a\\u0000b"\n', "server.name: .* is not allowed"),
        ('[web]\nlisten = "127.0.0.1:65536"\n', "is not an address and a port"),
        ('[web]\ntoken = "sésame"\n', "only ASCII"),
    ],
    ids=["tables", "nul", "port", "token"],
)
def test_it_is_refused(text, words):
    with pytest.raises(ConfigError, match=words):
        parse_plan(text + OUTPUT)


@pytest.mark.parametrize(("yes", "no"), [("true", "false"), ("Yes", "No"), ("on", "OFF")])
def test_words_for_yes_and_no(yes, no):
    plans = [parse_plan(f'[server]\ndiscovery = "{word}"\n{OUTPUT}') for word in (yes, no)]
    assert [plan.server.discovery for plan in plans] == [True, False]


def test_a_keys_name_cannot_forge_a_line():
    assert str(ConfigError("a", [Problem(("x\ny",), "bad")])) == "a: x\\ny: bad"


def test_a_drivers_path_starts_from_the_configs_folder(tmp_path):
    plan = parse_plan(OUTPUT + 'driver = "file"\npath = "out"\n', tmp_path / "a.toml")
    assert plan.outputs[0].settings.path == str(tmp_path / "out")


def test_a_save_is_private_from_the_start_and_on_the_disk_before_the_rename(tmp_path, monkeypatch):
    path, modes, synced = tmp_path / "a", [], []
    path.write_text("old")
    monkeypatch.setattr(os, "fchown", lambda fd, *_: modes.append(os.fstat(fd).st_mode))
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append(path.read_text()))
    write_file(path, b"new")
    assert {stat.S_IMODE(mode) for mode in modes} == {0o600}
    assert synced == ["old", "new"]  # the file, and then its folder

import csv
import io
import os
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pixelport.text import as_cell, from_cell
from tests.cli.invoke import invoke

RIG = """
[[input]]
protocol = "e131"
universe = 7
[[input]]
protocol = "ddp"
[[output]]
name = '=HYPERLINK("x")'
driver = "serial"
protocol = "dmx"
device = "/dev/ttyUSB0"
  [[output.string]]
  name = "Zoë's, \\n\\"left\\""
  format = "mono"
  pixels = 6
  [[output.string]]
  name = "1-2"
  format = "raw"
  channels = 14
  dimmers = [6]
  start_channel = 520
  dmx_address = 101
"""


@pytest.fixture
def check(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config.toml").write_text(RIG, encoding="utf-8")
    return lambda *arguments: invoke(capsys, "check", *arguments)


def test_a_row_for_each_string(check):
    lamps, head = csv.DictReader(io.StringIO(check("--csv", "config.toml").out))
    assert (lamps["Output"], lamps["String"]) == ('\'=HYPERLINK("x")', 'Zoë\'s, \\n"left"')
    wanted = {
        "String": "'1-2",
        "Start channel": "520",
        "E1.31 universe": "8",
        "E1.31 slot": "10",
        "DDP offset": "519",
        "DMX address": "101",
        "Last DMX address": "114",
        "Dimmers": "6",
    }
    assert {key: head[key] for key in wanted} == wanted


def test_the_text_gives_each_dmx_address(check):
    assert ["1-2", "101-114", "6"] in [line.split()[1:] for line in check().out.splitlines()]


def test_the_file_is_for_excel_and_replaces_only_a_patch(check, tmp_path):
    assert [check("--to", "patch.csv").status for _ in range(2)] == [0, 0]
    printed = check("--csv").out
    assert (tmp_path / "patch.csv").read_bytes() == printed.replace("\n", "\r\n").encode(
        "utf-8-sig"
    )
    assert "no earlier patch" in check("--to", "config.toml").err
    assert (tmp_path / "config.toml").read_text(encoding="utf-8") == RIG
    assert (check("--to", "nowhere/patch.csv").status, check("--csv", "--json").status) == (1, 2)


@pytest.mark.parametrize(
    "name",
    [
        "=1+1",
        "+a",
        "-a",
        "@a",
        " =a",
        "\t=a",
        "007",
        "3/4",
        "1E5",
        "Mar 5",
        "5 pm",
        "TRUE",
        "1\xa0000",
    ],
)
def test_what_a_spreadsheet_would_change_gets_an_apostrophe(name):
    assert as_cell(name) == f"'{name}"


def test_other_names_are_left_alone_and_a_semicolon_starts_no_formula():
    names = ["roof", "1st floor", "May", "Arch 1", "'tis", "e131", "a-b", "/dev/ttyUSB0"]
    assert [*map(as_cell, names)] == names
    assert as_cell("a;=1+1") == "a;'=1+1"


@given(st.text("'=;-1e a", max_size=8))
def test_a_name_comes_back_from_its_cell(name):
    assert from_cell(as_cell(name)) == name


def test_names_are_utf_8_as_typed_in_any_locale(tmp_path):
    name = "Zoë\xa0\U0001f468\u200d\U0001f469 木"
    config, saved = tmp_path / "config.toml", tmp_path / "patch.csv"
    config.write_text(f'[[output]]\nname = "{name}\\u001b\\u202e"\npixels = 1', encoding="utf-8")
    command = [sys.executable, "-m", "pixelport", "check", "--csv", config]
    latin = os.environ | {"PYTHONIOENCODING": "latin-1"}
    piped = subprocess.check_output(command, env=latin).decode()
    assert piped.startswith("Output,")
    assert piped.splitlines()[1].startswith(f"{name}\\x1b\\u202e,")
    with saved.open("wb") as file:
        subprocess.check_call(command, env=latin, stdout=file)
    assert saved.read_bytes() == piped.encode("utf-8-sig")

from pathlib import Path

import pytest

from tests.cli.invoke import invoke


@pytest.fixture(autouse=True)
def config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.toml").write_text("[[output]]\npixels = 200\n")
    Path("ddp.toml").write_text('[[input]]\nprotocol = "ddp"\n[[output]]\npixels = 1\n')


@pytest.mark.parametrize(
    ("target", "names"),
    [
        ("qlcplus", ["pixelport.qxw", "pixelport-RGB-x170.qxf", "pixelport-RGB-x30.qxf"]),
        ("xlights", ["xlights_networks.xml", "xlights_rgbeffects.xml"]),
    ],
)
def test_files_are_listed_and_never_overwritten_unasked(capsys, target, names):
    paths = [Path(target, name) for name in names]
    done = invoke(capsys, "export", target, "a.toml")
    assert (done.status, done.out.split()) == (0, list(map(str, paths)))
    assert "give --host" in done.err
    paths[0].unlink()
    paths[1].write_text("mine")
    done = invoke(capsys, "export", target, "a.toml")
    assert (done.status, paths[0].exists(), paths[1].read_text()) == (2, False, "mine")
    done = invoke(capsys, "export", target, "a.toml", "--force", "--host", "192.0.2.8")
    assert (done.status, done.err) == (0, "")
    assert "192.0.2.8" in paths[0].read_text()


def test_the_protocol_can_be_chosen(capsys):
    assert invoke(capsys, "export", "xlights", "a.toml", "--protocol", "Art-Net").status == 0
    assert 'protocol = "artnet"' in invoke(capsys, "import", "xlights", "xlights").out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("qlcplus ddp.toml", 'protocol = "e131" or "artnet"'),
        ("qlcplus a.toml --protocol ddp", "use e131 or artnet"),
        ("qlcplus a.toml --host porch.local", "not an IPv4 address"),
        ("xlights a.toml --host <x>", "not an address"),
        ("xlights a.toml --to a.toml", "is a file"),
        ("xlights gone.toml", "cannot read"),
    ],
)
def test_refusals(capsys, arguments, words):
    done = invoke(capsys, "export", *arguments.split())
    assert (done.status, done.out) == (2, "")
    assert words in done.err

import json
import os

import pytest

from pixelport.shows.xlights.show import read_show
from tests.cli.invoke import invoke
from tests.shows.makers import ddp, model, write_show
from tests.support.needs import real_shows


def test_the_config_goes_to_stdout_and_what_was_left_out_to_stderr(tmp_path, capsys):
    write_show(tmp_path, model("Zoë & co", 4), model("Fog\x9b", DisplayAs="DmxGeneral"))
    done = invoke(capsys, "import", "xlights", tmp_path, "--part", "ws2815a")
    assert (done.status, done.err) == (0, "warning: left out 'Fog\\x9b': it is a DMX fixture\n")
    (tmp_path / "a.toml").write_text(done.out, encoding="utf-8")
    (output,) = json.loads(invoke(capsys, "check", tmp_path / "a.toml", "--json").out)["outputs"]
    string = output["strings"][0]
    assert output["part"] == "WS2815A-5054MP"
    assert (string["name"], string["pixels"], string["start_channel"]) == ("Zoë & co", 10, 4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ((), ["--controller NAME", "Porch: DDP 192.0.2.5, channels 1-3000, 1 model", "Yard: "]),
        (("--controller", "Prch"), ["did you mean Porch?"]),
        (("--controller", "Yard"), ["no model with pixels on a port"]),
        (("--controller", "Porch", "--part", "WS9"), ["unknown part 'WS9'"]),
    ],
)
def test_refusals(tmp_path, capsys, options, words):
    write_show(tmp_path, model("A"), controllers=ddp() + ddp("Yard"))
    done = invoke(capsys, "import", "xlights", tmp_path, *options)
    assert (done.status, done.out) == (2, "")
    assert all(each in done.err for each in words), done.err


@pytest.mark.parametrize(
    ("name", "words"), [(".", "has no xlights_networks.xml"), ("x", "No such")]
)
def test_a_folder_that_is_no_show(tmp_path, capsys, name, words):
    done = invoke(capsys, "import", "xlights", tmp_path / name)
    assert done.status == 2
    assert words in done.err


@pytest.fixture
def config(tmp_path, capsys):
    write_show(tmp_path, model("A"), controllers=ddp() + ddp("Yard"))
    text = invoke(capsys, "import", "xlights", tmp_path, "--controller", "Porch").out
    (tmp_path / "a.toml").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    (tmp_path / "a.toml").chmod(0o640)
    return tmp_path / "a.toml"


def test_an_update_rewrites_the_file_and_keeps_every_older_one(config, tmp_path, capsys):
    before, mode = config.read_bytes(), config.stat().st_mode
    assert "up to date" in invoke(capsys, "import", "xlights", tmp_path, "--update", config).err
    for nodes in (20, 30):
        write_show(tmp_path, model("A", nodes=nodes), controllers=ddp() + ddp("Yard"))
        assert invoke(capsys, "import", "xlights", tmp_path, "--update", config).status == 0
    assert b"pixels = 30\r\n" in config.read_bytes()
    assert (tmp_path / "a.toml.bak").read_bytes() == before
    assert b"pixels = 20" in (tmp_path / "a.toml.2.bak").read_bytes()
    assert config.stat().st_mode == mode


def test_an_update_that_would_not_run_changes_nothing(config, tmp_path, capsys):
    before = config.read_bytes()
    write_show(tmp_path, model("A", StringType="RGBW Nodes", link={"colorOrder": "WRGB"}))
    done = invoke(capsys, "import", "xlights", tmp_path, "--update", config)
    assert (done.status, config.read_bytes()) == (2, before)
    assert "is unchanged" in done.err
    assert not [name for name in os.listdir(tmp_path) if name.endswith(".bak")]


def test_every_real_controller_passes_check_or_is_refused(tmp_path, capsys):
    passed = 0
    for show in sorted(real_shows().glob("20*")):
        for controller in read_show(show).controllers:
            done = invoke(capsys, "import", "xlights", show, "--controller", controller.name)
            if done.status:
                assert (done.status, done.out) == (2, "")
                continue
            (tmp_path / "a.toml").write_text(done.out, encoding="utf-8")
            assert invoke(capsys, "check", tmp_path / "a.toml").status == 0
            passed += 1
    assert passed == 23

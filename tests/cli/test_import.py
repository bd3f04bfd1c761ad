import json
import os
import tomllib

import pytest

from pixelport.config.load import load_plan, parse_plan
from pixelport.config.schema import MAX_FILE_BYTES
from pixelport.shows.xlights.saving import save_layout
from tests.cli.invoke import invoke
from tests.shows.makers import ddp, model, strings_of, tag, write_show


def test_the_config_goes_to_stdout_and_what_was_left_out_to_stderr(tmp_path, capsys):
    write_show(tmp_path, model("Zoë & co", 4), model("Fog\x9b", None, port=2))
    done = invoke(capsys, "import", "xlights", tmp_path, "--part", "ws2815a")
    assert (done.status, done.err) == (0, "warning: left out 'Fog\\x9b': it has no start channel\n")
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
        (("--controller", "Porch", "--hat", "DPIPixel-24"), ["did you mean DPIPixels-24?"]),
        (("--driver", "dpi", "--player"), ["name the controller that it is"]),
        (("--update", "a.toml", "--to", "b"), ["leave out --to"]),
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
    config.write_bytes(before := config.read_bytes().replace(b'"preview"', b'"spi"'))
    write_show(tmp_path, model("A", StringType="RGBW Nodes", link={"colorOrder": "WRGB"}))
    done = invoke(capsys, "import", "xlights", tmp_path, "--update", config)
    assert (done.status, config.read_bytes()) == (2, before)
    assert "is unchanged" in done.err
    assert not [name for name in os.listdir(tmp_path) if name.endswith(".bak")]


LINE = {"WorldPosX": 0, "X2": 90}


def test_a_folder_gets_a_config_and_its_layout_and_an_update_rewrites_both(tmp_path, capsys):
    show, rig = write_show(tmp_path / "show", model("=A", **LINE), model("B", 31)), tmp_path / "rig"
    config, layout = rig / "config.toml", rig / "layout.csv"
    done = invoke(capsys, "import", "xlights", show, "--to", rig)
    assert (done.status, done.out, "positions" in config.read_text()) == (0, "", False)
    plan = load_plan(config)
    assert (plan.warnings, strings_of(plan)["=A"].positions[9]) == ((), (90, 0))
    assert len(strings_of(plan)["B"].positions) == 10
    assert "--force" in invoke(capsys, "import", "xlights", show, "--to", rig).err
    assert "up to date" in invoke(capsys, "import", "xlights", show, "--update", config).err

    own = '[[output]]\nname = "desk"\npixels = 1\n'
    config.write_text(config.read_text().replace('"port-1"', '"roof"') + own)
    layout.write_text(before := layout.read_text() + "desk,desk,1,7,8,\n")
    write_show(show, model("=A", nodes=4, **LINE), model("B", 31))
    assert invoke(capsys, "import", "xlights", show, "--update", config).status == 0
    plan = load_plan(config)
    assert (plan.warnings, strings_of(plan)["=A"].positions[3]) == ((), (90, 0))
    assert list(strings_of(plan)["desk"].positions) == [(7, 8)]
    assert "\nroof,B,1," in layout.read_text()
    assert (rig / "layout.csv.bak").read_text() == before


def test_a_player_is_updated_as_one(tmp_path, capsys):
    write_show(tmp_path, model("A"), controllers=ddp() + ddp("Yard"))
    (tmp_path / "snow.fseq").touch()
    config = tmp_path / "a.toml"
    config.write_text(invoke(capsys, "import", "xlights", tmp_path, "--player").out)
    write_show(tmp_path, model("A"), controllers=ddp() + ddp("Yard") + ddp("Roof"))
    assert invoke(capsys, "import", "xlights", tmp_path, "--update", config).status == 0
    plan = load_plan(config)
    assert [each.name for each in plan.outputs if each.driver == "ddp"] == ["Porch", "Yard", "Roof"]
    assert (plan.playback.folder, plan.file.playback.audio) == (tmp_path, True)


def test_a_controller_that_only_plays_is_imported_as_the_player(tmp_path, capsys):
    controllers = tag("Controller", Name="Main", Protocol="Player Only") + ddp()
    write_show(tmp_path, model("A"), controllers=controllers)
    done = invoke(capsys, "import", "xlights", tmp_path, "--controller", "Main")
    plan = parse_plan(done.out)
    assert (plan.server.name, [each.driver for each in plan.outputs]) == ("Main", ["ddp"])
    assert "as with --player" in done.err


def drivers_and_ports(plan):
    return [(each.driver, getattr(each.settings, "port", None)) for each in plan.outputs]


@pytest.mark.parametrize(
    ("controller", "options", "hat", "third", "warning"),
    [
        ({"Model": "Pi Hat", "Variant": "24 Output DPI"}, (), "DPIPixels-24", ("dpi", 3), ""),
        ({"Model": "Pi Hat"}, (), "PiHat", ("preview", None), "PiHat has 2 ports"),
        ({"Model": "K8"}, (), "DPIPixels-24", ("dpi", 3), "give --hat"),
        ({}, ("--hat", "rpi-28d-dpipixels-4"), "rPi-28D-DPIPixels-4", ("dpi", 3), ""),
    ],
)
def test_ports_go_onto_a_hats(tmp_path, capsys, controller, options, hat, third, warning):
    models = model("A"), model("B", 31, port=2, link={"Protocol": "apa102"}), model("C", 61, port=3)
    write_show(tmp_path, *models, controllers=ddp(**controller))
    done = invoke(capsys, "import", "xlights", tmp_path, "--driver", "dpi", *options)
    plan = parse_plan(done.out)
    assert plan.server.hat == hat
    assert drivers_and_ports(plan) == [("dpi", 1), ("preview", None), third]
    assert "port 2 stays on the preview, since its part needs a clock" in done.err
    assert warning in done.err


def test_an_update_puts_a_config_on_a_hat_and_later_ports_follow(config, tmp_path, capsys):
    update = ("import", "xlights", tmp_path, "--update", config)
    assert invoke(capsys, *update, "--hat", "PiHat").status == 0
    write_show(tmp_path, model("A"), model("B", 31, port=2), controllers=ddp() + ddp("Yard"))
    assert invoke(capsys, *update).status == 0
    plan = load_plan(config)
    assert (plan.server.hat, drivers_and_ports(plan)) == ("PiHat", [("dpi", 1), ("dpi", 2)])


def test_names_that_a_file_may_spell_otherwise_keep_their_places(tmp_path, capsys):
    names = ["a\rb", "a\nb", "a\r\nb", "\xe9", "e\u0301", "x" * 214 + " y", "x" * 214]
    models = (model(name, 1 + 30 * n, port=n // 5, **LINE) for n, name in enumerate(names))
    show, config = write_show(tmp_path / "show", *models), tmp_path / "config.toml"
    assert invoke(capsys, "import", "xlights", show, "--to", tmp_path).status == 0
    plan = load_plan(config)
    assert not plan.warnings
    assert [len(each.positions) for each in strings_of(plan).values()] == [10] * len(names)
    assert "up to date" in invoke(capsys, "import", "xlights", show, "--update", config).err


def test_a_layout_larger_than_a_config_may_be_is_backed_up_too(tmp_path):
    (path := tmp_path / "layout.csv").write_bytes(old := b"#" * (MAX_FILE_BYTES + 1))
    assert "layout.csv.bak" in save_layout(path, "new")
    assert (path.read_bytes(), (tmp_path / "layout.csv.bak").read_bytes()) == (b"new", old)


def test_a_player_with_a_hat_stays_both_through_an_update(tmp_path, capsys):
    def outputs():
        found = tomllib.loads(config.read_text())["output"]
        return [
            (each["name"], each["driver"], each["string"][0]["start_channel"]) for each in found
        ]

    controllers = ddp("Yard", 30) + ddp("Porch", 30)
    write_show(tmp_path, model("A", 1), model("B", 31), controllers=controllers)
    options = ("--player", "--controller", "Porch", "--hat", "PiHat", "--to", tmp_path / "pi")
    assert invoke(capsys, "import", "xlights", tmp_path, *options).status == 0
    config = tmp_path / "pi/config.toml"
    assert outputs() == [("port-1", "dpi", 31), ("Yard", "ddp", 1)]
    controllers = ddp("Yard", 60) + ddp("Porch", 30)
    write_show(tmp_path, model("A", 1), model("B", 61), controllers=controllers)
    assert invoke(capsys, "import", "xlights", tmp_path, "--update", config).status == 0
    assert outputs() == [("port-1", "dpi", 61), ("Yard", "ddp", 1)]

"""`[[look]]`, `[[zone]]` and `[control]` in the file, and the configs that we write."""

import pytest

from pixelport.config.load import load_plan, parse_plan
from pixelport.config.problems import ConfigError
from pixelport.config.starter import first_config, hat_config
from pixelport.hardware.hats import find_hat
from pixelport.install.user_files import copies
from pixelport.shows.xlights.config_text import config_text
from tests.looks.rig import HOUSE, LOOKS, OUTPUTS
from tests.shows.makers import model, patch_from, write_show
from tests.support.running import pixelport

E131 = '[[input]]\nprotocol = "e131"\n'
EMBERS = '[[look]]\nname = "embers"\nsequence = "embers.fseq"\n'


@pytest.mark.parametrize(
    ("tables", "key", "text"),
    [
        ('[[look]]\ncolor = "000000"', "look[1].name", "is missing"),
        ('[[look]]\nname = "a"', "look[1].color", "is missing"),
        ('[[zone]]\nname = ".."', "zone[1].name", "cannot be the name of a zone"),
        ('[[zone]]\nname = "a\\nb"', "zone[1].name", "on one line"),
        ('[[look]]\nname = "a"\ncolor = "red"', "look[1].color", "RRGGBB"),
        (EMBERS + 'color = "000000"', "look[1].sequence", "remove one"),
        (LOOKS + '[[look]]\nname = "WARM"\ncolor = "000000"', "look[3].name", "two looks"),
        ('[[zone]]\nname = "a"\noutputs = ["rof"]', "zone[1].outputs", "did you mean roof?"),
        ('[[zone]]\nname = "a"\nstrings = ["rof"]', "zone[1].strings", "did you mean roof?"),
        (LOOKS + '[[zone]]\nname = "a"\nlook = "wam"', "zone[1].look", "did you mean warm?"),
        ('[[zone]]\nname = "a"\n[[zone]]\nname = "b"', "zone[2].outputs", "already in zone 'a'"),
        ("[control]\nstart_channel = 6", "control.start_channel", "such as 7"),
        ('[control]\nstart_channel = 7\naddress = "1/7"\n' + E131, "control.address", "remove one"),
        ('[control]\naddress = "1/509"\n' + E131 + "universes = 1", "control.address", "universes"),
        ("[control]\nstart_channel = 15999999", "control.start_channel", "limit"),
    ],
)
def test_a_wrong_table_is_one_error_with_its_place_and_fix(tables, key, text):
    with pytest.raises(ConfigError) as caught:
        parse_plan(f"{tables}\n{OUTPUTS}")
    assert [(each.key, text in each.text) for each in caught.value.problems] == [(key, True)]


def test_zones_that_each_span_a_huge_canvas_are_refused():
    table = '[[zone]]\nname = "{0}"\noutputs = ["{0}"]\n[[output]]\nname = "{0}"\n'
    for start in (1, 15_000_000):
        table += f"[[output.string]]\npixels = 1\nstart_channel = {start}\n"
    assert len(parse_plan("".join(map(table.format, "ab"))).zones) == 2
    with pytest.raises(ConfigError, match="past the limit of 32000000"):
        parse_plan("".join(map(table.format, "abc")))


def test_an_input_with_no_size_reaches_the_control_channels():
    plan = parse_plan('[control]\naddress = "3/5"\n' + E131 + OUTPUTS)
    assert (plan.control, plan.inputs[0].universes) == (range(1025, 1029), range(1, 4))


def test_check_lists_them_and_warns_of_a_missing_sequence(tmp_path):
    (tmp_path / "config.toml").write_text('[control]\naddress = "2/1"\n' + E131 + HOUSE + EMBERS)
    text = pixelport("check", cwd=tmp_path).stdout
    lines = [" ".join(line.split()) for line in text.splitlines()]
    wanted = {"2 blue 0000C8", "3 embers embers.fseq", "roof 1 warm"}
    assert wanted | {"master, strobe, look, fade 511-514 E1.31 2/1-2/4"} <= set(lines)
    assert "embers.fseq is missing, so the look is dark" in text


def test_install_takes_a_looks_sequence_along(tmp_path):
    (tmp_path / "shows/loops").mkdir(parents=True)
    (tmp_path / "shows/loops/embers.fseq").touch()
    look = EMBERS.replace("embers.", "loops/embers.")
    (tmp_path / "config.toml").write_text('[playback]\nfolder = "shows"\n' + OUTPUTS + look)
    found = copies(load_plan(tmp_path / "config.toml"))
    assert [each.source for each in found] == [tmp_path / "shows/loops/embers.fseq"]


def test_every_new_config_remembers(tmp_path):
    write_show(tmp_path, model("Eave"))
    texts = (
        first_config(),
        hat_config(find_hat("PiHat"), "t" * 32),
        config_text(patch_from(tmp_path)),
    )
    assert [parse_plan(text).server.remember for text in texts] == [True] * 3
    assert not parse_plan(OUTPUTS).server.remember

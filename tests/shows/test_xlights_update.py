import pytest

from pixelport.config.load import parse_plan
from pixelport.errors import InputError
from pixelport.shows.xlights.config_text import config_text
from pixelport.shows.xlights.update import updated_config
from tests.shows.makers import ddp, imported, model, patch_from, strings_of, universes, write_show
from tests.shows.wire import counting, wires

FIRST = (model("Roof", link={"reverse": 1}), model("Gutter", 31), model("Tree", 61, port=2))


def edited(text, *changes):
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    return text


@pytest.fixture
def mine(tmp_path):
    """An import, as its user has since changed it."""
    return edited(
        config_text(patch_from(write_show(tmp_path, *FIRST))),
        ('protocol = "ddp"', 'protocol = "ddp"\nallow = ["10.0.0.0/8"]  # the show network'),
        ('name = "port-1"\ndriver = "preview"', 'name = "house"\ndriver = "spi"  # pin 19'),
        ('part = "WS2811"', 'part = "WS2815"\ndevice = "/dev/spidev1.0"'),
        (
            '[[output.string]]  # xLights\nname = "Gutter"',
            '# Leaks.\n[[output.string]]  # xLights\nname = "Gutter"\nsupply = "psu"\ngamma = 2.2',
        ),
        ("[[input]]", '[[supply]]\nname = "psu"\nvolts = 12\namps = 10\n\n[[input]]'),
    )


def update(text, folder, *models, **options):
    patch = patch_from(write_show(folder, *models, **options))
    new, changes = updated_config(text, parse_plan(text), patch)
    assert updated_config(new, parse_plan(new), patch)[0] == new
    return new, parse_plan(new), "\n".join(changes)


def test_no_change_in_the_show_is_none_in_the_file(mine, tmp_path):
    assert update(mine, tmp_path, *FIRST)[::2] == (mine, "")


def test_the_layout_follows_the_show_and_the_rest_stays(mine, tmp_path):
    models = model("Roof", nodes=20), model("Gutter", 61, port=2), model("Star", 91, port=3)
    text, plan, changes = update(mine, tmp_path, *models, model("Loose", port=0))
    house = plan.outputs[0]
    assert (house.name, house.driver, house.chain.part.name) == ("house", "spi", "WS2815")
    assert house.settings.device == "/dev/spidev1.0"
    layout = [[(s.name, s.start_channel, s.pixels) for s in o.chain.strings] for o in plan.outputs]
    assert layout[:3] == [[("Roof", 1, 20)], [("Gutter", 61, 10)], [("Star", 91, 10)]]
    roof, gutter, _, _ = strings_of(plan).values()
    assert (roof.reverse, gutter.supply, gutter.gamma) == (False, "psu", 2.2)
    assert text.index("port-2") < text.index("# Leaks.") < text.index('"Gutter"')
    assert all(comment in text for comment in ("# pin 19", "# the show network", "'Loose'"))
    assert "removed string 'Tree'" in changes
    assert "added output 'port-3'" in changes
    assert "string 'Roof': removed reverse = true; changed pixels from 10 to 20" in changes


def test_the_users_settings_outlive_their_models_as_comments(mine, tmp_path):
    text, plan, changes = update(mine, tmp_path, FIRST[2])
    assert list(strings_of(plan)) == ["Tree"]
    assert all(kept in text for kept in ('# device = "/dev/spidev1.0"', "# Leaks.", "# gamma"))
    assert "commented out output 'house'" in changes


def test_the_users_own_output_and_string_keep_their_channels(mine, tmp_path):
    mine += '[[output.string]]\nname = "tail"\npixels = 2\n[[output]]\nname = "desk"\npixels = 5\n'
    _, plan, changes = update(mine, tmp_path, *FIRST[:2], model("Tree", 61, 50, port=2))
    strings = strings_of(plan)
    assert (strings["tail"].start_channel, strings["desk"].start_channel) == (91, 97)
    assert "kept string 'tail'" in changes


def test_another_protocol(mine, tmp_path):
    controllers = universes("Porch", {5: 60, 9: 510})
    _, plan, _ = update(mine, tmp_path, *FIRST, controllers=controllers)
    assert [(i.protocol, i.universes[0], bool(i.allow)) for i in plan.inputs] == [
        ("e131", 5, True),
        ("e131", 9, False),
    ]


def test_a_config_written_by_hand_is_matched_by_its_names(tmp_path):
    text = (
        '[[Output]] # up top\nname = "Tree"\nPixels = 3 # a guess\ndriver = "spi"\npart = "WS2811"'
    )
    new, plan, _ = update(text, tmp_path, *FIRST)
    assert strings_of(plan) == strings_of(imported(tmp_path)[0])
    assert [(each.name, each.driver) for each in plan.outputs] == [
        ("Tree", "spi"),
        ("port-1", "preview"),
    ]
    assert "# a guess" in new
    assert "# up top" in new


@pytest.mark.parametrize("text", ["output = [{pixels = 1}]", "[[output]]\nstring = [{pixels = 1}]"])
def test_inline_tables_are_refused(tmp_path, text):
    with pytest.raises(InputError, match="header of its own"):
        update(text, tmp_path, *FIRST)


def tuned(tmp_path, **link):
    return config_text(patch_from(write_show(tmp_path, model("A", link=link))))


@pytest.mark.parametrize(
    ("show", "listed"),
    [
        ({"brightness": 50}, ""),
        ({"brightness": 70}, "string 'A': kept your brightness = 20, where the show has 70"),
        ({}, "string 'A': kept your brightness = 20, which the show no longer sets"),
    ],
)
def test_a_value_that_the_user_changed_stays(tmp_path, show, listed):
    text = edited(tuned(tmp_path, brightness=50), ("brightness = 50", "brightness = 20"))
    _, plan, changes = update(text, tmp_path, model("A", link=show))
    assert (strings_of(plan)["A"].brightness, changes) == (20, listed)


def test_a_value_that_the_user_added_stays_with_its_comment(tmp_path):
    text = tuned(tmp_path) + 'order = "BGR"  # as the wizard found\n'
    text, plan, changes = update(text, tmp_path, model("A", link={"colorOrder": "GRB"}))
    assert (strings_of(plan)["A"].order, "# as the wizard found" in text) == ("BGR", True)
    assert 'kept your order = "BGR", where the show has "GRB"' in changes


@pytest.mark.parametrize("mark", ["# xLights: 50", "# xLights"])
def test_a_value_that_the_user_left_follows_the_show_and_is_listed(tmp_path, mark):
    text = edited(tuned(tmp_path, brightness=50), ("# xLights: 50", mark))
    _, plan, changes = update(text, tmp_path, model("A", link={"brightness": 70}))
    assert strings_of(plan)["A"].brightness == 70
    assert changes == "string 'A': changed brightness from 50 to 70"


def test_only_channels_that_move_make_older_sequences_stale(mine, tmp_path):
    _, plan, changes = update(mine, tmp_path, *FIRST[:2], model("Tree", 61, 50, port=2))
    assert (plan.playback.channels_moved, "render" in changes) == (None, False)

    models = model("Roof", nodes=5), model("Gutter", 16), model("Tree", 46, port=2)
    text, plan, changes = update(mine, tmp_path, *models, controllers=ddp(channels=75))
    saved = (tmp_path / "xlights_rgbeffects.xml").stat().st_mtime
    assert plan.playback.channels_moved.timestamp() == int(saved)
    assert plan.playback.show_channels == 75
    assert "moved 2 strings to other channels of the show: render" in changes

    _, later, _ = update(text, tmp_path, *models, controllers=ddp(channels=90))
    assert (later.playback.show_channels, later.playback.channels_moved) == (
        90,
        plan.playback.channels_moved,
    )


def test_a_controller_that_moves_as_a_whole_moves_its_strings(mine, tmp_path):
    models = (model("Roof", "!Porch:1", link={"reverse": 1}), model("Gutter", "!Porch:31"))
    patch = patch_from(write_show(tmp_path, *models, controllers=ddp("New") + ddp()), "Porch")
    assert any(
        "moved 2 strings" in each for each in updated_config(mine, parse_plan(mine), patch)[1]
    )


def test_a_model_that_gets_a_port_takes_its_output_along(tmp_path):
    text = config_text(patch_from(write_show(tmp_path, model("A", port=0), model("B", 31, port=0))))
    text = edited(text, ('driver = "preview"', 'driver = "spi"'))
    text, plan, _ = update(text, tmp_path, model("A", port=4), model("B", 31, port=4))
    assert [(each.driver, len(each.chain.strings)) for each in plan.outputs] == [("spi", 2)]
    assert "# xLights port 4" in text
    assert "# [[output]]" not in text


def test_pixels_become_a_fixture_and_back(tmp_path):
    text = first = tuned(tmp_path, gamma=2, colorOrder="GRB")
    text, plan, _ = update(text, tmp_path, model("A", DisplayAs="DmxFloodlight", parm1=4))
    assert (strings_of(plan)["A"].format, strings_of(plan)["A"].channels) == ("raw", 4)
    _, plan, _ = update(text, tmp_path, model("A", link={"gamma": 2, "colorOrder": "GRB"}))
    assert strings_of(plan) == strings_of(parse_plan(first))


def test_an_order_for_the_whole_output_stays(tmp_path):
    text = edited(tuned(tmp_path), ('part = "WS2811"', 'part = "WS2811"\norder = "BGR"'))
    _, plan, changes = update(text, tmp_path, model("A", link={"colorOrder": "GRB"}))
    assert strings_of(plan)["A"].order == "BGR"
    assert "kept its output's order" in changes


@pytest.mark.parametrize(("driver", "part"), [("preview", "SK6812-RGBW"), ("spi", "WS2811")])
def test_pixels_that_gain_white_change_only_a_previews_part(tmp_path, driver, part):
    text = edited(tuned(tmp_path), ('"preview"', f'"{driver}"'))
    _, plan, changes = update(text, tmp_path, model("A", StringType="RGBW Nodes"))
    assert (plan.outputs[0].chain.part.name, "pixels of 4 colours" in changes) == (part, True)


def test_pixels_keep_their_size_as_wider_ones_come_to_their_port_and_go(tmp_path):
    plain, wide = model("A", 1, 4), model("B", 13, 1, StringType="RGBW Nodes")
    on = {"controllers": ddp(Vendor="FPP")}
    text = config_text(patch_from(write_show(tmp_path, plain, **on)))
    now_wide = model("A", 1, 4, StringType="RGBW Nodes")
    for models, last in (([plain, wide], 16), ([plain], 12), ([now_wide], 16)):
        text, plan, _ = update(text, tmp_path, *models, **on)
        assert wires(plan, counting())["port-1"] == bytes(range(1, last + 1))


def test_a_part_with_more_colours_than_the_show_now_has_stays_and_is_named_once(tmp_path):
    text = config_text(patch_from(write_show(tmp_path, model("A", StringType="RGBW Nodes"))))
    text, plan, changes = update(text, tmp_path, model("A"))
    assert plan.outputs[0].chain.part.name == "SK6812-RGBW"
    assert "only 3 colours, but keeps its part, SK6812-RGBW" in changes
    assert update(text, tmp_path, model("A"))[2] == ""

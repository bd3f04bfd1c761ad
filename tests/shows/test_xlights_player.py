"""The config that feeds a whole show's controllers."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pixelport.config.load import parse_plan
from pixelport.shows.xlights.config_text import config_text
from pixelport.shows.xlights.player import player_patch
from pixelport.shows.xlights.show import read_show
from pixelport.shows.xlights.update import is_a_players, updated_config
from tests.shows.makers import ddp, fixture, model, strings_of, tag, universes, write_show
from tests.shows.wire import counting, wires


def patch_for(folder, *models, controllers):
    return player_patch(read_show(write_show(folder, *models, controllers=controllers)))


def player(folder, *models, controllers):
    patch = patch_for(folder, *models, controllers=controllers)
    return parse_plan(config_text(patch)), "\n".join(patch.notes)


def serial(name, kind, port, **attributes):
    network = tag("network", NetworkType=kind, ComPort=port, MaxChannels=5, **attributes)
    return tag("Controller", network, Name=name, Type="Serial", Protocol=kind)


def test_each_controller_is_fed_over_its_own_protocol(tmp_path):
    controllers = (
        ddp("Plain", 10),
        ddp("Numbered", 20, keep=1),
        universes("Sacn", {3: 8, 4: 8, 9: 4}, ip="MULTICAST"),
        universes("Art", {0: 7}, "ArtNet"),
        serial("Pro", "DMX", "/dev/ttyUSB0"),
        serial("Open", "OpenDMX", "COM4"),
        serial("Ren", "Renard", "/dev/ttyS1", BaudRate=115200),
    )
    plan, notes = player(tmp_path, model("A", 2, 20), controllers="".join(controllers))
    wanted = {
        "Plain": ("ddp", range(1, 11), {"host": "192.0.2.5", "offset": 0}),
        "Numbered": ("ddp", range(11, 31), {"offset": 10}),
        "Sacn": ("e131", range(31, 47), {"host": "multicast", "universe": 3, "sync": False}),
        "Sacn (2)": ("e131", range(47, 51), {"universe": 9, "channels_per_universe": 4}),
        "Art": ("artnet", range(51, 58), {"host": "192.0.2.6", "universe": 0}),
        "Pro": ("serial", range(58, 63), {"protocol": "enttec", "device": "/dev/ttyUSB0"}),
        "Open": ("serial", range(63, 68), {"protocol": "dmx", "device": "/dev/ttyUSB1"}),
        "Ren": ("serial", range(68, 73), {"protocol": "renard", "baud": 115200}),
    }
    assert wires(plan, counting()) == {name: bytes(each[1]) for name, each in wanted.items()}
    for output in plan.outputs:
        driver, _, keys = wanted[output.name]
        assert (output.driver, {k: getattr(output.settings, k) for k in keys}) == (driver, keys)
    assert notes == "'Open' is on 'COM4' in xLights, and on /dev/ttyUSB1 here: check its `device`"


@pytest.mark.parametrize(
    ("controller", "reason"),
    [
        (ddp("C", ActiveState="Inactive"), "is inactive"),
        (serial("C", "LOR", "COM1"), "takes 'lor'"),
        (universes("C", {1: 510}, ip=""), "has no address"),
        (
            universes("C", {1: 510}, ip="my controller!"),
            "cannot be sent to ('my controller!' is not",
        ),
        (universes("C", {0: 510}), "cannot be sent to (E1.31 has no universe 0"),
    ],
)
def test_one_that_cannot_be_fed_is_on_the_preview(tmp_path, controller, reason):
    plan, notes = player(tmp_path, controllers=controller + ddp())
    assert [each.driver for each in plan.outputs] == ["preview", "ddp"]
    assert f"'C': it {reason}" in notes


def test_sync_is_as_the_show_has_it(tmp_path):
    controllers = tag("e131sync", universe=900) + universes("U", {1: 510})
    settings = player(tmp_path, controllers=controllers)[0].outputs[0].settings
    assert (settings.sync, settings.sync_universe) == (True, 900)


def test_a_controller_on_this_machine_is_not_fed_back(tmp_path):
    plan, _ = player(tmp_path, controllers=ddp().replace("192.0.2.5", "localhost"))
    assert plan.outputs[0].settings.port not in [each.port for each in plan.inputs]


def test_a_fixture_keeps_its_own_channels_under_a_model_that_overlaps_it(tmp_path):
    models = model("Pixels", 1, 6), fixture("Head", 7, 4, MhDimmerChannel=4), model("Far", 40, 1)
    plan, notes = player(tmp_path, *models, model("Typo", 10**9), controllers=ddp(channels=20))
    assert "left out 'Typo': it starts past channel" in notes
    strings = [(s.start_channel, s.channels, s.format) for s in plan.outputs[0].chain.strings]
    assert strings == [(1, 6, "rgb"), (7, 4, "raw"), (11, 8, "mono"), (19, 2, "raw")]
    assert strings_of(plan)["Far"].start_channel == 40
    assert "'Far': it has channels past the last controller's" in notes


TYPES = ("RGB Nodes", "BGR Nodes", "WRGB Nodes", "RGBWW Nodes", "Node Single Color", None)


@settings(max_examples=60)
@given(
    st.lists(st.tuples(st.integers(1, 40), st.integers(1, 5), st.sampled_from(TYPES)), max_size=6)
)
def test_any_models_leave_every_channel_as_it_was_sent(tmp_path, layout):
    models = [
        model(f"M{n}", start, size, link={"brightness": 9, "reverse": 1}, StringType=kind)
        if kind
        else fixture(f"M{n}", start, size)
        for n, (start, size, kind) in enumerate(layout)
    ]
    plan, _ = player(tmp_path, *models, controllers=ddp("One", 17) + ddp("Two", 53))
    assert wires(plan, counting()) == {"One": bytes(range(1, 18)), "Two": bytes(range(18, 71))}


def test_an_update_follows_the_controllers_and_keeps_the_users_address(tmp_path):
    text = config_text(patch_for(tmp_path, controllers=ddp("A") + ddp("B") + ddp("C") + ddp("D")))
    text = text.replace('host = "192.0.2.5"', 'host = "porch.local"', 1)
    assert is_a_players(text)
    controllers = ddp("A", 30) + universes("B", {5: 510}) + serial("C", "DMX", "/dev/ttyS0")
    new, changes = updated_config(
        text, parse_plan(text), patch_for(tmp_path, controllers=controllers)
    )
    a, b, c = parse_plan(new).outputs
    assert (a.settings.host, b.driver, b.settings.universe) == ("porch.local", "e131", 5)
    assert (c.driver, c.settings.device) == ("serial", "/dev/ttyS0")
    assert "removed output 'D', which the show no longer puts here" in changes

"""What each port's wire carries: overlaps, vendors' uploads, lamps, fixtures and DMX lines.

Each channel's level is its own number, so a wire reads as the channels that it took.
"""

import pytest

from pixelport.diagnostics.report import output_notes
from pixelport.errors import InputError
from tests.shows.makers import ddp, fixture, imported, model, strings_of, tag, write_show
from tests.shows.wire import counting, wires

LAMPS = {"StringType": "Node Single Color"}
FPP = {"Vendor": "FPP", "Model": "Pi Hat"}
FALCON_3 = {"Vendor": "Falcon", "Model": "F16V3"}
FALCON_4 = {"Vendor": "Falcon", "Model": "F16V4"}
WLED = {"Vendor": "WLED", "Model": "QuinLED-Dig-Quad"}
FULL = {"FullxLightsControl": "TRUE"}


def wire(tmp_path, *models, on=None, output="port-1"):
    plan, notes = imported(write_show(tmp_path, *models, controllers=ddp(**on or {})))
    return " ".join(map(str, wires(plan, counting())[output])), notes


def chain(*links, nodes=1):
    """Models that follow each other on port 1, each with these settings."""
    return [model("ABCD"[n], 1 + 3 * nodes * n, nodes, link=link) for n, link in enumerate(links)]


def settings(tmp_path, key, links, on):
    plan, _ = imported(write_show(tmp_path, *chain(*links), controllers=ddp(**on)))
    return [getattr(string, key) for _, string in sorted(strings_of(plan).items())]


@pytest.mark.parametrize(
    ("models", "channels", "own_outputs"),
    [
        ([("A", 1, 3), ("B", 4, 1), ("C", 10, 1)], range(1, 13), []),
        ([("A", 1, 1), ("B", 1, 2)], range(1, 7), []),
        ([("A", 1, 2), ("B", 4, 2), ("C", 7, 1)], range(1, 10), ["B"]),
        # xLights takes them by name: here the middle one drops the last, and is then dropped.
        ([("C", 1, 2), ("A", 4, 2), ("B", 7, 1)], range(1, 7), ["A"]),
    ],
)
def test_a_model_that_overlaps_another_on_its_port(tmp_path, models, channels, own_outputs):
    plan, notes = imported(write_show(tmp_path, *(model(*each) for each in models)))
    assert wires(plan, counting())["port-1"] == bytes(channels)
    assert [each.name for each in plan.outputs[1:]] == own_outputs
    assert "xLights drops it" in notes


@pytest.mark.parametrize(
    "lost",
    [
        model("X", 4, DisplayAs="Hologram"),
        model("X", ">Gone:1", 2),
        model("X", 4, StringType="Plasma"),
    ],
)
def test_a_model_that_is_left_out_keeps_its_place(tmp_path, lost):
    found, notes = wire(tmp_path, model("A", 1, 1), lost, model("B", 10, 1))
    assert found == "1 2 3 4 5 6 7 8 9 10 11 12"
    assert "'X': it keeps its place on port 1" in notes


def test_a_gap_that_is_not_the_lost_models_stays_a_gap(tmp_path):
    models = model("X", 4, DisplayAs="Hologram"), model("A", 7, 1), model("B", 22, 1)
    assert wire(tmp_path, *models)[0] == "4 5 6 7 8 9 22 23 24"


def test_a_place_that_cannot_be_kept_is_said(tmp_path):
    assert "will light too early" in wire(tmp_path, model("X", None), model("B", 1, 1))[1]


def test_a_controller_with_nothing_but_faults_is_refused(tmp_path):
    with pytest.raises(InputError, match="'X': it has no start channel"):
        imported(write_show(tmp_path, model("X", None)))


def test_a_model_that_begins_on_the_controller_before(tmp_path):
    models = model("A", 1, 3), model("B", 10, 1)
    show = write_show(tmp_path, *models, controllers=ddp("First", 6) + ddp())
    plan, notes = imported(show, "Porch")
    assert wires(plan, counting())["port-1"] == bytes(6) + bytes(range(7, 13))
    assert "'A': it starts before the controller's channels" in notes


def test_warnings_leave_out_what_is_another_controllers(tmp_path):
    models = [
        model("Mine", 1),
        model("Parked", 9001, Controller="No Controller"),
        model("Theirs", "!Yard:1", DisplayAs="Hologram"),
        model("Assigned", ">Gone:1", Controller="Yard"),
        model("Unported", "!Yard:1", port=0),
        model("Anyone's", ">Gone:1", port=2),
    ]
    _, notes = imported(write_show(tmp_path, *models, controllers=ddp() + ddp("Yard")), "Porch")
    assert notes.startswith('left out "Anyone\'s": it has the start channel')
    assert "\n" not in notes


NULLS = {"nullNodes": 1}


@pytest.mark.parametrize(
    ("on", "key", "links", "values"),
    [
        (FPP, "brightness", [{"brightness": 33}, {}, {"brightness": 2}], [35, 100, 0]),
        (FPP | {"DefaultBrightnessUnderFullControl": 28}, "brightness", [{}], [30]),
        (FPP | {"DefaultGammaUnderFullControl": 2.24}, "gamma", [{}, {"gamma": 2.24}], [2.2, 2.24]),
        (FPP, "order", [{"colorOrder": "GRB"}, {}], ["GRB", "RGB"]),
        ({"Vendor": "Falcon", "Model": "PiCap V2"}, "group", [{"groupCount": 2}, {}], [2, 1]),
        # A Falcon's model joins the string before it, unless it sets something new.
        (FALCON_3, "group", [{"groupCount": 2}, {}, NULLS], [2, 2, 1]),
        (FALCON_4, "group", [{"groupCount": 2}, {}, NULLS], [2, 2, 2]),
        (FALCON_3, "brightness", [{"brightness": 33}, {"brightness": 63}, NULLS], [30, 65, 30]),
        (FALCON_4, "brightness", [{"brightness": 14}, {}, NULLS], [15, 15, 100]),
        (FALCON_3, "gamma", [{"gamma": 2.6}, {}, NULLS], [2.5, 2.5, 2.5]),
        (FALCON_4, "gamma", [{"gamma": 2.2}, {}, NULLS], [2.3, 2.3, 1]),
        (FALCON_3, "order", [{}, {"colorOrder": "BGR"}, NULLS], ["RGB", "BGR", "RGB"]),
        (FALCON_4, "order", [{}, {"colorOrder": "BGR"}, NULLS], ["RGB", "BGR", "BGR"]),
        (FALCON_4, "reverse", [{"reverse": 1}, {}, {"reverse": 0}], [True, True, False]),
        (FALCON_4, "zigzag", [{"zigZag": 2}, {}], [2, 0]),
        (FALCON_3, "nulls_after", [{"endNullNodes": 2}, {}], [0, 0]),
        (FALCON_4, "nulls_after", [{"endNullNodes": 2}, {}], [2, 0]),
        (FALCON_4 | FULL | {"DefaultBrightnessUnderFullControl": 25}, "brightness", [{}], [20]),
        (FALCON_4 | {"DefaultBrightnessUnderFullControl": 25}, "brightness", [{}], [100]),
        (WLED, "order", [{}, {"colorOrder": "BGR"}], ["GRB", "GRB"]),
        (WLED, "order", [{"colorOrder": "BGR"}, {}], ["BGR", "BGR"]),
        (WLED, "nulls_before", [NULLS, NULLS], [1, 0]),
        (WLED | FULL | {"DefaultBrightnessUnderFullControl": 33}, "brightness", [{}], [33]),
        ({"Vendor": "ESPixelStick"}, "gamma", [{"gamma": 2.2}, {}], [2.2, 2.2]),
        ({"Vendor": "Experience Lights"}, "brightness", [{"brightness": 44}, {}], [40, 100]),
        ({"Vendor": "HinksPix"}, "brightness", [{"brightness": 59}, {}], [50, 50]),
        ({"Vendor": "Advatek"}, "group", [{"groupCount": 3}, {}], [3, 3]),
        ({"Vendor": "SanDevices"}, "brightness", [{"brightness": 74}, {}], [50, 50]),
        ({"Vendor": "SanDevices"}, "brightness", [{"brightness": 18}], [12.5]),
        ({"Vendor": "J1Sys"}, "order", [{"colorOrder": "GRB"}], ["RGB"]),
        ({"Vendor": "J1Sys"}, "group", [{"groupCount": 2}], [1]),
        ({"Vendor": "PowerDMX"}, "nulls_before", [NULLS], [0]),
        ({"Vendor": "Minleon"}, "brightness", [{"brightness": 50}], [100]),
        ({"Vendor": "Minleon"}, "order", [{"colorOrder": "BRG"}], ["RGB"]),
        (
            {"Vendor": "Minleon"},
            "order",
            [{}, {"Port": 2, "colorOrder": "BGR"}, {"Port": 3, "colorOrder": "GRB"}],
            ["BGR"] * 3,
        ),
    ],
)
def test_what_each_vendors_upload_gives_a_chain(tmp_path, on, key, links, values):
    assert settings(tmp_path, key, links, on) == values


def test_a_setting_that_an_upload_drops_is_named(tmp_path):
    models = chain({"brightness": 50}, {"colorOrder": "BGR"})
    found, notes = wire(tmp_path, *models, on=WLED)
    assert found == "2 1 3 5 4 6"
    assert "'A': it sets `brightness`, which xLights' WLED upload does not carry" in notes
    assert "'B': it sets `order`, which xLights' WLED upload takes only from a port's" in notes


@pytest.mark.parametrize(
    ("on", "models", "expected"),
    [
        # One string to the controller is turned round as a whole.
        (WLED, chain({"reverse": 1, "colorOrder": "RGB"}, {}), "4 5 6 1 2 3"),
        (FALCON_3, chain({"reverse": 1}, {}, {}), "1 2 3 7 8 9 4 5 6"),
        ({"Vendor": "Advatek"}, chain({"zigZag": 2}, {}, {}, {}), "1 2 3 4 5 6 10 11 12 7 8 9"),
        # A gap in the channels is pixels to a controller with one string on a port.
        (WLED, [model("A", 1, 1), model("B", 7, 1)], "2 1 3 5 4 6 8 7 9"),
        (FPP, [model("A", 1, 1), model("B", 7, 1)], "1 2 3 7 8 9"),
        # Lamps are swapped only by a controller that takes them for pixels.
        (FPP, [model("A", 1, 3, link={"colorOrder": "GRB"}, **LAMPS)], "1 2 3"),
        (FALCON_3, [*chain({"colorOrder": "GRB"}), model("B", 4, 3, **LAMPS)], "2 1 3 5 4 6"),
        (FPP, [model("A", 1, 2, link=NULLS, **LAMPS)], "0 1 2"),
        (FALCON_3, [model("A", 1, 3, link=NULLS, **LAMPS)], "0 0 0 1 2 3"),
        (FPP, [model("A", 1, 3, link={"reverse": 1, "groupCount": 2}, **LAMPS)], "3 3 2 2 1 1"),
        # Only a Falcon's new string begins on a whole pixel.
        (FPP, [model("A", 1, 2, **LAMPS), model("B", 11, 1)], "1 2 11 12 13 0"),
        (FALCON_3, [model("A", 1, 2, **LAMPS), model("B", 11, 1)], "1 2 0 11 12 13"),
        (FALCON_3, [model("A", 1, 1, **LAMPS), model("B", 11, 1, **LAMPS)], "1 0 0 11 0 0"),
        (FPP, [model("A", 1, 1, StringType="RGBW Nodes")], "1 2 3 4"),
        (WLED, [model("A", 1, 1, StringType="RGBW Nodes")], "2 1 3 4"),
        (
            FALCON_4,
            [model("A", 1, 1, 1, {"colorOrder": "GRBW"}, StringType="RGBW Nodes")],
            "1 2 3 4",
        ),
        (FPP, [model("A", 1, 1, StringType="RGBWW Nodes")], "1 2 3 4 5"),
        (
            FPP,
            [model("A", 1, 1, 1, {"colorOrder": "WGRB"}), model("B", 4, 2)],
            "2 1 3 4 5 6 7 8 9",
        ),
        # Each pixel of a mixed line takes its own number of bytes.
        (
            FPP,
            [model("A", 1, 1, StringType="RGBW Nodes"), model("B", 5, 2)],
            "1 2 3 4 5 6 7 8 9 10 0 0",
        ),
        (
            FPP,
            [
                model("A", 1, 2, 1, {"colorOrder": "GRB", "reverse": 1, "groupCount": 2} | NULLS),
                model("B", 7, 3, StringType="RGBW Nodes"),
            ],
            "0 0 0 5 4 6 5 4 6 2 1 3 2 1 3 7 8 9 10 11 12 13 14 15 16 17 18 0",
        ),
        (
            FPP,
            [
                model("A", 1, 3),
                model("B", 10, 2, 1, {"colorOrder": "WGRB", "reverse": 1}, StringType="RGBW Nodes"),
                model("C", 18, 1, **LAMPS),
                model("D", 19, 1, 1, {"colorOrder": "BGR"}),
            ],
            "1 2 3 4 5 6 7 8 9 17 15 14 16 13 11 10 12 18 21 20 19 0 0 0",
        ),
        (
            FPP | {"DefaultBrightnessUnderFullControl": 50},
            [model("A", 201, DisplayAs="DmxMovingHead", parm1=3), model("B", 10, 1)],
            "5 6 6 201 202 203",
        ),
    ],
)
def test_the_wire_is_the_controllers(tmp_path, on, models, expected):
    assert wire(tmp_path, *models, on=on)[0] == expected


@pytest.mark.parametrize(
    ("protocol", "part"),
    [
        ("ws2811 slow", "WS2811-400"),
        ("sk6812", "WS2812B"),
        ("sk6812rgbw", "SK6812-RGBW"),
        ("ucs8903 (16)", "UCS8903"),
        ("WS2801", "WS2801"),
        ("tls3001", "WS2811"),
    ],
)
def test_a_ports_part(tmp_path, protocol, part):
    plan, notes = imported(write_show(tmp_path, model("A", link={"Protocol": protocol})))
    assert plan.outputs[0].chain.part.name == part
    assert ("no part has that name" in notes) == (part == "WS2811")


PAN = tag("PanMotor", ChannelCoarse=1, ChannelFine=2)


@pytest.mark.parametrize(
    ("attributes", "dimmers"),
    [
        ({"MhDimmerChannel": 6, "DmxRedChannel": 7}, (6,)),
        ({"DmxColorType": 1, "DmxDimmerChannel": 5}, (5,)),
        ({"DmxRedChannel": 7, "DmxGreenChannel": 8, "DmxBlueChannel": 9}, (7, 8, 9)),
        ({"DisplayAs": "DmxFloodlight", "DmxWhiteChannel": 4}, (1, 2, 3, 4)),
        ({"DmxRedChannel": 0, "DmxGreenChannel": 0, "DmxBlueChannel": 99}, ()),
        ({"inner": PAN, "DmxTiltChannel": 3}, ()),
        ({"DmxColorType": 2, "DmxCyanChannel": 4}, ()),
        ({"DisplayAs": "DmxServo"}, ()),
        ({"DisplayAs": "DmxSkull"}, (15,)),
        ({"DisplayAs": "Channel Block"}, tuple(range(1, 17))),
    ],
)
def test_a_fixtures_dimmers(tmp_path, attributes, dimmers):
    string = strings_of(imported(write_show(tmp_path, fixture("A", 1, 16, **attributes)))[0])["A"]
    assert (string.format, string.channels, string.dimmers) == ("raw", 16, dimmers)


def test_a_dmx_line_has_every_channel_at_its_address(tmp_path):
    on_dmx = {"Protocol": "DMX", "brightness": 10, "colorOrder": "BGR"}
    models = [
        fixture("Head", 13, 4, address=3, MhDimmerChannel=4),
        model("Lamp", 18, 1, port=0, **LAMPS),
        model("Flood", 20, 1, link=on_dmx, StringType="GRB Nodes"),
        model("Wash", 23, 1, link=on_dmx, StringType="4 Channel RGBW"),
    ]
    plan, notes = imported(write_show(tmp_path, *models))
    assert wires(plan, counting())["serial-1"].rstrip(b"\0") == bytes(range(11, 27))
    line = {s.dmx_address: (s.format, s.dimmers) for s in plan.outputs[0].chain.strings}
    # The lamp between the fixtures is on no port, but the line carries it, so it must go dark.
    assert [line[n] for n in (1, 3, 7, 8)] == [
        ("raw", ()),
        ("raw", (4,)),
        ("raw", ()),
        ("mono", ()),
    ]
    assert 'set driver = "serial", protocol = "dmx"' in notes


def test_a_dmx_line_whose_first_slots_are_before_the_controller(tmp_path):
    models = fixture("A", 1, 2, address=4), fixture("B", 3, 1, address=9)
    found, notes = wire(tmp_path, *models, output="serial-1")
    assert found == "0 0 0 1 2 3"
    assert "'B': it has a DMX channel that its start channel does not agree with" in notes


def test_more_models_without_ports_than_there_can_be_outputs(tmp_path):
    lamps = (model(f"M{n}", n, 1, port=0, **LAMPS) for n in range(1, 1101))
    plan, notes = imported(write_show(tmp_path, *lamps))
    assert (len(plan.outputs), len(strings_of(plan))) == (1000, 1100)
    assert "the last 101 models with no port share an output" in notes


def test_a_controller_with_no_models_shows_its_channels(tmp_path):
    plan, notes = imported(write_show(tmp_path, controllers=ddp(channels=12)))
    assert list(wires(plan, counting()).values()) == [bytes(range(1, 13))]
    assert "no model has channels" in notes


def test_a_show_whose_only_controller_is_too_small_for_its_models(tmp_path):
    models = model("A", 4, 1), model("Flood", 7, 1, 0, {"Protocol": "dmx"})
    plan, notes = imported(write_show(tmp_path, *models, controllers=ddp(channels=1)))
    assert wires(plan, counting()) == {"A": b"\4\5\6", "Flood": b"\7\10\11"}
    assert notes.startswith("'A' and 'Flood': each lies past the last controller's channels")
    assert "\n" not in notes


@pytest.mark.parametrize("vendor", ["Advatek", "HolidayCoro", "SanDevices", "HinksPix", "Falcon"])
def test_an_order_that_an_upload_does_not_know_is_rgb_and_is_named(tmp_path, vendor):
    strip = model("A", 1, 1, 1, {"colorOrder": "GRBW"}, StringType="RGBW Nodes")
    found, notes = wire(tmp_path, strip, on={"Vendor": vendor})
    assert found == "1 2 3 4"
    assert "upload turns into RGB" in notes


def test_check_asks_for_a_servos_dimmers_and_not_for_those_of_a_gap(tmp_path):
    servos = (fixture(name, at, 2, at, DisplayAs="DmxServo") for name, at in (("A", 1), ("B", 9)))
    plan, _ = imported(write_show(tmp_path, *servos))
    assert len(plan.outputs[0].chain.strings) == 3
    assert "do nothing to 'A' and 'B', for want" in "".join(output_notes(plan.outputs[0]))

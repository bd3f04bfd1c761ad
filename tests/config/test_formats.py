"""The keys of lamps, fixtures and the parts that they hang on."""

import json
import re

import numpy as np
import pytest

from pixelport.config.load import parse_plan
from pixelport.config.parts import unknown_part
from pixelport.diagnostics.sheet import plan_sheet
from pixelport.errors import InputError
from pixelport.mapping.appearance import Appearance
from pixelport.mapping.parts import PARTS, RESERVED_PARTS
from pixelport.mapping.power import Meter
from pixelport.mapping.render import Renderer
from tests.support.packets import e131
from tests.support.rig import Rig


def lines(keys):
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())


def output(*strings, **keys):
    return "[[output]]\n" + lines(keys) + "".join(f"[[output.string]]\n{lines(s)}" for s in strings)


def lamps(count, **keys):
    return {"format": "mono", "pixels": count, **keys}


def fixture(channels, **keys):
    return {"format": "raw", "channels": channels, **keys}


def wire(config):
    """The frame, for a canvas on which each channel holds its own number."""
    plan = parse_plan(config)
    canvas = np.arange(plan.channels + 1).astype(np.uint8)
    return list(Renderer(plan.outputs[0].chain).frame(canvas))


PIXEL = {"pixels": 1}
E131 = {"driver": "e131", "host": "192.0.2.1"}


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        (output(lamps(2), fixture(2), PIXEL, part="WS2812B"), [1, 2, 3, 4, 0, 0, 6, 5, 7]),
        (output(PIXEL, lamps(1), part="WS2811"), [1, 2, 3, 4, 0, 0]),
        (output(PIXEL, lamps(1), **E131), [1, 2, 3, 4]),
        (output(lamps(5), part="WS2814A"), [1, 2, 3, 4, 5, 0, 0, 0]),
        (output(lamps(2, nulls_before=1, reverse=True), part="WS2811"), [0, 2, 1]),
        (output(lamps(1, format="mono16"), fixture(1), part="UCS8903"), [1, 2, 3, 3, 0, 0]),
        (
            output(fixture(2, dmx_address=7), lamps(1), {**PIXEL, "dmx_address": 2}, **E131),
            [0, 4, 5, 6, 0, 0, 1, 2, 3],
        ),
        (output(fixture(3), gamma=2.2, brightness=10, order="BGR", part="WS2811"), [1, 2, 3]),
        (output(pixels=1, part="WS2805", format="rgbww", order="GRBWW"), [2, 1, 3, 4, 5]),
        (output(pixels=1, part="WS2805", format="rgbww", canvas_order="CWRGB"), [3, 4, 5, 2, 1]),
        (output(pixels=1, part="WS2805", format="rgbww16"), [1, 3, 5, 7, 9]),
        (output(pixels=1, part="WS2814A", format="rgbw"), [4, 1, 2, 3]),
        (output(pixels=1, part="HD108", format="rgb16"), [5, 6, 3, 4, 1, 2]),
    ],
    ids=range(13),
)
def test_what_reaches_the_wire(config, expected):
    assert wire(config) == expected


@pytest.mark.parametrize(
    ("strings", "size"),
    [
        ([{"pixels": 200}], 510),
        ([{"pixels": 200}, lamps(1)], 510),
        ([{"pixels": 170}, lamps(2)], 512),
        ([lamps(600)], 512),
        ([{"pixels": 200, "dmx_address": 3}], 512),
    ],
)
def test_a_dmx_patch_gets_whole_universes(strings, size):
    assert parse_plan(output(*strings, **E131)).outputs[0].settings.channels_per_universe == size


@pytest.mark.parametrize(
    ("config", "words"),
    [
        (output(format="raw"), "channels: is missing"),
        (output(format="raw", pixels=14), "as `channels`"),
        (output(channels=14), 'set format = "raw"'),
        (output(lamps(3, dimmers=[1])), "only for a fixture"),
        (output(fixture(14, dimmers=[106])), "106 is not among its 14 channels"),
        (output(fixture(14, reverse=True)), "would move the channels"),
        (output(fixture(14, name="a"), fixture(2, dmx_address=14)), "next free address is 15"),
        (output(fixture(2, dmx_address=9), fixture(14, dmx_address=1)), "takes 1 to 14"),
        (output(fixture(2, dmx_address=2), part="WS2816"), "use an odd address"),
        (output(fixture(2, dmx_address=15_000_000)), "gaps included"),
        (output(*[fixture(4_000_000, start_channel=1)] * 3), "4000000 channels pass the limit"),
        (output(pixels=1, part="WS2811", gain=3), "no current setting"),
        (output(pixels=1, part="APA102", gain=32), "use 1 to 31"),
        (output(pixels=1, part="WS2814", order="RGBWC"), "use each of R, G, B, W once"),
        (output(pixels=1, part="WS2805", driver="serial", device="x"), "no second white"),
    ],
    ids=range(15),
)
def test_each_fault_is_named_once(config, words):
    with pytest.raises(InputError) as error:
        parse_plan(config)
    assert words in str(error.value)
    assert len(error.value.problems) == 1


def supplied(part, supply_volts, **keys):
    supply = f'[[supply]]\nname = "psu"\nvolts = {supply_volts}\n'
    return supply + output(pixels=10, part=part, supply="psu", **keys)


@pytest.mark.parametrize(("part", "volts"), [("WS2811", 24), ("SK6812", 12), ("WS2814", 24)])
def test_the_refusal_of_a_supply_gives_the_line_for_such_a_strip(part, volts):
    with pytest.raises(InputError, match="destroy") as error:
        parse_plan(supplied(part, volts))
    line = str(error.value).rsplit(": ", 1)[1]
    sheet = plan_sheet(parse_plan(supplied(part, volts) + line))
    assert sheet["outputs"][0]["max_watts"] == pytest.approx(
        volts * sheet["outputs"][0]["max_amps"], abs=0.01
    )


@pytest.mark.parametrize(("supply", "outcome"), [(24, "destroy"), (5, "stay dark")])
def test_a_strips_own_volts_are_held_against_its_supply(supply, outcome):
    with pytest.raises(InputError, match=outcome):
        parse_plan(supplied("WS2811", supply, volts=12))


@pytest.mark.parametrize("part", PARTS, ids=lambda part: part.name)
def test_an_own_part_wins_over_a_later_built_in_and_not_over_a_first(part):
    config = f'[[part]]\nname = "{part.name.lower()}"\norder = "BRG"\n'
    config += output(pixels=1, part=part.short_name)
    if part in RESERVED_PARTS:
        with pytest.raises(InputError, match="already a part"):
            parse_plan(config)
    else:
        assert wire(config) == [3, 1, 2]
        assert len(parse_plan(config).parts) == len(PARTS)


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ("WS2812", "did you mean WS2812C or WS2812B?"),
        ("WS2814F", "did you mean WS2814 or WS2814A?"),
        ("ws2811 400kHz", "did you mean WS2811 or WS2811-400?"),
        ("WS2803", "use WS2801, which"),
        ("UCS2903", "use WS2811, which"),
        ("SK6812 RGB", "use WS2812B, which"),
        ("WS2813-RGBW", "describe it in a [[part]]"),
        ("WS2821", "describe it in a [[part]]"),
        ("TM1829", "describe it in a [[part]]"),
    ],
)
def test_a_guess_has_the_same_colours_and_wiring(typed, advice):
    assert advice in unknown_part(typed, PARTS)


def test_gain_scales_the_current():
    def amps(part, **keys):
        return plan_sheet(parse_plan(output(pixels=1000, part=part, **keys)))["outputs"][0]

    assert amps("APA102", gain=10)["max_amps"] == pytest.approx(1 + 60 * 10 / 31, abs=0.001)
    assert amps("TM1814", gain=63)["max_amps"] == pytest.approx(2.8 + 4 * 38)


UNIVERSES_OF_512 = '[[input]]\nprotocol = "e131"\nchannels_per_universe = 512\n'


@pytest.mark.parametrize(
    ("config", "where", "words"),
    [
        (output(pixels=9, part="SK6812"), "warnings", "white LED of SK6812-RGBW never lights"),
        (output(pixels=9, part="WS2805", format="rgbw"), "warnings", 'set format = "rgbww"'),
        (output(pixels=9, part="SK6812", format="rgbww"), "warnings", "no second white LED"),
        (output(pixels=200, part="SK6812", format="rgbw"), "warnings", "pixel 128 of string"),
        (output(fixture(14, dimmers=[1], start_channel=500)), "warnings", "straddles two"),
        (output(fixture(14, dimmers=[1], dmx_address=500), **E131), "warnings", "in two universes"),
        (output(lamps(2, order="GRB")), "warnings", "takes no notice of `order`"),
        (UNIVERSES_OF_512 + output(pixels=200), "notes", "pixel 171 of string"),
        (output(fixture(14)), "notes", "for want of `dimmers`"),
    ],
    ids=range(9),
)
def test_check_says_so(config, where, words):
    sheet = plan_sheet(parse_plan(config))
    assert [words in text for text in sheet[where]].count(True) == 1
    assert len(sheet["warnings"]) == (where == "warnings")


@pytest.mark.parametrize(
    "config",
    [
        output(pixels=9, part="SK6812", extract_white=True),
        UNIVERSES_OF_512 + output(pixels=300, part="SK6812", format="rgbw"),
        output(pixels=127, part="SK6812", format="rgbw"),
        output(lamps(1000), PIXEL, order="GRB"),
    ],
    ids=range(4),
)
def test_check_is_silent_where_all_is_well(config):
    sheet = plan_sheet(parse_plan(config))
    assert not sheet["warnings"] and "straddles" not in str(sheet["notes"])


@pytest.mark.parametrize(
    ("keys", "levels"), [({"format": "mono16"}, 1), ({"format": "rgbww16"}, 5)]
)
def test_two_senders_of_16_bit_levels_are_merged_whole(keys, levels):
    rig = Rig(output(pixels=1, part="WS2805", bits=16, **E131, **keys))
    rig.send(e131([0x01, 0xFF] * levels, cid=b"A"))
    rig.send(e131([0x02, 0x00] * levels, cid=b"B"))
    assert rig.wire == [0x02, 0x00] * levels


def test_the_advice_on_a_straddling_pixel_works_as_written():
    config = output(pixels=200, part="SK6812", format="rgbw")
    (warning,) = plan_sheet(parse_plan(config))["warnings"]
    own_input = re.findall("`(.*?)`", warning)[:3]
    assert plan_sheet(parse_plan(config + "\n".join(own_input)))["warnings"] == []


def test_chips_with_fewer_colours_than_the_part_take_fewer_slots():
    plain = {"pixels": 2, "slots_per_pixel": 3, "reverse": True, "nulls_before": 1}
    config = output(plain, {"pixels": 1, "format": "rgbw"}, part="SK6812", order="WGRB")
    frame = wire(config)
    assert frame == [0, 0, 0, 5, 4, 6, 2, 1, 3, 10, 8, 7, 9, 0, 0, 0]
    plan = parse_plan(config)
    assert not plan.warnings
    assert list(Appearance(plan.outputs[0].chain).of(bytes(frame))) == [
        4,
        5,
        6,
        1,
        2,
        3,
        17,
        18,
        19,
    ]
    chain = plan.outputs[0].chain
    assert [chain.chip_of(slot) for slot in (0, 2, 3, 6, 9, 12)] == [0, 0, 1, 2, 3, 3]
    amps = sum(
        chain.part.colour_ma["RGBW".index(c)] * n
        for c, n in zip("RGBW", (12, 15, 18, 10), strict=True)
    )
    assert Meter(chain).draw(bytes(frame))[None] == pytest.approx(amps / 255 / 1000)
    extracting = output(plain, PIXEL, part="SK6812", order="RGBW", extract_white=True)
    assert wire(extracting)[3:13] == [4, 5, 6, 1, 2, 3, 0, 1, 2, 7]
    with pytest.raises(InputError, match="to the one with most colours"):
        parse_plan(output(pixels=1, part="WS2811", slots_per_pixel=4))

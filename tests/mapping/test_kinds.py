"""Lamps and fixtures beside pixels, through every step after the curves."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pixelport.mapping.demo import Demo
from pixelport.mapping.formats import read_order
from pixelport.mapping.loss import Loss
from pixelport.mapping.parts import find_part
from pixelport.mapping.patterns import Pattern
from pixelport.mapping.pipeline import Pipeline
from pixelport.mapping.power import Meter
from pixelport.mapping.render import Renderer, darkened, unpack
from pixelport.mapping.strings import Chain, String
from tests.mapping.chains import CHANNELS, chains

# Two lamps, a head whose second channel is its dimmer, one slot of padding, and a GRB pixel.
RIG = Chain(
    find_part("WS2811"),
    8,
    (
        String("lamps", 2, 1, "", "mono", supply="a"),
        String("head", 1, 3, "", "raw", fixture_channels=3, dimmers=(2,), supply="a"),
        String("pixel", 1, 6, "GRB", supply="a"),
    ),
)
CANVAS = np.array([0, 100, 200, 11, 120, 33, 40, 80, 160], np.uint8)
SHOW = [100, 200, 11, 120, 33, 0, 80, 40, 160]


def pipeline_of(action="hold", **effects):
    effects = {"dither": False, "interpolate": False, **effects}
    return Pipeline(RIG, Loss(action, 0, 1, (60, 20, 0, 0)), **effects)


def test_lamps_and_fixtures_pack_together_and_a_pixel_starts_on_a_chip():
    assert list(pipeline_of().frame(CANVAS, 1, 0)) == SHOW


def test_the_master_and_the_last_frame_move_only_the_dimmer_of_a_fixture():
    pipeline = pipeline_of()
    pipeline.set_controls(None, 0.5)
    assert list(pipeline.frame(CANVAS, 1, 0)) == [50, 100, 11, 60, 33, 0, 40, 20, 80]
    assert list(darkened(bytes(SHOW), RIG)) == [0, 0, 11, 0, 33, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("action", "after"),
    [("fade", [0, 0, 11, 0, 33, 0, 0, 0, 0]), ("look", [60, 60, 11, 60, 33, 0, 20, 60, 0])],
)
def test_loss_takes_the_light_and_leaves_the_position(action, after):
    pipeline = pipeline_of(action)
    pipeline.follow_loss(np.arange(9) > 0, 0)
    assert list(pipeline.frame(CANVAS, 1, 0.5)) == [
        (one + other) // 2 for one, other in zip(SHOW, after, strict=True)
    ]
    assert list(pipeline.frame(CANVAS, 1, 1)) == after


def test_a_lost_lamp_leaves_the_others_on_its_chip_alone():
    pipeline = pipeline_of("black")
    pipeline.follow_loss(np.arange(9) == 1, 0)
    assert list(pipeline.frame(CANVAS, 1, 0)) == [0, *SHOW[1:]]


@pytest.mark.parametrize(
    ("pattern", "wire"),
    [
        (Pattern("solid", colour=(0, 0, 90)), [90, 90, 11, 90, 33, 0, 0, 0, 90]),
        (Pattern("identify", pixel=2), [0, 255, 11, 0, 33, 0, 0, 0, 0]),
        (Pattern("identify", string=1), [100, 200, 11, 255, 33, 0, 80, 40, 160]),
        (Pattern("order", slot=1), [0, 0, 11, 0, 33, 0, 0, 255, 0]),
    ],
)
def test_patterns_light_lamps_and_dimmers(pattern, wire):
    pipeline = pipeline_of()
    pipeline.set_controls(pattern, 1)
    assert list(pipeline.frame(CANVAS, 1, 0)) == wire


def test_interpolation_blends_lamps_but_no_channel_of_a_fixture():
    pipeline = pipeline_of(interpolate=True)
    pipeline.frame(CANVAS, 1, 0)
    pipeline.frame(CANVAS // 2, 2, 0.1)
    assert list(pipeline.frame(CANVAS // 2, 2, 0.15))[:5] == [75, 150, 5, 60, 16]


def test_a_dimmer_is_not_dithered():
    pipeline = pipeline_of(dither=True)
    pipeline.set_controls(None, 0.333)
    frames = [pipeline.frame(CANVAS, 1, n / 400) for n in range(50)]
    assert ({frame[0] for frame in frames}, {frame[3] for frame in frames}) == ({33, 34}, {40})


def test_lamps_draw_current_and_fixtures_none():
    meter = Meter(RIG)
    assert meter.draw(bytes(SHOW))["a"] == pytest.approx((300 + 280) / 255 * 0.0185)
    assert (meter.idle["a"], meter.white["a"]) == pytest.approx((0.002, 0.002 + 5 * 0.0185))
    assert list(meter.dimmed(bytes(SHOW), {"a": 0.5})) == [50, 100, 11, 120, 33, 0, 40, 20, 80]


def test_the_demo_passes_fixtures_over_and_never_leaves_a_lamp_dark():
    demo = Demo([RIG], 8)
    assert [(start, len(levels)) for levels, start in demo.runs(0)] == [(1, 2), (6, 3)]
    lamp = [demo.levels(step / 4)[0] for step in range(24)]
    assert 0 < min(lamp) < max(lamp) / 4


def test_the_preview_shows_lamps_dimmers_and_both_whites():
    assert list(Renderer(RIG).true_colours(bytes(SHOW))) == [
        *[100] * 3,
        *[200] * 3,
        *[120] * 3,
        *(40, 80, 160),
    ]
    strings = (String("", 1, 1, "CRGBW", "rgbww"), String("", 1, 6, "", "mono"))
    renderer = Renderer(Chain(find_part("WS2805"), 8, strings))
    frame = bytes([1, 10, 20, 254, 2, 77, 0, 0, 0, 0])
    assert list(renderer.true_colours(frame)) == [13, 23, 255, 77, 77, 77]


@pytest.mark.parametrize(
    ("typed", "colours", "order"),
    [
        ("grb", 3, "GRB"),
        ("GRB", 4, "GRBW"),
        ("GRB", 5, "GRBWC"),
        ("WWRGB", 5, "WCRGB"),
        ("RGBCW", 5, "RGBCW"),
        ("RGBW", 3, None),
        ("RGBWW", 4, None),
        ("RRB", 3, None),
        ("", 3, None),
    ],
)
def test_orders_as_people_type_them(typed, colours, order):
    assert read_order(typed, colours) == order


@settings(max_examples=80)
@given(
    chains(),
    st.sampled_from(["hold", "black", "fade", "look"]),
    st.none() | st.sampled_from(["solid", "chase", "count", "identify", "order"]).map(Pattern),
    st.sampled_from([0, 0.37, 1]),
    st.tuples(st.booleans(), st.booleans(), st.integers(0, 2**32)),
)
def test_nothing_moves_a_fixtures_other_channels_or_lights_an_unused_slot(
    chain, action, pattern, master, more
):
    dither, interpolate, seed = more
    rng = np.random.default_rng(seed)
    loss = Loss(action, 0, 0.2, (9, 99, 255, 7))
    pipeline, meter = Pipeline(chain, loss, dither=dither, interpolate=interpolate), Meter(chain)
    pipeline.set_controls(pattern, master)
    pipeline.follow_loss(np.arange(CHANNELS + 1) % 2 == 1, 0.05)
    for step in range(4):
        canvas = rng.integers(0, 256, CHANNELS + 1, np.uint8)
        canvas[0] = 0
        expected = dict.fromkeys(range(chain.slots), 0)
        for place in chain.placements:
            string = place.string
            for number, slot in enumerate(range(chain.slots)[place.lit_slots], 1):
                del expected[slot]
                if string.format == "raw" and number not in string.dimmers:
                    level = int(canvas[string.start_channel + number - 1])
                    expected[slot] = level * (chain.full // 255)
        wanted = pipeline.frame(canvas, step, step / 20)
        limited = meter.dimmed(wanted, {"a": 0.3, "b": 0})
        dark = darkened(limited, chain)
        for frame in (wanted, limited, dark):
            assert {slot: unpack(frame, chain)[slot] for slot in expected} == expected
        assert sum(unpack(dark, chain).tolist()) == sum(expected.values())
        assert not any(meter.draw(dark).values())
        assert meter.draw(limited).get("b", 0) == 0
        assert len(pipeline.renderer.true_colours(wanted)) == 3 * chain.pixels


@settings(max_examples=50)
@given(chains(), st.integers(0, 2**32))
def test_the_meter_agrees_with_a_count_by_hand(chain, seed):
    canvas = np.random.default_rng(seed).integers(0, 256, CHANNELS + 1, np.uint8)
    canvas[0] = 0
    frame, part, amps = Renderer(chain).frame(canvas), chain.part, {"a": 0, "b": 0}
    for place in (each for each in chain.placements if each.string.format != "raw"):
        string = place.string
        full = [part.colour_ma["RGBWC".index(c)] for c in string.order] or [max(part.colour_ma)]
        for pixel in unpack(frame, chain)[place.lit_slots].reshape(string.pixels, -1):
            each = pixel / chain.full * full / 1000
            amps[string.supply] += each.max() if part.current_model == "max" else each.sum()
    assert {"a": 0, "b": 0, **Meter(chain).draw(frame)} == pytest.approx(amps)

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pixelport.mapping.parts import find_part
from pixelport.mapping.power import Limiter, Meter, WireFrame
from pixelport.mapping.strings import Chain, String


def meter_of(part, *strings):
    part = find_part(part)
    made = tuple(String("", pixels, 1, part.order, supply=supply) for pixels, supply in strings)
    return Meter(Chain(part, part.bits, made))


def plain_amps(chain, frame, supply):
    """Pixel by pixel, from the part's figures."""
    part, size = chain.part, chain.bits // 8
    levels = [int.from_bytes(frame[at : at + size]) for at in range(0, len(frame), size)]
    total = 0
    for string in chain.strings:
        for _ in range(string.wire_pixels):
            pixel, levels = levels[: part.colours], levels[part.colours :]
            milliamps = [
                part.colour_ma["RGBW".index(colour)] * level / chain.full
                for colour, level in zip(string.order, pixel, strict=True)
            ]
            lit = max(milliamps) if part.current_model == "max" else sum(milliamps)
            total += (part.idle_ma + lit) / 1000 * (string.supply == supply)
    return total


def test_each_part_has_its_own_current_model():
    red, white = bytes([0, 255, 0] * 300), bytes([255] * 900)
    classic, summing = meter_of("WS2815", (300, "a")), meter_of("WS2815A", (300, "a"))
    assert classic.draw(red)["a"] == classic.draw(white)["a"] == pytest.approx(3.6)
    assert (summing.draw(red)["a"], summing.draw(white)["a"]) == pytest.approx((4.8, 14.4))
    assert (summing.idle["a"], summing.white["a"]) == pytest.approx((0.75, 15.15))


def limited(limiter, meter, data, now):
    return limiter.limit({"x": WireFrame(bytes(data), meter)}, {}, now)["x"].data


def test_limiting_keeps_hue_acts_at_once_and_lets_go_smoothly():
    meter = meter_of("WS2815A", (100, "a"))
    limiter = Limiter({"a": 0.25 + 1.4}, {"x": meter})
    assert list(limited(limiter, meter, [40, 20, 10] * 100, 0)) == [40, 20, 10] * 100
    assert list(limited(limiter, meter, [255, 127, 64] * 100, 0.025)[:3]) == [127, 63, 32]
    reds = [limited(limiter, meter, [100, 0, 0] * 100, n / 40)[0] for n in range(2, 14)]
    assert reds[0] < 60
    assert reds[-1] == 100
    assert all(0 <= step <= 6 for step in np.diff(reds))


def test_only_the_overloaded_supply_is_dimmed():
    meter = meter_of("WS2812C", (10, "small"), (10, "large"), (10, None))
    limiter = Limiter({"small": 0.08, "large": 9}, {"x": meter})
    assert list(limited(limiter, meter, [255] * 90, 0)[::30]) == [127, 255, 255]


def test_outputs_on_one_supply_settle_at_one_brightness():
    meters = {name: meter_of("WS2812C", (100, "a")) for name in "xy"}
    limiter = Limiter({"a": 1.6}, meters)
    white = {name: WireFrame(b"\xff" * 300, meter) for name, meter in meters.items()}
    shown = limiter.limit({"x": white["x"]}, {}, 0)
    for tick in range(1, 4):
        shown = limiter.limit(white, {name: [frame] for name, frame in shown.items()}, tick / 40)
    assert [frame.data[0] for frame in shown.values()] == [127, 127]


PARTS = ["WS2812C", "WS2815", "WS2816", "SK6812"]
STRINGS = st.lists(st.tuples(st.integers(1, 8), st.sampled_from("ab")), min_size=1, max_size=3)


@settings(max_examples=60)
@given(
    st.lists(st.tuples(st.sampled_from(PARTS), STRINGS), min_size=1, max_size=4),
    st.floats(0, 1),
    st.integers(0, 2**32),
)
def test_the_leds_never_draw_more_than_the_budget(outputs, share, seed):
    """Outputs run at different rates, and their devices take frames late, or stall."""
    rng = random.Random(seed)
    meters = {str(n): meter_of(part, *strings) for n, (part, strings) in enumerate(outputs)}
    amps = {}
    for supply in "ab":
        idle = sum(meter.idle.get(supply, 0) for meter in meters.values())
        white = sum(meter.white.get(supply, 0) for meter in meters.values())
        amps[supply] = idle + share * (white - idle)
    limiter = Limiter(amps, meters)
    # For each device: the frame on its LEDs, the one being written, and the one queued.
    devices = {n: [WireFrame(bytes(m.chain.frame_bytes), m), None, None] for n, m in meters.items()}
    pace = {name: (rng.choice([1, 1, 3]), rng.choice([1, 0.5, 0.05])) for name in meters}
    for tick in range(40):
        wanted = {}
        for name, meter in meters.items():
            if tick % pace[name][0] == 0:
                size = meter.chain.frame_bytes
                data = rng.choice([bytes(size), b"\xff" * size, rng.randbytes(size)])
                wanted[name] = WireFrame(data, meter)
        standing = {name: [each for each in device if each] for name, device in devices.items()}
        for name, frame in limiter.limit(wanted, standing, tick / 40).items():
            devices[name][2] = frame
        for name in rng.choices(list(devices), k=2 * len(devices)):
            if rng.random() < pace[name][1]:
                lit, writing, queued = devices[name]
                devices[name] = [writing or lit, queued, None]
            for supply, budget in amps.items():
                drawn = (plain_amps(meters[n].chain, d[0].data, supply) for n, d in devices.items())
                assert sum(drawn) <= budget + 1e-9

"""Chains of every kind of string, for property tests."""

from dataclasses import replace

from hypothesis import strategies as st

from pixelport.mapping.formats import FORMATS, Kind
from pixelport.mapping.parts import find_part
from pixelport.mapping.strings import Chain, String

CHANNELS = 250


def often(usual, other):
    return st.one_of(st.just(usual), st.just(usual), other)


@st.composite
def strings(draw, part):
    name = draw(often("rgb", st.sampled_from(list(FORMATS))) | st.sampled_from(["mono", "raw"]))
    keys = {
        "name": st.just(""),
        "format": st.just(name),
        "start_channel": st.integers(1, 40),
        "order": st.just(""),
        "nulls_before": often(0, st.integers(0, 2)),
        "nulls_after": often(0, st.integers(0, 2)),
        "supply": st.sampled_from("ab"),
    }
    if FORMATS[name].kind is Kind.FIXTURE:
        channels = draw(st.integers(1, 14))
        dimmers = st.sets(st.integers(1, channels)).map(sorted).map(tuple)
        keys |= {"pixels": st.just(1), "fixture_channels": st.just(channels), "dimmers": dimmers}
        return draw(st.builds(String, **keys))
    if FORMATS[name].kind is Kind.PIXEL:
        keys["order"] = st.permutations(part.order).map("".join)
        keys["white_balance"] = often((), st.tuples(*[st.sampled_from([70.0, 100.0])] * 5))
    return draw(
        st.builds(
            String,
            **keys,
            pixels=st.integers(1, 20),
            group=often(1, st.integers(1, 4)),
            zigzag=often(0, st.integers(0, 6)),
            reverse=st.booleans(),
            gamma=often(1.0, st.sampled_from([0.5, 2.2, 2.8])),
            brightness=often(100.0, st.sampled_from([0.0, 20.0, 50.0])),
        )
    )


@st.composite
def chains(draw):
    part = find_part(draw(st.sampled_from(["WS2812C", "WS2815", "WS2816", "SK6812", "WS2805"])))
    listed = draw(st.lists(strings(part), min_size=1, max_size=4))
    if draw(often(False, st.just(True))):
        # A DMX patch: gaps, and in any order.
        placed, slot = [], 0
        for string in listed:
            slot += draw(st.integers(0, 4))
            placed.append(replace(string, dmx_address=slot * part.bits // 8 + 1))
            slot += string.slots
        listed = draw(st.permutations(placed))
    return Chain(part, part.bits, tuple(listed), whole_pixels=draw(st.booleans()))

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pixelport.mapping.parts import find_part
from pixelport.mapping.render import Renderer, solid_frame
from pixelport.mapping.strings import Chain, String
from tests.mapping.chains import CHANNELS, chains


def chain_of(part, *strings):
    part = find_part(part)
    return Chain(part, part.bits, strings)


def render(part, canvas, **keys):
    string = String(**{"name": "", "pixels": 1, "start_channel": 1, "order": "GRB", **keys})
    return list(Renderer(chain_of(part, string)).frame(np.array([0, *canvas], np.uint8)))


def plain_nodes(string):
    nodes = [pixel // string.group for pixel in range(string.pixels)]
    run = string.zigzag
    for first in range(run, string.pixels - run + 1, 2 * run) if run else ():
        nodes[first : first + run] = nodes[first : first + run][::-1]
    nodes = nodes[::-1] if string.reverse else nodes
    return [None] * string.nulls_before + nodes + [None] * string.nulls_after


def plain_frame(chain, canvas):
    """Slot by slot, from the words of the manual."""
    wire, at, packing = {}, 0, False
    for string in chain.strings:
        if string.dmx_address:
            at = (string.dmx_address - 1) * 8 // chain.bits
        while packing and string.order and not string.dmx_address and at % chain.part.colours:
            at += 1
        for level in plain_levels(string, chain.full, canvas):
            wire[at], at = level, at + 1
        packing = not string.order
    size = max(wire) + 1
    while chain.whole_pixels and size % chain.part.colours:
        size += 1
    return b"".join(wire.get(slot, 0).to_bytes(chain.bits // 8) for slot in range(size))


def plain_levels(string, full, canvas):
    if string.format == "raw":
        levels = canvas[string.start_channel :][: string.fixture_channels].tolist()
        widened = [level * (full // 255) for level in levels]
        return [0] * string.nulls_before + widened + [0] * string.nulls_after
    name, size = string.format.removesuffix("16"), 2 if "16" in string.format else 1
    colours = {"rgb": "RGB", "rgbw": "RGBW", "rgbww": "RGBWC", "mono": "L"}[name]
    balance = dict(zip("RGBWC", string.white_balance, strict=False))
    levels = []
    for node in plain_nodes(string):
        for colour in string.order or "L":
            value = 0
            if node is not None and colour in colours:
                at = string.start_channel + (node * len(colours) + colours.index(colour)) * size
                value = int.from_bytes(canvas[at : at + size].tobytes())
            percent = string.brightness * (balance.get(colour, 100) / 100)
            levels.append(round(full * percent / 100 * (value / (256**size - 1)) ** string.gamma))
    return levels


@settings(max_examples=200)
@given(chains(), st.integers(0, 2**32))
def test_every_way_of_rendering_gives_the_plain_result(kernels, chain, seed):
    canvas = np.random.default_rng(seed).integers(0, 256, CHANNELS + 1, np.uint8)
    canvas[0] = 0
    renderer = Renderer(chain)
    expected = plain_frame(chain, canvas)
    assert renderer.frame(canvas) == expected
    assert renderer.frame_of(renderer.light(canvas)) == expected


def test_group_then_zigzag_then_reverse_then_nulls():
    canvas = [node for node in (1, 2, 3, 4) for _ in range(3)]
    wire = render("WS2812C", canvas, pixels=8, group=2, zigzag=4, reverse=True, nulls_before=1)
    assert wire[::3] == [0, 3, 3, 4, 4, 2, 2, 1, 1]


def test_depths_widen_and_narrow_by_257():
    assert render("WS2816", [1, 2, 255]) == [2, 2, 1, 1, 255, 255]
    assert render("WS2816", [1, 2, 3, 4, 5, 6], format="rgb16") == [3, 4, 1, 2, 5, 6]
    assert render("WS2812C", [0, 128, 0, 129, 255, 127], format="rgb16") == [1, 0, 255]


@pytest.mark.parametrize("gamma", [1.0, 2.2])
def test_all_16_bit_values_through_the_table(gamma):
    values = np.arange(65535)
    canvas = np.frombuffer(b"\0" + values.astype(">u2").tobytes(), np.uint8)
    string = String("", 21845, 1, "RGB", "rgb16", gamma=gamma)
    frame = Renderer(chain_of("WS2812C", string)).frame(canvas)
    assert list(frame) == [round(255 * (value / 65535) ** gamma) for value in values.tolist()]


def test_gamma_uses_the_depth_of_a_16_bit_part():
    assert render("WS2812C", [10, 10, 10], gamma=2.2) == [0, 0, 0]
    assert render("WS2816", [10, 10, 10], gamma=2.2) == [0, 53] * 3


def test_white_is_extracted_only_when_asked():
    assert render("SK6812", [200, 150, 50], order="GRBW") == [150, 200, 50, 0]
    assert render("SK6812", [200, 150, 50], order="WRGB", extract_white=True) == [50, 150, 100, 0]
    keys = {"order": "RGBW", "format": "rgbw", "extract_white": True}
    assert render("SK6812", [100, 100, 100, 200], **keys) == [45, 45, 45, 255]


def test_a_canvas_already_in_wire_order_is_not_swapped_again():
    assert render("WS2812C", [1, 2, 3], canvas_order="GRBW") == [1, 2, 3]


def test_true_colours_undo_order_and_depth_and_skip_nulls():
    chain = chain_of("WS2816", String("", 2, 1, "BRG", nulls_before=1))
    frame = solid_frame(chain, (10, 20, 30))
    assert list(frame[:12]) == [0] * 6 + [30, 30, 10, 10, 20, 20]
    assert list(Renderer(chain).true_colours(frame)) == [10, 20, 30] * 2

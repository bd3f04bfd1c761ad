import random

import pytest

from tests.support.packets import artdmx, e131
from tests.support.rig import Rig, strip

BLUE, WHITE, RED = [0, 0, 255], [255] * 3, [255, 0, 0]


def noise(pixels, seed):
    return list(random.Random(seed).randbytes(3 * pixels))


def packed(levels, size, seq, *, pad="none", protocol="e131"):
    """`pad` fills packets up to 512 slots: "none", "all", or "not the last"."""
    universes = [levels[first : first + size] for first in range(0, len(levels), size)]
    padded = {"none": 0, "all": len(universes), "not the last": len(universes) - 1}[pad]
    universes = [u + [0] * (512 - len(u)) * (n < padded) for n, u in enumerate(universes)]
    if protocol == "artnet":
        return [artdmx(u + [0] * (len(u) % 2), n, seq + 1) for n, u in enumerate(universes)]
    return [e131(u, n, seq) for n, u in enumerate(universes, 1)]


def watch(mapped, pixels, frames, keys="", protocol="e131"):
    table = f'[[input]]\nprotocol = "{protocol}"\nchannels_per_universe = {mapped}'
    rig, found = Rig(strip(pixels, keys, before=table)), []
    for packets in frames:
        rig.send(*packets, wait=0.5)
        found.append(rig.findings())
    return found


@pytest.mark.parametrize("protocol", ["e131", "artnet"])
@pytest.mark.parametrize(
    ("sent", "pad", "mapped", "pixels", "colour", "wrong"),
    [
        (512, "none", 510, 300, BLUE, 171),
        (512, "all", 510, 300, RED, 171),
        (512, "all", 510, 600, BLUE, 171),
        (510, "all", 512, 300, BLUE, 171),
        (510, "all", 512, 300, WHITE, 171),
        (510, "none", 512, 300, BLUE, 171),
        (450, "none", 510, 300, RED, 151),
        (453, "none", 510, 300, RED, 152),
        (450, "all", 510, 300, RED, 151),
        (150, "none", 510, 100, WHITE, 51),
        (510, "none", 300, 300, BLUE, 101),
        (510, "all", 450, 300, RED, 151),
        (450, "all", 300, 300, BLUE, 101),
    ],
)
def test_a_wrong_size_is_named(sent, pad, mapped, pixels, colour, wrong, protocol):
    frames = [packed(colour * pixels, sent, n, pad=pad, protocol=protocol) for n in range(5)]
    found = watch(mapped, pixels, frames, protocol=protocol)[-1]
    assert list(found) == ["universe-size"]
    assert f"from pixel {wrong} of" in found["universe-size"]
    assert f"`channels_per_universe = {sent}`" in found["universe-size"]


def test_padding_where_512_are_mapped_is_told_in_a_busy_picture():
    frames = [packed(noise(300, n), 510, n, pad="all") for n in range(6)]
    assert "`channels_per_universe = 510`" in watch(512, 300, frames)[-1]["universe-size"]


def test_rgbw_at_512_where_510_are_mapped():
    frames = [packed([9, 0, 0, 0] * 200, 512, 0)]
    assert "pixel 128 of" in watch(510, 200, frames, 'format = "rgbw"')[0]["universe-size"]


PICTURES = {
    "blue": lambda n, pixels: BLUE * pixels,
    "red": lambda n, pixels: RED * pixels,
    "noise": lambda n, pixels: noise(pixels, n),
    "a new colour in each universe": lambda n, pixels: (BLUE * 170 + RED * pixels)[: 3 * pixels],
    "a dot": lambda n, pixels: [255 * (at // 3 == 166 + n) for at in range(3 * pixels)],
    "a dark dot": lambda n, pixels: [255 * (at // 3 != 166 + n) for at in range(3 * pixels)],
    "half lit": lambda n, pixels: WHITE * 100 + [0] * 3 * (pixels - 100),
}


@pytest.mark.parametrize("picture", PICTURES)
@pytest.mark.parametrize("pad", ["none", "all", "not the last"])
def test_the_right_size_raises_nothing(picture, pad):
    for size in (450, 510, 512):
        for pixels, protocol in ((300, "e131"), (299, "artnet"), (600, "e131")):
            levels = [PICTURES[picture](n, pixels) for n in range(8)]
            frames = [packed(f, size, n, pad=pad, protocol=protocol) for n, f in enumerate(levels)]
            assert watch(size, pixels, frames, protocol=protocol) == [{}] * 8, (size, pixels)


def test_slots_that_no_string_reads_may_be_left_out_or_used_for_other_fixtures():
    outputs = "".join(f'[[output]]\npixels = 50\naddress = "{u}/1"\n' for u in (1, 2))
    for slots in (150, 512):
        rig = Rig(outputs)
        rig.send(e131([9] * slots, 1), e131([9] * slots, 2))
        assert rig.findings() == {}

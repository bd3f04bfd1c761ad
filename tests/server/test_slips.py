import pytest

from pixelport.server.slips import EQUAL, Ratio, Slips


def counted(ratio, frames_by_tick):
    slips, idle = Slips(), 0
    slips.expect(ratio)
    for frames in map(int, frames_by_tick):
        if frames:
            slips.note(frames, idle)
        idle = 0 if frames else idle + 1
    return slips.repeats, slips.skips


@pytest.mark.parametrize(
    ("ratio", "frames_by_tick", "repeats", "skips"),
    [
        (EQUAL, "1110211", 1, 1),
        (EQUAL, "1000131", 3, 2),
        (Ratio(1, 2), "0101010101", 0, 0),
        (Ratio(1, 2), "1010100010", 1, 0),  # a lost frame
        (Ratio(1, 2), "1010011010", 1, 0),  # a late one, which still shows
        (Ratio(2, 1), "2222132222", 0, 1),
        (Ratio(3, 2), "2121212121", 0, 0),
        (Ratio(3, 2), "1212122121", 0, 1),  # the pattern begins again
        (Ratio(3, 4), "1101110111011", 0, 0),
        (Ratio(3, 4), "11101110011101", 1, 0),
    ],
)
def test_only_what_departs_from_the_pattern_is_a_slip(ratio, frames_by_tick, repeats, skips):
    assert counted(ratio, frames_by_tick) == (repeats, skips)

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pixelport.hardware import dpi_timing
from pixelport.hardware.dpi_picture import Line, Painter
from pixelport.hardware.dpi_timing import (
    USUAL_SYMBOLS,
    choose_bit_length,
    choose_symbols,
    fitting_bit_length,
    margin_ns,
)
from pixelport.hardware.hats import HATS, find_hat, hat_of_controller
from pixelport.mapping.parts import Timing
from tests.support.display import (
    GPIOS_OF_24_PORTS,
    WINDOWS_8_BIT,
    WINDOWS_WS2816,
    decode,
    pulses_of,
)

SLOW_WINDOWS = ((350, 650), (1050, 1350), (1850, 2150), (1150, 1450))
EIGHT_BIT, WS2816 = Timing(*WINDOWS_8_BIT), Timing(*WINDOWS_WS2816)
SLOW = Timing(*SLOW_WINDOWS, shortest_bit_ns=2500)
# No one symbol fits either of these and the 8-bit parts.
LONG_ZEROS = Timing((400, 500), (700, 800), (700, 900), (400, 600))
LONG_ONES = Timing((100, 200), (900, 1000), (1000, 1200), (200, 400))


def picture_of(frames, timings, pitch=1920):
    """Painted over other frames, in memory that starts out as all ones."""
    length = choose_bit_length(timings)
    rows = dpi_timing.rows_needed(max(map(len, frames.values())), length, 280)
    memory = np.full((rows, pitch), 0xFFFFFFFF, np.uint32)
    symbols = [choose_symbols(timing, length) for timing in timings]
    painter = Painter(
        [Line(n, bytes(len(f)), symbols[n % len(symbols)]) for n, f in frames.items()]
    )
    painter.prepare(memory[:, :1920])
    painter.paint([b"\xff" * len(frame) for frame in frames.values()], memory[:, :1920])
    painter.paint(list(frames.values()), memory[:, :1920])
    assert (memory[:, 1920:] == 0xFFFFFFFF).all()
    return memory[:, :1920]


@settings(max_examples=25)
@given(
    st.dictionaries(st.integers(4, 27), st.binary(min_size=1, max_size=40), min_size=1),
    st.sampled_from([1920, 1936, 2048]),
    st.sampled_from([[EIGHT_BIT], [SLOW], [EIGHT_BIT, LONG_ZEROS, WS2816, LONG_ONES]]),
)
def test_each_pin_carries_its_own_bytes_and_the_rest_stay_low(frames, pitch, timings):
    picture = picture_of(frames, timings, pitch)
    for gpio in range(4, 28):
        own = timings[gpio % len(timings)]
        found = decode(picture, gpio, (own.t0h, own.t1h, own.t0l, own.t1l), own.shortest_bit_ns)
        assert found == frames.get(gpio, b"")


def test_a_full_hat_is_inside_the_windows_of_8_bit_parts_and_ws2816_at_once():
    frames = {gpio: random.Random(gpio).randbytes(2400) for gpio in range(4, 28)}
    picture = picture_of(frames, [EIGHT_BIT, WS2816])
    assert len(picture) == 486
    for gpio, frame in frames.items():
        assert decode(picture, gpio, WINDOWS_WS2816 if gpio % 2 else WINDOWS_8_BIT) == frame
    highs, lows = pulses_of(picture, 4)
    assert set(highs.round()) == {286, 625}
    assert set(lows[:-1].round()) == {625, 651, 964, 990}


def test_margins_count_the_sync_pixel_at_the_end_of_a_row():
    assert round(margin_ns(USUAL_SYMBOLS, EIGHT_BIT)) == 10
    assert round(margin_ns(USUAL_SYMBOLS, WS2816)) == 34


def test_only_parts_of_one_bit_rate_mix():
    assert fitting_bit_length([EIGHT_BIT, LONG_ZEROS, LONG_ONES, WS2816]) == 48
    assert fitting_bit_length([SLOW]) == 96
    assert fitting_bit_length([SLOW, EIGHT_BIT]) is None


def test_a_part_that_nothing_fits_does_not_move_the_others():
    impossible = Timing((501, 502), (1201, 1202), (1999, 2000), (1299, 1300))
    assert choose_bit_length([impossible]) == 96
    assert choose_bit_length([impossible, EIGHT_BIT]) == 48


@pytest.mark.parametrize(
    ("pixels", "fps", "lines"),
    [(800, 40, 499), (800, 20, 499), (300, 40, 249), (50, 40, 166), (1000, 40, 609), (50, 60, 166)],
)
def test_a_frame_lasts_a_whole_number_of_refreshes_where_it_can(pixels, fps, lines):
    needed = dpi_timing.rows_needed(3 * pixels, 48, 280)
    assert dpi_timing.rows_of_mode(needed, fps) + 3 == lines
    assert dpi_timing.rows_of_mode(needed, None) == needed


@given(st.integers(64, 4096), st.floats(0.1, 1000))
def test_low_rows_never_cost_a_frame_or_pass_a_limit(needed, fps):
    rows = dpi_timing.rows_of_mode(needed, fps)
    assert rows == needed or (needed < rows <= 2048 and (rows + 3) * 1921 / 38.4e6 <= 1 / fps)


def test_hats_are_found_by_name_and_by_what_xlights_calls_them():
    assert find_hat("dpipixels 24").gpios == GPIOS_OF_24_PORTS
    assert hat_of_controller("Pi Hat", "24 Output DPI").name == "DPIPixels-24"
    assert hat_of_controller("Pi Hat", "2 Output RPIWS281X").gpios == (18, 19)
    assert hat_of_controller("rPi-28D", "rPi-28D-DPIPixels-4").gpios == (18, 19, 11, 10)
    assert hat_of_controller("rPi-28D", "rPi-28D").gpios == (18, 19)
    assert hat_of_controller("rPi-MFC", "").gpios == (19,)
    assert find_hat("K8-Pi") is hat_of_controller("F16V3", "No Expansion Boards") is None
    for hat in HATS:
        assert len(set(hat.gpios) & set(range(4, 28))) == hat.ports
        assert hat.gpio_of(0) is hat.gpio_of(hat.ports + 1) is None

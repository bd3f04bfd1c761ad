import numpy as np
import pytest

from pixelport.config.load import parse_plan
from pixelport.mapping.demo import Demo
from pixelport.mapping.patterns import Pattern
from pixelport.mapping.pipeline import Pipeline
from tests.support.rig import strip


def pipeline_of(pixels=1, keys=""):
    output = parse_plan(strip(pixels, keys)).outputs[0]
    return Pipeline(output.chain, output.loss, dither=output.dither, interpolate=output.interpolate)


def canvas_of(*levels):
    return np.array([0, *levels], np.uint8)


def test_nothing_is_rendered_while_nothing_changes():
    pipeline, canvas = pipeline_of(), canvas_of(1, 2, 3)
    first = pipeline.frame(canvas, 1, 0)
    assert pipeline.frame(canvas_of(9, 9, 9), 1, 1) is first
    assert pipeline.frame(canvas_of(9, 9, 9), 2, 2) == b"\x09" * 3


@pytest.mark.parametrize(
    ("keys", "reds"),
    [
        ('on_loss = "hold"', [200, 200, 200, 200, 200]),
        ('on_loss = "black"', [0, 0, 0, 0, 0]),
        ('on_loss = "black"\nhold_time = 1', [200, 200, 0, 0, 0]),
        ('on_loss = "fade"', [200, 100, 0, 0, 0]),
        ('on_loss = "fade"\nhold_time = 0.5\nfade_time = 2', [200, 200, 150, 100, 50]),
        ('on_loss = "look"\nlook = "#280000"', [200, 120, 40, 40, 40]),
    ],
)
def test_only_lost_pixels_follow_the_loss_policy(keys, reds):
    pipeline, canvas = pipeline_of(2, keys), canvas_of(*[200] * 6)
    pipeline.follow_loss(np.array([False] + [True] * 3 + [False] * 3), 10)
    frames = [pipeline.frame(canvas, 1, 10 + step / 2) for step in range(5)]
    assert [frame[0] for frame in frames] == reds
    assert {frame[3] for frame in frames} == {200}
    pipeline.follow_loss(np.zeros(7, bool), 13)
    assert pipeline.frame(canvas, 1, 13)[0] == 200


def test_dither_averages_to_the_exact_light_and_leaves_whole_levels_alone():
    pipeline, canvas = pipeline_of(1, "gamma = 2.2\ndither = true"), canvas_of(10, 0, 255)
    frames = np.array([list(pipeline.frame(canvas, 1, n / 400)) for n in range(1000)])
    assert frames[:, 0].mean() == pytest.approx(255 * (10 / 255) ** 2.2, abs=0.002)
    assert [set(column) for column in frames.T.tolist()] == [{0, 1}, {0}, {255}]


def test_interpolation_fills_in_between_frames_but_not_after_a_pause():
    pipeline = pipeline_of(1, "interpolate = true")
    assert pipeline.frame(canvas_of(100, 0, 0), 1, 0)[0] == 100
    times = (0.1, 0.125, 0.15, 0.2, 0.3)
    assert [pipeline.frame(canvas_of(200, 0, 0), 2, t)[0] for t in times] == [
        100,
        125,
        150,
        200,
        200,
    ]
    assert pipeline.frame(canvas_of(0, 0, 0), 3, 5)[0] == 0


def test_master_dims_the_show_and_patterns():
    pipeline = pipeline_of()
    pipeline.set_controls(None, 0.5)
    assert list(pipeline.frame(canvas_of(200, 100, 0), 1, 0)) == [100, 50, 0]
    pipeline.set_controls(Pattern("solid", colour=(0, 0, 80)), 0.5)
    assert list(pipeline.frame(canvas_of(200, 100, 0), 1, 0)) == [0, 0, 40]


def test_patterns_touch_only_their_string_and_never_nulls():
    strings = "[[output.string]]\npixels = 1\n[[output.string]]\npixels = 2\nnulls_before = 1"
    output = parse_plan(f"[[output]]\n{strings}").outputs[0]
    pipeline = Pipeline(output.chain, output.loss, dither=False, interpolate=False)

    def shown(*args, **keys):
        pipeline.set_controls(Pattern(*args, string=1, **keys), 1)
        return list(pipeline.frame(canvas_of(*[7] * 9), 1, 0))

    assert shown("solid", colour=(1, 2, 3)) == [7, 7, 7, 0, 0, 0, 2, 1, 3, 2, 1, 3]
    assert shown("identify", pixel=2)[6:] == [0, 0, 0, 255, 255, 255]
    assert shown("order", slot=0)[6:] == [255, 0, 0] * 2
    assert shown("count")[6:9] == [255, 0, 0]


def test_the_chase_and_the_demo_move():
    pipeline = pipeline_of(12)
    pipeline.set_controls(Pattern("chase"), 1)
    frames = [pipeline.frame(canvas_of(*[0] * 36), 1, step / 15 + 0.01) for step in (1, 2, 3)]
    assert [frame.index(255) // 3 for frame in frames] == [0, 1, 2]
    demo = Demo([pipeline.renderer.chain], 36)
    assert demo.levels(0).reshape(-1, 3).any(axis=1).all()
    assert (demo.levels(0) != demo.levels(1)).any()


def counted(keys):
    output = parse_plan(f'[[output]]\npixels = 12\norder = "RGB"\n{keys}').outputs[0]
    pipeline = Pipeline(output.chain, output.loss, dither=False, interpolate=False)
    pipeline.set_controls(Pattern("count"), 1)
    return np.frombuffer(pipeline.frame(canvas_of(*[0] * 36), 1, 0), np.uint8).reshape(-1, 3)


@pytest.mark.parametrize("gamma", [0.5, 1, 2.2, 2.8, 4])
def test_count_has_the_same_colours_at_any_gamma(gamma):
    grey, green, blue, amber = [32] * 3, [0, 255, 0], [0, 0, 255], [255, 160, 0]
    wanted = np.array([green, *[grey] * 8, blue, grey, amber])
    assert np.abs(counted(f"gamma = {gamma}") - wanted).max() <= 1


def test_count_lights_every_pixel_of_a_dim_string_and_none_of_a_dark_one():
    assert counted("gamma = 2.2\nbrightness = 1").any(axis=1).all()
    assert not counted("brightness = 0").any()


def test_count_outlives_the_gamma_of_a_controller_further_on():
    assert np.rint(255 * (counted("") / 255) ** 2.8).any(axis=1).all()

"""The folded table against `Pipeline.steps`, which is what it stands for."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pixelport.config.load import parse_plan
from pixelport.mapping.loss import Loss
from pixelport.mapping.pipeline import Pipeline
from pixelport.mapping.temporal import Dither
from tests.mapping.chains import CHANNELS, chains
from tests.support.rig import strip


@settings(max_examples=120)
@given(chains(), st.sampled_from(["black", "fade", "look"]), st.booleans(), st.integers(0, 2**32))
def test_a_frame_is_the_last_of_the_steps_rounded(kernels, chain, action, dithers, seed):
    random = np.random.default_rng(seed)
    loss = Loss(action, 0.3, 1.7, (200, 30, 0, 90))
    pipeline = Pipeline(chain, loss, dither=dithers, interpolate=False)
    renderer = pipeline.renderer
    dither = Dither(chain.slots, chain.full, renderer.slots.of_fixtures)
    lost = np.zeros(CHANNELS + 1, bool)
    for version, now in enumerate(np.arange(0, 3.5, 0.35).tolist()):
        canvas = random.integers(0, 256, CHANNELS + 1, np.uint8)
        canvas[0] = 0
        if random.random() < 0.3:
            lost[random.integers(1, 60) :] = random.random() < 0.8
            pipeline.follow_loss(lost, now)
        pipeline.set_controls(None, float(random.choice([1, 1, 0, 0.5, random.random()])))
        *_, (_, light) = pipeline.steps(canvas, now)
        expected = renderer.frame_of(dither.apply(light) if dithers else light)
        assert pipeline.frame(canvas, version, now) == expected


@pytest.mark.parametrize("keys", ['on_loss = "fade"', 'on_loss = "look"', "dither = true"])
def test_a_master_a_fade_and_dither_do_not_walk_the_steps(monkeypatch, keys):
    output = parse_plan(strip(100, f"gamma = 2.2\n{keys}")).outputs[0]
    pipeline = Pipeline(output.chain, output.loss, dither=output.dither, interpolate=False)
    monkeypatch.delattr(Pipeline, "steps")
    pipeline.set_controls(None, 0.4)
    pipeline.follow_loss(np.arange(301) > 150, 0)
    assert pipeline.frame(np.full(301, 255, np.uint8), 1, 0.5)[0] == 102

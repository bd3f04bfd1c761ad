"""Where each kind of model's pixels are, in the order of their channels."""

import numpy as np
import pytest

from pixelport.shows.xlights.places import MAX_POSITIONS
from tests.shows.makers import ddp, imported, model, patch_from, strings_of, write_show

LINE = {"WorldPosX": 0, "X2": 60}


def places(tmp_path, *others, **attributes):
    show = write_show(tmp_path, model("A", port=0, **attributes), *others)
    return patch_from(show, layout_file=True).places["A"]


def ranks(points):
    """Of x, y downwards and, where it differs, z: so that scale and place do not matter."""
    axes = [np.unique(axis.round(6), return_inverse=True)[1] for axis in points.T]
    axes = axes if axes[2].any() else axes[:2]
    return " ".join("".join(map(str, point)) for point in zip(*axes, strict=True))


def sized(kind, *counts, **more):
    return {"DisplayAs": kind} | {f"parm{n}": each for n, each in enumerate(counts, 1)} | more


@pytest.mark.parametrize(
    ("attributes", "cells"),
    [
        (sized("Horiz Matrix", 1, 6, 2), "01 11 21 20 10 00"),
        (sized("Matrix", 1, 6, 2, StartSide="T", NoZig="true"), "00 10 20 01 11 21"),
        (sized("Vert Matrix", 1, 6, 2, Dir="R"), "12 11 10 00 01 02"),
        (sized("Vert Matrix", 1, 6, 2, AlternateNodes="true"), "02 00 01 12 10 11"),
        (sized("Vert Matrix", 2, 3, 2), "00 10 10 20 30"),
        (sized("Horiz Matrix", 1, 4, 2, WorldPosX=0, RotateZ=90), "11 10 00 01"),
        (sized("Tree Flat", 1, 6, 2), "02 11 20 30 41 52"),
        (sized("Custom", CustomModel=",1,;2,,4"), "10 01 01 21"),
        (sized("Custom", CustomModelCompressed="2,1,0;1,0,1"), "10 01"),
        (sized("Custom", CustomModel="1,|,2"), "001 100"),
        (sized("Single Line", 1, 3, Dir="R", **LINE), "20 10 00"),
        (sized("Single Line", 2, 2, Dir="R", **LINE), "10 00 30 20"),
        (sized("Single Line", 3, 50, StringType="Single Color Red", **LINE), "00 10 20"),
        (sized("Single Line", 1, 2, X1=0.1, Y1=0.1, X2=0.2, Y2=0.5), "01 10"),
        (sized("Circle", 1, 4), "10 21 12 01"),
        (sized("Circle", 1, 4, StartSide="B", Dir="R"), "12 21 10 01"),
        (sized("Circle", 1, 6, 50, LayerSizes="2,4"), "10 22 14 02 11 13"),
        (sized("Wreath", 1, 4), "12 01 10 21"),
        (sized("Star", 1, 4, 2, StarStartLocation="Top Ctr-CW"), "10 21 12 01"),
        (sized("Star", 1, 4, 2, StarStartLocation="Top Ctr-CCW"), "10 01 12 21"),
        (sized("Spinner", 1, 2, 2), "03 02 00 01"),
        (sized("Spinner", 1, 2, 2, StartSide="T", ZigZag="true"), "02 03 00 01"),
        (sized("Window Frame", 1, 2, 1), "01 00 10 20 21 11"),
        (sized("Window Frame", 1, 2, 1, Rotation="Counter Clockwise"), "01 11 21 20 10 00"),
        (sized("Window Frame", 1, 2, 1, StartSide="T"), "00 10 20 21 11 01"),
        (sized("Cube", 2, 2, 2, Style="Horizontal Left/Right"), "011 111 101 001 000 100 110 010"),
        (
            sized("Cube", 2, 2, 1, Style="Vertical Left/Right", Start="Front Top Right"),
            "10 11 01 00",
        ),
        (sized("Arches", 2, 3, **LINE), "01 10 21 21 30 41"),
        (sized("Arches", 1, 3, Dir="R", WorldPosX=0, X2=-60), "01 10 21"),
        (sized("Arches", 1, 6, LayerSizes="3,3", ZigZag="true", **LINE), "02 20 42 32 21 12"),
        (sized("Candy Canes", 1, 6, **LINE), "04 03 02 01 10 21"),
        (sized("Candy Canes", 2, 2, CandyCaneSticks="true", Dir="R", **LINE), "11 10 01 00"),
        (sized("Icicles", 1, 5, DropPattern="2,3", **LINE), "00 01 10 11 12"),
        (sized("Poly Line", 1, 4, WorldPosX=0, PointData="0,0,0,4,0,0,4,4,0"), "02 12 21 20"),
        (
            sized(
                "Poly Line", 1, 3, WorldPosX=0, PointData="0,0,0,9,0,0", cPointData="0,3,4,0,6,4,0"
            ),
            "01 10 21",
        ),
        (sized("MultiPoint", NumPoints=2, WorldPosX=0, PointData="5,5,0,1,1,0"), "10 01"),
    ],
    ids=lambda value: value["DisplayAs"] if isinstance(value, dict) else "",
)
def test_each_kind(tmp_path, attributes, cells):
    assert ranks(places(tmp_path, **attributes)) == cells


def test_all_kinds_share_the_layouts_space(tmp_path):
    at = {"WorldPosX": 100, "WorldPosY": 50, "WorldPosZ": -7}
    found = [
        places(tmp_path, **at, **sized("Single Line", 1, 2, X2=10, Y2=20, Z2=3)),
        places(tmp_path, **at, **sized("Custom", CustomModel="1,,2", ScaleX=4)),
        places(tmp_path, **at, **sized("DmxMovingHead", 12)),
        places(tmp_path, **at, **sized("Image")),
    ]
    assert np.concatenate(found).round(6).tolist() == [
        *([100, -50, -7], [110, -70, -4]),
        *([96, -50, -7], [104, -50, -7]),
        *([100, -50, -7], [100, -50, -7]),
    ]


def test_a_round_tree_narrows_to_its_top_and_a_sphere_is_round(tmp_path):
    x, y, z = places(tmp_path, **sized("Tree 360", 1, 400, 8, WorldPosX=0)).T
    radius = np.hypot(x, z)
    assert radius[y.argmax()] == pytest.approx(6 * radius[y.argmin()])
    radii = np.linalg.norm(
        places(tmp_path, **sized("Sphere", 1, 400, 8, versionNumber=8, WorldPosX=0)), axis=1
    )
    assert radii == pytest.approx(np.full(400, 50 / 3.6))


def test_strings_with_start_channels_of_their_own_keep_their_places(tmp_path):
    two = model("A", **sized("Single Line", 2, 2, Advanced=1, String1=31, String2=1, **LINE))
    found = patch_from(write_show(tmp_path, two), layout_file=True).places
    assert [found[f"A ({n})"][:, 0].round().tolist() for n in (1, 2)] == [[0, 20], [40, 60]]


def test_a_model_with_no_shape_gets_a_row_below_the_others(tmp_path):
    points = places(tmp_path, model("B", 31, WorldPosX=9, WorldPosY=-40, X2=5), nodes=3)
    assert points.tolist() == [[9, 45, 0], [10, 45, 0], [11, 45, 0]]


def test_a_printed_config_has_the_front_view_of_as_many_as_it_can_hold(tmp_path):
    screen = sized("Horiz Matrix", MAX_POSITIONS // 100, 101, StartSide="T")
    models = model("A", nodes=3, **LINE), model("Screen", 10, port=0, **screen)
    show = write_show(tmp_path, *models, controllers=ddp(channels=100_000))
    plan, notes = imported(show)
    line, large = strings_of(plan).values()
    assert (list(line.positions), large.positions, large.width) == (
        [(0, 0), (30, 0), (60, 0)],
        None,
        101,
    )
    assert "--to FOLDER keeps them all" in notes
    assert len(patch_from(show, layout_file=True).places["Screen"]) == large.pixels > MAX_POSITIONS

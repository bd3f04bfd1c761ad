"""Node counts, start channels, ports and shapes."""

import pytest

from pixelport.shows.xlights.show import read_show
from tests.shows.makers import ddp, imported, model, strings_of, universes, write_show


def ports_of(plan):
    return {
        int(output.name.removeprefix("port-")): [
            (s.start_channel, s.pixels) for s in output.chain.strings
        ]
        for output in plan.outputs
    }


# DisplayAs, the names since 2026.04 of parm1 to 3, and the nodes on each port from 2, 7 and 3.
KINDS = [
    *(
        (kind, "NumStrings NodesPerString LightsPerNode", [7, 7])
        for kind in ("Single Line", "Circle", "Star", "Wreath", "Icicles")
    ),
    *(
        (kind, "NumStrings NodesPerString StrandsPerString", [6, 6])
        for kind in (
            "Matrix",
            "Horiz Matrix",
            "Vert Matrix",
            "Tree",
            "Tree 360",
            "Tree Flat",
            "Sphere",
        )
    ),
    ("Arches", "NumArches NodesPerArch LightsPerNode", [14]),
    ("Candy Canes", "NumCanes NodesPerCane LightsPerNode", [14]),
    ("Spinner", "NumStrings NodesPerArm ArmsPerString", [21, 21]),
    ("Window Frame", "TopNodes SideNodes BottomNodes", [19]),
    ("Cube", "CubeWidth CubeHeight CubeDepth", [42]),
    ("Poly Line", "NumStrings NodesPerString LightsPerNode", [7]),
]


@pytest.mark.parametrize(("kind", "names", "nodes"), KINDS)
@pytest.mark.parametrize("new_names", [False, True])
def test_each_kind_under_old_and_new_names(tmp_path, kind, names, nodes, new_names):
    sizes = dict(
        zip(names.split() if new_names else ("parm1", "parm2", "parm3"), (2, 7, 3), strict=True)
    )
    plan, notes = imported(write_show(tmp_path, model("A", port=3, DisplayAs=kind, **sizes)))
    assert ports_of(plan) == {3 + n: [(1 + 3 * n * size, size)] for n, size in enumerate(nodes)}
    assert not notes


@pytest.mark.parametrize(
    ("attributes", "ports"),
    [
        ({"DisplayAs": "Arches", "parm1": 3, "LayerSizes": "4,6"}, {1: [(1, 10)]}),
        ({"DisplayAs": "Cube", "parm3": 2, "Strings": 2}, {1: [(1, 10)], 2: [(31, 10)]}),
        (
            {"DisplayAs": "Poly Line", "NumPoints": 3, "Seg1": 2, "Seg2": 1, "DropPattern": "1,-8"},
            {1: [(1, 10)]},
        ),
        ({"DisplayAs": "Poly Line", "DropPattern": "3,4"}, {1: [(1, 10)]}),
        ({"DisplayAs": "Poly Line", "DropPattern": "4"}, {1: [(1, 12)]}),
        (
            {"DisplayAs": "Poly Line", "PolyStrings": 2, "PolyNode1": 1, "PolyNode2": 4},
            {1: [(1, 3)], 2: [(10, 7)]},
        ),
        (
            {"DisplayAs": "MultiPoint", "NumPoints": 5, "MultiStrings": 2},
            {1: [(1, 2)], 2: [(7, 3)]},
        ),
        ({"DisplayAs": "Custom", "CustomModel": "1,,5;,2,2|,7"}, {1: [(1, 7)]}),
        (
            {"DisplayAs": "Custom", "CustomModel": "1", "CustomModelCompressed": "1,0,0;4,1,2,1"},
            {1: [(1, 4)]},
        ),
        (
            {"DisplayAs": "Custom", "CustomModel": "1,9", "CustomStrings": 2, "NodeStart2": 3},
            {1: [(1, 2)], 2: [(7, 7)]},
        ),
        (
            {"DisplayAs": "Custom", "CustomModel": "1,9", "CustomStrings": 2, "String2": 3},
            {1: [(1, 2)], 2: [(7, 7)]},
        ),
        (
            {"parm1": 2, "Advanced": 1, "String1": 301, "String2": "!Porch:7"},
            {1: [(301, 10)], 2: [(7, 10)]},
        ),
        ({"parm1": 2, "StringType": "RGBW Nodes"}, {1: [(1, 10)], 2: [(41, 10)]}),
        ({"parm1": 2, "StringType": "3 Channel RGB"}, {1: [(1, 1)], 2: [(4, 1)]}),
    ],
)
def test_uneven_and_unusual_models(tmp_path, attributes, ports):
    assert ports_of(imported(write_show(tmp_path, model("A", **attributes)))[0]) == ports


@pytest.mark.parametrize(
    ("link", "ports"),
    [
        ({}, [[1], [2], [3], [4]]),
        ({"SRMaxCascade": 2}, [[3], [4], [1], [2]]),
        ({"SRMaxCascade": 2, "SRCascadeOnPort": "TRUE"}, [[1, 2], [3, 4]]),
    ],
)
def test_smart_remotes_cascade(tmp_path, link, ports):
    tree = model("A", port=3, parm1=4, link={"SmartRemote": 1, **link})
    plan, notes = imported(write_show(tmp_path, tree))
    names = [[string.name for string in output.chain.strings] for output in plan.outputs]
    assert names == [[f"A ({n})" for n in port] for port in ports]
    assert "smart remote" in notes


@pytest.mark.parametrize(
    ("start", "channel"),
    [
        ("40", 40),
        ("!Yard: left:4", 104),
        (" !Porch : 4 ", 4),
        (">Later: on:1", 231),
        ("<Later: on:1", 231),
        (">Later: on:0", 230),
        ("@Later: on:4", 204),
        ("#8:3", 613),
        ("#192.0.2.7:7:2", 1122),
    ],
)
def test_start_channels(tmp_path, start, channel):
    controllers = (
        ddp(channels=100, ActiveState="Inactive")
        + universes("Yard: left", {7: 510, 8: 510})
        + universes("Other", {7: 512}, ip="192.0.2.7")
    )
    show = write_show(tmp_path, model("A", start), model("Later: on", 201), controllers=controllers)
    assert read_show(show).models[0].channels.start == channel


def test_a_long_chain_that_points_forward(tmp_path):
    chain = [model(f"M{n}", f">M{n + 1}:1") for n in range(3000)]
    show = read_show(write_show(tmp_path, *chain, model("M3000")))
    assert show.models[0].channels.start == 1 + 3000 * 30


def positions(tmp_path, **attributes):
    """As ranks, so that scale and place do not matter."""
    points = strings_of(imported(write_show(tmp_path, model("A", **attributes)))[0])["A"].positions
    xs, ys = (sorted(set(values)) for values in zip(*points, strict=True))
    return " ".join(f"{xs.index(x)}{ys.index(y)}" for x, y in points)


@pytest.mark.parametrize(
    ("attributes", "cells"),
    [
        ({"DisplayAs": "Horiz Matrix"}, "01 11 21 20 10 00"),
        ({"DisplayAs": "Matrix", "StartSide": "T", "NoZig": "true"}, "00 10 20 01 11 21"),
        ({"DisplayAs": "Vert Matrix", "Dir": "R"}, "12 11 10 00 01 02"),
        (
            {"DisplayAs": "Matrix", "Vertical": "true", "AlternateNodes": "true"},
            "02 00 01 12 10 11",
        ),
        ({"DisplayAs": "Tree Flat"}, "02 11 20 30 41 52"),
        ({"DisplayAs": "Custom", "CustomModel": ",1,;2,,4"}, "10 01 01 21"),
        ({"DisplayAs": "Custom", "CustomModelCompressed": "2,1,0;1,0,1"}, "10 01"),
        ({"WorldPosX": 5, "X2": 60, "Dir": "R"}, "50 40 30 20 10 00"),
    ],
)
def test_shapes_with_y_downward(tmp_path, attributes, cells):
    assert positions(tmp_path, nodes=6, parm3=2, **attributes) == cells


def test_a_round_tree_narrows_to_its_top(tmp_path):
    tree = model("A", nodes=400, parm3=8, DisplayAs="Tree 360")
    points = strings_of(imported(write_show(tmp_path, tree))[0])["A"].positions
    by_height = [abs(x) for x, _ in sorted(points, key=lambda point: point[1])]
    top, foot = by_height[:40], by_height[-40:]
    assert max(top) - min(top) < (max(foot) - min(foot)) / 2

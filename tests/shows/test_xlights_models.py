"""Node counts, start channels and ports."""

import pytest

from pixelport.shows.xlights.show import read_show
from tests.shows.makers import ddp, imported, model, strings_of, tag, universes, write_show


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
    # A matrix's string of 7 has 6 nodes in its 3 strands, and still the channels of 7.
    stride = 7 if "Strands" in names else nodes[0]
    assert ports_of(plan) == {3 + n: [(1 + 3 * n * stride, size)] for n, size in enumerate(nodes)}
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
        ({"DisplayAs": "Custom", "CustomModel": "11,14"}, {1: [(1, 4)]}),
        (
            {"DisplayAs": "Custom", "CustomModel": "1,9", "CustomStrings": 2, "Advanced": 1}
            | {"String1": 19, "String2": 4},
            {1: [(19, 4)], 2: [(4, 5)]},
        ),
        (
            {"DisplayAs": "Cube", "parm3": 1, "Strings": 3},
            {1: [(1, 3)], 2: [(10, 3)], 3: [(19, 3)]},
        ),
        (
            {"DisplayAs": "Arches", "parm1": 2, "Advanced": 1, "String1": 1, "String2": 37},
            {1: [(1, 22)]},
        ),
        (
            {"DisplayAs": "Channel Block", "parm1": 2, "Advanced": 1, "String1": 4, "String2": 9},
            {1: [(4, 6)]},
        ),
        ({"parm1": 4, "link": {"ts": 2}}, {1: [(1, 20)], 2: [(61, 20)]}),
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


@pytest.mark.parametrize(
    ("attributes", "channels", "format_"),
    [
        ({"StringType": "RGBWW Nodes"}, 100, "rgbww"),
        ({"StringType": "Node Single Color"}, 20, "mono"),
        ({"StringType": "Single Color Red"}, 2, "mono"),
        ({"StringType": "Strobes White 3fps"}, 2, "mono"),
        ({"StringType": "4 Channel WRGB"}, 8, "rgbw"),
        (
            {"StringType": "Superstring", "SuperStringColour0": 1, "SuperStringColour1": 1},
            4,
            "mono",
        ),
        ({"StringType": "Single Color White", "DisplayAs": "Arches"}, 20, "mono"),
        ({"StringType": "Single Color White", "DisplayAs": "Candy Canes"}, 2, "mono"),
        ({"StringType": "Single Color White", "DisplayAs": "Cube", "Strings": 2}, 1, "mono"),
        ({"StringType": "3 Channel RGB", "DisplayAs": "Custom", "CustomModel": "1,1,4"}, 12, "rgb"),
        ({"StringType": "Single Color White", "DisplayAs": "Image"}, 1, "mono"),
        ({"DisplayAs": "Image"}, 3, "rgb"),
        ({"DisplayAs": "Channel Block"}, 2, "raw"),
        ({"DisplayAs": "DmxGeneral", "DmxChannelCount": 9}, 9, "raw"),
        ({"DisplayAs": "DmxServo", "NumServos": 3}, 6, "raw"),
        ({"DisplayAs": "DmxServo3d", "NumServos": 3, "Bits16": 0}, 3, "raw"),
    ],
)
def test_every_string_type_and_fixture(tmp_path, attributes, channels, format_):
    models = model("A", port=0, parm1=2, **attributes), model("Next", ">A:1")
    strings = strings_of(imported(write_show(tmp_path, *models))[0])
    assert (strings["A"].channels, strings["A"].format) == (channels, format_)
    assert strings["Next"].start_channel == channels + 1


def test_references_to_a_custom_model_count_from_its_first_node(tmp_path):
    late = model("A", DisplayAs="Custom", CustomModel="11,12")
    show = read_show(write_show(tmp_path, late, model("B", "@A:1"), model("C", ">A:1")))
    assert [each.channels.start for each in show.models] == [31, 31, 37]


def test_of_two_models_with_one_name_the_later_stays(tmp_path):
    models = model("A", None, port=3), model("A", 31, port=7), model("B", ">A:1", port=7)
    plan, notes = imported(write_show(tmp_path, *models))
    assert (ports_of(plan), notes) == ({7: [(31, 10), (61, 10)]}, "")


def test_a_connection_from_before_it_had_a_tag(tmp_path):
    old = tag("model", name="A", DisplayAs="Single Line", StartChannel=1)
    old = old.replace("name=", 'ControllerConnection="WS2811:3:brightness=40" name=')
    plan, _ = imported(write_show(tmp_path, old))
    assert (ports_of(plan), strings_of(plan)["A"].brightness) == ({3: [(1, 50)]}, 40)

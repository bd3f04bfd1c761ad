import tomllib
from contextlib import suppress
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pixelport.errors import InputError
from pixelport.mapping.parts import find_part
from pixelport.shows.xlights.config_text import config_text, toml_value
from pixelport.shows.xlights.show import read_show
from pixelport.shows.xlights.update import updated_config
from tests.shows.makers import (
    ddp,
    imported,
    model,
    patch_from,
    strings_of,
    tag,
    universes,
    write_show,
)
from tests.support.needs import real_shows

LAYOUT = "xlights_rgbeffects.xml"


@pytest.mark.parametrize("capitals", [False, True])
def test_a_models_wiring(tmp_path, capitals):
    link = {"nullNodes": 2, "endNullNodes": 1, "groupCount": 3, "colorOrder": "BRG", "gamma": "2,2"}
    twice_named = {"brightness": 40, "reverse": 1, "zigZag": 5}
    link |= {(k[0].upper() + k[1:] if capitals else k): v for k, v in twice_named.items()}
    plan, _ = imported(write_show(tmp_path, model("A", link=link)), part=find_part("ws2815a"))
    (s,) = plan.outputs[0].chain.strings
    assert (s.pixels, s.nodes, s.nulls_before, s.nulls_after, s.zigzag) == (30, 10, 2, 1, 5)
    assert (s.reverse, s.order, s.gamma, s.brightness) == (True, "BRG", 2.2, 40)
    assert plan.outputs[0].chain.part.name == "WS2815A-5054MP"
    assert (plan.outputs[0].driver, plan.outputs[0].loss.action) == ("preview", "fade")


@pytest.mark.parametrize(("full", "levels"), [("TRUE", (30, 2)), ("FALSE", (100, 1))])
def test_a_controllers_defaults_count_under_full_control(tmp_path, full, levels):
    defaults = {"DefaultBrightnessUnderFullControl": 30, "DefaultGammaUnderFullControl": 2}
    models = model("A"), model("B", 31, link={"brightness": 0})
    show = write_show(tmp_path, *models, controllers=ddp(FullxLightsControl=full, **defaults))
    a, b = strings_of(imported(show)[0]).values()
    assert ((a.brightness, a.gamma), b.brightness) == (levels, 0)


@pytest.mark.parametrize(
    ("nodes", "order", "part", "wire"),
    [
        ("RGB", None, "WS2812B", "bac"),
        ("RGB", None, None, "abc"),
        ("GRB", None, "WS2812B", "abc"),
        ("BRG", "RGB", "WS2812B", "abc"),
        ("BRG", "GRB", None, "bac"),
        ("RGBW", "GRBW", "WS2812B", "bacd"),
        ("WRGB", None, None, "abcd"),
    ],
)
def test_bytes_that_xlights_has_swapped_are_not_swapped_again(tmp_path, nodes, order, part, wire):
    show = write_show(tmp_path, model("A", StringType=f"{nodes} Nodes", link={"colorOrder": order}))
    string = strings_of(imported(show, part=part and find_part(part))[0])["A"]
    assert "".join("abcd"[string.canvas_colours.index(c)] for c in string.order) == wire


@pytest.mark.parametrize(("keep", "offset"), [(0, 0), (1, 100)])
def test_the_canvas_is_the_controllers_share(tmp_path, keep, offset):
    null = tag("Controller", tag("network", NetworkType="NULL", MaxChannels=100), Name="Gap")
    show = write_show(tmp_path, model("A", 104), controllers=null + ddp(keep=keep))
    plan, _ = imported(show, "porch")
    assert (plan.playback.first_channel, plan.inputs[0].offset) == (101, offset)
    assert strings_of(plan)["A"].start_channel == 4


def test_universes_of_mixed_size_and_number(tmp_path):
    controller = universes("U", {3: 512, 4: 512, 5: 300, 9: 510, 10: 6}, ip="MULTICAST")
    plan, _ = imported(write_show(tmp_path, model("A", nodes=600), controllers=controller))
    assert [(i.universes, i.channels_per_universe, i.start_channel) for i in plan.inputs] == [
        (range(3, 5), 512, 1),
        (range(5, 6), 300, 1025),
        (range(9, 11), 510, 1325),
    ]
    assert all(each.multicast for each in plan.inputs)


def test_networks_from_before_controllers(tmp_path):
    same = {"NetworkType": "ArtNet", "ComPort": "192.0.2.9", "MaxChannels": 510}
    networks = tag("network", BaudRate=0, NumUniverses=2, **same) + tag(
        "network", BaudRate=2, **same
    )
    plan, _ = imported(write_show(tmp_path, model("A", "#2:4"), controllers=networks))
    assert [(each.protocol, each.universes) for each in plan.inputs] == [("artnet", range(3))]
    assert strings_of(plan)["A"].start_channel == 1024


def test_a_show_with_no_controller_still_plays(tmp_path):
    plan, notes = imported(write_show(tmp_path, model("A", 7), controllers=""))
    assert plan.channels == 36
    assert "does not receive" in notes


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (model("X", ">Y:1") + model("Y", "@X:1"), "loop of references"),
        (model("X", ">X:1"), "loop of references"),
        (model("X", ">Gone:1"), "no model has that name"),
        (model("X", "!Gone:1"), "no controller has that name"),
        (model("X", "#77:1"), "no controller has that universe"),
        (model("X", "soon"), "does not end in a number"),
        (model("X", 0), "below 1"),
        (model("X", None), "no start channel"),
        (model("X", 9000), "past the last controller's channels"),
        (model("X", 10**9), "outside the controller's channels"),
        (model("X", 2995), "last 24 channels past"),
        (model("X", port=0), "no port"),
        (model("X", port=None), "no port"),
        (model("X", nodes=0), "no nodes"),
        (model("X", nodes="ten"), "not a number"),
        (model("X", nodes=-1), "below 0"),
        (model("X", DisplayAs="Hologram"), "unknown"),
        (model("X", DisplayAs="Custom", CustomModel="1,x"), "in its grid"),
        (model("X", DisplayAs="Custom", CustomModel="11,12"), "drawn from node 11"),
        (model("X", StringType="RRGB Nodes"), "unknown"),
        (model("X", link={"Protocol": "LED Panel Matrix - ColorLight"}), "on a panel"),
        (model("X", link={"Protocol": "Virtual Matrix"}), "on a virtual matrix"),
        (model("X", link={"Protocol": "PWM"}), "on a PWM pin"),
        (model("X", link={"colorOrder": "XYZ"}), "is ignored"),
        (model("X", link={"nullNodes": "few"}), "is ignored"),
        (model("X", parm1=4, link={"ts": 2}, port=5), "Smart Ts"),
        (model("X", link={"brightness": 150}), "brightness 150"),
    ],
    ids=lambda value: "" if "<" in value else value,
)
def test_what_cannot_be_carried_over_is_reported_by_name(tmp_path, bad, reason):
    plan, notes = imported(write_show(tmp_path, model("Good", 601, port=2), bad))
    assert "Good" in strings_of(plan)
    assert any("'X'" in note and reason in note for note in notes.split("\n"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("<xrgb><models><model name=", "cut off"),
        ("PK\x03\x04", "not XML"),
        ("<Networks/>", "xLights writes <xrgb>"),
        ('<!DOCTYPE x [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><xrgb>&b;</xrgb>', "entities"),
        ("<xrgb>" + "<a>" * 10_000, "nested deeper"),
        ("<xrgb>" + "<a/>" * 500_001, "limit of 500000 tags"),
        (tag("xrgb", tag("models", model("A", nodes=10**12))), "'A': parm2 is 1000000000000"),
        (tag("xrgb", tag("models", model("A", nodes=4000, parm1=4000))), "16000000 nodes"),
        (tag("xrgb", tag("models", model("A", DisplayAs="Custom", CustomModel=10**11))), "nodes"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, text, cause):
    (write_show(tmp_path) / LAYOUT).write_text(text)
    with pytest.raises(InputError, match=f"{LAYOUT}: .*{cause}"):
        read_show(tmp_path)


@pytest.mark.parametrize(
    "bad", [{"NumUniverses": 10**9}, {"MaxChannels": 10**12}, {"MaxChannels": "x"}]
)
def test_absurd_networks(tmp_path, bad):
    network = tag("network", **{"NetworkType": "E131", "MaxChannels": 510, **bad})
    with pytest.raises(InputError, match=r"xlights_networks\.xml: controller 'E131' has"):
        read_show(write_show(tmp_path, controllers=network))


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        lambda text: f"\n\n{text}\n".replace("<xrgb", "<!DOCTYPE html><xrgb").encode(),
    ],
)
def test_files_as_people_save_them(tmp_path, save):
    path = write_show(tmp_path, model("Zoë")) / LAYOUT
    clean = config_text(patch_from(tmp_path))
    path.write_bytes(save(path.read_text(encoding="utf-8")))
    path.rename(tmp_path / LAYOUT.upper())
    assert config_text(patch_from(tmp_path)) == clean


def test_names_cannot_break_out_of_a_value_or_a_comment(tmp_path):
    name = 'Zoë\'s "A&B" \\ \x7f\x9b\u2028\n[[output]]\npixels = 9'
    show = write_show(tmp_path, model(name), model(f"{name}!", port=0), controllers=ddp(name))
    plan, notes = imported(show)
    assert (plan.server.name, list(strings_of(plan))) == (name, [name, f"{name}!"])
    assert notes.isprintable()
    text = config_text(patch := patch_from(show))
    assert updated_config(text, plan, patch) == (text, [])


@given(st.text(st.characters(codec="utf-8")))
def test_any_text_survives_as_toml(text):
    assert tomllib.loads(f"a = {toml_value(text)}")["a"] == text


KEYS = "parm1 parm2 parm3 NumPoints Seg1 PointData DropPattern CustomModel CustomStrings Advanced "
KEYS += "String1 NodeStart2 ScaleX X2 TreeDegrees TreeBottomTopRatio exportFirstStrand LayerSizes "
KEYS += "String2 cPointData Arc Strings"
VALUES = ("", "0", "1", "2", "7", "-3", "1e9", "nan", "0.001", "1,2,3,4,5,6", "3;,1|2", ">A:1", "x")
KINDS = ("Tree", "Sphere", "Matrix", "Custom", "Poly Line", "MultiPoint", "Icicles", "Arches")
KINDS += ("Star", "Circle", "Wreath", "Spinner", "Window Frame", "Cube", "Candy Canes", "Image")
KINDS += ("Single Line", "Channel Block", "DmxSkull")
TYPES = ("RGB Nodes", "WGRB Nodes", "RGBWW Nodes", "Node Single Color", "Single Color Red")


@settings(max_examples=150)
@given(
    st.sampled_from(KINDS),
    st.sampled_from(TYPES),
    st.dictionaries(st.sampled_from(KEYS.split()), st.sampled_from(VALUES)),
)
def test_any_model_is_imported_with_a_place_for_each_pixel_or_named(
    tmp_path, kind, string_type, attributes
):
    odd = model("A", DisplayAs=kind, StringType=string_type, WorldPosX=1, **attributes)
    try:
        plan, notes = imported(write_show(tmp_path, model("Good", port=99), odd))
    except InputError as error:
        assert "model 'A'" in str(error)
        return
    assert "'A'" in notes or len(strings_of(plan)) > 1
    places = patch_from(tmp_path, layout_file=True).places
    assert {name: len(points) for name, points in places.items()} == {
        name: string.nodes for name, string in strings_of(plan).items()
    }
    assert all(np.isfinite(points).all() for points in places.values())


REAL = ("2020-e131-510", "2020-e131-512", "2022-ddp-small", "2024-ddp-large", "2026-new-names")


def test_counts_agree_with_the_start_channels_that_xlights_chained():
    """xLights stores the place that it worked out for a model after the one it follows."""
    checked = 0
    for name in REAL:
        models = {each.name: each for each in read_show(real_shows() / name).models}
        for element in ElementTree.parse(real_shows() / name / LAYOUT).iter("model"):
            with suppress(KeyError):
                before, this = (
                    models[element.get("ModelChain", "")[1:]],
                    models[element.get("name")],
                )
                if element.get("Controller", "") not in ("", "No Controller"):
                    assert this.channels.start == before.channels.stop, (name, this.name)
                    checked += 1
    assert checked >= 150


def test_counts_that_are_absurd_only_together(tmp_path):
    with pytest.raises(InputError, match="6000000 pixels, and the limit is 4000000"):
        patch_from(write_show(tmp_path, model("A", link={"groupCount": 600_000})))
    dumb = model("A", nodes=4_000_000, parm1=900, DisplayAs="Matrix", StringType="3 Channel RGB")
    assert imported(write_show(tmp_path, dumb))[0].channels == 2700


def test_an_oversized_file_is_not_read(tmp_path):
    with (write_show(tmp_path) / LAYOUT).open("r+b") as file:
        file.truncate(64_000_001)
    with pytest.raises(InputError, match="limit of 64 MB"):
        read_show(tmp_path)


def test_an_absurd_shape_costs_the_model_only_its_positions(tmp_path):
    far = model("A", DisplayAs="Custom", CustomModelCompressed="1,999999999999,5;2,0,0")
    string = strings_of(imported(write_show(tmp_path, far))[0])["A"]
    assert (string.pixels, string.positions) == (2, None)

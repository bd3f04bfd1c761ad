from dataclasses import replace

import numpy as np
import pytest

from pixelport.config.load import parse_plan
from pixelport.errors import InputError
from pixelport.mapping.render import Renderer
from pixelport.shows.files import write_new_files
from pixelport.shows.sender import grid_cells
from pixelport.shows.xlights.export import XLIGHTS_PROTOCOLS, export_xlights
from tests.shows.makers import imported, strings_of
from tests.support.needs import real_shows

OUTPUTS = """
[server]
name = "Zoë's <porch> & co"
[[output]]
part = "WS2812B"
  [[output.string]]
  name = 'Arch "A" & é'
  pixels = 120
  group = 2
  zigzag = 10
  reverse = true
  nulls_before = 2
  nulls_after = 1
  gamma = 2.2
  brightness = 40
  [[output.string]]
  name = "panel"
  pixels = 200
  width = 20
  start_channel = 400
  canvas_order = "BRG"
  order = "GBR"
[[output]]
name = "star"
part = "SK6812"
format = "rgbw"
pixels = 4
positions = [[0, 0], [4, 2], [2, 6], [0, 2]]
"""


def round_trip(plan, folder):
    export = export_xlights(plan, XLIGHTS_PROTOCOLS, "192.0.2.5")
    write_new_files(folder, export.files, overwrite=True)
    return imported(folder, plan.server.name)[0], "\n".join(export.notes)


def patch(plan):
    return [[replace(s, positions=None, width=None) for s in o.chain.strings] for o in plan.outputs]


def wire(plan):
    return [
        (i.protocol, i.start_channel, i.offset, i.universes, i.channels_per_universe)
        for i in plan.inputs
    ], plan.playback.first_channel


@pytest.mark.parametrize(
    "inputs",
    [
        '[[input]]\nprotocol = "ddp"',
        '[playback]\nfirst_channel = 901\n[[input]]\nprotocol = "ddp"\noffset = 900',
        '[[input]]\nprotocol = "artnet"\nuniverse = 4\nchannels_per_universe = 512',
        '[[input]]\nprotocol = "e131"\nuniverses = 1\n'
        '[[input]]\nprotocol = "e131"\nuniverse = 9\nstart_channel = 511',
    ],
)
def test_exporting_and_importing_gives_the_same_patch(tmp_path, inputs):
    plan = parse_plan(inputs + OUTPUTS)
    again, notes = round_trip(plan, tmp_path)
    assert (patch(again), wire(again), notes) == (patch(plan), wire(plan), "")
    for name in ("panel", "star"):
        assert grid_cells(strings_of(again)[name]) == grid_cells(strings_of(plan)[name])


@pytest.mark.parametrize(
    ("show", "controller"),
    [
        ("2020-e131-512", None),
        ("2024-ddp-large", "Controller 3"),
        ("2026-new-names", "Controller 4"),
    ],
)
def test_real_shows_survive_the_round_trip(tmp_path, show, controller):
    plan, _ = imported(real_shows() / show, controller)
    again, _ = round_trip(plan, tmp_path)
    assert (patch(again), wire(again)) == (patch(plan), wire(plan))


def test_what_xlights_cannot_hold_is_named(tmp_path):
    (tmp_path / "map.json").write_text('{"map": [1, -1, 0]}')
    strings = (
        'name = "deep"\npixels = 1\nformat = "rgb16"',
        'name = "twin"\npixels = 3\ngroup = 2\nstart_channel = 100',
        'name = "twin"\nledmap = "map.json"\nstart_channel = 50',
    )
    text = "[[output]]\n" + "".join(f"[[output.string]]\n{keys}\n" for keys in strings)
    again, notes = round_trip(parse_plan(text, tmp_path / "config.toml"), tmp_path)
    assert list(strings_of(again)) == ["twin 2", "twin"]
    for words in ("'deep': xLights has no 16-bit", "short last group", "ledmap", "by channel"):
        assert words in notes


def test_nothing_to_export_is_an_error():
    with pytest.raises(InputError, match="16-bit"):
        export_xlights(parse_plan('[[output]]\npixels = 1\nformat = "rgb16"'), ("ddp",), None)


def test_pixels_in_one_place_get_cells_of_their_own():
    plan = parse_plan("[[output]]\npixels = 4\npositions = [[0, 0], [0, 0], [1, 0], [0, 0]]")
    assert sorted(grid_cells(plan.outputs[0].chain.strings[0])) == [(x, 0) for x in range(4)]


def test_a_large_sparse_shape_is_written_in_the_short_form(tmp_path):
    positions = [[0, 0]] * 600 + [[0, 1], [0, 200]]
    plan = parse_plan(f'[[output]]\nname = "a"\npixels = 602\npositions = {positions}')
    again, _ = round_trip(plan, tmp_path)
    assert "CustomModelCompressed" in (tmp_path / "xlights_rgbeffects.xml").read_text()
    assert len(set(strings_of(again)["a"].positions)) == 602


MIXED = """
[[output]]
part = "WS2811"
string = [
  {name = "lamps", format = "mono", pixels = 5, reverse = true, gamma = 2.0},
  {name = "head", format = "raw", channels = 14, dimmers = [6]},
  {name = "pixels", pixels = 2, order = "GRB"},
  {name = "par", format = "raw", channels = 7, dimmers = [2, 3, 4]},
  {name = "servo", format = "raw", channels = 4},
]
[[output]]
name = "cove"
part = "WS2805"
format = "rgbww"
order = "GRB"
pixels = 3
[[output]]
driver = "e131"
host = "192.0.2.9"
string = [
  {name = "relays", format = "raw", channels = 6, dimmers = [1, 2, 3, 4, 5, 6]},
  {name = "pack", format = "mono", pixels = 8},
]
"""


def test_lamps_and_fixtures_come_back_on_the_same_bytes_with_their_dimmers(tmp_path):
    plan = parse_plan(MIXED)
    again, notes = round_trip(plan, tmp_path)
    assert notes == "xLights never lights the second white of 'cove'"
    canvas = np.arange(plan.channels + 1, dtype=np.uint8)

    def frames(each):
        return [Renderer(output.chain).frame(canvas).rstrip(b"\0") for output in each.outputs]

    def kinds(each):
        return {name: (s.format, s.dimmers) for name, s in strings_of(each).items()}

    assert (frames(again), kinds(again)) == (frames(plan), kinds(plan))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("pixels = 8}", "pixels = 8, dmx_address = 99}", "hold only in this config"),
        ("channels = 6,", "channels = 6, dmx_address = 11,", "fills the first addresses"),
        ("channels = 7,", "channels = 7, dmx_address = 99,", "closes gaps"),
        ("[2, 3, 4]", "[1, 2, 3, 4, 5]", "first four dimmers"),
        ('order = "GRB"\npixels', 'canvas_order = "GRB"\npixels', "only as RGBWW"),
        ('"mono", pixels = 5', '"mono16", pixels = 5', "no 16-bit lamps"),
    ],
)
def test_what_xlights_cannot_hold_of_lamps_and_fixtures_is_named(tmp_path, old, new, words):
    assert words in round_trip(parse_plan(MIXED.replace(old, new)), tmp_path)[1]


def test_a_dmx_address_comes_back(tmp_path):
    plan = parse_plan(MIXED.replace("channels = 6,", "channels = 6, dmx_address = 11,"))
    strings = strings_of(round_trip(plan, tmp_path)[0])
    assert (strings["relays"].dmx_address, strings["pack"].dmx_address) == (11, 17)

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pixelport.config.ledmap import parse_ledmap
from pixelport.config.load import parse_plan
from pixelport.errors import InputError
from pixelport.mapping.strings import DARK, String
from tests.support.needs import real_shows


def string_with(folder, data, keys=""):
    (folder / "ledmap.json").write_bytes(data.encode() if isinstance(data, str) else data)
    plan = parse_plan(f'[[output]]\nledmap = "ledmap.json"\n{keys}', folder / "config.toml")
    return plan.outputs[0].chain.strings[0]


@pytest.mark.parametrize(
    ("entries", "keys", "shown", "nodes"),
    [
        ([2, 0, 1], "", [1, 2, 0], 3),
        ([-1, 1, -1, 0], "", [3, 1], 4),
        ([0, 3, -5, 1], "", [0, 3, DARK, 1], 4),
        ([1, 0], "pixels = 4", [1, 0, 2, 3], 4),
        ([4, 0], "", [1, DARK, 2, 3, 0], 5),
        ([2, 0, 1], "pixels = 2", [1, 2], 3),
        ([2, 0, 1], "reverse = true", [0, 2, 1], 3),
    ],
)
def test_each_pixel_shows_the_node_that_names_it(tmp_path, entries, keys, shown, nodes):
    string = string_with(tmp_path, json.dumps({"map": entries}), keys)
    assert (string.node_of_pixels().tolist(), string.nodes) == (shown, nodes)


@pytest.mark.parametrize(
    "data",
    [
        b'\xef\xbb\xbf{"width": 2,\r\n"map": [1, -1, 0, 2]}\r\n',
        '{"n": "Zoë", "width": 2, "map": [1, -1, 0, 2]}'.encode("utf-16"),
        '{"Width": "2", "MAP": [1.0, -1, "0", 2,\n],}',
        '// star\n{"n": "a//b #1", "width": 2, "map": [1, -1, // top\n0, 2]}',
        '{"height": 2, "map": [1, -1, 0, 2]}',
    ],
)
def test_files_as_people_save_them(tmp_path, data):
    string = string_with(tmp_path, data)
    assert (string.ledmap, string.width) == ((1, -1, 0, 2), 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not JSON"),
        ('{"map": [0, 1', "not JSON"),
        ("[1, 1, 0]", "2d-gaps"),
        ('{"map": []}', 'no "map"'),
        ('{"map": [-1]}', "nothing but holes"),
        ('{"map": [0, 1.5]}', "entry 2"),
        ('{"map": [true]}', "entry 1"),
        ('{"map": [NaN]}', "entry 1"),
        ('{"map": [4000000000]}', "entry 1"),
        ('{"map": [0], "width": -1}', '"width" is -1'),
        ('{"map": [0], "height": "tall"}', '"height"'),
        pytest.param("[" * 100_000, "over 200 lists", id="nested"),
    ],
)
def test_a_bad_map_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"ledmap\.json: .*{cause}"):
        string_with(tmp_path, text)


@given(st.lists(st.integers(-2, 40), min_size=1).filter(lambda entries: max(entries) >= 0))
def test_a_named_pixel_shows_a_node_that_names_it(entries):
    ledmap = parse_ledmap(json.dumps({"map": entries})).pixel_of_node
    nodes = String("s", max(entries) + 1, 1, "RGB", ledmap=ledmap).node_of_pixels()
    assert all(entries[nodes[pixel]] == pixel for pixel in entries if pixel >= 0)


@pytest.mark.parametrize(("name", "nodes", "lit"), [("star", 90, 90), ("holes", 361, 61)])
def test_real_maps(tmp_path, name, nodes, lit):
    data = (real_shows() / f"ledmaps/{name}.json").read_bytes()
    string, entries = string_with(tmp_path, data), json.loads(data)["map"]
    shown = [(pixel, n) for pixel, n in enumerate(string.node_of_pixels()) if n != DARK]
    assert (string.nodes, len(shown)) == (nodes, lit)
    assert all(entries[node] == pixel for pixel, node in shown)

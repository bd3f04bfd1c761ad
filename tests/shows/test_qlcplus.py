import os
import re
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pixelport.config.load import load_plan, parse_plan
from pixelport.shows.files import write_new_files
from pixelport.shows.qlcplus.fixtures import Definition, definition_text, patch_fixtures
from pixelport.shows.qlcplus.workspace import QLC_PROTOCOLS, export_qlcplus
from tests.support.needs import need_namespaces, need_program
from tests.support.network import connect, lone_host
from tests.support.running import Running, loopback_input, pixelport, wait_for

STRINGS = st.tuples(
    st.integers(1, 900), st.integers(1, 200), st.sampled_from(["rgb", "rgbw", "rgb16", "rgbw16"])
)


@given(st.lists(STRINGS, min_size=1, max_size=4), st.sampled_from([5, 150, 510, 512]))
def test_fixtures_fit_their_universes_never_overlap_and_name_the_right_colours(strings, slots):
    plan = parse_plan(
        f'[[input]]\nprotocol = "e131"\nchannels_per_universe = {slots}\n'
        + "".join(
            f'[[output]]\nname = "{n}"\nstart_channel = {start}\n'
            f'pixels = {pixels}\nformat = "{form}"\n'
            for n, (start, pixels, form) in enumerate(strings)
        )
    )
    patch, taken = patch_fixtures(plan, list(plan.inputs)), {}
    for fixture in patch.fixtures:
        string = plan.outputs[int(fixture.name[0])].chain.strings[0]
        first = plan.inputs[0].channel_at(fixture.universe.number, fixture.slot)
        assert fixture.slot + fixture.definition.channels - 1 <= slots
        for channel, (_, colour, fine) in enumerate(fixture.definition.roles(), first):
            assert taken.setdefault(channel, fixture) is fixture
            level, byte = divmod(
                (channel - string.start_channel) % string.node_channels, string.level_bytes
            )
            assert (colour, fine) == ("RGBW"[level], bool(byte))
    for output in plan.outputs:
        string = output.chain.strings[0]
        whole = all(c in taken for c in range(string.start_channel, string.end_channel + 1))
        assert whole or any(repr(string.name) in note for note in patch.notes)


def test_a_definition_has_the_physical_facts_that_the_schema_of_qlcplus_demands():
    root = ElementTree.fromstring(definition_text(Definition("RGB", 1, 30)))
    physical = {each.tag.partition("}")[2]: each.attrib for each in root.find("{*}Physical")}
    assert [(tag, set(attributes)) for tag, attributes in physical.items()] == [
        ("Bulb", {"Type", "Lumens", "ColourTemperature"}),
        ("Dimensions", {"Weight", "Width", "Height", "Depth"}),
        ("Lens", {"Name", "DegreesMin", "DegreesMax"}),
        ("Focus", {"Type", "PanMax", "TiltMax"}),
        ("Layout", {"Width", "Height"}),
    ]
    assert all(float(size) > 0 for size in physical["Dimensions"].values())


def test_a_raw_string_is_cut_only_by_universes_and_the_test_leaves_it_alone():
    config = '[[output]]\nformat = "raw"\nchannels = 14\ndimmers = [2, 13]\nstart_channel = 500'
    files = export_qlcplus(parse_plan(config), QLC_PROTOCOLS, None).files
    assert "FixtureVal" not in files.pop("pixelport.qxw")
    presets = [
        [each.get("Preset") for each in ElementTree.fromstring(text).iterfind("{*}Channel")]
        for text in files.values()
    ]
    assert presets == [[None, "IntensityDimmer", *[None] * 9], [None, "IntensityDimmer", None]]


def workspace(text, host=None, **options):
    export = export_qlcplus(parse_plan(text), QLC_PROTOCOLS, host, **options)
    return ElementTree.fromstring(export.files["pixelport.qxw"])


def test_a_mirror_shares_its_fixtures_and_names_survive():
    name = "Zoë's <&> \\u0001"
    root = workspace(
        f'[[output]]\nname = "{name}"\npixels = 9\n[[output]]\npixels = 4\nstart_channel = 4'
    )
    assert [each.text for each in root.iterfind(".//{*}Fixture/{*}Name")] == ["Zoë's <&> \\x01"]
    mirror = root.findall(".//{*}Engine/{*}FixtureGroup")[1]
    assert [head.text for head in mirror.iterfind("{*}Head")] == ["1", "2", "3", "4"]


@pytest.mark.parametrize(
    ("host", "sender", "line", "address"),
    [
        ("10.0.0.5", None, "0", None),
        ("192.168.1.5", None, "1", None),
        (None, None, "0", "127.0.0.1"),
        ("10.0.0.5", "192.168.1.2", "1", "192.168.1.2"),
    ],
)
def test_the_network_that_qlcplus_sends_on(host, sender, line, address):
    output = workspace("[[output]]\npixels = 1", host, sender=sender).find(".//{*}Output")
    assert (output.get("Line"), output.get("UID")) == (line, address)


def start_qlcplus(host, folder):
    environment = {**os.environ, "QT_QPA_PLATFORM": "offscreen", "HOME": str(folder)}
    workspace = folder / "qlcplus/pixelport.qxw"
    host.start("timeout", 30, "qlcplus", "-m", "-n", "-p", "-o", workspace, env=environment)


LIGHTS = """
[[output]]
driver = "file"
path = "wire.bin"
part = "WS2812B"
  [[output.string]]
  name = "Zoë & \\"co\\""
  pixels = 200
  start_channel = 7
  nulls_before = 1
  [[output.string]]
  pixels = 3
  format = "rgb16"
  canvas_order = "BGR"
  [[output.string]]
  format = "mono16"
  pixels = 2
  [[output.string]]
  format = "raw"
  channels = 4
  dimmers = [2]
"""


@pytest.mark.parametrize(
    ("keys", "subnet"),
    [
        ('protocol = "e131"\nport = 6001\nuniverse = 7\nchannels_per_universe = 512', "10.77.0"),
        ('protocol = "artnet"\nuniverse = 3', "192.168.77"),
    ],
    ids=["e131", "artnet"],
)
def test_the_real_qlcplus_runs_the_workspace_as_it_is(tmp_path, keys, subnet):
    need_namespaces()
    need_program("qlcplus")
    with lone_host() as desk, lone_host() as pi:
        connect(desk, pi, subnet=subnet)
        server = Running(tmp_path, f"[[input]]\n{keys}\n{LIGHTS}", prefix=pi.prefix)
        try:
            done = pixelport(
                "export", "qlcplus", "config.toml", "--host", f"{subnet}.2", cwd=tmp_path
            )
            assert done.returncode == 0, done.stderr
            server.wait_ready()
            start_qlcplus(desk, tmp_path)
            for grb in ((0, 255, 0), (255, 0, 0), (0, 0, 255)):
                server.wait_frame(
                    "wire.bin", bytes(3) + bytes(grb) * 203 + b"\xff\xff" + bytes(4), timeout=20
                )
        finally:
            server.kill()


@pytest.mark.parametrize(("form", "size"), [("rgb", 3), ("mono", 1)])
def test_an_effect_of_the_real_qlcplus_finds_each_pixel_of_a_matrix(tmp_path, form, size):
    """Only a definition that QLC+ has loaded tells it which channels make a pixel."""
    need_namespaces()
    need_program("qlcplus")
    config = '[[output]]\ndriver = "file"\npath = "wire.bin"\npixels = 240\nwidth = 8\n'
    config += f'format = "{form}"\n'
    with lone_host() as host:
        server = Running(tmp_path, loopback_input("e131", 5568) + config, prefix=host.prefix)
        try:
            files = export_qlcplus(load_plan(tmp_path / "config.toml"), ("e131",), None).files
            text = files["pixelport.qxw"]
            chase = re.search(r'ID="(\d+)" Type="RGBMatrix"', text)[1]
            files["pixelport.qxw"] = re.sub(r'Autostart="\d+"', f'Autostart="{chase}"', text)
            write_new_files(tmp_path / "qlcplus", files, overwrite=False)
            server.wait_ready()
            start_qlcplus(host, tmp_path)
            columns = {
                bytes(255 * (n // size % 8 == x) for n in range(240 * size)) for x in range(8)
            }
            wait_for(lambda: columns <= set(server.frames("wire.bin", 240 * size)), timeout=20)
        finally:
            server.kill()

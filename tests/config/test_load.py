import contextlib
import re

import msgspec
import pytest
import tomlkit
from hypothesis import given, settings
from hypothesis import strategies as st

from pixelport.config import schema
from pixelport.config.load import load_plan, parse_plan
from pixelport.config.problems import ConfigError
from pixelport.errors import InputError
from tests.support.needs import ROOT

ONE = "[[output]]\npixels = 10\n"
CLEAN = """# café
[server]
merge = "ltp"

[[input]]
protocol = "artnet"

[[output]]
name = "Café"
part = "WS2816"
order = "RGB"
pixels = 10

[[output]]
driver = "preview"
pixels = 5
reverse = true
"""


def error_of(text):
    with pytest.raises(ConfigError) as caught:
        parse_plan(text)
    return str(caught.value)


def test_with_no_input_all_three_protocols_cover_the_strings():
    e131, artnet, ddp = parse_plan("[[output]]\npixels = 171").inputs
    assert (e131.port, e131.universes, e131.timeout) == (5568, range(1, 3), 2.5)
    assert (artnet.port, artnet.universes, artnet.timeout) == (6454, range(2), 10)
    assert (ddp.port, ddp.channels) == (4048, 513)


def test_strings_follow_each_other_across_outputs_and_inherit_their_outputs_keys():
    plan = parse_plan("""
        [[output]]
        pixels = 10
        group = 3
        [[output]]
        gamma = 2
        format = "rgb16"
        string = [{pixels = 2}, {pixels = 2, start_channel = 100, gamma = 1}, {pixels = 1}]
    """)
    strings = [string for output in plan.outputs for string in output.chain.strings]
    assert [(s.start_channel, s.gamma) for s in strings] == [(1, 1), (13, 2), (100, 1), (112, 2)]
    assert plan.channels == 117


@pytest.mark.parametrize(
    ("inputs", "address", "channel"),
    [
        ("", "9/1", 4081),
        ("", "ArtNet:8/1", 4081),
        ('[[input]]\nprotocol = "artnet"\nchannels_per_universe = 512', "1/512", 1024),
        ('[[input]]\nprotocol = "e131"\nuniverse = 100\nstart_channel = 7', "100 / 4", 10),
    ],
)
def test_addresses(inputs, address, channel):
    plan = parse_plan(f'{inputs}\n{ONE}address = "{address}"')
    assert plan.outputs[0].chain.strings[0].start_channel == channel


TWO_INPUTS = '[[input]]\nprotocol = "e131"\n[[input]]\nprotocol = "artnet"\n'
SUPPLY = '[[supply]]\nname = "psu"\nvolts = {}\namps = {}\n' + ONE + 'supply = "psu"\npart = "{}"'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ONE + 'part = "WS2851"', "output[1].part: unknown part 'WS2851': did you mean WS2815A"),
        (ONE + "pixles = 3", "unknown key 'pixles' (set to 3): did you mean pixels?"),
        (ONE + "[sever]", "did you mean server?"),
        ("fps = 30\n" + ONE, "it belongs under [server] or [[output]]"),
        (ONE + 'driver = "spy"', "unknown driver 'spy': did you mean spi?"),
        (ONE + "brightness = 101", "101 is not allowed: use a number from 0 to 100"),
        (ONE + "gamma = nan", "nan is not allowed"),
        (ONE + "fps = inf", "inf is not allowed"),
        ("[[output]]\npixels = true", "true is not allowed: use a whole number"),
        ("[[output]]\npixels = 1.5", "1.5 is not allowed"),
        ("[[output]]\npixels = 1000000000000", "from 1 to 4000000"),
        ("[[output]]\npixels = 3000000\n" * 2, "limit of 4000000 pixels"),
        (ONE + "start_channel = 15999999", "limit of 16000000 channels"),
        ("[[output]]\n", "pixels: is missing"),
        ("", "add an [[output]]"),
        (ONE + 'order = "RGX"', "'RGX' is not a colour order"),
        (ONE + 'look = "orange"', "RRGGBB"),
        (ONE + "[[output.string]]\npixels = 1", "move it under an [[output.string]]"),
        ((ONE + 'name = "a"\n') * 2, "two outputs are named 'a'"),
        (ONE + 'supply = "psu"\npart = "WS2816"', "unknown supply 'psu'"),
        (SUPPLY.format(12, 5, "WS2816"), "would destroy the LEDs"),
        (SUPPLY.format(5, 5, "WS2815A"), "would stay dark"),
        (SUPPLY.format(12, 0.02, "WS2815A"), "0.025 A idle current"),
        (TWO_INPUTS + ONE + 'address = "2/1"', 'write "e131:2/1" or "artnet:2/1"'),
        (ONE + 'address = "1/511"', "slots 1 to 510 are mapped"),
        (ONE + 'address = "1/1"\nstart_channel = 1', "remove one"),
        ('[[input]]\nprotocol = "e131"\nuniverse = 0\n' + ONE, "E1.31 has no universe 0"),
        ('[[input]]\nprotocol = "ddp"\nuniverse = 0\n' + ONE, "means nothing to ddp"),
        ('[[input]]\nprotocol = "ddp"\nallow = ["desk"]\n' + ONE, "'desk' is not an IPv4"),
        (TWO_INPUTS + "port = 5568\n" + ONE, "port 5568 is taken by input 1"),
        ('[web]\nlisten = "0.0.0.0:80"\n' + ONE, "secrets.token_urlsafe"),
        (ONE + "reverse = True", "lower case"),
        (ONE + "name = \u201croof\u201d", "curly quotes"),
        (ONE + "gamma = 2,2", "decimal point"),
        (ONE + "Pixels = 3", "set twice"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("a." * 100_000 + "a = 1", "nested too deeply"),
        (ONE + 'name = "a\\u001b[2J"\n' + ONE + 'name = "a\\u001b[2J"', "\\x1b[2J"),
    ],
    ids=lambda value: value[:30],
)
def test_errors_name_the_place_the_value_and_the_fix(text, words):
    assert words in error_of(text)


@pytest.mark.parametrize("line", ['tokn = "s3cret"', "token = s3cret", 'token = ["s3cret"]'])
def test_errors_never_quote_the_token(line):
    assert "s3cret" not in error_of(f"{ONE}[web]\n{line}")


def test_all_errors_come_at_once_with_their_lines_and_no_echoes(tmp_path):
    path = tmp_path / "show.toml"
    wrong = SUPPLY.format(12, 5, "WS2816") + '\n[[output]]\npixels = -1\npart = "x"\nsupply = "psu"'
    path.write_text(f"[server]\nfps = 0\n{wrong}")
    with pytest.raises(ConfigError) as caught:
        load_plan(path)
    assert re.findall(r"show\.toml:(\d+): (\S+):", str(caught.value)) == [
        ("2", "server.fps"),
        ("9", "output[1].supply"),
        ("12", "output[2].pixels"),
        ("13", "output[2].part"),
    ]


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("\n", " \t\n\n").rstrip().encode(),
        CLEAN.replace("artnet", "Art-Net").replace("ltp", "LTP").replace("WS", "ws").encode(),
        CLEAN.replace("[[output]]", "[[Output]]", 1).replace("pixels", "Pixels").encode(),
        CLEAN.replace("10", '"10"').replace("true", '"Yes"').replace("RGB", "rgb").encode(),
        CLEAN.replace("[[input]]", "[input]").replace("= 5", "= 5.0").encode(),
    ],
    ids=range(10),
)
def test_files_as_people_save_them(saved, tmp_path):
    (tmp_path / "c.toml").write_bytes(saved)
    plan, clean = load_plan(tmp_path / "c.toml"), parse_plan(CLEAN)
    assert (plan.server, plan.inputs, plan.outputs) == (clean.server, clean.inputs, clean.outputs)


def test_paths_start_from_the_configs_folder(tmp_path):
    (tmp_path / "c.toml").write_text(ONE + 'driver = "file"\npath = "a.bin"')
    assert load_plan(tmp_path / "c.toml").outputs[0].settings.path == str(tmp_path / "a.bin")


def test_a_missing_or_huge_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        load_plan(tmp_path / "c.toml")
    (tmp_path / "c.toml").write_bytes(b"#" * (schema.MAX_FILE_BYTES + 1))
    with pytest.raises(InputError, match="limit of 16 MB"):
        load_plan(tmp_path / "c.toml")


def test_warnings_about_the_patch():
    plan = parse_plan('[[input]]\nprotocol = "e131"\nuniverses = 1\n[[output]]\npixels = 171')
    assert "no input covers them all" in plan.warnings[0]
    assert load_plan(ROOT / "config.toml").warnings == ()


TABLES = {
    field.name: getattr(field.type, "__args__", [field.type])[0]
    for field in msgspec.structs.fields(schema.ConfigFile)
}
WORDS = [
    "",
    "e131",
    "ddp",
    "spi",
    "file",
    "WS2816",
    "1/1",
    "rgbw",
    "GRBW",
    "a",
    "null",
    "0.0.0.0:1",
]
PLAIN = st.one_of(st.sampled_from(WORDS), st.integers(-1, 600), st.booleans(), st.floats())
VALUES = st.one_of(PLAIN, PLAIN, st.lists(PLAIN, max_size=4), st.dates())


@settings(max_examples=200)
@given(
    st.fixed_dictionaries(
        {},
        optional={
            name: st.dictionaries(st.sampled_from(table.__struct_fields__), VALUES, max_size=4)
            for name, table in TABLES.items()
        },
    )
)
def test_any_values_give_a_plan_or_a_config_error(document):
    document["output"] = {"pixels": 3, **document.get("output", {})}
    with contextlib.suppress(ConfigError):
        assert parse_plan(tomlkit.dumps(document)).channels > 0


def test_the_manual_lists_every_key():
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    keys = {key for table in TABLES.values() for key in table.__struct_fields__} - {"string"}
    assert {key for key in keys if f"`{key}`" not in manual} == set()

import unicodedata

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pixelport.config.layout import layout_text, parse_layout
from pixelport.config.load import parse_plan
from pixelport.errors import InputError
from tests.support.running import free_port, loopback_input
from tests.web.conftest import ask

HEADER = "output,string,pixel,x,y,z\n"
PLAIN = HEADER + "roof,eave,1,0.5,-2,\nroof,eave,2,1234.5,3,7\n"

names = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0\r"), min_size=1)
names = (names | st.sampled_from(["=1+1", "'=a", "'a", "#1", "-", "a,b", '"'])).filter(
    lambda name: name == name.strip() and unicodedata.is_normalized("NFC", name)
)
points = st.lists(st.tuples(*[st.integers(-(10**9), 10**9)] * 3), min_size=1, max_size=4)


@given(st.dictionaries(st.tuples(names, names), points, max_size=4))
def test_what_is_written_is_read_back_and_no_name_is_a_formula(thousandths):
    places = {key: np.array(value) / 1000 for key, value in thousandths.items()}
    read = parse_layout(layout_text(places))
    assert {k: v.xyz.tolist() for k, v in read.items()} == {
        k: v.tolist() for k, v in places.items()
    }


def test_the_first_version_as_it_is_written():
    text = layout_text({("=roof", "eave"): [[0.5, -0.0], [1 / 3, 2]]})
    assert text == f"# pixelport layout 1\n{HEADER}'=roof,eave,1,0.5,0,\n'=roof,eave,2,0.333,2,\n"
    assert list(parse_layout(text)["=roof", "eave"]) == [(0.5, 0), (0.333, 2)]


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "# pixelport layout 1,,,,,\nMy house\n\n" + PLAIN + ",,,,,\n\nmeasured in May\n",
        "sep=;\nOutput;String;Pixel;X;Y;Z\nroof;eave;1;0,5;-2;\nroof;eave;2;1.234,5;3;7",
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " , "),
        '"y","note","x","pixel","string","output","z"\n3,a,"1,234.5",2.0,eave,roof,7\n'
        "\u22122,b,.5,1,eave,roof",
    ],
)
def test_a_file_as_a_spreadsheet_saves_it(text):
    assert parse_layout(text)["roof", "eave"].xyz.tolist() == [[0.5, -2, 0], [1234.5, 3, 7]]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "no header"),
        ("# pixelport layout 2\n" + PLAIN, "version 2: upgrade"),
        (PLAIN.replace(",z", ",x"), "two columns x"),
        (PLAIN + "roof,eave,2,0,0", "pixel 2 twice"),
        (PLAIN + "roof,eave,4,0,0", "no row for pixel 3"),
        (PLAIN + "roof,eave,0,0,0", "line 4: pixel is '0'"),
        (PLAIN + "roof,eave,3,nan,0", "line 4: x is 'nan'"),
        (PLAIN + "roof,eave,3,1", "line 4: y is ''"),
        (PLAIN + 'roof,eave,3,"1,234",0', "line 4: .*decimals or thousands"),
        (PLAIN + ",eave,3,1,0", "line 4: the output or the string is missing"),
        (PLAIN + "a" * 200_000, "line 4: "),
    ],
    ids=lambda value: value[-20:],
)
def test_a_wrong_file_names_the_place(text, said):
    with pytest.raises(InputError, match=said):
        parse_layout(text)


def plan_with(folder, outputs, layout=PLAIN):
    (folder / "layout.csv").write_text(layout, encoding="utf-16", newline="\r\n")
    return parse_plan(f'[server]\nlayout = "layout.csv"\n{outputs}', folder / "config.toml")


def eave(output="roof", keys="pixels = 2"):
    return f'[[output]]\nname = "{output}"\n[[output.string]]\nname = "eave"\n{keys}\n'


@pytest.mark.parametrize(
    ("outputs", "places", "warned"),
    [
        (eave(), [[(0.5, -2), (1234.5, 3)]], None),
        (eave(keys="pixels = 4\ngroup = 2"), [[(0.5, -2), (1234.5, 3)]], None),
        (eave("renamed"), [[(0.5, -2), (1234.5, 3)]], None),
        (eave("gate") + eave(), [[], [(0.5, -2), (1234.5, 3)]], None),
        (eave(keys="pixels = 1\npositions = [[8, 9]]"), [[(8, 9)]], None),
        (eave(keys="pixels = 3"), [[]], "'eave' (2 for 3)"),
        ("[[output]]\npixels = 2", [[]], "places 'eave', but the config has no such string"),
    ],
)
def test_strings_take_their_places_and_a_stale_file_only_warns(tmp_path, outputs, places, warned):
    plan = plan_with(tmp_path, outputs)
    assert [list(each.chain.strings[0].positions or ()) for each in plan.outputs] == places
    assert [warned in each for each in plan.warnings] == ([True] if warned else [])


def test_a_file_that_cannot_be_read_names_the_key_and_the_line(tmp_path):
    with pytest.raises(InputError, match=r"config.toml:2: server.layout: .*layout.csv: line 4: x"):
        plan_with(tmp_path, eave(), PLAIN + "roof,eave,3,left,0")
    with pytest.raises(InputError, match=r"cannot read .*gone.csv"):
        parse_plan('[server]\nlayout = "gone.csv"\n' + eave(), tmp_path / "config.toml")


def test_the_preview_draws_from_the_file(serve, tmp_path):
    (tmp_path / "layout.csv").write_text(PLAIN)
    quiet = loopback_input("ddp", free_port())
    server = serve(f'[server]\nlayout = "layout.csv"\n{quiet}{eave()}reverse = true\n')
    (output,) = ask(server, "GET", "/api/layout").json["outputs"]
    assert output["strings"][0]["points"] == [1234.5, 3, 0.5, -2]


def test_an_accent_matches_however_it_is_saved(tmp_path):
    layout = PLAIN.replace("roof", "Tu\u0308r", 1).replace("roof", "T\u00fcr")
    assert len(plan_with(tmp_path, eave("Tu\u0308r"), layout).outputs[0].chain.strings[0].positions)

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pixelport.config.sections import joined, split_sections


@given(st.text("ab\"'\\#[]{}\n= "))
def test_cutting_into_sections_is_not_fooled_by_values(value):
    text = (
        f"[one] # it's\na = {json.dumps(value)} # \"\nb = [\n [1], # ]\n]\n"
        'c = \'\'\'\n[two]\n\'\'\'\nd = """\n[two]\\""""\n\n# above\n[[three]]\n'
    )
    sections = split_sections(text)
    assert [section.name for section in sections] == ["", "one", "three"]
    assert (sections[1].get("a"), "".join(map(str, sections))) == (value, text)


@pytest.mark.parametrize(
    ("between", "above"),
    [
        ("\n# about b\n", "\n# about b\n"),
        ("# about b\n", "# about b\n"),
        ("# y = 2\n# about b\n", "# about b\n"),
        ("\n# y = 2\n", "\n# y = 2\n"),
        ("# about a\n\n", "\n"),
    ],
)
def test_which_comments_go_with_a_header(between, above):
    opening, a, b = split_sections(f"# the file\n[a]\nx = 1\n{between}[b]\n")
    assert (str(opening), joined(a.above), joined(b.above)) == ("# the file\n", "", above)


def test_setting_a_key_keeps_its_spelling_and_comments():
    _, table = split_sections("[a]\n  X=[\n 1, # one\n]   # list\n  # y = 2\n")
    table.set("x", "[2]", "# unused")
    table.set("z", "3", "# new")
    assert str(table) == "[a]\n  # one\n  X=[2]   # list\n  z = 3  # new\n  # y = 2\n"

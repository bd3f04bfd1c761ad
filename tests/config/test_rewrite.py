"""Editing a config's text gives what editing its data gives, in every way of writing it."""

import random
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pixelport.config.edit import as_data, edited, edits_for, move_edit
from pixelport.config.load import parse_plan, parse_toml
from pixelport.config.problems import Problems
from pixelport.config.rewrite import rewritten
from pixelport.config.schema import ConfigFile
from pixelport.config.tables import read_table
from tests.support.needs import ROOT

TEXTS = [
    (ROOT / "config.toml").read_text(),
    "[[Output]] # one\nPIXELS=3\n\n# two\n[[ output ]]\n[[output.string]]\npixels = 1",
    "server.fps = 30\noutput = [{pixels = 1}, {string = [{pixels = 2}, {pixels = 3}]}] # all\n",
    "[output]\npixels = 1 # one\npositions = [\n  [1, 2],\n]\n",
]
VALUES = {
    "name": ['a "b" \\ é # [x]', "[[output]]"],
    "pixels": [7],
    "gamma": [2.2, None],
    "white_balance": [[1, 2, 3], None],
}


def data_of(text):
    problems = Problems()
    file = read_table(ConfigFile, parse_toml(text, "config"), (), problems)
    assert not problems.errors
    return file


def any_edits(rng, file, *, removes):
    outputs = as_data(file)["output"]
    index = rng.randrange(len(outputs))
    strings = outputs[index].get("string", [])
    place, tables = rng.choice([(("output",), outputs), (("output", index, "string"), strings)])
    action = (
        rng.choice(["set", "set", "server", "move", "remove", "append"]) if tables else "append"
    )
    if action == "server":
        return list(edits_for(("server", "fps"), rng.choice([25, None] if removes else [25])))
    if action == "append":
        return list(edits_for((*place, len(tables)), {"pixels": 5}))
    table = (*place, rng.randrange(len(tables)))
    if action == "move":
        return [move_edit(table, rng.randrange(len(tables)))]
    if action == "remove" and removes and len(tables) > 1:
        return list(edits_for(table, None))
    key = rng.choice(list(VALUES))
    return list(edits_for((*table, key), rng.choice(VALUES[key]) if removes else VALUES[key][0]))


@pytest.mark.parametrize("text", TEXTS, ids=["example", "capitals", "inline", "single"])
@settings(max_examples=60)
@given(seed=st.integers(0, 2**32), removes=st.booleans())
def test_the_text_says_what_the_edits_do_and_keeps_its_comments(text, seed, removes):
    rng, file, edits = random.Random(seed), parse_plan(text).file, []
    for _ in range(4):
        edits += any_edits(rng, edited(file, edits), removes=removes)
    after = rewritten(text, edits)
    assert data_of(after) == edited(file, edits)
    assert removes or all(comment in after for comment in re.findall("#.*", text))

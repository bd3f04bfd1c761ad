"""Editing a config's text gives what editing its data gives, in every way of writing it."""

import functools
import itertools
import operator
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
from pixelport.config.sections import split_sections
from pixelport.config.tables import read_table
from tests.support.needs import ROOT

TEXTS = [
    (ROOT / "config.toml").read_text(),
    "[[Output]] # one\nPIXELS=3\n\n# two\n[[ output ]]\n[[output.string]]\npixels = 1",
    "server.fps = 30\noutput = [{pixels = 1}, {string = [{pixels = 2}, {pixels = 3}]}] # all\n",
    "[output]\npixels = 1 # one\npositions = [\n  [1, 2],\n]\n",
    "output = [\n  {pixels = 1}, # one\n  # two\n  {pixels = 2}, # three\n]\n",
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


@pytest.mark.parametrize("text", TEXTS, ids=["example", "capitals", "inline", "single", "list"])
@settings(max_examples=60)
@given(seed=st.integers(0, 2**32), removes=st.booleans())
def test_the_text_says_what_the_edits_do_and_keeps_its_comments(text, seed, removes):
    rng, file, edits = random.Random(seed), parse_plan(text).file, []
    for _ in range(4):
        edits += any_edits(rng, edited(file, edits), removes=removes)
    after = rewritten(text, edits)
    assert data_of(after) == edited(file, edits)
    assert removes or all(comment in after for comment in re.findall("#.*", text))


def commented_file(rng):
    """A text, and its tables as dicts whose "notes" give the comments of each key ("": header)."""
    lines, numbers = ["# the file", ""], itertools.count()

    def note(notes, key):
        notes.setdefault(key, []).append(f"# note {next(numbers)} [x] 'y \"z.")
        return notes[key][-1]

    def table(header, keys):
        notes, indent = {}, rng.choice(["", "  ", "\t"])
        lines.extend([""] * rng.randrange(3))
        lines.extend(indent + note(notes, "") for _ in range(rng.randrange(3)))
        lines.append(f"{indent}{rng.choice([header, header.upper()])} {note(notes, '')}")
        for key in keys:
            lines.extend(indent + note(notes, key) for _ in range(rng.randrange(2)))
            value = {"name": "'a # [[output]]'", "pixels": "3", "gamma": "2.0"}.get(key)
            value = value or f"[\n  9, {note(notes, key)}\n  9, 9,\n]"
            spelling = rng.choice([key, key.title(), f'"{key}"'])
            lines.append(f"{indent}{spelling}{rng.choice(['=', ' = '])}{value} {note(notes, key)}")
        return {"notes": notes, "string": []}

    outputs = []
    for _ in range(rng.randint(1, 4)):
        outputs.append(table("[[output]]", rng.sample(list(VALUES), rng.randrange(4))))
        for _ in range(rng.randrange(3)):
            outputs[-1]["string"].append(table("[[output.string]]", rng.sample(list(VALUES), 2)))
    return "\n".join(lines) + rng.choice(["", "\n"]), {"output": outputs}


def follow(edit, model):
    *way, last = edit.place
    if way == ["server"]:
        return
    holder = functools.reduce(operator.getitem, way, model)
    if edit.action == "append":
        holder.append({"notes": {}, "string": []})
    elif edit.action == "move":
        holder.insert(edit.value, holder.pop(last))
    elif edit.action == "remove":
        holder.pop(last) if isinstance(last, int) else holder["notes"].pop(last, None)


@pytest.mark.parametrize("seed", range(4))
def test_each_surviving_key_and_table_keeps_its_comments(seed):
    rng = random.Random(seed)
    for _ in range(50):
        text, model = commented_file(rng)
        file, edits = data_of(text), []
        for _ in range(6):
            edits += any_edits(rng, edited(file, edits), removes=True)
        after = rewritten(text, edits)
        assert data_of(after) == edited(file, edits)
        assert after.startswith("# the file\n")
        for edit in edits:
            follow(edit, model)
        tables = [each for output in model["output"] for each in (output, *output["string"])]
        sections = [each for each in split_sections(after) if each.name.startswith("output")]
        for table, section in zip(tables, sections, strict=True):
            for comment in itertools.chain(*table["notes"].values()):
                assert (after.count(comment), comment in str(section)) == (1, True), (text, edits)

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
    """A text, its tables and its headings. A table's "notes" are by key ("": the header)."""
    lines, numbers, headings = ["# the file", ""], itertools.count(), []

    def note(notes, key):
        notes.setdefault(key, []).append(f"# note {next(numbers)} [x] 'y \"z.")
        return notes[key][-1]

    def table(header, keys):
        notes, indent = {}, rng.choice(["", "  ", "\t"])
        if header == "[[output]]" and rng.random() < 0.3:
            headings.append(f"# heading {next(numbers)}.")
            lines.extend(["", headings[-1], ""])
        lines.extend([""] * rng.randrange(3))
        lines.extend(indent + note(notes, "") for _ in range(rng.randrange(3)))
        lines.append(f"{indent}{rng.choice([header, header.upper()])} {note(notes, '')}")
        for key in keys:
            lines.extend(indent + note(notes, key) for _ in range(rng.randrange(3)))
            value = {"name": "'a # [[output]]'", "pixels": "3", "gamma": "2.0"}.get(key)
            value = value or f"[\n  9, {note(notes, key)}\n  9, 9,\n]"
            spelling = rng.choice([key, key.title(), f'"{key}"'])
            beside = note(notes, key) if rng.randrange(2) else ""
            lines.append(f"{indent}{spelling}{rng.choice(['=', ' = '])}{value} {beside}")
        return {"notes": notes, "string": []}

    outputs = []
    for _ in range(rng.randint(1, 4)):
        outputs.append(table("[[output]]", rng.sample(list(VALUES), rng.randrange(4))))
        for _ in range(rng.randrange(3)):
            outputs[-1]["string"].append(table("[[output.string]]", rng.sample(list(VALUES), 2)))
    return "\n".join(lines) + rng.choice(["", "\n"]), {"output": outputs}, headings


def follow(edit, model):
    *way, last = edit.place
    if way == ["server"]:
        return
    holder = functools.reduce(operator.getitem, way, model)
    if edit.action == "append":
        holder.append({"notes": {}, "string": []})
    elif edit.action == "move":
        holder.insert(edit.value, holder.pop(last))
    elif edit.action == "remove" and isinstance(last, int):
        holder.pop(last)


def listing_its_string(rng, file, model):
    """As the page turns an output into one that lists its strings. The keys' notes go along."""
    outputs = as_data(file)["output"]
    index = rng.randrange(len(outputs))
    if "string" in outputs[index] or "pixels" not in outputs[index]:
        return []
    notes = model["output"][index]["notes"]
    heir = {"notes": {"pixels": notes.pop("pixels", [])}, "string": []}
    model["output"][index]["string"].append(heir)
    steps = [
        list(edits_for(("output", index, "pixels"), None)),
        list(edits_for(("output", index, "string", 0), {"pixels": outputs[index]["pixels"]})),
    ]
    rng.shuffle(steps)
    return list(itertools.chain(*steps))


def owners(text):
    """For each note, the number of its table and its key, as a reader of the text would tell."""
    found, waiting, table, open_key = {}, [], -1, None
    for line in text.split("\n"):
        notes = re.findall(r"# note \d+ ", line)
        key = re.match(r"""\s*(?:# unset: )?"?(\w+)"?\s*=""", line)
        if re.match(r"\s*\[\[output", line, re.IGNORECASE):
            table, owner = table + 1, ""
        elif key or open_key:
            owner = key[1].lower() if key else open_key
            is_open = line.rstrip().endswith("[") or (open_key and not line.startswith("]"))
            open_key = owner if is_open else None
        elif line.strip().startswith("#"):
            waiting += notes
            continue
        else:
            assert not waiting, f"{waiting} head nothing in {text}"
            continue
        found |= dict.fromkeys(waiting + notes, (table, owner))
        waiting = []
    assert not waiting
    return found


@pytest.mark.parametrize("seed", range(4))
def test_each_comment_stays_with_its_key_or_table_and_goes_only_with_its_table(seed):
    rng = random.Random(seed)
    for _ in range(40):
        text, model, headings = commented_file(rng)
        for _save in range(3):
            file, edits = data_of(text), []
            for _ in range(4):
                edits += (more := any_edits(rng, edited(file, edits), removes=True))
                for edit in more:
                    follow(edit, model)
            # By itself, since each later edit of its keys would need a model of the hand-down.
            if not any(edit.action == "append" and "string" in edit.place for edit in edits):
                edits += listing_its_string(rng, edited(file, edits), model)
            before, text = text, rewritten(text, edits)
            assert data_of(text) == edited(file, edits)
            assert text.startswith("# the file\n")
            assert re.findall("# heading.*", text) == headings
            tables = [each for output in model["output"] for each in (output, *output["string"])]
            expected = {
                note[: note.index("[")]: (number, key)
                for number, table in enumerate(tables)
                for key, notes in table["notes"].items()
                for note in notes
            }
            assert owners(text) == expected, (before, edits, text)


def test_a_value_that_is_cleared_and_typed_again_leaves_the_file_as_it_was():
    text = "[[output]]\n# measured\ngamma = 2.2  # at night\npixels = 1\n"
    cleared = rewritten(text, edits_for(("output", 0, "gamma"), None))
    assert cleared == text.replace("gamma", "# unset: gamma")
    assert rewritten(cleared, edits_for(("output", 0, "gamma"), 2.2)) == text


def test_a_key_that_the_user_commented_out_is_left_alone():
    text = "[[output]]\n# gamma = 1.8  # the old strip\npixels = 1\n"
    assert rewritten(text, edits_for(("output", 0, "gamma"), 2.2)) == f"{text}gamma = 2.2\n"

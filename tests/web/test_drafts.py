"""What an edit brings with it, and what it may never do, without a running server."""

import tomllib

import msgspec
import pytest

from pixelport.config.layout import parse_layout
from pixelport.config.load import load_plan
from pixelport.config.problems import ConfigError
from pixelport.errors import InputError, RunError
from pixelport.web.drafts import EditRequest, current_config, edited_draft

RIG = """
[[supply]]
name = "psu"
volts = 5

[[output]]
name = "roof"
part = "WS2812C"
supply = "PSU"  # the big one
  [[output.string]]
  name = "left"
  pixels = 3
  positions = [[0, 0], [10, 0], [10, 10]]
  [[output.string]]
  name = "right"
  pixels = 2
  supply = "psu"

[[output]]
name = "gate"
pixels = 2

[[output]]
name = "tree"
pixels = 4
"""
HAT = '[server]\nhat = "PiHat"\n'
ON_PORT = {"driver": "dpi", "port": 2, "part": "WS2811", "pixels": 5}
LAYOUT = "output,string,pixel,x,y\n" + "".join(
    f"{output},{string},{n + 1},{n * 4},7\n"
    for output, string in (("roof", "right"), ("gate", "gate"))
    for n in range(2)
)


@pytest.fixture
def edit(tmp_path):
    def make(config, *changes, **keys):
        (tmp_path / "config.toml").write_text(config)
        current = current_config(load_plan(tmp_path / "config.toml"))
        edits = [c if isinstance(c, dict) else {"path": c[0], "value": c[1]} for c in changes]
        body = {"revision": current.snapshot.revision, "edits": edits, **keys}
        given = {key: value for key, value in body.items() if value is not None}
        return edited_draft(current, msgspec.convert(given, EditRequest))

    return make


def refused(edit, *words, **keys):
    with pytest.raises(ConfigError) as caught:
        edit(*words, **keys)
    return [(problem.key, problem.text) for problem in caught.value.problems]


def sizes(draft):
    return {output.name: output.chain.pixels for output in draft.plan.outputs}


def test_an_edit_for_an_older_version_of_a_valid_file_is_refused(edit):
    with pytest.raises(RunError, match="has changed since it was read"):
        edit(RIG, revision="older")


def test_a_name_finds_its_table_through_removals_moves_and_renames(edit):
    draft = edit(
        RIG,
        (["output", "roof"], None),
        {"path": ["output", "tree"], "move_to": 0},
        (["output", "gate", "name"], "tree"),
        (["output", "tree", "name"], "gate"),
        (["output", "tree", "pixels"], 9),
    )
    assert list(sizes(draft).items()) == [("gate", 9), ("tree", 2)]


def test_a_name_needs_no_revision_and_an_index_does(edit):
    by_name = (["output", "roof", "string", "right", "pixels"], 7)
    assert sizes(edit(RIG, by_name, (["output", 3], {"pixels": 1}), revision=None))["roof"] == 10
    for change in ((["output", 1], None), {"path": ["output", "gate"], "move_to": 0}):
        with pytest.raises(InputError, match="needs the `revision`"):
            edit(RIG, change, revision=None)


def test_a_name_that_means_no_table_or_two_is_refused(edit):
    assert "did you mean" in refused(edit, RIG, (["output", "rof"], None))[0][1]
    assert "none is named" in refused(edit, RIG, *[(["output", "gate"], None)] * 2)[0][1]
    twice = RIG.replace('"right"', '"left"')
    assert "several" in refused(edit, twice, (["output", 0, "string", "left"], None))[0][1]


def test_references_follow_a_new_name(edit):
    text = edit(RIG, (["supply", 0, "name"], "big")).snapshot.text
    assert text == RIG.replace('"psu"', '"big"').replace('"PSU"', '"big"')
    own = '[[part]]\nname = "mine"\n[[part]]\nname = "b"\nlike = "mine"\n'
    file = edit(own + '[[output]]\npart = "mine"\npixels = 1', (["part", 0, "name"], "a")).plan.file
    assert (file.part[1].like, file.output[0].part) == ("a", "a")


def test_a_zone_follows_its_outputs_strings_and_look(edit):
    zone = '[[zone]]\nname = "z"\noutputs = ["gate"]\nstrings = ["left", "tree"]\nlook = "Warm"\n'
    config = RIG + zone + '[[look]]\nname = "warm"\ncolor = "FF9040"\n'
    tables = (["output", 1], ["output", 0, "string", 0], ["output", 2], ["look", 0])
    edits = [([*table, "name"], name) for table, name in zip(tables, "abcd", strict=True)]
    (zone,) = edit(config, *edits).plan.file.zone
    assert (zone.outputs, zone.strings, zone.look) == (("a",), ("b", "c"), "d")


def test_a_look_names_a_sequence_only_inside_the_playback_folder(edit, tmp_path):
    config = '[playback]\nfolder = "shows"\n' + RIG
    plan = edit(config, (["look", 0], {"name": "a", "sequence": "a.fseq"})).plan
    assert plan.looks[0].sequence == tmp_path / "shows/a.fseq"
    problems = refused(edit, config, (["look", 0], {"name": "a", "sequence": "../a.fseq"}))
    assert [key for key, _ in problems] == ["look[1].sequence"]


def test_a_reference_that_an_edit_sets_stays_as_set(edit):
    draft = edit(
        RIG,
        (["supply", 0, "name"], "old"),
        (["supply", 1], {"name": "psu", "volts": 5}),
        (["output", 0, "string", 1, "supply"], "psu"),
    )
    assert [string.supply for string in draft.plan.outputs[0].chain.strings] == ["old", "psu"]


def test_a_missing_or_taken_name_is_one_error_where_it_was_typed(edit):
    for path, name, key in (
        (["supply", 0, "name"], None, "supply[1].name"),
        (["output", 0, "name"], "tree", "output[1].name"),
        (["output", 0, "string", 0, "name"], "right", "output[1].string[1].name"),
        (["output", 0, "string", 1, "name"], "gate", "output[1].string[2].name"),
    ):
        assert [each for each, _ in refused(edit, RIG, (path, name))] == [key]


def test_strings_that_already_share_a_name_can_still_be_edited(edit):
    twice = RIG.replace('"right"', '"left"')
    assert sizes(edit(twice, (["output", 0, "string", 1, "pixels"], 1)))["roof"] == 4


@pytest.mark.parametrize(
    ("key", "value", "positions"),
    [
        ("pixels", 5, [[0, 0], [5, 0], [10, 0], [10, 5], [10, 10]]),
        ("group", 2, [[0, 0], [10, 10]]),
        ("pixels", 20_000, None),
    ],
)
def test_a_shape_is_fitted_or_dropped(edit, key, value, positions):
    text = edit(RIG, (["output", 0, "string", 0, key], value)).snapshot.text
    assert tomllib.loads(text)["output"][0]["string"][0].get("positions") == positions


def test_a_comma_is_a_decimal_sign_unless_it_could_part_thousands(edit):
    draft = edit(
        RIG,
        (["output", 1, "gamma"], "2,4"),
        (["output", 1, "pixels"], "1,200"),
        (["server", "location"], ["51,5", "-0,125"]),
    )
    assert "pixels = 1200\ngamma = 2.4\n" in draft.snapshot.text
    assert draft.plan.server.location == (51.5, -0.125)
    assert refused(edit, RIG, (["supply", 0, "amps"], "1,200"))[0][0] == "supply[1].amps"


def test_positions_that_an_edit_gives_must_fit(edit):
    path = ["output", 0, "string", 0, "positions"]
    assert refused(edit, RIG, (path, [[1, 1]]))[0][0] == "output[1].string[1].positions"


def test_the_layout_file_follows_names_lengths_and_removals(edit, tmp_path):
    (tmp_path / "layout.csv").write_text(LAYOUT)
    config = '[server]\nlayout = "layout.csv"\n' + RIG

    def places(*changes):
        draft = edit(config, *changes)
        assert not [each for each in draft.plan.warnings if "layout.csv" in each]
        return draft.layout and {k: [*v] for k, v in parse_layout(draft.layout()).items()}

    line = [(0, 7), (4, 7)]
    assert places((["output", 2, "pixels"], 1)) is None
    assert places((["output", 1], None)) == {("roof", "right"): line}
    assert places((["output", 0, "name"], "top"), (["output", 1, "pixels"], 3)) == {
        ("top", "right"): line,
        ("gate", "gate"): [(0, 7), (2, 7), (4, 7)],
    }
    listed = [(["output", 1, "pixels"], None), (["output", 1, "string", 0], {"pixels": 2})]
    assert places(*listed)["gate", "gate-1"] == line


def test_the_ports_of_the_hat_are_offered_and_no_other_pin(edit):
    assert edit(HAT + RIG, (["output", 3], ON_PORT)).plan.outputs[3].settings.port == 2
    for config, more, reason in (
        (RIG, {}, "over the network"),
        (HAT + RIG, {"port": 3}, "has ports 1 to 2"),
        (HAT + RIG, {"port": None, "gpio": 4}, "over the network"),
        (HAT + RIG, {"device": "/dev/null"}, "over the network"),
        (HAT + RIG, {"driver": "rpi", "port": None}, "over the network"),
    ):
        assert reason in refused(edit, config, (["output", 3], ON_PORT | more))[0][1]
    assert "over the network" in refused(edit, RIG, (["server", "hat"], "PiHat"))[0][1]


def test_sequences_are_named_only_inside_the_playback_folder(edit, tmp_path):
    folder = (["playback", "folder"], "sequences")
    plan = edit(RIG, folder, (["play", 0], {"files": ["a b.FSEQ"]})).plan
    assert plan.playback.programmes[0].files == (tmp_path / "sequences/a b.FSEQ",)
    assert "set folder" in refused(edit, RIG, (["play", 0], {"files": ["a.fseq"]}))[0][1]
    for name in ("../a.fseq", "/a.fseq", "x\\a.fseq", "C:a.fseq", "config.toml", ".a.fseq"):
        problems = refused(edit, RIG, folder, (["play", 0], {"files": ["a.fseq", name]}))
        assert [key for key, _ in problems] == ["play[1].files"]


def test_the_paths_that_the_file_has_can_be_put_in_another_order(edit):
    config = '[[play]]\nfiles = ["x/a.fseq", "x/b.fseq"]\n' + RIG
    draft = edit(config, (["play", 0, "files"], ["x/b.fseq", "x/a.fseq"]))
    assert draft.plan.file.play[0].files == ("x/b.fseq", "x/a.fseq")


def test_the_playback_folder_can_be_given_only_once_and_by_our_name(edit):
    playing = '[[play]]\nfiles = ["a.fseq"]\n' + RIG
    assert edit(playing, (["playback", "folder"], ".")).plan.file.playback.folder == "."
    has_one = '[playback]\nfolder = "mine"\n' + RIG
    for config, value in ((RIG, "x"), (RIG, "."), (has_one, "sequences"), (has_one, None)):
        assert refused(edit, config, (["playback", "folder"], value))[0][0] == "playback.folder"

import json

from tests.support.running import pixelport

PLAY = '[[play]]\nfiles = ["a.fseq", "b.fseq"]\nstart = "17:00"\n[[output]]\npixels = 1\n'


def check(folder, config):
    (folder / "config.toml").write_text(config)
    return json.loads(pixelport("check", "--json", cwd=folder).stdout)


def test_check_warns_of_a_missing_sequence_and_says_what_a_lost_sender_leaves(tmp_path):
    (tmp_path / "a.fseq").touch()
    said = check(tmp_path, PLAY)
    assert ["b.fseq is missing" in each for each in said["warnings"]] == [True]
    assert ['set on_loss = "black"' in each for each in said["notes"]] == [True]
    (tmp_path / "b.fseq").touch()
    said = check(tmp_path, PLAY + 'on_loss = "black"')
    assert said["warnings"] == said["notes"] == []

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


def test_on_loss_is_not_advised_where_a_zone_would_overrule_it(tmp_path):
    zone = '[[look]]\nname = "warm"\ncolor = "FF9040"\n[[zone]]\nname = "z"\noutputs = ["a"]\n'
    config = f'{PLAY}name = "a"\n{zone}'
    assert len(check(tmp_path, config)["notes"]) == 1
    assert check(tmp_path, config + 'look = "warm"\n')["notes"] == []

"""A missing sender and a backup that has taken over, on a clock that the test turns."""

from dataclasses import replace

import pytest

from pixelport.diagnostics.backups import HANDED_OVER_S, Backups
from pixelport.diagnostics.expected import ExpectedSenders
from pixelport.server.severity import severity_of
from tests.diagnostics.test_advice import ARTNET, DDP, OUTPUT, Sender, Show, configs
from tests.support.packets import e131
from tests.support.rig import HERE, THERE

MAIN = Sender(options=(("priority", 150), ("cid", b"M"), ("name", "main")), fps=10)
BACKUP = Sender(address=THERE, options=(("cid", b"B"), ("name", "spare")), level=9, fps=10)
EXPECTED = '[[input]]\nprotocol = "e131"\nexpect = true\n'


class Watched(Show):
    def __init__(self, config):
        super().__init__(config)
        self.expected, self.backups, self.history = ExpectedSenders(), Backups(), []
        usual = self.rig.findings

        def look(fps=40):
            rig, found = self.rig, usual(fps)
            alarms = (
                *self.expected.findings(rig.receiver, rig.plan, rig.now),
                *self.backups.findings(rig.receiver, rig.now),
            )
            self.history.append(found | {each.code: each.text for each in alarms})
            return self.history[-1]

        self.rig.findings = look

    def silence(self, seconds):
        for _ in range(2 * seconds):
            self.rig.wait(0.5)
            found = self.rig.findings()
        return found

    def goodbye(self):
        self.frame += 1
        options = dict(MAIN.options)
        self.rig.send(*(e131([], u, self.frame, options=0x40, **options) for u in (1, 2)))


@pytest.mark.parametrize("sender", [Sender(), ARTNET, DDP], ids=lambda each: each.protocol)
def test_an_expected_sender_is_missed_and_either_fix_ends_that(sender):
    for config in configs(sender.protocol, "expect = true"):
        show = Watched(config)
        assert show.silence(4) == {}
        text = show.silence(1)["source-missing"]
        assert "none has been heard" in text and f" {sender.first} to port " in text
        show.assert_right(replace(sender, fps=10))
        text = show.silence(15)["source-missing"]
        assert f"from {HERE}" in text and "has stopped" in text
        show.rig.reload(config.replace("pixels = 300", "pixels = 299"))
        assert "source-missing" in show.rig.findings()
        show.follow(text)
        assert show.silence(10) == {}


def test_silence_is_no_fault_unless_a_sender_is_expected():
    show = Watched(OUTPUT)
    show.run(MAIN, BACKUP)
    assert show.silence(20) == {}
    assert not any("backup-active" in look for look in show.history)


def test_each_desk_can_be_expected_by_an_input_of_its_own():
    inputs = "".join(f'{EXPECTED}allow = ["{each}"]\n' for each in (HERE, THERE))
    show = Watched(inputs + OUTPUT)
    assert "input 2 expects" in show.run(MAIN, seconds=6)["source-missing"]
    assert list(show.run(MAIN, BACKUP)) == ["source-outranked"]


def test_a_healthy_backup_becomes_a_fault_with_no_gap_and_until_the_desk_is_back():
    show = Watched(OUTPUT)
    (code,) = show.run(MAIN, BACKUP)
    assert severity_of(code) == "info"
    text = show.run(BACKUP, seconds=30)["backup-active"]
    assert text.index('"main"') < text.index("is lost") < text.index('"spare"')
    assert show.rig.wire == BACKUP.levels() and all(show.history)
    show.rig.reload(OUTPUT + '[[input]]\nprotocol = "e131"\n')
    assert list(show.run(BACKUP)) == ["backup-active"]
    restarted = replace(MAIN, options=(("priority", 150), ("cid", b"N")))
    assert list(show.run(restarted, BACKUP)) == ["source-outranked"]


def test_a_desk_that_is_gone_for_good_can_be_accepted():
    show = Watched(OUTPUT)
    show.run(MAIN, BACKUP)
    assert "reload the config unchanged" in show.run(BACKUP)["backup-active"]
    show.backups.accept()
    show.assert_right(BACKUP)


@pytest.mark.parametrize(("inputs", "code"), [("", "handed-over"), (EXPECTED, "backup-active")])
def test_a_goodbye_is_a_fault_only_where_the_desk_is_expected(inputs, code):
    show = Watched(inputs + OUTPUT)
    show.run(MAIN, BACKUP)
    show.goodbye()
    assert list(show.run(BACKUP)) == [code]
    later = show.backups.findings(show.rig.receiver, show.rig.now + HANDED_OVER_S)
    assert [each.code for each in later] == ["backup-active"] * bool(inputs)


def test_a_desk_that_lowers_its_priority_is_not_lost():
    show = Watched(OUTPUT)
    show.run(MAIN, BACKUP)
    lowered = replace(MAIN, options=(*MAIN.options, ("priority", 50)))
    assert list(show.run(lowered, BACKUP)) == ["source-outranked"]
    assert not any("backup-active" in look for look in show.history)


def test_a_second_backup_lies_under_the_first_and_is_no_second_fault():
    third = Sender(address="10.0.0.3", options=(("priority", 50), ("cid", b"C")), fps=10)
    show = Watched(OUTPUT)
    show.run(MAIN, BACKUP, third)
    show.run(BACKUP, third)
    found = list(show.backups.findings(show.rig.receiver, show.rig.now))
    assert [(each.code, '"spare"' in each.key) for each in found] == [("backup-active", True)]

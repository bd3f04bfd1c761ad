"""Severities, and the events that notices leave behind."""

import re

from pixelport.server.events import KEPT
from pixelport.server.notices import Notices
from pixelport.server.severity import SEVERITY_OF
from tests.support.needs import ROOT


def test_the_docs_give_each_code_the_severity_of_the_table():
    documented = {}
    text = (ROOT / "docs/notices.md").read_text()
    for table in re.findall(r"^\| Code \|.*\n.*\n((?:\|.*\n)+)", text, re.MULTILINE):
        for row in table.splitlines():
            codes, severity = row.split(" | ")[:2]
            documented |= dict.fromkeys(re.findall(r"`(.+?)`", codes), severity)
    assert documented == SEVERITY_OF


def test_each_code_of_the_table_is_posted_somewhere():
    files = (path for path in (ROOT / "pixelport").rglob("*.py") if path.name != "severity.py")
    source = "".join(path.read_text() for path in files)
    assert [code for code in SEVERITY_OF if f'"{code}"' not in source] == []


def test_a_watcher_hears_of_a_start_and_an_end_once_and_sees_the_new_state():
    notices, heard = Notices(), []
    notices.events.watch("me", lambda e: heard.append((e.change, e.text, len(notices.faults()))))
    notices.post("output-failing", "roof", "gone", until=2)
    notices.post("output-failing", "roof", "still gone", until=3)
    notices.expire(2.5)
    notices.expire(3)
    notices.clear("output-failing", "roof")
    notices.events.unwatch("me")
    notices.note("reloaded", "unheard")
    assert heard == [("started", "gone", 1), ("ended", "still gone", 0)]


def test_a_healthy_backup_is_no_fault():
    notices = Notices()
    notices.post("source-outranked", "backup", "it lies under the desk")
    assert notices.current() and not notices.faults()


def test_events_are_bounded_and_hold_no_secret():
    notices = Notices()
    notices.keep_out(["hunter2"])
    for _ in range(KEPT + 10):
        notices.note("reloaded", "hunter2 " + "x" * 5000)
    events = notices.events.after()
    assert [event.number for event in events] == list(range(11, KEPT + 11))
    assert all("hunter2" not in event.text and len(event.text) <= 1000 for event in events)
    assert notices.events.after(KEPT + 9) == events[-1:]


def test_a_healthy_backup_is_no_warning_in_the_log(caplog):
    notices = Notices()
    with caplog.at_level("INFO", "pixelport"):
        notices.post("source-outranked", "backup", "it lies under the desk")
        notices.post("sources-fighting", "", "two drive one channel")
    assert [record.levelname for record in caplog.records] == ["INFO", "WARNING"]

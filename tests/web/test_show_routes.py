"""The routes for the playback folder and the schedule."""

import socket
from datetime import datetime
from urllib.parse import quote, urlsplit

from pixelport.config.load import parse_plan
from pixelport.playback.calendar import describe_calendar
from tests.shows.makers import fseq_bytes
from tests.support.running import wait_for

SNOW = fseq_bytes([bytes([7] * 24)] * 40, media="C:\\Music\\Let It Snow.mp3")


def test_files_are_stored_listed_played_and_deleted(show, tmp_path):
    server = show(
        '[playback]\nfolder = "media"\n[[play]]\nplaylist = "eve"\ndates = ["2001-01-01"]\n'
    )
    name = "snow {1} 50% #2?.fseq"

    def listed(*keys):
        files = server.ask("GET", "/api/files").json["files"]
        return [[each[key] for key in keys] for each in files]

    assert listed() == []
    answer = server.ask("PUT", f"/api/files/{quote(name)}", SNOW)
    assert answer.json == {"name": name, "bytes": len(SNOW), "fault": None}
    assert listed("name", "duration_s", "missing_song") == [[name, 1, "Let It Snow.mp3"]]
    server.ask("PUT", "/api/files/let%20it%20snow.ogg", b"OggS")
    server.ask("PUT", "/api/files/eve.json", {"mainPlaylist": [{"sequenceName": name}]})
    (tmp_path / "media" / "ledmap.json").write_text('{"map": [0]}')
    assert listed("kind", "song", "scheduled") == [
        ["playlist", None, True],
        ["song", None, False],
        ["sequence", "let it snow.ogg", True],
    ]
    # A damaged copy does not take the place of one that plays.
    assert server.ask("PUT", f"/api/files/{quote(name)}", SNOW[:50]).status == 422
    assert "cut.fseq" in server.ask("PUT", "/api/files/cut.fseq", SNOW[:50]).json["fault"]
    server.ask("PUT", "/api/playback", {"sequence": name, "loop": True})
    server.wait_frame("roof.bin", [7] * 12)
    assert len(server.ask("DELETE", f"/api/files/{quote(name)}").json["files"]) == 3
    assert not (tmp_path / "media" / name).exists()
    assert server.stop() == 0


def test_a_wrong_or_broken_request_leaves_the_disk_as_it_was(show, tmp_path):
    folder = tmp_path / "media"
    folder.mkdir()
    (folder / "ledmap.json").write_text('{"map": [0]}')
    (tmp_path / "out.fseq").write_bytes(SNOW)
    server = show('[playback]\nfolder = "media"\n')
    for name in ("..%2Fout.fseq", "a/b.fseq", ".a.fseq", "config.toml", "ledmap.json", "%1B.wav"):
        for method in ("PUT", "DELETE"):
            assert server.ask(method, f"/api/files/{name}", SNOW).status == 422, (method, name)
    assert "is empty" in server.ask("PUT", "/api/files/a.wav", b"").json["error"]
    for week in ("x", "521", "", "1e1"):
        assert server.ask("GET", f"/api/schedule?week={week}").status == 400
    with socket.create_connection(("127.0.0.1", urlsplit(server.url).port), 5) as client:
        head = b"PUT /api/files/a.wav HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999\r\n\r\n"
        client.sendall(head + b"RIFF")
        wait_for(lambda: list(folder.glob(".*.part")))
    wait_for(lambda: [path.name for path in folder.iterdir()] == ["ledmap.json"])
    assert (tmp_path / "out.fseq").exists()
    assert server.stop() == 0


def test_the_calendar_gives_each_table_as_typed_and_as_understood(tmp_path):
    table = 'files = ["a.fseq"]\ndays = ["Weekends"]\nstart = "sunset - 0.30"\nend = "1:30 am"\n'
    text = f"[server]\nlocation = [51.5, -0.1]\n[[output]]\npixels = 1\n[[play]]\n{table}"
    plan, monday = parse_plan(text, tmp_path / "config.toml"), datetime(2026, 12, 21, 1)
    calendar = describe_calendar(plan, monday, week=1)
    (described,) = calendar["tables"]
    assert (described["keys"]["end"], described["days"]) == ("1:30 am", [5, 6])
    assert described["start"] == {"event": "sunset", "offset_s": -1800}
    assert described["end"] == {"event": None, "offset_s": 5400}
    assert described["missing"] == ["a.fseq"]
    assert [len(day["showings"]) for day in calendar["days"]] == [0, 0, 0, 0, 0, 1, 1]
    assert calendar["day_before"]["showings"][0]["end"].startswith("2026-12-28T01:30")

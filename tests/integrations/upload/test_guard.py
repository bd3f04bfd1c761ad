"""Who may upload, and which files. Every request goes to the test's own server, on loopback."""

import asyncio
import base64
import socket

import pytest

from pixelport.integrations.fpp.upload import guard
from pixelport.integrations.http.messages import Refusal
from tests.integrations.upload.rig import (
    ALLOW,
    BLANK,
    STRINGS,
    Rig,
    request,
    string,
    strings_body,
    until,
)

FOLDER = BLANK + '[playback]\nfolder = "."\n'
BODY = strings_body({1: [string("A", 1, 2)]})


def basic(password):
    return {"Authorization": "Basic " + base64.b64encode(f"anyone:{password}".encode()).decode()}


@pytest.fixture(autouse=True)
def short_pause(monkeypatch):
    monkeypatch.setattr(guard, "GUESS_PAUSE_S", 0.01)


async def test_every_request_must_pass_allow_and_the_password(start, caplog):
    rig = await start(fpp=f'{ALLOW}\npassword = "tinsel:é"')
    before, right = rig.path.read_bytes(), basic("tinsel:é")
    for method, path in [
        ("GET", "/"),
        ("GET", "/none"),
        ("POST", STRINGS),
        ("PATCH", "/api/file/music"),
    ]:
        assert (await rig.ask(method, path, BODY, source="127.0.0.2", **right)).status == 403
        for headers in ({}, basic("tinsel"), basic(""), {"Authorization": "Basic é"}):
            reply = await rig.ask(method, path, BODY, **headers)
            assert (reply.status, reply.headers["WWW-Authenticate"][:5]) == (401, "Basic")
    assert rig.path.read_bytes() == before
    assert "127.0.0.2 may not upload: it is not in `allow`" in rig.notices("upload-denied")
    assert (await rig.ask("POST", STRINGS, BODY, **right)).status == 200
    assert "127.0.0.1" not in rig.notices("upload-denied")
    name = {"Upload_Name": "tinsel:é.exe"}
    reply = await rig.ask("PATCH", "/api/file/music", **name, **right)
    assert "***.exe" in rig.notices("upload-refused")
    assert "tinsel" not in caplog.text + reply.body.decode()


async def test_web_pages_and_other_hosts_are_refused(start):
    rig = await start(server='name = "Yard"')
    for headers in (
        *({"Origin": each} for each in ("http://127.0.0.1", "null", "")),
        {"Sec_Fetch_Site": "cross-site"},
        *({"Host": each} for each in ("example.com", "yard.example.com", "127.0.0.9", "")),
    ):
        assert (await rig.ask("POST", STRINGS, BODY, **headers)).status == 403, headers
    for host in (
        f"127.0.0.1:{rig.port}",
        "localhost",
        "YARD.local.",
        socket.gethostname().split(".")[0],
    ):
        assert (await rig.ask("GET", "/", Host=host)).status == 200, host


async def test_guesses_wait_for_each_other_but_a_known_sender_does_not(monkeypatch):
    monkeypatch.setattr(guard, "GUESS_PAUSE_S", 3600)
    passwords = guard.Passwords()
    await passwords.check(basic("right"), "right", "known")
    tries = ["wrong", *["right"] * guard.MAX_WAITING]
    tasks = [
        asyncio.create_task(passwords.check(basic(t), "right", f"{n}")) for n, t in enumerate(tries)
    ]
    await asyncio.sleep(0.05)
    assert [task.done() for task in tasks] == [False] * guard.MAX_WAITING + [True]
    assert isinstance(tasks[-1].exception(), Refusal)
    await passwords.check(basic("right"), "right", "known")
    for task in tasks:
        task.cancel()


async def test_a_reload_changes_the_guard_and_closes_the_port(start):
    rig = await start()
    text = rig.path.read_text()
    rig.path.write_text(text.replace(ALLOW, 'password = "tinsel"'))
    await rig.server.reload()
    assert (await rig.ask("GET", "/")).status == 401
    rig.path.write_text(text.replace(f'listen = "127.0.0.1:{rig.port}"', ""))
    await rig.server.reload()
    with pytest.raises(ConnectionRefusedError):
        await rig.ask("GET", "/")


async def test_a_busy_port_is_a_notice_until_it_is_free(tmp_path):
    rig = Rig(tmp_path)
    with socket.create_server(("127.0.0.1", rig.port)) as other:
        async with rig.server:
            assert "already in use" in rig.notices("upload-port")
            other.close()
            await until(lambda: not rig.notices("upload-port"))
            assert (await rig.ask("GET", "/")).status == 200


async def test_a_name_reaches_no_other_file(start):
    rig = await start(FOLDER)
    (rig.folder / "ledmap.json").write_text('{"map": [0]}')
    before = {path: path.read_bytes() for path in rig.folder.iterdir()}
    for name in ("../a.wav", f"{rig.folder}/a.wav", "..\\a.wav", "config.toml", "a.fseq", ""):
        assert (await rig.put_file(name, b"x")).status == 422, name
    assert (await rig.put_file("a.eseq", b"x", "effects")).status == 422
    for name in ("ledmap", "..%2Fa", "%00"):
        path = f"/api/playlist/{name}"
        assert (await rig.ask("POST", path, b'{"mainPlaylist": []}')).status == 422, name
        assert (await rig.ask("GET", path)).status == 404, name
    assert (await rig.ask("GET", "/api/media/config.toml/meta")).status == 404
    assert {path: path.read_bytes() for path in rig.folder.iterdir()} == before
    assert "'ledmap.json' was refused" in rig.notices("upload-refused")


async def test_a_file_comes_in_pieces_under_a_name_from_windows(start):
    rig = await start(FOLDER)
    name = "Noël.mp3".encode("cp1252").decode(errors="surrogateescape")
    assert (await rig.put_file(name, b"abc", length=5)).body == b"3"
    assert (await rig.ask("GET", "/api/media/No%C3%ABl.mp3/meta")).status == 404
    assert (await rig.put_file(name, b"de", length=5, offset=2)).status == 409
    assert (await rig.put_file(name, b"de", length=5, offset=3)).body == b"5"
    assert (rig.folder / "Noël.mp3").read_bytes() == b"abcde"
    assert rig.notices("upload-refused") == ""
    assert (await rig.put_file("a.mp3", b"abc", length=2)).status == 413
    assert (await rig.put_file("a.mp3", b"abc", length="-3")).status == 400


async def test_a_stop_leaves_no_half_file(start):
    rig = await start(FOLDER)
    await rig.put_file("a.mp3", b"abc", length=5)
    await rig.server.stop()
    assert [path.name for path in rig.folder.iterdir()] == ["config.toml"]


async def test_a_sender_that_hangs_up_leaves_no_half_file(start):
    rig = await start(FOLDER)
    headers = {"Upload_Name": "a.mp3", "Upload_Offset": 0, "Upload_Length": 9, "Content_Length": 9}
    _, writer = await asyncio.open_connection("127.0.0.1", rig.port)
    writer.write(request("PATCH", "/api/file/music", b"abc", **headers))
    await until(lambda: list(rig.folder.glob(".*.part")))
    writer.close()
    await until(lambda: "cut off" in rig.notices("upload-refused"))
    assert [path.name for path in rig.folder.iterdir()] == ["config.toml"]

import socket
from contextlib import ExitStack
from urllib.parse import urlsplit

import aiohttp
import pytest

from pixelport.integrations.http.connections import MAX_CONNECTIONS
from pixelport.integrations.http.messages import MAX_BODY_BYTES
from pixelport.web.api import ROUTES
from pixelport.web.guard import RESPONSE_HEADERS
from pixelport.web.preview import MAX_VIEWERS
from tests.support.running import pixelport

TOKEN = "open-sesame"
LOCKED = f'[web]\nlisten = "127.0.0.1:0"\ntoken = "{TOKEN}"\n'
PRIVATE = [(route.method, route.path) for route in ROUTES if not route.public]
# How these refuse a request that is let in, while nothing plays and no name is known.
PAST_THE_GUARD = {
    "/api/playback/skip": 409,
    "/api/schedule/resume": 409,
    "/api/zones/": 404,
    "/api/looks/": 422,
    "/api/files/": 422,
    "/api/restore": 422,
    "/api/backup/before-restore": 404,
}


def test_beyond_loopback_it_refuses_to_start_without_a_token(tmp_path):
    (tmp_path / "config.toml").write_text('[web]\nlisten = "0.0.0.0:8080"\n[[output]]\npixels = 1')
    result = pixelport("run", cwd=tmp_path)
    assert (result.returncode, "secrets.token_urlsafe()" in result.stderr) == (2, True)


def test_with_a_token_only_the_page_and_healthz_are_open(show):
    server = show(LOCKED)
    for route in ("/", "/static/main.js", "/healthz"):
        assert server.ask("GET", route).status == 200
    for method, route in PRIVATE:
        for headers in ({}, {"Authorization": "Bearer open"}, {"Authorization": f"Basic {TOKEN}"}):
            assert server.ask(method, route, **headers).status == 401
        answer = server.ask(method, route, Authorization=f"Bearer {TOKEN}", Host="porch.local")
        refusal = PAST_THE_GUARD.get(route.split("{")[0])
        assert answer.status in ((refusal, 400) if refusal else (200, 400)), (method, route)
        assert TOKEN not in answer.text
    assert TOKEN not in server.log
    assert pixelport("status", "--url", server.url, cwd=server.folder).returncode == 0
    assert pixelport("status", "--url", server.url, "--token", "open").returncode == 2


def test_another_site_can_neither_read_nor_change_anything(show):
    server = show()
    for headers in (
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Host": "localhost.other.example"},
    ):
        for method, route in PRIVATE:
            answer = server.ask(method, route, {"blackout": True}, **headers)
            assert answer.status == 403
            assert "Access-Control-Allow-Origin" not in answer.headers
    assert server.ask("GET", "/api/controls", Origin=server.url).json["blackout"] is False


async def test_the_websocket_checks_origin_token_and_number(show):
    server = show(LOCKED)
    bearer = {"Authorization": f"Bearer {TOKEN}"}
    async with aiohttp.ClientSession(server.url) as session:

        async def refusal(**options):
            with pytest.raises(aiohttp.WSServerHandshakeError) as caught:
                await session.ws_connect("/api/preview", **options)
            return caught.value.status

        assert await refusal() == 401
        assert await refusal(headers=bearer, origin="http://other.example") == 403
        held = [
            await session.ws_connect("/api/preview", headers=bearer) for _ in range(MAX_VIEWERS)
        ]
        assert await refusal(headers=bearer) == 429
        assert await held[0].receive_bytes()


def test_no_request_names_a_file(show, tmp_path):
    server = show('[playback]\nfolder = "sequences"\n')
    (tmp_path / "outside.fseq").write_bytes(b"PSEQ")
    for route in (
        "/static/../api.py",
        "/static/%2e%2e/openapi.json",
        f"/static/{tmp_path}/roof.bin",
    ):
        assert server.ask("GET", route).status == 404
    answer = server.ask("PUT", "/api/playback", {"sequence": "../outside.fseq"})
    assert "there is no sequence" in answer.json["error"]


def test_an_edit_cannot_choose_a_file_a_device_or_the_token(show, tmp_path):
    server = show()
    before, target = (tmp_path / "config.toml").read_bytes(), str(tmp_path / "chosen")
    revision = server.ask("GET", "/api/config").json["revision"]
    for path, value in (
        (["output", 0, "path"], target),
        (["output", 0, "PATH"], target),
        (["output", 2], {"driver": "file", "path": target, "pixels": 1}),
        (["output", 2], {"driver": "serial", "device": target, "pixels": 1}),
        (["output", 2], {"driver": "SPI", "part": "WS2812C", "pixels": 1}),
        (["output", 1, "ledmap"], target),
        (["output", 1, "name"], f'x"\npath = "{target}'),
        (["output"], [{"driver": "file", "path": target, "pixels": 1}]),
        (["playback", "folder"], target),
        (["web", "token"], "mine"),
    ):
        edit = {"revision": revision, "edits": [{"path": path, "value": value}]}
        assert server.ask("PATCH", "/api/config", edit).status == 422, path
    assert (tmp_path / "config.toml").read_bytes() == before
    assert not (tmp_path / "chosen").exists()


def test_bodies_and_connections_are_limited(show):
    server = show()
    assert server.ask("PATCH", "/api/controls", b" " * (MAX_BODY_BYTES + 1)).status == 413
    address = ("127.0.0.1", urlsplit(server.url).port)
    with ExitStack() as stack:
        idle = [
            stack.enter_context(socket.create_connection(address, timeout=5))
            for _ in range(MAX_CONNECTIONS + 10)
        ]
        assert server.ask("GET", "/healthz").status == 200
        assert idle[0].recv(1) == b""
        idle[-1].sendall(b"not http\r\n\r\n")
        assert b" 400 " in idle[-1].recv(100)
        assert server.stop() == 0


def test_every_kind_of_answer_has_the_headers_and_every_refusal_is_json(show):
    server, bearer = show(LOCKED), {"Authorization": f"Bearer {TOKEN}"}
    for method, route, headers, status, kind in (
        ("GET", "/", {}, 200, "text/html; charset=utf-8"),
        ("HEAD", "/static/main.js", {}, 200, "text/javascript; charset=utf-8"),
        ("GET", "/api/status", bearer, 200, "application/json"),
        ("GET", "/static/absent.js", {}, 404, "application/json"),
        ("GET", "/static/", {}, 404, "application/json"),
        ("POST", "/healthz", {}, 405, "application/json"),
        ("POST", "/api/status", {}, 401, "application/json"),
        ("GET", "/api/nothing", {}, 401, "application/json"),
        ("GET", "/api/nothing", bearer, 404, "application/json"),
    ):
        answer = server.ask(method, route, **headers)
        assert (answer.status, answer.headers["Content-Type"]) == (status, kind), route
        assert {name: answer.headers[name] for name in RESPONSE_HEADERS} == RESPONSE_HEADERS
    assert server.ask("PUT", "/api/controls", **bearer).headers["Allow"] == "GET, PATCH, POST"


def test_a_body_is_invited_only_after_the_guard_and_the_limit(show):
    server, bearer = show(LOCKED), f"Authorization: Bearer {TOKEN}\r\n"
    for header, length, status in (("", 2, 401), (bearer, 10**6, 413), (bearer, 2, 100)):
        with socket.create_connection(("127.0.0.1", urlsplit(server.url).port), 5) as client:
            client.sendall(
                f"PATCH /api/controls HTTP/1.1\r\nHost: localhost\r\n{header}"
                f"Expect: 100-continue\r\nContent-Length: {length}\r\n\r\n".encode()
            )
            assert client.recv(12) == b"HTTP/1.1 %d" % status

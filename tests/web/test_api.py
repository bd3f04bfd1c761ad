import asyncio
import signal
import socket

import aiohttp
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.packets import e131, send
from tests.support.running import free_port, loopback_input, pixelport, wait_for
from tests.web.conftest import OUTPUTS


def test_explain_names_the_winner_and_follows_it_to_the_wire(show):
    server = show()
    backup = e131([255] * 24, cid=b"B", name="backup", priority=50)
    send(server.port, backup, e131([0] * 15 + [51, 102, 255]))
    server.wait_frame("sign.bin", bytes.fromhex("000000000000 28f60a3dffff" + "ff" * 12))
    told = server.ask("GET", "/api/explain?output=sign&pixel=2").json
    assert [
        (each["source"].split()[0], each["universe"], each["slot"], each["value"], each["why"])
        for each in told["channels"][0]["offers"]
    ] == [('"desk"', 1, 16, 51, "highest priority"), ('"backup"', 1, 16, 255, "lower priority")]
    assert [(step["name"], step["values"]["R"]) for step in told["steps"]] == [
        ("canvas", 51),
        ("depth", 51 * 257),
        ("gamma", 2621.4),
        ("rounding", 2621),
    ]
    assert (told["wire_offset"], bytes(told["wire_bytes"]).hex()) == (6, "28f60a3dffff")
    reversed_pixel = server.ask("GET", "/api/explain?output=roof&pixel=3").json
    assert (reversed_pixel["string"], reversed_pixel["channels"][0]["channel"]) == ("right", 10)


def test_the_status_and_explain_commands(show):
    server = show()
    send(server.port, e131([1, 2, 3], name="desk\x1b[2J"))
    server.wait_frame("roof.bin", [2, 1, 3] + [0] * 9)
    status = pixelport("status", "--url", server.url).stdout
    assert "desk\\x1b[2J  e131" in status
    assert "WS2816-2427" in status
    told = pixelport("explain", "roof", 1, "--url", server.url).stdout
    assert "universe 1 slot 2  priority 100  the only source" in told
    assert "Wire: 02 01 03 (GRB" in told
    for words, reason in ((("rof", 1), "did you mean roof?"), (("roof", 5), "use 1 to 4")):
        wrong = pixelport("explain", *words, "--url", server.url)
        assert (wrong.returncode, reason in wrong.stderr) == (2, True)
    server.stop()
    gone = pixelport("status", "--url", server.url)
    assert (gone.returncode, "start one with `pixelport run`" in gone.stderr) == (1, True)


def test_patterns_master_and_blackout_reach_the_wire(show):
    server = show()
    send(server.port, e131([100] * 12))
    right = {"kind": "solid", "output": "roof", "string": "right", "colour": "FF0000"}
    for change, frame in (
        ({"pattern": right}, [100] * 6 + [0, 255, 0] * 2),
        ({"pattern": right | {"kind": "order", "slot": 0}}, [100] * 6 + [255, 0, 0] * 2),
        ({"pattern": right | {"kind": "identify", "pixel": 2}}, [100] * 6 + [0, 0, 0, 0, 255, 0]),
        ({"pattern": None, "master": 0.5}, [50] * 12),
        ({"blackout": True}, [0] * 12),
        ({"blackout": False, "master": 1}, [100] * 12),
    ):
        assert server.ask("PATCH", "/api/controls", change).status == 200
        server.wait_frame("roof.bin", frame)


def test_a_pattern_keeps_to_the_power_budget(show):
    server = show(outputs=OUTPUTS.replace("amps = 20", "amps = 0.032"))  # idle, and half of white
    server.ask("PATCH", "/api/controls", {"pattern": {"kind": "solid"}})
    server.wait_frame("roof.bin", [127] * 12)
    assert max(max(frame) for frame in server.frames("roof.bin", 12)) == 127
    steps = server.ask("GET", "/api/explain?output=roof&pixel=1").json["steps"]
    assert [step["name"] for step in steps] == ["canvas", "test pattern", "rounding", "power limit"]


def test_wrong_requests_are_answered_in_words(show):
    server = show()
    for method, route, body, status, words in (
        ("PATCH", "/api/controls", b"{", 400, "not JSON"),
        ("PATCH", "/api/controls", b"\xff", 400, "not JSON"),
        ("PATCH", "/api/controls", {"master": 2}, 400, "master"),
        ("PATCH", "/api/controls", {"mastr": 1}, 400, "mastr"),
        ("PATCH", "/api/controls", {"pattern": {"kind": "solid", "colour": "red"}}, 422, "RRGGBB"),
        ("PATCH", "/api/controls", {"pattern": {"kind": "solid", "output": "x"}}, 422, "roof"),
        ("PATCH", "/api/config", b'{"edits":[{"value":' + b"[" * 100_000, 400, "nested"),
        ("PUT", "/api/playback", {"sequence": "a.fseq"}, 422, "[playback]"),
        ("GET", "/api/explain?output=roof&pixel=x", None, 400, "?output="),
        ("GET", "/api/nothing", None, 404, "openapi.json"),
        ("DELETE", "/api/status", None, 405, "GET"),
    ):
        answer = server.ask(method, route, body)
        assert (answer.status, words in answer.json["error"]) == (status, True), answer.text
    assert "error" not in server.log


def test_prometheus_reads_the_metrics_whatever_the_names(serve):
    port, name = free_port(), 'a"b\\c}'
    config = loopback_input("e131", port) + f"[[output]]\nname = '{name}'\npixels = 1\n"
    server = serve(config, "--demo")
    send(port, *(e131([255] * 3, seq=seq) for seq in (1, 2, 5)))
    wait_for(lambda: server.status()["outputs"][0]["delay_ms"]["max"])

    async def scrape():
        async with aiohttp.request("GET", f"{server.url}/metrics") as response:
            return await response.text()

    families = text_string_to_metric_families(asyncio.run(scrape()))
    found = {each.name.removeprefix("pixelport_"): each for f in families for each in f.samples}
    assert (found["packets_total"].value, found["packets_lost_total"].value) == (3, 2)
    assert found["output_amps"].labels == {"output": name}
    assert found["output_amps"].value == pytest.approx(0.0155)
    assert found["tick_lateness_seconds_count"].value == found["ticks_total"].value > 0
    assert found["output_delay_seconds_count"].value > 0


async def test_a_slow_viewer_skips_to_the_newest_picture(show):
    server = show()
    async with aiohttp.ClientSession(server.url) as session:
        viewer = await session.ws_connect("/api/preview")
        assert (await viewer.receive_bytes())[4:] == bytes(24)
        for level in range(1, 9):
            send(server.port, e131([level, 0, 0], seq=level))
            server.wait_frame("roof.bin", [0, level] + [0] * 10)
        seen = []
        while 8 not in seen:
            seen.append((await viewer.receive_bytes(timeout=5))[4])
            await viewer.send_str("next")
    assert len(seen) <= 3


def test_a_busy_web_port_does_not_stop_the_lights(show):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        server = show(f'[web]\nlisten = "127.0.0.1:{taken.getsockname()[1]}"\n')
        server.wait_log("the dashboard cannot listen")
        send(server.port, e131([5] * 12))
        server.wait_frame("roof.bin", [5] * 12)
    server.wait_log("Dashboard: http")
    assert server.status()["notices"] == []
    assert server.stop(signal.SIGINT) == 0


def test_the_webhook_is_neither_given_nor_edited(show):
    server = show(
        f'[alerts]\nwebhook = "http://127.0.0.1:{free_port(socket.SOCK_STREAM)}/s3cret"\n'
    )
    answer = server.ask("GET", "/api/config")
    assert "s3cret" not in answer.text and "alerts" not in answer.json["config"]
    edits = [{"path": ["alerts", "webhook"], "value": None}]
    body = {"revision": answer.json["revision"], "edits": edits}
    assert "cannot be edited" in server.ask("PATCH", "/api/config", body).json["error"]

"""The webhook: its rules on a clock that the test turns, and a real receiver on loopback."""

import asyncio
import json
import shutil
import ssl
import subprocess
import sys
from contextlib import asynccontextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pixelport
from pixelport.app import app_of
from pixelport.config.load import parse_plan
from pixelport.config.problems import ConfigError
from pixelport.integrations.webhook import outbox, post
from pixelport.server.notices import Notices
from tests.library.test_server import config, until
from tests.support.needs import need_program
from tests.support.running import free_port

FAULT = "output-failing"
SECRET = "s3cret-path"


class Desk:
    """Notices, an outbox, and a receiver that takes messages while it `is_up`."""

    def __init__(self):
        self.notices, self.outbox, self.now = Notices(), outbox.Outbox(), 0.0
        self.notices.events.watch(self, lambda event: self.outbox.add(event, self.now))
        self.is_up, self.tries, self.messages = True, [], []

    def wait(self, seconds):
        end = self.now + seconds
        while self.outbox.due_at <= end:
            self.now = max(self.now, self.outbox.due_at)
            if message := self.outbox.take(self.now, "porch", self.notices.current()):
                self.tries.append(self.now)
                if self.is_up:
                    self.messages.append(message)
                    self.outbox.delivered()
                else:
                    self.outbox.failed(self.now)
        self.now = end


def test_faults_of_one_moment_are_one_message():
    desk = Desk()
    for number in range(30):
        desk.notices.post(FAULT, str(number), "x" * 200)
    desk.wait(100)
    (message,) = desk.messages
    assert (message["faults"], len(message["changes"])) == (30, 30)
    assert message["text"].startswith("porch: 30 faults stand\n") and len(message["text"]) < 2000


def test_a_fault_that_comes_and_goes_all_night_is_a_message_a_minute_and_none_is_lost():
    desk = Desk()
    for _ in range(1800):
        desk.notices.post(FAULT, "roof", "gone")
        desk.wait(1)
        desk.notices.clear(FAULT, "roof")
        desk.wait(1)
    desk.wait(60)
    assert 60 <= len(desk.messages) <= outbox.BURST + 61
    changes = [each for message in desk.messages for each in message["changes"]]
    assert sum(each["times"] for each in changes) == 3600
    assert (changes[-1]["change"], desk.messages[-1]["faults"]) == ("ended", 0)


def test_a_dead_receiver_is_given_up_and_the_next_message_says_what_stands():
    desk = Desk()
    desk.is_up = False
    desk.notices.post(FAULT, "roof", "gone")
    desk.wait(86400)
    assert len(desk.tries) == 17 and 3600 < desk.tries[-1] < 3700
    desk.is_up = True
    desk.notices.post(FAULT, "gate", "gone too")
    desk.wait(1)
    assert [each["text"] for each in desk.messages[0]["standing"]] == ["gone", "gone too"]


@given(st.lists(st.tuples(st.integers(0, 5), st.booleans(), st.floats(0, 30)), max_size=60))
def test_the_receiver_ends_up_knowing_what_stands(steps):
    desk, stands = Desk(), set()
    for key, desk.is_up, seconds in steps:
        stands ^= {text := str(key)}
        desk.notices.post(FAULT, text, text) if text in stands else desk.notices.clear(FAULT, text)
        desk.wait(seconds)
    desk.is_up = True
    desk.wait(400)
    changes = [each for message in desk.messages for each in message["changes"]]
    last = {each["text"]: each["change"] for each in changes}
    assert {text for text, change in last.items() if change == "started"} == stands
    assert sum(each["times"] for each in changes) == len(steps)


def test_a_message_is_bounded_and_a_senders_name_mentions_nobody():
    desk = Desk()
    for number in range(100):
        desk.notices.post(FAULT, str(number), "<!channel> @everyone\nforged line")
        desk.notices.clear(FAULT, str(number))
    desk.wait(1)
    (message,) = desk.messages
    assert (len(message["changes"]), message["left_out"]) == (50, 150)
    assert not {"<", "@"} & set(message["text"]) and "\nforged" not in message["text"]


@pytest.mark.parametrize(
    "line",
    [
        f'webhook = "ftp://127.0.0.1/{SECRET}"',
        f'webhook = "127.0.0.1/{SECRET}"',
        f'webhook = "http://127.0.0.1:{SECRET}/"',
        f'webhook = "http://[{SECRET}/"',
        f'webhook = "http://a..invalid/{SECRET}"',
        f'webhook = "http://127.0.0.1/{SECRET} ü"',
        f'webhook = ["http://127.0.0.1/{SECRET}"]',
        f"webhook = http://127.0.0.1/{SECRET}",
        f'webhok = "http://127.0.0.1/{SECRET}"',
        f'[server]\nwebhook = "http://127.0.0.1/{SECRET}"',
    ],
)
def test_a_wrong_address_is_refused_and_not_quoted(line):
    with pytest.raises(ConfigError) as caught:
        parse_plan(f"[[output]]\npixels = 1\n[alerts]\n{line}\n")
    assert SECRET not in str(caught.value)


@asynccontextmanager
async def receiver(*statuses, **options):
    """Answers with each status in turn, and then 200. None is an answer that never ends."""
    got, statuses, handlers = [], list(statuses), []

    async def answer(reader, writer):
        handlers.append(asyncio.current_task())
        try:
            head = (await reader.readuntil(b"\r\n\r\n")).decode()
            size = int(head.lower().split("content-length: ")[1].split()[0])
            got.append((head, json.loads(await reader.readexactly(size))))
            status = statuses.pop(0) if statuses else 200
            writer.write(f"HTTP/1.1 {status or 200} {SECRET}\r\nLocation: /moved\r\nX: ".encode())
            while status is None:
                writer.write(b"x")
                await writer.drain()
                await asyncio.sleep(0.02)
            writer.write(b"\r\n\r\n")
        except (ConnectionError, asyncio.CancelledError):
            pass
        finally:
            writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0, **options) as listener:
        try:
            yield f"127.0.0.1:{listener.sockets[0].getsockname()[1]}", got, handlers
        finally:
            for task in handlers:
                task.cancel()


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(outbox, "GATHER_S", 0.01)
    monkeypatch.setattr(outbox, "RETRY_AFTER_S", (0.05,) * 1000)


def codes(server):
    return [each["code"] for each in server.status()["notices"]]


async def test_a_start_and_an_end_are_told_and_a_warning_is_not(tmp_path, quick, caplog):
    async with receiver(503) as (address, got, _):
        alerts = {"alerts": {"webhook": f"http://me:p%40ss@{address}/{SECRET}?a=1"}}
        async with pixelport.Server(config(tmp_path, pixels=1) | alerts) as server:
            notices = app_of(server).engine.notices
            notices.post("packets-lost", "desk", "a warning")
            notices.post(FAULT, "roof", "gone")
            await until(lambda: len(got) == 2 and "webhook-failing" not in codes(server))
            notices.clear(FAULT, "roof")
            await until(lambda: len(got) == 3)
            events = [event.text for event in notices.events.after()]
    told = [[(c["code"], c["change"]) for c in body["changes"]] for _, body in got]
    assert told == [[(FAULT, "started")], [(FAULT, "started")], [(FAULT, "ended")]]
    assert got[0][0].startswith(f"POST /{SECRET}?a=1 ") and "Basic bWU6cEBzcw==" in got[0][0]
    assert any("status 503" in text for text in events)
    assert SECRET not in "".join(events) + caplog.text


async def test_a_webhook_that_a_reload_brings_hears_of_what_stands(tmp_path, quick):
    settings = config(tmp_path, pixels=1)
    async with receiver() as (address, got, _), pixelport.Server(settings) as server:
        notices = app_of(server).engine.notices
        notices.post(FAULT, "roof", "gone")
        await server.reload(settings | {"alerts": {"webhook": f"http://{address}"}})
        await until(lambda: got)
        await server.reload(settings)
        notices.clear(FAULT, "roof")
        await server.reload(settings | {"alerts": {"webhook": f"http://{address}/new"}})
        notices.post(FAULT, "gate", "gone too")
        await until(lambda: len(got) == 2)
    assert [[each["text"] for each in body["changes"]] for _, body in got] == [
        ["gone"],
        ["gone too"],
    ]


async def test_frames_go_on_and_the_server_stops_while_the_receiver_hangs(tmp_path, quick):
    async with receiver(None) as (address, got, handlers):
        settings = config(tmp_path, pixels=1) | {"alerts": {"webhook": f"http://{address}"}}
        async with pixelport.Server(settings) as server:
            app_of(server).engine.notices.post(FAULT, "roof", "gone")
            await until(lambda: got)
            frames = server.status()["outputs"][0]["frames"]
            await until(lambda: server.status()["outputs"][0]["frames"] > frames + 5)
            assert not handlers[0].done()
        await until(handlers[0].done)


@pytest.mark.parametrize(
    ("status", "reason", "is_final"),
    [(302, "302", True), (404, "404", True), (429, "429", False), (None, "no answer", False)],
)
async def test_what_is_worth_another_try(monkeypatch, status, reason, is_final):
    monkeypatch.setattr(post, "TIMEOUT_S", 10 if status else 0.3)
    async with receiver(status) as (address, got, _):
        with pytest.raises(post.Undelivered, match=reason) as caught:
            await post.post(f"http://{address}/", b"{}")
    assert caught.value.is_final == is_final and len(got) <= 1


@pytest.mark.slow
async def test_https_needs_a_trusted_certificate(tmp_path, monkeypatch):
    need_program("openssl")
    pem = tmp_path / "receiver.pem"
    words = "req -x509 -newkey rsa:2048 -nodes -subj /CN=x -addext subjectAltName=IP:127.0.0.1"
    command = [shutil.which("openssl"), *words.split(), "-keyout", pem, "-out", pem]
    subprocess.run(command, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem)
    async with receiver(ssl=context) as (address, got, _):
        with pytest.raises(post.Undelivered, match="not trusted"):
            await post.post(f"https://{address}/", b"{}")
        monkeypatch.setenv("SSL_CERT_FILE", str(pem))
        await post.post(f"https://{address}/", b"{}")
    assert len(got) == 1


@pytest.mark.slow
def test_a_plain_config_imports_neither_alarm():
    script = f"""
import asyncio, sys, pixelport
async def main():
    inputs = [dict(protocol="ddp", listen="127.0.0.1", port={free_port()})]
    config = dict(server=dict(discovery=False), web=dict(enabled=False), input=inputs)
    async with pixelport.Server(config | dict(output=[dict(pixels=1)])):
        print([name for name in sys.modules if "webhook" in name or "controllers" in name])
asyncio.run(main())
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"

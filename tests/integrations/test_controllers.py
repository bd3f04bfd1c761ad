"""`expect` on a network output. ArtPoll needs port 6454, so it is asked inside namespaces."""

import asyncio
import json
import re
import signal
import socket
import sys
import tomllib
from contextlib import asynccontextmanager

import pytest

import pixelport
from pixelport.config.load import parse_plan
from pixelport.config.problems import ConfigError
from pixelport.integrations.controllers import service
from pixelport.integrations.controllers.attendance import Attendance
from pixelport.outputs.traits import Question, traits_of
from tests.library.test_server import config, until
from tests.outputs.rig import table
from tests.support.captures import CAPTURES
from tests.support.needs import need_program
from tests.support.running import wait_for


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(service, "ASK_EVERY_S", 0.05)


class Controller(asyncio.DatagramProtocol):
    """Takes DDP, and answers a query while it `answers`."""

    answers, queries, frames = True, 0, 0

    def connection_made(self, transport):
        self.transport, self.port = transport, transport.get_extra_info("sockname")[1]

    def datagram_received(self, data, sender):
        if data != bytes.fromhex("420000fb 00000000 0000"):
            self.frames += 1
            return
        self.queries += 1
        if self.answers:
            self.transport.sendto(bytes.fromhex("450000fb 00000000 0002") + b"{}", sender)


@asynccontextmanager
async def controller():
    loop = asyncio.get_running_loop()
    transport, device = await loop.create_datagram_endpoint(Controller, ("127.0.0.1", 0))
    try:
        yield device
    finally:
        transport.close()


def feeding(base, device, *outputs):
    keys = {"driver": "ddp", "host": "127.0.0.1", "port": device.port, "pixels": 1}
    return base | {"output": [keys | {"offset": 3 * n} | own for n, own in enumerate(outputs)]}


def silent(status):
    return [each["text"] for each in status["notices"] if each["code"] == "controller-silent"]


async def test_a_controller_is_asked_only_with_expect_and_missed_once(tmp_path, quick):
    base = config(tmp_path, pixels=1)
    async with controller() as device, pixelport.Server(feeding(base, device, {})) as server:
        await until(lambda: device.frames > 5)
        assert device.queries == 0
        outputs = ({"name": name, "expect": True} for name in ("roof", "gate"))
        await server.reload(feeding(base, device, *outputs))
        await until(lambda: device.queries > 4 and not silent(server.status()))
        device.answers = False
        await until(lambda: silent(server.status()))
        (text,) = silent(server.status())
        assert "outputs 'roof' and 'gate' has stopped answering" in text
        assert "expect_port" not in text and server.status()["faults"] == 1
        device.answers = True
        await until(lambda: not silent(server.status()))
        device.answers = False
        await until(lambda: silent(server.status()))
        await server.reload(feeding(base, device, {}))
        assert not silent(server.status())


async def test_the_advice_for_one_that_takes_no_query_works(tmp_path, quick):
    base, visits = config(tmp_path, pixels=1), []
    page = await asyncio.start_server(lambda _, w: visits.append(w.close()), "127.0.0.1", 0)
    async with controller() as device, page:
        device.answers = False
        async with pixelport.Server(feeding(base, device, {"expect": True})) as server:
            await until(lambda: silent(server.status()))
            (line,) = re.findall(r"`(\w+ = [^`]+)`", silent(server.status())[0])
            # Port 80 is not ours to take here. A namespace below has the advice to the letter.
            keys = tomllib.loads(line.replace("80", str(page.sockets[0].getsockname()[1])))
            await server.reload(feeding(base, device, {"expect": True} | keys))
            await until(lambda: len(visits) > 4 and not silent(server.status()))
            page.close()
            await until(lambda: "has that port closed" in "".join(silent(server.status())))


async def test_a_name_is_looked_up_and_one_that_fails_is_said(tmp_path, quick, monkeypatch):
    known = {}

    def look_up(name):
        if name not in known:
            raise socket.gaierror
        return known[name]

    monkeypatch.setattr(socket, "gethostbyname", look_up)
    monkeypatch.setattr("pixelport.outputs.link._addresses", lambda name: ["127.0.0.1"])
    async with controller() as device:
        output = {"expect": True, "host": "wled.invalid"}
        async with pixelport.Server(feeding(config(tmp_path, pixels=1), device, output)) as server:
            await until(lambda: "does not resolve" in "".join(silent(server.status())))
            known["wled.invalid"] = "127.0.0.1"
            await until(lambda: not silent(server.status()))


def test_two_lost_answers_are_no_fault():
    attendance, complaints = Attendance(Question("ddp", "wled", 4048)), []
    for answered in (0, 0, 1, 0, 0, 0, 0, 1):
        attendance.note(answered=bool(answered))
        complaints.append(bool(attendance.complaint(["roof"], "")))
    assert complaints == [0, 0, 0, 0, 0, 1, 1, 0]


@pytest.mark.parametrize(
    ("keys", "way", "port"),
    [
        ({"driver": "artnet"}, "artnet", 6454),
        ({"driver": "e131"}, "tcp", 80),
        ({"driver": "artnet", "source_port": 6454, "expect_port": 81}, "tcp", 81),
    ],
)
def test_each_protocol_has_its_question_and_asking_darkens_nothing(keys, way, port):
    def traits(**more):
        text = '[[input]]\nprotocol = "ddp"\n' + table(host="a", pixels=1, **keys, **more)
        return traits_of(parse_plan(text).outputs[0])

    assert traits(expect=True).question() == (way, "a", port)
    assert traits().question() is None and traits().target() == traits(expect=True).target()


@pytest.mark.parametrize(
    "keys",
    [
        {"driver": "e131", "host": "multicast"},
        {"driver": "artnet", "host": "255.255.255.255"},
        {"driver": "artnet", "host": "a", "source_port": 6454},
    ],
)
def test_what_cannot_be_asked_is_refused(keys):
    with pytest.raises(ConfigError) as caught:
        parse_plan('[[input]]\nprotocol = "ddp"\n' + table(pixels=1, expect=True, **keys))
    assert [problem.key for problem in caught.value.problems] == ["output[1].expect"]


# `pixelport run`, asking five times as often.
HURRIED = (
    "from pixelport.integrations.controllers import service; service.ASK_EVERY_S = 0.6;"
    "import sys; del sys.argv[1:4]; from pixelport.cli.main import main; main()"
)


@pytest.mark.slow
def test_ola_is_heard_on_a_borrowed_port_and_on_an_inputs_and_missed(hosts, serve, status_of):
    need_program("olad")
    ours, theirs = hosts
    output = table(name="roof", driver="artnet", host=theirs.address, pixels=1, expect=True)
    prefix = (*ours.prefix, sys.executable, "-c", HURRIED)
    server = serve('[[input]]\nprotocol = "ddp"\n' + output, prefix=prefix)
    server.wait_log("does not answer ArtPoll")
    theirs.start(CAPTURES / "ola/olad.sh", 60, "artnet")
    server.wait_log("cleared controller-silent", 30)

    # OLA is no sender, so `allow` does not list it, and its replies must still count.
    server.write_config('[[input]]\nprotocol = "artnet"\nallow = ["10.77.0.9"]\n' + output)
    server.process.send_signal(signal.SIGHUP)
    server.wait_log("reloaded")
    wait_for(lambda: status_of(ours, server)["inputs"][0]["without_levels"] > 4, 20)
    assert status_of(ours, server)["notices"] == []

    theirs.ip("addr flush dev eth0")
    server.wait_log("has stopped answering ArtPoll")
    command = (sys.executable, "-m", "pixelport", "status", "--check", "--url", server.url)
    checked = ours.run(*command, "--json")
    assert checked.returncode == 1 and silent(json.loads(checked.stdout))


@pytest.mark.slow
def test_another_pixelport_answers_each_question(hosts, serve, status_of):
    ours, theirs = hosts
    web = '[web]\nlisten = "0.0.0.0:80"\ntoken = "a-long-token"\n'
    keys = {"host": theirs.address, "pixels": 1, "expect": True}
    outputs = "".join(table(driver=driver, **keys) for driver in ("artnet", "ddp", "e131"))
    outputs += table(driver="ddp", offset=3, expect_port=80, **keys)
    server = serve(outputs, prefix=(*ours.prefix, sys.executable, "-c", HURRIED))
    wait_for(lambda: len(silent(status_of(ours, server))) == 3, 20)
    serve(web + table(pixels=2), prefix=theirs.prefix)
    wait_for(lambda: server.log.count("cleared controller-silent") >= 3, 20, lambda: server.log)

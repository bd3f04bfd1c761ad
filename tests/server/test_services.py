"""Whatever a service does wrong, and wherever, it alone stops and the frames go on."""

import asyncio

import pytest

import pixelport
from pixelport.app import app_of
from pixelport.server.services import Service
from tests.library.test_server import config, shows, until


class Faulty(Service):
    title = "the faulty one"

    def __init__(self, engine, *places):
        self.engine, self.places, self.calls = engine, places, []

    def at(self, place):
        self.calls.append(place)
        if place in self.places:
            raise KeyError(place)

    async def start(self, scope):
        async def work():
            self.at("task")
            await asyncio.Event().wait()

        self.task = scope.spawn(work())
        scope.add_hook(self.engine.before_flush, lambda now: self.at("before"))
        scope.add_hook(self.engine.after_flush, lambda now: self.at("after"))
        asyncio.get_running_loop().call_soon(scope.guarded(self.at), "callback")
        self.at("start")

    def reload(self, plan):
        self.at("reload")

    async def stop(self):
        self.at("stop")


def notices(server):
    return [(each["code"], each["text"]) for each in server.status()["notices"]]


@pytest.mark.parametrize("place", ["start", "task", "before", "after", "callback", "reload"])
async def test_one_that_raises_is_stopped_with_a_notice_until_the_next_reload(tmp_path, place):
    settings = config(tmp_path, pixels=1)
    async with pixelport.Server(settings) as server:
        app = app_of(server)
        faulty, sound = Faulty(app.engine, place, "stop"), Faulty(app.engine)
        await app.services.start(faulty)
        await app.services.start(sound)
        if place == "reload":
            await server.reload(settings)
        await until(lambda: "stop" in faulty.calls)
        ((code, text),) = notices(server)
        assert code == "service-failed"
        assert text.startswith("the faulty one has stopped") and f"'{place}'" in text

        server.source("effect").write(b"abc")
        await shows(tmp_path / "out", *b"abc")
        assert (faulty.calls[-1], faulty.task.done()) == ("stop", True)
        assert "stop" not in sound.calls

        faulty.places, faulty.calls = (), []
        await server.reload(settings)
        await until(lambda: "after" in faulty.calls)
        assert notices(server) == []
    assert faulty.calls[-1] == sound.calls[-1] == "stop"


async def test_a_hook_with_no_service_is_dropped_with_a_notice(tmp_path):
    async with pixelport.Server(config(tmp_path, pixels=1)) as server:
        hooks = app_of(server).engine.before_flush
        hooks.add(lambda now: 1 / 0)
        server.source("effect").write(b"abc")
        await shows(tmp_path / "out", *b"abc")
        ((code, text),) = notices(server)
        assert (code, "ZeroDivisionError" in text, len(hooks)) == ("service-failed", True, 0)


async def test_a_service_starts_with_the_first_reload_that_wants_it(tmp_path, caplog):
    caplog.set_level("INFO", "pixelport")
    settings = config(tmp_path)
    async with pixelport.Server(settings) as server:
        await server.reload(settings | {"web": {"listen": "127.0.0.1:0"}})
        await until(lambda: "Dashboard: http" in caplog.text)

"""Who has a port or a device, and when, around a reload and a stop."""

import socket

import pytest

import pixelport
from pixelport.app import app_of
from pixelport.diagnostics.explain import explain
from pixelport.server.notices import Notices
from pixelport.server.services import Service, Services
from tests.library.test_server import config, shows, until
from tests.outputs.conftest import install  # noqa: F401 - a fixture
from tests.support.packets import e131, send
from tests.support.running import free_port

SLOW_TO_CLOSE = """
import time
class Lamp(Base):
    class Settings(pixelport.DriverSettings):
        hue: int = 0
    def write(self, frames): pass
    def close(self):
        time.sleep(0.15)
        calls.append("close")
"""


async def test_after_a_busy_port_the_old_one_is_heard_again(tmp_path):
    port = free_port()
    async with pixelport.Server(config(tmp_path, port)) as server:
        with socket.socket(type=socket.SOCK_DGRAM) as taken:
            taken.bind(("127.0.0.1", 0))
            with pytest.raises(pixelport.RunError, match="in use"):
                await server.reload(config(tmp_path, taken.getsockname()[1]))
        send(port, e131([5] * 6))
        await shows(tmp_path / "out", *[5] * 6)


async def test_a_device_is_closed_before_it_is_reopened_or_the_stop_returns(tmp_path, install):  # noqa: F811
    calls, base = install(SLOW_TO_CLOSE), config(tmp_path)
    one, two = (base | {"output": [{"driver": "lamp", "pixels": 1, "hue": n}]} for n in (1, 2))
    async with pixelport.Server(one) as server:
        await until(calls)
        await server.reload(two)
        await until(lambda: calls().count("open") == 2)
    assert calls() == ["open", "close", "open", "close"]


async def test_services_stop_last_first_and_an_old_scope_stops_nothing():
    stops = []

    class Plain(Service):
        title = "plain"

        async def start(self, scope):
            self.scope = scope

        async def stop(self):
            stops.append(self)

    services, first, second = Services(Notices()), Plain(), Plain()
    await services.start(first)
    old = first.scope
    await services.stop(first)
    await services.start(first)
    await services.start(second)
    old.fail(KeyError())
    assert services.is_running(first)
    await services.stop_all()
    assert stops == [first, second, first]


async def test_explain_counts_pixels_from_one(tmp_path):
    async with pixelport.Server(config(tmp_path)) as server:
        engine = app_of(server).engine
        assert explain(engine, "output-1", 2)["string_pixel"] == 2
        with pytest.raises(pixelport.InputError, match="no pixel 0"):
            explain(engine, "output-1", 0)

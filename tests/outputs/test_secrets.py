"""A key that is marked secret reaches its driver, and no route, log, error or notice."""

import asyncio
import logging
import socket
import urllib.request

import pytest

import pixelport
from pixelport.app import app_of
from pixelport.config.load import parse_plan
from pixelport.config.problems import ConfigError
from tests.library.test_server import config, until
from tests.support.running import free_port

SECRET = "hunter2/x y"
LAMP = """
from urllib.parse import quote
class Lamp(Base):
    class Settings(pixelport.DriverSettings):
        pin: Annotated[str, Meta(max_length=12, extra={"secret": True, "network": True})]
        spare: Annotated[str, Meta(extra={"secret": True})] = "hunter2-default"
        room: str = ""
        def __post_init__(self):
            if self.room == "attic": raise ValueError(f"{self.pin!r} does not open it")
    def open(self):
        own = self.outputs[0].settings
        calls.append(own.pin)
        raise OSError(f"refused {own.pin}, {own.spare} and /login?{quote(own.pin)}")
"""


@pytest.mark.parametrize(
    "lines",
    [
        f'pin = "{SECRET} and too long"',
        f'pin = ["{SECRET}"]',
        f'pni = "{SECRET}"',
        f'pin = "{SECRET}',
        f'pin "{SECRET}"',
        f'pin = "{SECRET}"\nroom = "attic"',
        f'pin = "{SECRET}"\npart = "{SECRET}"',
        f'pin = "1"\n[server]\npassword = "{SECRET}"',
    ],
)
def test_no_error_quotes_a_secret(install, lines):
    install(LAMP)
    with pytest.raises(ConfigError) as caught:
        parse_plan(f'[[output]]\ndriver = "lamp"\npixels = 1\n{lines}\n')
    assert "hunter2" not in f"{caught.value} {caught.value.problems}"


async def test_no_route_notice_or_log_gives_a_secret_back(install, tmp_path, caplog):
    calls, port = install(LAMP), free_port(socket.SOCK_STREAM)
    caplog.set_level(logging.DEBUG, "pixelport")
    show = config(tmp_path) | {
        "web": {"listen": f"127.0.0.1:{port}", "token": "hunter2-token"},
        "output": [{"driver": "lamp", "pixels": 1, "pin": SECRET, "room": "porch"}],
    }

    def get(route):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        opener.addheaders = [("Authorization", "Bearer hunter2-token")]
        with opener.open(f"http://127.0.0.1:{port}/{route}") as answer:
            return answer.read().decode()

    async with pixelport.Server(show) as server:
        await until(lambda: "output-failing" in caplog.text)
        app_of(server).engine.notices.post("service-failed", "", f"{SECRET} hunter2-token")
        routes = ("api/config", "api/config/fields", "api/status", "metrics")
        answers = [await asyncio.to_thread(get, route) for route in routes]
    assert calls()[0] == SECRET
    assert '"room":"porch"' in answers[0]
    assert '"key":"pin","type":"text","locked":true' in answers[1]
    assert "refused ***, *** and /login?***" in answers[2]
    assert "hunter2" not in "".join(answers) + caplog.text

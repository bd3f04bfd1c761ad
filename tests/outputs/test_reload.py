"""What a running server does to its devices: opening, failing, moving, and letting go."""

import asyncio
import gc
import weakref

import pytest

import pixelport
from pixelport.app import app_of
from pixelport.outputs.devices import left_behind
from pixelport.outputs.registry import find_driver
from pixelport.outputs.traits import Traits
from tests.outputs.rig import listener, outputs_of, table
from tests.support.running import free_port

LIT, BLACK = b"\x09" * 3, bytes(3)
SHARED = """
class Lamp(Base):
    class Settings(pixelport.DriverSettings):
        pin: int
    @classmethod
    def device_key(cls, output): return "hat"
    def write(self, frames):
        calls.append({o.settings.pin: f for o, f in zip(self.outputs, frames, strict=True)})
"""


@pytest.fixture
def config():
    port = free_port()
    return lambda *outputs, **more: {
        "server": {"discovery": False, "fps": 100},
        "web": {"enabled": False},
        "input": [{"protocol": "ddp", "listen": "127.0.0.1", "port": port}],
        "output": [{"pixels": 1, "start_channel": 1, **each} for each in outputs],
        **more,
    }


async def until(condition):
    async with asyncio.timeout(10):
        while not condition():
            await asyncio.sleep(0.005)


def light(server):
    server.source("test").write(LIT)


class Node:
    """A controller: the last levels that came to each offset or universe, ended streams aside."""

    def __init__(self, receiver, driver):
        receiver.setblocking(False)
        self.port = receiver.getsockname()[1]
        self._receiver, self._driver, self._levels = receiver, driver, {}

    def levels(self):
        while True:
            try:
                packet = self._receiver.recv(2000)
            except BlockingIOError:
                return self._levels
            if self._driver == "ddp":
                self._levels[int.from_bytes(packet[4:8])] = packet[10:]
            elif self._driver == "artnet" and len(packet) > 18:
                self._levels[packet[14]] = packet[18:21]
            elif self._driver == "e131" and len(packet) > 126 and not packet[112]:
                self._levels[packet[114]] = packet[126:]


@pytest.mark.parametrize(
    ("driver", "key"), [("ddp", "offset"), ("e131", "universe"), ("artnet", "universe")]
)
async def test_the_old_target_is_sent_black(config, driver, key):
    with listener() as one, listener() as two, listener("127.0.0.2") as three:
        first, second, third = (Node(each, driver) for each in (one, two, three))
        output = {"driver": driver, "host": "127.0.0.1", "port": first.port, key: 3}
        async with pixelport.Server(config(output)) as server:
            light(server)
            await until(lambda: first.levels() == {3: LIT})
            output[key] = 6
            await server.reload(config(output))
            await until(lambda: first.levels() == {3: BLACK, 6: LIT})
            output["port"] = second.port
            await server.reload(config(output))
            await until(lambda: (first.levels()[6], second.levels()) == (BLACK, {6: LIT}))
            await server.reload(config(output | {"host": "127.0.0.2", "port": third.port}))
            await until(lambda: (second.levels(), third.levels()) == ({6: BLACK}, {6: LIT}))


@pytest.mark.parametrize(
    ("keys", "change", "moves"),
    [
        ({"driver": "file", "path": "a"}, {"path": "b"}, True),
        ({"driver": "spi"}, {"device": "/dev/spidev1.0"}, True),
        ({"driver": "rpi"}, {"gpio": 12}, True),
        ({"driver": "serial", "device": "a"}, {"baud": 9600}, True),
        ({"driver": "ddp", "host": "a"}, {"host": "b"}, True),
        ({"driver": "ddp", "host": "a"}, {"pixels": 1}, True),
        ({"driver": "e131", "host": "a"}, {"driver": "artnet"}, True),
        ({"driver": "e131", "host": "a"}, {"priority": 5, "sync": False}, False),
        ({"driver": "spi"}, {"speed_hz": 6_400_000, "brightness": 5, "name": "x"}, False),
        ({"driver": "rpi"}, {"dma": 9}, False),
    ],
)
def test_only_a_change_of_target_calls_for_black(keys, change, moves):
    keys = {"part": "WS2812C", "pixels": 2, **keys}
    assert left_behind(outputs_of(table(**keys)), outputs_of(table(**keys | change))) == [moves]


@pytest.mark.parametrize("stays_open", [False, True])
@pytest.mark.parametrize("blocks", [True, False])
async def test_one_output_of_a_device_moves_and_the_other_does_not_blink(
    install, config, blocks, stays_open
):
    calls = install(SHARED + f"    blocks = {blocks}")()
    if stays_open:

        class StaysOpen(Traits, driver=find_driver("lamp")[1]):
            stays_open = classmethod(lambda cls, old, new: True)

    def pins(*numbers):
        return config(*({"driver": "lamp", "pin": number} for number in numbers))

    async with pixelport.Server(pins(1, 2)) as server:
        light(server)
        await until(lambda: {1: LIT, 2: LIT} in calls)
        await server.reload(pins(1, 3))
        await until(lambda: {1: LIT, 3: LIT} in calls)
    steps = [call for n, call in enumerate(calls) if call not in calls[n - 1 : n]]
    assert steps[steps.index({1: LIT, 2: LIT}) + 1 :] == [
        {1: LIT, 2: BLACK},
        *([] if stays_open else ["close", "open"]),
        {1: LIT, 3: LIT},
        {1: BLACK, 3: BLACK},
        "close",
    ]


@pytest.mark.parametrize("blocks", [True, False])
@pytest.mark.parametrize("method", ["__init__", "open", "write"])
async def test_a_drivers_error_is_its_outputs_alone_and_passes(install, config, blocks, method):
    calls = install(f"""
        class Lamp(Base):
            blocks = {blocks}
            def {method}(self, *arguments):
                if "mended" not in calls:
                    raise pixelport.DeviceError("it is unplugged")
                super().{method}(*arguments)
        """)()

    def states():
        return [(each["state"], each["reason"]) for each in server.status()["outputs"]]

    async with pixelport.Server(config({"driver": "lamp"}, {})) as server:
        light(server)
        await until(lambda: [state for state, _ in states()] == ["error", "ok"])
        assert states()[0][1] == "it is unplugged"
        calls.append("mended")
        await until(lambda: [LIT] in calls and states()[0][0] == "ok")
    assert calls[calls.index("mended") + 1 :].count("open") == 1
    assert calls[-2:] == [[BLACK], "close"]
    assert method == "__init__" or "close" in calls[: calls.index("mended")]


async def test_reloads_free_what_they_replace_without_the_collector(config, tmp_path):
    def outputs(step, port):
        """The first two keep their devices, and the others get new ones."""
        common = {"brightness": 100 - step, "part": "WS2812C", "supply": "psu"}
        effects = {"dither": True, "interpolate": True, "on_loss": "fade"}
        return config(
            common | effects,
            common | {"driver": "file", "path": tmp_path / "out"},
            common | {"driver": "e131", "host": "127.0.0.1", "port": port, "universe": 1 + step},
            common | {"driver": "file", "path": tmp_path / f"missing/{step}"},
            common | {"pixels": 1 + step},
            supply=[{"name": "psu", "volts": 5, "amps": 0.05}],
        )

    def parts():
        for output in app_of(server).engine.render_loop.outputs.values():
            writer = output.writer
            yield from (output, output.pipeline, output.pipeline.renderer, output.meter)
            yield from filter(None, (writer, writer._driver))

    def alive():
        now = list(parts())
        return [each for each in seen if not any(each is part for part in now)]

    seen = weakref.WeakSet()
    gc.disable()
    try:
        with listener() as node:
            port = node.getsockname()[1]
            async with pixelport.Server(outputs(0, port)) as server:
                light(server)
                for step in range(1, 31):
                    await asyncio.sleep(0.015)
                    seen.update(parts())
                    await server.reload(outputs(step, port))
                try:
                    await until(lambda: not alive())
                finally:
                    assert alive() == []
    finally:
        gc.enable()

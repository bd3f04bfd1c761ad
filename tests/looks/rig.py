"""The real engine, player and zones, with a clock and packets that the test hands in."""

import asyncio
import time
from types import SimpleNamespace

from pixelport.config.load import parse_plan
from pixelport.playback.looks.zones import Zones
from pixelport.playback.player import Player
from pixelport.playback.zone_change import ZoneChange
from pixelport.receive.batch import DatagramBatch
from pixelport.receive.fast_path import FastPath
from pixelport.server.engine import Engine
from pixelport.server.services import Services
from tests.support.rig import HERE, protocol_of
from tests.support.running import free_port, loopback_input

TICK_S = 0.025
# An input lets go of a sender after this long.
TIMEOUT_S = 1

WARM, BLUE, DARK = [255, 144, 64], [0, 0, 200], [0, 0, 0]
LOOKS = """
[[look]]
name = "warm"
color = "FF9040"

[[look]]
name = "blue"
color = "0000C8"
"""
ZONES = """
[[zone]]
name = "roof"
outputs = ["roof"]
look = "warm"

[[zone]]
name = "garden"
outputs = ["garden"]
"""


def pixel(name, keys=""):
    return f'[[output]]\nname = "{name}"\norder = "RGB"\npixels = 1\n{keys}\n'


OUTPUTS = pixel("roof") + pixel("garden")
HOUSE = OUTPUTS + LOOKS + ZONES


class Unscheduled:
    """In the scheduler's place. It reads no socket and sets no timer."""

    def __init__(self, *_):
        pass

    attach = detach = close = step = monitor_soon = __init__


class Rig:
    def __init__(self, folder, monkeypatch):
        self.folder, self.now = folder, time.monotonic()
        self._inputs = "".join(
            loopback_input(protocol, free_port(), f"timeout = {TIMEOUT_S}")
            for protocol in ("e131", "artnet", "ddp")
        )
        self.engine = None
        monkeypatch.setattr("pixelport.server.engine.Scheduler", Unscheduled)
        clock = SimpleNamespace(monotonic=lambda: self.now)
        monkeypatch.setattr("pixelport.server.engine.time", clock)

    def _plan(self, config):
        return parse_plan(config + self._inputs, self.folder / "config.toml")

    async def start(self, config):
        await self.stop()
        self.engine = engine = Engine(self._plan(config))
        self.services, self.player = Services(engine.notices), Player(engine)
        self.zones = Zones(engine, self.player)
        await self.services.start(self.player)
        await self.services.start(self.zones)
        await engine.start()
        engine.on_reload = self.services.reload
        # Clear of the clock's deadlines, so that rounding never decides whether a tick is due.
        self.now += TICK_S / 2
        self.engine.render_loop.flush(self.now)
        return self.wire

    async def reload(self, config):
        await self.engine.reload(self._plan(config))
        return self.tick()

    async def stop(self):
        if engine := self.engine:
            assert "service-failed" not in self.notices, self.notices
            await self.services.stop_all()
            await engine.stop()
        self.engine = None

    @property
    def notices(self):
        return {each.code: each.text for each in self.engine.notices.current()}

    @property
    def wire(self):
        """What all the outputs were last sent, end to end."""
        return [
            byte for each in self.engine.render_loop.outputs.values() for byte in each.sent.data
        ]

    def change(self, zone=None, **keys):
        self.zones.change(zone, ZoneChange(**keys))
        return self.tick()

    def send(self, *datagrams, sender=HERE):
        """They arrive between two ticks. Returns the second."""
        receiver = self.engine.receiver
        for datagram in datagrams:
            sockets = receiver.routing.by_socket.values()
            inputs = next(each for each in sockets if each.protocol == protocol_of(datagram))
            batch = DatagramBatch(inputs.protocol)
            batch.put(0, datagram, (sender, 40000), self.now)
            FastPath(receiver, inputs, batch).take(1)
        receiver.advance(self.now)
        return self.tick()

    def tick(self):
        self.now += TICK_S
        self.engine.receiver.advance(self.now)
        self.engine.render_loop.flush(self.now)
        return self.wire

    def run(self, seconds):
        """Every frame of that time."""
        return [self.tick() for _ in range(round(seconds / TICK_S))]

    async def until(self, is_wanted):
        """Ticks until the threads that read sequences have caught up."""
        async with asyncio.timeout(10):
            while not is_wanted(self.tick()):
                await asyncio.sleep(0.002)
        return self.wire

"""Stands in for the server, with a clock that the test turns by hand."""

import asyncio

import numpy as np

from pixelport.config.load import parse_plan
from pixelport.server.hooks import TickHooks
from pixelport.server.notices import Notices
from pixelport.server.services import Services


def fail(error):
    raise error


class Stage:
    def __init__(self, folder, config):
        self.folder = folder
        self.notices = Notices()
        self.before_flush, self.after_flush = TickHooks(fail), TickHooks(fail)
        self.services = Services(self.notices)
        self.sources = []
        self.reload(config)

    def reload(self, config):
        self.plan = parse_plan(config, self.folder / "config.toml")
        self.services.reload(self.plan)

    def add_local_source(self, name):
        self.sources.append(Source())
        return self.sources[-1]

    def canvas(self):
        levels = np.zeros(self.plan.channels, np.uint8)
        for source in self.sources:
            for channel, level in source.levels.items():
                levels[channel - 1 : channel] = level
        return levels

    def tick(self, seconds):
        self.before_flush.run(1000 + seconds)
        self.after_flush.run(1000 + seconds)
        return self.canvas().tobytes()

    async def hold(self, seconds, until):
        """Repeats one tick until the threads have caught up with it."""
        async with asyncio.timeout(10):
            while True:
                levels = self.tick(seconds)
                if until() if callable(until) else levels == until:
                    return
                await asyncio.sleep(0.001)

    def notice(self, code):
        return " ".join(each.text for each in self.notices.current() if each.code == code)


class Source:
    def __init__(self):
        self.levels = {}

    def show(self, levels, start_channel=1):
        self.levels.update(enumerate(levels.tolist(), start_channel))

    def clear(self):
        self.levels.clear()

    close = clear

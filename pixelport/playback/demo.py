"""Plays the pattern of `run --demo`, below every other source."""

import asyncio

from pixelport.config.plan import Plan
from pixelport.mapping.demo import Demo
from pixelport.mapping.strings import Chain
from pixelport.playback.stage import Stage
from pixelport.receive.canvas import DEMO_RANK
from pixelport.server.services import Scope, Service


class DemoPlayer(Service):
    title = "the demo"

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._source = stage.add_local_source("demo", DEMO_RANK)
        self._demo: Demo | None = None

    async def start(self, scope: Scope) -> None:
        self._scope = scope
        await self._lay_out(self._stage.plan)
        scope.add_hook(self._stage.before_flush, self._tick)

    def reload(self, plan: Plan) -> None:
        # The old pattern may lie on what is now a fixture, so it goes before the new one is ready.
        if _chains(plan) != self._chains:
            self._demo = None
            self._source.clear()
            self._scope.spawn(self._lay_out(plan))

    async def stop(self) -> None:
        self._source.close()

    async def _lay_out(self, plan: Plan) -> None:
        chains = self._chains = _chains(plan)
        demo = await asyncio.to_thread(Demo, chains, plan.channels)
        if chains is self._chains:
            self._demo = demo

    def _tick(self, now: float) -> None:
        if self._demo:
            for levels, start_channel in self._demo.runs(now):
                self._source.show(levels, start_channel)


def _chains(plan: Plan) -> list[Chain]:
    return [output.chain for output in plan.outputs]

"""Watches the events for faults, and delivers what the outbox says is due."""

import asyncio
import contextlib
import json
import math
import time

from pixelport.config.plan import Plan
from pixelport.integrations.webhook.outbox import Outbox
from pixelport.integrations.webhook.post import Undelivered, post
from pixelport.server.engine import Engine
from pixelport.server.events import Event
from pixelport.server.services import Scope, Service

# A warning, and never a fault: the webhook would be told of its own failure.
_NOTICE = "webhook-failing"


class Webhook(Service):
    title = "the webhook"

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._url: str | None = None
        self._sender: asyncio.Task[None] | None = None
        self._outbox = Outbox()
        self._changed = asyncio.Event()

    async def start(self, scope: Scope) -> None:
        self._scope = scope
        self._engine.notices.events.watch(self, scope.guarded(self._take_event))
        self.reload(self._engine.plan)

    def reload(self, plan: Plan) -> None:
        if plan.webhook == self._url:
            return
        notices = self._engine.notices
        if self._sender:
            self._sender.cancel()
        notices.clear(_NOTICE, "")
        self._url, self._outbox = plan.webhook, Outbox()
        self._sender = self._scope.spawn(self._send_to(self._url)) if self._url else None
        # A new receiver has heard of none of those that stand.
        for notice in notices.faults().values():
            self._take_event(notice.start)

    async def stop(self) -> None:
        self._engine.notices.events.unwatch(self)
        self._engine.notices.clear(_NOTICE, "")

    def _take_event(self, event: Event) -> None:
        if self._url and event.severity == "fault":
            self._outbox.add(event, time.monotonic())
            self._changed.set()

    async def _send_to(self, url: str) -> None:
        engine, outbox = self._engine, self._outbox
        while True:
            self._changed.clear()
            standing = list(engine.notices.faults().values())
            if message := outbox.take(time.monotonic(), engine.plan.server.name, standing):
                await self._deliver(url, json.dumps(message).encode())
                continue
            wait_s = outbox.due_at - time.monotonic()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(None if wait_s == math.inf else wait_s):
                    await self._changed.wait()

    async def _deliver(self, url: str, body: bytes) -> None:
        notices = self._engine.notices
        try:
            await post(url, body)
        except Undelivered as error:
            goes_on = self._outbox.failed(time.monotonic(), is_final=error.is_final)
            then = "It is tried again" if goes_on else "That message is given up"
            notices.post(
                _NOTICE,
                "",
                f"the webhook was not told of a fault ({notices.hidden(str(error))}). {then}. "
                "Check the receiver, and `webhook` under [alerts]",
            )
        else:
            self._outbox.delivered()
            notices.clear(_NOTICE, "")

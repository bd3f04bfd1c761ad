"""Asks each expected controller every few seconds, and posts a notice for one that stays silent.

UDP gives no receipt, so an output looks healthy while its controller lies unplugged. Outputs that
would ask the same question share it, and its notice.
"""

import asyncio
import errno
import os
import socket
import time

from pixelport.config.plan import Plan
from pixelport.integrations.controllers import asking
from pixelport.integrations.controllers.attendance import Attendance
from pixelport.integrations.threads import in_own_thread
from pixelport.outputs.link import LOOK_UP_EVERY_S
from pixelport.outputs.network import address_of
from pixelport.outputs.traits import Question, traits_of
from pixelport.server.engine import Engine
from pixelport.server.services import Scope, Service

# Art-Net 4 (pp. 16-19) has a controller poll this often, and wait this long for the replies.
ASK_EVERY_S = 3.0
# Between the first questions to several controllers, so that no tick waits for all of them.
_STAGGER_S = 0.013
_NOTICE = "controller-silent"
_REASONS = {
    errno.EACCES: "that is a broadcast address: set `host` to the controller's own",
    errno.ECONNREFUSED: "its machine is on, and has that port closed",
}


class Controllers(Service):
    title = "the watch on controllers"

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._outputs: dict[Question, list[str]] = {}
        self._watches: dict[Question, asyncio.Task[None]] = {}
        self._polls: asking.Polls | None = None

    async def start(self, scope: Scope) -> None:
        self._scope = scope
        polls = self._polls = asking.Polls(self._engine, scope.guarded)
        self._engine.takes_answer, self._engine.before_binding = polls.take_reply, polls.release
        self.reload(self._engine.plan)

    def reload(self, plan: Plan) -> None:
        self._outputs = {}
        for output in plan.outputs:
            if question := traits_of(output).question():
                self._outputs.setdefault(question, []).append(output.name)
        for question in self._watches.keys() - self._outputs.keys():
            self._end_watch(question)
        for number, question in enumerate(self._outputs):
            if question not in self._watches:
                watch = self._watch(question, number * _STAGGER_S % ASK_EVERY_S)
                self._watches[question] = self._scope.spawn(watch)

    async def stop(self) -> None:
        self._engine.takes_answer = self._engine.before_binding = None
        for question in tuple(self._watches):
            self._end_watch(question)

    def _end_watch(self, question: Question) -> None:
        self._watches.pop(question).cancel()
        self._engine.notices.clear(_NOTICE, _key(question))

    async def _watch(self, question: Question, delay_s: float) -> None:
        attendance, name = Attendance(question), _Name(question.host)
        await asyncio.sleep(delay_s)
        while True:
            next_at = time.monotonic() + ASK_EVERY_S
            reason = await self._ask(question, name)
            attendance.note(answered=reason is None)
            if text := attendance.complaint(self._outputs[question], reason or ""):
                self._engine.notices.post(_NOTICE, _key(question), text)
            else:
                self._engine.notices.clear(_NOTICE, _key(question))
            await asyncio.sleep(next_at - time.monotonic())

    async def _ask(self, question: Question, name: "_Name") -> str | None:
        """None if it answered, and otherwise what is known of why not."""
        assert self._polls
        ask = {"artnet": self._polls.poll, "ddp": asking.query, "tcp": asking.connect}[question.way]
        try:
            async with asyncio.timeout(ASK_EVERY_S):
                await ask(await name.address(), question.port)
        except socket.gaierror:
            return "its name does not resolve"
        except TimeoutError:
            lacks_port = question.way == "artnet" and self._polls.lacks_port
            return "another program here has port 6454, where it would answer" * lacks_port
        except OSError as error:
            return _REASONS.get(error.errno or 0) or os.strerror(error.errno or errno.EIO)
        return None


class _Name:
    """A host's address, looked up as often as its output does, and by one thread at a time."""

    def __init__(self, host: str) -> None:
        self._host = host
        self._address = str(address_of(host) or "")
        self._is_fixed = bool(self._address)
        self._look_up: asyncio.Future[str] | None = None
        self._look_up_at = 0.0

    async def address(self) -> str:
        if self._is_fixed:
            return self._address
        if self._look_up is None and time.monotonic() >= self._look_up_at:
            self._look_up = in_own_thread("look-up", self._resolve)
        # With an address in hand, a slow name server must not make the controller look silent.
        if self._look_up and (self._look_up.done() or not self._address):
            self._address = await asyncio.shield(self._look_up) or self._address
            self._look_up = None
            self._look_up_at = time.monotonic() + LOOK_UP_EVERY_S * bool(self._address)
        if not self._address:
            raise socket.gaierror
        return self._address

    def _resolve(self) -> str:
        try:
            return socket.gethostbyname(self._host)
        except OSError:
            return ""


def _key(question: Question) -> str:
    return f"{question.host}:{question.port} ({question.way})"

"""The one interface of everything that runs beside the frames: player, dashboard, discovery.

A show must outlive a fault in any of them. So a service reaches the event loop only through its
`Scope`, which knows whose hook, task or callback it was that raised. That service is then stopped
with a notice, the others and the frames go on, and the next reload starts it again.
"""

import asyncio
import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Coroutine
from typing import Any, ParamSpec

from pixelport.config.plan import Plan
from pixelport.errors import InputError, RunError
from pixelport.server.hooks import Hook, OnFailure, TickHooks
from pixelport.server.notices import Notices
from pixelport.text import described

log = logging.getLogger("pixelport")

P = ParamSpec("P")

SERVICE_FAILED = "service-failed"
# Time for a recording's last block to reach an SD card. systemd would kill us after 90 s.
_STOP_S = 10.0


class Scope:
    """One service's hooks and tasks, from its start to its stop, when they are all ended."""

    def __init__(self, fail: OnFailure) -> None:
        self.fail = fail
        self._hooks: dict[Hook, TickHooks] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    def add_hook(self, hooks: TickHooks, hook: Hook) -> None:
        self._hooks[hook] = hooks
        hooks.add(hook, self.fail)

    def remove_hook(self, hook: Hook) -> None:
        if (hooks := self._hooks.pop(hook, None)) is not None:
            hooks.remove(hook)

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._task_ended)
        return task

    def guarded(self, callback: Callable[P, None]) -> Callable[P, None]:
        """For a callback that is given to the event loop or to the receiver."""

        def call(*arguments: P.args, **keywords: P.kwargs) -> None:
            try:
                callback(*arguments, **keywords)
            except Exception as error:
                self.fail(error)

        return call

    async def close(self) -> None:
        for hook in tuple(self._hooks):
            self.remove_hook(hook)
        for task in self._tasks:
            task.cancel()
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=_STOP_S)

    def _task_ended(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and isinstance(error := task.exception(), Exception):
            self.fail(error)


class Service(ABC):
    """Every method is called on the event loop. After `stop`, `start` may be called again."""

    # As a notice names it, such as "the player".
    title: str

    @abstractmethod
    async def start(self, scope: Scope) -> None:
        """An InputError or a RunError refuses the start, and goes to whoever asked for it."""

    def reload(self, plan: Plan) -> None:  # noqa: B027 - most services have nothing to do
        """Called before the new plan's first tick. It must not wait: spawn what is slow."""

    async def stop(self) -> None:  # noqa: B027
        """Called once its hooks and tasks have ended, and also after a start that failed."""


class Services:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._running: dict[Service, Scope] = {}
        self._failed: set[Service] = set()
        self._stopping: dict[Service, asyncio.Task[None]] = {}
        self._starting: dict[Service, asyncio.Task[None]] = {}

    def is_running(self, service: Service) -> bool:
        return service in self._running

    async def start(self, service: Service) -> None:
        scope = Scope(lambda error: self._fail(service, scope, error))
        self._running[service] = scope
        try:
            await service.start(scope)
        except (InputError, RunError):
            await self.stop(service)
            raise
        except Exception as error:
            scope.fail(error)

    def start_soon(self, service: Service) -> None:
        """For a reload, which cannot wait. A refusal is then a notice, like any other failure."""

        async def start() -> None:
            try:
                if stopping := self._stopping.get(service):
                    await asyncio.wait([stopping])
                self._notices.clear(SERVICE_FAILED, service.title)
                await self.start(service)
            except (InputError, RunError) as error:
                self._report(service, error)
            finally:
                del self._starting[service]

        self._starting[service] = asyncio.create_task(start())

    def reload(self, plan: Plan) -> None:
        for service in self._failed - self._starting.keys():
            self._failed.remove(service)
            self.start_soon(service)
        for service, scope in tuple(self._running.items()):
            # One that is still starting reads the plan for itself.
            if service not in self._starting:
                scope.guarded(service.reload)(plan)

    async def stop(self, service: Service) -> None:
        self._begin_stop(service)
        if stopping := self._stopping.get(service):
            # Waited for and not awaited, so that it goes on if the caller is cancelled.
            await asyncio.wait([stopping])

    async def stop_all(self) -> None:
        """The last to start stops first, because it may use the earlier ones."""
        if starting := list(self._starting.values()):
            for task in starting:
                task.cancel()
            await asyncio.wait(starting)
        for service in (*reversed(self._running), *self._stopping):
            await self.stop(service)

    def _fail(self, service: Service, scope: Scope, error: Exception) -> None:
        # What a stopped service left behind must not stop the one that was started since.
        if self._running.get(service) is scope:
            self._begin_stop(service)
            self._report(service, error)

    def _report(self, service: Service, error: Exception) -> None:
        self._failed.add(service)
        self._notices.post(
            SERVICE_FAILED,
            service.title,
            f"{service.title} has stopped, and the lights run on without it ({described(error)}). "
            "Reload the config to start it again, and please report this",
        )

    def _begin_stop(self, service: Service) -> None:
        async def stop(scope: Scope) -> None:
            try:
                await scope.close()
                async with asyncio.timeout(_STOP_S):
                    await service.stop()
            except Exception as error:
                reason = self._notices.hidden(described(error))
                log.warning("%s did not stop cleanly (%s)", service.title, reason)
            finally:
                del self._stopping[service]

        if scope := self._running.pop(service, None):
            self._stopping[service] = asyncio.create_task(stop(scope))

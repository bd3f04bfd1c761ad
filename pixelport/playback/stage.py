"""All that playing and recording need of the engine: no socket, no output and no receiver.

Tests stand in for it with a clock that they turn by hand.
"""

from typing import Protocol

from pixelport.config.plan import Plan
from pixelport.mapping.arrays import Bytes
from pixelport.receive.local import LocalSource
from pixelport.server.hooks import TickHooks
from pixelport.server.notices import Notices


class Backstage(Protocol):
    """Enough to play a list of sequences into something other than the canvas."""

    plan: Plan
    notices: Notices
    before_flush: TickHooks


class Stage(Backstage, Protocol):
    after_flush: TickHooks

    def add_local_source(self, name: str, rank: int = ...) -> LocalSource: ...

    def canvas(self) -> Bytes: ...

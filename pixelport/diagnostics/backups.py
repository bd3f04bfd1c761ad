"""Finds a backup that has taken over: a source that lay under another, which is now gone.

The merge makes that change so smoothly that nobody sees it, and the show then runs with nothing
in reserve. So `source-outranked` must not just clear: it gives way to `backup-active`, which stands
until something is above the backup again.

A desk that says goodbye (E1.31 6.2.6) was stopped on purpose, as a laptop is after a test at a high
priority. That is only `handed-over`, and passes, unless the desk's input has `expect`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from pixelport.diagnostics.finding import Finding
from pixelport.receive.canvas import Layer
from pixelport.receive.receiver import Receiver
from pixelport.receive.source import TERMINATED, Source
from pixelport.receive.streams import SourceKey

HANDED_OVER_S = 600.0


@dataclass(slots=True)
class _Pair:
    """A backup and the source above it, as they were last seen together."""

    backup: Source
    main: Source
    channel: int
    rank: int  # the backup's, on that channel
    is_expected: bool
    seen_at: float


class Backups:
    """It outlives reloads, so that an edit elsewhere in the config ends no fault."""

    def __init__(self) -> None:
        self._pairs: dict[SourceKey, _Pair] = {}

    def accept(self) -> None:
        """Take whoever sends now as the main source."""
        self._pairs.clear()

    def findings(self, receiver: Receiver, now: float) -> Iterator[Finding]:
        self._note_pairs(receiver, now)
        for key, pair in tuple(self._pairs.items()):
            if pair.seen_at == now:
                continue
            if found := _takeover(pair, receiver, now):
                yield found
            else:
                del self._pairs[key]

    def _note_pairs(self, receiver: Receiver, now: float) -> None:
        if not (contests := receiver.canvas.contests):
            return
        sources = receiver.sources.values()
        owners = {layer: (s, route) for s in sources for route, layer in s.layers.items()}
        for contest in contests:
            if contest.tied or contest.winner not in owners or contest.loser not in owners:
                continue
            (main, route), (backup, _) = owners[contest.winner], owners[contest.loser]
            if main is not backup:
                rank = _rank_at(contest.loser, contest.channel)
                pair = _Pair(backup, main, contest.channel, rank, route.input.expect, now)
                self._pairs[backup.key] = pair


def _takeover(pair: _Pair, receiver: Receiver, now: float) -> Finding | None:
    """None once there is nothing more to say of a pair that is no longer one."""
    backup, main = pair.backup, pair.main
    # With both gone there is only silence, and it is for `expect` to say whether that is a fault.
    if backup.key not in receiver.sources or _is_replaced(pair, receiver):
        return None
    if _said_goodbye(main) and not pair.is_expected:
        if now - pair.seen_at > HANDED_OVER_S:
            return None
        return Finding(
            "handed-over",
            backup.label,
            f"{main.label} has said goodbye, so {backup.label} shows from channel {pair.channel}. "
            "If that was not meant, start the first again",
            lingers=False,
        )
    return Finding(
        "backup-active",
        backup.label,
        f"{main.label} is lost. Its backup {backup.label} has taken over from channel "
        f"{pair.channel}. Start the first again, and check its cable. If it is gone for "
        "good, reload the config unchanged",
        lingers=False,
    )


def _is_replaced(pair: _Pair, receiver: Receiver) -> bool:
    """Whether the main source is there after all, or another that the backup does not outrank."""
    for key, source in receiver.sources.items():
        if key == pair.backup.key:
            continue
        for layer in source.layers.values():
            rank = _rank_at(layer, pair.channel)
            # A main source that has lowered its priority, or let go, has given way on purpose.
            if rank >= pair.rank or (key == pair.main.key and rank):
                return True
    return False


def _rank_at(layer: Layer, channel: int) -> int:
    at = channel - layer.start_channel
    return int(layer.ranks.item(at)) if 0 <= at < len(layer.ranks) else 0


def _said_goodbye(source: Source) -> bool:
    return bool((source.heard == TERMINATED).any())

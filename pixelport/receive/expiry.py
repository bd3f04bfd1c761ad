"""When a stream is lost, and what may take over from it.

Each stream ends by itself, after its input's timeout (E1.31 6.7.1; Art-Net pp. 62, 66). The
standards stop there. But one pulled cable silences a console and its backup together, and if they
timed out one after the other, the backup's stale look would flash up. So a source stays until
whatever would take over has either been heard from since, or has timed out as well.
"""

import math
from collections.abc import Collection

import numpy as np

from pixelport.mapping.arrays import Indices
from pixelport.receive.canvas import Canvas
from pixelport.receive.source import TERMINATED, Source
from pixelport.receive.streams import Stream

# How often a stream that is overdue, but must wait, is looked at again: about once a frame.
_RECHECK_S = 0.02
# Streams that fell silent within this were one frame. They go together, or a backup would take
# over a few universes at a time, and the merge be planned anew for each.
_ONE_FRAME_S = 0.1
# Of a timeout. It is longer than any keep-alive, so a sender that lives is heard within it.
_KEEP_ALIVE_SHARE = 0.5


def expire(sources: Collection[Source], canvas: Canvas, now: float) -> list[Source]:
    """Remove the streams whose time is up. Returns the sources that have none left."""
    due = [source for source in sources if now >= source.check_at]
    if not due:
        return []
    # All are judged before any goes, so that sources cut off together also leave together.
    expired = {source: _lost_streams(source, sources, canvas, now) for source in due}
    for streams in expired.values():
        for stream in streams:
            stream.group.end_frame_with(stream.row, now)
    if any(expired.values()):
        canvas.settle()
    for source, streams in expired.items():
        if streams:
            source.remove_streams(streams)
        if now >= source.spared_until:
            source.expire_priorities(now)
        source.plan_next_check(now + _RECHECK_S)
    return [source for source in due if not source.streams and not source.priorities]


def spare_after_stall(source: Source, began: float, now: float) -> None:
    """A full socket keeps its oldest packets, so a sender that never stopped looks long silent.

    It gets the time of a keep-alive to be heard again, unless it was silent before the stall.
    """
    keep_alive_s = float(source.timeouts.max(initial=0)) * _KEEP_ALIVE_SHARE
    if source.heard_at > began - keep_alive_s:
        source.spared_until = now + keep_alive_s


def _lost_streams(
    source: Source, sources: Collection[Source], canvas: Canvas, now: float
) -> list[Stream]:
    rows = np.flatnonzero(source.heard + source.timeouts <= now)
    silent = rows[source.heard[rows] != TERMINATED]
    if len(silent) and _must_wait(source, silent, sources, canvas, now):
        rows = rows[source.heard[rows] == TERMINATED]
    return [source.streams[row] for row in rows.tolist()]


def _must_wait(
    source: Source, silent: Indices, sources: Collection[Source], canvas: Canvas, now: float
) -> bool:
    if now < source.spared_until:
        return True
    deadlines = source.heard + source.timeouts
    if now < deadlines[deadlines < math.inf].max() <= deadlines[silent].min() + _ONE_FRAME_S:
        return True
    # Whoever spoke after their next keep-alive was due has outlived them.
    proof = float((source.heard[silent] + source.timeouts[silent] * _KEEP_ALIVE_SHARE).max())
    return source.heard_at < proof and any(
        other is not source and _is_doubtful_successor(other, source, proof, canvas, now)
        for other in sources
    )


def _is_doubtful_successor(
    successor: Source, source: Source, proof: float, canvas: Canvas, now: float
) -> bool:
    """A pulled cable silences the backup too, and its stale look must not flash up."""
    if successor.heard_at >= proof:
        return False
    live = successor.heard < math.inf
    if not (successor.heard[live] + successor.timeouts[live] > now).any():
        return False
    return canvas.overlap(source.layers.values(), successor.layers.values())

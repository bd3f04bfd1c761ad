"""Turns what the receiver has seen into notices that name the fault and its fix.

It is given the time, and looks about twice a second. Whatever takes more than one look to tell,
such as whether a reason lasts, is remembered here and not beside the packets.
"""

import math
from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from pixelport.config.plan import Plan
from pixelport.config.schema import MAX_FPS
from pixelport.diagnostics.advice import set_on_input, set_on_server
from pixelport.diagnostics.drops import Drop, findings_of
from pixelport.diagnostics.finding import Finding
from pixelport.diagnostics.missing import Missing
from pixelport.diagnostics.universe_size import Readers, UniverseSizes
from pixelport.protocols import e131
from pixelport.receive.canvas import NETWORK_RANK, UNDRIVEN, Contest, Layer
from pixelport.receive.receiver import Receiver
from pixelport.receive.source import Source
from pixelport.receive.streams import Stream

# Longer than the slowest keep-alive, so that a notice does not come and go with it.
LASTS_S = 5.0
# QLC+ sends 50 frames a second and LedFx 60, and neither is a fault at the default 40.
_TOO_FAST = 1.75
_RATE_WINDOW_S = 1.5
_RATE_SAMPLES = 8
# Every sender has a few such packets now and then. They are a fault once they go on for this long,
# with no pause longer than an idle sender's.
_PASSING_REASONS = ("terminated", "start_code", "empty")
_LASTING_S = 2.0
_LONGEST_PAUSE_S = 1.6


class _Sample(NamedTuple):
    at: float
    packets: int
    late: int
    repeated: int
    kernel_drops: int


class _Watch(NamedTuple):
    """What is remembered of one source."""

    samples: deque[_Sample]
    missing: Missing
    sizes: UniverseSizes


class Diagnosis:
    def __init__(self, receiver: Receiver, plan: Plan) -> None:
        self._receiver = receiver
        self._plan = plan
        self._readers = Readers(plan)
        # When each cause that may pass was first and last found.
        self._causes: dict[Hashable, tuple[float, float]] = {}
        self._kernel_drops = self._count_kernel_drops()
        # After a reload, what the sources have counted so far has been judged already.
        self._watches = {source: self._watch(source) for source in receiver.sources.values()}
        for source, watch in self._watches.items():
            watch.samples.append(self._sample(source, -math.inf))
            source.sequences.gaps.clear()

    def findings(self, now: float, output_fps: float | None) -> Iterator[Finding]:
        """`output_fps` is the fastest output's rate, or None if the outputs follow the sender."""
        receiver = self._receiver
        self._causes = {
            cause: times
            for cause, times in self._causes.items()
            if now - times[1] < _LONGEST_PAUSE_S
        }
        drops = [Drop(*reject, sorted(seen)) for reject, seen in receiver.rejects.take().items()]
        self._watches = {
            source: self._watches.get(source) or self._watch(source)
            for source in receiver.sources.values()
        }
        self._kernel_drops = self._count_kernel_drops()
        for source, watch in self._watches.items():
            unmapped = [drop for drop in drops if _is_unmapped_by(drop, source)]
            universes = {number for drop in unmapped for number in drop.numbers}
            if found := watch.sizes.look(receiver.filled_slots.get(source.key, 0), universes):
                # At a smaller size the sender needs more universes, which is no second fault.
                starts = (route.first_row in source.streams for route in source.layers)
                goes_on = any(route.input.universes.stop in universes for route in source.layers)
                if goes_on and all(starts):
                    drops = [drop for drop in drops if drop not in unmapped]
                yield found
            yield from self._numbers(source, watch, now)
            yield from self._pace(source, watch.samples[0], watch.samples[-1], output_fps)
            yield from self._unseen(source, now)
            if any(group.is_unframed for group in source.groups.values()):
                yield _unframed(source)
        for drop in drops:
            # A script that sends one frame and says goodbye, again and again, is no fault.
            epoch = receiver.sources_started if drop.reason == "terminated" else 0
            cause = (drop.reason, drop.sender, epoch)
            if drop.reason not in _PASSING_REASONS or self._lasts(cause, now):
                yield from findings_of(drop, receiver, self._plan)
        owners = {layer: s for s in receiver.sources.values() for layer in s.layers.values()}
        for contest in receiver.canvas.contests:
            winner, loser = owners.get(contest.winner), owners.get(contest.loser)
            if winner and loser and winner is not loser:
                yield self._contest(contest)

    def _count_kernel_drops(self) -> int:
        return sum(route.counters.kernel_drops for route in self._receiver.routing.routes)

    def _watch(self, source: Source) -> _Watch:
        first = _Sample(-math.inf, 0, 0, 0, self._kernel_drops)
        sizes = UniverseSizes(source, self._plan, self._readers)
        return _Watch(deque([first], _RATE_SAMPLES), Missing(), sizes)

    def _sample(self, source: Source, now: float) -> _Sample:
        sequences = source.sequences
        return _Sample(now, source.packets, sequences.late, sequences.repeated, self._kernel_drops)

    def _lasts(self, cause: Hashable, now: float) -> bool:
        since = self._causes.get(cause, (now, now))[0]
        self._causes[cause] = (since, now)
        return now - since >= _LASTING_S

    def _numbers(self, source: Source, watch: _Watch, now: float) -> Iterator[Finding]:
        """What the sequence numbers have said since the last look."""
        sequences, old = source.sequences, watch.samples[-1]
        new = self._sample(source, now)
        # A gap shows only with the next packet, which may come a look after the kernel's drop.
        drops_before = watch.samples[max(len(watch.samples) - 2, 0)].kernel_drops
        if old.at == -math.inf:
            watch.samples.clear()
        watch.samples.append(new)
        gaps, sequences.gaps = sequences.gaps, Counter()
        streams = max(len(source.streams), 1)
        frames = (new.packets - old.packets) / streams
        if source.key.protocol == "ddp":
            # It has one counter, whichever block a gap comes before.
            streams, by_block, gaps = 1, gaps, Counter()
            for (_, size), count in by_block.items():
                gaps[0, size] += count
        # What our own kernel dropped has a notice of its own, with another fix.
        if new.kernel_drops != drops_before:
            gaps.clear()
        all_times = list(source.frame_times) if gaps else []
        times = all_times[max(bisect_right(all_times, old.at) - 1, 0) :]
        late = new.late - old.late
        if watch.missing.look(gaps, late=late, streams=streams, frames=frames, times=times):
            yield Finding(
                "packets-lost",
                source.label,
                f"{watch.missing.lost} packets of {source.label} went missing on the network. Use "
                "a cable rather than Wi-Fi, unicast rather than multicast, and check the switch",
            )
        if (late or new.repeated > old.repeated) and self._lasts(source, now):
            yield Finding("out-of-order", source.label, _order_text(source, is_late=late > 0))

    def _pace(
        self, source: Source, old: _Sample, new: _Sample, output_fps: float | None
    ) -> Iterator[Finding]:
        if output_fps is None or new.at - old.at < _RATE_WINDOW_S or not source.streams:
            return
        # A sender that syncs after every universe commits far more often than it has new frames.
        per_stream = (new.packets - old.packets) / (new.at - old.at) / len(source.streams)
        fps = min(per_stream, source.frames.per_second(new.at))
        if fps <= output_fps * _TOO_FAST:
            return
        # An output that is held back by its wire, or by an `fps` of its own, would not follow.
        plan, wanted = self._plan, min(round(fps), int(MAX_FPS))
        follows = any(not each.has_own_fps for each in plan.outputs)
        can_rise = follows and output_fps == plan.server.fps and fps <= wanted * _TOO_FAST
        other_fix = f", or {set_on_server(fps=wanted)}" if can_rise else ""
        yield Finding(
            "sender-too-fast",
            source.label,
            f"{source.label} sends {fps:.0f} frames a second, but the outputs show "
            f"{output_fps:.0f}, so most are skipped. Lower the sender's rate to "
            f"{output_fps:.0f}{other_fix}",
        )

    def _unseen(self, source: Source, now: float) -> Iterator[Finding]:
        """Levels that were taken, and still light nothing."""
        label, layers = source.label, source.layers
        for group in source.groups.values():
            framer = group.framer
            is_frozen = framer.freezes and framer.waits_for_sync and framer.is_pending
            if is_frozen and now - framer.synced_at > e131.SYNC_TIMEOUT_S:
                route = next(each for each in layers if each.input.freeze_on_sync_loss)
                yield Finding(
                    "sync-lost",
                    label,
                    f"{label} has stopped sending sync on {group.sync_address}, so its last frame "
                    "is frozen. Turn its sync on again, or "
                    + set_on_input(self._plan, route, on_sync_loss="run"),
                    lingers=False,
                )
        is_disowned = source.priorities and layers and source.frames.count > 1
        if is_disowned and all(layer.ranks.max() <= UNDRIVEN for layer in layers.values()):
            text = "gives every channel a per-address priority of 0, which means not driven"
            fix = "Patch them in the console, or turn its per-address priority off"
            yield Finding("priority-zero", label, f"{label} {text}. {fix}", lingers=False)
        streams, readers = source.streams.values(), self._readers
        spans = ((_first_channel(each), _first_channel(each) + each.size - 1) for each in streams)
        if streams and not any(readers.is_read(*span) for span in spans):
            channel = min(map(_first_channel, streams))
            yield Finding(
                "unpatched-channels",
                label,
                f"{label} lands on channel {channel} and on, which no string reads. Move the "
                f"sender, or set `start_channel = {channel}` on the string that it is meant for",
                lingers=False,
            )

    def _contest(self, contest: Contest) -> Finding:
        winner, loser = contest.winner.label, contest.loser.label

        def priority(layer: Layer) -> int:
            return max(0, layer.ranks.item(contest.channel - layer.start_channel) - NETWORK_RANK)

        if contest.tied:
            rule = "latest change" if self._receiver.canvas.ltp else "higher level"
            return Finding(
                "sources-fighting",
                f"{winner} and {loser}",
                f"{winner} and {loser} both drive channel {contest.channel} and on at priority "
                f"{priority(contest.winner)}, so the {rule} of the two shows. If that is not "
                "meant, stop one of them or give one a higher priority",
                lingers=False,
            )
        return Finding(
            "source-outranked",
            loser,
            f"{loser} at priority {priority(contest.loser)} is outranked from channel "
            f"{contest.channel} by {winner} at {priority(contest.winner)}. That is right for a "
            "backup; to see it, raise its priority or stop the other",
            lingers=False,
        )


def _is_unmapped_by(drop: Drop, source: Source) -> bool:
    sender = (drop.inputs.protocol, drop.address)
    return drop.reason == "unmapped" and sender == (source.key.protocol, source.key.address)


def _first_channel(stream: Stream) -> int:
    return stream.route.input.start_channel + stream.place - stream.route.base


def _unframed(source: Source) -> Finding:
    return Finding(
        "unframed-sender",
        source.label,
        f"{source.label} sends its universes with no pause, order or numbering that shows where a "
        "frame begins, so the pixels may show parts of two frames. Turn on sync in the sender (in "
        "xLights, use DDP), or have it send its universes in ascending order",
        lingers=False,
    )


def _order_text(source: Source, *, is_late: bool) -> str:
    last, number = source.sequences.example
    if is_late:
        return (
            f"packets of {source.label} are dropped as late, such as sequence number {number} "
            f"after {last}. Stop any second copy of that program on its machine, and let its "
            "packets come by one network only"
        )
    return (
        f"packets of {source.label} come twice, such as sequence number {number}. The copies are "
        "dropped, which does no harm. Remove the second output to this server in the sender, or "
        "let its packets come by one network only"
    )

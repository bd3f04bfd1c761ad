"""Merges what the sources offer into one run of channels. All rules of merging live here.

Each source offers a layer: a level and a rank for every channel. The highest rank wins a channel
(E1.31 6.2.3), and among equals the highest level (HTP) or the latest change (LTP). The standard
leaves that choice to the receiver (6.2.3.1-5); Art-Net names the same two (pp. 64-66).

Levels change on every frame and ranks hardly ever. So the work is in two steps: a plan of who
holds the top rank where, made when ranks change, and a few whole-array copies that run it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from pixelport import _kernels
from pixelport._kernels.merge import Step
from pixelport.mapping.arrays import Bytes, Flags, Indices

# A rank is a priority, moved up to make room below the network's lowest.
ABSENT = 0
# Inside a live universe, but not driven: past a short packet's end, or of per-address priority 0.
# Any other source shows through, and with none the channel is zero.
UNDRIVEN = 1
# A new stream whose per-address priorities may be yet to come.
WAITING_RANK = 2
DEMO_RANK = 3
# The look that a zone has in the config.
OWN_LOOK_RANK = 4
PLAYBACK_RANK = 5
# A look that somebody picked.
PICKED_LOOK_RANK = 6
NETWORK_RANK = 7
# A look that the control channels picked. It is over every sender, since a desk sends zeros.
CONTROL_LOOK_RANK = 0xFF


@dataclass(eq=False, slots=True)
class Layer:
    """What one source offers through one input: a level and a rank for each channel."""

    label: str
    start_channel: int
    levels: Bytes
    ranks: Bytes
    block: int  # channels that change hands together under LTP
    local_rank: int | None = None  # of a source inside this process
    released: bool = False  # `release_after` has let it go
    # For each block, the serial number of the packet that last changed it.
    changed: NDArray[np.int64] = field(init=False)

    def __post_init__(self) -> None:
        self.changed = np.zeros(len(self.levels) // self.block, np.int64)

    @property
    def local(self) -> bool:
        return self.local_rank is not None

    @property
    def is_background(self) -> bool:
        """It lies below every sender."""
        return self.local_rank is not None and self.local_rank < NETWORK_RANK

    @property
    def gives_way(self) -> bool:
        """`takeover = "all"` silences it. A look stays, so that no zone is left in the dark."""
        return self.local_rank in (DEMO_RANK, PLAYBACK_RANK)


class Watcher(Protocol):
    """Follows the merge from inside, for what must hold in the very frame that causes it."""

    def before_plan(self) -> None:
        """Ranks have changed, and `levels` is still the last merge. It may change layers."""

    def after_merge(self) -> None:
        """If this changes a layer, the canvas is merged again."""


@dataclass(frozen=True, slots=True)
class Decision:
    """Whose level the merge gave a channel."""

    winner: Layer | None
    # The channels that were judged as one level: two, where they are a 16-bit level.
    channels: range


@dataclass(frozen=True, slots=True)
class Contest:
    """Two layers drive one channel: `loser` is outranked there, or else tied with `winner`."""

    winner: Layer
    loser: Layer
    channel: int
    tied: bool


@dataclass(slots=True)
class _Share:
    """The stretch of the canvas in which one layer has the top rank somewhere."""

    layer: Layer
    span: slice
    levels: Bytes
    wins: Flags
    step: Step


@dataclass(slots=True)
class _PairShare:
    """The 16-bit levels that one layer may win whole."""

    layer: Layer
    places: Indices  # among the contested pairs
    offsets: Indices  # of their high bytes, in the layer


def _only(values: NDArray[np.uint8 | np.uint16 | np.bool_]) -> int | None:
    """The one value that all of them have, if so."""
    packed = values.tobytes()
    is_uniform = packed and packed.startswith(packed[values.itemsize :])
    return int(values.item(0)) if is_uniform else None


class Canvas:
    """Merging is lazy: sources only say that something changed, and `refresh` does the work."""

    def __init__(self) -> None:
        # Indexed by channel number. A channel that nothing offers keeps its last level.
        self.levels: Bytes = np.zeros(1, np.uint8)
        # Where a network source went and nothing took its place.
        self.lost: Flags = np.zeros(1, np.bool_)
        self.layers: list[Layer] = []
        self.contests: list[Contest] = []
        self.ltp = False
        self.version = 0
        self.loss_version = 0
        self.commits = 0
        self.incomplete_frames = 0  # of all senders so far
        self.received_at: float | None = None
        # Packets and local frames so far. Their order is what LTP goes by.
        self.serial = 0
        self.plans = 0  # so far
        # Channels that only senders on the network can drive.
        self.reserved = range(0)
        self._watcher: Watcher | None = None
        self._wide: Indices = np.empty(0, np.intp)
        self._takeover_all = False
        self._silences_background = False
        self._covered: Flags = self.lost.copy()
        self._covered_by_network: Flags = self.lost.copy()
        self._shares: list[_Share] = []
        self._steps: tuple[Step, ...] = ()
        self._target = self.levels.data
        self._resting = self._wide
        self._staying = self._wide  # those of `_resting` that more than the demo now drives
        self._pairs: Indices = self._wide
        self._pair_shares: list[_PairShare] = []
        self._pair_winners: Indices = self._wide  # for each pair, one of `_pair_shares`, or -1
        self._has_ties = False
        self._is_plain = True  # the kernel's steps are the whole merge
        self._levels_changed = False
        self._ranks_changed = False

    def configure(self, channels: int, wide: Indices, *, ltp: bool, takeover_all: bool) -> None:
        """`wide` holds the channels of the high bytes of 16-bit levels."""
        for name in ("levels", "lost", "_covered", "_covered_by_network"):
            kept = getattr(self, name)[: channels + 1]
            setattr(self, name, np.pad(kept, (0, channels + 1 - len(kept))))
        self._wide, self.ltp, self._takeover_all = wide, ltp, takeover_all
        self._ranks_changed = True

    def watch(self, watcher: Watcher | None) -> None:
        self._watcher = watcher
        self._ranks_changed = True

    def with_only(self, layers: list[Layer]) -> "Canvas":
        """Another canvas, which merges some of these layers by the same rules."""
        other = Canvas()
        channels = len(self.levels) - 1
        other.configure(channels, self._wide, ltp=self.ltp, takeover_all=self._takeover_all)
        other.layers, other.reserved = layers, self.reserved
        return other

    def keep_when_ended(self, channels: Indices) -> None:
        """These keep their levels when a local source stops, where all others go to zero."""
        # Not np.intersect1d, which imports numpy.ma: a megabyte that nothing else needs.
        staying = set(self._staying.tolist()).intersection(channels.tolist())
        self._resting, self._staying = channels, np.array(sorted(staying), np.intp)

    def add(self, layer: Layer) -> None:
        self.layers.append(layer)

    def remove(self, *layers: Layer) -> None:
        gone = set(layers)
        self.layers = [layer for layer in self.layers if layer not in gone]
        self._ranks_changed = True

    def withdraw(self, *layers: Layer) -> None:
        """Remove layers that are not lost but move elsewhere, and so leave nothing to hold."""
        for layer in layers:
            self._covered_by_network[self.span_of(layer)] &= self.ranks_of(layer) == ABSENT
        self.remove(*layers)

    def take_serials(self, count: int) -> int:
        """Number so many packets or frames, after all earlier ones. Returns the first number."""
        self.serial += count
        return self.serial - count + 1

    def note_levels(self, received_at: float | None) -> None:
        """A local source gives no time, and leaves that of a sender's frame which is waiting."""
        if received_at is not None or not self._levels_changed:
            self.received_at = received_at
        self._levels_changed = True
        self.commits += 1

    def note_ranks(self) -> None:
        self._ranks_changed = True

    @property
    def is_outdated(self) -> bool:
        return self._levels_changed or self._ranks_changed

    @property
    def is_plan_outdated(self) -> bool:
        return self._ranks_changed

    @property
    def winners(self) -> list[Layer]:
        """The layers that won some channel in the last merge."""
        return [share.layer for share in self._shares]

    def settle(self) -> None:
        """Merge frames that no tick has shown, before their source goes, so that they are held."""
        if self._levels_changed:
            self.refresh()

    def refresh(self) -> None:
        if not self._levels_changed:
            if not self._ranks_changed:
                return
            self.received_at = None
        if self._ranks_changed:
            self._plan()
        _kernels.active.merge(self._target, self._steps)
        self._levels_changed = self._ranks_changed = False
        self.version += 1
        if not self._is_plain:
            self._finish_merge()

    def _finish_merge(self) -> None:
        if self.ltp and self._has_ties:
            self._merge_latest()
        if self._pair_shares:
            self._merge_pairs()
        if self._watcher:
            received_at = self.received_at
            self._watcher.after_merge()
            self.refresh()
            self.received_at = received_at

    def span_of(self, layer: Layer) -> slice:
        first = min(layer.start_channel, len(self.levels))
        return slice(first, min(first + len(layer.levels), len(self.levels)))

    def ranks_of(self, layer: Layer) -> Bytes:
        """The ranks that count, for the channels of `span_of`."""
        span = self.span_of(layer)
        ranks = layer.ranks[: span.stop - span.start]
        if self.reserved and layer.local:
            ranks = ranks.copy()
            first, stop = self.reserved.start - span.start, self.reserved.stop - span.start
            ranks[max(first, 0) : max(stop, 0)] = ABSENT
        if layer.released or (self._silences_background and layer.gives_way):
            return np.minimum(ranks, UNDRIVEN)
        return ranks

    def decision_at(self, channel: int) -> Decision:
        """Read from the merge's own plan and result, so that it cannot disagree with them."""
        self.refresh()

        def shows(layer: Layer) -> bool:
            return bool(layer.levels[channel - layer.start_channel] == self.levels[channel])

        if self._pair_shares:
            for place in np.flatnonzero((self._pairs == channel) | (self._pairs == channel - 1)):
                number, high = self._pair_winners.item(place), self._pairs.item(place)
                if number >= 0 and shows(self._pair_shares[number].layer):
                    return Decision(self._pair_shares[number].layer, range(high, high + 2))
        tied = [
            share.layer
            for share in self._shares
            if share.span.start <= channel < share.span.stop
            and share.wins[channel - share.span.start]
            and shows(share.layer)
        ]
        if self.ltp:
            tied.sort(key=lambda each: -each.changed[(channel - each.start_channel) // each.block])
        return Decision(tied[0] if tied else None, range(channel, channel + 1))

    def top_ranks(self, layers: Iterable[Layer]) -> Bytes:
        """For each channel, the highest rank that one of these layers has there."""
        top = np.zeros(len(self.levels), np.uint8)
        self._raise_to(top, layers)
        return top

    def overlap(self, ones: Iterable[Layer], others: Iterable[Layer]) -> bool:
        """Whether some channel is driven from both sides."""
        top = self.top_ranks(ones)
        return any(
            np.minimum(top[self.span_of(layer)], self.ranks_of(layer)).max(initial=0) > UNDRIVEN
            for layer in others
        )

    def _plan(self) -> None:
        """Work out who wins where. Ranks seldom change, so most frames skip this."""
        if self._watcher:
            self._watcher.before_plan()
        self.plans += 1
        local = [layer for layer in self.layers if layer.local]
        top = self.top_ranks([layer for layer in self.layers if not layer.local])
        by_network = top > ABSENT
        self._raise_to(top, [layer for layer in local if not layer.is_background])
        self._silences_background = self._takeover_all and int(top.max()) >= NETWORK_RANK
        self._raise_to(top, [layer for layer in local if layer.is_background])
        self._follow_coverage(top > ABSENT, by_network)
        self._staying = self._resting[top[self._resting] > DEMO_RANK]
        self.levels[top == UNDRIVEN] = 0

        self._shares, self._has_ties = [], False
        taken = np.zeros(len(top), np.bool_)
        everywhere = np.ones(len(top), np.bool_)
        for layer in self.layers:
            span, ranks = self.span_of(layer), self.ranks_of(layer)
            # Most layers have one rank, and win or tie all of their channels or none. Telling so
            # takes a fraction of the time, which with a thousand inputs saves a tick.
            rank, best, is_tied = _only(ranks), _only(top[span]), _only(taken[span])
            if rank is not None and best is not None and is_tied is not None:
                if rank == best > UNDRIVEN:
                    levels, wins = layer.levels[: len(ranks)], everywhere[span]
                    step = Step(span.start, levels.data, not is_tied, None, None)
                    self._shares.append(_Share(layer, span, levels, wins, step))
                    self._has_ties |= bool(is_tied)
                    taken[span] = True
                continue
            wins = (ranks == top[span]) & (ranks > UNDRIVEN)
            if wins.any():
                self._shares.append(self._share(layer, wins, taken))
        self._steps, self._target = tuple(each.step for each in self._shares), self.levels.data
        several = len(self.layers) > 1
        self.contests = self._find_contests(top) if several else []
        self._pair_shares = self._plan_pairs(top) if several and len(self._wide) else []
        self._is_plain = not (self._watcher or self._pair_shares or (self.ltp and self._has_ties))

    def _raise_to(self, top: Bytes, layers: Iterable[Layer]) -> None:
        for layer in layers:
            span = self.span_of(layer)
            np.maximum(top[span], self.ranks_of(layer), out=top[span])

    def _follow_coverage(self, covered: Flags, by_network: Flags) -> None:
        gone = self._covered & ~covered
        # A sequence that ends is not a lost signal: it leaves darkness.
        ended = gone & ~self._covered_by_network
        ended[self._staying] = False
        self.levels[ended] = 0
        lost = (self.lost & ~covered) | (gone & self._covered_by_network)
        if not np.array_equal(lost, self.lost):
            self.lost = lost
            self.loss_version += 1
        self._covered, self._covered_by_network = covered, by_network

    def _share(self, layer: Layer, wins: Flags, taken: Flags) -> _Share:
        first, stop = int(wins.argmax()), len(wins) - int(wins[::-1].argmax())
        span = slice(layer.start_channel + first, layer.start_channel + stop)
        wins = wins[first:stop]
        fresh = wins & ~taken[span]
        self._has_ties |= not np.array_equal(fresh, wins)
        taken[span] |= wins
        levels = layer.levels[first:stop]
        mask = None if wins.all() else (wins * np.uint8(0xFF)).data
        keep = (~fresh * np.uint8(0xFF)).data if fresh.any() else None
        step = Step(span.start, levels.data, bool(fresh.all()), mask, keep)
        return _Share(layer, span, levels, wins, step)

    def _find_contests(self, top: Bytes) -> list[Contest]:
        rivals = [layer for layer in self.layers if layer.local_rank != CONTROL_LOOK_RANK]
        if len(rivals) < len(self.layers):
            # The desk asked for that look, so it is no rival. The senders under it still are: a
            # main desk that dies meanwhile must be missed.
            rivals = [layer for layer in rivals if not layer.is_background]
            if len(rivals) < 2:
                return []
            beneath = self.with_only(rivals)
            beneath._plan()
            return beneath.contests
        first_winner = np.zeros(len(top), np.uint16)
        for number, share in reversed(list(enumerate(self._shares))):
            first_winner[share.span][... if share.step.mask is None else share.wins] = number
        own_number = {share.layer: number for number, share in enumerate(self._shares)}
        contests = []
        for layer in self.layers:
            span, ranks = self.span_of(layer), self.ranks_of(layer)
            rank, best, first = _only(ranks), _only(top[span]), _only(first_winner[span])
            if rank is not None and best is not None and first is not None:
                if rank >= NETWORK_RANK and first != own_number.get(layer):
                    winner = self._shares[first].layer
                    contests.append(Contest(winner, layer, span.start, rank == best))
                continue
            anothers = (ranks >= NETWORK_RANK) & (first_winner[span] != own_number.get(layer, -1))
            level = ranks == top[span]
            for tied, where in ((True, anothers & level), (False, anothers & ~level)):
                if where.any():
                    channel = span.start + int(where.argmax())
                    winner = self._shares[first_winner[channel]].layer
                    contests.append(Contest(winner, layer, channel, tied))
        return contests

    def _plan_pairs(self, top: Bytes) -> list[_PairShare]:
        drivers = np.zeros(len(top), np.uint16)
        for layer in self.layers:
            drivers[self.span_of(layer)] += self.ranks_of(layer) > UNDRIVEN
        self._pairs = self._wide[np.maximum(drivers[self._wide], drivers[self._wide + 1]) > 1]
        shares = []
        for layer in (share.layer for share in self._shares):
            span, ranks = self.span_of(layer), self.ranks_of(layer)
            places = np.flatnonzero((self._pairs >= span.start) & (self._pairs + 1 < span.stop))
            offsets = self._pairs[places] - span.start
            # The high byte's rank speaks for both bytes.
            wins = (ranks[offsets] == top[offsets + span.start]) & (ranks[offsets] > UNDRIVEN)
            wins &= ranks[offsets + 1] > ABSENT
            if wins.any():
                shares.append(_PairShare(layer, places[wins], offsets[wins]))
        return shares

    def _merge_latest(self) -> None:
        latest = np.full(len(self.levels), -1, np.int64)
        for share in self._shares:
            first = share.span.start - share.layer.start_channel
            changed = np.repeat(share.layer.changed, share.layer.block)[first:][: len(share.wins)]
            later = share.wins & (changed > latest[share.span])
            np.copyto(self.levels[share.span], share.levels, where=later)
            np.copyto(latest[share.span], changed, where=later)

    def _merge_pairs(self) -> None:
        """Byte by byte, 0x01FF and 0x0200 would make 0x02FF, which nobody sent."""
        best = np.full(len(self._pairs), -1, np.int64)
        self._pair_winners = np.full(len(self._pairs), -1, np.intp)
        for number, share in enumerate(self._pair_shares):
            layer, offsets = share.layer, share.offsets
            high, low = layer.levels[offsets], layer.levels[offsets + 1]
            value = high.astype(np.int64) << 8 | low
            score = layer.changed[offsets // layer.block] if self.ltp else value
            better = score > best[share.places]
            won = share.places[better]
            best[won], self._pair_winners[won] = score[better], number
            channels = offsets[better] + layer.start_channel
            self.levels[channels], self.levels[channels + 1] = high[better], low[better]

"""Learns from a sender's last few frames how its frames can be told apart without sync.

Three things may mark the edge between two frames, and each fails for some real sender:

- a gap in time, unless the sender paces its packets or a slow link spreads them out;
- a new sequence number, if all universes of a frame carry the same one;
- a step back in the order of the universes, if the sender keeps to one order.

So each is tried on the log of recent packets, and dropped if the frames that it makes are not
plausible. Where the framer itself has put the edges plays no part. If it did, a framer that joined
in mid-frame would find its own mistake confirmed on every frame.

This runs a few times when a sender starts, and seldom after. `framing.py` applies the result.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from pixelport.mapping.arrays import Indices
from pixelport.receive.packet_log import Packets, Seconds

# The least quiet that ends a frame, unless the sender's own gaps are shorter. It is above the
# pauses inside a burst, and below the gap between bursts at 100 fps.
QUIET_S = 0.005
# How far a network may hold one packet back behind later ones, and the frame still be whole.
REORDER_S = 0.003
# The longest wait for the rest of a frame. A sender below 10 fps gains nothing from a longer one.
_LONGEST_WAIT_S = 0.1
# A longer silence is a pause, after which the sender may have other habits.
_PAUSE_S = 0.25
# A gap this long is a frame's at 70 fps, and not that between two packets of a paced one.
_SILENCE_S = 0.014
# The share of packets that may break a habit, since links reorder and duplicate a few.
_EXCEPTIONS = 0.05
# The share that may be out of order. One packet that is held back is behind up to three others.
_OUT_OF_ORDER = 3 * _EXCEPTIONS
# This share of a frame passes for all of it, so that a lossy link hides no habit.
_NEARLY_ALL = 0.8
# A cue may find this many times the frames that seem to have been sent, which is an estimate. A
# false one finds half as many again or more: two universes in any order make three frames of two.
_SLACK = 1.2
# A gap stands out at this many times the usual one. At twice, one lost packet would make it.
_STANDS_OUT = 3
# A hiccup does not come before the same universe so many times in a row.
_NO_CHANCE = 3
# Two cues agree if they share this many of their edges. With two universes, half is chance.
_AGREEMENT = 0.7


class Cue(Enum):
    """What showed where the frames' edges are."""

    NOT_YET = auto()
    NUMBERS = auto()
    ORDER = auto()
    GAPS = auto()
    # Gaps that may be chance, such as the hiccups of a sender that paces its packets.
    WEAK_GAPS = auto()
    # Every frame has all universes, in a new order. Repeats alone then find the edges.
    REPEATS = auto()
    NONE = auto()


FIRM = (Cue.NUMBERS, Cue.ORDER, Cue.GAPS)


@dataclass(frozen=True, slots=True)
class Habits:
    cue: Cue = Cue.NOT_YET
    # The rows in the order in which they are sent, if there is one.
    order: tuple[int, ...] = ()
    # All packets of a frame carry one sequence number.
    numbered: bool = False
    # The gaps between frames stand out from those inside one.
    has_gaps: bool = False
    # A gap that is longer than those inside a frame.
    quiet_s: float = QUIET_S
    # How long to wait for the rest of a frame, when there is reason to expect more.
    patience_s: float = QUIET_S
    period_s: float = 0.0
    # A packet that was overtaken comes up to so many places back in `order`, and so soon after.
    reach: int = 0
    reorder_s: float = REORDER_S
    # How many of the log's last packets belong to its last frame.
    last_frame: int = 0


class _Evidence:
    """The packets since the last pause. A stream is its index in ascending order of universes."""

    def __init__(self, streams: Indices, packets: Packets, live: int) -> None:
        self.streams, self.numbers, self.live = streams, packets.numbers.astype(np.intp), live
        self.gaps = np.diff(packets.times, prepend=packets.times[0])  # before each packet
        by_stream = np.argsort(streams, kind="stable")
        same = streams[by_stream[1:]] == streams[by_stream[:-1]]
        # Each packet of a stream that has come before, and that earlier packet.
        self.repeats, self.earlier = by_stream[1:][same], by_stream[:-1][same]
        self.counts = np.bincount(streams, minlength=live)
        self.steadiest = np.flatnonzero(streams == self.counts.argmax())
        # Whether it sends all of its universes in one order, give or take what a link loses.
        is_in_turn = np.abs(self.repeats - self.earlier - live) <= (live + 4) // 10
        self.in_turn = np.count_nonzero(is_in_turn) / len(is_in_turn)
        self.is_cyclic = self.in_turn >= _NEARLY_ALL
        intervals = packets.times[self.repeats] - packets.times[self.earlier]
        # A universe that is sent only when it changes sits frames out, which the mean would count.
        self.period = max(float(intervals.mean()) if self.is_cyclic else _low(intervals), 1e-6)
        self.duration = max(float(np.minimum(self.gaps, self.period).sum()), 1e-6)
        self.frames_sent = max((len(streams) - 1) / live, len(self.steadiest) - 1)
        if not self.is_cyclic:
            self.frames_sent = max(self.frames_sent, self.duration / self.period)
        self.spacing = _middle(self.gaps[1:])
        # Where packets are further apart than that, two that swap places are too. But where
        # universes are left out, a step back after so short a gap may well be the next frame.
        self.reorder_s = max(REORDER_S, 1.5 * self.spacing * (self.in_turn >= 0.9))
        self.reach = min(int(REORDER_S / max(self.spacing, 1e-6)) + 1, (live - 1) // 2)

    def has_few_repeats(self, frames: Indices) -> bool:
        """`frames` gives each packet's frame. No frame may have a universe twice."""
        twice = np.count_nonzero(frames[self.repeats] == frames[self.earlier])
        return bool(twice <= _EXCEPTIONS * len(self.repeats))

    def has_few_edges(self, frames: Indices) -> bool:
        """Cutting after every packet repeats nothing, but makes more frames than were sent."""
        return 0 < len(_edges(frames)) <= _SLACK * self.frames_sent + 0.5

    def by_numbers(self, modulus: int) -> Indices | None:
        half = modulus // 2
        frames = np.cumsum((np.diff(self.numbers, prepend=self.numbers[0]) + half) % modulus - half)
        behind = np.count_nonzero(frames < np.maximum.accumulate(frames))
        return self._if_plausible(frames) if behind <= _EXCEPTIONS * len(frames) else None

    def by_order(self, order: Indices) -> Indices | None:
        places = np.argsort(order)[self.streams]
        steps = (np.diff(places, prepend=-1) - 1) % self.live + 1
        overtaken = (steps >= self.live - self.reach) & (self.gaps < self.reorder_s)
        overtaken[0] = False
        if np.count_nonzero(overtaken) > _OUT_OF_ORDER * len(steps):
            return None
        return self._if_plausible((np.cumsum(steps - overtaken * self.live) - 1) // self.live)

    def by_gaps(self) -> tuple[Indices | None, bool]:
        """Also returns whether they are strong enough to overrule the numbers or the order."""
        # Between two packets of one stream lies an edge, most likely at the longest gap.
        longest = np.maximum.reduceat(self.gaps[1 : self.steadiest[-1] + 1], self.steadiest[:-1])
        for threshold in (min(_middle(longest), self.period) / 2, QUIET_S):
            is_edge = self.gaps > threshold
            frames = np.cumsum(is_edge, dtype=np.intp)
            if not frames.item(-1) or not self.has_few_repeats(frames):
                continue
            between, inside = _low(self.gaps[is_edge]), self.gaps[~is_edge]
            # The share of the time that frames take up, where their gaps stand out.
            stands_out = between > _STANDS_OUT * -_low(-inside)
            busy = float(inside.sum()) / self.duration if stands_out else 1
            if busy < 0.1 and between > _SILENCE_S and self.in_turn < 0.5:
                return frames, True  # short bursts, too irregular for the period to be known
            if self.has_few_edges(frames):
                leaders = self.streams[is_edge]
                # No hiccup takes up half of every frame's time.
                return frames, busy < 0.5 or (len(leaders) >= _NO_CHANCE and not np.ptp(leaders))
        return None, False

    def _if_plausible(self, frames: Indices) -> Indices | None:
        return frames if self.has_few_repeats(frames) and self.has_few_edges(frames) else None

    def order_in(self, frames: Indices, candidates: list[Indices]) -> Indices | None:
        """The order that the frames keep to: one of `candidates`, or their fullest one's."""
        by_frame = np.argsort(frames, kind="stable")
        streams, is_inside = self.streams[by_frame], np.diff(frames[by_frame]) == 0

        def steps_back(order: Indices) -> Indices:
            back: Indices = -np.diff(np.argsort(order)[streams])[is_inside]
            return back[back > 0]

        best = min(candidates, key=lambda order: steps_back(order).sum())
        if len(steps_back(best)):
            seen = _merged_order(np.split(streams, np.flatnonzero(~is_inside) + 1), self.live)
            if seen is not None and steps_back(seen).sum() < steps_back(best).sum():
                best = seen
        back = steps_back(best)
        is_kept = len(back) <= _OUT_OF_ORDER * np.count_nonzero(is_inside)
        far = np.count_nonzero(back > max(self.reach, 1))
        return best if is_kept and far <= _EXCEPTIONS * len(_edges(frames)) else None

    def is_full_but_shuffled(self) -> bool:
        # A log begins and ends in mid-frame, so even a full sender's counts differ by up to two.
        uneven = np.count_nonzero(np.abs(self.counts - _middle(self.counts)) > 1)
        return not self.is_cyclic and bool(uneven <= _EXCEPTIONS * self.live)


def learn(packets: Packets, ascending: list[int], modulus: int, before: Habits) -> Habits | None:
    """None if there is too little to go by.

    `ascending` holds the live rows by universe, and sequence numbers count modulo `modulus`.
    """
    # Times go back where one sender's packets come through two sockets, read one after the other.
    packets = packets._replace(times=np.maximum.accumulate(packets.times))
    pauses = np.flatnonzero(np.diff(packets.times) > _PAUSE_S)
    packets = packets.since(pauses[-1] + 1 if len(pauses) else 0)
    # What was known before a pause is better than what one or two frames since then can tell.
    fewest_frames = 4 if len(pauses) and before.cue in FIRM else 1
    if len(packets.rows) <= fewest_frames * len(ascending):
        return None
    rows = np.array(ascending)
    by_row = np.argsort(rows)

    def streams_of(some_rows: Indices) -> Indices:
        return by_row[np.searchsorted(rows, some_rows, sorter=by_row)]

    seen = _Evidence(streams_of(packets.rows), packets, len(rows))
    orders = [np.arange(len(rows)), np.arange(len(rows))[::-1]]
    known = streams_of(np.array(before.order)) if before.order else None
    by_numbers = seen.by_numbers(modulus)
    # Two universes that alternate descend as much as they ascend.
    natural = orders if len(rows) > 2 else orders[:1]
    cue, frames = _best_frames(seen, by_numbers, natural, known, before.cue)
    if frames is None:
        if not seen.is_full_but_shuffled():
            return Habits(Cue.NONE)
        return _timed_without_gaps(seen, Habits(Cue.REPEATS))
    order = seen.order_in(frames, orders if known is None else [known, *orders])
    habits = Habits(
        cue,
        order=() if order is None else tuple(rows[order].tolist()),
        numbered=by_numbers is not None and _finds_all(by_numbers, frames),
        period_s=seen.period,
        reach=seen.reach,
        reorder_s=seen.reorder_s,
        last_frame=len(frames) - _edges(frames).item(-1),
    )
    return _timed(seen, frames, habits)


def _best_frames(
    seen: _Evidence,
    by_numbers: Indices | None,
    natural: list[Indices],
    known: Indices | None,
    known_cue: Cue,
) -> tuple[Cue, Indices | None]:
    """The cues, from the one that is least likely to mislead."""

    def by_order(order: Indices | None) -> Indices | None:
        frames = None if order is None else seen.by_order(order)
        if frames is None or by_numbers is None:
            return frames
        # A few shuffled universes pass for ordered ones in small frames, unless numbers say no.
        return frames if len(_edges(frames)) <= _SLACK * len(_edges(by_numbers)) + 1 else None

    by_natural = next(
        (frames for order in natural if (frames := by_order(order)) is not None), None
    )
    if by_numbers is not None and by_natural is not None and _agree(by_numbers, by_natural):
        # The order misses an edge where a frame begins past the end of the last one.
        is_alike = abs(len(_edges(by_natural)) - len(_edges(by_numbers))) <= 1
        return Cue.NUMBERS, by_natural if is_alike else by_numbers
    by_gaps, are_strong = seen.by_gaps()
    if by_gaps is not None and are_strong:
        # If no two packets come close together, there are gaps inside the frames as well.
        is_spread = seen.gaps[1:].min() > QUIET_S
        if is_spread and by_numbers is not None and _agree(by_numbers, by_gaps):
            return Cue.NUMBERS, by_numbers
        return Cue.GAPS, by_gaps
    # Before the numbers: once a universe has sat a frame out, its own counter is behind for good.
    # But an odd order that gaps spoke for, or that a natural one explains too, may be a mistake,
    # and must not last by its own word.
    is_natural = known is not None and any(np.array_equal(known, order) for order in natural)
    is_trusted = is_natural or (by_natural is None and known_cue in (Cue.NUMBERS, Cue.ORDER))
    if is_trusted and (by_known := by_order(known)) is not None:
        return Cue.ORDER, by_known
    if by_numbers is not None:
        return Cue.NUMBERS, by_numbers
    if by_natural is not None:
        return Cue.ORDER, by_natural
    return Cue.WEAK_GAPS, by_gaps


def _timed(seen: _Evidence, frames: Indices, habits: Habits) -> Habits:
    edges = _edges(frames)
    between = _low(seen.gaps[edges])
    inside = seen.gaps.copy()
    inside[edges] = 0
    longest = np.maximum.reduceat(inside, [0, *edges.tolist()])
    usual = _middle(longest[longest > 0])
    needs_gaps = between > 0 and not (habits.order or habits.numbered)
    if not needs_gaps and between < max(_STANDS_OUT * usual, 2 * QUIET_S):
        return _timed_without_gaps(seen, habits)
    quiet = min(max(QUIET_S, 2 * longest.max()), (usual + between) / 2, _LONGEST_WAIT_S)
    # Only the order can tell the next frame's first packet from the late rest of this one.
    # Without it the wait must end well before that packet is due.
    patience = _LONGEST_WAIT_S if habits.order else min(0.75 * between, _LONGEST_WAIT_S)
    return replace(habits, has_gaps=True, quiet_s=quiet, patience_s=max(quiet, patience))


def _timed_without_gaps(seen: _Evidence, habits: Habits) -> Habits:
    # Two packets in a row may be lost.
    quiet = min(QUIET_S + 2 * seen.spacing, _LONGEST_WAIT_S)
    return replace(habits, quiet_s=quiet, patience_s=_LONGEST_WAIT_S)


def _edges(frames: Indices) -> Indices:
    """The first packet of each frame but the first."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(frames))) + 1


def _agree(one: Indices, other: Indices) -> bool:
    """Whether most edges of the one that finds fewer are also the other's."""
    ones, others = set(_edges(one).tolist()), set(_edges(other).tolist())
    return len(ones & others) > _AGREEMENT * min(len(ones), len(others))


def _finds_all(one: Indices, other: Indices) -> bool:
    """Counters of a few universes can keep step by chance, but then miss some frames' edges."""
    return _agree(one, other) and len(_edges(one)) >= 0.9 * len(_edges(other))


def _merged_order(frames: list[Indices], live: int) -> Indices | None:
    """The fullest frame's order, with each stream that it lost put in after its predecessor."""
    frames = sorted(frames, key=len, reverse=True)
    if len(frames[0]) < _NEARLY_ALL * live:
        return None
    places: dict[int, float] = {stream: n for n, stream in enumerate(frames[0].tolist())}
    for frame in frames[1:]:
        if len(places) == live:
            break
        place = -1.0
        for stream in frame.tolist():
            place = places.setdefault(stream, place + 1 / live)
    return np.array(sorted(places, key=places.__getitem__)) if len(places) == live else None


def _low(values: Seconds) -> float:
    """The lower quartile. numpy's own takes longer than all the rest of `learn`."""
    return float(np.sort(values)[(len(values) - 1) // 4])


def _middle(values: Seconds | Indices) -> float:
    return float(np.sort(values)[(len(values) - 1) // 2]) if len(values) else 0.0

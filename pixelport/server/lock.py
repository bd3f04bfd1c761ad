"""Locks the fixed clock to a steady sender, so that each tick comes just after a frame.

No two clocks agree. A free tick drifts through a sender's frames, and for as long as it is within
their jitter, frames catch and miss it by turns: seconds of judder. So the clock is run a little
fast or slow until it ticks clear of the arrivals, and is kept there. It is never stepped.

Each tick only counts the sender's new frames. The rest is done in turns, a few a second: choosing
the sender, following its rhythm (`rhythm.py`), and setting the speed. There is no I/O and no clock
here: times are handed in. docs/clock.md gives the rules as a user sees them.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import NamedTuple, Protocol

from pixelport.measures import Rate
from pixelport.receive.canvas import PLAYBACK_RANK, Canvas
from pixelport.receive.source import Source
from pixelport.server.clock import Cadence, Clock
from pixelport.server.rhythm import FEWEST_FRAMES, Rhythm, find_rhythm
from pixelport.server.slips import EQUAL, PAUSE_S, Ratio, Slips

# How far a sender may be from a simple ratio, and the clock from `fps` on average.
RANGE = 0.01
# Whole multiples and fractions up to 8, and the likes of 3 frames in 2 ticks. With larger numbers,
# some tick of the pattern would always be within the jitter of some frame.
_RATIOS = (
    *(Ratio(n, 1) for n in range(1, 9)),
    *(Ratio(1, n) for n in range(2, 9)),
    *(Ratio(*pair) for pair in ((3, 2), (2, 3), (4, 3), (3, 4))),
)
# A sender gets the benefit of the doubt, in standard deviations of its measured rate: this many to
# be followed, and more to be kept, so that one at the very limit is not taken and dropped by turns.
_DOUBT_TO_TAKE, _DOUBT_TO_KEEP = 3, 5
# While in doubt the clock is called locked only if the sender seems no further out than this.
_HAIR = 0.001

# The time between turns. A turn costs as much as a hundred ticks' counting, so they come quickly
# only while a rhythm is sought or in doubt, or the tick is out of place.
_QUICK_TURN_S = 0.2
_CALM_TURN_S = 0.6
# The tick leaves room for 5 ms of jitter even while there is none, since it comes unannounced,
_ROOM_S = 0.0055
# and is this far behind the latest frames, which covers the error in their measured phase.
_MARGIN_S = 0.002
# The tick counts as in place once it is this near.
_IN_PLACE_S = 0.001
# To get there the clock runs up to this much faster or slower than the sender: 0.75 ms a tick at
# 40 fps, which no eye sees. Slow clocks have further to go, and take at most `_SLEW_S` over it.
_SLEW = 0.03
_SLEW_S = 1.2
_STEEPEST_SLEW = 0.1
# After a sender falters the clock keeps its rate for this long, in case it carries on as before.
_COAST_S = 1.0

# A rhythm is looked for in this much of the past: long enough to measure 1% through 5 ms of jitter.
_SEARCH_S = 1.0
_SHORTEST_SEARCH_S = 0.5
# A search costs a hundred microseconds or so, so a sender that has defeated this many is tried
# only on every other turn.
_EAGER_SEARCHES = 15
_LAZY_SEARCH_EVERY = 2
# Of several senders with the top priority, as when a program has a CID for each universe.
_MOST_WATCHED = 3

_NO_FRAMES = Rate()


class Sender(Protocol):
    """A source on the network, or one that the embedding program writes to."""

    @property
    def label(self) -> str: ...
    @property
    def priority(self) -> int: ...
    @property
    def frames(self) -> Rate: ...
    @property
    def frame_times(self) -> deque[float]: ...


def senders_to_follow(
    canvas: Canvas, sources: Iterable[Source], feeds: Iterable[Sender]
) -> Sequence[Sender] | None:
    """Of the senders that show, those of the top priority. None while a sequence shows.

    A sequence is timed by the machine's own clock, so following anything else would judder it.
    """
    winners = canvas.winners
    if PLAYBACK_RANK in [layer.local_rank for layer in winners]:
        return None
    showing = set(winners)
    senders: list[Sender] = [
        each for each in sources if not showing.isdisjoint(each.layers.values())
    ]
    senders += feeds
    if len(senders) < 2:
        return senders
    top = max([each.priority for each in senders])
    return [each for each in senders if each.priority == top]


class _Match(NamedTuple):
    """A sender's rate, and how it fits one of the clock's."""

    fps: float
    ratio: Ratio
    cadence: Cadence


class _Watch:
    """What is known of one sender's timing."""

    def __init__(self, sender: Sender) -> None:
        self.sender = sender
        self.rhythm: Rhythm | None = None
        self.match: _Match | None = None
        self._count = sender.frames.count
        self._failures = 0
        self._since = -math.inf  # earlier frames had another rhythm

    @property
    def is_calm(self) -> bool:
        return self.rhythm.is_settled if self.rhythm else self._failures > _EAGER_SEARCHES

    def update(self, now: float, matches: Sequence[_Match]) -> None:
        times, count = self.sender.frame_times, self.sender.frames.count
        new, self._count = count - self._count, count
        if self.rhythm is None:
            if new:
                self._search(now, matches)
        elif new:
            if not self.rhythm.follow(list(islice(reversed(times), new))[::-1], new):
                self._forget(now - _QUICK_TURN_S)
        elif now - times[-1] > max(PAUSE_S, 3 * self.rhythm.period):
            self._forget(now)

    def choose_match(self, matches: Sequence[_Match]) -> None:
        """`matches` has the simplest ratios first."""
        period = self.rhythm.period if self.rhythm else 0
        self.match = min(matches, key=lambda each: abs(each.fps * period - 1) // (2 * RANGE))

    def speed_within(self, doubt: float) -> float | None:
        """The clock's speed that keeps pace with this sender, if that is in range."""
        if self.rhythm is None or self.match is None:
            return None
        speed = 1 / (self.rhythm.period * self.match.fps)
        return speed if abs(speed - 1) <= RANGE + doubt * self.rhythm.rate_error else None

    def _forget(self, since: float) -> None:
        self.rhythm, self._since, self._failures = None, since, 0

    def _search(self, now: float, matches: Sequence[_Match]) -> None:
        self._failures += 1
        if self._failures > _EAGER_SEARCHES and self._failures % _LAZY_SEARCH_EVERY:
            return
        times = [at for at in self.sender.frame_times if at > self._since]
        recent = sum([at > now - _SEARCH_S for at in times])
        is_full = len(times) == self.sender.frame_times.maxlen
        times = times[-max(recent, FEWEST_FRAMES + 2) :]
        if is_full or (times and times[-1] - times[0] >= _SHORTEST_SEARCH_S):
            self.rhythm = find_rhythm(times, {each.fps for each in matches})
        if self.rhythm:
            self.choose_match(matches)


class Lock:
    def __init__(self, clock: Clock) -> None:
        self.senders: Callable[[], Sequence[Sender] | None] = tuple  # see `senders_to_follow`
        self.slips = Slips()
        # The ticks that slips are counted on, and that `after_tick` is for. None: there are none.
        self.cadence: Cadence | None = None
        self._clock = clock
        self._usual_cadence: Cadence | None = None
        self._matches: list[_Match] = []
        # By each sender's count of frames, which outlives a reload as the sender's object may not.
        self._watches: dict[Rate, _Watch] = {}
        self._followed: _Watch | None = None
        self._is_in_place = False
        self._accounted_at = self._steer_at = self._coast_until = -math.inf
        self._turn_s = _QUICK_TURN_S
        self._coast_speed = 1.0
        # The seconds that the clock has gained on one that runs `RANGE` fast, and lost on a slow.
        self._gained_s = self._lost_s = 0.0
        self._barred_way = 0.0  # 1: it may not go faster to get into place. -1: nor slower.
        self._counted = _NO_FRAMES
        self._count = self._idle_ticks = 0

    @property
    def locked_to(self) -> Sender | None:
        return self._followed.sender if self._followed and self._is_in_place else None

    @property
    def steady_speed(self) -> float:
        """The rate that the clock keeps, as a share of `fps`, without its small corrections."""
        return self._coast_speed

    def configure(self, fps: float, now: float, *, is_fixed: bool, locks: bool) -> None:
        """Call once the clock has its rates. `fps` is the server's own."""
        self._account(now)
        cadences = sorted(self._clock.cadences.values(), key=lambda c: (c.fps != fps, -c.fps))
        self._usual_cadence = cadences[0] if is_fixed and cadences else None
        self._matches = [
            _Match(cadence.fps * ratio.frames / ratio.ticks, ratio, cadence)
            for ratio in sorted(_RATIOS, key=math.prod)
            for cadence in (cadences if is_fixed and locks else ())
        ]
        if self._matches:
            for watch in self._watches.values():
                watch.choose_match(self._matches)
        else:
            self._watches, self._followed, self._coast_speed = {}, None, 1.0
            self._clock.set_speed(1.0, now)
        self._count_on(self._followed)
        self._steer_at = -math.inf

    def after_tick(self, now: float) -> None:
        """Call once a tick of `cadence` has sent its frames."""
        frames = self._counted.count - self._count
        if not frames:
            self._idle_ticks += 1
        else:
            self._count += frames
            if frames > 1 or self._idle_ticks or self.slips.ratio != EQUAL:
                self._note_slip(frames)
        if now >= self._steer_at:
            self._steer(now)

    def _note_slip(self, frames: int) -> None:
        idle_ticks, self._idle_ticks = self._idle_ticks, 0
        has_paused = self.cadence and idle_ticks > max(PAUSE_S * self.cadence.fps, 8)
        self.slips.note(frames, 0 if has_paused else idle_ticks)

    def _steer(self, now: float) -> None:
        self._account(now)
        senders = self.senders()
        if senders is None:
            self._coast_until = -math.inf
        self._watch(senders or (), now)
        is_calm = not self._matches or all(each.is_calm for each in self._watches.values())
        self._turn_s = _CALM_TURN_S if is_calm else _QUICK_TURN_S
        followed, speed = self._choose()
        if followed is not self._followed:
            self._followed, self._is_in_place, self._barred_way = followed, False, 0
        if followed:
            self._coast_speed = min(max(speed, 1 - RANGE), 1 + RANGE)
            self._coast_until = now + _COAST_S
            speed = self._speed_to_place(followed, speed, now)
        else:
            speed = self._coast_speed = self._coast_speed if now < self._coast_until else 1.0
        self._clock.set_speed(speed, now)
        self._steer_at = now + self._turn_s
        self._count_on(followed or next(iter(self._watches.values()), None))

    def _account(self, now: float) -> None:
        passed, self._accounted_at = now - self._accounted_at, now
        excess = self._clock.speed - 1
        self._gained_s = max(0.0, self._gained_s + (excess - RANGE) * passed)
        self._lost_s = max(0.0, self._lost_s - (excess + RANGE) * passed)

    def _watch(self, senders: Sequence[Sender], now: float) -> None:
        if len(senders) > 1:
            senders = sorted(senders, key=lambda each: self._preference(each, now))[:_MOST_WATCHED]
        earlier, self._watches = self._watches, {}
        for sender in senders:
            watch = self._watches[sender.frames] = earlier.get(sender.frames) or _Watch(sender)
            watch.sender = sender
            if self._matches:
                watch.update(now, self._matches)

    def _preference(self, sender: Sender, now: float) -> tuple[bool, bool]:
        """Among equals the lock keeps the sender that it has, and else takes one that is moving."""
        is_followed = self._followed is not None and self._followed.sender.frames is sender.frames
        times = sender.frame_times
        return not is_followed, len(times) < 2 or now - times[-2] > PAUSE_S

    def _choose(self) -> tuple[_Watch | None, float]:
        for watch in self._watches.values():
            doubt = _DOUBT_TO_KEEP if watch is self._followed else _DOUBT_TO_TAKE
            if speed := watch.speed_within(doubt):
                return watch, speed
        return None, 1.0

    def _speed_to_place(self, watch: _Watch, speed: float, now: float) -> float:
        """`speed` would keep the tick where it is among the sender's frames."""
        assert watch.rhythm
        assert watch.match
        rhythm, cadence = watch.rhythm, watch.match.cadence
        # Every frame and every tick of the pattern lies on a grid of this step.
        step = rhythm.period / watch.match.ratio.ticks
        middle = (rhythm.early + rhythm.late) / 2
        wanted = max(rhythm.early + _ROOM_S, rhythm.latest + _MARGIN_S) - middle
        tick_at = now + (cadence.deadline - now) * self._clock.speed / speed
        # Counted from the arrivals, so that the way into place never leads through them. Half a
        # step behind them is as far as can be from the next ones too.
        late_s = (tick_at - rhythm.at - middle) % step - min(wanted, step / 2)
        if abs(late_s) >= _IN_PLACE_S:
            self._turn_s = _QUICK_TURN_S
        elif abs(speed - 1) < RANGE + _HAIR:
            self._is_in_place = True
        slew = min(max(_SLEW, step / _SLEW_S), _STEEPEST_SLEW)
        # The next turn comes on a tick, so up to a period late. This never overshoots by then.
        takes_s = max(abs(late_s) / slew, self._turn_s + 1 / cadence.fps)
        way = math.copysign(1, late_s)
        strayed_s = self._gained_s if way > 0 else self._lost_s
        strays_s = (way * (speed - 1) - RANGE) * takes_s + abs(late_s)
        # Getting into place may take the clock one period beyond its range, and no more. Else it
        # goes the other way round, which costs a slip.
        if way == self._barred_way or (strays_s > 0 and strayed_s + strays_s > 1 / cadence.fps):
            self._barred_way = way
            return speed - way * slew
        self._barred_way = 0
        return speed + late_s / takes_s

    def _count_on(self, watch: _Watch | None) -> None:
        match = watch.match if watch and watch is self._followed else None
        self.cadence = match.cadence if match else self._usual_cadence
        self.slips.expect(match.ratio if match else EQUAL)
        frames = watch.sender.frames if watch else _NO_FRAMES
        if frames is not self._counted:
            self._counted, self._count, self._idle_ticks = frames, frames.count, 0

"""Learns when a steady sender's frames arrive: their period, their phase and their jitter.

`find_rhythm` picks the period out of a second of arrivals, by how well they line up when folded
over it. Lost and late frames only weaken that, where they would mislead a count or a mean. From
then on a Kalman filter follows the phase and the rate. It takes frames several at a time, so that
a frame costs one subtraction and one remainder. There is no clock here: times are handed in.
"""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

# The median gap is only a rough guide: jitter and lost frames move it by up to this share.
_ROUGH = 0.15
# The rates that are tried, as shares of an expected one. They reach past what the lock accepts, so
# that a sender just outside is known to be so, and is not tried again and again.
_DETUNINGS = np.linspace(0.976, 1.024, 17)
# The Rayleigh statistic of arrivals that line up. Random ones reach it once in 8000 tries.
_LINED_UP = 9.0
FEWEST_FRAMES = 10  # fewer cannot reach it
# A sender with several sync addresses ends a frame for each, closer together than this.
_SAME_FRAME_S = 0.001

# Enough frames to show how late one in thirty is, and few enough to forget a bad spell in seconds.
_OFFSETS_KEPT = 128
# Frames are usual up to this far outside the middle 80%. One that is further out counts as if it
# were there, so that a hiccup of the network does not move the clock.
_USUAL_S = 0.0015
# A few frames may agree by luck. So the jitter is taken to be wider than it looks, by this much
# divided by their number.
_UNSEEN_JITTER_S = 0.03
# The variance that a second adds to a sender's phase and to its rate. It is far more than a
# crystal's, for programs that pace themselves by sleeping, and gives a memory of a few seconds.
_PHASE_WANDER = 0.0001**2
_RATE_WANDER = 0.00003**2
# Each batch's weight in the running means, which so cover about the last three.
_RECENT = 0.3
# A running mean of the errors, in standard deviations of one, that says the rate has changed.
# Chance gives it a deviation of 0.42.
_SURPRISE = 1.8
# With the rate known this closely, a prediction is out by a third of a millisecond in a second.
_SETTLED = 0.0003
# This share of a batch may be unusual. The rhythm is lost when the excess adds up to what three
# wholly unusual batches give,
_STRAYS = 0.25
_MOST_MISFIT = 3 * (1 - _STRAYS)
# or when the middle 80% of frames cover this much of a period (random ones cover 0.8),
_WIDEST = 0.65
# or when the frames are this much too few or too many, as when a sender halves or doubles its rate.
_MISCOUNT = 0.4


class Rhythm:
    """Frames arrive around `at` plus any whole number of periods. Offsets count from there."""

    def __init__(self, times: Sequence[float], at: float, period: float) -> None:
        """`at` and `period` need only be good enough to tell which frame is which."""
        self.at, self.period = at, period
        slope, shift = np.polyfit(np.subtract(times, at), self._offsets_of(times), 1).tolist()
        self.at, self.period = at + shift, period * (1 + slope)
        self._offsets = deque(self._offsets_of(times), _OFFSETS_KEPT)
        self._measure_jitter()
        # The uncertainty of a straight line that was fitted to those frames.
        centre, spread = float(np.mean(times)), float(np.var(times))
        self._rate_variance = self._jitter_variance / (len(times) * spread)
        self._covariance = self._rate_variance * (at - centre)
        self._phase_variance = self._jitter_variance / len(times) + self._covariance * (at - centre)
        self._last_at = times[-1]
        self._surprise = 0.0
        self._coming = 1.0
        self._misfit = 0.0

    @property
    def rate_error(self) -> float:
        """The standard deviation of the period, as a share of it."""
        return math.sqrt(self._rate_variance)

    @property
    def is_settled(self) -> bool:
        """The rate is well known, and the latest frames have given no cause for doubt."""
        is_in_doubt = self._misfit or abs(self._coming - 1) > _MISCOUNT / 4
        return self._rate_variance < _SETTLED**2 and not is_in_doubt

    def follow(self, times: Sequence[float], count: int) -> bool:
        """Takes the latest `times` of `count` new frames. False once the rhythm is lost."""
        expected = max(1, round((times[-1] - self._last_at) / self.period))
        if count > expected:
            distinct = _distinct(times)
            times, count = distinct, count - len(times) + len(distinct)
        self._coming += _RECENT * (count / expected - self._coming)
        self._last_at = times[-1]
        offsets = self._offsets_of(times)
        room = _USUAL_S + self._unseen_s
        least, most = self.early - room, self.late + room
        usual = [each for each in offsets if least <= each <= most]
        unusual = 1 - len(usual) / len(offsets)
        # A running sum, since a sender at another rate passes through its old phase now and then.
        self._misfit = max(0, self._misfit + unusual - _STRAYS)
        if unusual < 1 / 2:
            if len(usual) < len(offsets):
                usual = [min(max(each, least), most) for each in offsets]
            self._correct((times[0] + times[-1]) / 2, sum(usual) / len(usual), len(usual))
            self._offsets.extend(offsets)
            self._measure_jitter()
        is_steady = self.late - self.early < _WIDEST * self.period
        return is_steady and self._misfit < _MOST_MISFIT and abs(self._coming - 1) < _MISCOUNT

    def _offsets_of(self, times: Iterable[float]) -> list[float]:
        period, half = self.period, self.period / 2
        start = self.at - half
        return [(each - start) % period - half for each in times]

    def _measure_jitter(self) -> None:
        ordered = sorted(self._offsets)
        tenth = len(ordered) // 10
        self.early, self.late = ordered[tenth], ordered[-1 - tenth]
        self.latest = ordered[-1 - len(ordered) // 32]  # but for the odd hiccup
        self._unseen_s = _UNSEEN_JITTER_S / len(ordered)
        # The middle 80% of a bell curve are 2.56 standard deviations wide.
        self._jitter_variance = ((self.late - self.early + self._unseen_s) / 2.56) ** 2

    def _correct(self, around: float, error: float, frames: int) -> None:
        """One step of the filter: so many frames, `around` that time, came late by `error`."""
        passed = round((around - self.at) / self.period) * self.period
        rate = self._rate_variance + _RATE_WANDER * abs(passed)
        both = self._covariance + passed * rate
        phase = self._phase_variance + passed * (self._covariance + both)
        phase += _PHASE_WANDER * abs(passed)
        noise = self._jitter_variance / frames
        self._surprise += _RECENT * (error / math.sqrt(phase + noise) - self._surprise)
        if abs(self._surprise) > _SURPRISE:
            # Doubt both as much as if this error had built up over the last second.
            phase, rate, both = phase + error**2, rate + error**2, both + error**2 / 2
            self._surprise = 0.0
        total = phase + noise
        self.at += passed + error * phase / total
        self.period *= 1 + error * both / total
        self._rate_variance = rate - both * both / total
        self._phase_variance, self._covariance = phase * noise / total, both * noise / total


def _distinct(times: Sequence[float]) -> list[float]:
    pairs = pairwise([*times, math.inf])
    return [at for at, following in pairs if following - at >= _SAME_FRAME_S]


def find_rhythm(times: Sequence[float], rates: Iterable[float]) -> Rhythm | None:
    """The rhythm of these arrivals, if they have one near one of `rates`, in frames a second."""
    times = _distinct(times)
    if len(times) < FEWEST_FRAMES:
        return None
    gaps = sorted([following - at for at, following in pairwise(times)])
    near = [rate for rate in rates if abs(rate * gaps[len(gaps) // 2] - 1) < _ROUGH]
    if not near:
        return None
    tried = np.outer(near, _DETUNINGS).ravel()
    folded = np.exp(np.outer(2j * np.pi * tried, np.subtract(times, times[-1]))).sum(axis=1)
    best = int(np.abs(folded).argmax())
    if abs(folded[best]) ** 2 < _LINED_UP * len(times):
        return None
    period = 1 / tried.item(best)
    return Rhythm(times, times[-1] + float(np.angle(folded[best])) / math.tau * period, period)

"""Rates and delays, for the status and for rate limits.

Each is kept in bounded memory, because a show runs for months. The caller supplies the time, so
the receive rules can use them and their tests never sleep.
"""

import math
from bisect import bisect_left
from collections import deque

_RATE_WINDOW_S = 2.0
BUCKETS_S = (0.0001, 0.00025, 0.0005, 0.001, 0.002, 0.003, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0)


class Rate:
    def __init__(self) -> None:
        self.count = 0
        self._times: deque[float] = deque(maxlen=256)

    def mark(self, now: float) -> None:
        self.count += 1
        self._times.append(now)

    def per_second(self, now: float) -> float:
        times = list(self._times)
        times = times[bisect_left(times, now - _RATE_WINDOW_S) :]
        if len(times) < 2 or times[-1] <= times[0]:
            return len(times) / _RATE_WINDOW_S
        gap = (times[-1] - times[0]) / (len(times) - 1)
        # Silence counts once it is longer than the usual gap, so a stopped stream winds down.
        return (len(times) - 1) / (max(times[-1], now - gap) - times[0])


class Delays:
    """A histogram since the start, and the latest samples for percentiles."""

    def __init__(self) -> None:
        self.buckets = [0] * (len(BUCKETS_S) + 1)
        self.total_s = 0.0
        self.latest: deque[float] = deque(maxlen=1024)

    def add(self, seconds: float) -> None:
        self.buckets[bisect_left(BUCKETS_S, seconds)] += 1
        self.total_s += seconds
        self.latest.append(seconds)

    def summary_ms(self) -> dict[str, float]:
        ordered = sorted(self.latest) or [0.0]
        shares = {"p50": 0.5, "p99": 0.99, "max": 1.0}
        return {
            name: round(ordered[math.ceil(share * len(ordered)) - 1] * 1000, 3)
            for name, share in shares.items()
        }


class TokenBucket:
    """A token bucket: `burst` at once, then `per_second`."""

    def __init__(self, burst: float, per_second: float) -> None:
        self._burst = self._tokens = burst
        self._per_second = per_second
        self._filled_at = math.inf

    def take(self, now: float) -> bool:
        earned = max(0.0, now - self._filled_at) * self._per_second
        self._tokens, self._filled_at = min(self._burst, self._tokens + earned), now
        if self._tokens < 1:
            return False
        self._tokens -= 1
        return True

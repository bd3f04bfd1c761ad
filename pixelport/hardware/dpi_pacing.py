"""Keeps frames evenly spaced on a display that has a clock of its own.

Our tick drifts through the display's refresh. While the two nearly coincide, the least jitter would
make frames catch and miss that refresh by turns, in a burst of judder. So a frame is not shown
sooner after the last one than a frame should last. Once one frame has missed, those that follow
keep to the later refresh, until the drift has added up to a whole refresh again.

Where a frame lasts one refresh, waiting for each flip does this by itself. There is no clock here:
times are handed in.
"""

# The tick and the display count as keeping step within this share. It covers the rounding of a
# mode to whole lines, which is 1.5% in the smallest.
_IN_STEP = 0.02
# A flip is asked for this long after the refresh that it must not catch.
_AFTER_REFRESH_S = 0.001
_SEQUENCE_MASK = 0xFFFFFFFF


class Pacing:
    def __init__(self, refresh_s: float, steady_fps: float | None) -> None:
        """`steady_fps` is None where frames come at no fixed rate. They are then never held."""
        self._refresh_s = refresh_s
        ratio = 1 / steady_fps / refresh_s if steady_fps else 0
        in_step = abs(ratio - round(ratio)) < _IN_STEP * ratio
        self._refreshes = round(ratio) if in_step else 0  # that a frame lasts
        self._last: tuple[int, float] | None = None
        self._refreshes_ahead = 0

    def hold_s(self, now: float) -> float:
        """How long to keep a frame back before its flip: never more than one refresh."""
        if self._last is None or self._refreshes < 2:
            return 0
        due = self._last[1] + (self._refreshes - 1) * self._refresh_s + _AFTER_REFRESH_S
        return min(max(0, due - now), self._refresh_s)

    def shown(self, sequence: int, at: float) -> int:
        """Notes the refresh on which a frame appeared. Returns the whole frames repeated by it."""
        last, self._last = self._last, (sequence, at)
        if last is None or not self._refreshes:
            return 0
        ahead = self._refreshes_ahead + ((sequence - last[0]) & _SEQUENCE_MASK) - self._refreshes
        repeats = max(0, ahead) // self._refreshes
        # Frames that were cut short make up for at most one that is late.
        self._refreshes_ahead = max(ahead - repeats * self._refreshes, 1 - self._refreshes)
        return repeats

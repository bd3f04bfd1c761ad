"""One playing of one sequence: its file, its place, and whether it waits for its song."""

import math

from pixelport.config.plan import Plan
from pixelport.playback.read_ahead import ReadAhead, Track
from pixelport.playback.time_base import TimeBase

# The lights wait this long for the sound. mpv needs a tenth of it, or more just after a boot.
_WAIT_FOR_MUSIC_S = 2.0


def half_tick_s(plan: Plan, step_ms: int) -> float:
    """A frame waits for the next tick, so this much lead centres it on another clock's moment."""
    return min(0.5 / max(output.fps for output in plan.outputs), (step_ms - 1) / 2000)


class Cue:
    def __init__(self, reader: ReadAhead, track: Track, began_at: float) -> None:
        self.reader = reader
        self.track = track
        # With a song, this is the song's position.
        self.base = TimeBase(0.0, began_at)
        self.is_paused = False
        # Counts the seeks, pauses and resumes, so that whoever follows knows to start afresh.
        self.moves = 0
        self.lead_s = 0.0  # by which the lights are ahead of `base`
        self._waits_until = math.inf

    @property
    def is_waiting(self) -> bool:
        """It stands still until the music steers it, so that both start together."""
        return not (self.base.is_running or self.is_paused)

    def move(self, position: float, now: float, *, paused: bool, wait: bool) -> None:
        self.moves += 1
        self.is_paused = paused
        self.base.stop(now)
        self.base.jump(position, now)
        self._waits_until = now + _WAIT_FOR_MUSIC_S
        if not wait:
            self.stop_waiting(now)

    def stop_waiting(self, now: float) -> None:
        if self.is_waiting:
            self.base.run(now)

    def position_ms(self, now: float) -> int:
        """Of the lights. Whole numbers, so that a tick that falls on a frame's edge is past it."""
        if now >= self._waits_until:
            self.stop_waiting(now)
        return max(0, round((self.base.position(now) + self.lead_s) * 1000))

    def frame_number(self, now: float) -> int:
        header = self.track.header
        return min(self.position_ms(now) // header.step_ms, header.frames - 1)

"""The rules of a MultiSync remote: from the packets heard, to the frame that should show.

Any packet may be lost, late or repeated, so a sync alone is enough to start or to change files,
and open, start, stop and blank only make that quicker. The time is an argument, and the file is
`remote`'s business: it reports here what it has found.
"""

import math
from enum import Enum, auto

from pixelport.playback.time_base import JUMP_S, TimeBase
from pixelport.protocols.multisync import Action, Blank, Packet, Sync

# A player that starts in mid-file first sends a sync for frame 0, and the truth up to two frames
# later. The margin is for that one's way here.
_FALSE_START_FRAMES = 2
_FALSE_START_MARGIN_S = 0.005
# Between two sequences no blank is sent, and the last picture stays. FPP keeps it this long too.
_KEEP_AFTER_STOP_S = 0.35
# With no stop, the last frame stays while the next file's first syncs may have been lost.
_KEEP_AFTER_END_S = 0.2
# Syncs are ten frames apart, so half a second at most. With none for this long after a blank, it
# was the stop that got lost. Obeyed at once, a stray blank would be a flicker.
_BLANK_WITHOUT_STOP_S = 0.6
# Wi-Fi holds a multicast packet for some tenths of a second, which looks like a step back. One
# that is no larger than this is believed only when the next sync agrees.
_LONGEST_DELAY_S = 1.0
# A leader may itself be slewing towards its music, and at that same rate we would never catch up.
_SLEW = 0.5
# Another sender is obeyed once the leader has missed three syncs.
_LEADER_KEPT_S = 1.6
# Longer than a player waits for its song between the open and the first sync.
_SILENT_S = 3.0


class NoFrame(Enum):
    KEEP = auto()  # whatever shows now
    DARK = auto()


class Playing:
    """One playing of one file by the leader, from its open to its stop."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.last_sync: Sync | None = None
        self.is_dark = False  # its file is missing, or cannot be read
        self.ends_at = math.inf
        self._unused_since: float | None = None  # when `last_sync` came, until it has steered
        self._base: TimeBase | None = None
        self._was_behind = False
        self._step_ms = self._frames = 0
        self._lead_s = 0.0

    def note_file(self, step_ms: int, frames: int, lead_s: float) -> None:
        """Of our own copy, whose step may not be the leader's. The lights run `lead_s` ahead."""
        self._step_ms, self._frames, self._lead_s = step_ms, frames, lead_s

    def note_sync(self, sync: Sync, now: float) -> None:
        self.last_sync, self._unused_since, self.ends_at = sync, now, math.inf

    def frame(self, now: float) -> int | NoFrame:
        if self.is_dark:
            return NoFrame.DARK
        if self._step_ms and self.last_sync and (at := self._unused_since) is not None:
            # Seconds hold for a file of any step, but some players fill only the frame.
            reading = self.last_sync.seconds or self.last_sync.frame * self._step_ms / 1000
            doubt_s = _FALSE_START_FRAMES * self._step_ms / 1000 + _FALSE_START_MARGIN_S
            if reading == 0 and now < at + doubt_s:
                return NoFrame.KEEP
            self._unused_since = None
            self._steer(reading, at, now)
        if self._base is None:
            return NoFrame.KEEP
        position_ms = max(0, round((self._base.position(now) + self._lead_s) * 1000))
        if position_ms >= self._frames * self._step_ms + _KEEP_AFTER_END_S * 1000:
            return NoFrame.DARK
        return min(position_ms // self._step_ms, self._frames - 1)

    def _steer(self, reading: float, at: float, now: float) -> None:
        self._base = self._base or TimeBase(reading, at, _SLEW)
        is_behind = JUMP_S < self._base.position(now) - (reading + now - at) <= _LONGEST_DELAY_S
        self._was_behind = is_behind and not self._was_behind
        if not self._was_behind:
            self._base.steer(reading, at, now)


class Following:
    def __init__(self) -> None:
        self.leader: str | None = None  # its address
        self.playing: Playing | None = None
        self._heard_at = -math.inf
        self._keep_until = -math.inf

    def is_silent(self, now: float) -> bool:
        return now - self._heard_at > _SILENT_S

    def hear(self, packet: Packet, sender: str, now: float) -> bool:
        """False if it is ignored because another sender leads."""
        if isinstance(packet, Sync) and packet.is_media:
            return True
        if sender != self.leader and now - self._heard_at < _LEADER_KEPT_S:
            return False
        self.leader, self._heard_at = sender, now
        playing = self.playing
        if isinstance(packet, Blank):
            self._keep_until = -math.inf
            if playing and playing.last_sync:
                playing.ends_at = min(playing.ends_at, now + _BLANK_WITHOUT_STOP_S)
            return True
        if playing and playing.name != packet.name:
            playing = None
        if packet.action is Action.SYNC:
            self.playing = playing or Playing(packet.name)
            self.playing.note_sync(packet, now)
        elif packet.action is not Action.STOP:
            # A start follows its open. After a sync, either means that the file begins anew.
            self.playing = playing if playing and not playing.last_sync else Playing(packet.name)
            self._keep_until = now + _KEEP_AFTER_STOP_S
        elif playing:
            self.playing, self._keep_until = None, now + _KEEP_AFTER_STOP_S
        return True

    def frame(self, now: float) -> int | NoFrame:
        """Of `playing`. If the leader vanishes, the file plays to its end, as on an FPP."""
        if self.playing and now >= self.playing.ends_at:
            self.playing = None
        if self.playing and self.playing.last_sync:
            frame = self.playing.frame(now)
        else:
            frame = NoFrame.KEEP if now < self._keep_until else NoFrame.DARK
        if isinstance(frame, NoFrame) and self.is_silent(now):
            self.playing, frame = None, NoFrame.DARK
        return frame

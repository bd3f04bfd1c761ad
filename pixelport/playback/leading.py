"""The rules of a MultiSync player: from what shows on each tick, to the packets to send.

They are shaped by what a real FPP remote does. It lights nothing before the first sync. It joins by
the frame and steers by the seconds, so both are filled. It never goes back, and there is no packet
for a seek or a pause, so each of those is a stop, and later a new start. The time is an argument.
"""

import math
from dataclasses import dataclass

from pixelport.protocols.multisync import Action, Blank, Packet, Sync

# FPP syncs every fourth frame up to frame 32, and then every tenth.
_EARLY_FRAMES, _EARLY_EVERY, _EVERY = 32, 4, 10
# So many frames in a row have a sync after a start or a slip. Then a lost one costs a frame and not
# four, and a remote that goes by the median of its last syncs is soon convinced.
_IN_A_ROW = 4
# A remote that missed the first sync would start a frame late, so that one is sent this many times.
_FIRST_SYNCS = 3
# A remote runs on by its own clock, so it is told once we are this share of a frame off that.
_SLIP_FRAMES = 0.9
_MEDIA_EVERY_S = 0.5
# A remote that missed the stop would play on to the file's end.
_ENDINGS, _ENDING_EVERY_S = 3, 0.05
# FPP's sync for frame 0 may be false, and has 0 s. Ours never is, and says so by a time that still
# rounds to frame 0, so that our own remotes need not hold their first frames back.
_TRUE_START_S = 1e-6


@dataclass(frozen=True, slots=True)
class Place:
    """Where the player is."""

    run: object  # differs after every start, seek and resume
    name: str
    frame: int
    step_ms: int
    is_waiting: bool = False  # for its song's first sound
    song: str | None = None
    song_s: float = 0.0


class Leading:
    def __init__(self) -> None:
        self._place: Place | None = None  # of the last tick, while the remotes have its file open
        self._stops: list[Packet] = []  # of the last file
        self._endings_owed = 0
        self._ending_at = -math.inf
        self._first_frame: int | None = None  # None until the start has been sent
        self._synced = (0, 0.0)  # the last sync's frame, and when it left
        self._syncs_owed = 0
        self._song_synced_at = -math.inf

    def play(self, place: Place, now: float) -> list[Packet]:
        last, packets = self._place, []
        # The music can also pull the lights back.
        if last is None or place.run != last.run or place.frame < last.frame:
            packets = self.hold() + _for_both(Action.OPEN, place)
            self._first_frame = last = None
        self._place, self._endings_owed = place, 0
        if place.is_waiting:
            return packets
        if self._first_frame is None:
            packets += reversed(_for_both(Action.START, place))
            self._first_frame, self._syncs_owed = place.frame, _IN_A_ROW
            self._song_synced_at, last = now, None
        # Only a frame's first tick tells when that frame begins.
        if (last is None or place.frame != last.frame) and self._is_sync_due(place, now):
            self._synced, self._syncs_owed = (place.frame, now), max(0, self._syncs_owed - 1)
            seconds = place.frame * place.step_ms / 1000 or _TRUE_START_S
            sync = Sync(Action.SYNC, place.name, place.frame, seconds)
            packets += [sync] * (1 if last else _FIRST_SYNCS)
        if place.song and now - self._song_synced_at >= _MEDIA_EVERY_S:
            self._song_synced_at = now
            packets.append(Sync(Action.SYNC, place.song, 0, max(0.0, place.song_s), is_media=True))
        return packets

    def hold(self) -> list[Packet]:
        """Between two sequences. With no blank, the remotes keep their picture for a moment."""
        if self._place is None:
            return []
        self._stops, self._place = _for_both(Action.STOP, self._place), None
        self._endings_owed, self._ending_at = _ENDINGS, -math.inf
        return list(self._stops)

    def rest(self, now: float) -> list[Packet]:
        """Nothing plays, or it is paused."""
        self.hold()
        if not self._endings_owed or now < self._ending_at:
            return []
        self._endings_owed, self._ending_at = self._endings_owed - 1, now + _ENDING_EVERY_S
        return [*self._stops, Blank()]

    def _is_sync_due(self, place: Place, now: float) -> bool:
        frames, seconds = place.frame - self._synced[0], now - self._synced[1]
        slip = abs(frames - seconds * 1000 / place.step_ms)
        if slip >= _SLIP_FRAMES and not self._syncs_owed:
            self._syncs_owed = _IN_A_ROW
        is_early = place.frame - (self._first_frame or 0) <= _EARLY_FRAMES
        return bool(self._syncs_owed) or frames >= (_EARLY_EVERY if is_early else _EVERY)


def _for_both(action: Action, place: Place) -> list[Packet]:
    """The song first, as FPP opens and stops them."""
    song = [Sync(action, place.song, is_media=True)] if place.song else []
    return [*song, Sync(action, place.name)]

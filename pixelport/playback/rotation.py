"""Which sequence comes next: a list, played once or round and round, in order or shuffled.

It reads playlists and waits for copies, so it belongs to the threads that read sequences. They take
turns: the next one starts only once the last has its file.
"""

import math
import random
import time
from collections import deque
from collections.abc import Sequence
from pathlib import Path

from pixelport.errors import InputError
from pixelport.playback.rewrites import Rewrites
from pixelport.shows.playlist_file import Entry, read_playlist

# A file, and why it cannot be played.
Fault = tuple[Path, InputError]

# How often a loop looks at a file that it is waiting for.
_LOOK_AGAIN_S = 0.2


class Rotation:
    """A file that fails is passed over, and the list ends if a whole round of it plays nothing.

    But a loop whose files are being replaced waits for them, for `patience_s`.
    """

    def __init__(
        self,
        files: Sequence[Path] = (),
        playlist: Path | None = None,
        *,
        loop: bool = False,
        shuffle: bool = False,
        patience_s: float = math.inf,
    ) -> None:
        self.loop = loop
        self.rewrites = Rewrites()
        self.faults: deque[Fault] = deque()  # for the event loop to take
        self.is_closed = False
        self._entries = [Entry(path) for path in files]
        self.playlist = playlist
        self._shuffle = shuffle
        self._patience_s = patience_s
        self._round = deque(self._in_order(self._entries, None, shuffle=shuffle))
        self.rounds = 0 if playlist else 1  # that have begun
        self.first = self._round[0].sequence if self._round else playlist
        self.good_playlist: Path | None = None  # `playlist`, if it was last read without fault
        self._played: Entry | None = None  # the latest in this round
        self._played_at = time.monotonic()

    @property
    def coming(self) -> Path | None:
        """What is likely to be taken next. It never blocks."""
        waiting = self._round.copy() or (self._entries if self.loop and not self._shuffle else ())
        return waiting[0].sequence if waiting else None

    def take(self) -> Entry | None:
        """None when there is no more."""
        while not self._round:
            if self.is_closed or (self.rounds and not self._goes_round_again()):
                return None
            self._begin_round()
        return self._round.popleft()

    def note_played(self, entry: Entry) -> None:
        self._played, self._played_at = entry, time.monotonic()

    def _goes_round_again(self) -> bool:
        if self.loop and not self._played and self.rewrites.changed:
            time.sleep(_LOOK_AGAIN_S)
            return time.monotonic() - self._played_at < self._patience_s
        return self.loop and self._played is not None

    def _begin_round(self) -> None:
        shuffle = self._shuffle
        if self.playlist:
            # Read for every round, so that an upload counts without a reload.
            try:
                listed = read_playlist(self.playlist)
                self._entries, shuffle = list(listed.entries), shuffle or listed.shuffle
                self.good_playlist = self.playlist
            except InputError as error:
                self.good_playlist = None
                self.faults.append((self.playlist, error))
        self._round = deque(self._in_order(self._entries, self._played, shuffle=shuffle))
        if self._played:
            self._played_at = time.monotonic()
        self.rounds, self._played = self.rounds + 1, None

    @staticmethod
    def _in_order(entries: list[Entry], last: Entry | None, *, shuffle: bool) -> list[Entry]:
        if not (shuffle and entries):
            return entries
        shuffled = random.sample(entries, len(entries))
        # Each plays once in a round, and none twice running.
        return shuffled[1:] + shuffled[:1] if shuffled[0] == last else shuffled

"""A MultiSync remote: it opens the file that `following` names, and shows the frame that it says.

A sequence that was started here by hand wins over the leader, and the leader over the schedule.
A name from the network only picks among the files that the folder lists: it is never opened.
"""

import math
import os
from pathlib import Path

from pixelport.errors import InputError
from pixelport.playback.cue import half_tick_s
from pixelport.playback.folder import sequences_in
from pixelport.playback.following import Following, NoFrame, Playing
from pixelport.playback.player import Player
from pixelport.playback.playlist import BAD_SEQUENCE
from pixelport.playback.read_ahead import ReadAhead, SequenceFrame
from pixelport.playback.rotation import Rotation
from pixelport.playback.sequence_source import SequenceSource
from pixelport.playback.songs import name_key
from pixelport.playback.stage import Stage
from pixelport.protocols.multisync import Action, Packet, Sync
from pixelport.server.services import Scope
from pixelport.shows.playlist_file import Entry
from pixelport.text import file_name_of, printable, shown

LEADER_SILENT = "leader-silent"
TWO_LEADERS = "two-leaders"

_FALLBACK = "fallback.fseq"
# A missing file may yet be uploaded, and then joins in mid-song.
_RETRY_S = 1.0
# A notice outlasts its cause by this, so that whoever saw a dark song can still find out why.
_NOTICE_S = 60.0


class _Lookup(Rotation):
    """The one file that stands for the leader's. It is looked for on the reader's thread."""

    def __init__(self, name: str, folder: Path | None, host: str) -> None:
        super().__init__()
        self._name, self._folder, self._host = file_name_of(name), folder, host
        self._has_looked = False

    def take(self) -> Entry | None:
        if self._has_looked:
            return None
        self._has_looked = True
        names = sequences_in(self._folder) if self._folder else []
        stem, suffix = os.path.splitext(self._name)
        # As on an FPP, a file that was rendered for this host comes first.
        own = [f"{stem}{joint}{self._host}{suffix}" for joint in "-_"]
        by_key = {name_key(each): each for each in names}
        for wanted in (*own, self._name, _FALLBACK):
            if wanted is _FALLBACK:
                self._note_missing()
            found = wanted if wanted in names else by_key.get(name_key(wanted))
            if self._folder and found:
                return Entry(self._folder / found)
        return None

    def _note_missing(self) -> None:
        fix = f"copy or upload it to {self._folder}"
        if not self._folder:
            fix = 'set folder = "..." under [playback], and copy it there'
        error = InputError(
            f"the MultiSync player plays {shown(self._name)}, which is missing: {fix}"
        )
        self.faults.append((Path(self._name), error))


class Remote:
    """Follows from the moment that it is made until `close`."""

    def __init__(self, stage: Stage, scope: Scope, player: Player) -> None:
        self._stage, self._scope, self._player = stage, scope, player
        self._following = Following()
        self._source: SequenceSource | None = None
        self._opened: tuple[Playing, _Lookup, ReadAhead] | None = None
        self._halted: Playing | None = None
        self._retry_at = math.inf
        scope.add_hook(stage.before_flush, self._tick)

    @property
    def leader(self) -> str | None:
        return self._following.leader

    @property
    def frame(self) -> SequenceFrame | None:
        return self._source.frame if self._source else None

    def hear(self, packet: Packet, sender: str, now: float) -> None:
        if self._following.hear(packet, sender, now):
            # Not left to the tick, which would make every first frame a tick later.
            self._open(now)
        elif isinstance(packet, Sync) and packet.action is Action.SYNC:
            playing = self._following.playing
            # A player on both a cable and Wi-Fi is heard from two addresses, which is no fault.
            if playing and playing.name != packet.name:
                text = (
                    f"{sender} also sends MultiSync, and is ignored while {self.leader} leads. "
                    "Leave one player, or name the right one in `allow` under [fpp]"
                )
                self._stage.notices.post(TWO_LEADERS, sender, text, now + _NOTICE_S)

    def halt(self) -> None:
        """Stay dark until the leader next starts a sequence."""
        self._halted = self._following.playing
        self._go_dark()

    def follow_plan(self) -> None:
        if self._source:
            self._source.follow_plan()

    def close(self) -> None:
        self._scope.remove_hook(self._tick)
        self._go_dark()
        if self._opened:
            self._opened[2].close()

    def _tick(self, now: float) -> None:
        self._open(now)
        reader = self._reader(now)
        wanted = self._following.frame(now)
        is_halted = self._halted and self._halted is self._following.playing
        if wanted is NoFrame.DARK or is_halted or self._player.requested:
            self._go_dark()
        elif reader and isinstance(wanted, int):
            # A file that has only just been opened may not have been read as far as the leader.
            if (frame := reader.take(wanted)) and (frame.number or wanted <= 1):
                self._show(frame)
            self._watch_leader(now)

    def _open(self, now: float) -> None:
        """One at a time, so that a flood of names cannot start a flood of threads."""
        playing = self._following.playing
        if self._opened:
            opened_for, _, reader = self._opened
            is_opening = not (reader.track or reader.is_done)
            if is_opening or (opened_for is playing and now < self._retry_at):
                return
            reader.close()
        self._opened, self._retry_at = None, math.inf
        if playing:
            plan = self._stage.plan
            lookup = _Lookup(playing.name, plan.playback.folder, plan.server.name)
            first_frame = playing.last_sync.frame if playing.last_sync else 0
            self._opened = (playing, lookup, ReadAhead(lookup, first_frame=first_frame))

    def _reader(self, now: float) -> ReadAhead | None:
        """The leader's file, if it is open. This tells the rules and the notices how it fares."""
        if not self._opened or self._opened[0] is not self._following.playing:
            return None
        playing, lookup, reader = self._opened
        # In this order, because the thread sets `track` and then `is_done`.
        is_done, track = reader.is_done, reader.track
        if not (is_done or track):
            return None
        if error := reader.error or (lookup.faults[-1][1] if lookup.faults else None):
            text = printable(str(error))
            self._stage.notices.post(BAD_SEQUENCE, playing.name, text, now + _NOTICE_S)
        else:
            self._stage.notices.clear(BAD_SEQUENCE, playing.name)
        playing.is_dark = not track or reader.has_failed
        if playing.is_dark:
            self._retry_at = min(self._retry_at, now + _RETRY_S)
        elif track:
            header = track.header
            lead_s = half_tick_s(self._stage.plan, header.step_ms)
            playing.note_file(header.step_ms, header.frames, lead_s)
        return reader

    def _watch_leader(self, now: float) -> None:
        if self._following.is_silent(now):
            text = (
                f"the MultiSync player {self.leader} has fallen silent in mid-sequence, which "
                "plays on by this server's clock. Check the player and its network"
            )
            self._stage.notices.post(LEADER_SILENT, "", text, now + _NOTICE_S)
        else:
            self._stage.notices.clear(LEADER_SILENT, "")

    def _show(self, frame: SequenceFrame) -> None:
        if not self._source:
            self._player.give_way_to(self)
            self._source = SequenceSource(self._stage)
        self._source.show(frame)

    def _go_dark(self) -> None:
        if self._source:
            self._source.close()
            self._source = None
            self._player.give_way_to(None)

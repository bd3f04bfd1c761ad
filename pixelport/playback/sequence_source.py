"""Puts the frames of sequences on the canvas, and says where one does not fit the config."""

import logging
from pathlib import Path

import numpy as np

from pixelport.playback.coverage import Share, shares_of, uncovered_strings
from pixelport.playback.dimming import ChannelDimmer
from pixelport.playback.read_ahead import SequenceFrame, Track
from pixelport.playback.stage import Stage
from pixelport.playback.stale import STALE_SEQUENCE, why_stale
from pixelport.text import listed, printable

log = logging.getLogger("pixelport")

UNCOVERED_STRINGS = "uncovered-strings"

# Of strings in one notice.
_MOST_NAMES = 100


class SequenceSource:
    def __init__(self, stage: Stage, brightness: float = 100.0) -> None:
        self.frame: SequenceFrame | None = None  # on the canvas now
        self._stage = stage
        self._brightness = brightness
        self._source = stage.add_local_source("sequence")
        self._shares: tuple[Share, ...] = ()
        self._announced: set[Path] = set()
        self._dimmer = self._new_dimmer()

    def show(self, frame: SequenceFrame) -> None:
        last, self.frame = self.frame, frame
        if last is None or frame.track is not last.track:
            self._patch(frame.track)
        elif frame.levels is last.levels:
            return
        self._offer(frame)

    def follow_plan(self) -> None:
        """After a reload, the canvas may hold another share of the show."""
        self._dimmer = self._new_dimmer()
        if self.frame:
            self._patch(self.frame.track)
            self._offer(self.frame)

    def close(self) -> None:
        self.frame = None
        self._source.close()
        for path in self._announced:
            self._stage.notices.clear(UNCOVERED_STRINGS, str(path))
            self._stage.notices.clear(STALE_SEQUENCE, str(path))

    def _new_dimmer(self) -> ChannelDimmer | None:
        if self._brightness == 100:
            return None
        chains = [output.chain for output in self._stage.plan.outputs]
        return ChannelDimmer(chains, self._brightness / 100)

    def _patch(self, track: Track) -> None:
        plan, header, name = self._stage.plan, track.header, printable(track.path.name)
        shares = shares_of(header.ranges, plan)
        if shares != self._shares:
            # A source goes on offering every channel that it has ever shown.
            self._source.clear()
        self._shares = shares
        if track.path not in self._announced:
            self._announced.add(track.path)
            log.info("Playing %s: %d frames of %d ms", name, header.frames, header.step_ms)
        if missed := [repr(each) for each in uncovered_strings(shares, plan)]:
            if len(missed) > _MOST_NAMES:
                missed[_MOST_NAMES:] = [f"{len(missed) - _MOST_NAMES} more"]
            first = plan.playback.first_channel
            self._stage.notices.post(
                UNCOVERED_STRINGS,
                str(track.path),
                f"{name} does not cover {listed(missed)}: the canvas is the show's channels "
                f"{first} to {first + plan.channels - 1}. Render the sequence for this layout, or "
                "correct first_channel under [playback]",
            )
        else:
            self._stage.notices.clear(UNCOVERED_STRINGS, str(track.path))
        if reason := why_stale(header, track.rendered, plan.playback):
            self._stage.notices.post(STALE_SEQUENCE, str(track.path), f"{name} {reason}")
        else:
            self._stage.notices.clear(STALE_SEQUENCE, str(track.path))

    def _offer(self, frame: SequenceFrame) -> None:
        levels = np.frombuffer(frame.levels, np.uint8)
        for stored, start_channel in self._shares:
            share = levels[stored]
            if self._dimmer:
                share = self._dimmer.dimmed(share, start_channel)
            self._source.show(share, start_channel)

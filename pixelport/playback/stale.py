"""Tells a sequence that was rendered for an earlier layout.

A sequence holds channels, and no word of the models that they were for. Once models have moved, an
old one still plays, and each prop shows another's colours. So the import that moves them leaves
two facts in the config: when that was, and how many channels the show has had since.
"""

from pathlib import Path

from pixelport.config.playback import Playback
from pixelport.shows.fseq import Header

STALE_SEQUENCE = "stale-sequence"

# xLights, FPP and our recorder write the time in microseconds as a file's unique id. It outlives a
# copy, which the file's own date does not. An id outside 2017 to 2100 is some other number.
_PLAUSIBLE_IDS = range(1_500_000_000 * 10**6, 4_100_000_000 * 10**6)
# xLights rounds a frame up to whole words.
_WORD = 4


def rendered_at(path: Path, header: Header) -> float | None:
    """In seconds since 1970. It may ask the disk, so it belongs to the thread that reads."""
    if header.unique_id in _PLAUSIBLE_IDS:
        return header.unique_id / 10**6
    try:
        return path.stat().st_mtime
    except OSError:
        return None


def why_stale(header: Header, rendered: float | None, playback: Playback) -> str | None:
    """The notice's text, to follow the file's name."""
    held, most, moved = header.ranges[-1].stop, playback.show_channels, playback.channels_moved
    if most and held > most + -most % _WORD:
        reason, key = f"has {held} channels, and the show now has {most}", "show_channels"
    elif moved and rendered is not None and rendered < moved.timestamp():
        reason, key = f"is from before channels moved on {moved:%Y-%m-%d}", "channels_moved"
    else:
        return None
    return (
        f"{reason}, so props may show each other's colours: render it again in xLights. If it does "
        f"fit this layout, remove {key} under [playback]"
    )

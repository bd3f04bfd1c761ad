"""What `check` says about `[[play]]`: faults that would otherwise show only in the evening."""

import os
import shutil
from collections.abc import Iterator

from pixelport.config.plan import Plan
from pixelport.config.playback import Programme
from pixelport.errors import InputError
from pixelport.shows.playlist_file import read_playlist
from pixelport.text import listed


def schedule_warnings(plan: Plan) -> Iterator[str]:
    for programme in plan.playback.programmes:
        yield from (f"play {programme.number}: {text}" for text in _file_warnings(programme))
    if plan.playback.audio and not shutil.which("mpv"):
        yield "mpv is not installed, so sequences play without sound: run `sudo apt install mpv`"


def _file_warnings(programme: Programme) -> Iterator[str]:
    files = programme.files
    if programme.playlist:
        try:
            playlist = read_playlist(programme.playlist)
        except InputError as error:
            yield str(error)
            return
        files = tuple(entry.sequence for entry in playlist.entries)
        if playlist.left_out:
            yield (
                f"only the sequences of a playlist are played, and {programme.playlist.name} also "
                f"has {listed(playlist.left_out[:5])}: put what should play in its main list"
            )
    # Only looked for, not opened: this runs on every start, and a list may be long.
    if missing := [path for path in dict.fromkeys(files) if not os.path.isfile(path)]:
        others = f", and so are {len(missing) - 1} more" if len(missing) > 1 else ""
        key = "the playlist" if programme.playlist else "`files`"
        fix = f"copy it there, or correct {key}"
        yield f"{missing[0]} is missing{others}, so it is passed over: {fix}"


def schedule_notes(plan: Plan) -> Iterator[str]:
    # A zone returns to its look whatever `on_loss` says.
    with_look = {place for zone in plan.zones if zone.look for place in zone.strings}
    actions = {
        output.loss.action
        for number, output in enumerate(plan.outputs)
        if any((number, string) not in with_look for string in range(len(output.chain.strings)))
    }
    if plan.playback.programmes and (lit := sorted(actions & {"hold", "look"})):
        what = "its last frame" if lit[0] == "hold" else "the look"
        yield (
            f'with on_loss = "{lit[0]}", a sender that stops outside the hours of [[play]] leaves '
            f'{what} lit until the next sequence: set on_loss = "black" if the rig must go dark'
        )

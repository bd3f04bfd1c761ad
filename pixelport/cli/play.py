"""`pixelport play`."""

from pathlib import Path
from typing import Annotated, cast

import typer

from pixelport.app import App
from pixelport.cli.progress import clock_time, progress
from pixelport.cli.serving import find_plan, serve
from pixelport.errors import RunError
from pixelport.playback.folder import verify_sequence
from pixelport.playback.player import Player


def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE.fseq...", help="Sequences, played in turn.")
    ],
    config: Annotated[
        Path | None, typer.Option("--config", "-c", help="Default: config.toml.")
    ] = None,
    loop: Annotated[bool, typer.Option("--loop", help="Start again after the last.")] = False,
) -> None:
    """Run the server with a sequence under any live input."""
    for file in files:
        verify_sequence(file)

    async def job(app: App) -> None:
        player = app.player
        player.ends_server = True
        player.play_files(files, loop=loop)
        with progress(lambda: _position(player)):
            # The dashboard may put another sequence in this one's place.
            while playlist := player.requested:
                await playlist.over.wait()
                if playlist.error:
                    raise playlist.error
        if not app.services.is_running(player):
            raise RunError("the player failed: its notice above says how")

    serve(find_plan(config), job=job)


def _position(player: Player) -> str:
    status = player.status()
    position, duration = (cast(float, status[key]) for key in ("position_s", "duration_s"))
    share = position / duration if duration else 0
    return f"{clock_time(position)} / {clock_time(duration)}  {share:.0%}  {status['playing']}"

"""`pixelport record`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from pixelport.app import App
from pixelport.cli.progress import clock_time, progress
from pixelport.cli.serving import find_plan, serve
from pixelport.errors import InputError, RunError
from pixelport.playback.recorder import Recorder
from pixelport.shows.fseq import MAX_DAYS
from pixelport.text import printable

_MAX_SECONDS = MAX_DAYS * 86_400


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE.fseq", help="The sequence to write.")],
    config: Annotated[
        Path | None, typer.Option("--config", "-c", help="Default: config.toml.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(help="Stop after this long. Default: at Ctrl-C.")
    ] = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="Begin with the first frame that is not black.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Overwrite the file.")] = False,
) -> None:
    """Run the server and record the merged canvas as an FSEQ sequence."""
    if seconds is not None and not 0 < seconds <= _MAX_SECONDS:
        raise InputError(f"--seconds is {seconds:g}: use more than 0, and at most {_MAX_SECONDS}")
    if file.exists() and not file.is_file():
        raise InputError(f"{file} is not a file: name one, as in evening.fseq")
    if os.path.lexists(file) and not force:
        raise InputError(f"{file} exists already: choose another name, or add --force")
    recorders: list[Recorder] = []

    async def job(app: App) -> None:
        recorder = Recorder(app.engine, file, seconds=seconds, overwrite=force, wait_for_light=wait)
        recorders.append(recorder)
        await app.services.start(recorder)
        with progress(lambda: _position(recorder, file)):
            await recorder.over.wait()
        if not app.services.is_running(recorder):
            raise RunError("the recorder failed: its notice above says how")

    serve(find_plan(config), job=job)
    for recorder in recorders:
        if recorder.failure:
            raise RunError(recorder.failure)
        for path, frames in recorder.saved:
            length = f"{frames} frames, {frames * recorder.step_ms / 1000:.1f} s"
            print(printable(f"{path}: {length}"))
        if not recorder.saved:
            print("Nothing was recorded, so no file was kept.", file=sys.stderr)


def _position(recorder: Recorder, file: Path) -> str:
    if recorder.failure:
        return "The recording has ended, and the lights run on"
    if not recorder.frames:
        return "Waiting for the first frame"
    return f"Recording {clock_time(recorder.frames * recorder.step_ms / 1000)}  {file.name}"

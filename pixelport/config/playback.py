"""Resolves `[playback]` and `[[play]]`."""

from dataclasses import dataclass
from pathlib import Path

from pixelport.config.problems import Problems
from pixelport.config.schema import ConfigFile


@dataclass(frozen=True, slots=True)
class Playback:
    folder: Path | None
    takeover_all: bool
    first_channel: int


def resolve_playback(file: ConfigFile, folder: Path, problems: Problems) -> Playback:
    table = file.playback
    return Playback(
        folder / table.folder if table.folder else None,
        table.takeover == "all",
        table.first_channel,
    )

"""The answers of `show_routes`, as types. `answers` says what they are for."""

from typing import Annotated, Any, Literal, TypedDict

from pixelport.config.hours import SunEvent
from pixelport.web.answers import Showing, about


class ScheduleDay(TypedDict):
    date: str
    showings: Annotated[list[Showing], about("The hours that start on it")]
    sunrise: Annotated[str | None, about("null without a `location`")]
    sunset: str | None


class TimeOfDay(TypedDict):
    event: SunEvent | None
    offset_s: Annotated[int, about("After that event, or else after midnight")]


class PlayTable(TypedDict):
    table: Annotated[int, about("Which [[play]] it is, from 1")]
    name: str
    keys: Annotated[dict[str, Any], about("As /api/config gives them")]
    days: Annotated[list[int], about("0 is Monday")]
    start: TimeOfDay
    end: TimeOfDay
    missing: Annotated[list[str], about("The files that it names, and are not there")]


class Schedule(TypedDict):
    now: Annotated[str, about("The server's time")]
    days: Annotated[list[ScheduleDay], about("Seven of them")]
    day_before: Annotated[ScheduleDay, about("Its hours may run on into the first")]
    has_location: bool
    tables: list[PlayTable]


class StoredFile(TypedDict):
    name: str
    kind: Literal["sequence", "song", "playlist"]
    bytes: int
    modified: str
    scheduled: Annotated[bool, about("A [[play]] table or its playlist names it")]
    duration_s: Annotated[float | None, about("Of a sequence")]
    song: Annotated[str | None, about("The file that would sound with a sequence")]
    missing_song: Annotated[str | None, about("One that a sequence names, and is not there")]
    fault: Annotated[str | None, about("Why a sequence cannot play, by its header")]


class Folder(TypedDict):
    has_folder: bool
    audio: Annotated[bool, about("Whether songs are played")]
    room_bytes: Annotated[int, about("The largest file that would be taken now")]
    suffixes: Annotated[list[str], about("Those that a file's name may end in")]
    files: list[StoredFile]


class Uploaded(TypedDict):
    name: str
    bytes: int
    fault: Annotated[str | None, about("Why a sequence that was stored will not play")]

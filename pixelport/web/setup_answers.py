"""The requests and answers of `setup_routes`, as types. `answers` says how they are used."""

from typing import Annotated, TypedDict

from msgspec import Meta, Struct

from pixelport.keys import Name
from pixelport.web.answers import Warnings, about

# A body is held whole, and a Pi Zero has 512 MB. A large show's two files are a few MB.
MAX_IMPORT_BYTES = 48_000_000
MAX_BACKUP_BYTES = 64_000_000


class ImportRequest(Struct, forbid_unknown_fields=True, kw_only=True):
    networks: Annotated[bytes, about("xlights_networks.xml")]
    rgbeffects: Annotated[bytes, about("xlights_rgbeffects.xml")]
    saved: Annotated[float, Meta(ge=0), about("When xLights saved them, in Unix time")] = 0
    controller: Annotated[Name | None, about("Default: the only one, or this server's")] = None
    player: Annotated[bool, about("Play the show, and feed the other controllers")] = False
    replace: Annotated[
        bool | None, about("Remove the outputs that there are. Default: only a starter's")
    ] = None
    dry_run: Annotated[bool, about("Check only")] = False


class RestoreQuery(Struct):
    dry_run: Annotated[bool, about("Check only")] = False


class OutputOutline(TypedDict):
    name: str
    driver: str
    host: Annotated[str | None, about("Where a network driver sends to")]
    strings: int
    pixels: int


class Outline(Warnings):
    outputs: list[OutputOutline]
    notes: Annotated[list[str], about("What is not carried over as it stands")]
    backup: Annotated[str | None, about("The file that holds the config before, if one was made")]


class ShowController(TypedDict):
    name: str
    address: str
    channels: int


class ImportedShow(Outline):
    controllers: list[ShowController]
    controller: Annotated[str | None, about("The one that was taken")]
    player: Annotated[bool, about("Whether the server feeds every controller")]
    changes: Annotated[list[str], about("To the outputs that were there, unless it replaces them")]


class Restored(Outline):
    name: Annotated[str | None, about("Of the server that made the backup")]
    made: Annotated[str | None, about("When, in UTC")]
    files: Annotated[list[str], about("Those that the backup holds")]

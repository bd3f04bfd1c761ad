"""`pixelport export`."""

import re
import sys
from ipaddress import IPv4Address
from pathlib import Path
from typing import Annotated

import typer

from pixelport.config.load import load_plan
from pixelport.errors import InputError
from pixelport.mapping.parts import name_key
from pixelport.protocols.packets import Protocol
from pixelport.shows.files import write_new_files
from pixelport.shows.qlcplus.workspace import QLC_PROTOCOLS, export_qlcplus
from pixelport.shows.sender import Export
from pixelport.shows.xlights.export import XLIGHTS_PROTOCOLS, export_xlights
from pixelport.text import listed, printable

app = typer.Typer(help="Write files for the sender's side.", no_args_is_help=True)

_HOST_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9.-]{0,252}")

Config = Annotated[Path, typer.Argument(help="The config that the files must match.")]
Folder = Annotated[Path, typer.Option("--to", metavar="FOLDER", help="Where to write.")]
Host = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Where the sender finds this server.")
]
Asked = Annotated[
    str | None,
    typer.Option("--protocol", metavar="NAME", help="Default: the one that reaches most channels."),
]
Force = Annotated[bool, typer.Option("--force", help="Overwrite files in the folder.")]


@app.command()
def qlcplus(
    config: Config,
    folder: Folder = Path("qlcplus"),
    host: Host = None,
    sender: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="QLC+'s own address, if it has several networks."),
    ] = None,
    protocol: Asked = None,
    autostart: Annotated[
        bool, typer.Option(help="Start the colour test when QLC+ enters Operate mode.")
    ] = True,
    force: Force = False,
) -> None:
    """Write a patched QLC+ workspace and its fixture definitions."""
    export = export_qlcplus(
        load_plan(config),
        _protocols(protocol, QLC_PROTOCOLS),
        _address("--host", host),
        sender=_address("--sender", sender),
        autostart=autostart,
    )
    _write(export, folder, overwrite=force)


@app.command()
def xlights(
    config: Config,
    folder: Folder = Path("xlights"),
    host: Host = None,
    protocol: Asked = None,
    force: Force = False,
) -> None:
    """Write an xLights show folder with this server as its controller."""
    if host is not None and not _HOST_NAME.fullmatch(host):
        raise InputError(f"--host {host!r} is not an address: write 192.168.1.20 or porch.local")
    export = export_xlights(load_plan(config), _protocols(protocol, XLIGHTS_PROTOCOLS), host)
    _write(export, folder, overwrite=force)


def _protocols(asked: str | None, possible: tuple[Protocol, ...]) -> tuple[Protocol, ...]:
    if asked is None:
        return possible
    key = name_key(asked).replace("sacn", "e131")
    if chosen := tuple(protocol for protocol in possible if protocol == key):
        return chosen
    raise InputError(f"--protocol {asked!r} is not one that it sends: use {listed(possible, 'or')}")


def _address(option: str, text: str | None) -> str | None:
    try:
        return None if text is None else str(IPv4Address(text.strip()))
    except ValueError:
        fix = "QLC+ needs one such as 192.168.1.20"
        raise InputError(f"{option} {text!r} is not an IPv4 address: {fix}") from None


def _write(export: Export, folder: Path, *, overwrite: bool) -> None:
    paths = write_new_files(folder, export.files, overwrite=overwrite)
    for note in export.notes:
        print(f"warning: {printable(note)}", file=sys.stderr)
    for path in paths:
        print(printable(str(path)))

"""`pixelport import`."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from pixelport.config.files import Snapshot
from pixelport.config.load import parse_plan
from pixelport.config.parts import unknown_part
from pixelport.config.problems import ConfigError
from pixelport.config.save import save_edit
from pixelport.config.schema import MAX_FILE_BYTES
from pixelport.errors import InputError
from pixelport.mapping.parts import PARTS, Part, find_part
from pixelport.shows.xlights.choice import choose_controller
from pixelport.shows.xlights.config_text import config_text
from pixelport.shows.xlights.patch import patch_of
from pixelport.shows.xlights.show import Show, read_show
from pixelport.shows.xlights.update import updated_config
from pixelport.text import printable

app = typer.Typer(help="Make a config from another program's files.", no_args_is_help=True)


@app.command()
def xlights(
    show_dir: Annotated[Path, typer.Argument(help="The folder with xlights_rgbeffects.xml.")],
    controller: Annotated[
        str | None, typer.Option(metavar="NAME", help="Needed if the show has several.")
    ] = None,
    part: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The LED part. Default: the port's protocol."),
    ] = None,
    update: Annotated[
        Path | None,
        typer.Option(metavar="CONFIG", help="Rewrite this config, keeping your own settings."),
    ] = None,
) -> None:
    """Print a config for one controller of an xLights show."""
    show = read_show(show_dir)
    if update:
        _update(update, show, controller, part)
        return
    patch = patch_of(show, choose_controller(show, controller), _part(part, PARTS))
    text = config_text(patch)
    _check(text, None)
    _tell("warning: ", patch.notes)
    # TOML is UTF-8, whatever the terminal is.
    sys.stdout.buffer.write(text.encode())
    sys.stdout.buffer.flush()


def _update(path: Path, show: Show, controller: str | None, part: str | None) -> None:
    snapshot = Snapshot.take(path)
    old = snapshot.text
    plan = parse_plan(old, path)
    if controller is None and any(each.name == plan.server.name for each in show.controllers):
        controller = plan.server.name
    patch = patch_of(show, choose_controller(show, controller), _part(part, plan.parts))
    text, changes = updated_config(old, plan, patch)
    _check(text, path)
    _tell("warning: ", patch.notes)
    if text == old:
        _tell("", [f"{path} is up to date."])
    else:
        backup = save_edit(snapshot, snapshot.with_text(text))
        _tell("", [*changes, f"Updated {path}. The old one is {backup.name}."])


def _part(name: str | None, parts: tuple[Part, ...]) -> Part | None:
    if name is None:
        return None
    if part := find_part(name, parts):
        return part
    raise InputError(f"--part: {unknown_part(name, parts)}")


def _check(text: str, path: Path | None) -> None:
    """No config leaves here that would not run."""
    verdict = f"{path} is unchanged, because the update" if path else "the imported config"
    if len(text.encode()) > MAX_FILE_BYTES:
        raise InputError(f"{verdict} would pass the limit of {MAX_FILE_BYTES // 10**6} MB")
    try:
        parse_plan(text, path)
    except ConfigError as error:
        faults = (printable(f"{each.key}: {each.text}") for each in error.problems)
        raise InputError("\n".join((f"{verdict} would not run:", *faults))) from None


def _tell(prefix: str, lines: Iterable[str]) -> None:
    for line in lines:
        print(f"{prefix}{printable(line)}", file=sys.stderr)

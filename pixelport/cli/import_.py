"""`pixelport import`: a show's config, printed, written to a folder, or merged into one's own.

Nothing is printed or saved until it has been loaded as a config, so what leaves here runs.
"""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pixelport.config.files import USUAL_CONFIG, Snapshot
from pixelport.config.load import parse_plan
from pixelport.config.parts import unknown_part
from pixelport.config.save import save_edit
from pixelport.errors import InputError
from pixelport.hardware.hats import HATS, Hat, find_hat
from pixelport.mapping.parts import PARTS, Part, find_part
from pixelport.shows.files import write_new_files
from pixelport.shows.xlights.choice import choose_controller, patch_for
from pixelport.shows.xlights.config_text import config_text
from pixelport.shows.xlights.hat import put_on_hat
from pixelport.shows.xlights.patch import Patch
from pixelport.shows.xlights.player import player_patch
from pixelport.shows.xlights.saving import checked_plan, layout_of, save_layout
from pixelport.shows.xlights.show import Show, read_show
from pixelport.shows.xlights.update import is_a_players, updated_config
from pixelport.text import printable, suggestion

app = typer.Typer(help="Make a config from another program's files.", no_args_is_help=True)

_LAYOUT_FILE = "layout.csv"


class Driver(StrEnum):
    preview = "preview"
    dpi = "dpi"


@dataclass(slots=True)
class _Request:
    show: Show
    controller: str | None
    player: bool
    part: str | None
    on_hat: bool
    hat: str | None

    def patch(self, parts: tuple[Part, ...], *, layout_file: bool) -> Patch:
        if self.player and self.controller is None:
            return player_patch(self.show, layout_file=layout_file)
        controller = choose_controller(self.show, self.controller)
        part = _part(self.part, parts)
        patch = patch_for(self.show, controller, part, layout_file=layout_file, player=self.player)
        if self.on_hat and not controller.is_player:
            put_on_hat(patch, controller, _hat(self.hat), parts)
        return patch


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
    player: Annotated[
        bool,
        typer.Option("--player", help="Play the whole show, and feed every other controller."),
    ] = False,
    folder: Annotated[
        Path | None,
        typer.Option("--to", metavar="FOLDER", help="Write a config and its layout file there."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite files in the folder.")] = False,
    driver: Annotated[
        Driver | None,
        typer.Option(case_sensitive=False, help="dpi puts the pixel ports on a hat's."),
    ] = None,
    hat: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For --driver dpi. Default: the controller's."),
    ] = None,
) -> None:
    """Print a config for one controller of an xLights show, or for its player."""
    if player and not controller and (part or hat or driver):
        raise InputError(
            "--part, --driver and --hat are for ports of this server's own: name the controller "
            "that it is with --controller, or leave them out"
        )
    if update and folder:
        raise InputError(
            "--update rewrites a config, and its layout file, in place: leave out --to"
        )
    if hat and driver is Driver.preview:
        raise InputError("--hat is for --driver dpi: leave out one of them")
    on_hat = driver is Driver.dpi or hat is not None
    request = _Request(read_show(show_dir), controller, player, part, on_hat, hat)
    if update:
        _update(update, request, may_use_hat=driver is None)
        return
    patch = request.patch(PARTS, layout_file=folder is not None)
    patch.playback["audio"] = True
    if patch.is_player and any(show_dir.glob("*.[fF][sS][eE][qQ]")):
        patch.playback["folder"] = str(show_dir.absolute())
    plan = checked_plan(config_text(patch), None)
    _tell("warning: ", patch.notes)
    if folder is None:
        # TOML is UTF-8, whatever the terminal is.
        sys.stdout.buffer.write(config_text(patch).encode())
        sys.stdout.buffer.flush()
        return
    patch.server["layout"] = _LAYOUT_FILE
    texts = {_LAYOUT_FILE: layout_of(plan, patch.places), USUAL_CONFIG.name: config_text(patch)}
    _tell("Wrote ", map(str, write_new_files(folder, texts, overwrite=force)))


def _update(path: Path, request: _Request, *, may_use_hat: bool) -> None:
    """What the command leaves open is as the config has it."""
    snapshot = Snapshot.take(path)
    old, rewire = snapshot.text, request.on_hat
    plan = parse_plan(old, path)
    if request.controller is None:
        request.player |= is_a_players(old)
        if any(each.name == plan.server.name for each in request.show.controllers):
            request.controller = plan.server.name
    if plan.server.hat:
        request.hat = request.hat or plan.server.hat
        request.on_hat |= may_use_hat
    patch = request.patch(plan.parts, layout_file=plan.server.layout is not None)
    text, changes = updated_config(old, plan, patch, rewire=rewire)
    new_plan = checked_plan(text, path)
    _tell("warning: ", patch.notes)
    if text != old:
        backup = save_edit(snapshot, snapshot.with_text(text))
        _tell("", [*changes, f"Updated {path}. The old one is {backup.name}."])
    changed = None
    if layout := plan.server.layout:
        changed = save_layout(path.parent / layout, layout_of(new_plan, patch.places))
        _tell("", [changed] if changed else [])
    if text == old and not changed:
        _tell("", [f"{path} is up to date."])


def _part(name: str | None, parts: tuple[Part, ...]) -> Part | None:
    if name is None:
        return None
    if part := find_part(name, parts):
        return part
    raise InputError(f"--part: {unknown_part(name, parts)}")


def _hat(name: str | None) -> Hat | None:
    if name is None:
        return None
    if hat := find_hat(name):
        return hat
    fix = suggestion(name, (each.name for each in HATS))
    raise InputError(f"--hat: unknown hat {name[:80]!r}: {fix}")


def _tell(prefix: str, lines: Iterable[str]) -> None:
    for line in lines:
        print(f"{prefix}{printable(line)}", file=sys.stderr)

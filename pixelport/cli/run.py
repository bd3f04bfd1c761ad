"""`pixelport run`: only its flags. `serving.py` runs the process, for `play` and `record` too."""

from pathlib import Path
from typing import Annotated

import typer

from pixelport.cli.serving import find_plan, serve


def command(
    config: Annotated[
        Path | None, typer.Argument(help="Default: config.toml, or else a built-in config.")
    ] = None,
    demo: Annotated[bool, typer.Option("--demo", help="Play a pattern under live input.")] = False,
) -> None:
    """Serve until SIGINT or SIGTERM, then send black. SIGHUP reloads the config."""
    serve(find_plan(config), demo=demo)

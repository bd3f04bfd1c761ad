"""The subcommands of `pixelport`, and the options that come before one."""

from importlib import import_module
from typing import Annotated

import typer

from pixelport._version import __version__

# Each is a module of this package with a function `command`, or a Typer `app` of subcommands.
_COMMANDS = {
    "run": "run",
    "check": "check",
    "parts": "parts",
    "send": "send",
    "waveform": "waveform",
    "status": "status",
    "explain": "explain",
    "import": "import_",
    "export": "export",
    "play": "play",
    "record": "record",
    "pins-low": "pins_low",
    "install": "install",
    "uninstall": "uninstall",
}


def _print_version(asked: bool) -> None:
    if asked:
        from pixelport import _kernels  # not before `main` has set numpy's environment

        print(f"pixelport {__version__}\nkernels: {_kernels.active.NAME}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """A network pixel server: E1.31, Art-Net and DDP in, addressable LEDs out."""


def build(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    # Importing only the command that was asked for keeps the first frame early.
    wanted = [name for name in arguments[:1] if name in _COMMANDS] or _COMMANDS
    for name in wanted:
        module = import_module(f"pixelport.cli.{_COMMANDS[name]}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name)(module.command)
    return app

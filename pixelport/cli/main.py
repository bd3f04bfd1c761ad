"""The `pixelport` command: its subcommands, and how a failure becomes an exit status."""

import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from pixelport._version import __version__
from pixelport.errors import InputError, RunError
from pixelport.text import printable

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


def _build(arguments: list[str]) -> typer.Typer:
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


def _fail(message: str, status: int) -> None:
    for line in message.split("\n"):
        print(f"error: {printable(line)}", file=sys.stderr)
    sys.exit(status)


def _fill_closed_streams() -> None:
    """As after `>&-`. A socket would get the free number, and then be written to as the log."""
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        try:
            os.fstat(number)
        except OSError:
            # The lowest free number is this one, since those below it are open by now.
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(number, "w" if number else "r", closefd=False))


def main() -> None:
    _fill_closed_streams()
    # numpy's BLAS would start a spinning thread per core, and nothing here needs it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    try:
        _build(sys.argv[1:])(prog_name="pixelport")
    except InputError as error:
        _fail(str(error), 2)
    except (RunError, OSError) as error:
        _fail(str(error), 1)
    except MemoryError:
        _fail("the machine ran out of memory", 1)
    except KeyboardInterrupt:
        sys.exit(130)

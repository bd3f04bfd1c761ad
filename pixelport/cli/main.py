"""The `pixelport` command: what sets up its process, and how a failure becomes an exit status."""

import os
import sys
from pathlib import Path

from pixelport.errors import InputError, RunError
from pixelport.text import printable


def _is_plain_run(arguments: list[str]) -> bool:
    """`run`, with at most a config. It is what a service starts, and there is nothing to parse."""
    return arguments[:1] == ["run"] and len(arguments) <= 2 and not arguments[-1].startswith("-")


def _carry_out(arguments: list[str]) -> None:
    # The parser imports pydantic. A server would wait for both, and then keep them in memory.
    if _is_plain_run(arguments):
        from pixelport.cli.serving import find_plan, serve

        serve(find_plan(Path(arguments[1]) if arguments[1:] else None))
        sys.exit(0)
    from pixelport.cli.commands import build

    build(arguments)(prog_name="pixelport")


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
        _carry_out(sys.argv[1:])
    except InputError as error:
        _fail(str(error), 2)
    except (RunError, OSError) as error:
        _fail(str(error), 1)
    except MemoryError:
        _fail("the machine ran out of memory", 1)
    except KeyboardInterrupt:
        sys.exit(130)

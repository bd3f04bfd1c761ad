"""`pixelport waveform`: writes one frame's signal as a VCD file, to be seen without a scope."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from pixelport.config.load import load_plan
from pixelport.config.outputs import parse_colour
from pixelport.config.plan import Output, Plan
from pixelport.config.tables import shown
from pixelport.errors import InputError, RunError
from pixelport.hardware.boards import BOARDS
from pixelport.hardware.machine import Machine, this_board
from pixelport.hardware.waveform import vcd_lines
from pixelport.mapping.parts import name_key
from pixelport.mapping.render import solid_frame
from pixelport.outputs.traits import traits_of
from pixelport.text import printable, suggestion

# Three times what one wire carries, and about 10 MB of text.
_MOST_FRAME_BYTES = 65_536


def command(
    config: Annotated[Path, typer.Argument(help="The config file.")],
    output: Annotated[
        str | None, typer.Option(metavar="NAME", help="The output, if there are several.")
    ] = None,
    color: Annotated[
        str, typer.Option("--color", "--colour", metavar="RRGGBB", help="Every pixel's colour.")
    ] = "FF8000",
    to: Annotated[
        Path | None, typer.Option(metavar="FILE.vcd", help="Default: standard output.")
    ] = None,
    board: Annotated[
        str | None, typer.Option(metavar="pi3|pi4|pi5", help="Default: the config's.")
    ] = None,
) -> None:
    """Write one frame of an output's data line as VCD."""
    colour = parse_colour(color)
    chosen = _traceable(_find(load_plan(config), output))
    if board is not None and name_key(board) not in BOARDS:
        raise InputError(f"unknown board {shown(board)}: {suggestion(board, BOARDS)}")
    usual = Machine(this_board()).boards_for(chosen.board)
    boards = [BOARDS[name_key(board)]] if board else usual
    trace = traits_of(chosen).trace(solid_frame(chosen.chain, colour), boards)
    lines = vcd_lines(trace, f"{chosen.name}, {chosen.chain.part.name}")
    if to is None or str(to) == "-":
        sys.stdout.writelines(lines)
        return
    if to.exists() and to.samefile(config):
        raise InputError(f"--to names the config itself, {to}: choose another file")
    try:
        with to.open("w", encoding="ascii", newline="\n") as file:
            file.writelines(lines)
    except OSError as error:
        raise RunError(f"cannot write {to}: {error.strerror}") from None
    message = f"Wrote {to}: one frame of {chosen.name!r}, as {trace.source}"
    print(printable(message), file=sys.stderr)


def _find(plan: Plan, name: str | None) -> Output:
    names = [output.name for output in plan.outputs]
    if name is None and len(names) > 1:
        raise InputError(
            f"the config has several outputs: add --output and {suggestion('', names)}"
        )
    if name is not None and name not in names:
        raise InputError(f"there is no output {shown(name)}: {suggestion(name, names)}")
    return plan.outputs[0 if name is None else names.index(name)]


def _traceable(output: Output) -> Output:
    if reason := traits_of(output).why_no_trace():
        raise InputError(f"output {shown(output.name)} {reason}: choose an output with a data line")
    if output.chain.frame_bytes > _MOST_FRAME_BYTES:
        raise InputError(
            f"output {shown(output.name)} has {output.chain.wire_pixels} pixels, more than one "
            f"data line carries: trace at most {_MOST_FRAME_BYTES // output.chain.pixel_bytes}"
        )
    return output

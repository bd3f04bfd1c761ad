"""What a plan will do on its wires: warnings about faults, and notes that only advise.

The rules here hold for every driver. What holds for one is asked of its traits.
"""

import os
from bisect import bisect_right
from collections.abc import Iterator, Sequence

from pixelport.config.plan import Output, Plan
from pixelport.diagnostics.schedule_checks import schedule_warnings
from pixelport.diagnostics.straddles import straddle_warnings
from pixelport.hardware.boards import BOARDS
from pixelport.hardware.machine import Machine, this_machine
from pixelport.mapping.formats import Kind
from pixelport.mapping.parts import Part, find_part
from pixelport.outputs.devices import max_fps
from pixelport.outputs.traits import traits_class, traits_of
from pixelport.outputs.wiring import wirings_of
from pixelport.server.render_loop import follow_fps
from pixelport.text import listed

# Below this, a level halfway between two steps blinks at under 50 Hz.
_DITHER_FPS = 100


def plan_warnings(plan: Plan) -> list[str]:
    machine = this_machine()
    warnings = [*plan.warnings, *_board_warnings(plan, machine), *schedule_warnings(plan)]
    warnings += [*straddle_warnings(plan), *_look_warnings(plan)]
    for driver in dict.fromkeys(output.driver_class for output in plan.outputs):
        outputs = [output for output in plan.outputs if output.driver_class is driver]
        warnings += traits_class(driver).joint_warnings(outputs)
    for output in plan.outputs:
        texts = [
            *_rate_warnings(output, plan),
            *traits_of(output).warnings(machine),
            *_certain_clashes(output, plan.outputs, machine),
        ]
        warnings += [f"output {output.name!r}: {text}" for text in texts]
    return warnings


def _look_warnings(plan: Plan) -> Iterator[str]:
    for look in plan.looks:
        if look.sequence and not os.path.isfile(look.sequence):
            fix = "copy it there, or correct `sequence`"
            yield f"look {look.name!r}: {look.sequence} is missing, so the look is dark: {fix}"


def _board_warnings(plan: Plan, machine: Machine) -> Iterator[str]:
    board = plan.server.board
    on_pins = any(traits_of(output).on_pins for output in plan.outputs)
    if on_pins and machine.board and board not in ("auto", machine.board):
        yield (
            f'the config says board = "{board}", but this is a {BOARDS[machine.board].title}, '
            "with other clocks and pins: remove `board`"
        )


def most_fps(output: Output, plan: Plan) -> float:
    """The highest rate at which the clock hands the output a frame."""
    return follow_fps(output) if plan.server.clock == "follow" else output.fps


def _rate_warnings(output: Output, plan: Plan) -> Iterator[str]:
    keep_alive_s = plan.server.keep_alive if plan.server.clock == "follow" else None
    yield from traits_of(output).rate_warnings(most_fps(output, plan), keep_alive_s)
    limit = max_fps(output, plan.outputs)
    if limit and output.fps > limit:
        yield _too_slow(output, limit)
    rate = min(output.fps, limit) if limit and traits_of(output).paced else output.fps
    if output.dither and output.chain.bits == 8 and rate < _DITHER_FPS:
        yield (
            f"at {rate:.4g} fps, dither shows as flicker in dim colours. It needs {_DITHER_FPS} "
            "fps or more: raise `fps`, with fewer pixels if need be, or remove `dither`"
        )


def _too_slow(output: Output, limit: float) -> str:
    pixels, traits = output.chain.wire_pixels, traits_of(output)
    counts = range(1, pixels + 1)
    fit = bisect_right(counts, 1 / output.fps, key=lambda n: traits.frame_seconds(n) or 0.0)
    start = f"{output.fps:g} fps is more than the {limit:.1f} fps that"
    if fit == pixels:
        return f"{start} the longer output on {traits.shared_device} allows: lower `fps`"
    fix = ", ".join((*traits.ways_to_speed_up(), "split them over outputs, or lower `fps`"))
    chain = output.chain
    has, fitting = f"{pixels} {chain.part.short_name} pixels", f"{fit} pixels"
    if not all(string.order for string in chain.strings):
        has, fitting = f"{chain.slots} channels", f"{fit * chain.part.colours} channels"
    return f"{start} {has} allow on one wire. At {output.fps:g} fps, {fitting} would fit: {fix}"


def _certain_clashes(output: Output, outputs: Sequence[Output], machine: Machine) -> Iterator[str]:
    """A clash on only some of the boards that the output may be on is left to `check`'s table."""
    wirings = wirings_of(output, outputs, machine)
    certain = [[clash.text for clash in each.clashes if clash.certain] for each in wirings]
    if all(certain):
        yield from dict.fromkeys(text for texts in certain for text in texts)


def output_notes(output: Output) -> Iterator[str]:
    yield from part_notes(output.chain.part)
    fixtures = (s for s in output.chain.strings if s.kind is Kind.FIXTURE)
    undimmed = [s.name for s in fixtures if not (s.dimmers or s.never_dims)]
    if undimmed:
        names = listed([*map(repr, undimmed[:3]), *["more"] * (len(undimmed) > 3)])
        yield (
            f"the master, blackout and loss do nothing to {names}, for want of `dimmers`: if that "
            "is meant, set dimmers = []"
        )
    yield from traits_of(output).notes()


def part_notes(part: Part) -> Iterator[str]:
    if part.estimated:
        yield f"the figures of {part.name} are estimates, not from its datasheet"
    elif part.assumed:
        yield f"the datasheet of {part.name} leaves out {listed(part.assumed)}: we use estimates"
    if part.short_name in ("WS2815", "WS2815A"):
        classic, newer = (find_part(name) for name in ("WS2815", "WS2815A"))
        assert classic and newer
        yield (
            f"WS2815A is reckoned at {newer.white_ma:g} mA a pixel on white, the classic WS2815 "
            f"at {classic.white_ma:g} mA: check which of the two you have"
        )

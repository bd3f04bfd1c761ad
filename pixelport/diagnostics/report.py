"""What a plan will do on its wires: rates, warnings about faults, and notes that only advise."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence

from pixelport.config.drivers import NO_RPI_ON_PI5, overlap, span_of
from pixelport.config.plan import Output, Plan
from pixelport.hardware.boards import BOARDS, spi_bus_number
from pixelport.hardware.machine import Machine, exists, may_write, this_board, this_machine
from pixelport.mapping.parts import Part, find_part
from pixelport.outputs import bridges
from pixelport.outputs.devices import device_key
from pixelport.outputs.drivers import spi
from pixelport.outputs.signals import Signal, SpiSignal, signal_of
from pixelport.outputs.wiring import wirings_of
from pixelport.text import listed

_ARTNET_FPS = 44
# Below this, a level halfway between two steps blinks at under 50 Hz.
_DITHER_FPS = 100
_CONTROLLER_TIMEOUT_S = 2.5


def max_fps(output: Output, beside: Sequence[Output] = ()) -> float | None:
    """The rate that the wire allows, or for `preview` and `file` the part. None: no known limit.

    Given the plan's outputs as `beside`, it allows for a longer one on the same device.
    """
    together = [o for o in beside if output.driver == "rpi" and device_key(o) == device_key(output)]
    timers = [(_frame_timer(o), o.chain.wire_pixels) for o in (output, *together)]
    longest = max((timer(pixels) or 0.0 for timer, pixels in timers), default=0.0)
    return 1 / longest if longest else None


def _frame_timer(output: Output) -> Callable[[int], float | None]:
    """From a number of pixels to the seconds that their frame takes."""
    if signal := signal_of(output, Machine(this_board()).boards_for(output)):
        return signal.frame_seconds
    if output.driver == "serial":
        return lambda pixels: bridges.frame_seconds(output, pixels)
    return (lambda _: None) if output.settings.host else output.chain.part.frame_seconds


def plan_warnings(plan: Plan) -> list[str]:
    machine = this_machine()
    warnings = [*plan.warnings, *_board_warnings(plan, machine), *_overlaps(plan.outputs)]
    for output in plan.outputs:
        texts = [*_rate_warnings(output, plan), *_signal_warnings(output, plan, machine)]
        warnings += [f"output {output.name!r}: {text}" for text in texts]
    return warnings


def _board_warnings(plan: Plan, machine: Machine) -> Iterator[str]:
    board = plan.server.board
    on_pins = any(output.driver in ("spi", "rpi") for output in plan.outputs)
    if on_pins and machine.board and board not in ("auto", machine.board):
        yield (
            f'the config says board = "{board}", but this is a {BOARDS[machine.board].title}, '
            "with other clocks and pins: remove `board`"
        )


def _overlaps(outputs: Sequence[Output]) -> Iterator[str]:
    """Sorted by their starts, outputs need only be held against the one that reaches furthest."""
    furthest: dict[object, Output] = {}
    for output in sorted((o for o in outputs if o.settings.host), key=lambda o: span_of(o).start):
        settings = output.settings
        target = (output.driver, settings.host, settings.port, settings.priority)
        other = furthest.setdefault(target, output)
        if other is not output and (shared := overlap(span_of(other), span_of(output))):
            key = "offset" if output.driver == "ddp" else "universe"
            yield (
                f"outputs {other.name!r} and {output.name!r} both send {key} {shared.start} to "
                f"{settings.host}: give the second {key} = {span_of(other).stop}"
            )
        furthest[target] = max(other, output, key=lambda o: span_of(o).stop)


def _rate_warnings(output: Output, plan: Plan) -> Iterator[str]:
    limit = max_fps(output, plan.outputs)
    if limit and output.fps > limit:
        yield _too_slow(output, limit)
    paced = limit and output.driver not in ("preview", "file")
    rate = min(output.fps, limit) if limit and paced else output.fps
    if output.dither and output.chain.bits == 8 and rate < _DITHER_FPS:
        yield (
            f"at {rate:.4g} fps, dither shows as flicker in dim colours. It needs {_DITHER_FPS} "
            "fps or more: raise `fps`, with fewer pixels if need be, or remove `dither`"
        )
    if output.settings.host and 1 / output.fps >= _CONTROLLER_TIMEOUT_S:
        yield (
            f"at {output.fps:g} fps, controllers time out between frames, which they do after "
            f"{_CONTROLLER_TIMEOUT_S} s: set fps to 1 or more"
        )


def _too_slow(output: Output, limit: float) -> str:
    pixels, timer = output.chain.wire_pixels, _frame_timer(output)
    fit = bisect_right(range(1, pixels + 1), 1 / output.fps, key=lambda n: timer(n) or 0.0)
    start = f"{output.fps:g} fps is more than the {limit:.1f} fps that"
    if fit == pixels:
        return f"{start} the longer output on the other PWM channel allows: lower `fps`"
    can_raise_baud = output.driver == "serial" and output.settings.protocol != "enttec"
    fix = f"{'raise `baud`, ' if can_raise_baud else ''}split them over outputs, or lower `fps`"
    return (
        f"{start} {pixels} {output.chain.part.short_name} pixels allow on one wire. At "
        f"{output.fps:g} fps, {fit} pixels would fit: {fix}"
    )


def _signal_warnings(output: Output, plan: Plan, machine: Machine) -> Iterator[str]:
    boards = machine.boards_for(output)
    if not (signal := signal_of(output, boards)):
        return
    wirings = wirings_of(output, plan.outputs, machine)
    if isinstance(signal, SpiSignal):
        yield from _spi_warnings(output, signal, machine)
        bus = spi_bus_number(output.settings.device or "")
        if not wirings and len(boards) == 1 and bus is not None:
            buses = listed([str(number) for number in boards[0].spi_buses], "or")
            yield f"a {boards[0].title} has no SPI bus {bus} on its header: use bus {buses}"
    elif not wirings:
        yield NO_RPI_ON_PI5
        return
    if misses := _misses(signal):
        yield f"{misses}. {_timing_fix(output)}"
    # A clash on only some of the boards that the output may be on is left to `check`'s table.
    certain = [[clash.text for clash in each.clashes if clash.certain] for each in wirings]
    if certain and all(certain):
        yield from dict.fromkeys(text for texts in certain for text in texts)


def _spi_warnings(output: Output, signal: SpiSignal, machine: Machine) -> Iterator[str]:
    if fault := spi.transfer_fault(output, signal, machine):
        yield fault
    if not machine.board:
        return
    device = output.settings.device or ""
    if not exists(device):
        yield spi.missing_device(output, machine)
    elif not may_write(device):
        yield spi.no_permission(device)
    if signal.symbols and machine.boot and not machine.boot.core_is_steady(machine.board):
        yield (
            "the core clock drops when the Pi is idle, which stretches the pulses and turns "
            f"colours white: add {listed(BOARDS[machine.board].core_lines)} to "
            f"{machine.boot_folder}/config.txt and reboot"
        )


def _misses(signal: Signal) -> str | None:
    pulses = sorted((p for c in signal.clocks for p in signal.pulses(c)), key=lambda p: p.margin_ns)
    worst = {pulse.name: pulse for pulse in reversed(pulses) if pulse.margin_ns < 0}
    misses = [
        f"{name} is {pulse.ns:.0f} ns, {-pulse.margin_ns:.0f} ns "
        f"{f'under {pulse.low}' if pulse.ns < pulse.low else f'over {pulse.high}'}"
        for name, pulse in sorted(worst.items())
    ]
    return f"the timing misses the part's windows ({'; '.join(misses)})" if misses else None


def _timing_fix(output: Output) -> str:
    if output.driver == "rpi":
        return 'Many strips take it all the same. If yours flickers, use driver = "spi"'
    if output.settings.speed_hz:
        return "Remove `speed_hz`, and one that fits is chosen"
    return "No SPI speed fits them all: check the windows in the [[part]]"


def output_notes(output: Output) -> Iterator[str]:
    chain, settings = output.chain, output.settings
    yield from part_notes(chain.part)
    if output.driver == "rpi":
        yield "the rpi driver needs root and the `rpi` extra, and does not work on a Pi 5"
    if output.driver == "artnet" and output.fps > _ARTNET_FPS:
        yield f"Art-Net nodes need only take {_ARTNET_FPS} fps: check that yours takes more"
    if settings.host and chain.bits == 16:
        yield "levels go out at 16 bits. WLED takes only 8: set bits = 8 for it"
    if settings.protocol == "tpm2" and chain.frame_bytes > 255:
        yield 'WLED may lose the last pixel of a TPM2 frame this long: use protocol = "adalight"'
    if (settings.channels_per_universe or 0) % chain.pixel_bytes:
        yield "pixels are split across universes, which WLED cannot join"


def part_notes(part: Part) -> Iterator[str]:
    if part.estimated:
        yield f"the figures of {part.name} are estimates, not from its datasheet"
    if part.short_name in ("WS2815", "WS2815A"):
        classic, newer = (find_part(name) for name in ("WS2815", "WS2815A"))
        assert classic and newer
        yield (
            f"WS2815A is reckoned at {newer.white_ma:g} mA a pixel on white, the classic WS2815 "
            f"at {classic.white_ma:g} mA: check which of the two you have"
        )

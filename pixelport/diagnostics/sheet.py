"""Everything that `check` says about a plan, as plain data. Its keys are those of `--json`."""

from collections.abc import Iterator
from typing import Any

from pixelport.config.outputs import hex_colour
from pixelport.config.plan import Input, Output, Plan, Supply
from pixelport.diagnostics.report import most_fps, output_notes, plan_warnings
from pixelport.diagnostics.schedule_checks import schedule_notes
from pixelport.diagnostics.straddles import straddle_notes
from pixelport.hardware.boards import HEADER_PIN_OF_GPIO
from pixelport.hardware.machine import Machine, this_machine
from pixelport.hardware.needs import level_shifter
from pixelport.hardware.signal import Signal
from pixelport.mapping.strings import Placement, String
from pixelport.outputs.devices import device_key, max_fps
from pixelport.outputs.traits import traits_of
from pixelport.outputs.wiring import wirings_of

Facts = dict[str, Any]


def plan_sheet(plan: Plan) -> Facts:
    machine = this_machine()
    supplies = [_supply(supply, plan) for supply in plan.supplies]
    outputs_of_note: dict[str, list[str]] = {}
    for output in plan.outputs:
        for note in output_notes(output):
            outputs_of_note.setdefault(note, []).append(repr(output.name))
    return {
        "channels": plan.channels,
        "pixels": sum(output.chain.pixels for output in plan.outputs),
        "warnings": plan_warnings(plan),
        "notes": [
            *(f"output {', '.join(names)}: {note}" for note, names in outputs_of_note.items()),
            *(f"supply {each['name']!r}: {n}" for each in supplies for n in _supply_notes(each)),
            *straddle_notes(plan),
            *schedule_notes(plan),
        ],
        "inputs": [_input(each) for each in plan.inputs],
        "supplies": supplies,
        "outputs": [_output(output, plan, machine) for output in plan.outputs],
        **_looks(plan),
    }


def _looks(plan: Plan) -> Facts:
    facts: Facts = {}
    if plan.looks:
        facts["looks"] = [
            {
                "number": number,
                "name": look.name,
                "kind": look.kind,
                "shows": look.sequence.name if look.sequence else hex_colour(look.colour),
            }
            for number, look in enumerate(plan.looks, 1)
        ]
    if plan.zones:
        facts["zones"] = [
            {"name": zone.name, "strings": len(zone.strings), "look": zone.look}
            for zone in plan.zones
        ]
    if channels := plan.control:
        first, last = channels[0], channels[-1]
        addresses = list(_addresses(first, last, plan))
        facts["control"] = {"start_channel": first, "end_channel": last, "addresses": addresses}
    return facts


def _input(each: Input) -> Facts:
    facts: Facts = {
        "protocol": each.protocol,
        "listen": each.listen,
        "port": each.port,
        "start_channel": each.start_channel,
        "end_channel": each.end_channel,
    }
    if not each.universes:
        return facts | {"offset": each.offset}
    return facts | {
        "universe": each.universes.start,
        "universes": len(each.universes),
        "channels_per_universe": each.channels_per_universe,
        "multicast": each.multicast,
    }


def _supply(supply: Supply, plan: Plan) -> Facts:
    fed = [(o, s) for o in plan.outputs for s in o.chain.strings if s.supply == supply.name]
    amps = sum(output.chain.white_amps(string) for output, string in fed)
    return {
        "name": supply.name,
        "volts": supply.volts,
        "amps": supply.amps,
        "pixels": sum(string.pixels for _, string in fed),
        "idle_amps": round(sum(output.chain.idle_amps(string) for output, string in fed), 4),
        "max_amps": round(amps, 4),
        "max_watts": round(amps * supply.volts, 2),
        "estimated": any(output.chain.part.current_is_estimated for output, _ in fed),
    }


def _supply_notes(supply: Facts) -> Iterator[str]:
    amps, white, idle = supply["amps"], supply["max_amps"], supply["idle_amps"]
    if not supply["pixels"]:
        yield "no string names it, so it limits nothing"
    elif amps is None:
        yield f"it has no `amps`, so nothing is limited: it must give {white:.2f} A"
    elif white > amps and white > idle:
        yield (
            f"full white would draw {white:.2f} A of its {amps:g} A, so it is dimmed to "
            f"{(amps - idle) / (white - idle):.0%}. The limit is software: fit a fuse too"
        )


def _volts(output: Output, string: String, plan: Plan) -> float:
    usual = string.volts or output.chain.part.usual_volts
    return next((each.volts for each in plan.supplies if each.name == string.supply), usual)


def _output(output: Output, plan: Plan, machine: Machine) -> Facts:
    chain, traits = output.chain, traits_of(output)
    limit = max_fps(output, plan.outputs)
    watts = sum(chain.white_amps(s) * _volts(output, s, plan) for s in chain.strings)
    facts: Facts = {
        "name": output.name,
        "driver": output.driver,
        "target": traits.target_text(),
        "part": chain.part_name,
        "estimated": chain.part.current_is_estimated,
        "pixels": chain.pixels,
        "wire_pixels": chain.wire_pixels,
        "frame_bytes": chain.frame_bytes,
        "fps": most_fps(output, plan),
        "follows_sender": plan.server.clock == "follow",
        "max_fps": limit and round(limit, 1),
        "idle_amps": round(sum(map(chain.idle_amps, chain.strings)), 4),
        "max_amps": round(sum(map(chain.white_amps, chain.strings)), 4),
        "max_watts": round(watts, 2),
        "strings": [_string(output, place, plan) for place in chain.placements],
    }
    if chain.has_chips and not traits.feeds_controller:
        needed, reason = level_shifter(chain.part, _volts(output, chain.strings[0], plan))
        facts["level_shifter"] = {"needed": needed, "reason": reason}
    if signal := traits.signal(machine.boards_for(output.board)):
        together = [each for each in plan.outputs if device_key(each) == device_key(output)]
        own, shared = traits.signal_facts(machine), traits.device_facts(together)
        facts["signal"] = _signal(signal) | own | shared
        facts["timing"] = list(_timing(signal))
        facts["wiring"] = list(_wiring(output, plan, machine))
    return facts


def _string(output: Output, place: Placement, plan: Plan) -> Facts:
    string, lit, size = place.string, place.lit_slots, output.chain.slot_bytes
    return {
        "name": string.name,
        "pixels": string.pixels,
        "start_channel": string.start_channel,
        "end_channel": string.end_channel,
        "format": string.format,
        "kind": string.kind.value,
        "order": string.order,
        "dimmers": list(string.dimmers),
        # The first and last byte of its levels in the output's frame, from 1.
        "dmx_address": lit.start * size + 1,
        "end_dmx_address": lit.stop * size,
        "supply": string.supply,
        "max_amps": round(output.chain.white_amps(string), 4),
        "addresses": list(_addresses(string.start_channel, string.end_channel, plan)),
    }


def _addresses(start: int, end: int, plan: Plan) -> Iterator[Facts]:
    """Where each input carries these channels, or the part of them that the input covers."""
    for number, each in enumerate(plan.inputs, 1):
        first = max(start, each.start_channel)
        last = min(end, each.end_channel)
        if first > last:
            continue
        facts: Facts = {"input": number, "protocol": each.protocol, "start_channel": first}
        if each.universes:
            keys = ("universe", "slot", "end_universe", "end_slot")
            places = (*each.address_of(first), *each.address_of(last))
            yield facts | dict(zip(keys, places, strict=True))
        else:
            shift = each.offset - each.start_channel
            yield facts | {"offset": first + shift, "end_offset": last + shift}


def _signal(signal: Signal) -> Facts:
    symbols = signal.symbols and [signal.symbols.pattern(bit) for bit in (0, 1)]
    return {"symbols": symbols, "speed_hz": signal.speed_hz, "inverted": signal.inverted}


def _timing(signal: Signal) -> Iterator[Facts]:
    for clock in signal.clocks if signal.timing else ():
        pulses = {
            pulse.name: {
                "ns": round(pulse.ns, 1),
                "window": [pulse.low, pulse.high],
                "margin_ns": round(pulse.margin_ns, 1),
            }
            for pulse in signal.pulses(clock)
        }
        yield {"board": clock.title, "pulses": pulses}


def _wiring(output: Output, plan: Plan, machine: Machine) -> Iterator[Facts]:
    def pin(gpio: int | None) -> Facts | None:
        return None if gpio is None else {"gpio": gpio, "pin": HEADER_PIN_OF_GPIO[gpio]}

    for wiring in wirings_of(output, plan.outputs, machine):
        yield {
            "board": wiring.board,
            "data": pin(wiring.pins.data),
            "clock": pin(wiring.pins.clock),
            "boot_lines": list(wiring.needs.boot_lines),
            "clashes": [clash.text for clash in wiring.clashes],
        }

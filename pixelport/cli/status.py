"""`pixelport status`: a running server's state as text, from the API that the page reads."""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Annotated, Any

import typer

from pixelport.cli.columns import columns
from pixelport.cli.remote import ConfigOption, JsonOption, TokenOption, UrlOption, find_server
from pixelport.server.severity import severity_of

Json = dict[str, Any]

_INPUT_COUNTS = ("packets", "lost", "rejected", "out_of_order", "kernel_drops")


def command(
    config: ConfigOption = None,
    url: UrlOption = None,
    token: TokenOption = None,
    as_json: JsonOption = False,
    check: Annotated[
        bool, typer.Option("--check", help="Print only the faults, and exit with 1 if any stands.")
    ] = False,
) -> None:
    """Print the state of a running server."""
    server = find_server(config, url, token)
    status = server.show("/api/status", _fault_lines if check else _lines, as_json=as_json)
    if check and _faults(status):
        raise typer.Exit(1)


def _faults(status: Json) -> list[Json]:
    # A server of an earlier release gives no severity, and its codes mean what they do here.
    notices = status["notices"]
    return [e for e in notices if e.get("severity", severity_of(e["code"])) == "fault"]


def _fault_lines(status: Json) -> list[str]:
    faults = [f"Fault ({each['code']}): {each['text']}" for each in _faults(status)]
    return faults or [f"{status['name']}: no fault stands"]


def _notices(status: Json) -> Iterable[str]:
    yield from (f"Notice ({each['code']}): {each['text']}" for each in status["notices"])
    if faults := _faults(status):
        yield f"Faults: {', '.join(dict.fromkeys(each['code'] for each in faults))}"


def _lines(status: Json) -> list[str]:
    clock, uptime = status["clock"], timedelta(seconds=round(status["uptime_s"]))
    looks = status.get("looks") or {}
    return [
        f"{status['name']}: pixelport {status['version']}, up {uptime}, "
        f"{status['channels']} channels, {status.get('kernels', 'numpy')} kernels",
        f"Clock: {clock['mode']}, {clock['fps']:g} fps, {clock['lateness_ms']['p99']:.2f} ms late "
        f"at p99, {clock['skipped_ticks']} ticks skipped",
        *_lock(clock),
        *_overrides(status["controls"], status["playback"]),
        *_desk(looks.get("control")),
        *_notices(status),
        *_table(("ZONE", "LOOK", "LEVEL"), map(_zone, looks.get("zones", ()))),
        *_table(
            ("INPUT", "LISTENS ON", "UNIVERSES", *(k.replace("_", " ") for k in _INPUT_COUNTS)),
            map(_input, status["inputs"]),
        ),
        *_table(("DROPPED BY", "REASON", "PACKETS"), _dropped(status["inputs"])),
        *(
            _table(
                ("SOURCE", "PROTOCOL", "ADDRESS", "PRIORITY", "FPS", "LOST"),
                map(_source, status["sources"]),
            )
            or ["", "No source is sending."]
        ),
        *_table(
            ("OUTPUT", "DRIVER", "PART", "PIXELS", "FPS", "AMPS", "STATE"),
            map(_output, status["outputs"]),
        ),
        *_table(("SUPPLY", "VOLTS", "AMPS", "BUDGET", "STATE"), map(_supply, status["supplies"])),
    ]


def _lock(clock: Json) -> list[str]:
    # A server of an earlier release has no lock.
    if clock["mode"] != "fixed" or "locked" not in clock:
        return []
    state = "not locked"
    if clock["locked"]:
        state = f"locked to {clock['locked_to']} at {clock['actual_fps']:.2f} fps"
    slips = f"{clock['repeated_frames']} frames repeated, {clock['skipped_frames']} skipped"
    return [f"Judder: {slips}; the clock is {state}"]


def _overrides(controls: Json, playback: Json) -> Iterable[str]:
    if controls["blackout"]:
        yield "Blackout is on"
    if controls["master"] < 1:
        yield f"Master: {controls['master']:.0%}"
    if pattern := controls["pattern"]:
        yield f"Test pattern: {pattern['kind']} on {pattern['output'] or 'all outputs'}"
    if playback["playing"]:
        at, length = playback["position_s"], playback["duration_s"]
        led = f", following {leader}" if (leader := playback.get("leader")) else ""
        yield f"Playing: {playback['playing']}, at {at:.0f} of {length:.0f} s{led}"


def _desk(control: Json | None) -> Iterable[str]:
    if control:
        levels = [f"{k} {v}" for k, v in control.items() if k != "start_channel" and v is not None]
        yield f"Control channels: {', '.join(levels) or 'no sender drives them'}"


def _zone(each: Json) -> Sequence[object]:
    level = f"{each['level']:.0%}" if each["on"] else "off"
    return each["name"], each["look"] or each["color"] or "-", level


def _table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    body = list(rows)
    return ["", *columns([[head.upper() for head in heads], *body])] if body else []


def _input(each: Json) -> Sequence[object]:
    first, count = each["universe"], each["universes"]
    universes = f"{first}-{first + count - 1}" if count > 1 else first if count else "-"
    address = f"{each['listen']}:{each['port']}"
    return each["protocol"], address, universes, *(each[key] for key in _INPUT_COUNTS)


def _dropped(inputs: Sequence[Json]) -> Iterable[Sequence[object]]:
    for number, each in enumerate(inputs, 1):
        # The server may be of an earlier release.
        for reason, count in each.get("dropped", {}).items():
            if count:
                yield f"input {number} ({each['protocol']})", reason, count


def _source(each: Json) -> Sequence[object]:
    return each["name"] or "-", *(
        each[key] for key in ("protocol", "address", "priority", "fps", "lost")
    )


def _output(each: Json) -> Sequence[object]:
    facts = (each[key] for key in ("name", "driver", "part", "pixels", "fps"))
    return *facts, f"{each['amps']:.2f}", ": ".join(filter(None, (each["state"], each["reason"])))


def _supply(each: Json) -> Sequence[object]:
    budget = f"{each['budget_amps']:g}" if each["budget_amps"] else "-"
    state = f"limiting: the show wants {each['wanted_amps']:.2f} A" if each["limiting"] else "ok"
    return each["name"], f"{each['volts']:g}", f"{each['amps']:.2f}", budget, state

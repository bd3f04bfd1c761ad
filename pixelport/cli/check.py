"""`pixelport check`: prints the facts of `diagnostics/sheet.py`, which `--json` gives as data."""

import json
import os
import stat
import sys
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from pixelport.cli.columns import columns
from pixelport.config.load import load_plan
from pixelport.config.plan import CONTROL_CHANNELS
from pixelport.diagnostics.patch_csv import patch_csv
from pixelport.diagnostics.sheet import Facts, plan_sheet
from pixelport.errors import InputError, RunError
from pixelport.playback.folder import song_warnings
from pixelport.playback.schedule import describe_week
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.text import listed, printable

_INDENT = "  "


def command(
    config: Annotated[Path, typer.Argument(help="The config file.")] = Path("config.toml"),
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print only the patch, as CSV.")] = False,
    to: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write that CSV to a file instead.")
    ] = None,
) -> None:
    """Print a config's patch, rates, currents, timing and warnings. Opens no device."""
    if as_json and (as_csv or to):
        raise InputError("--json and the CSV patch are two formats: ask for one at a time")
    plan = load_plan(config)
    sheet = plan_sheet(plan)
    if programmes := plan.playback.programmes:
        sheet["schedule"] = describe_week(programmes, datetime.now())
        sheet["warnings"] += song_warnings(plan.playback)
    if as_json:
        print(json.dumps(sheet, indent=2))
    elif as_csv or to:
        _write_patch(patch_csv(sheet), to)
        for warning in sheet["warnings"]:
            print(f"warning: {printable(warning)}", file=sys.stderr)
    else:
        print("\n".join(map(printable, _report(sheet))))


def _write_patch(text: str, to: Path | None) -> None:
    if to is None or str(to) == "-":
        # UTF-8 whatever the locale. A file gets the mark that Excel needs, and a pipe does not.
        needs_mark = not text.isascii() and _prints_to_file()
        sys.stdout.buffer.write(text.encode("utf-8-sig" if needs_mark else "utf-8"))
        sys.stdout.buffer.flush()
        return
    try:
        # The config's layout is a CSV file too, and is easily named by mistake.
        if to.is_file() and to.stat().st_size and not _is_patch(to):
            raise InputError(f"--to names {to}, which is no earlier patch: choose another file")
        # Excel reads UTF-8 only after a byte order mark.
        to.write_text(text, encoding="utf-8-sig", newline="\r\n")
    except OSError as error:
        raise RunError(f"cannot write {to}: {error.strerror}") from None


def _prints_to_file() -> bool:
    try:
        return stat.S_ISREG(os.fstat(sys.stdout.fileno()).st_mode)
    except OSError:
        return False


def _is_patch(path: Path) -> bool:
    with path.open("rb") as file:
        return b"Output,String,Format," in file.read(32)


def _report(sheet: Facts) -> Iterator[str]:
    yield from _table("Inputs", ("Protocol", "Listens on", "Carries", "Channels"), _inputs(sheet))
    heading: tuple[str, ...]
    heading = ("Output", "String", "Pixels", "Format", "Channels", "Universe/slot or offset")
    yield from _table("Patch", heading, _patch(sheet))
    heading = ("Output", "String", "DMX address", "Dimmers")
    yield from _table("Lamps and fixtures on the wire", heading, _dmx_patch(sheet))
    yield from _looks(sheet)
    heading = ("Output", "Driver", "Part", "Pixels", "fps", "Max fps", "Full white", "Goes to")
    yield from _table("Outputs", heading, _outputs(sheet))
    heading = ("Supply", "Rating", "Pixels", "Idle", "Full white")
    yield from _table("Supplies", heading, _supplies(sheet))
    on_pins = [output for output in sheet["outputs"] if "signal" in output]
    if on_display := [output for output in on_pins if "picture" in output["signal"]]:
        yield from _display(on_display)
    for output in on_pins:
        if "picture" not in output["signal"]:
            yield from _signal(output)
    yield from _table("Level shifters", ("Part", "Needed", "Why"), _level_shifters(sheet))
    yield from _table("The next seven days", ("Day", "Hours", "Table", "Plays"), _week(sheet))
    yield from (f"note: {note}" for note in sheet["notes"])
    yield from (f"warning: {warning}" for warning in sheet["warnings"])
    yield (
        f"The config is valid: {_count(len(sheet['outputs']), 'output')}, "
        f"{_count(sheet['pixels'], 'pixel')}, {_count(sheet['channels'], 'channel')}, "
        f"{_count(len(sheet['warnings']), 'warning')}."
    )


def _count(number: int, noun: str) -> str:
    return f"{number or 'no'} {noun}{'' if number == 1 else 's'}"


def _table(title: str, heading: tuple[str, ...], rows: Iterator[tuple[object, ...]]) -> list[str]:
    body = list(rows)
    return [title, *columns([heading, *body], _INDENT), ""] if body else []


def _channels(each: Facts) -> str:
    empty = each["end_channel"] < each["start_channel"]
    return "none" if empty else f"{each['start_channel']}-{each['end_channel']}"


def _inputs(sheet: Facts) -> Iterator[tuple[object, ...]]:
    for each in sheet["inputs"]:
        if "offset" in each:
            carries = f"bytes from offset {each['offset']}"
        else:
            last = each["universe"] + each["universes"] - 1
            carries = f"universes {each['universe']}-{last} of {each['channels_per_universe']}"
        place = f"{each['listen']}:{each['port']}{', multicast' if each.get('multicast') else ''}"
        yield PROTOCOLS[each["protocol"]].title, place, carries, _channels(each)


def _patch(sheet: Facts) -> Iterator[tuple[object, ...]]:
    for output in sheet["outputs"]:
        for string in output["strings"]:
            places = ", ".join(_address(each, string) for each in string["addresses"])
            facts = (string["name"], string["pixels"], string["format"], _channels(string))
            yield output["name"], *facts, places or "no input"


def _dmx_patch(sheet: Facts) -> Iterator[tuple[object, ...]]:
    """Every string of each output that has any, since they move the pixels beside them."""
    for output in sheet["outputs"]:
        if any(string["kind"] != "pixel" for string in output["strings"]):
            for string in output["strings"]:
                dimmers = ", ".join(map(str, string["dimmers"])) or "none"
                place = "{dmx_address}-{end_dmx_address}".format_map(string)
                yield output["name"], string["name"], place, dimmers * (string["kind"] == "fixture")


def _looks(sheet: Facts) -> Iterator[str]:
    looks = ((e["number"], e["name"], e["shows"]) for e in sheet.get("looks", ()))
    yield from _table("Looks", ("Number", "Look", "Shows"), looks)
    zones = ((e["name"], e["strings"], e["look"] or "-") for e in sheet.get("zones", ()))
    yield from _table("Zones", ("Zone", "Strings", "Starts with"), zones)
    if control := sheet.get("control"):
        places = ", ".join(_address(each, control) for each in control["addresses"])
        row = (", ".join(CONTROL_CHANNELS), _channels(control), places)
        heading = ("In order", "Channels", "Universe/slot or offset")
        yield from _table("Control channels", heading, iter([row]))


def _address(address: Facts, string: Facts) -> str:
    if "offset" in address:
        place = "{offset}-{end_offset}".format_map(address)
    else:
        place = "{universe}/{slot}-{end_universe}/{end_slot}".format_map(address)
    late = address["start_channel"] != string["start_channel"]
    start = f" (from channel {address['start_channel']})" if late else ""
    return f"{PROTOCOLS[address['protocol']].title} {place}{start}"


def _draw(each: Facts) -> str:
    if not each["max_amps"]:
        return "-"
    mark = " (estimate)" if each["estimated"] else ""
    return f"{each['max_amps']:.2f} A, {each['max_watts']:.1f} W{mark}"


def _outputs(sheet: Facts) -> Iterator[tuple[object, ...]]:
    for output in sheet["outputs"]:
        names = (output[key] for key in ("name", "driver", "part", "pixels"))
        limit = "-" if output["max_fps"] is None else output["max_fps"]
        rate = "up to " * output["follows_sender"] + f"{output['fps']:g}"
        yield *names, rate, limit, _draw(output), output["target"] or "-"


def _supplies(sheet: Facts) -> Iterator[tuple[object, ...]]:
    for supply in sheet["supplies"]:
        limit = "no limit" if supply["amps"] is None else f"{supply['amps']:g} A"
        rating = f"{supply['volts']:g} V, {limit}"
        yield (
            supply["name"],
            rating,
            supply["pixels"],
            f"{supply['idle_amps']:.2f} A",
            _draw(supply),
        )


def _week(sheet: Facts) -> Iterator[tuple[object, ...]]:
    for day in sheet.get("schedule", ()):
        title = f"{datetime.fromisoformat(day['date']):%a %Y-%m-%d}"
        if not day["showings"]:
            yield title, "-", "", "nothing"
        for showing in day["showings"]:
            start, end = (datetime.fromisoformat(showing[key]) for key in ("start", "end"))
            yield title, f"{start:%H:%M}-{end:%H:%M}", showing["table"], showing["name"]


def _level_shifters(sheet: Facts) -> Iterator[tuple[object, ...]]:
    rows = (
        (output["part"], "yes" if shifter["needed"] else "no", shifter["reason"])
        for output in sheet["outputs"]
        if (shifter := output.get("level_shifter"))
    )
    yield from dict.fromkeys(rows)


def _signal(output: Facts) -> Iterator[str]:
    signal = output["signal"]
    coding = "0 is {}, 1 is {},".format(*signal["symbols"]) if signal["symbols"] else "clocked"
    coding += " inverted," * signal["inverted"]
    size = f", {signal['transfer_bytes']} bytes a frame" if "transfer_bytes" in signal else ""
    yield f"Signal of {output['name']!r}: {coding} at {signal['speed_hz'] / 1e6:g} MHz{size}"
    if output["timing"]:
        yield from columns(_timing(output["timing"]), _INDENT)
        yield ""
    if output["wiring"]:
        heading = ("Board", "Wires", "Lines for config.txt")
        yield from columns(
            [heading, *(row for each in output["wiring"] for row in _wiring(each))], _INDENT
        )
    else:
        yield f"{_INDENT}The header pin of {output['target']} is not known: see the board's manual."
    yield from _cmdline_and_clashes(signal, output["wiring"])


def _display(outputs: list[Facts]) -> Iterator[str]:
    """The outputs on the display pins are one picture, so it is printed once for all of them."""
    signal = outputs[0]["signal"]
    ticks = f"{len(signal['symbols'][0])} ticks of {signal['speed_hz'] / 1e6:g} MHz"
    yield f"Signal of the display pins: a bit is {ticks}"
    picture = "The picture is {width} x {height}, and refreshes at {refresh_hz:g} Hz"
    yield _INDENT + picture.format_map(signal["picture"])
    yield ""
    for part, timing in {output["part"]: output["timing"] for output in outputs}.items():
        yield from columns(_timing([clock | {"board": part} for clock in timing]), _INDENT)
        yield ""
    wirings = [wiring for output in outputs for wiring in output["wiring"]]
    yield f"{_INDENT}config.txt needs {listed(wirings[0]['boot_lines'])}"
    yield from _cmdline_and_clashes(signal, wirings)


def _cmdline_and_clashes(signal: Facts, wirings: list[Facts]) -> Iterator[str]:
    if signal.get("cmdline"):
        yield f"{_INDENT}The one line of cmdline.txt needs {signal['cmdline']}"
    boards_of_clash: dict[str, list[str]] = {}
    for wiring in wirings:
        for clash in wiring["clashes"]:
            boards_of_clash.setdefault(clash, []).append(wiring["board"])
    yield from (f"{_INDENT}On a {listed(b, 'or')}, {c}" for c, b in boards_of_clash.items())
    yield ""


def _timing(clocks: list[Facts]) -> Iterator[tuple[str, ...]]:
    pulses = clocks[0]["pulses"]
    # Nanoseconds to a unit: the reset is a thousand times longer than the rest.
    scales = {name: 1000 if name == "reset" else 1 for name in pulses}
    yield "Time (margin)", *(f"{name}, {'ns' if n == 1 else 'µs'}" for name, n in scales.items())
    windows = ((*pulses[name]["window"], scale) for name, scale in scales.items())
    yield (
        "Window",
        *(f"{low}-{high}" if high else f"{low // n} or more" for low, high, n in windows),
    )
    for clock in clocks:
        times = ((clock["pulses"][name], scale) for name, scale in scales.items())
        yield clock["board"], *(f"{p['ns'] / n:.0f} ({p['margin_ns'] / n:+.0f})" for p, n in times)


def _wiring(wiring: Facts) -> Iterator[tuple[str, ...]]:
    wires = (
        f"{wire} on GPIO {wiring[wire]['gpio']} (pin {wiring[wire]['pin']})"
        for wire in ("data", "clock")
        if wiring[wire]
    )
    first, *more = wiring["boot_lines"] or ["none"]
    yield wiring["board"], ", ".join(wires), first
    yield from (("", "", line) for line in more)

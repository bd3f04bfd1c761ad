"""What a user can see of pixelport, read from outside: the command, HTTP and the public names.

`capture.py` saves these observations and `test_released.py` repeats them, so both see alike. Each
returns named lists, of names or of bytes in hex. Where a server needs time to reach a state,
`settle(read)` calls `read` until it has, and gives the last reading.
"""

import asyncio
import inspect
import json
import re
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby

import aiohttp
import tomlkit
from prometheus_client.parser import text_string_to_metric_families

import pixelport
from tests.released.stage import ARTNET_PORT, DDP_PORT, E131_PORT, WEB_PORT, far_ends
from tests.support.packets import artdmx, ddp, e131, send
from tests.support.running import frames_in

RECORDINGS = ("fseq-2.0.fseq", "fseq-2.1.fseq")
_FRAME_STARTS = {"adalight": b"Ada", "awa": b"AWa", "tpm2": b"\xc9\xda", "enttec": b"\x7e\x06"}


def levels(count, seed=0):
    return bytes((seed + 11 + 37 * channel) % 256 for channel in range(count))


def key_paths(value, at=""):
    """Every key in some JSON or TOML, as in `outputs[].name`."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, f"{at}[]")}
    if not isinstance(value, dict):
        return set()
    paths = {f"{at}.{key}".removeprefix("."): item for key, item in value.items()}
    return set(paths).union(*(key_paths(item, path) for path, item in paths.items()))


def _each(function, items):
    """Most of a short command's time is Python's start, so two run at once."""
    with ThreadPoolExecutor(2) as pool:
        return dict(zip(items, pool.map(function, items), strict=True))


def python_names(stage, settle):
    names = set(pixelport.__all__)
    for name in pixelport.__all__:
        value = getattr(pixelport, name)
        if inspect.isfunction(value):
            for place, each in enumerate(inspect.signature(value).parameters.values()):
                by_place = "" if each.kind is each.KEYWORD_ONLY else f" at {place}"
                default = "" if each.default is each.empty else f"={each.default!r}"
                names.add(f"{name}({each.name}{default}{by_place})")
        elif inspect.isclass(value):
            names |= {f"{name} is a {base.__name__}" for base in value.__mro__[1:]}
    return {"python": names}


def commands(stage, settle):
    found, unread = set(), ["pixelport"]
    while unread:
        helps = _each(lambda command: stage.output_of(*command.split()[1:], "--help"), unread)
        unread = []
        for command, text in helps.items():
            options, _, subcommands = text.partition("\nOptions:")[2].partition("\nCommands:")
            spellings = re.findall(r"^  (-[\w-]+(?:(?:, | / )-[\w-]+)*)", options, re.M)
            flags = re.findall(r"-[\w-]+", " ".join(spellings))
            found |= {command, *(f"{command} {flag}" for flag in flags)}
            unread += [f"{command} {name}" for name in re.findall(r"^  (\w\S*)", subcommands, re.M)]
    return {"commands": found}


def reports(stage, settle):
    lines = ["check show.toml", "check pins.toml", "parts", "parts WS2812C"]
    answers = _each(lambda line: stage.json_of(*line.split()), lines)
    found = {f"{line} --json": key_paths(answer) for line, answer in answers.items()}
    return found | {"parts": {part["name"] for part in answers["parts"]}}


def waveforms(stage, settle):
    def trace(name):
        vcd = stage.output_of("waveform", "pins.toml", "--output", name, "--color", "C83D05")
        return [" ".join(vcd.partition("$enddefinitions $end")[2].split())]

    outputs = stage.config("pins.toml")["output"]
    names = [output["name"] for output in outputs if output["driver"] in ("spi", "rpi")]
    return {f"wire {name}": lines for name, lines in _each(trace, names).items()}


def show(stage, settle):
    """One server: its wires for fixed input, then its API, then its notices."""
    config = stage.config("show.toml")
    outputs = [output for output in config["output"] if output["driver"] != "preview"]
    sizes = _frame_sizes(stage, "show.toml")

    def read_wires():
        return {f"wire {o['name']}": _wire(stage, o, sizes[o["name"]], heard) for o in outputs}

    def ask(route, body=None, status=200):
        answer = stage.request(route, body, config["web"]["token"])
        assert answer[0] == status, (route, answer)
        return answer[1]

    with far_ends(stage, outputs) as heard, stage.serving("run", "show.toml"):
        send(stage.ports[E131_PORT], e131(levels(60), 3), e131(levels(60, 1), 4))
        send(stage.ports[ARTNET_PORT], artdmx(levels(60, 2), 1))
        send(stage.ports[DDP_PORT], ddp(levels(60, 3), 30, push=True))
        found = settle(read_wires)
        found |= _api(stage, ask)
        found["preview"] = asyncio.run(_preview(stage, config["web"]["token"]))
        found |= _notices(stage, ask, settle)
        found["GET /api/status"] |= key_paths(json.loads(ask("GET /api/status")))
        found["metrics"] = {
            f"{family.type} {sample.name} {label}".strip()
            for family in text_string_to_metric_families(ask("GET /metrics").decode())
            for sample in family.samples
            for label in ("", *sample.labels)
        }
        return found


def _wire(stage, output, size, heard):
    """The newest frame of an output that repeats one frame."""
    if output["driver"] == "file":
        return _newest_in_file(stage.folder / output["path"], size)
    pieces = list(heard[output["name"]])
    if output["driver"] == "serial":
        start = _FRAME_STARTS[output.get("protocol", "adalight")]
        return [(start + frame).hex() for frame in b"".join(pieces).split(start)[-2:-1]]
    packets = list(dict.fromkeys(_masked(output["driver"], each) for each in pieces[-8:]))
    first = packets.index(min(packets)) if packets else 0
    return packets[first:] + packets[:first]


def _frame_sizes(stage, config):
    return {each["name"]: each["frame_bytes"] for each in stage.json_of("check", config)["outputs"]}


def _newest_in_file(path, size):
    return [frame.hex() for frame in frames_in(path, size)[-1:]]


def _masked(driver, packet):
    """Zeroes the sequence number, and E1.31's CID, which comes from the machine."""
    masked = bytearray(packet)
    if driver == "e131":
        is_sync = packet[21] == 8
        masked[22:38] = bytes(16)
        masked[44 if is_sync else 111] = 0
    elif driver == "ddp":
        masked[1] = 0
    elif packet[8:10] == b"\x00\x50":
        masked[12] = 0
    return masked.hex()


def _api(stage, ask):
    found = {}

    def note(route, body=None):
        answer = json.loads(ask(route, body))
        found[route] = key_paths(answer)
        return answer

    for path in ("status", "universes", "layout", "config/fields", "playback"):
        note(f"GET /api/{path}")
    note("GET /healthz")
    note("GET /api/explain?output=strings&pixel=1")
    note("GET /api/explain?output=white&pixel=1")
    pattern = {"kind": "solid", "output": "strings", "string": 0, "colour": "FF0000"}
    note("PATCH /api/controls", {"master": 0.5, "blackout": False, "pattern": pattern})
    note("GET /api/controls")
    note("PUT /api/playback", {"sequence": RECORDINGS[0], "loop": True})
    note("DELETE /api/playback")
    edit = {"revision": note("GET /api/config")["revision"], "dry_run": True}
    note("PATCH /api/config", edit | {"edits": [{"path": ["server", "fps"], "value": 25}]})
    wrong = edit | {"edits": [{"path": ["server", "fps"], "value": -1}]}
    found["an error"] = key_paths(json.loads(ask("PATCH /api/config", wrong, 422)))
    note("POST /api/reload")
    for line in ("status", "explain strings 1"):
        found[f"{line} --json"] = key_paths(stage.json_of(*line.split(), "--config", "show.toml"))
    assert b"<html" in ask("GET /")
    assert stage.request("GET /api/status")[0] == 401
    paths = json.loads(ask("GET /api/openapi.json"))["paths"]
    methods = ("get", "put", "post", "patch", "delete")
    found["routes"] = {f"{m.upper()} {path}" for path in paths for m in methods if m in paths[path]}
    return found


async def _preview(stage, token):
    url = f"http://127.0.0.1:{stage.ports[WEB_PORT]}/api/preview"
    async with (
        aiohttp.ClientSession(headers={"Authorization": f"Bearer {token}"}) as session,
        session.ws_connect(url) as stream,
    ):
        return {f"a binary message of {len(await stream.receive_bytes(timeout=10))} bytes"}


def _notices(stage, ask, settle):
    (stage.folder / "show.toml").write_text("[[output]]\npixels = -1\n")
    ask("POST /api/reload", status=422)
    send(
        stage.ports[E131_PORT],
        b"not a packet of any protocol",
        e131(levels(60), 9, 1),
        e131(levels(60), 3, 1, options=0x80),
        e131(levels(90), 3, 2),
        e131(levels(60, 5), 3, cid=b"B", name="rival"),
        e131(levels(60, 6), 4, cid=b"C", name="backup", priority=50),
        e131(levels(60, 7), 4, cid=b"D", name="one too many"),
    )
    send(stage.ports[DDP_PORT], ddp(levels(60), 3000, push=True))
    send(stage.ports[DDP_PORT], ddp(levels(60), 30, push=True), source="127.0.0.2")
    codes = set()

    def read():
        codes.update(each["code"] for each in json.loads(ask("GET /api/status"))["notices"])
        return {"notices raised": codes}

    return settle(read)


def _frames_shown(stage):
    """The different frames of `schedule.toml`'s output in turn, less the black ones."""
    frames = frames_in(stage.folder / "strip.bin", 3 * 8)
    return [frame.hex() for frame, _ in groupby(frames) if any(frame)]


def write_unscheduled(stage):
    config = stage.config("schedule.toml")
    del config["play"], config["playback"]
    (stage.folder / "config.toml").write_text(tomlkit.dumps(config))


def recordings(stage, settle):
    write_unscheduled(stage)
    stage.output_of("play", *(f"recordings/{name}" for name in RECORDINGS))
    return {"wire strip": _frames_shown(stage)}


def schedule(stage, settle):
    with stage.serving("run", "schedule.toml"):
        return settle(lambda: {"wire strip": sorted(set(_frames_shown(stage)))})


def xlights(stage, settle):
    """The import, moved to loopback and to files as its owner might, and then run."""
    path = stage.folder / "imported.toml"
    sizes = _frame_sizes(stage, path.name)
    config = tomlkit.parse(path.read_text())
    config["web"] = {"listen": f"127.0.0.1:{stage.ports[WEB_PORT]}"}
    config["server"]["discovery"] = False
    (source,) = config["input"]
    source.update(listen="127.0.0.1", port=stage.ports[E131_PORT], multicast=False, timeout=600)
    files = {output["name"]: f"{output['name']}.bin" for output in config["output"]}
    for output in config["output"]:
        output.update(driver="file", path=files[output["name"]])
    path.write_text(tomlkit.dumps(config))
    with stage.serving("run", path.name):
        send(stage.ports[E131_PORT], e131(levels(90), 7), e131(levels(90, 1), 8))
        return settle(
            lambda: {
                f"wire {n}": _newest_in_file(stage.folder / f, sizes[n]) for n, f in files.items()
            }
        )


OBSERVATIONS = (python_names, commands, reports, waveforms, show, recordings, schedule, xlights)

"""What we tell xLights of ourselves and our files, in the words of FPP's API."""

import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from pixelport._version import __version__
from pixelport.config.plan import Plan
from pixelport.errors import InputError
from pixelport.hardware.hats import find_hat
from pixelport.protocols.fpp import FPP_VERSION
from pixelport.shows.fseq_reader import open_sequence

Json = dict[str, Any]

_MAJOR, _MINOR = FPP_VERSION
_GENERIC_FPP = 0x01
# It has the most ports, so it fits the most shows.
_USUAL_HAT = "DPIPixels-24"
# An FSEQ file lists at most 255 sparse ranges, and xLights adds those of its own models.
_MOST_RANGES = 32
# Where a sequence's header has its version, and its number of sparse ranges.
_MINOR_AT, _MAJOR_AT, _RANGE_COUNT_AT = 6, 7, 22


def system_info(plan: Plan) -> Json:
    return _common(plan) | {
        "HostName": plan.server.name,
        "HostDescription": f"pixelport {__version__}",
        "Platform": "Raspberry Pi",
        "Variant": "pixelport",
        "Mode": _mode(plan),
        "Version": f"{_MAJOR}.{_MINOR}",
        "capeInfo": {"id": _hat(plan)},
    }


def sync_systems(plan: Plan, address: str) -> Json:
    own = _common(plan) | {
        "address": address,
        "hostname": plan.server.name,
        "type": "Raspberry Pi",
        "typeId": _GENERIC_FPP,
        "model": "pixelport",
        "version": f"{_MAJOR}.{_MINOR}",
        "fppModeString": _mode(plan),
    }
    return {"systems": [own]}


def no_strings(plan: Plan) -> Json:
    """It still names the hat, by which xLights picks the controller's variant."""
    hat = _hat(plan)
    kind = "DPIPixels" if "DPIPixels" in hat else "RPIWS281X"
    return {"channelOutputs": [{"type": kind, "subType": hat, "enabled": 1, "outputs": []}]}


def channel_ranges(plan: Plan) -> str:
    """The show's channels that we light, from 0. It is never empty: xLights would ask for ever."""
    shift = plan.playback.first_channel - 2
    strings = (each for output in plan.outputs for each in output.chain.strings)
    spans: list[list[int]] = []
    for first, last in sorted((s.start_channel + shift, s.end_channel + shift) for s in strings):
        if spans and first <= spans[-1][1] + 1:
            spans[-1][1] = max(spans[-1][1], last)
        else:
            spans.append([first, last])
    if len(spans) > _MOST_RANGES:
        spans[_MOST_RANGES - 1 :] = [[spans[_MOST_RANGES - 1][0], spans[-1][1]]]
    return ",".join(f"{first}-{last}" for first, last in spans)


def sequence_facts(path: Path) -> Json | None:
    """What xLights compares to tell whether it need send a sequence. It reads the disk."""
    try:
        with open_sequence(path) as sequence, path.open("rb") as file:
            header, start = sequence.header, file.read(_RANGE_COUNT_AT + 1)
    except InputError:
        return None
    facts: Json = {
        "Version": f"{start[_MAJOR_AT]}.{start[_MINOR_AT]}",
        "ID": str(header.unique_id),
        "StepTime": header.step_ms,
        "NumFrames": header.frames,
        "MaxChannel": max(each.stop for each in header.ranges),
        "ChannelCount": header.channels,
        "CompressionType": int(header.compression),
    }
    if start[_MAJOR_AT] > 1 and start[_RANGE_COUNT_AT]:
        facts["Ranges"] = [{"Start": each.start, "Length": len(each)} for each in header.ranges]
    return facts


def song_facts(path: Path) -> Json | None:
    with suppress(OSError):
        if path.is_file():
            return {"format": {"size": str(path.stat().st_size)}}
    return None


def _common(plan: Plan) -> Json:
    # The same after a restart, and different for two servers. The hash hides the machine's id.
    own_id = uuid.uuid5(uuid.NAMESPACE_URL, ascii(("pixelport", _machine_id(), str(plan.path))))
    return {
        "majorVersion": _MAJOR,
        "minorVersion": _MINOR,
        "uuid": str(own_id),
        "channelRanges": channel_ranges(plan),
    }


@cache
def _machine_id() -> tuple[bytes, int]:
    """With the network card's address, since Pis are often cloned from one card."""
    try:
        return Path("/etc/machine-id").read_bytes(), uuid.getnode()
    except OSError:
        return b"", uuid.getnode()


def _mode(plan: Plan) -> str:
    return (plan.fpp and plan.fpp.mode) or "player"


def _hat(plan: Plan) -> str:
    hat = find_hat(plan.server.hat or "")
    return hat.name if hat else _USUAL_HAT

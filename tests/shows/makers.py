"""Small sequences and shows. Written from the formats' descriptions, not with our own writers."""

import io
import struct
import zlib
from xml.sax.saxutils import quoteattr

import zstandard

from pixelport.config.load import parse_plan
from pixelport.shows.xlights.choice import choose_controller
from pixelport.shows.xlights.config_text import config_text
from pixelport.shows.xlights.controller import patch_of
from pixelport.shows.xlights.show import read_show

_PACK = {
    "zstd": (1, lambda data: zstandard.ZstdCompressor(write_content_size=False).compress(data)),
    "zlib": (2, zlib.compress),
}


def numbered_frames(count, channels=6):
    return [bytes((n + 40 * c) % 255 + 1 for c in range(channels)) for n in range(count)]


def fseq_bytes(frames, kind="zstd", *, step_ms=25, per_block=4, ranges=(), spare=2, media=None):
    """`kind` is v1, raw, zstd or zlib. `ranges` are (first channel from 0, count)."""
    counts = struct.pack("<IIBx", len(frames[0]), len(frames), step_ms)
    if kind == "v1":
        return b"PSEQ" + struct.pack("<HBBH", 28, 0, 1, 28) + counts + bytes(8) + b"".join(frames)
    method, table, data = 0, b"", b"".join(frames)
    if kind != "raw":
        method, pack = _PACK[kind]
        firsts = range(0, len(frames), per_block)
        blocks = [pack(b"".join(frames[first : first + per_block])) for first in firsts]
        entries = zip(firsts, map(len, blocks), strict=True)
        table = b"".join(struct.pack("<II", *entry) for entry in entries) + bytes(8 * spare)
        data = b"".join(blocks)
    sparse = b"".join(number.to_bytes(3, "little") for pair in ranges for number in pair)
    end, entries = 32 + len(table) + len(sparse), len(table) // 8
    own = struct.pack("<BBBxQ", entries >> 8 << 4 | method, entries & 255, len(ranges), 7)
    texts = [b"spxLights\0", b"mf" + media.encode() + b"\0"] if media else []
    variable = b"".join(struct.pack("<H", 2 + len(text)) + text for text in texts)
    start = b"PSEQ" + struct.pack("<HBBH", end + len(variable), 0, 2, end)
    return start + counts + own + table + sparse + variable + data


def load_whole(data):
    """Every frame, as a reader that holds the whole file would get them."""
    offset, _, major, _, channels, count = struct.unpack_from("<HBBHII", data, 4)
    levels = data[offset:]
    if major == 2 and data[20] & 15:
        blocks = []
        for index in range((data[20] >> 4 << 8) + data[21]):
            _, length = struct.unpack_from("<II", data, 32 + 8 * index)
            block = io.BytesIO(data[offset : offset + length])
            blocks.append(zstandard.ZstdDecompressor().stream_reader(block).read())
            offset += length
        levels = b"".join(blocks)
    assert len(levels) >= channels * count
    return [levels[n * channels : (n + 1) * channels] for n in range(count)]


def tag(element, inner="", /, **attributes):
    text = " ".join(f"{k}={quoteattr(str(v))}" for k, v in attributes.items() if v is not None)
    return f"<{element} {text}>{inner}</{element}>\n"


def ddp(name="Porch", channels=3000, keep=0, **attributes):
    network = tag("network", NetworkType="DDP", MaxChannels=channels, KeepChannelNumbers=keep)
    return tag("Controller", network, Name=name, Protocol="DDP", IP="192.0.2.5", **attributes)


def universes(name, sizes, kind="E131", ip="192.0.2.6"):
    """`sizes` has the channels of each universe, by its number."""
    networks = "".join(
        tag("network", NetworkType=kind, ComPort=ip, BaudRate=number, MaxChannels=size)
        for number, size in sizes.items()
    )
    return tag("Controller", networks, Name=name, Protocol=kind, IP=ip)


def model(name, start=1, nodes=10, port=1, link=None, **attributes):
    connection = tag("ControllerConnection", **{"Port": port, "Protocol": "ws2811", **(link or {})})
    usual = {"DisplayAs": "Single Line", "StringType": "RGB Nodes", "parm1": 1, "parm2": nodes}
    return tag("model", connection, name=name, StartChannel=start, **{**usual, **attributes})


def fixture(name, start, channels, address=1, port=1, inner="", **attributes):
    """A moving head on a DMX line."""
    connection = tag("ControllerConnection", Port=port, Protocol="dmx", channel=address)
    usual = {"DisplayAs": "DmxMovingHead", "parm1": channels}
    return tag("model", connection + inner, name=name, StartChannel=start, **usual | attributes)


def write_show(folder, *models, controllers=None):
    folder.mkdir(exist_ok=True)
    start = '<?xml version="1.0" encoding="UTF-8"?>\n'
    networks = tag("Networks", ddp() if controllers is None else controllers)
    (folder / "xlights_networks.xml").write_text(start + networks, encoding="utf-8")
    layout = tag("xrgb", tag("models", "".join(models)))
    (folder / "xlights_rgbeffects.xml").write_text(start + layout, encoding="utf-8")
    return folder


def patch_from(folder, controller=None, part=None, **options):
    show = read_show(folder)
    return patch_of(show, choose_controller(show, controller), part, **options)


def imported(folder, controller=None, part=None):
    """The plan that an import gives, and its notes as one text."""
    patch = patch_from(folder, controller, part)
    return parse_plan(config_text(patch)), "\n".join(patch.notes)


def strings_of(plan):
    return {string.name: string for output in plan.outputs for string in output.chain.strings}

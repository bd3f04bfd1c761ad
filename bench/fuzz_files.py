"""The fuzzer's targets for users' files."""

import io
from contextlib import suppress
from itertools import islice
from pathlib import Path

from pixelport.config.ledmap import parse_ledmap
from pixelport.config.load import parse_plan
from pixelport.config.problems import ConfigError
from pixelport.errors import InputError
from pixelport.mapping.strings import String
from pixelport.shows.fseq_reader import SequenceReader
from pixelport.shows.markup import parse_xml
from pixelport.shows.xlights.choice import choose_controller
from pixelport.shows.xlights.config_text import config_text
from pixelport.shows.xlights.controller import patch_of
from pixelport.shows.xlights.networks import read_controllers
from pixelport.shows.xlights.show import Show, read_models
from pixelport.shows.xlights.update import updated_config
from pixelport.text import decode_text
from tests.shows.makers import ddp, fseq_bytes, model, numbered_frames, tag, universes

BETWEEN_FILES = b"\n====\n"


def fseq(data: bytes) -> None:
    reader = SequenceReader(io.BytesIO(data))
    for _, frame in islice(reader.frames(), 50):
        assert len(frame) == reader.header.channels


def ledmap(data: bytes) -> None:
    entries = parse_ledmap(decode_text(data)).pixel_of_node
    pixels = min(max(entries) + 1, 1000)
    assert len(String("s", pixels, 1, "RGB", ledmap=entries).node_of_pixels()) == pixels


def xlights(data: bytes) -> None:
    networks, _, layout = data.partition(BETWEEN_FILES)
    controllers = read_controllers(parse_xml(networks))
    show = Show(controllers, read_models(parse_xml(layout), controllers))
    with suppress(InputError):
        choose_controller(show, None)
    patch = patch_of(
        show, choose_controller(show, controllers[0].name if controllers else None), None
    )
    text = config_text(patch)
    try:
        plan = parse_plan(text)
    except ConfigError as error:
        assert "not valid TOML" not in str(error), error
        raise
    assert updated_config(text, plan, patch) == (text, [])


def xlights_seeds() -> list[bytes]:
    link = {"nullNodes": 1, "groupCount": 2, "gamma": 2.2, "colorOrder": "GRB", "SmartRemote": 1}
    shapes = [
        {"DisplayAs": "Tree 180", "parm1": 2, "parm3": 2, "exportFirstStrand": 2},
        {"DisplayAs": "Sphere", "Advanced": 1, "String1": "#1:4", "StringType": "WRGB Nodes"},
        {"DisplayAs": "Custom", "CustomModel": "1,,3;,2|4", "CustomStrings": 2, "NodeStart2": 3},
        {"DisplayAs": "Custom", "CustomModelCompressed": "1,0,0;2,1,1,0"},
        {"DisplayAs": "Poly Line", "NumPoints": 2, "Seg1": 4, "PointData": "0,0,0,1,1,1"},
        {"DisplayAs": "Icicles", "DropPattern": "3,-4", "AlternateNodes": "true", "X2": 9},
    ]
    return [
        tag("Networks", networks + universes("U", {1: 510, 2: 510})).encode()
        + BETWEEN_FILES
        + tag("xrgb", tag("models", first + model("B", ">A:1", WorldPosX=1, **shape))).encode()
        for shape in shapes
        for networks in (ddp("P", keep=1), tag("network", NetworkType="E131", MaxChannels=512))
        for first in [model("A", "!P:1" if "Controller" in networks else 1, link=link)]
    ]


def fseq_seeds() -> list[bytes]:
    frames, kinds = numbered_frames(9), ("v1", "raw", "zstd", "zlib")
    return [fseq_bytes(frames, kind, ranges=r) for kind in kinds for r in ((), [(3, 2), (9, 4)])]


def ledmap_seeds() -> list[bytes]:
    return [b'{"n":"a","width":2,"height":2,"map":[1,-1,"0",2.0,]}', b'{"map":[0]}']


def config(data: bytes) -> None:
    parse_plan(decode_text(data))


def config_seeds() -> list[bytes]:
    return [(Path(__file__).parents[1] / "config.toml").read_bytes()]


TARGETS = {
    "config": (config, config_seeds),
    "fseq": (fseq, fseq_seeds),
    "xlights": (xlights, xlights_seeds),
    "ledmap": (ledmap, ledmap_seeds),
}

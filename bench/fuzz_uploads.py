"""The fuzzer's target for what xLights uploads. An input's first byte picks the kind of body."""

import json
import os
from functools import cache
from pathlib import Path

from pixelport.config.layout import parse_layout
from pixelport.config.load import parse_plan
from pixelport.config.plan import Plan
from pixelport.config.problems import ConfigError
from pixelport.integrations.fpp.upload import drafts
from pixelport.integrations.fpp.upload.routes import DOCUMENTS
from pixelport.integrations.fpp.upload.system import channel_ranges
from pixelport.playback.store import check_name
from pixelport.shows.playlist_file import parse_playlist
from pixelport.text import decode_text
from tests.integrations.upload.rig import body_of, exchanges

DRAFTERS = list(dict.fromkeys(each.drafter for each in DOCUMENTS.values()))
PLAYLIST, NAME = len(DRAFTERS), len(DRAFTERS) + 1
FOLDER = Path("/folder")
CONFIG = """
[server]
hat = "DPIPixels-24"
[fpp]
mode = "remote"
[playback]
first_channel = 1250
[[supply]]
name = "big"
volts = 12
[[output]]
name = "port-1"
part = "WS2815A"
supply = "big"
pixels = 40
[[output]]
name = "mine"
driver = "file"
path = "/dev/null"
pixels = 2
"""


@cache
def before() -> Plan:
    return parse_plan(CONFIG)


def upload(data: bytes) -> None:
    kind, body = int.from_bytes(data[:1]) % (NAME + 1), data[1:]
    if kind == NAME:
        check_name(name := decode_text(body))
        assert os.path.dirname(os.path.normpath(FOLDER / name)) == str(FOLDER)
    elif kind == PLAYLIST:
        entries = parse_playlist(decode_text(body), FOLDER).entries
        assert all(each.sequence.parent == FOLDER for each in entries)
    else:
        document(DRAFTERS[kind], body)


def document(drafter: drafts.Drafter, body: bytes) -> None:
    draft = drafter(body, CONFIG, before())
    if draft.layout:
        assert parse_layout(draft.layout[1])
        return
    try:
        plan = parse_plan(draft.text)
    except ConfigError as error:
        assert "not valid TOML" not in str(error), error
        raise
    assert (plan.fpp, plan.web, plan.supplies) == (before().fpp, before().web, before().supplies)
    assert [o.name for o in plan.outputs if o.driver not in ("preview", "dpi")] == ["mine"]
    assert channel_ranges(plan)
    assert parse_plan(drafter(body, draft.text, plan).text).file == plan.file


def upload_seeds() -> list[bytes]:
    seeds = [bytes([NAME]) + b"My Song.fseq"]
    for exchange in (*exchanges("connect-player"), *exchanges("e131-1-inputs")):
        route, body = exchange["path"].removeprefix("/api/"), body_of(exchange)
        if body.startswith(b"{"):
            keys = json.loads(body)
            if route.endswith("pixelStrings"):
                del keys["channelOutputs"][0]["outputs"][6:]  # the rest are mostly empty
            body = json.dumps(keys, separators=(",", ":")).encode()
        if body and route in DOCUMENTS:
            seeds.append(bytes([DRAFTERS.index(DOCUMENTS[route].drafter)]) + body)
        elif body and route.startswith("playlist/"):
            seeds.append(bytes([PLAYLIST]) + body)
    return seeds


TARGETS = {"upload": (upload, upload_seeds)}

"""The real xLights' requests, byte for byte, and the light that they must lead to."""

import json
import socket

import pytest

from pixelport.config.load import parse_plan
from tests.integrations.upload.rig import (
    ALLOW,
    CONVERSATIONS,
    STRINGS,
    body_of,
    exchanges,
    until,
)
from tests.shows.makers import fseq_bytes
from tests.shows.wire import controller_wire, show_levels, wires
from tests.support.running import pixelport

LEVELS = show_levels(1400)
# Each is replayed at one server, in this order.
SESSIONS = [
    ["ddp-1-inputs", "ddp-2-outputs", "ddp-3-inputs-again", "ddp-4-outputs-again"],
    ["e131-1-inputs", "e131-2-outputs", "e131-3-inputs-again", "e131-4-outputs-again"],
    ["ddp-5-auto-upload", "ddp-6-auto-upload-again"],
    ["e131-5-auto-upload", "e131-6-auto-upload-again"],
    ["discover", "connect-1", "connect-2-again", "connect-3-nothing-new"],
    ["connect-player"],
    ["password-outputs", "password-outputs-after-discover"],
    ["password-connect"],
    ["version-8-outputs"],
    ["version-10-connect"],
]
# xLights takes a 404 for these as well as an answer.
OPTIONAL = ("/", "/api/proxies", "/api/channel/output/universeOutputs")


def wires_of_patch(show, levels):
    """What an FPP would send, from xLights' own view of the show."""
    yard = json.loads((CONVERSATIONS / show / "patch.json").read_text())["controllers"][1]
    expected = {}
    for port in yard["pixel_ports"]:
        wire = b""
        for each in port["strings"]:
            width = each["channels_per_pixel"]
            brightness = each.get("brightness", yard.get("default_brightness", 100))
            usual = {"order": "W" if width == 1 else "RGB", "gamma": yard.get("default_gamma", 1)}
            pixels = each["channels"] // width * each.get("group", 1)
            known = {"pixels": pixels, "brightness": round(brightness / 5) * 5}
            wire += controller_wire(usual | each | known, levels)
        expected[f"port-{port['port']}"] = wire
    line = yard["serial_ports"][0]
    expected["serial-1"] = levels[line["start"] :][:16]  # xLights pads a line to 16 channels
    return expected


def assert_lights(plan, show):
    sent, expected = wires(plan, LEVELS), wires_of_patch(show, LEVELS)
    assert sent.keys() == expected.keys()
    for name, wire in expected.items():
        # Lamps are padded with zeros to a whole pixel.
        assert sent[name].rstrip(b"\0") == wire.rstrip(b"\0"), name
        assert 0 <= len(sent[name]) - len(wire) < 3, name


def test_every_conversation_is_replayed():
    recorded = sorted(path.stem for path in CONVERSATIONS.glob("*.json"))
    assert sorted(name for session in SESSIONS for name in session) == recorded


@pytest.mark.parametrize("session", SESSIONS, ids=lambda session: session[-1])
async def test_a_conversation_goes_as_it_did_and_the_show_lights(start, session, caplog):
    rig = await start(fpp='password = "example"' if "password" in session[0] else ALLOW)
    posted = set()
    for exchange, reply in await rig.replay(*session):
        method, path, recorded = exchange["method"], exchange["path"], exchange["reply"]
        if method == "PUT":
            assert reply.status == 400  # it has two lengths, and xLights carries on
        elif method == "POST" and path.endswith("universeOutputs"):
            assert "--player" in rig.notices("upload-refused")
        elif path in OPTIONAL and recorded["status"] == 404:
            assert reply.status == 200
        else:
            assert reply.status == recorded["status"], (path, reply)
        is_given_back = "meta" in path or "configfile" in path or path in posted - {"/api/models"}
        if method == "GET" and reply.status == 200 and is_given_back:
            assert reply.json == json.loads(recorded["body"]), path
        elif method == "PATCH":
            assert reply.body.decode() == recorded["body"]
        posted |= {path} if method == "POST" else set()
    assert_lights(rig.plan, "show-e131" if "e131" in session[0] else "show-ddp")
    assert bool(rig.notices("upload-refused")) == (session == ["connect-player"])
    assert rig.notices("upload-denied") == ""
    assert [each for each in caplog.records if each.exc_info or each.levelname == "ERROR"] == []


async def test_discovery_finds_a_pi_hat_with_our_channels(start):
    rig = await start(server='name = "yard"\nhat = "pihat dpipixels"')
    info = (await rig.ask("GET", "/api/system/info")).json
    (system,) = (await rig.ask("GET", "/api/fppd/multiSyncSystems")).json["systems"]
    for exchange in exchanges("discover")[:2]:
        recorded = json.loads(exchange["reply"]["body"])
        ours, theirs = (
            (system, recorded["systems"][0]) if "systems" in recorded else (info, recorded)
        )
        assert {key: type(ours[key]) for key in theirs} == {k: type(v) for k, v in theirs.items()}
    assert (info["HostName"], info["Version"], info["channelRanges"]) == ("yard", "9.5", "0-2")
    assert (system["address"], system["uuid"]) == ("127.0.0.1", info["uuid"])
    (cape,) = (await rig.ask("GET", STRINGS)).json["channelOutputs"]
    assert cape["subType"] == info["capeInfo"]["id"] == "PiHat-DPIPixels"


def to_file(number):
    return f'[[output]]\nname = "port-{number}"\ndriver = "file"\npath = "out.bin"\npixels = 1\n'


async def test_ddp_with_the_shows_channel_numbers_reaches_the_wire(start):
    rig = await start(to_file(2) + "[playback]\nfirst_channel = 1300\n")
    await rig.replay("ddp-2-outputs")
    assert (await rig.ask("GET", "/api/system/info")).json["channelRanges"] == "1200-1381"
    expected = wires_of_patch("show-ddp", LEVELS)["port-2"]
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        head = b"\x41\0\x01\x01" + (1200).to_bytes(4) + (186).to_bytes(2)
        sender.sendto(head + LEVELS[1201:1387], ("127.0.0.1", rig.udp["ddp"]))
    await until(lambda: (rig.folder / "out.bin").read_bytes().endswith(expected))


async def test_e131_inputs_keep_their_own_ports(start):
    rig = await start()
    await rig.replay("ddp-5-auto-upload", "e131-1-inputs")
    assert {each.protocol: each.port for each in rig.plan.inputs} == rig.udp
    e131 = rig.plan.inputs[1]
    assert (e131.universes, e131.channel_at(8, 1)) == (range(7, 9), 1291)


async def test_fpp_connect_leaves_a_show_that_plays(start):
    rig = await start(to_file(2))
    await rig.replay("connect-1", "connect-2-again")
    folder = rig.plan.playback.folder
    sent = {dict(e["headers"]).get("Upload-Name"): body_of(e) for e in exchanges("connect-1")}
    assert (folder / "My Song.wav").read_bytes() == sent["My Song.wav"]
    assert (await rig.ask("GET", "/api/playlists")).json == ["Evening Show"]
    eave = rig.output("port-1").chain.strings[0]
    assert (eave.positions[0], eave.positions[9]) == ((100, -400), (300, -400))
    rig.path.write_text(rig.path.read_text() + '[[play]]\nplaylist = "Evening Show"\n')
    await rig.server.reload()
    # Channel n of frame f is (n + f) % 251, from 0.
    frames = [bytes((n - 1 + f) % 251 for n in range(1400)) for f in range(80)]
    wanted = {wires_of_patch("show-ddp", each)["port-2"] for each in frames}
    await until(lambda: (rig.folder / "out.bin").read_bytes()[-45:] in wanted)


async def test_an_upload_keeps_what_an_import_of_the_same_show_knew(start):
    imported = pixelport("import", "xlights", CONVERSATIONS / "show-ddp", "--controller", "Yard")
    text = imported.stdout
    rig = await start(
        text[text.index("[playback]") : text.index("[[input]]")] + text[text.index("[[output]]") :]
    )
    before = parse_plan(text)
    await rig.replay("ddp-5-auto-upload")
    assert [each.chain for each in rig.plan.outputs] == [each.chain for each in before.outputs]
    assert rig.notices("upload-warning") == ""
    await rig.replay("connect-1")
    assert "positions" not in rig.path.read_text()
    assert all(s.positions for each in rig.plan.outputs[:-1] for s in each.chain.strings)


async def test_an_upload_may_replace_the_sequence_that_plays(start):
    rig = await start(to_file(1) + '[playback]\nfolder = "."\n[[play]]\nfiles = ["a.fseq"]\n')
    for level in (b"\1", b"\2"):
        sequence = fseq_bytes([level * 3] * 8, "zstd")
        assert (await rig.put_file("a.fseq", sequence, "sequences")).status == 200
        await until(lambda level=level: (rig.folder / "out.bin").read_bytes().endswith(level * 3))
    assert b"\0" not in (rig.folder / "out.bin").read_bytes().lstrip(b"\0")

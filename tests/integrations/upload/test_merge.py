"""What an upload changes in a config, and what it leaves."""

import asyncio
import hashlib
import json

import pytest

from pixelport.web.drafts import Change, EditRequest
from pixelport.web.editor import Editor
from tests.integrations.upload.rig import STRINGS, string, strings_body
from tests.shows.wire import counting, wires

ROOF = """
[[supply]]
name = "big"
volts = 12

# Up the ladder.
[[output]]
name = "port-1"
driver = "file"
path = "roof.bin"  # for now
part = "WS2815A-5054MP"
supply = "big"
pixels = 5

[[output]]
name = "mine"
pixels = 2
start_channel = 100
"""
INPUTS = "/api/channel/output/universeInputs"
SERIAL = "/api/configfile/co-other.json"
MAP = "/api/configfile/virtualdisplaymap"


def inputs_body(*universes):
    usual = {"id": 1, "startChannel": 1, "channelCount": 510, "type": 1}
    return json.dumps({"channelInputs": [{"universes": [usual | u for u in universes]}]}).encode()


async def test_the_users_keys_stay_and_there_is_a_backup(start):
    rig = await start(ROOF)
    before = rig.path.read_text()
    assert (await rig.post_strings({1: [string("Eave", 10, 20)]})).status == 200
    roof = rig.output("port-1")
    assert (roof.driver, roof.chain.part.name) == ("file", "WS2815A-5054MP")
    assert [(s.name, s.start_channel, s.pixels, s.supply) for s in roof.chain.strings] == [
        ("Eave", 10, 20, "big")
    ]
    assert rig.output("mine").chain.strings[0].start_channel == 100
    assert all(each in rig.path.read_text() for each in ("# Up the ladder.", "# for now"))
    assert (rig.folder / "config.toml.bak").read_text() == before


async def test_a_new_port_takes_the_part_and_supply_before_it(start):
    rig = await start(ROOF)
    white = string("Door", 20, 2, colorOrder="GRBW")
    await rig.post_strings({1: [string("A", 1, 2)], 2: [white], 4: [string("B", 7, 2)]})
    found = {
        o.name: (o.driver, o.chain.part.name, o.chain.strings[0].supply) for o in rig.plan.outputs
    }
    assert found["port-4"] == ("preview", "WS2815A-5054MP", "big")
    assert found["port-2"] == ("preview", "SK6812-RGBW", None)  # 12 V would destroy it
    assert "added port 4 on the preview, with part WS2815A-5054MP and supply 'big'" in rig.notices(
        "upload-warning"
    )


async def test_a_new_port_goes_on_the_hats_pin_unless_that_is_taken(start):
    own = 'driver = "dpi"\nport = 2\ndevice = "no-card"\npart = "WS2811"\npixels = 1\n'
    rig = await start(f'[[output]]\nname = "own"\n{own}', server='hat = "rPi-28D-DPIPixels-4"')
    await rig.post_strings({n: [string(f"S{n}", n * 10, 2)] for n in (1, 2, 5)})
    assert (rig.output("port-1").driver, rig.output("port-1").settings.port) == ("dpi", 1)
    assert [rig.output(f"port-{n}").driver for n in (2, 5)] == ["preview", "preview"]
    assert "'own' has the pin of port 2" in rig.notices("upload-warning")
    assert "port 5 stays on the preview" in rig.notices("upload-warning")


async def test_a_port_that_is_emptied_goes_and_other_uploads_stay(start):
    rig = await start()
    await rig.replay("e131-5-auto-upload")
    await rig.post_strings({2: [string("Path", 1261, 5)]})
    assert [each.name for each in rig.plan.outputs] == ["serial-1", "port-2"]
    assert rig.plan.inputs[1].universes == range(7, 9)
    await rig.ask("POST", SERIAL, b"null")
    assert [each.name for each in rig.plan.outputs] == ["port-2"]


@pytest.mark.parametrize(("line", "remembers"), [("", True), ("remember = false", False)])
async def test_an_upload_turns_remember_on_unless_it_is_turned_off(start, line, remembers):
    rig = await start(server=line)
    await rig.post_strings({1: [string("Eave", 1, 2)]})
    assert rig.plan.server.remember is remembers


async def test_an_upload_leaves_control_channels_and_a_looks_sequence_where_they_are(start):
    tables = "[playback]\nfirst_channel = 51\n[control]\nstart_channel = 201\n"
    rig = await start(ROOF + tables + '[[look]]\nname = "embers"\nsequence = "embers.fseq"\n')
    await rig.post_strings({1: [string("Eave", 11, 1)]})
    await rig.put_file("song.mp3", b"ID3")
    assert rig.plan.playback.first_channel - 1 + rig.plan.control.start == 251
    assert rig.plan.playback.folder / "embers.fseq" == rig.plan.looks[0].sequence
    assert rig.plan.looks[0].sequence == rig.folder / "embers.fseq"


async def test_earlier_channels_move_nothing_in_the_show(start):
    rig = await start(ROOF + "[playback]\nfirst_channel = 51\n")
    mine = wires(rig.plan, counting())["mine"]
    await rig.ask("POST", INPUTS, inputs_body({"startChannel": 41}))
    await rig.post_strings({1: [string("Eave", 11, 1)]})
    assert wires(rig.plan, counting()) == {"port-1": bytes([11, 12, 13]), "mine": mine}
    ddp, e131 = rig.plan.inputs
    assert (rig.plan.playback.first_channel, ddp.offset, ddp.start_channel) == (11, 10, 1)
    assert e131.start_channel == 31


@pytest.mark.parametrize(
    ("strings", "keys", "words"),
    [
        ([string("A", 1, 2)], {"virtualStringsB": [string("Far", 7, 2)]}, "left out 'Far'"),
        ([string("A", 1, 2), string("B", 9, 2)], {}, "as if its pixels had 4 channels"),
        ([string("A", 1, 2, colorOrder="XYZ")], {}, "taken for RGB"),
    ],
)
async def test_what_is_not_taken_as_it_came_is_a_notice(start, strings, keys, words):
    rig = await start()
    assert (await rig.post_strings({1: strings}, **keys)).status == 200
    assert words in rig.notices("upload-warning")
    await rig.post_strings({1: [string("A", 1, 2)]})
    assert rig.notices("upload-warning") == ""


async def test_a_refused_upload_is_a_notice_and_changes_nothing(start):
    rig = await start(ROOF)
    before = rig.path.read_bytes()
    for path, body, words in [
        (STRINGS, b"{", "not as xLights sends it"),
        (STRINGS, b'{"x":' + b"[" * 100_000, "nested too deeply"),
        (STRINGS, strings_body({1: [string("A", 1, -1)]}), "pixelCount"),
        (STRINGS, strings_body({1: [string("A", 1, 2, gamma="99")]}), "string 'A'"),
        (STRINGS, strings_body({1: [string("A", 1, 2, colorOrder="RGBW")]}), "set its `part`"),
        (INPUTS, inputs_body({"id": 70_000}), "universe"),
        (MAP, b"1,1\n1,2,nan,4\n", "line 2"),
        ("/api/proxies", b'["10.0.0.1"]', "no proxy"),
    ]:
        assert (await rig.ask("POST", path, body)).status == 422, words
        assert words in rig.notices("upload-refused")
    assert (await rig.ask("POST", STRINGS, Content_Length=4_000_001)).status == 413
    assert rig.path.read_bytes() == before
    assert sorted(each.name for each in rig.folder.iterdir()) == ["config.toml", "roof.bin"]
    await rig.post_strings({1: [string("A", 1, 2)]})
    assert "outputs" not in rig.notices("upload-refused")


async def test_a_name_stays_text(start):
    rig = await start()
    name = 'a"\n[fpp]\npassword = "x\x1b'
    await rig.post_strings({1: [string(name, 1, 1)]})
    assert (rig.output("port-1").chain.strings[0].name, rig.plan.fpp.password) == (name, None)


async def test_an_upload_is_given_back_while_the_config_holds_it(start):
    rig = await start()
    body = strings_body({1: [string("A", 1, 20)]}, unknown="kept")
    await rig.ask("POST", STRINGS, body)
    await rig.server.stop()
    await rig.server.start()
    rig.path.write_text(rig.path.read_text() + "brightness = 50\n")
    assert (await rig.ask("GET", STRINGS)).body == body
    rig.path.write_text(rig.path.read_text().replace("pixels = 20", "pixels = 19"))
    assert (await rig.ask("GET", STRINGS)).json["channelOutputs"][0]["outputs"] == []


async def test_an_upload_and_a_save_from_the_page_take_turns(start):
    rig = await start()
    editor = Editor(rig.engine)
    revision = (await editor.read())["revision"]
    request = EditRequest(revision=revision, edits=[Change(("server", "fps"), 25)])
    async with rig.engine.editing:
        saving = asyncio.create_task(editor.edit(request))
        uploading = asyncio.create_task(rig.post_strings({1: [string("A", 1, 7)]}))
        assert not (await asyncio.wait([saving, uploading], timeout=0.3))[0]
    await saving
    assert (await uploading).status == 200
    assert (rig.plan.server.fps, rig.plan.channels) == (25, 21)


async def test_the_page_gets_no_password_nor_a_hash_to_guess_it_by(start):
    rig = await start(fpp='password = "tinsel"')
    read = await Editor(rig.engine).read()
    assert "fpp" not in read["config"]
    assert read["revision"] not in hashlib.sha256(rig.path.read_bytes()).hexdigest()


async def test_a_layout_file_of_the_users_is_backed_up(start):
    rig = await start()
    (rig.folder / "layout.csv").write_text("mine")
    await rig.post_strings({1: [string("A", 4, 3)]})
    await rig.ask("POST", MAP, b"\xef\xbb\xbf# A\r\n9,9\r\r\n5,6,0,9,3,RGB\r\n1,2,0,3,3,RGB\r\n")
    assert list(rig.output("port-1").chain.strings[0].positions) == [(1, -2), (1, -2), (5, -6)]
    assert (rig.folder / "layout.csv.bak").read_text() == "mine"

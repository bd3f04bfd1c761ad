"""Real shows, held to what the real xLights makes of them.

`xlights-view` has, for each show, what xLights' own code worked out: every model's channels, and on
every port the strings and what the vendor's upload sent. Nothing here uses the import's rules.
"""

import asyncio
import json
import tomllib
from functools import cache

import pytest

import pixelport
from pixelport.config.load import parse_plan
from pixelport.shows.xlights.config_text import config_text
from pixelport.shows.xlights.controller import patch_of
from pixelport.shows.xlights.player import player_patch
from pixelport.shows.xlights.show import read_show
from pixelport.shows.xlights.update import updated_config
from tests.cli.invoke import invoke
from tests.shows.wire import controller_wire, show_levels, wires
from tests.support.needs import real_shows
from tests.support.running import free_port

SHOWS = ("2016-bare-network", "2020-e131-510", "2020-e131-512", "2022-ddp-small")
SHOWS += ("2024-ddp-large", "2026-new-names")
CASES = ("falcon-chain-inherits", "left-out-model-mid-port", "models-without-ports")
CASES += ("overlay-model-on-a-port", "pixels-on-a-serial-controller")
OTHER_PORTS = {"serial_ports": "serial", "virtual_matrix_ports": "screen"}


def folder_of(name):
    return real_shows() / name if name in SHOWS else real_shows().parent / "show-cases" / name


@cache
def read(name):
    view = json.loads((real_shows() / f"xlights-view/{name}.json").read_text())
    show = read_show(folder_of(name))
    return show, view, show_levels(show.last_channel + 3)


def as_uploaded(string, controller):
    """For a controller that xLights cannot upload to: the settings as they stand."""
    width = string["channels_per_pixel"]
    usual = {
        # With no order, it is the part's: our RGBW part is an SK6812.
        "order": {1: "W", 3: "RGB", 4: "GRBW"}[width],
        "brightness": controller.get("default_brightness", 100),
        "gamma": controller.get("default_gamma", 1),
        "pixels": string["channels"] // width * string.get("group", 1),
    }
    return usual | string


def expected_wires(controller, levels):
    expected = {}
    for port in controller["pixel_ports"]:
        strings = port.get("uploaded") or [as_uploaded(s, controller) for s in port["strings"]]
        expected[f"port-{port['port']}"] = b"".join(controller_wire(s, levels) for s in strings)
    for key, name in OTHER_PORTS.items():
        for port in controller.get(key, ()):
            expected[f"{name}-{port['port']}"] = levels[port["start"] :][: port["channels"]]
    return expected


def assert_wire(found, expected, where):
    """A wire of pixels ends on a whole one."""
    assert found[: len(expected)] == expected, where
    assert found[len(expected) :] in (b"", b"\0", b"\0\0"), where


@pytest.mark.parametrize("name", SHOWS + CASES)
def test_every_model_has_the_channels_that_xlights_gives_it(name):
    show, view, _ = read(name)
    found = {each.name: (each.channels.start, len(each.channels)) for each in show.models}
    assert found == {key: (each["start"], each["channels"]) for key, each in view["models"].items()}


@pytest.mark.parametrize("name", SHOWS + CASES)
def test_every_port_has_the_bytes_that_xlights_gives_it(name):
    show, view, levels = read(name)
    for ours, theirs in zip(show.controllers, view["controllers"], strict=True):
        assert {key for key in theirs if key.endswith("_ports")} <= {"pixel_ports", *OTHER_PORTS}
        patch = patch_of(show, ours, None, layout_file=True)
        found = wires(parse_plan(config_text(patch)), levels)
        expected = expected_wires(theirs, levels)
        loose = theirs.get("no_connection", [])
        if len(show.controllers) == 1:  # it also takes those that are past its channels
            loose = loose + [
                k for k, m in view["models"].items() if m["start"] > theirs["channels"]
            ]
        for model in loose:
            facts = view["models"][model]
            expected[model] = levels[facts["start"] :][: facts["channels"]]
        assert set(found) == (set(expected) or {"no-models"}), ours.name
        for output, wire in expected.items():
            assert_wire(found[output], wire, (ours.name, output))


@pytest.mark.parametrize("name", SHOWS)
def test_warnings_are_about_the_chosen_controller_only(name):
    show, view, _ = read(name)
    for ours in show.controllers if len(show.controllers) > 1 else ():
        notes = "\n".join(patch_of(show, ours, None, layout_file=True).notes)
        named = [each for key, each in view["models"].items() if repr(key) in notes]
        assert [each for each in named if each["start"] not in ours.channels] == []


@pytest.mark.parametrize("name", SHOWS)
def test_a_player_passes_on_every_channel_and_has_a_place_for_every_pixel(name):
    show, view, levels = read(name)
    patch = player_patch(show, layout_file=True)
    plan = parse_plan(text := config_text(patch))
    found = wires(plan, levels)
    for ours, theirs in zip(show.controllers, view["controllers"], strict=True):
        if theirs["channels"]:
            expected = levels[theirs["start"] :][: theirs["channels"]]
            assert_wire(found[ours.name], expected, ours.name)
    strings = [string for output in plan.outputs for string in output.chain.strings]
    assert {each.name: each.nodes for each in strings} == {
        name: len(points) for name, points in patch.places.items()
    }
    assert updated_config(text, plan, patch) == (text, [])


@pytest.mark.parametrize("name", [each for each in SHOWS if "large" not in each] + [*CASES])
def test_a_player_that_is_a_controller_drives_its_ports_and_feeds_the_others(name):
    show, view, levels = read(name)
    pairs = list(zip(show.controllers, view["controllers"], strict=True))
    for itself, own in pairs:
        plan = parse_plan(config_text(player_patch(show, itself, layout_file=True)))
        found, expected = wires(plan, levels), expected_wires(own, levels)
        for ours, theirs in pairs:
            if ours is not itself and theirs["channels"]:
                expected[ours.name] = levels[theirs["start"] :][: theirs["channels"]]
        for output, wire in expected.items():
            assert_wire(found[output], wire, (itself.name, output))
        assert itself.name not in found


@pytest.mark.slow
@pytest.mark.parametrize("name", SHOWS)
async def test_every_controller_imports_and_runs(name, tmp_path, capsys):
    """Through the command and a server, moved to loopback and to files."""
    show, view, levels = read(name)
    for ours, theirs in zip(show.controllers, view["controllers"], strict=True):
        done = invoke(capsys, "import", "xlights", folder_of(name), "--controller", ours.name)
        assert done.status == 0, done.err
        config = tomllib.loads(done.out)
        config["web"] = {"enabled": False}
        config["server"]["discovery"] = False
        config["input"] = [{"protocol": "ddp", "listen": "127.0.0.1", "port": free_port()}]
        files = {each["name"]: tmp_path / f"{n}.bin" for n, each in enumerate(config["output"])}
        for output in config["output"]:
            for key in set(output) - {"name", "part", "string"}:
                del output[key]
            output |= {"driver": "file", "path": str(files[output["name"]])}
        expected = expected_wires(theirs, levels)
        async with pixelport.Server(config) as server, asyncio.timeout(20):
            channels = server.status()["channels"]
            server.source("show").write(levels[ours.first_channel :][:channels])
            for output, path in files.items():
                while not (path.exists() and expected.get(output, b"") in path.read_bytes()):
                    await asyncio.sleep(0.02)
        for path in files.values():
            path.unlink()

"""`explain` reports what the merge decided, and works out no winner of its own."""

import asyncio

import pytest

import pixelport
from pixelport.app import app_of
from pixelport.diagnostics.explain import explain
from tests.support.packets import e131, send
from tests.support.running import free_port


def mirrored(merge):
    """An 8-bit string on the channels of a 16-bit one."""
    return {
        "server": {"merge": merge, "discovery": False},
        "web": {"enabled": False},
        "input": [{"protocol": "ddp", "listen": "127.0.0.1", "port": free_port()}],
        "output": [
            {"name": "deep", "pixels": 1, "format": "rgb16"},
            {"name": "mirror", "pixels": 2, "start_channel": 1},
        ],
    }


@pytest.mark.parametrize("merge", ["htp", "ltp"])
async def test_a_low_byte_is_told_as_won_by_the_source_of_its_16_bit_level(merge):
    async with pixelport.Server(mirrored(merge)) as server:
        server.source("lower").write(bytes([0x01, 0xFF]))
        server.source("higher").write(bytes([0x02, 0x00]))
        low_byte = explain(app_of(server).engine, "mirror", 1)["channels"][1]
    assert low_byte["value"] == 0
    offers = [(each["source"], each["value"], each["won"]) for each in low_byte["offers"]]
    assert offers == [("higher", 0, True), ("lower", 255, False)]
    assert low_byte["reason"].startswith("higher: equal priority")
    assert low_byte["reason"].endswith(f"({merge.upper()}) of the 16-bit pair 1-2")


async def test_a_program_loses_by_its_priority_as_a_sender_does():
    async with pixelport.Server(mirrored("htp")) as server:
        server.source("under", priority=0).write(bytes([9] * 6))
        server.source("over", priority=1).write(bytes([1] * 6))
        offers = explain(app_of(server).engine, "deep", 1)["channels"][0]["offers"]
    assert [(each["source"], each["priority"], each["why"]) for each in offers] == [
        ("over", 1, "highest priority"),
        ("under", 0, "lower priority"),
    ]


async def test_a_sender_that_waits_for_its_priorities_is_told_as_such():
    port, config = free_port(), mirrored("htp")
    table = {"protocol": "e131", "listen": "127.0.0.1", "port": port, "multicast": False}
    config["input"] = [table | {"wait_for_priorities": True}]
    async with pixelport.Server(config) as server:
        server.source("effect", priority=0).write(bytes(6))
        send(port, e131([9] * 6))
        async with asyncio.timeout(10):
            while [each["frames"] for each in server.status()["sources"]] != [1, 1]:
                await asyncio.sleep(0.005)
        offers = explain(app_of(server).engine, "deep", 1)["channels"][0]["offers"]
    assert offers[1]["why"] == "is new, and waits for its per-address priorities"


async def test_sources_of_one_name_are_told_apart_and_keep_their_own_levels():
    port, config = free_port(), mirrored("htp")
    config["input"] = [
        {"protocol": "e131", "listen": "127.0.0.1", "port": port, "multicast": False}
    ]
    config["output"] = [{"name": "strip", "pixels": 1}]
    async with pixelport.Server(config) as server:
        server.source("effect").write(bytes([0, 7, 0]))
        server.source("effect").write(bytes([0, 9, 0]))
        send(port, e131([255, 0, 0], name="send", cid=b"A"))
        send(port, e131([0, 0, 255], name="send", cid=b"B"))
        async with asyncio.timeout(10):
            while [each["frames"] for each in server.status()["sources"]] != [1] * 4:
                await asyncio.sleep(0.005)
        channels = explain(app_of(server).engine, "strip", 1)["channels"]
    levels = {}
    for offer in (offer for channel in channels for offer in channel["offers"]):
        levels.setdefault(offer["source"], []).append(offer["value"])
    assert levels == {
        "effect": [0, 7, 0],
        "effect #2": [0, 9, 0],
        '"send" (E1.31 from 127.0.0.1)': [255, 0, 0],
        '"send" #2 (E1.31 from 127.0.0.1)': [0, 0, 255],
    }

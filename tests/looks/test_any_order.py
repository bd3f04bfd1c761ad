"""Requests, senders and reloads in any order: what shows in the end is what a short model says."""

import random

import pytest

from tests.looks.rig import BLUE, DARK, HOUSE, TIMEOUT_S, WARM
from tests.support.packets import e131

EMBERS = '[[look]]\nname = "embers"\nsequence = "embers.fseq"\n'
COLOURS = {None: DARK, "warm": WARM, "blue": BLUE, "embers": [70] * 3}
CONFIGS = [
    f'[server]\non_loss = "black"\nhold_time = 0.2\nfade_time = 0.3\n{keys}\n'
    f"[control]\nstart_channel = 7\n{house}{EMBERS}"
    for keys in ("", 'clock = "follow"', 'merge = "ltp"')
    for house in (HOUSE, HOUSE.replace('look = "warm"', 'look = "embers"'))
]
CHANGES = [
    *({"look": name} for name in COLOURS),
    *({"level": 0.5}, {"level": 1}, {"on": False}, {"on": True}, {"reset": True}),
]


@pytest.mark.parametrize("seed", range(12))
async def test_it_comes_to_rest_on_what_was_last_asked_for(rig, sequence, seed):
    sequence("embers.fseq", [[70] * 6] * 4)
    rng, packets = random.Random(seed), 0
    await rig.start(rng.choice(CONFIGS))
    for _ in range(4):
        for _ in range(15):
            if (roll := rng.random()) < 0.5:
                zone = rng.choice([None, "roof", "garden"])
                rig.change(zone, **rng.choice(CHANGES), fade=rng.choice([0, 0.1, 0.5]))
            elif roll < 0.9:
                desk = [
                    rng.randrange(256),
                    rng.choice([0, 200]),
                    rng.randrange(5),
                    rng.randrange(6),
                ]
                levels, packets = ([9] * 6 + desk)[: rng.choice([3, 6, 10, 10])], packets + 1
                rig.send(e131(levels, seq=packets, options=rng.choice([0, 0, 0, 0x40])))
            else:
                await rig.reload(rng.choice(CONFIGS))
            rig.run(rng.choice([0, 0.05, 0.3]))
        await comes_to_rest(rig)


async def comes_to_rest(rig):
    engine, states = rig.engine, rig.zones.states.values()
    wanted = [round(level * e.level * e.on) for e in states for level in COLOURS[e.look]]
    hooks = any(each.look == "embers" for each in states)
    layers = sum(each.look is not None for each in states)
    rig.run(TIMEOUT_S + 0.6)
    await rig.until(
        lambda wire: (
            (wire, len(engine.before_flush), len(engine.merger.layers)) == (wanted, hooks, layers)
        )
    )
    assert rig.run(0.6) == [wanted] * 24

"""Per-address priority at both ends of its life."""

import pytest

from tests.support.packets import e131
from tests.support.rig import Rig, strip

WAITS = '[[input]]\nprotocol = "e131"\nwait_for_priorities = true'


class Desks:
    """A desk at priority 100, and a console at 150 that owns only the first slot."""

    def __init__(self, rig):
        self.rig, self.number = rig, 0

    def run(self, seconds, *, desk=True, levels=True, priorities=False):
        """Returns the looks of that time, in order. Priorities come only at its start."""
        looks = []
        for tick in range(round(seconds / 0.1)):
            self.number += 2
            sent = [e131([7] * 3, seq=self.number, cid=b"B")] * desk
            if priorities and not tick:
                sent.append(e131([150, 0, 0], seq=self.number, priority=150, code=0xDD))
            sent += [e131([1, 0, 0], seq=self.number + 1, priority=150)] * levels
            look = self.rig.send(*sent, wait=0.1) if sent else self.rig.wait(0.1)
            looks += [look] * (looks[-1:] != [look])
        return looks


@pytest.mark.parametrize("desk", [True, False])
def test_a_console_that_loses_its_cable_does_not_seize_the_slots_that_it_disowned(desk):
    desks = Desks(Rig(strip()))
    assert desks.run(0.9, priorities=True) == [[1, 7, 7]]
    looks = desks.run(4, desk=desk, levels=False)
    assert looks == ([[1, 7, 7], [7, 7, 7]] if desk else [[1, 7, 7]])


def test_nor_does_it_when_the_cable_comes_back_in_time():
    desks = Desks(Rig(strip()))
    desks.run(0.9, priorities=True)
    assert desks.run(2, levels=False) + desks.run(0.9) == [[1, 7, 7]] * 2


def test_priorities_lapse_while_levels_go_on():
    desks = Desks(Rig(strip()))
    assert desks.run(2.4, priorities=True) == [[1, 7, 7]]
    assert desks.run(0.4)[-1] == [1, 0, 0]


@pytest.mark.parametrize(("table", "before_priorities"), [("", [1, 0, 0]), (WAITS, [7, 7, 7])])
def test_a_console_that_joins_flashes_its_zeros_unless_the_input_waits(table, before_priorities):
    desks = Desks(Rig(strip(before=table)))
    assert desks.run(2, levels=False) == [[7, 7, 7]]
    assert desks.run(0.9) == [before_priorities]
    assert desks.run(2, priorities=True) == [[1, 7, 7]]


def test_a_start_in_mid_show_has_no_dark_slots_if_the_input_waits():
    desks = Desks(Rig(strip(before=WAITS)))
    looks = desks.run(0.9) + desks.run(2, priorities=True)
    assert looks == [[7, 7, 7], [1, 7, 7]]


def test_the_wait_ends_for_a_sender_with_no_priorities_and_a_reload_starts_no_other():
    desks = Desks(Rig(strip(before=WAITS)))
    desks.run(2, levels=False)
    assert desks.run(1.4) == [[7, 7, 7]]
    assert desks.run(0.3)[-1] == [1, 0, 0]
    desks.rig.reload(strip(before=f"{WAITS}\ntimeout = 3"))
    assert not any(each.priorities.is_awaited(0) for each in desks.rig.receiver.sources.values())
    assert desks.run(0.3) == [[1, 0, 0]]


def test_a_sender_that_is_alone_does_not_wait():
    assert Desks(Rig(strip(before=WAITS))).run(0.1, desk=False) == [[1, 0, 0]]

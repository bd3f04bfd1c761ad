"""How long a read goes on once its time is up, and what a stall must not cost."""

import math

import pytest

from pixelport.server import listener
from tests.server.clock_simulation import Sender, Simulation, config
from tests.support.packets import e131
from tests.support.rig import HERE, Rig, strip
from tests.support.running import free_port

UNIVERSES = 1200  # more than two batches


class Waiting:
    """In place of the socket's reader, since a socket's usual buffer would not hold so many."""

    def __init__(self, batch):
        self.batch, self.datagrams = batch, []

    def read(self):
        size = self.batch.size
        taken, self.datagrams = self.datagrams[:size], self.datagrams[size:]
        for row, datagram in enumerate(taken):
            self.batch.put(row, datagram, (HERE, 40000), self.now)
        return len(taken)


def frame(number):
    return [e131([number] * 3, universe + 1, number) for universe in range(UNIVERSES)]


@pytest.fixture
def read_late(monkeypatch):
    """Of a steady sender's socket. Returns the packets that were taken, and whether any wait."""
    inlet = f'[[input]]\nprotocol = "e131"\nlisten = "127.0.0.1"\nport = {free_port()}\n'
    rig = Rig(strip(UNIVERSES, before=inlet + "channels_per_universe = 3"))
    monkeypatch.setattr(listener, "make_reader", lambda _, batch: Waiting(batch))
    one = listener.Listener(*rig.receiver.routing.by_socket)
    one.attach(rig.receiver)

    def read(datagrams, until=-math.inf):
        rig.wait(0.025)
        one._reader.datagrams, one._reader.now = datagrams, rig.now
        return one.drain(until), one.behind_at is not None

    for number in range(1, 5):
        read(frame(number), math.inf)
    with one.socket:
        yield read


def test_one_frame_is_read_whole_but_a_flood_gives_way(read_late):
    assert read_late(frame(5)) == (UNIVERSES, False)
    assert read_late(frame(6) + frame(7)) == (3 * 512, True)
    assert read_late([b"junk"] * UNIVERSES) == (512, True)


@pytest.mark.parametrize(("stall_s", "read_s"), [(0.25, 0.002), (0.35, 0.25)])
def test_only_the_backlog_of_a_stall_is_read_in_more_than_a_time_slice(stall_s, read_s):
    simulation, allowed = Simulation(0, strip()).run(0.49), []
    simulation.drain = lambda until: allowed.append(until - simulation.now)
    simulation.stall(stall_s).run(1)
    assert allowed[0] == pytest.approx(read_s)


def test_a_sender_whose_packets_a_stall_lost_does_not_time_out_until_it_could_be_heard():
    """The socket was full from 1.5 s on, and the server goes on at 6 s."""

    def shown(*rates):
        sender = Sender([(1.5, 40), *rates])
        simulation = Simulation(0, config("", 'on_loss = "black"\nhold_time = 0'), sender)
        simulation.run(1).stall(5).run(9)
        return simulation.numbers(sender, 6, 7.2), simulation.numbers(sender, 8.5)

    soon, later = shown((6.2, 0), (9, 40))
    assert 0 not in soon + later
    soon, later = shown()
    assert (0 in soon, set(later)) == (False, {0})

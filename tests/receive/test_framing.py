"""Frames without sync, by example and by simulation. Every look of the canvas is judged."""

import numpy as np
import pytest

from pixelport.receive import fast_path
from tests.receive import simulation
from tests.receive.simulation import Link, Sender, any_case, make_traffic, play, simulate
from tests.support.packets import artdmx, ddp, e131, e131_sync
from tests.support.rig import HERE, Rig, strip


class Watched(Rig):
    """One pixel in each universe. `looks` has the first level of each, after every frame."""

    def __init__(self, universes, protocol="e131"):
        size = "" if protocol == "ddp" else "channels_per_universe = 3"
        super().__init__(strip(universes, before=f'[[input]]\nprotocol = "{protocol}"\n{size}'))
        self.protocol, self.looks = protocol, []
        note_levels = self.canvas.note_levels
        self.canvas.note_levels = lambda at: (note_levels(at), self.looks.append(self.levels[::3]))

    def read(self, timed):
        """All in one read, after the last has come."""
        self.batch(self.protocol, [(datagram, HERE, self.now + at) for at, datagram in timed])
        self.wait(timed[-1][0] + 0.2)

    @property
    def torn(self):
        return [look for look in self.looks if len(set(look)) > 1]

    @property
    def source(self):
        (source,) = self.receiver.sources.values()
        return source


PACKET = {
    "e131": lambda frame, universe: e131([frame] * 3, universe + 1, frame),
    "artnet": lambda frame, universe: artdmx([frame] * 3, universe, 0),
    "ddp": lambda frame, universe: ddp([frame] * 3, universe * 3),
}


def frames(protocol, universes, count, spacing_s, period_s=0.025):
    return [
        (frame * period_s + universe * spacing_s, PACKET[protocol](frame + 1, universe))
        for frame in range(count)
        for universe in range(universes)
    ]


@pytest.mark.parametrize("protocol", PACKET)
@pytest.mark.parametrize("missed", [1, 17, 39])
def test_a_paced_sender_that_is_joined_in_mid_frame_is_never_torn(protocol, missed):
    rig = Watched(40, protocol)
    rig.read(frames(protocol, 40, 30, 0.025 / 40)[missed:])
    assert [look[0] for look in rig.looks][-28:] == list(range(3, 31))
    assert not rig.torn


@pytest.mark.parametrize("protocol", PACKET)
@pytest.mark.parametrize("universe", [0, 20, 39])
def test_a_lost_packet_costs_a_paced_sender_one_universe_for_one_frame(protocol, universe):
    rig, timed = Watched(40, protocol), frames(protocol, 40, 30, 0.025 / 40)
    del timed[9 * 40 + universe]
    rig.read(timed)
    assert rig.torn == [[9 if each == universe else 10 for each in range(40)]]
    assert len(rig.looks) == 30
    assert rig.source.counts.incomplete == rig.canvas.incomplete_frames == 1


@pytest.mark.parametrize("universes", [2, 4])
def test_packets_may_be_paced_further_apart_than_the_usual_quiet(universes):
    rig = Watched(universes)
    rig.read(frames("e131", universes, 30, 0.025 / universes))
    assert all(max(look) <= 3 for look in rig.torn)
    assert rig.looks[-27:] == [[frame] * universes for frame in range(4, 31)]


@pytest.mark.parametrize("spacing_s", [10e-6, 1 / 60 / 8])
@pytest.mark.parametrize("left_out", range(8))
def test_a_universe_that_sits_a_frame_out_makes_no_frame_that_was_not_sent(left_out, spacing_s):
    rig, timed, sent = Watched(8), [], []
    counters, look = [0] * 8, [0] * 8
    for frame in range(1, 60):
        for universe in range(8):
            if (frame, universe) != (12, left_out):
                counters[universe] += 1
                look[universe] = frame
                datagram = e131([frame] * 3, universe + 1, counters[universe])
                timed.append((frame / 60 + universe * spacing_s, datagram))
        sent.append(list(look))
    rig.read(timed)
    assert rig.looks == sent


def test_a_stall_in_mid_frame_tears_nothing_once_the_sender_is_known():
    rig, timed = Watched(20), frames("e131", 20, 20, 10e-6)
    resumes_at = timed[10 * 20 + 7][0] + 0.06
    rig.read(
        [(at if n < 10 * 20 + 7 else max(at, resumes_at), d) for n, (at, d) in enumerate(timed)]
    )
    assert rig.looks == [[frame] * 20 for frame in range(1, 21)]


def test_a_sender_whose_last_universe_stands_still_is_not_waited_for():
    rig = Watched(4)
    for frame in range(1, 20):
        sent = [PACKET["e131"](frame, universe) for universe in range(4 if frame < 10 else 3)]
        shown = rig.send(*sent, wait=0.006)[0]
        assert shown == frame or frame in (10, 11)
        rig.wait(0.019)


@pytest.mark.parametrize("protocol", PACKET)
def test_a_packet_that_overtakes_the_end_of_the_last_frame_is_held_back(protocol):
    rig, timed = Watched(40, protocol), frames(protocol, 40, 20, 0.025 / 40)
    (early, last), (late, first) = timed[399:401]
    timed[399:401] = (early, first), (late, last)
    rig.read(timed)
    assert rig.looks == [[frame] * 40 for frame in range(1, 21)]


@pytest.mark.parametrize(("is_lost", "last_level"), [(False, 10), (True, 9)])
def test_a_sync_waits_a_moment_for_the_packet_that_it_overtook(is_lost, last_level):
    rig = Watched(4)
    for frame in range(1, 11):
        data = [e131([frame] * 3, universe, frame, sync=7) for universe in range(1, 5)]
        rig.wait(0.025)
        shown = rig.send(*(data if frame < 10 else data[:3]), e131_sync(7, frame), wait=0.001)
        assert shown[::3] == [min(frame, 9)] * 4
    if not is_lost:
        assert rig.send(data[3], wait=0)[::3] == [10] * 4
    assert rig.wait(0.0021)[::3] == [10, 10, 10, last_level]


@pytest.mark.parametrize("paced", [False, True])
@pytest.mark.parametrize("changes", [1, 0.5])
def test_on_a_link_that_reorders_a_sync_may_swap_with_either_neighbour(paced, changes):
    sender = Sender(universes=24, paced=paced, changes=changes, sync=True)
    outcome = simulate(sender, Link(reordering=0.02), 300, seed=2)
    assert outcome.wrong["reordering around a sync"] <= 2
    assert outcome.shown >= 290


def test_a_packet_that_was_wrongly_held_for_a_sync_does_not_make_every_later_one_so():
    sender = Sender("artnet", 16, paced=True, order="fixed", counter="none", sync=True)
    link = Link(jitter_s=0.005, pauses=0.005, loss=0.001, duplicates=0.01, reordering=0.01)
    # A fault that lasted would also spoil frames that no reordering was near.
    assert set(simulate(sender, link, 2000, seed=4782).wrong) <= {"reordering around a sync"}


def test_a_wrong_guess_at_the_order_does_a_sender_with_sync_no_harm():
    rig = Watched(3)
    for frame in range(1, 30):
        for universe in (2, 3, 1):
            rig.send(e131([frame] * 3, universe, frame + 50 * universe, sync=7), wait=0.001)
        assert rig.send(e131_sync(7, frame), wait=0.001) == [frame] * 9


@pytest.mark.parametrize("protocol", ["artnet", "ddp"])
@pytest.mark.parametrize("universe", [0, 5, 11])
def test_a_duplicate_that_no_number_gives_away_ends_no_frame(protocol, universe):
    rig, timed = Watched(12, protocol), frames(protocol, 12, 10, 10e-6)
    timed.insert(60 + universe, timed[60 + universe])
    rig.read(timed)
    assert rig.looks == [[frame] * 12 for frame in range(1, 11)]
    assert rig.counters.out_of_order == 1


def test_a_sender_is_unframed_only_while_nothing_marks_its_frames():
    rig = Watched(8, "artnet")

    def is_unframed_after(order):
        for frame in range(1, 121):
            for universe in order:
                rig.send(PACKET["artnet"](frame, universe), wait=0.025 / 8)
        return rig.source.groups[0].is_unframed

    assert is_unframed_after([3, 0, 6, 1, 7, 4, 2, 5])
    assert not is_unframed_after(range(8))
    assert len(set(rig.levels)) == 1


STEADY = {
    "burst": Sender(universes=24),
    "paced": Sender(universes=40, paced=True),
    "paced, numbers only": Sender(universes=16, paced=True, order="shuffled"),
    "paced, a fixed order": Sender(universes=16, paced=True, order="fixed"),
    "paced, order only": Sender("ddp", 16, paced=True, counter="packet"),
    "paced, backwards": Sender("artnet", 16, paced=True, order="descending", counter="none"),
    "gaps only": Sender("artnet", 16, order="shuffled", counter="packet"),
    "changes only": Sender(universes=16, changes=0.5),
    "changes only, any order": Sender("ddp", 16, order="shuffled", changes=0.5, counter="packet"),
    "sync": Sender(universes=12, sync=True),
    "push": Sender("ddp", 12, counter="packet", sync=True),
}
LINKS = {
    "jitter and pauses": Link(jitter_s=0.005, pauses=0.01),
    "loss and duplicates": Link(loss=0.01, duplicates=0.01),
    "reordering": Link(reordering=0.002),
}


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("sender", STEADY)
def test_every_frame_shown_was_sent(sender, link):
    outcome = simulate(STEADY[sender], LINKS[link], 200, seed=1)
    assert set(outcome.wrong) <= {"late join"}
    assert (outcome.backwards, outcome.unframed) == (0, False)
    assert outcome.shown >= 0.95 * outcome.sent


@pytest.mark.parametrize("order", ["ascending", "fixed", "shuffled"])
@pytest.mark.parametrize("counter", ["universe", "scattered"])
def test_a_burst_that_a_slow_link_spreads_over_most_of_the_period_is_never_torn(order, counter):
    for seed in range(4):
        sender = Sender(universes=80, order=order, counter=counter)
        outcome = simulate(sender, Link(busy=0.87), 30, seed)
        assert set(outcome.wrong) <= {"late join"}
        assert outcome.shown >= 26


def test_any_sender_on_any_link_is_seldom_wrong_and_never_goes_backwards(kernels):
    sent = shown = wrong = 0
    for seed in range(60):
        sender, link = any_case(seed)
        outcome = simulate(sender, link, 120, seed)
        assert outcome.backwards == 0, seed
        if simulation.can_be_framed(sender, link):
            assert not outcome.unframed, seed
            sent, shown = sent + outcome.sent, shown + outcome.shown
            wrong += outcome.wrong.total() - outcome.wrong["late join"]
    assert wrong < sent / 1000
    assert shown > 0.97 * sent


def test_the_judge_finds_the_tears_of_a_sender_that_cannot_be_framed():
    outcome = simulate(Sender("ddp", 8, paced=True, order="fixed", counter="none"), Link(), 150, 1)
    assert outcome.wrong["nothing marks the frames"] > 100
    assert outcome.unframed


@pytest.mark.parametrize("seed", range(100, 140))
def test_the_frames_do_not_depend_on_when_or_how_the_socket_is_read(seed, kernels, monkeypatch):
    sender, _ = any_case(seed)
    link = Link(0.6, 0.002, stalls=0.05, pauses=0.01, loss=0.02, duplicates=0.02, reordering=0.02)
    rng = np.random.default_rng(seed)
    traffic = make_traffic(sender, link, 40, rng)
    late = play(sender, traffic, rng, longest_read_s=0.5)[1]
    monkeypatch.setattr(kernels, "SHORTEST_RUN", 2)
    monkeypatch.setattr(fast_path, "_SHORTEST_RUN", 2)
    together = play(sender, traffic, rng, longest_read_s=0.03)[1]
    monkeypatch.setattr(kernels, "SHORTEST_RUN", 1000)
    monkeypatch.setattr(fast_path, "_SHORTEST_RUN", 1000)
    singly = play(sender, traffic, rng, longest_read_s=0.004)[1]
    assert len(late) > 20
    assert late.tolist() == together.tolist() == singly.tolist()

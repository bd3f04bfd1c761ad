"""Any stream of packets, cut into any batches, gives the canvas of the plain model."""

import random
import socket
import time
from itertools import chain
from unittest import mock

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pixelport.receive.batch import DatagramBatch
from pixelport.receive.learner import Learner
from pixelport.receive.source import Source
from pixelport.server import readers
from tests.receive.model import Model
from tests.support import packets
from tests.support.rig import Rig

UNIVERSES = 14
PER_UNIVERSE = 7  # so that pixels and 16-bit levels straddle universes
CHANNELS = 96
WIDE = range(48, 96, 2)
CONFIG = """
[server]
merge = "{merge}"
[[input]]
protocol = "e131"
channels_per_universe = 7
[[input]]
protocol = "artnet"
channels_per_universe = 7
[[input]]
protocol = "ddp"
[[output]]
pixels = 16
[[output]]
pixels = 8
format = "rgb16"
"""


class Sender:
    """Mostly well behaved, so that the fast path runs, with `mischief` of every kind."""

    def __init__(self, rng, protocol, mischief):
        self.rng, self.protocol, self.mischief = rng, protocol, mischief
        self.address = rng.choice(["10.0.0.1", "10.0.0.2"])
        self.cid = rng.choice([b"A", b"B"])
        self.priority = rng.choice([0, 100, 100, 150])
        self.sync = rng.choice([0, 0, 7])
        self.lengths = [rng.choice([7, 7, 7, 7, 9, 4]) for _ in range(UNIVERSES + 1)]
        self.seqs = [rng.randrange(256)] * (UNIVERSES + 1)
        self.levels = [rng.randbytes(9) for _ in self.seqs]
        self.syncs = 0

    def odd(self):
        return self.rng.random() < self.mischief

    def frame(self):
        rows = list(range(UNIVERSES + 1))  # the last is not mapped
        if self.rng.random() < 0.3:
            self.rng.shuffle(rows)
        rows = [row for row in rows for _ in range(self.rng.choice([0, 2]) if self.odd() else 1)]
        datagrams = [self.packet(row) for row in rows]
        if self.sync and not self.odd():
            self.syncs += -1 if self.odd() else 1
            datagrams.append(
                {
                    "e131": packets.e131_sync(self.sync, self.syncs, cid=self.cid),
                    "artnet": packets.artsync(),
                    "ddp": packets.ddp(b"", push=True),
                }[self.protocol]
            )
        return [(datagram, self.address) for datagram in datagrams]

    def packet(self, row):
        rng = self.rng
        self.seqs[row] += rng.choice([0, -3, -19, -20, 5]) if self.odd() else 1
        if rng.random() < 0.7:
            self.levels[row] = rng.randbytes(9)
        levels = self.levels[row][: rng.randrange(10) if self.odd() else self.lengths[row]]
        if self.protocol == "artnet":
            datagram = packets.artdmx(levels, row, self.seqs[row])
        elif self.protocol == "ddp":
            offset = rng.randrange(110) if self.odd() else row * 7
            datagram = packets.ddp(levels, offset, seq=self.seqs[row] % 16, push=self.odd())
        else:
            code = rng.choice([0xDD, 0xDD, 0x17]) if self.odd() else 0
            datagram = packets.e131(
                rng.choices([0, 1, 100, 200, 255], k=len(levels)) if code else levels,
                row + 1,
                self.seqs[row],
                cid=self.cid,
                priority=rng.choice([1, 100, 200]) if self.odd() else self.priority,
                sync=rng.choice([0, 7, 8]) if self.odd() else self.sync,
                options=rng.choice([0x80, 0x40, 0x01]) if self.odd() else 0,
                code=code,
            )
        return datagram[:-1] if self.odd() and self.protocol != "artnet" else datagram


def interleaved(rng, queues):
    turns = list(chain.from_iterable([iter(queue)] * len(queue) for queue in queues))
    if rng.random() < 0.5:
        rng.shuffle(turns)
    return [next(queue) for queue in turns]


@mock.patch.object(Learner, "learn", lambda learner, now: False)
def compare_with_model(seed, protocols, merge, mischief):
    rng = random.Random(seed)
    rig = Rig(CONFIG.format(merge=merge))
    model = Model(CHANNELS, PER_UNIVERSE, UNIVERSES, ltp=merge == "ltp", wide=WIDE)
    senders = [Sender(rng, protocol, mischief) for protocol in protocols]
    for _ in range(12):
        protocol = rng.choice(protocols)
        queues = [
            [packet for _ in range(rng.randint(0, 3)) for packet in sender.frame()]
            for sender in senders
            if sender.protocol == protocol
        ]
        stream = interleaved(rng, queues)
        while stream:
            size = rng.choice([1, 5, 20, 100, 100])
            batch, stream = stream[:size], stream[size:]
            rig.batch(protocol, batch)
            for datagram, address in batch:
                model.receive(protocol, datagram, address, rig.now)
            levels = rig.wait(rng.choice([0, 0, 0.001, 0.0061]))
            model.advance(rig.now)
            assert levels == model.canvas
        if rng.random() < 0.1:
            model.outlast_everything()
            assert rig.wait(20) == model.canvas
            assert not rig.receiver.sources


@settings(max_examples=200, suppress_health_check=list(HealthCheck))
@given(
    seed=st.integers(0, 2**32),
    protocols=st.lists(st.sampled_from(["e131", "e131", "artnet", "ddp"]), min_size=1, max_size=4),
    merge=st.sampled_from(["htp", "ltp"]),
    mischief=st.sampled_from([0, 0.005, 0.03, 0.2]),
)
def test_any_stream_gives_the_canvas_of_the_plain_model(kernels, seed, protocols, merge, mischief):
    compare_with_model(seed, protocols, merge, mischief)


@pytest.mark.parametrize("protocol", ["e131", "artnet", "ddp"])
def test_the_comparison_reaches_the_fast_path(kernels, protocol, monkeypatch):
    taken = []
    take = Source.take_run
    monkeypatch.setattr(Source, "take_run", lambda *a: taken.append(take(*a)) or taken[-1])
    for seed in range(5):
        compare_with_model(seed, [protocol], "htp", 0.005)
    assert sum(count >= 10 for count in taken) > 20


def test_every_packet_is_counted_once_on_either_path(kernels):
    rig = Rig(CONFIG.format(merge="htp"))
    for seq in (1, 2, 3, 6, 5):
        rig.send(*[packets.e131([seq] * 7, universe, seq) for universe in range(1, 16)])
    assert (rig.counters.packets, rig.counters.out_of_order, rig.counters.lost) == (75, 14, 28)
    assert rig.levels == [6] * CHANNELS


def test_a_block_that_pushes_is_decoded_once_and_still_ends_each_frame(kernels):
    rig = Rig(CONFIG.format(merge="htp"))
    with mock.patch.object(rig.receiver, "receive", wraps=rig.receiver.receive) as decoder:
        for level in range(1, 6):
            blocks = [packets.ddp([level] * 6, n * 6, seq=level, push=n == 15) for n in range(16)]
            held = rig.send(*blocks[:-1], wait=0.002)
            assert level == 1 or held == [level - 1] * CHANNELS
            assert rig.send(blocks[-1], wait=0) == [level] * CHANNELS
            rig.wait(0.02)
    assert decoder.call_count == 16


def test_the_streams_that_a_frame_still_lacks_are_counted(kernels):
    rig = Rig(CONFIG.format(merge="htp"))
    rig.send(*[packets.e131([1] * 7, universe, 1) for universe in range(1, 15)])
    assert rig.receiver.lacking_streams() is None
    rig.send(*[packets.e131([2] * 7, universe, 2) for universe in range(1, 12)], wait=0)
    assert rig.receiver.lacking_streams() == 3


@pytest.mark.parametrize("kind", [readers.PortableReader, readers.make_reader])
def test_all_readers_fill_a_batch_alike(kernels, kind):
    with socket.socket(type=socket.SOCK_DGRAM) as inlet, socket.socket(type=inlet.type) as outlet:
        inlet.bind(("127.0.0.1", 0))
        outlet.bind(("127.0.0.1", 0))
        inlet.setblocking(False)
        batch = DatagramBatch("artnet")
        reader = kind(inlet, batch)
        assert reader.read() == 0
        datagrams = [b"x" * 530, b"", b"short", b"y" * 2000]
        for datagram in datagrams:
            outlet.sendto(datagram, inlet.getsockname())
        assert reader.read() == 4
        expected = [(datagram[:530], outlet.getsockname()) for datagram in datagrams]
        assert [batch.get(row) for row in range(4)] == expected
        began, more = time.monotonic(), [bytes([n]) * n for n in range(70)]
        for datagram in more:
            outlet.sendto(datagram, inlet.getsockname())
        assert reader.read() == 70
        assert [batch.get(row)[0] for row in range(70)] == more
        assert began - 0.001 <= batch.times[0] <= batch.times[69] <= time.monotonic()

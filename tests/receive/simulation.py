"""Senders and links made from a seed, played into the real receiver on a fake clock.

Each universe carries the number of the frame in which it was sent. So any look that the canvas
takes can be judged: it must be the newest frame that it has a part of, but for the universes that
the link lost. Every look is judged, not only those that a tick would have fallen on.
"""

import random
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.receive.batch import SENDER_BYTES
from tests.support import packets
from tests.support.rig import HERE, Rig, strip

SYNC = -1  # in place of a universe
SETTLING_FRAMES = 3
_START = 100.0
_SIZES = (2, 3, 4, 6, 8, 12, 16, 24, 40, 80)


@dataclass(frozen=True)
class Sender:
    protocol: str = "e131"
    universes: int = 8
    fps: float = 40
    paced: bool = False  # evenly over each period, or else in a burst
    order: str = "ascending"  # descending, fixed (but arbitrary), shuffled (anew in each frame)
    changes: float = 1  # the chance that a universe has changed, and so is sent
    # A counter for each universe, from one number (universe) or from any (scattered); one for each
    # frame or each packet; or always 0 (none).
    counter: str = "universe"
    sync: bool = False

    @property
    def is_numbered(self):
        return self.counter == "frame" or (self.counter == "universe" and self.changes == 1)


@dataclass(frozen=True)
class Link:
    busy: float = 0  # the share of each period that a full frame takes on the wire
    jitter_s: float = 0  # each frame is up to this late, and each packet a tenth of it more
    stalls: float = 0  # the chance in each frame that the link stops for 5 to 40 ms
    pauses: float = 0  # the chance in each frame that the sender stops for up to 2 s
    loss: float = 0
    duplicates: float = 0
    reordering: float = 0  # the chance that a packet is held back behind up to three others


def can_be_framed(sender, link):
    """Whether anything on the wire tells where this sender's frames begin."""
    # The link's idle time must stand out from the time that it takes for one packet.
    idle_s, packet_s = (1 - link.busy) / sender.fps, link.busy / sender.fps / sender.universes
    has_gaps = not sender.paced and idle_s - link.jitter_s > max(0.003, 2 * packet_s)
    # Two universes that alternate are taken to ascend.
    has_order = sender.order == "ascending" or (
        sender.order == "descending" and sender.universes > 2
    )
    return sender.sync or has_gaps or has_order or sender.is_numbered


def any_sender(rng):
    protocol = rng.choice(["e131", "artnet", "ddp"])
    counters = {
        "e131": ["universe", "universe", "scattered", "frame"],
        "artnet": ["universe", "frame", "packet", "none"],
        "ddp": ["packet", "frame", "none"],
    }
    return Sender(
        protocol,
        # Each size gets about as many packets in all. The small ones are also the hardest.
        universes=rng.choices(_SIZES, [1 / size for size in _SIZES])[0],
        fps=rng.choice([20, 30, 40, 40, 44, 60]),
        paced=rng.random() < 0.3,
        order=rng.choice(["ascending"] * 3 + ["descending", "fixed", "shuffled"]),
        changes=rng.choice([1, 1, 1, 1, 0.9, 0.5]),
        counter=rng.choice(counters[protocol]),
        sync=rng.random() < 0.25,
    )


def any_link(rng):
    def sometimes(*values):
        return rng.choice(values) if rng.random() < 0.35 else 0

    return Link(
        busy=sometimes(0.3, 0.6, 0.87, 0.98),
        jitter_s=sometimes(0.001, 0.005),
        stalls=sometimes(0.002, 0.01),
        pauses=sometimes(0.005),
        loss=sometimes(0.001, 0.01),
        duplicates=sometimes(0.001, 0.01),
        reordering=sometimes(0.001, 0.01),
    )


@dataclass
class Traffic:
    """What reaches the socket, in order, and the truth about it."""

    frames: np.ndarray  # of each packet, from 1
    universes: np.ndarray
    numbers: np.ndarray
    times: np.ndarray
    # By frame and universe: the frame whose levels that universe should then have.
    expected: np.ndarray
    troubles: dict  # the frames that each kind of trouble touched


def make_traffic(sender, link, frames, rng):
    """The server joins in the middle of the first frame."""
    count, period = sender.universes, 1 / sender.fps
    order = np.tile(np.arange(count), (frames, 1))
    if sender.order == "shuffled":
        order = rng.permuted(order, axis=1)
    elif sender.order != "ascending":
        order = order[
            :, rng.permutation(count) if sender.order == "fixed" else slice(None, None, -1)
        ]
    is_sent = rng.random(order.shape) < sender.changes
    # xLights and FPP repeat an unchanged universe after ten frames.
    is_sent |= (np.arange(frames)[:, None] + order) % 10 == 0
    if sender.sync:
        order = np.column_stack([order, np.full(frames, SYNC)])
        is_sent = np.column_stack([is_sent, np.ones(frames, bool)])
    index, slot = np.nonzero(is_sent)
    frame, universe = index + 1, order[is_sent]
    number = _numbers(sender, frame, universe, rng)

    paused = (rng.random(frames) < link.pauses) * rng.uniform(0.05, 2, frames)
    starts = _START + np.arange(frames) * period + np.cumsum(paused)
    starts += rng.uniform(0, link.jitter_s, frames)
    times = starts[index] + slot * (period / order.shape[1] if sender.paced else 10e-6)
    times += rng.uniform(0, link.jitter_s / 10, len(times))
    troubles = {"pause": np.flatnonzero(paused) + 1, "stall": []}
    for began in starts[rng.random(frames) < link.stalls] + rng.uniform(0, period):
        ended = began + rng.uniform(0.005, 0.04)
        is_stalled = (times >= began) & (times < ended)
        troubles["stall"] += frame[is_stalled].tolist()
        times[is_stalled] = ended
    # A queue: no packet leaves before the one ahead of it has.
    on_wire = np.arange(len(times)) * max(link.busy * period / order.shape[1], 6e-6)
    times = np.maximum.accumulate(times - on_wire) + on_wire

    copies = 1 + (rng.random(len(times)) < link.duplicates)
    copies[rng.random(len(times)) < link.loss] = 0
    troubles |= {"loss": frame[copies == 0], "duplicate": frame[copies == 2]}
    copies[: rng.integers(max(1, is_sent[0].sum()))] = 0
    kept = np.repeat(np.arange(len(times)), copies)
    frame, universe, number, times = frame[kept], universe[kept], number[kept], times[kept]
    late = np.flatnonzero(rng.random(len(times)) < link.reordering)
    behind = np.minimum(late + rng.integers(1, 4, len(late)), len(times) - 1)
    times[late] = np.minimum(times[behind] + 1e-6, times[late] + 0.002)
    arrival = np.argsort(times, kind="stable")
    troubles["reordering"] = frame[arrival != np.arange(len(arrival))]

    expected = np.zeros((frames + 1, count), np.int64)
    is_data = universe != SYNC
    expected[frame[is_data], universe[is_data]] = frame[is_data]
    columns = (frame[arrival], universe[arrival], number[arrival], times[arrival])
    return Traffic(*columns, np.maximum.accumulate(expected), troubles)


def _numbers(sender, frame, universe, rng):
    counted = {"frame": frame, "packet": np.arange(len(frame))}.get(sender.counter, frame).copy()
    if sender.counter in ("universe", "scattered"):
        for each in range(sender.universes):
            start = rng.integers(256) if sender.counter == "scattered" else 0
            counted[universe == each] = start + np.arange(np.count_nonzero(universe == each))
    counted += rng.integers(256)
    if sender.protocol == "e131":
        return np.where(universe == SYNC, frame, counted) % 256
    return (counted % (15 if sender.protocol == "ddp" else 255) + 1) * (sender.counter != "none")


def _datagrams(sender, traffic, width):
    """Rows for a batch, and their lengths. Built from one of each kind, or it would be slow."""
    each = range(sender.universes)
    kinds = {
        "e131": lambda: [
            *(packets.e131(bytes(3), u + 1, sync=7 * sender.sync) for u in each),
            packets.e131_sync(7),
        ],
        "artnet": lambda: [*(packets.artdmx(bytes(3), u) for u in each), packets.artsync()],
        "ddp": lambda: [*(packets.ddp(bytes(3), 3 * u) for u in each), packets.ddp(b"", push=True)],
    }[sender.protocol]()
    address = b"\0\0\x9c\x40" + bytes(map(int, HERE.split("."))) + bytes(8)
    table = np.frombuffer(b"".join((address + k).ljust(width, b"\0") for k in kinds), np.uint8)
    rows = table.reshape(len(kinds), width)[traffic.universes]
    layout, is_data = PROTOCOLS[sender.protocol].layout, traffic.universes != SYNC
    is_numbered = slice(None) if sender.protocol == "ddp" else is_data
    rows[is_numbered, SENDER_BYTES + layout.sequence_at] = traffic.numbers[is_numbered]
    if sender.protocol == "e131":
        rows[~is_data, SENDER_BYTES + 44] = traffic.numbers[~is_data]
    levels = traffic.frames.astype(">u4").view(np.uint8).reshape(-1, 4)[:, 1:]
    rows[is_data, SENDER_BYTES + layout.data_at :] = levels[is_data]
    return rows, np.array([len(kind) for kind in kinds])[traffic.universes]


def play(sender, traffic, rng, longest_read_s=0.06):
    """Returns the rig, and every look of the canvas as a row of frame numbers by universe."""
    size = "" if sender.protocol == "ddp" else "channels_per_universe = 3"
    table = f'[[input]]\nprotocol = "{sender.protocol}"\ntimeout = 10\n{size}'
    rig = Rig(strip(sender.universes, before=table))
    canvas, looks = rig.canvas, []
    note_levels = canvas.note_levels

    def look(received_at):
        note_levels(received_at)
        canvas.refresh()
        looks.append(canvas.levels[1:].tobytes())

    canvas.note_levels = look
    batch, fast_path = rig.ways[sender.protocol]
    width = SENDER_BYTES + PROTOCOLS[sender.protocol].layout.data_at + 3
    rows, lengths = _datagrams(sender, traffic, width)
    span = traffic.times[-1] + 0.2 - _START
    reads = _START + np.cumsum(
        rng.uniform(0, longest_read_s, int(2.2 * span / longest_read_s) + 99)
    )
    reads = np.append(reads[reads < _START + span], _START + span)
    done = 0
    for now, stop in zip(reads.tolist(), traffic.times.searchsorted(reads).tolist(), strict=True):
        while done < stop:
            count = min(stop - done, len(batch.rows))
            part = slice(done, done + count)
            batch.rows[:count, :width], batch.lengths[:count] = rows[part], lengths[part]
            batch.times[:count] = traffic.times[part]
            fast_path.take(count)
            done += count
        rig.now = now
        rig.receiver.advance(now)
    levels = np.frombuffer(b"".join(looks), np.uint8).reshape(len(looks), sender.universes, 3)
    return rig, levels.astype(np.int64) @ [1 << 16, 1 << 8, 1]


@dataclass
class Outcome:
    sent: int = 0
    shown: int = 0  # different frames, whole
    backwards: int = 0
    wrong: Counter = field(default_factory=Counter)  # by cause
    unframed: bool = False  # the receiver says so at the end


def judge(sender, link, traffic, looks):
    newest = looks.max(axis=1)
    is_right = (looks == traffic.expected[newest]).all(axis=1)
    outcome = Outcome(len(np.unique(traffic.frames[traffic.universes != SYNC])))
    outcome.shown = len(np.unique(newest[is_right]))
    outcome.backwards = int((np.diff(looks, axis=0) < 0).any(axis=1).sum())
    # The frame by which every universe had been heard once.
    joined = int(traffic.expected.all(axis=1).argmax()) if sender.changes < 1 else 1
    for frame in np.unique(newest[~is_right]).tolist():
        if frame <= joined + SETTLING_FRAMES:
            cause = "late join"
        elif not can_be_framed(sender, link):
            cause = "nothing marks the frames"
        else:
            cause = _trouble_near(frame, traffic.troubles)
            cause += " around a sync" * (sender.sync and cause == "reordering")
        outcome.wrong[cause] += 1
    return outcome


def _trouble_near(frame, troubles):
    for within in (1, SETTLING_FRAMES):
        for kind in ("stall", "reordering", "loss", "duplicate", "pause"):
            if any(-1 <= frame - each <= within for each in troubles[kind]):
                return kind
    return "other"


def simulate(sender, link, frames, seed):
    rng = np.random.default_rng(seed)
    traffic = make_traffic(sender, link, frames, rng)
    rig, looks = play(sender, traffic, rng)
    outcome = judge(sender, link, traffic, looks)
    sources = rig.receiver.sources.values()
    outcome.unframed = any(group.is_unframed for each in sources for group in each.groups.values())
    return outcome


def any_case(seed):
    rng = random.Random(seed)
    return any_sender(rng), any_link(rng)

"""The receiver's rules, written the plainest way: one packet and one channel at a time.

It shares no code with the product. Time passes either briefly or for longer than every timeout;
what lies between is tested by example. It knows no sender's habits, so a frame without sync ends
only when it is complete, on a repeat, or after the quiet. The simulation tests the rest.
"""

import struct
from dataclasses import dataclass, field

QUIET = 0.005
DUPLICATE = 0.003


@dataclass
class Stream:
    sync: int
    packet: tuple = ()  # levels and priority
    arrived: bool = False
    terminated: bool = False
    last: tuple = ()  # its number, what else it carried, and its time


@dataclass
class WireFrame:
    waits: bool
    open: bool = False
    grew: bool = False
    heard: float = 0
    serial: int = 0
    sync_seq: int | None = None


@dataclass
class Source:
    streams: dict = field(default_factory=dict)
    frames: dict = field(default_factory=dict)
    by_address: dict = field(default_factory=dict)
    seqs: dict = field(default_factory=dict)
    buffer: dict = field(default_factory=dict)  # DDP's, pending
    shown: dict = field(default_factory=dict)  # channel: (priority or None, level)
    changed: dict = field(default_factory=dict)  # channel: serial
    last_seq: int | None = None
    repeats: dict = field(default_factory=dict)
    uncounted: bool = False


def is_late(last, new):
    return last is not None and (last - new) % 256 < 20


class Model:
    def __init__(self, channels, per_universe, universes, *, ltp, wide):
        self.canvas = [0] * channels
        self.per_universe, self.universes, self.ltp, self.wide = per_universe, universes, ltp, wide
        self.sources = {}
        self.synced = set()
        self.serial = 0
        self.now = 0

    def receive(self, protocol, data, address, now):
        self.serial += 1
        self.now = now
        getattr(self, protocol)(data, address)

    def e131(self, data, address):
        key = ("e131", address, data[22:38])
        if len(data) == 49:
            seq, sync = struct.unpack_from(">BH", data, 44)
            frame = self.sources.get(key, Source()).frames.get(sync)
            if frame and frame.waits and is_late(frame.sync_seq, seq):
                return
            if frame:
                frame.sync_seq = seq
            self.sync(key, sync)
        elif len(data) >= 126:
            priority, sync, seq, options, universe = struct.unpack_from(">BHBBH", data, 108)
            self.dmx(key, universe - 1, seq, data[126:], priority, sync, options, data[125])

    def artnet(self, data, address):
        key = ("artnet", address)
        if data[9] == 0x50 and len(data) >= 18:
            self.dmx(key, data[14], data[12], data[18:], 100, 0, 0, 0)
        elif data[9] == 0x52 and key in self.sources and not self.rivals(key):
            self.commit(self.sources[key], 0)
            self.sources[key].frames[0].waits = True

    def rivals(self, key, rows=None):
        rows = rows or self.sources[key].streams.keys()
        others = [s for k, s in self.sources.items() if k[0] == "artnet" and k != key]
        return [other for other in others if other.streams.keys() & rows]

    def ddp(self, data, address):
        if len(data) < 10:
            return
        key, (offset,) = ("ddp", address), struct.unpack_from(">I", data, 4)
        levels = data[10:][: max(0, len(self.canvas) - offset)]
        if levels:
            source = self.sources.setdefault(key, Source())
            pending = bytes(source.buffer.get(offset + n, (0, 0))[1] for n in range(len(levels)))
            if not (self.is_duplicate(source, offset, data[1], len(levels)) and pending == levels):
                stream = self.stream(key, offset, 0)
                source.buffer.update({offset + n: (100, level) for n, level in enumerate(levels)})
                self.arrive(source, stream, data[1], len(levels))
        if data[0] & 1:
            self.sync(key, 0)

    def dmx(self, key, row, seq, slots, priority, sync, options, code):
        if not 0 <= row < self.universes:
            return
        shape = (slots[: self.per_universe], len(slots), priority, sync)
        plain = code in (0, 0xDD) and not options & 0xC0
        source = self.sources.setdefault(key, Source()) if plain else self.sources.get(key)
        if not source or not (plain or row in source.streams or row in source.by_address):
            return
        late = is_late(source.seqs.get(row), seq)
        if key[0] == "artnet":
            follows = source.last_seq is not None and (seq - source.last_seq) % 256 == 1
            late = late and seq != 0 and not follows and (source.last_seq, seq) != (255, 1)
        if late and seq == source.seqs[row]:
            source.repeats[row] = source.repeats.get(row, 0) + 1
            source.uncounted |= source.repeats[row] >= 3
            late = not source.uncounted
        if late:
            return
        source.repeats[row] = 0
        source.seqs[row] = source.last_seq = seq
        if options & 0xC0 == 0x40 and row in source.streams:
            source.streams[row].terminated = True
            del source.seqs[row]
        elif plain and code == 0xDD:
            if source.by_address.get(row) != slots and row in source.streams:
                frame = source.frames[source.streams[row].sync]
                frame.open, frame.heard = True, self.now
            source.by_address[row] = slots
        elif plain and not self.is_duplicate(source, row, seq, shape):
            is_new = row not in source.streams
            stream = self.stream(key, row, sync)
            if is_new and key[0] == "artnet" and (rivals := self.rivals(key, {row})):
                for each in (source, *rivals):
                    each.frames[0].waits = False
            stream.packet, stream.terminated = (slots[: self.per_universe], priority), False
            self.arrive(source, stream, seq, shape)

    def is_duplicate(self, source, row, seq, shape):
        stream = source.streams.get(row)
        if not stream or stream.terminated or stream.last[:2] != (seq, shape):
            return False
        is_alone = sum(each.sync == stream.sync for each in source.streams.values()) == 1
        would_repeat = stream.arrived or not source.frames[stream.sync].open
        return would_repeat and not is_alone and self.now - stream.last[2] < DUPLICATE

    def stream(self, key, row, sync):
        source = self.sources[key]
        stream = source.streams.get(row)
        if stream and stream.arrived and not source.frames[stream.sync].waits:
            self.commit(source, stream.sync)
        frame = source.frames.setdefault(sync, WireFrame(waits=(key, sync) in self.synced))
        if not stream or stream.sync != sync:
            stream = source.streams[row] = Stream(sync)
            frame.grew = True
            self.drop_empty_frames(source)
        return stream

    def drop_empty_frames(self, source):
        used = {stream.sync for stream in source.streams.values()}
        source.frames = {sync: frame for sync, frame in source.frames.items() if sync in used}

    def arrive(self, source, stream, seq, shape):
        stream.last = (seq, shape, self.now)
        frame = source.frames[stream.sync]
        stream.arrived = frame.open = True
        frame.heard, frame.serial = self.now, self.serial
        members = [each for each in source.streams.values() if each.sync == stream.sync]
        if all(each.arrived for each in members) and not frame.grew and not frame.waits:
            self.commit(source, stream.sync)

    def sync(self, key, sync):
        self.synced.add((key, sync))
        if sync in self.sources.get(key, Source()).frames:
            self.commit(self.sources[key], sync)
            self.sources[key].frames[sync].waits = True

    def commit(self, source, sync):
        frame = source.frames[sync]
        if not frame.open:
            return
        frame.open = frame.grew = False
        for row, stream in source.streams.items():
            if stream.sync == sync:
                stream.arrived = False
                offer = source.buffer or self.offer(source, row, *stream.packet)
                if any(source.shown.get(channel) != each for channel, each in offer.items()):
                    source.changed.update(dict.fromkeys(offer, frame.serial))
                source.shown.update(offer)

    def offer(self, source, row, levels, priority):
        offer = {}
        for slot in range(self.per_universe):
            own = priority if slot < len(levels) else None
            if own is not None and row in source.by_address:
                own = min(source.by_address[row].ljust(512, b"\0")[slot], 200) or None
            offer[row * self.per_universe + slot] = (own, levels[slot] if slot < len(levels) else 0)
        return offer

    def advance(self, now):
        for source in self.sources.values():
            for sync, frame in source.frames.items():
                if not frame.waits and now >= frame.heard + QUIET:
                    self.commit(source, sync)
            for stream in source.streams.values():
                if stream.terminated and stream.arrived and not source.frames[stream.sync].waits:
                    self.commit(source, stream.sync)
        self.merge()
        for key, source in list(self.sources.items()):
            ended = [row for row, stream in source.streams.items() if stream.terminated]
            for row in ended:
                del source.streams[row]
                source.by_address.pop(row, None)
                source.seqs.pop(row, None)
                for slot in range(self.per_universe):
                    source.shown.pop(row * self.per_universe + slot, None)
            self.drop_empty_frames(source)
            if ended and not source.streams:
                del self.sources[key]
        self.merge()

    def outlast_everything(self):
        for source in self.sources.values():
            for sync in source.frames:
                self.commit(source, sync)
        self.merge()
        self.sources.clear()
        self.synced.clear()

    def merge(self):
        for channel in range(len(self.canvas)):
            offers = [s for s in self.sources.values() if channel in s.shown]
            if offers:
                winner = self.winner(offers, channel, 1)
                self.canvas[channel] = winner.shown[channel][1] if winner else 0
        for high in self.wide:
            offers = [s for s in self.sources.values() if high in s.shown]
            drivers = [
                sum(s.shown.get(c, (None,))[0] is not None for s in self.sources.values())
                for c in (high, high + 1)
            ]
            if max(drivers) > 1 and (winner := self.winner(offers, high, 2)):
                self.canvas[high : high + 2] = [winner.shown[c][1] for c in (high, high + 1)]

    def winner(self, offers, channel, size):
        driving = [s for s in offers if s.shown[channel][0] is not None]
        top = max((s.shown[channel][0] for s in driving), default=None)
        tied = [s for s in driving if s.shown[channel][0] == top and channel + size - 1 in s.shown]

        def score(source):
            levels = [source.shown[channel + n][1] for n in range(size)]
            return source.changed[channel] if self.ltp else levels

        return max(tied, key=score, default=None)

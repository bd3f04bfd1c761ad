"""Carries live sources over to the receiver of a reloaded config, so that nothing blinks.

Their levels are sent again as if by packet. That needs no rules of its own, and they land wherever
the new inputs put them.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pixelport.mapping.arrays import Bytes
from pixelport.protocols.packets import PRIORITY_START_CODE, Dmx
from pixelport.receive.receiver import Receiver
from pixelport.receive.routing import InputRoute, SocketInputs, endpoint_of
from pixelport.receive.source import Arrival, Source
from pixelport.receive.streams import Stream


def carry_over(old: Receiver, new: Receiver, now: float) -> None:
    for before, after in zip(old.routing.routes, new.routing.routes, strict=False):
        if endpoint_of(before.input) == endpoint_of(after.input):
            for name in before.counters.__slots__:
                setattr(after.counters, name, getattr(before.counters, name))
    hooks = new.hooks
    new.hooks = replace(hooks, on_source=lambda source, arrived: None)
    for source in old.sources.values():
        _replay(source, new, now)
        lives_on = source.key in new.sources
        (old.canvas.withdraw if lives_on else old.canvas.remove)(*source.layers.values())
        if not lives_on:
            hooks.on_source(source, False)
    new.hooks = hooks
    new.forget_sequences()


def _replay(source: Source, new: Receiver, now: float) -> None:
    for group in source.groups.values():
        group.settle(now)
    if source.key.protocol == "ddp":
        for route, offset, data in _ddp_runs(source):
            _resend_bytes(source, route, offset, data, new, source.heard_at)
    for stream in source.streams.values():
        _resend(source, stream, source.buffers.committed, new)
    successor = new.sources.get(source.key)
    if successor is None:
        return
    successor.resume(source)
    # A frame that had half arrived must still be half arrived, or it would show torn.
    for stream in source.streams.values():
        if stream.group.framer.has_arrived(stream.row):
            _resend(source, stream, source.buffers.pending, new)
    successor.inherit(source)


def _ddp_runs(source: Source) -> Iterator[tuple[InputRoute, int, Bytes]]:
    for route, layer in source.layers.items():
        edges = np.flatnonzero(np.diff(layer.ranks > 0, prepend=False, append=False)).tolist()
        for first, stop in zip(edges[::2], edges[1::2], strict=True):
            yield route, route.input.offset + first, layer.levels[first:stop]


def _inputs(route: InputRoute, new: Receiver) -> SocketInputs | None:
    return new.routing.by_socket.get(endpoint_of(route.input))


def _resend_bytes(
    source: Source, route: InputRoute, offset: int, data: Bytes, new: Receiver, heard_at: float
) -> None:
    inputs = _inputs(route, new)
    if inputs is None:
        return
    for target in inputs.routes_for_block(source.key.address, offset, len(data)):
        if successor := new.admit_source(inputs, source.key, source.name):
            arrival = Arrival(heard_at, new.canvas.serial, 0)
            successor.take_block(target, offset, data, arrival, -math.inf)


def _resend(source: Source, stream: Stream, buffer: Bytes, new: Receiver) -> None:
    levels = buffer[stream.place : stream.place + stream.length]
    heard_at = source.heard.item(stream.row)
    if source.key.protocol == "ddp":
        _resend_bytes(source, stream.route, stream.name, levels, new, heard_at)
        return
    inputs = _inputs(stream.route, new)
    if inputs is None:
        return
    packet = Dmx(
        stream.name,
        0,
        0,
        len(levels),
        cid=source.key.cid,
        name=source.name,
        priority=stream.priority,
        sync_address=stream.group.sync_address,
        physical=stream.physical,
    )
    sends = [(packet, levels, heard_at)]
    if stream.row in source.priorities:
        slots, sent_at = source.priorities[stream.row]
        by_address = replace(packet, start_code=PRIORITY_START_CODE, length=len(slots))
        sends.insert(0, (by_address, np.frombuffer(slots, np.uint8), sent_at))
    # Under LTP the order of the sources' last changes must survive.
    layer = source.layers[stream.route]
    serial = layer.changed.item(stream.row - stream.route.first_row)
    for route in inputs.routes_for_universe(source.key.address, stream.name):
        for each, data, at in sends:
            if successor := new.sources.get(source.key):
                successor.forget_sequence(route.row_of(stream.name))
            new.take_universe(inputs, route, each, data, source.key.address, at, serial)

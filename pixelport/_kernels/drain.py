"""Copies the levels of many datagrams, as far as tables say that they are ordinary.

`look_up` finds each datagram's header among those that have been through the decoder, and
`copy_run` takes one sender's datagrams until it meets anything that needs a decision. Neither knows
a protocol: the offsets, the verdicts on sequence numbers and the limits all come from `receive`.
`drain.c` has the same two functions, and `read_datagrams`, which fills a batch from a socket.

The tables are memoryviews, because C gets at one several times faster than at an array. Each is a
view of one whole array, which numpy reaches as `obj`.
"""

from collections.abc import Sequence
from itertools import pairwise, repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# In place of a slot: the header needs the decoder, or is known to be of no interest.
UNKNOWN, IGNORED = -1, -2
# The columns of `Headers.entries`. `SPILL` bytes follow the levels, and should all be zero.
GROUP, ROUTE, ROW, PLACE, LENGTH, SPILL = range(6)
COLUMNS = 6
# Up to this many waiting datagrams, a plain loop is quicker than numpy's calls from cold caches.
FEW_DATAGRAMS = 24
# Among more, a run that is shorter than this does not repay those calls.
SHORTEST_RUN = 10

_Array = NDArray[Any]
# 0, 1, 2 and so on, as the bytes of int64s, for more streams than a gigabit link carries.
_COUNTING, _COUNTING_BYTES = np.arange(8192, dtype=np.int64).tobytes(), 8


class Batch(NamedTuple):
    """One item for each datagram."""

    rows: memoryview  # uint8, two-dimensional
    lengths: memoryview  # uint32
    times: "memoryview[float]"
    slots: memoryview  # int64, from `look_up`
    waiting: memoryview  # uint8: 1 from `look_up` until it is taken
    verdicts: memoryview  # int8, for each datagram of the latest run


class Headers(NamedTuple):
    """A header is the start of a row, with the length written in and the number left out."""

    slots: dict[bytes, int]
    keys: memoryview  # uint8: each slot's header. The levels begin where it ends.
    entries: memoryview  # int64: each slot's `COLUMNS`
    number_at: int
    length_at: int


class Streams(NamedTuple):
    """One sender's buffer, and one item for each of its rows."""

    pending: memoryview  # uint8
    last_numbers: memoryview  # int16: the row of the verdicts that judges its next number
    numbers: memoryview  # uint8
    heard: "memoryview[float]"
    arrived_in: memoryview  # int64
    places: memoryview  # int64


class Log(NamedTuple):
    """Where a run's datagrams are listed."""

    rows: memoryview  # intp
    numbers: memoryview  # uint8
    times: "memoryview[float]"


# The verdicts (int8, by last and new number), of which a negative one ends a run; and the sender's
# last number if that judges the next, or else -1 for each row's own.
Numbering = tuple[memoryview, int]
# What else ends a run: a row that has arrived in this frame; if it is ordered, a place that is not
# past the furthest; if it is numbered, another number than the first; and a gap of so many seconds.
Limits = tuple[int, bool, int, bool, float]
# The datagrams taken, the last of them, whether any has a verdict above 0, and the row of the
# last that spilled or else -1.
Run = tuple[int, int, bool, int]

_NO_RUN: Run = (0, -1, False, -1)


def _arrays(views: Sequence["memoryview[Any]"]) -> list[_Array]:
    return [view.obj for view in views]  # type: ignore[misc]


def look_up(batch: Batch, headers: Headers, count: int) -> int:
    """Fill in `slots` and `waiting`. Returns how many datagrams are `IGNORED`."""
    if count <= FEW_DATAGRAMS:
        return _look_up_few(batch, headers, count)
    rows, lengths, _, slots, waiting, _, known = _arrays((*batch, headers.keys))
    width = known.shape[1]
    keys = rows[:count, :width].copy()
    keys[:, headers.number_at] = 0
    np.ndarray(count, np.uint32, keys, headers.length_at, width)[:] = lengths[:count]
    # Slots are given out as streams first arrive, and most senders repeat one order.
    first = headers.slots.get(keys[0].tobytes(), UNKNOWN)
    if first >= 0 and keys.tobytes() == known[first : first + count].tobytes():
        slots[:count], batch.waiting[:count] = np.arange(first, first + count), b"\1" * count
        return 0
    found = list(map(headers.slots.get, keys.view(f"V{width}")[:, 0].tolist(), repeat(UNKNOWN)))
    slots[:count] = found
    waiting[:count] = slots[:count] != IGNORED
    return found.count(IGNORED)


def _look_up_few(batch: Batch, headers: Headers, count: int) -> int:
    rows, lengths, _, slots, waiting, _ = batch
    known, keys, _, number_at, length_at = headers
    flat, width, ignored = rows.cast("B"), keys.nbytes // len(keys), 0
    step, key = len(flat) // len(rows), memoryview(bytearray(width))
    length = key[length_at : length_at + 4].cast("I")
    for at in range(count):
        key[:] = flat[at * step : at * step + width]
        key[number_at], length[0] = 0, lengths[at]
        slot = slots[at] = known.get(key.tobytes(), UNKNOWN)
        waiting[at] = slot != IGNORED
        ignored += slot == IGNORED
    return ignored


def copy_run(
    batch: Batch,
    headers: Headers,
    first: int,
    count: int,
    streams: Streams,
    numbering: Numbering,
    limits: Limits,
    log: Log,
    logged: int,
) -> Run:
    """Take the waiting datagrams of `first`'s group and route, passing over other groups'.

    They are listed in `log`, after the `logged` items that it has.
    """
    copy = _copy_few if count - first <= FEW_DATAGRAMS else _copy_many
    return copy(batch, headers, first, count, streams, numbering, limits, log, logged)


def _copy_few(
    batch: Batch,
    headers: Headers,
    first: int,
    count: int,
    streams: Streams,
    numbering: Numbering,
    limits: Limits,
    log: Log,
    logged: int,
) -> Run:
    rows, _, times, slots, waiting, verdicts = batch
    if first == count or not waiting[first] or slots[first] < 0:
        return _NO_RUN
    pending, last_numbers, numbers, heard, arrived_in, places = streams
    (table, previous), (frame, is_ordered, furthest, is_numbered, quiet_s) = numbering, limits
    flat, entries = rows.cast("B"), headers.entries.cast("B").cast("q")
    width, data_at = len(flat) // len(rows), headers.keys.nbytes // len(headers.keys)
    own_group, own_route = entries[slots[first] * COLUMNS :][: ROUTE + 1]
    own_number, room = rows[first, headers.number_at], len(log.rows) - logged
    taken, last, has_missed, spilled = _NO_RUN
    for at in range(first, count):
        if not waiting[at]:
            continue
        if (entry := slots[at] * COLUMNS) < 0 or taken == room:
            break
        group, route, row, place, length, spill = entries[entry : entry + COLUMNS]
        if group != own_group:
            continue
        number, time = rows[at, headers.number_at], times[at]
        verdict = table[last_numbers[row] if previous < 0 else previous, number]
        if (
            verdict < 0
            or route != own_route
            or arrived_in[row] == frame
            or (is_ordered and places[row] <= furthest)
            or (is_numbered and number != own_number)
            or (taken and time - times[last] >= quiet_s)
        ):
            break
        end = at * width + data_at + length
        pending[place : place + length] = flat[end - length : end]
        if spill and flat[end : end + spill].tobytes().count(0) < spill:
            spilled = row
        last_numbers[row] = numbers[row] = log.numbers[logged + taken] = number
        heard[row] = log.times[logged + taken] = time
        arrived_in[row], log.rows[logged + taken], verdicts[taken] = frame, row, verdict
        waiting[at], furthest, previous = 0, places[row], previous if previous < 0 else number
        taken, last, has_missed = taken + 1, at, has_missed or verdict > 0
    return taken, last, has_missed, spilled


def _copy_many(
    batch: Batch,
    headers: Headers,
    first: int,
    count: int,
    streams: Streams,
    numbering: Numbering,
    limits: Limits,
    log: Log,
    logged: int,
) -> Run:
    datagrams, _, all_times, slots, waiting, verdicts = _arrays(batch)
    pending, last_numbers, own_numbers, heard, arrived_in, places = _arrays(streams)
    all_entries, table, *lists = _arrays((headers.entries, numbering[0], *log))
    frame, is_ordered, furthest, is_numbered, quiet_s = limits
    in_order = _as_slice(slots[first:count])
    if isinstance(in_order, slice) and 0 not in batch.waiting[first:count].tobytes():
        at, entries = np.arange(first, count), all_entries[in_order]
    else:
        at = waiting[first:count].nonzero()[0] + first
        at = at[: _before(slots[at] < 0)]
        if not len(at) or at.item(0) != first:
            return _NO_RUN
        entries = all_entries.take(slots[_picking(at)], axis=0)
    if not _is_uniform(entries[:, GROUP]):
        is_own = entries[:, GROUP] == entries.item(0, GROUP)
        at, entries = at[is_own], entries[is_own]
    picked, rows = _picking(at), entries[:, ROW].astype(np.intp)
    own = _as_slice(rows)
    numbers, times = datagrams[picked, headers.number_at], all_times[picked]
    if (previous := numbering[1]) < 0:
        judged = table[last_numbers[own], numbers]
    else:
        judged = table[np.concatenate(([previous], numbers[:-1])), numbers]
    stops = arrived_in[own] == frame
    is_odd = judged.tobytes().count(0) < len(judged)
    if is_odd:
        stops |= judged < 0
    if not _is_uniform(entries[:, ROUTE]):
        stops |= entries[:, ROUTE] != entries.item(0, ROUTE)
    if is_ordered:
        reached = places[own]
        stops[0] |= reached.item(0) <= furthest
        stops[1:] |= reached[1:] <= reached[:-1]
    else:
        # Of several writes to one item the last stays, which is the first of these reversed.
        earliest, counting = np.empty(len(places), np.intp), np.arange(len(rows))
        earliest[rows[::-1]] = counting[::-1]
        stops |= earliest[rows] != counting
    if is_numbered and not _is_uniform(numbers):
        stops |= numbers != numbers.item(0)
    stops[1:] |= times[1:] - times[:-1] >= quiet_s
    taken = min(_before(stops), len(log.rows) - logged)
    if not taken:
        return _NO_RUN
    if taken < len(at):
        at, entries, rows, numbers, times, judged = (
            each[:taken] for each in (at, entries, rows, numbers, times, judged)
        )
        own = rows
    spilled = _copy_levels(datagrams[:, headers.keys.shape[1] :], at, entries, pending)  # type: ignore[index]
    last_numbers[own] = own_numbers[own] = numbers
    heard[own], arrived_in[own], waiting[_picking(at)] = times, frame, 0
    verdicts[:taken] = judged
    for column, items in zip(lists, (rows, numbers, times), strict=True):
        column[logged : logged + taken] = items
    return taken, at.item(-1), is_odd and bool(judged.any()), spilled


def _copy_levels(levels: _Array, at: _Array, entries: _Array, pending: _Array) -> int:
    shapes, spilled = entries[:, LENGTH:], -1
    edges: list[int] = []
    if not _is_uniform(shapes):
        edges = (np.flatnonzero(np.diff(shapes, axis=0).any(axis=1)) + 1).tolist()
    for first, stop in pairwise([0, *edges, len(at)]):
        length, spill = shapes[first].tolist()
        block = levels[_picking(at[first:stop]), : length + spill]
        if length:
            # Row n of this view is the stretch of the buffer that starts at byte n.
            shape = (len(pending) - length + 1, length)
            stretches: _Array = np.ndarray(shape, np.uint8, pending, 0, (1, 1))
            stretches[entries[first:stop, PLACE]] = block[:, :length]
        if spill and block[:, length:].any():
            spilled = entries.item(first + np.flatnonzero(block[:, length:])[-1] // spill, ROW)
    return spilled


def _before(stops: _Array) -> int:
    """How many come before the first that is true."""
    stop = stops.tobytes().find(1)
    return len(stops) if stop < 0 else stop


def _is_uniform(items: _Array) -> bool:
    """Told by comparing bytes, which is far quicker than numpy from cold."""
    packed = items.tobytes()
    return packed == packed[: len(packed) // len(items)] * len(items)


def _as_slice(places: _Array) -> slice | _Array:
    """A slice, if they count up from one that is not negative. A steady sender's do."""
    first = places.item(0)
    counting = _COUNTING[first * _COUNTING_BYTES : (first + len(places)) * _COUNTING_BYTES]
    counts_up = first >= 0 and places.tobytes() == counting
    return slice(first, first + len(places)) if counts_up else places


def _picking(at: _Array) -> slice | _Array:
    """A slice where it will do, because an array of places makes a copy of what it picks."""
    first, stop = at.item(0), at.item(-1) + 1
    return slice(first, stop) if stop - first == len(at) else at

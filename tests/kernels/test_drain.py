"""Both sets do the same with any batch, and the C refuses any table that does not fit."""

import contextlib
import socket
import sys

import numpy as np
import pytest

from pixelport._kernels.drain import (
    IGNORED,
    LENGTH,
    PLACE,
    ROW,
    SPILL,
    Batch,
    Headers,
    Log,
    Streams,
)
from tests.support.kernels import both_sets, kernel_set

WIDTH, ROOM, NUMBER_AT, LENGTH_AT = 12, 9, 10, 4
FRAME = 7
EXTREMES = [-(2**63), -3, -1, 2**31, 2**63 - 1]


class Case:
    """Mostly in order, so that runs are long, with a share of `odd` in everything."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        odd = rng.choice([0, 0.02, 0.2])

        def mostly(usual, stop, size):
            return np.where(rng.random(size) < odd, rng.integers(stop, size=size), usual)

        size, self.count = int(rng.integers(1, 40)), int(rng.integers(1, 60))
        rows = np.arange(size)
        keys = rng.integers(256, size=(size + 2, WIDTH), dtype=np.uint8)
        keys[:, 0], keys[:, NUMBER_AT] = np.arange(size + 2), 0
        lengths = rng.integers(1000, size=size + 2, dtype=np.uint32)
        keys[:, LENGTH_AT : LENGTH_AT + 4] = lengths[:, None].view(np.uint8)
        slots = {key.tobytes(): slot for slot, key in enumerate(keys[:size])}
        slots[keys[size].tobytes()] = IGNORED
        columns = [mostly(0, 3, size), mostly(0, 2, size), rows, rows * 6]
        entries = np.stack([*columns, mostly(6, 7, size), mostly(seed % 2, 4, size)], axis=1)
        self.headers = Headers(slots, keys[:size].copy().data, entries.data, NUMBER_AT, LENGTH_AT)

        count = self.count
        sent = mostly(np.arange(count) % size, size + 2, count)
        datagrams = rng.integers(256, size=(count, WIDTH + ROOM), dtype=np.uint8)
        datagrams[:, :WIDTH], datagrams[:, NUMBER_AT] = keys[sent], mostly(5, 256, count)
        datagrams[:, LENGTH_AT : LENGTH_AT + 4] = 0
        datagrams[:, WIDTH + 6 :] = mostly(0, 2, (count, 3))
        times = np.cumsum(mostly(0, 3, count) / 4)
        notes = [np.zeros(count, kind) for kind in (np.int64, np.uint8, np.int8)]
        self.batch = Batch(*(each.data for each in (datagrams, lengths[sent], times, *notes)))

        own = (np.zeros(size * 6, np.uint8), mostly(4, 257, size).astype(np.int16))
        marks = (mostly(FRAME - 1, FRAME + 1, size), mostly(rows, size, size))
        columns = (*own, np.zeros(size, np.uint8), np.zeros(size), *marks)
        self.streams = Streams(*(each.data for each in columns))
        verdicts = (mostly(1, 4, (257, 256)) - 1).astype(np.int8)
        self.numbering = (verdicts.data, int(rng.choice([-1, -1, 4, 256])))
        self.limits = (FRAME, rng.random() < 0.5, int(mostly(-1, 3, 1)[0]), rng.random() < 0.5, 0.5)
        room = int(rng.integers(3, 70))
        self.log = Log(*(np.zeros(room, kind).data for kind in (np.intp, np.uint8, float)))
        self.logged = int(rng.integers(4))

    def change(self, changes):
        """Each three bytes are a datagram, a place in it, and the byte to put there."""
        datagrams = self.batch.rows.obj
        for row, column, value in zip(*[iter(changes)] * 3, strict=False):
            datagrams[row % len(datagrams), column % (WIDTH + ROOM)] = value
        return self

    def look_up(self, kernels):
        return kernels.look_up(self.batch, self.headers, self.count)

    def copy_run(self, kernels, first=0):
        tables = (self.streams, self.numbering, self.limits, self.log, self.logged)
        return kernels.copy_run(self.batch, self.headers, first, self.count, *tables)

    def outcome(self, kernels):
        seen = [self.look_up(kernels)]
        for first in range(0, self.count, 7):
            seen.append(self.copy_run(kernels, first))
            seen.append([bytes(each) for each in (*self.batch, *self.streams, *self.log)])
        return seen

    def spoil(self):
        """Put an index out of range, or cut a table short."""
        rng = self.rng
        name = rng.choice(["batch", "headers", "streams", "log"])
        table = getattr(self, name)
        field = rng.choice([each for each in table._fields if (name, each) != ("headers", "slots")])
        value = getattr(table, field)
        if isinstance(value, int):
            value = int(rng.choice([*EXTREMES, WIDTH - 3, WIDTH]))
        elif rng.random() < 0.3:
            value = value.obj[: rng.integers(len(value))].copy().data
        elif value.format in "lqh":
            wild = np.array([*EXTREMES, *rng.integers(300, size=5)]).astype(value.obj.dtype)
            value.obj.flat[rng.integers(value.obj.size, size=4)] = rng.choice(wild, 4)
        setattr(self, name, table._replace(**{field: value}))


def compare(seed, changes=b""):
    """Returns the length of the first run."""
    with_numpy, with_c = both_sets()
    outcome = Case(seed).change(changes).outcome(with_c)
    assert outcome == Case(seed).change(changes).outcome(with_numpy), seed
    # Under the sanitizers, this finds any read or write that a check has let through.
    case = Case(seed)
    case.look_up(with_c)
    case.spoil()
    for kernel in (case.copy_run, case.look_up):
        with contextlib.suppress(ValueError, OverflowError):
            kernel(with_c)
    return outcome[1][0]


def test_both_sets_do_the_same_with_any_batch():
    runs = [compare(seed) for seed in range(600)]
    assert sum(taken >= 10 for taken in runs) > 100
    assert runs.count(0) > 20


def plain_case():
    case = next(each for each in map(Case, range(99)) if each.outcome(kernel_set("c"))[1][0])
    case.look_up(kernel_set("c"))
    return case


@pytest.mark.parametrize("column", [ROW, PLACE, LENGTH, SPILL])
@pytest.mark.parametrize("value", [*EXTREMES, 300])
def test_an_entry_that_does_not_fit_is_refused(column, value):
    case = plain_case()
    case.headers.entries.obj[:, column] = value
    with pytest.raises(ValueError, match="does not fit"):
        case.copy_run(kernel_set("c"))


@pytest.mark.parametrize(
    ("name", "value"), [("count", 61), ("count", -1), ("logged", 71), ("logged", -1)]
)
def test_a_count_that_does_not_fit_is_refused(name, value):
    case = plain_case()
    setattr(case, name, value)
    with pytest.raises(ValueError, match=r"within|shorter"):
        case.copy_run(kernel_set("c"))


@pytest.mark.skipif(sys.platform != "linux", reason="recvmmsg is Linux's")
def test_a_read_stays_within_the_rows_and_leaves_the_rest_waiting():
    read, batch = kernel_set("c").read_datagrams, plain_case().batch
    size = len(batch.rows)
    with socket.socket(type=socket.SOCK_DGRAM) as inlet:
        inlet.bind(("127.0.0.1", 0))
        for _ in range(size + 1):
            inlet.sendto(b"x" * 100, inlet.getsockname())
        with pytest.raises(ValueError, match="too short"):
            read(inlet.fileno(), batch, 16, WIDTH + ROOM - 15, 0)
        counts = [read(inlet.fileno(), batch, 16, WIDTH + ROOM - 16, 0) for _ in range(3)]
    assert counts == [size, 1, 0]
    assert batch.lengths.tolist() == [WIDTH + ROOM - 16] * size

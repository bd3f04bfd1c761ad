import errno
import io
import os
import struct
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pixelport.errors import InputError
from pixelport.shows.fseq_reader import SequenceReader, open_sequence
from pixelport.shows.fseq_writer import SequenceWriter
from tests.shows.makers import fseq_bytes, load_whole, numbered_frames
from tests.support.needs import real_shows

KINDS = ("v1", "raw", "zstd", "zlib")
FRAMES = numbered_frames(10)


def read(data):
    return [frame for _, frame in SequenceReader(io.BytesIO(data)).frames()]


def patched(data, at, form, value):
    return data[:at] + struct.pack(form, value) + data[at + struct.calcsize(form) :]


@given(st.sampled_from(KINDS), st.integers(1, 300), st.integers(1, 40), st.integers(1, 20))
def test_every_layout_gives_its_frames(kind, count, channels, per_block):
    frames = numbered_frames(count, channels)
    assert read(fseq_bytes(frames, kind, per_block=per_block)) == frames


def test_more_than_255_blocks():
    frames = numbered_frames(300)
    assert read(fseq_bytes(frames, per_block=1)) == frames


def test_sparse_ranges_and_the_older_magic():
    data = b"FSEQ" + fseq_bytes(FRAMES, ranges=[(100, 2), (9, 4)])[4:]
    assert SequenceReader(io.BytesIO(data)).header.ranges == (range(100, 102), range(9, 13))


@pytest.mark.parametrize("kind", KINDS)
def test_overdue_frames_are_passed_over(kind):
    frames = SequenceReader(io.BytesIO(fseq_bytes(FRAMES, kind))).frames(lambda: 6)
    assert list(frames) == list(enumerate(FRAMES))[6:]


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_cut_anywhere_is_refused_when_opened(kind):
    data = fseq_bytes(FRAMES, kind)
    for length in range(4, len(data)):
        with pytest.raises(InputError, match="cut off"):
            SequenceReader(io.BytesIO(data[:length]))


@pytest.mark.parametrize(
    ("at", "form", "value", "cause"),
    [
        (0, "4s", b"ESEQ", "effect sequence"),
        (0, "4s", b"<?xm", "not an FSEQ"),
        (4, "<H", 33, "frames start at 33"),
        (7, "B", 3, "version 3"),
        (10, "<I", 0, "0 channels"),
        (10, "<I", 2**32 - 1, "limit of 16000000"),
        (10, "<I", 15_000_000, "cannot hold"),
        (14, "<I", 0, "0 frames"),
        (14, "<I", 2**32 - 1, "limit of 7 days"),
        (14, "<I", 11, "cut off in frame 10"),
        (14, "<I", 9, "inflates past"),
        (18, "B", 0, "0 ms"),
        (20, "B", 9, "type 9"),
        (32, "<I", 1, "starts at frame 0"),
        (40, "<I", 9, "out of order"),
        (72, "<I", 0, "is damaged"),
    ],
)
@pytest.mark.parametrize("kind", ["zstd", "zlib"])
def test_damage_is_named(kind, at, form, value, cause):
    with pytest.raises(InputError, match=cause):
        read(patched(fseq_bytes(FRAMES, kind), at, form, value))


def test_sparse_ranges_must_fit_the_frame():
    with pytest.raises(InputError, match="sparse ranges have 7"):
        read(fseq_bytes(FRAMES, ranges=[(0, 7)]))


@pytest.mark.parametrize("kind", ["zstd", "zlib"])
def test_a_block_is_never_held_whole(kind):
    honest = fseq_bytes([bytes(100_000)] * 300, kind, per_block=300)
    tracemalloc.start()
    try:
        assert sum(1 for _ in SequenceReader(io.BytesIO(honest)).frames()) == 300
        with pytest.raises(InputError, match="inflates past its stated size of 100000 bytes"):
            read(patched(honest, 14, "<I", 1))
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


@given(st.sampled_from(KINDS), st.lists(st.tuples(st.integers(0, 87), st.integers(0, 255))))
def test_any_damage_gives_whole_frames_or_a_message(kind, changes):
    data = bytearray(fseq_bytes(FRAMES, kind))
    for at, value in changes:
        data[at] = value
    try:
        frames = read(bytes(data))
    except InputError as error:
        assert str(error)
    else:
        channels, count = struct.unpack_from("<II", data, 10)
        assert [len(frame) for frame in frames] == [channels] * count


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_and_not_waited_on(tmp_path):
    os.mkfifo(tmp_path / "a.fseq")
    with pytest.raises(InputError, match="not a file"), open_sequence(tmp_path / "a.fseq"):
        pass


def test_real_sequences_agree_with_a_whole_file_reader():
    paths = sorted(real_shows().rglob("*.fseq"))
    assert len(paths) >= 5
    for path in paths:
        assert read(path.read_bytes()) == load_whole(path.read_bytes()), path


@pytest.mark.parametrize(("most_frames", "minor", "entries"), [(None, 1, 4095), (200, 0, 4)])
def test_what_is_written_reads_back(tmp_path, most_frames, minor, entries):
    frames = numbered_frames(200)
    writer = SequenceWriter(tmp_path / "a.fseq", range(30, 36), 25, most_frames=most_frames)
    for frame in frames:
        writer.add(frame)
    writer.finish()
    writer.close()
    data = writer.path.read_bytes()
    assert load_whole(data) == read(data) == frames
    assert (data[6], data[7], data[18], data[20] & 15) == (minor, 2, 25, 1)
    assert (data[20] >> 4 << 8) + data[21] == entries
    variable_at = struct.unpack_from("<H", data, 8)[0]
    assert data[variable_at - 6 : variable_at] == bytes([30, 0, 0, 6, 0, 0])
    assert data[variable_at + 2 :].startswith(b"sppixelport")


def test_the_file_is_whole_after_every_write(tmp_path, monkeypatch):
    frames, seen, write = numbered_frames(200), [], SequenceWriter._write

    def write_and_look(self, offset, data):
        write(self, offset, data)
        if self.saved_frames:
            seen.append(read(self.path.read_bytes()))

    monkeypatch.setattr(SequenceWriter, "_write", write_and_look)
    writer = SequenceWriter(tmp_path / "a.fseq", range(6), 25)
    for frame in frames:
        writer.add(frame)
    writer.close()
    assert {len(each) for each in seen} == {10, 90, 170}
    assert all(each == frames[: len(each)] for each in seen)


def test_the_writer_keeps_a_file_that_is_there(tmp_path):
    (tmp_path / "a.fseq").write_text("mine")
    with pytest.raises(OSError) as caught:
        SequenceWriter(tmp_path / "a.fseq", range(6), 25)
    assert caught.value.errno == errno.EEXIST
    assert (tmp_path / "a.fseq").read_text() == "mine"

import errno
import threading

import numpy as np
import pytest

from pixelport.errors import InputError, RunError
from pixelport.playback.recorder import Recorder
from pixelport.shows import fseq
from pixelport.shows.fseq_writer import SequenceWriter
from tests.playback.stage import Stage
from tests.shows.makers import load_whole, numbered_frames

FRAMES = numbered_frames(100)


async def record(folder, ticks, config="[[output]]\npixels = 2", after=None, **options):
    """`ticks` are (seconds, levels). Ends as Ctrl-C would, unless it has ended by itself."""
    stage = Stage(folder, config)
    source = stage.add_local_source("test")
    recorder = Recorder(stage, folder / "a.fseq", **options)
    await stage.services.start(recorder)
    for seconds, levels in ticks:
        source.show(np.frombuffer(levels, np.uint8))
        stage.tick(seconds)
    if after:
        after(stage)
    await stage.services.stop_all()
    assert (len(stage.after_flush), stage.notice("service-failed")) == (0, "")
    if recorder.failure:
        raise RunError(recorder.failure)
    return [load_whole(path.read_bytes()) for path, _ in recorder.saved]


def at_rate(fps, frames=FRAMES):
    return [(number / fps, frame) for number, frame in enumerate(frames)]


async def test_each_tick_is_a_frame(tmp_path):
    assert await record(tmp_path, at_rate(40)) == [FRAMES]


async def test_missed_ticks_repeat_the_frame_that_stayed_lit(tmp_path):
    a, b, c = FRAMES[:3]
    assert await record(tmp_path, [(0, a), (0.1, b), (0.125, c)]) == [[a, a, a, a, b, c]]


async def test_a_rate_between_whole_milliseconds_loses_no_frame_and_no_time(tmp_path):
    (frames,) = await record(tmp_path, at_rate(60), "[[output]]\npixels = 2\nfps = 60")
    assert list(dict.fromkeys(frames)) == FRAMES
    assert (len(frames) - 1) * 0.016 == pytest.approx(99 / 60, abs=0.016)


async def test_waiting_for_light_and_a_set_length(tmp_path):
    ticks = at_rate(40, [bytes(6)] * 5 + FRAMES)
    assert await record(tmp_path, ticks, wait_for_light=True, seconds=0.5) == [FRAMES[:20]]


async def test_no_frames_leave_no_file(tmp_path):
    assert await record(tmp_path, [(0, bytes(6))], wait_for_light=True) == []
    assert not (tmp_path / "a.fseq").exists()


async def test_a_full_table_goes_on_in_a_new_file(tmp_path, monkeypatch):
    monkeypatch.setattr(fseq, "MAX_BLOCKS", 2)
    (tmp_path / "a-2.fseq").write_text("mine")
    assert await record(tmp_path, at_rate(40)) == [FRAMES[:90], FRAMES[90:]]
    assert (tmp_path / "a-2.fseq").read_text() == "mine"


async def test_a_reload_cannot_change_the_size_of_a_frame(tmp_path):
    def resize(stage):
        for tick, pixels in ((1, 1), (2, 3)):
            stage.reload(f"[[output]]\npixels = {pixels}")
            stage.tick(tick / 40)
        assert "keeps its 6 channels" in stage.notice("canvas-grew")

    frames = await record(tmp_path, [(0, b"abcdef")], after=resize)
    assert frames == [[b"abcdef", b"abc\0\0\0", b"abcdef"]]


async def test_a_full_disk_keeps_the_whole_blocks(tmp_path, monkeypatch):
    write = SequenceWriter._write

    def run_out(self, offset, data):
        write(self, offset, data[: len(data) // 2 if self.saved_frames >= 90 else None])
        if self.saved_frames >= 90:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(SequenceWriter, "_write", run_out)
    with pytest.raises(RunError, match=r"No space left on device\. The first 2\.2 s are saved"):
        await record(tmp_path, at_rate(40))
    assert load_whole((tmp_path / "a.fseq").read_bytes()) == FRAMES[:90]


async def test_a_stuck_disk_holds_up_no_tick_and_fills_no_memory(tmp_path, monkeypatch):
    add, free = SequenceWriter.add, threading.Event()
    monkeypatch.setattr(SequenceWriter, "add", lambda *both: (free.wait(10), add(*both)))

    def release(stage):
        assert "cannot keep up" in stage.notice("slow-disk")
        free.set()

    (frames,) = await record(tmp_path, at_rate(40, FRAMES * 3), after=release)
    assert frames == (FRAMES * 3)[:120]


async def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    (tmp_path / "a.fseq").write_text("mine")
    with pytest.raises(InputError, match="exists"):
        await record(tmp_path, [])
    assert (tmp_path / "a.fseq").read_text() == "mine"


async def test_an_earlier_file_stays_until_there_are_frames_to_replace_it(tmp_path):
    (tmp_path / "a.fseq").write_text("mine")
    assert await record(tmp_path, [(0, bytes(6))], wait_for_light=True, overwrite=True) == []
    assert (tmp_path / "a.fseq").read_text() == "mine"
    assert await record(tmp_path, at_rate(40), overwrite=True) == [FRAMES]
    assert [path.name for path in tmp_path.iterdir()] == ["a.fseq"]


async def test_a_clock_that_wanders_about_half_a_step_loses_and_doubles_no_frame(tmp_path):
    ticks = [(0, FRAMES[0])] + [((n + 0.5 + (-1) ** n / 50) / 40, FRAMES[n]) for n in range(1, 100)]
    assert await record(tmp_path, ticks) == [FRAMES]

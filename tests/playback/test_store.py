import asyncio
import shutil
import time
from types import SimpleNamespace

import pytest

from pixelport.errors import InputError, RunError
from pixelport.playback import store as limits
from pixelport.playback.store import Store, playlists_in
from tests.shows.makers import fseq_bytes, numbered_frames

SEQUENCE = fseq_bytes(numbered_frames(9), "zstd")


async def pieces(*parts):
    for part in parts:
        if isinstance(part, Exception):
            raise part
        yield part


@pytest.fixture
async def store():
    yield (store := Store())
    await store.close()


@pytest.fixture
def put(store, tmp_path):
    def put(name, *parts, length=None, offset=0):
        length = sum(map(len, parts)) if length is None else length
        return store.receive(tmp_path, name, pieces(*parts), length, offset)

    return put


def names(folder):
    return sorted(".part" if path.name[0] == "." else path.name for path in folder.iterdir())


async def test_a_file_appears_only_when_whole_and_a_reader_keeps_the_old_one(put, tmp_path):
    await put("a.wav", b"old")
    with (tmp_path / "a.wav").open("rb") as playing:
        assert (await put("a.wav", b"n", b"e", length=3)).received == 2
        assert (tmp_path / "a.wav").read_bytes() == b"old"
        await put("a.wav", b"w", length=3, offset=2)
        assert (playing.read(), (tmp_path / "a.wav").read_bytes()) == (b"old", b"new")
    assert names(tmp_path) == ["a.wav"]


@pytest.mark.parametrize(
    "name",
    ["../a.wav", "b/a.wav", ".a.wav", "a\n.wav", "a\0.wav", "a.wav ", "a.py", "é" * 126 + ".wav"],
)
async def test_other_names_are_refused(put, store, tmp_path, name):
    with pytest.raises(InputError):
        await put(name, b"x")
    with pytest.raises(InputError):
        await store.delete(tmp_path, name)
    assert names(tmp_path) == []


async def test_only_a_file_of_its_kind_is_replaced_or_deleted(put, store, tmp_path):
    (tmp_path / "map.json").write_text("{}")
    (tmp_path / "link.wav").symlink_to("map.json")
    (tmp_path / "folder.fseq").mkdir()
    for name in names(tmp_path):
        with pytest.raises(InputError, match="so it stays"):
            await put(name, b'{"mainPlaylist": null}')
        with pytest.raises(InputError, match="so it stays"):
            await store.delete(tmp_path, name)
    with pytest.raises(InputError, match="not a playlist"):
        await put("list.json", b"[]")
    await put("list.json", b'{"mainPlaylist": null}')
    assert playlists_in(tmp_path) == ["list"]
    await store.delete(tmp_path, "list.json")
    assert names(tmp_path) == ["folder.fseq", "link.wav", "map.json"]


async def test_a_damaged_sequence_never_replaces_one_that_plays(put, tmp_path):
    assert "cannot play a.fseq" in (await put("a.fseq", SEQUENCE[:-5])).fault
    assert (await put("a.fseq", SEQUENCE)).fault is None
    with pytest.raises(InputError, match="The one before it stays"):
        await put("a.fseq", SEQUENCE[:-5])
    assert (names(tmp_path), (tmp_path / "a.fseq").read_bytes()) == (["a.fseq"], SEQUENCE)


async def test_sizes_are_held_to_what_was_stated_and_to_the_limits(put, tmp_path):
    for name, length, words in [
        ("a.wav", limits.MAX_FILE_BYTES + 1, "limit of 4000 MB"),
        ("a.json", limits.MAX_PLAYLIST_BYTES + 1, "limit of 4 MB"),
        ("a.wav", 0, "empty"),
        ("a.wav", 2, "longer than"),
    ]:
        with pytest.raises(InputError, match=words):
            await put(name, b"abc", length=length)
    assert names(tmp_path) == []


async def test_room_is_kept_also_for_what_is_still_to_come(put, monkeypatch):
    free = SimpleNamespace(free=limits.KEPT_FREE_BYTES + 100)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: free)
    await put("a.wav", length=60)
    with pytest.raises(RunError, match="has room for 40 bytes"):
        await put("b.wav", length=41)
    await put("b.wav", length=40)


async def test_abandoned_uploads_give_their_places_back(put, store, tmp_path):
    for number in range(limits.MAX_AT_ONCE):
        await put(f"{number}.wav", b"a", length=2)
    await put("0.wav", b"a", length=2)  # starting again takes no further place
    with pytest.raises(RunError, match="arriving already"):
        await put("more.wav", b"a")
    assert await store.clear_abandoned(time.monotonic()) == []
    assert len(await store.clear_abandoned(time.monotonic() + limits.ABANDONED_S)) == 8
    with pytest.raises(RunError, match="from its start"):
        await put("0.wav", b"b", length=2, offset=1)
    await put("more.wav", b"a")
    assert names(tmp_path) == ["more.wav"]


async def test_a_sender_that_breaks_off_leaves_nothing(put, tmp_path):
    with pytest.raises(ConnectionError):
        await put("a.wav", b"a", ConnectionError(), length=2)
    assert names(tmp_path) == []


async def test_a_new_start_wins_over_one_that_has_stalled(put, store, tmp_path):
    stalled, go_on = asyncio.Event(), asyncio.Event()

    async def slow():
        yield b"o"
        stalled.set()
        await go_on.wait()
        yield b"ld"

    first = asyncio.create_task(store.receive(tmp_path, "a.wav", slow(), 3))
    await stalled.wait()
    await put("a.wav", b"new")
    go_on.set()
    with pytest.raises(RunError, match="another upload"):
        await first
    assert (names(tmp_path), (tmp_path / "a.wav").read_bytes()) == (["a.wav"], b"new")


async def test_what_a_kill_left_is_cleared_and_what_is_arriving_is_not(put, store, tmp_path):
    await put("a.wav", b"a", length=2)
    (tmp_path / ".pixelport-0123.part").write_bytes(b"left")
    await store.clear_leftovers(tmp_path)
    await put("a.wav", b"b", length=2, offset=1)
    assert names(tmp_path) == ["a.wav"]

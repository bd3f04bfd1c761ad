import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pixelport.errors import InputError
from pixelport.playback.songs import find_song
from pixelport.shows.fseq import pull_header
from pixelport.shows.playlist_file import parse_playlist
from tests.shows.makers import fseq_bytes


@pytest.mark.parametrize(
    ("named", "present", "found"),
    [
        ("C:\\Users\\me\\Music\\Let It Go.mp3", ["seq/Let It Go.mp3", "seq/a.mp3"], 0),
        ("/Users/me/Cafe\u0301.M4A", ["seq/caf\u00e9.m4a"], 0),
        ("/home/me/song.m4a", ["seq/a.wav", "seq/song.mp3"], 1),
        ("song.mp3", ["music/song.mp3"], 0),
        ("song.mp3", ["seq/music/song.mp3"], 0),
        (None, ["seq/b.mp3", "seq/A.ogg"], 1),
        ("--script=x.mp3", ["seq/--script=x.mp3"], 0),
        ("../secret.mp3", ["secret.mp3"], None),
        ("http://127.0.0.1:9/song.mp3", [], None),
        ("list.m3u", ["seq/list.m3u"], None),
        ("..", [], None),
    ],
)
def test_a_song_is_found_by_its_name_alone(tmp_path, named, present, found):
    (tmp_path / "seq").mkdir()
    for name in present:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    data = fseq_bytes([b"abc"], media=named)
    song = find_song(tmp_path / "seq/a.fseq", pull_header(data, len(data)).media, None)
    assert (song and song.resolve()) == (None if found is None else tmp_path / present[found])


def test_a_playlist_gives_names_and_never_paths(tmp_path):
    text = """{"Random": "1", "leadIn": [{}], "mainPlaylist": [
        {"type": "both", "sequenceName": "../../a.fseq", "mediaName": "C:\\\\x\\\\a.mp3"},
        {"type": "sequence", "enabled": 0, "sequenceName": "off.fseq"}, {"type": "pause"}, 7]}"""
    playlist = parse_playlist(text, tmp_path)
    assert [(each.sequence, each.song) for each in playlist.entries] == [
        (tmp_path / "a.fseq", "a.mp3")
    ]
    assert (playlist.shuffle, playlist.left_out[:2]) == (
        True,
        ("leadIn", "an entry of type 'pause'"),
    )


values = st.recursive(
    st.none() | st.integers() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["mainPlaylist", "sequenceName", "enabled"]), inner)
    ),
)


@given(values)
def test_any_json_is_a_playlist_in_the_folder_or_a_clear_error(value):

    try:
        playlist = parse_playlist(json.dumps(value), Path("seq"))
    except InputError as error:
        assert "mainPlaylist" in str(error)
    else:
        assert {each.sequence.parent for each in playlist.entries} == {Path("seq")}

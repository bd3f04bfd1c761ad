"""The remote's rules on a fake clock, against a real FPP player's packets."""

from bisect import bisect_right
from itertools import groupby

import pytest

from pixelport.playback.following import Following, NoFrame
from pixelport.protocols.multisync import Action, Blank, Sync, pull_packet
from tests.support.multisync import FILES, SHOWS, datagrams, player_showed

TICK = 0.025
PHASES = [0.0, 0.006, 0.013, 0.019]
LONG = {"a.fseq": (25, 2000), "b.fseq": (25, 2000)}


def follow(packets, seconds, phase=0.001, files=FILES):
    """The time and the picture of each tick. A packet is (time, packet) or (time, packet, from)."""
    following, waiting, picture, ticks = (
        Following(),
        sorted(packets, key=lambda p: p[0]),
        "black",
        [],
    )
    for tick in range(round(seconds / TICK)):
        now = phase + tick * TICK
        while waiting and waiting[0][0] <= now:
            at, packet, *sender = waiting.pop(0)
            following.hear(packet, sender[0] if sender else "10.80.0.1", at)
        if playing := following.playing:
            playing.note_file(*files[playing.name], 0.012)
        frame = following.frame(now)
        if frame is not NoFrame.KEEP:
            picture = "black" if frame is NoFrame.DARK else f"{playing.name[0]}{frame}"
        ticks.append((now, picture))
    return ticks


def captured(name):
    return [(at, pull_packet(datagram)) for at, datagram in datagrams(name)]


def at(ticks, seconds):
    """The last entry up to then."""
    return ticks[max(0, bisect_right(ticks, (seconds, "~")) - 1)][1]


def pictures(ticks):
    return [picture for picture, _ in groupby(picture for _, picture in ticks)]


def is_within_a_frame(ours, theirs):
    if "black" in (ours, theirs) or ours[0] != theirs[0]:
        return ours == theirs
    return abs(int(ours[1:]) - int(theirs[1:])) <= 1


def syncs(start, stop, first_frame=0, name="a.fseq"):
    """Every tenth frame of 25 ms."""
    frames = range(0, round((stop - start) * 40), 10)
    return [
        (start + n / 40, Sync(Action.SYNC, name, first_frame + n, (first_frame + n) / 40))
        for n in frames
    ]


# Where the packets say what the player shows: from two frames after each start, to the stop.
KNOWN = {
    "02-one-sequence": [(0.09, 5.02), (5.04, 9)],
    "03-with-media": [(0.09, 4.74), (4.76, 9)],
    "04-playlist-of-two": [(0.085, 5.03), (5.145, 7.99), (8.01, 9)],
    "05-pause-resume": [(0.085, 2.0), (2.02, 3.5), (3.57, 6.5), (6.52, 9)],
    "08-freeze": [(0.085, 2.0), (4.09, 7.01), (7.041, 9)],
    "10-player-killed": [(0.085, 2.0)],
}


@pytest.mark.parametrize("phase", PHASES)
@pytest.mark.parametrize("name", SHOWS)
def test_it_stays_within_a_frame_of_a_real_player(name, phase):
    ticks, truth = follow(captured(name), 9, phase), player_showed(name)
    judged = [each for each in ticks if any(a <= each[0] < b for a, b in KNOWN[name])]
    wrong = [(now, ours) for now, ours in judged if not is_within_a_frame(ours, at(truth, now))]
    assert (len(judged) > 70, wrong) == (True, [])


@pytest.mark.parametrize("phase", PHASES)
def test_the_last_picture_stays_between_two_sequences(phase):
    shown = pictures(follow(captured("04-playlist-of-two"), 9, phase))
    assert shown[shown.index("b2") - 1] in ("a198", "a199")
    assert "black" not in shown[1:-1]


@pytest.mark.parametrize("phase", PHASES)
def test_the_false_frame_0_of_a_resume_never_shows(phase):
    shown = pictures(follow(captured("05-pause-resume"), 7, phase))
    assert shown[shown.index("black", 1) + 1] in ("a82", "a83")


def test_when_the_player_vanishes_the_file_plays_out():
    ticks = follow(captured("10-player-killed"), 9)
    assert [at(ticks, now) for now in (4.03, 5.03, 5.2, 5.25)] == ["a160", "a199", "a199", "black"]


@pytest.mark.parametrize("joined_at", [0.9, 2.1, 3.35])
def test_a_sync_alone_joins_in_mid_song(joined_at):
    late = [each for each in captured("02-one-sequence") if each[0] > joined_at]
    now, first = next(each for each in follow(late, 5) if each[1] != "black")
    assert now - joined_at < 0.3
    assert is_within_a_frame(first, at(player_showed("02-one-sequence"), now))


def test_open_and_start_light_nothing():
    packets = [(0, Sync(Action.OPEN, "a.fseq")), (0.01, Sync(Action.START, "a.fseq"))]
    assert pictures(follow(packets, 5)) == ["black"]


@pytest.mark.parametrize(("frame", "seconds"), [(0, 20), (800, 0), (400, 20)])
def test_seconds_count_and_else_the_frame(frame, seconds):
    assert follow([(0, Sync(Action.SYNC, "a.fseq", frame, seconds))], 1, files=LONG)[4][1] == "a804"


@pytest.mark.parametrize(("leap", "by"), [(400, 1.01), (16, 1.01), (-400, 1.01), (-20, 1.26)])
def test_a_leap_is_followed_either_way(leap, by):
    ticks = follow(syncs(0, 1, 800) + syncs(1, 3, 840 + leap), 3, files=LONG)
    assert at(ticks, by) == f"a{800 + leap + int(by * 40)}"


@pytest.mark.parametrize("delay", [0.05, 0.24])
def test_one_late_sync_moves_nothing(delay):
    packets = syncs(0, 3, 40)
    packets[4] = (packets[4][0] + delay, packets[4][1])
    assert pictures(follow(packets, 3)) == [f"a{n}" for n in range(40, 160)]


@pytest.mark.parametrize("stray", [Blank(), Sync(Action.STOP, "b.fseq")], ids=["blank", "stop"])
def test_a_stray_packet_causes_no_flicker(stray):
    shown = pictures(follow([*syncs(0, 3, 40), (1.1, stray)], 3))
    assert shown == [f"a{n}" for n in range(40, 160)]


@pytest.mark.parametrize(
    ("heard", "dark_at"), [(Sync(Action.STOP, "a.fseq"), 1.35), (Blank(), 1.6)]
)
def test_either_half_of_an_ending_is_enough(heard, dark_at):
    ticks = follow([*syncs(0, 1, 40), (1, heard)], 3)
    assert (at(ticks, dark_at - 0.02) != "black", at(ticks, dark_at + 0.02)) == (True, "black")


def test_a_second_player_is_obeyed_only_once_the_first_is_silent():
    second = [(*each, "10.80.0.9") for each in syncs(0.1, 6, 500, "b.fseq")]
    ticks = follow(syncs(0, 2, 40) + second, 6, files=LONG)
    assert [name for name, _ in groupby(picture[0] for _, picture in ticks)] == ["a", "b"]
    assert (at(ticks, 3.3)[0], at(ticks, 4.01)) == ("a", "b656")

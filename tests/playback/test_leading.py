import random
from itertools import pairwise

import pytest

from pixelport.playback.leading import Leading, Place
from pixelport.protocols.multisync import Action, Blank, Sync, pull_packet, push_packet
from tests.playback.test_following import LONG, TICK, at, captured, follow


def lead(frames, **place):
    """The packets for one frame on each tick and then the end, as they come off the wire."""
    leading, sent = Leading(), []
    for tick, frame in enumerate([*frames, *[None] * 20]):
        now = tick * TICK
        if frame is None:
            packets = leading.rest(now)
        else:
            packets = leading.play(Place(1, "a.fseq", frame, 25, song_s=now, **place), now)
        sent += [(now, pull_packet(push_packet(each))) for each in packets]
    return sent


def outline(sent):
    """All but the syncs."""
    return [p for _, p in sent if p == Blank() or p.action is not Action.SYNC]


def synced(sent, *, media=False):
    syncs = [p for _, p in sent if p != Blank() and p.action is Action.SYNC]
    return [each for each in syncs if each.is_media == media]


@pytest.mark.parametrize(("name", "song"), [("02-one-sequence", None), ("03-with-media", "a.wav")])
def test_it_sends_what_a_real_player_does_and_its_ending_three_times(name, song):
    sent, real = lead(range(200), song=song), outline(captured(name))
    ending = real[-3 if song else -2 :]
    assert outline(sent) == real + ending * 2
    frames = [each.frame for each in synced(sent)]
    assert frames[:8] == [0, 0, 0, 1, 2, 3, 7, 11]
    assert (max(b - a for a, b in pairwise(frames)), len(frames) < 34) == (10, True)
    assert [each.seconds for each in synced(sent)] == pytest.approx(
        [frame / 40 for frame in frames], abs=1e-5
    )
    song_times = [each.seconds for each in synced(sent, media=True)]
    assert song_times[:4] == pytest.approx([0.5, 1, 1.5, 2] if song else [], abs=0.03)


def test_while_it_waits_for_the_song_the_files_are_only_opened():
    sent = lead([0] * 9, is_waiting=True)
    assert [each for now, each in sent if now < 9 * TICK] == [Sync(Action.OPEN, "a.fseq")]


def test_a_step_back_is_a_new_start_since_a_real_remote_would_freeze():
    actions = [each.action for each in outline(lead([*range(100), *range(80, 100)]))[2:5]]
    assert actions == [Action.STOP, Action.OPEN, Action.START]


def test_our_own_remote_shows_the_very_first_frame():
    assert [picture for _, picture in follow(lead(range(9)), 0.1)] == ["a0", "a1", "a2", "a3"]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("slew", [0, 0.1, -0.1])
def test_a_remote_keeps_up_through_loss_and_the_musics_slewing(seed, slew):
    rng = random.Random(seed)
    # The music pulls for two seconds, which makes up the most that is ever slewed.
    frames = [int(tick + slew * min(max(tick - 400, 0), 80)) for tick in range(1000)]
    heard = [(now + 0.002, p) for now, p in lead(frames) if rng.random() > 0.05]
    truth = [(tick * TICK, f"a{frame}") for tick, frame in enumerate(frames)]
    ticks = follow(heard, 26, seed / 160, LONG)
    offs = [abs(int(ours[1:]) - int(at(truth, now)[1:])) for now, ours in ticks[3:999]]
    assert (max(offs) <= 2, ticks[-1][1]) == (True, "black")
    # A remote that is half a frame early learns of a repeated frame only after it has gone on.
    repeats = len(frames) - len(set(frames))
    assert offs.count(2) <= 4 * repeats

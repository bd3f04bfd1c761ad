"""Real servers on a cable of their own, because they announce themselves to all of it."""

import json
import shutil
import sys
from itertools import groupby

import pytest

from pixelport.protocols.multisync import Action, Blank, Sync, pull_packet
from tests.support.multisync import FOLDER, label
from tests.support.needs import ROOT, need_namespaces
from tests.support.network import two_hosts
from tests.support.running import Running, wait_for

_OUTPUT = '[[output]]\ndriver = "file"\npath = "out.bin"\npixels = 10\norder = "RGB"\n'
_PLAYBACK = '[server]\nname = "porch"\n[playback]\nfolder = "."\n'
_ALWAYS = '[[play]]\nfiles = ["a.fseq"]\nloop = true\n'
# The other host. It notes every datagram for port 32320, in a file that then exists.
_LISTEN = """
import socket, sys
sock = socket.socket(type=socket.SOCK_DGRAM)
sock.bind(("", 32320))
sock.setsockopt(0, socket.IP_ADD_MEMBERSHIP, socket.inet_aton("239.70.80.80") + bytes(4))
with open(sys.argv[1], "w", 1) as heard:
    for _ in range(10_000):
        print(sock.recv(2000).hex(), file=heard)
"""
_REPLAY = """
import socket, sys, time
from tests.support.multisync import datagrams
sock, began = socket.socket(type=socket.SOCK_DGRAM), time.monotonic()
for at, datagram in datagrams(sys.argv[1])[: int(sys.argv[3])]:
    time.sleep(max(0, began + at - time.monotonic()))
    sock.sendto(datagram, (sys.argv[2], 32320))
"""


class Rig:
    def __init__(self, folder, ours, theirs):
        self._folder, self._ours, self._theirs = folder, ours, theirs
        shutil.copy(FOLDER / "a.fseq", folder)
        theirs.start(sys.executable, "-c", _LISTEN, folder / "heard")
        wait_for((folder / "heard").exists, 30)

    def serve(self, config):
        self.server = Running(self._folder, _PLAYBACK + _OUTPUT + config, prefix=self._ours.prefix)
        self.server.wait_ready()

    def hold_the_port(self):
        other = self._ours.start(sys.executable, "-c", _LISTEN, self._folder / "held")
        wait_for((self._folder / "held").exists, 30)
        return other

    def reload(self, config):
        self.server.write_config(_PLAYBACK + _OUTPUT + config)
        self.server.process.send_signal(1)
        self.server.wait_log("reloaded", 30)

    def replay(self, capture, to="10.77.0.1", count=1000):
        done = self._theirs.run(sys.executable, "-c", _REPLAY, capture, to, count, cwd=ROOT)
        assert done.returncode == 0, done.stderr

    def heard(self):
        lines = (self._folder / "heard").read_text().split("\n")[:-1]
        return [bytes.fromhex(line) for line in lines]

    def pings(self):
        """The type, mode, address and name in each of ours."""
        found = [each for each in self.heard() if each[4] == 4]
        return [(p[9], p[14], tuple(p[15:19]), p[19:84].rstrip(b"\0")) for p in found]

    def pictures(self):
        return [name for name, _ in groupby(map(label, self.server.frames("out.bin", 30)))]

    def status(self):
        line = (sys.executable, "-c", _GET, f"{self.server.url}/api/playback")
        return json.loads(self._ours.run(*line).stdout)


_GET = """
import sys, urllib.request as r
print(r.build_opener(r.ProxyHandler({})).open(sys.argv[1]).read().decode())
"""


@pytest.fixture
def rig(tmp_path):
    need_namespaces()
    with two_hosts() as hosts:
        yield Rig(tmp_path, *hosts)


@pytest.mark.slow
def test_a_remote_announces_itself_answers_and_follows_a_real_player(rig):
    rig.serve('[fpp]\nmode = "remote"\n')
    # Each goes out twice: to the group, and by broadcast or to the asker.
    wait_for(lambda: len(rig.pings()) == 2, 30)
    rig.replay("01-discover", count=2)
    wait_for(lambda: len(rig.pings()) == 4, 30)
    assert set(rig.pings()) == {(0x01, 8, (10, 77, 0, 1), b"porch")}

    rig.replay("05-pause-resume", to="239.70.80.80")
    wait_for(lambda: rig.pictures()[-1] == "black", 30)
    runs = [list(run) for dark, run in groupby(rig.pictures(), "black".__eq__) if not dark]
    before, after = ([int(picture[1:]) for picture in run] for run in runs)
    assert (min(before) > 1, min(after) > 70, max(after) > 150) == (True, True, True)

    rig.replay("10-player-killed", count=4)
    wait_for(lambda: rig.status()["leader"] == "10.77.0.2", 30)
    assert rig.server.stop() == 0


def test_a_sender_outside_allow_is_neither_answered_nor_followed(rig):
    rig.serve('[fpp]\nmode = "remote"\nallow = ["10.77.0.9"]\n')
    wait_for(lambda: len(rig.pings()) == 2, 30)
    rig.replay("01-discover", count=2)
    rig.replay("02-one-sequence", count=6)
    rig.server.wait_log("leader-refused: MultiSync from 10.77.0.2", 30)
    assert (rig.pictures(), len(rig.pings())) == (["black"], 2)

    assert "add it to `allow` under [fpp]" in rig.server.log
    rig.reload('[fpp]\nmode = "remote"\nallow = ["10.77.0.9", "10.77.0.2"]\n')
    rig.replay("02-one-sequence", count=6)
    rig.server.wait_log("cleared leader-refused", 30)
    wait_for(lambda: len(rig.pictures()) > 10, 30)


@pytest.mark.slow
def test_a_remote_follows_once_the_fpp_beside_it_is_stopped(rig):
    other = rig.hold_the_port()
    rig.serve('[fpp]\nmode = "remote"\n')
    rig.server.wait_log("If FPP runs here, stop it", 30)
    other.kill()
    rig.server.wait_log("cleared no-multisync", 30)
    rig.replay("02-one-sequence", count=6)
    wait_for(lambda: len(rig.pictures()) > 10, 30)


@pytest.mark.slow
@pytest.mark.parametrize("remotes", ["", 'remotes = ["10.77.0.2"]'], ids=["group", "listed"])
def test_a_player_leads_only_while_its_config_says_so(rig, remotes):
    rig.serve(_ALWAYS)
    wait_for(lambda: len(rig.pictures()) > 10, 30)
    assert rig.heard() == []
    rig.reload(f'{_ALWAYS}[fpp]\nmode = "player"\n{remotes}\n')
    wait_for(lambda: len(rig.heard()) > 6, 30)
    assert rig.server.stop() == 0
    wait_for(lambda: pull_packet(rig.heard()[-1]) == Blank(), 30)
    packets = list(filter(None, map(pull_packet, rig.heard())))
    assert [each.action for each in packets[:3]] == [Action.OPEN, Action.START, Action.SYNC]
    assert packets[-2] == Sync(Action.STOP, "a.fseq")
    assert set(rig.pings()) == {(0xC0, 6, (10, 77, 0, 1), b"porch")}

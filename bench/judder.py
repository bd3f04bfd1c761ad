"""Judder as a device sees it, with the lock and without: `python -m bench.judder`.

One sender, a little off the servers' 40 fps and with jitter, sends each frame to two servers. Only
one has `lock = false`. The levels are the frame's number, so what each server writes to its FIFO
says which frames it showed twice, and which never. That is done over loopback, and then from
another namespace through a `tc tbf` link for each server.

A marker follows each frame down the same link, and says when the frame had arrived. A busy machine
holds up the sender or a server for longer than any lock can hide, so the table also gives the load,
and the frames that came later than the jitter allows.
"""

import argparse
import contextlib
import os
import random
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from itertools import pairwise

import numpy as np

from bench import harness
from tests.support.packets import e131

_UNIVERSES = 24
_LOCKS = ("true", "false")
_PORTS = (5568, 5569)
_MARKER_PORTS = (5578, 5579)
# A frame of 24 universes takes 6.5 ms to pass.
_TBF = "tbf rate 20mbit burst 1600 latency 100ms"
# The lock is allowed this long to take hold.
_LOCKS_IN_S = 3
# Of the sender's own timer, on top of its jitter.
_PUNCTUAL_S = 0.001
_HEADS = [
    *("Link", "`lock`", "Repeats", "Skips", "Most in a second", "Delay p50, ms", "p99", "fps"),
    *("By its own count", "Frames sent late", "Load"),
]


def send(options: argparse.Namespace) -> None:
    """The sender's own process. It waits for a line, so that its links can be made first."""
    print(flush=True)
    hosts = input().split()
    rng, sock = random.Random(0), socket.socket(type=socket.SOCK_DGRAM)
    start = time.monotonic() + 0.1
    for number in range(1, round((options.seconds + _LOCKS_IN_S) * options.fps)):
        # The same in RGB and GRB.
        levels = bytes([number >> 8, number >> 8, number & 255]) * harness.PIXELS_PER_UNIVERSE
        packets = [e131(levels, n + 1, number) for n in range(_UNIVERSES)]
        due = start + number / options.fps + rng.random() * options.jitter_ms / 1000
        time.sleep(max(0, due - time.monotonic()))
        for host, port, marker_port in zip(hosts, _PORTS, _MARKER_PORTS, strict=True):
            for packet in packets:
                sock.sendto(packet, (host, port))
            sock.sendto(number.to_bytes(2), (host, marker_port))


class Markers:
    """When each frame had arrived, by its number."""

    def __init__(self, port: int) -> None:
        self.times: dict[int, float] = {}
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("", port))
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        with contextlib.suppress(PermissionError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(20))
        while True:
            number = int.from_bytes(self._socket.recv(2))
            self.times[number] = time.monotonic()

    def late(self, options: argparse.Namespace, since: float) -> int:
        offsets = np.array([at - n / options.fps for n, at in self.times.items() if at >= since])
        allowed = np.percentile(offsets, 1) + options.jitter_ms / 1000 + _PUNCTUAL_S
        return int((offsets > allowed).sum())


def make_link(number: int, sender_pid: int) -> str:
    """Returns our end's address. The link goes when the sender's namespace does."""
    near, far, net = f"near{number}", f"far{number}", f"10.77.{number}"
    there = f"nsenter -t {sender_pid} -n"
    for command in (
        f"ip link add {near} type veth peer name {far} netns {sender_pid}",
        f"ip address add {net}.1/24 dev {near}",
        f"ip link set {near} up",
        f"{there} ip address add {net}.2/24 dev {far}",
        f"{there} ip link set {far} up",
        f"{there} tc qdisc add dev {far} root {_TBF}",
    ):
        subprocess.run(command.split(), check=True)
    return f"{net}.1"


def config_of(lock: str, port: int, tap: harness.Tap) -> str:
    show = harness.show_config(_UNIVERSES, server=f"lock = {lock}")
    return show.replace("[[input]]\n", f"[[input]]\nport = {port}\n") + harness.tap_output(tap)


def figures(tap: harness.Tap, markers: Markers, since: float, until: float) -> list[object]:
    seen = [each for each in zip(tap.times, tap.digests, strict=False) if since <= each[0] < until]
    steps = [(at, number, number - before) for (_, before), (at, number) in pairwise(seen)]
    by_second = Counter(int(at - since) for at, _, step in steps if step != 1)
    delays = [at - markers.times[number] for at, number, step in steps if step]
    return [
        sum(step == 0 for *_, step in steps),
        sum(max(0, step - 1) for *_, step in steps),
        max(by_second.values(), default=0),
        *(f"{each * 1000:.1f}" for each in np.percentile(delays, (50, 99))),
        f"{len(steps) / (seen[-1][0] - seen[0][0]):.2f}",
    ]


def own_slips(server) -> np.ndarray:
    clock = server.status()["clock"]
    return np.array([clock["repeated_frames"], clock["skipped_frames"]])


def measure(options: argparse.Namespace, markers: list[Markers], *, linked: bool) -> list[list]:
    with harness.scratch() as folder, contextlib.ExitStack() as stack:
        taps = [harness.Tap(folder / lock, 3, lambda f: int.from_bytes(f[1:])) for lock in _LOCKS]
        servers = [
            stack.enter_context(harness.running(config_of(*each)))
            for each in zip(_LOCKS, _PORTS, taps, strict=True)
        ]
        prefix = (*(("unshare", "-n") if linked else ()), *harness.ON_SENDER_CORE, *harness.URGENT)
        command = [*prefix, sys.executable, "-m", "bench.judder", "--send", *sys.argv[1:]]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        sender = stack.enter_context(subprocess.Popen(command, cwd=harness.ROOT, **pipes))
        sender.stdout.readline()
        hosts = [make_link(n, sender.pid) if linked else "127.0.0.1" for n in range(len(_LOCKS))]
        for each in markers:
            each.times.clear()
        print(*hosts, file=sender.stdin, flush=True)
        time.sleep(0.1 + _LOCKS_IN_S)
        since, before = time.monotonic(), [own_slips(server) for server in servers]
        sender.wait()
        own = [own_slips(server) - was for server, was in zip(servers, before, strict=True)]
    return [
        [
            "`tbf`, 20 Mbit" if linked else "Loopback",
            lock,
            *figures(tap, arrivals, since, max(arrivals.times.values())),
            "{} and {}".format(*counted),
            arrivals.late(options, since),
            f"{os.getloadavg()[0]:.1f}",
        ]
        for lock, tap, arrivals, counted in zip(_LOCKS, taps, markers, own, strict=True)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--seconds", type=float, default=100, help="for each link")
    parser.add_argument("--fps", type=float, default=40.04, help="the sender's: near 40")
    parser.add_argument("--jitter-ms", type=float, default=5)
    parser.add_argument("--send", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if not 1 <= options.seconds <= 1500:
        parser.error("--seconds must be 1 to 1500, since frames are numbered in 16 bits")
    if options.send:
        send(options)
        return
    harness.isolate()
    print(
        f"{_UNIVERSES} universes at {options.fps:g} fps with {options.jitter_ms:g} ms of jitter, "
        f"against fps = {harness.FPS}: {options.seconds * options.fps:.0f} frames for each link"
    )
    markers = [Markers(port) for port in _MARKER_PORTS]
    rows = [row for linked in (False, True) for row in measure(options, markers, linked=linked)]
    harness.print_table(_HEADS, rows)


if __name__ == "__main__":
    main()

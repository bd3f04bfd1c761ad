"""Eight servers latch on one E1.31 sync packet: `sudo python -m bench.cluster`.

Each has a network namespace on one bridge, and its own share of the multicast universes. The skew
of a frame is the time from the first server's write to the last one's. The peer is eight bare
Python sockets that write as soon as they read the sync. All of them share this machine's cores.
"""

import argparse
import contextlib
import itertools
import subprocess
import sys
import time

from bench import harness
from bench.timing import percentiles
from tests.support.network import lone_host

_SYNC = 63999
_SENDER = f"""
import socket, sys, time
from tests.support.packets import e131, e131_sync
universes, frames = map(int, sys.argv[1:])
sock, start = socket.socket(type=socket.SOCK_DGRAM), time.monotonic()
def send(packet, universe):
    sock.sendto(packet, (f"239.255.{{universe >> 8}}.{{universe & 255}}", 5568))
for frame in range(frames):
    for universe in range(1, universes + 1):
        send(e131(bytes([frame % 255 + 1]) * 510, universe, frame, sync={_SYNC}), universe)
    time.sleep(max(0, start + (frame + 0.8) / 40 - time.monotonic()))
    send(e131_sync({_SYNC}, frame), {_SYNC})
    time.sleep(max(0, start + (frame + 1) / 40 - time.monotonic()))
"""
_BARE_RECEIVER = """
import socket, sys
sock = socket.socket(type=socket.SOCK_DGRAM)
sock.bind(("", 5568))
sock.setsockopt(0, socket.IP_ADD_MEMBERSHIP, socket.inet_aton("239.255.249.255") + bytes(4))
with open(sys.argv[1], "wb", 0) as device:
    for frame in range(10**9):
        sock.recv(999)
        device.write(bytes([frame % 255 + 1]) * int(sys.argv[2]))
"""
_WARM_UP_FRAMES = 40


@contextlib.contextmanager
def switched_hosts(count: int):
    with contextlib.ExitStack() as stack:
        switch, *hosts = (stack.enter_context(lone_host()) for _ in range(count + 1))
        switch.ip("link add br0 up type bridge mcast_snooping 0")
        for number, host in enumerate(hosts, 1):
            switch.ip(f"link add p{number} up master br0 type veth peer eth0 netns {host.name}")
            host.ip(f"addr add 10.77.0.{number}/24 dev eth0")
            host.ip("link set eth0 up")
            host.ip("route add default dev eth0")
        yield hosts


def share_config(first: int, universes: int, path) -> str:
    return (
        f'[server]\nclock = "follow"\n[[input]]\nprotocol = "e131"\nuniverse = {first}\n'
        f'[[output]]\ndriver = "file"\npath = "{path}"\n'
        f"pixels = {universes * harness.PIXELS_PER_UNIVERSE}\n"
    )


def writes_by_frame(tap: harness.Tap) -> dict[int, float]:
    times, frame = {}, -1
    for level, run in itertools.groupby(zip(tap.digests, tap.times, strict=True), lambda x: x[0]):
        if level:
            frame += (level - 1 - frame) % 255
            times[frame] = next(run)[1]
    return times


def skews(servers: int, share: int, frames: int, *, bare: bool = False) -> list[float]:
    """For each frame that every server showed."""
    with (
        harness.scratch() as folder,
        switched_hosts(servers + 1) as (desk, *nodes),
        contextlib.ExitStack() as stack,
    ):
        taps = [harness.Tap(folder / str(number), share * 510) for number in range(servers)]
        for number, (node, tap) in enumerate(zip(nodes, taps, strict=True)):
            if bare:
                node.start(sys.executable, "-c", _BARE_RECEIVER, tap.path, share * 510)
            else:
                config = share_config(number * share + 1, share, tap.path)
                stack.enter_context(harness.running(config, prefix=node.prefix))
        time.sleep(1)
        line = [*desk.prefix, sys.executable, "-c", _SENDER, str(servers * share), str(frames)]
        subprocess.run(line, cwd=harness.ROOT, check=True)
    writes = [writes_by_frame(tap) for tap in taps]
    shown = [[each.get(frame) for each in writes] for frame in range(_WARM_UP_FRAMES, frames)]
    return [max(times) - min(times) for times in shown if None not in times]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--servers", type=int, default=8)
    parser.add_argument("--share", type=int, default=16, help="universes for each server")
    parser.add_argument("--frames", type=int, default=1240)
    options = parser.parse_args()
    harness.print_machine()
    rows = []
    for name, bare in (("pixelport", False), ("Bare sockets", True)):
        found = skews(options.servers, options.share, options.frames, bare=bare)
        counted = options.frames - _WARM_UP_FRAMES
        rows.append([name, *percentiles(found), f"{len(found)} of {counted}"])
    harness.print_table(["", "Skew p50, ms", "p99", "Worst", "Frames on every server"], rows)


if __name__ == "__main__":
    main()

"""A real FPP player's packets, and what it really showed. The folder's README has each story."""

import csv
import struct

from tests.support.needs import CAPTURES

FOLDER = CAPTURES / "multisync"
SHOWS = sorted(path.stem for path in FOLDER.glob("*.csv"))
# The step in ms, and the number of frames.
FILES = {"a.fseq": (25, 200), "b.fseq": (50, 60)}
_UDP_PAYLOAD = 42  # after Ethernet, IPv4 and UDP


def datagrams(name):
    """Each with its time, in seconds from the first."""
    data, at, found = (FOLDER / f"{name}.pcap").read_bytes(), 24, []
    while at < len(data):
        seconds, micros, size, _ = struct.unpack_from("<4I", data, at)
        found.append((seconds + micros / 1e6, data[at + 16 + _UDP_PAYLOAD : at + 16 + size]))
        at += 16 + size
    return [(time - found[0][0], datagram) for time, datagram in found]


def player_showed(name):
    """When its picture changed, and to what, such as "a17" or "black"."""
    with (FOLDER / f"{name}.csv").open() as file:
        rows = list(csv.DictReader(file))
    return [(float(row["seconds"]), row["shows"]) for row in rows if row["who"] == "player"]


def label(levels):
    """Of a frame of a.fseq or b.fseq."""
    return f"{' ab'[levels[2]]}{levels[0] << 8 | levels[1]}" if any(levels) else "black"

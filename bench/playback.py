"""Plays 100,000 pixels at 40 fps from a short and a long file: `python -m bench.playback`.

It runs the real command in real time and reads its output from a pipe. Each frame carries its
number, so that lost frames and drift can be counted. The peer is the usual way to read FSEQ in
Python: unpack the whole file, then play from memory. Linux only.
"""

import argparse
import os
import platform
import re
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from pixelport.shows.fseq_writer import SequenceWriter

STEP_MS = 25
CONFIG = """
[web]
enabled = false
[[input]]
protocol = "ddp"
listen = "127.0.0.1"
port = {port}
[[output]]
driver = "file"
path = "wire"
pixels = {pixels}
"""
WHOLE_FILE_READER = """
import struct, sys, time, zstandard
began = time.monotonic()
data = open(sys.argv[1], "rb").read()
offset, blocks = struct.unpack_from("<H", data, 4)[0], []
for index in range((data[20] >> 4 << 8) + data[21]):
    length = struct.unpack_from("<I", data, 36 + 8 * index)[0]
    if length:
        unpacker = zstandard.ZstdDecompressor().decompressobj()
        blocks.append(unpacker.decompress(data[offset : offset + length]))
    offset += length
print(time.monotonic() - began, open("/proc/self/status").read())
"""


def write_sequence(path: Path, pixels: int, frames: int) -> None:
    """Moving colour waves with sparkle, so that every frame differs and none packs to nothing."""
    random = np.random.default_rng(1)
    angles = np.arange(pixels + 500)[:, None] * 2 * np.pi / 500 + np.array([0, 2, 4])
    waves = (127 + 127 * np.sin(angles)).astype(np.uint8)
    writer = SequenceWriter(path, range(pixels * 3), STEP_MS, most_frames=frames)
    for number in range(frames):
        frame = waves[number % 500 :][:pixels].copy()
        frame[random.integers(pixels, size=pixels // 100)] = 255
        # As greys, which no colour order can change.
        frame[:3] = np.frombuffer((number + 1).to_bytes(3), np.uint8)[:, None]
        writer.add(frame.tobytes())
    writer.finish()
    writer.close()


def peak_mb(status: str) -> float:
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6


def play(path: Path, pixels: int, frames: int) -> str:
    folder, frame = path.parent, bytearray(pixels * 3)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        config = CONFIG.format(port=probe.getsockname()[1], pixels=pixels)
    (folder / "config.toml").write_text(config)
    os.mkfifo(folder / "wire")
    arrivals, peak, began = {}, 0.0, time.monotonic()
    command = [sys.executable, "-m", "pixelport", "play", path.name]
    # Opened first, so that the server finds a reader; and for writing too, so that it never ends.
    with (folder / "log").open("w") as log, open(os.open(folder / "wire", os.O_RDWR), "rb") as wire:
        server = subprocess.Popen(command, cwd=folder, stderr=log)
        watchdog = threading.Timer(frames * STEP_MS / 1000 + 30, _give_up, (server, folder))
        watchdog.daemon = True
        watchdog.start()
        while wire.readinto(frame):
            if number := int.from_bytes(frame[:9:3]):
                arrivals.setdefault(number, time.monotonic())
                if number % 40 == 1:
                    peak = peak_mb(Path(f"/proc/{server.pid}/status").read_text())
            elif arrivals:
                break
    usage = os.wait4(server.pid, 0)[2]
    watchdog.cancel()
    (folder / "wire").unlink()
    share = (usage.ru_utime + usage.ru_stime) / (time.monotonic() - began)
    offsets = [at * 1000 - number * STEP_MS for number, at in arrivals.items()]
    drift = statistics.median(offsets[-200:]) - statistics.median(offsets[:200])
    return (
        f"peak {peak:.0f} MB, first frame after {min(arrivals.values()) - began:.2f} s, "
        f"{share:.1%} of a core, {len(arrivals)} of {frames} frames, drift {drift:+.1f} ms"
    )


def _give_up(server: subprocess.Popen, folder: Path) -> None:
    server.kill()
    print("The sequence did not end:", (folder / "log").read_text(), file=sys.stderr)
    os._exit(1)


def load_whole(path: Path, unpacked_mb: float, limit_mb: float) -> str:
    if unpacked_mb > limit_mb:
        return f"not run: its frames alone are {unpacked_mb:.0f} MB"
    command = [sys.executable, "-c", WHOLE_FILE_READER, str(path)]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return f"peak {peak_mb(report):.0f} MB, first frame after {float(report.split()[0]):.2f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pixels", type=int, default=100_000)
    parser.add_argument("--minutes", type=float, nargs="+", default=[1, 10])
    parser.add_argument("--peer-limit-mb", type=float, default=1500, help="the most it may load")
    options = parser.parse_args()
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as scratch:
        for minutes in options.minutes:
            path, frames = Path(scratch, "show.fseq"), round(minutes * 60_000 / STEP_MS)
            write_sequence(path, options.pixels, frames)
            size = path.stat().st_size / 1e6
            print(f"{minutes:g} min of {options.pixels} pixels, {size:.0f} MB on disk")
            print("  pixelport play:   ", play(path, options.pixels, frames), flush=True)
            unpacked_mb = frames * options.pixels * 3 / 1e6
            print("  whole-file reader:", load_whole(path, unpacked_mb, options.peer_limit_mb))
            path.unlink()


if __name__ == "__main__":
    main()

"""What the benchmarks share: a namespace, the sender, and clocks on other processes."""

import contextlib
import functools
import os
import platform
import re
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from tests.support.running import Running

ROOT = Path(__file__).parents[1]
PORTS = {"e131": 5568, "artnet": 6454, "ddp": 4048}
PIXELS_PER_UNIVERSE = 170
FPS = 40

_CORES = sorted(os.sched_getaffinity(0))
# The receiver has one core to itself. The sender and the benchmark share another.
ON_RECEIVER_CORE = ("taskset", "-c", str(_CORES[-1]))
ON_SENDER_CORE = ("taskset", "-c", str(_CORES[0]))
# In a user namespace we are root only in name.
IS_REAL_ROOT = os.stat("/").st_uid == os.getuid() == 0
URGENT = ("chrt", "-f", "10") if IS_REAL_ROOT else ()


def isolate() -> None:
    """Start this benchmark again in a network namespace, where nothing can leave the machine."""
    if not os.environ.get("PIXELPORT_ISOLATED"):
        os.environ["PIXELPORT_ISOLATED"] = "1"
        isolated = str(ROOT / "tools/isolated")
        os.execv(isolated, [isolated, *sys.orig_argv])
    os.sched_setaffinity(0, _CORES[:1])
    print_machine()


def print_machine() -> None:
    model = re.search(r"[Mm]odel(?: name)?\s*: (\D.*)", Path("/proc/cpuinfo").read_text())
    print(
        f"{model[1] if model else platform.machine()}, {len(_CORES)} cores, "
        f"Linux {platform.release().split('-')[0]}, Python {platform.python_version()}",
        flush=True,
    )


@functools.cache
def built(name: str) -> Path:
    source, program = ROOT / f"bench/{name}.c", ROOT / f"build/{name}"
    program.parent.mkdir(exist_ok=True)
    if not program.exists() or program.stat().st_mtime < source.stat().st_mtime:
        subprocess.run(["cc", "-O2", "-Wall", "-pthread", "-o", program, source, "-lm"], check=True)
    return program


@dataclass
class Sent:
    packets: int
    frames: int


class Sender:
    """Runs `sender.c`, which lists the options."""

    def __init__(self, protocol: str = "e131", *, urgent: bool = False, **options: object) -> None:
        options = {"protocol": protocol, "port": PORTS[protocol], **options}
        # Real-time priority stands in for the sender having a machine of its own.
        prefix = (*ON_SENDER_CORE, *(URGENT if urgent else ()))
        words = [f"{key}={value}" for key, value in options.items()]
        self.process = subprocess.Popen([*prefix, built("sender"), *words], stdout=subprocess.PIPE)

    def wait(self) -> Sent:
        return Sent(*map(int, self.process.communicate()[0].split()))


def start_viewers(url: str, count: int, seconds: float) -> subprocess.Popen:
    line = [*ON_SENDER_CORE, sys.executable, "-m", "bench.viewers", url, str(count), str(seconds)]
    return subprocess.Popen(line, cwd=ROOT, stdout=subprocess.PIPE)


def cpu_seconds(pid: int) -> float:
    """Of all the process's threads, from the scheduler's own nanosecond count."""
    return time.clock_gettime(~pid << 3 | 2)


def process_figure(pid: int, name: str) -> int:
    return int(re.search(rf"{name}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])


def show_config(
    universes: int,
    protocol: str = "e131",
    *,
    server: str = "",
    strings: int = 2,
    path: object = "/dev/null",
    gamma: float = 2.2,
) -> str:
    """One output of GRB pixels over all the universes. Of many strings, every other is reversed."""
    pixels = universes * PIXELS_PER_UNIVERSE
    tables = "".join(
        f"[[output.string]]\npixels = {(pixels + n) // strings}\n"
        f"reverse = {str(strings > 2 and n % 2 == 1).lower()}\n"
        for n in range(strings)
    )
    return (
        f'[server]\n{server}\n[[input]]\nprotocol = "{protocol}"\n'
        f'[[output]]\nname = "show"\ndriver = "file"\npath = "{path}"\npart = "WS2812C"\n'
        f"gamma = {gamma}\n{tables}"
    )


@contextlib.contextmanager
def scratch():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@contextlib.contextmanager
def running(config: str, *arguments: str, prefix: tuple[object, ...] = ON_RECEIVER_CORE):
    with scratch() as folder:
        server = Running(folder, config, *arguments, prefix=prefix)
        try:
            server.wait_ready()
            yield server
        finally:
            server.kill()


def kept_by(server: Running) -> int:
    inputs = server.status()["inputs"]
    # A release that is measured beside this one may not count `shown`.
    return sum(
        each.get("shown", each["packets"] - each["rejected"] - each["out_of_order"])
        for each in inputs
    )


class Tap:
    """Reads frames from a FIFO as a device would, and notes when each came."""

    def __init__(self, path: Path, size: int, digest=lambda frame: frame[0]) -> None:
        os.mkfifo(path)
        self.path = path
        self.times: list[float] = []
        self.digests: list[object] = []
        threading.Thread(target=self._read, args=(size, digest), daemon=True).start()

    def _read(self, size: int, digest) -> None:
        with contextlib.suppress(PermissionError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(20))
        with self.path.open("rb") as fifo:
            while len(frame := fifo.read(size)) == size:
                self.times.append(time.monotonic())
                self.digests.append(digest(frame))


def tap_output(tap: Tap, name: str = "tap") -> str:
    return (
        f'[[output]]\nname = "{name}"\ndriver = "file"\npath = "{tap.path}"\n'
        "pixels = 1\nstart_channel = 1\n"
    )


def print_table(heads: list[str], rows: list[list[object]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    table = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    print(f"\n{table}", flush=True)
    return table

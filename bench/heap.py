"""Asks a running Python for the bytes that it has allocated and not freed.

Resident memory cannot show a small leak: the allocators keep and give back megabytes as they
please. Their own counts of the bytes in use have no such slack. They are read before and after a
run of the collector, which tells what is held from what only waits, in a cycle, to be collected.
"""

import os
import re
import signal
from pathlib import Path
from typing import NamedTuple

from tests.support.running import Running, wait_for

# Python keeps small objects in arenas of its own. All else, numpy's arrays too, is from malloc.
_PROBE = """
import ctypes, gc, signal, sys, time

class Mallinfo2(ctypes.Structure):
    names = "arena ordblks smblks hblks hblkhd usmblks fsmblks uordblks fordblks keepcost"
    _fields_ = [(name, ctypes.c_size_t) for name in names.split()]

mallinfo2 = ctypes.PyDLL(None).mallinfo2
mallinfo2.restype = Mallinfo2

def count():
    sys._debugmallocstats()
    info = mallinfo2()
    print("bytes from malloc =", info.uordblks + info.hblkhd, file=sys.stderr, flush=True)

def report(*_):
    began = time.monotonic()
    count()
    gc.collect()
    count()
    print("probed from", began, "to", time.monotonic(), file=sys.stderr, flush=True)

signal.signal(signal.SIGRTMIN, report)
"""
_PROBED = re.compile(r"probed from (\S+) to (\S+)\n")
_COUNT = re.compile(r"in allocated blocks *= *([\d,]+).*?bytes from malloc = (\d+)\n", re.S)


class Heap(NamedTuple):
    held: int
    garbage: int
    pause: tuple[float, float]  # in which the probe stopped the server


def probe_prefix(folder: Path) -> tuple[str, ...]:
    """Goes in front of a command line, to load the probe. It needs glibc 2.33."""
    (folder / "sitecustomize.py").write_text(_PROBE)
    paths = filter(None, (str(folder), os.environ.get("PYTHONPATH")))
    return ("env", f"PYTHONPATH={os.pathsep.join(paths)}")


def probe(server: Running) -> Heap:
    start = len(server.log)
    server.process.send_signal(signal.SIGRTMIN)
    began, ended = wait_for(lambda: _PROBED.search(server.log, start)).groups()
    counts = _COUNT.findall(server.log, start)
    before, after = (int(small.replace(",", "")) + int(large) for small, large in counts)
    return Heap(after, before - after, (float(began), float(ended)))

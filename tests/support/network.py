"""Two hosts in network namespaces of their own, joined by one cable."""

import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress


class Host:
    def __init__(self, name, address):
        self.name = name
        self.address = address
        self.prefix = ("ip", "netns", "exec", name)
        self._processes = []

    def ip(self, words):
        subprocess.run(["ip", "-n", self.name, *words.split()], check=True)

    def run(self, *command, timeout=60, **options):
        line = [*self.prefix, *map(str, command)]
        return subprocess.run(line, capture_output=True, text=True, timeout=timeout, **options)

    def start(self, *command, **options):
        """A background process, which ends with the namespace at the latest."""
        options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
        line = [*self.prefix, *map(str, command)]
        self._processes.append(subprocess.Popen(line, start_new_session=True, **options))
        return self._processes[-1]

    def remove(self):
        pids = subprocess.run(["ip", "netns", "pids", self.name], capture_output=True).stdout
        for pid in pids.split():
            with suppress(ProcessLookupError):
                os.kill(int(pid), signal.SIGKILL)
        for process in self._processes:
            process.kill()
            process.wait()
        subprocess.run(["ip", "netns", "del", self.name], check=True)


@contextmanager
def lone_host(address="127.0.0.1"):
    host = Host(f"pixelport-{os.getpid()}-{time.monotonic_ns()}", address)
    subprocess.run(["ip", "netns", "add", host.name], check=True)
    try:
        host.ip("link set lo up")
        yield host
    finally:
        host.remove()


def connect(one, other, device="eth0", subnet="10.77.0"):
    one.ip(f"link add name {device} type veth peer name {device} netns {other.name}")
    for number, host in enumerate((one, other), 1):
        host.ip(f"addr add {subnet}.{number}/24 brd + dev {device}")
        host.ip(f"link set {device} up")


@contextmanager
def two_hosts():
    """Yields (10.77.0.1, 10.77.0.2). Each has `eth0` and a default route over it."""
    with lone_host("10.77.0.1") as one, lone_host("10.77.0.2") as other:
        connect(one, other)
        for host in (one, other):
            host.ip("route add default dev eth0")
        yield one, other

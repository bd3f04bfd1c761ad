"""Runs the real command, as a user would."""

import json
import re
import signal
import socket
import subprocess
import sys
import time
import urllib.request

COMMAND = [sys.executable, "-m", "pixelport"]
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def pixelport(*arguments, cwd=None, timeout=60):
    command = [*COMMAND, *map(str, arguments)]
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=timeout)
    assert "Traceback" not in result.stderr, result.stderr
    return result


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, timeout=10, what=None):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out: {what() if what else condition}"
        time.sleep(0.01)
    return result


def loopback_input(protocol, port, keys=""):
    """An input that neither hears nor joins anything beyond this machine."""
    quiet = "multicast = false\n" if protocol == "e131" else ""
    table = f'[[input]]\nprotocol = "{protocol}"\nlisten = "127.0.0.1"\nport = {port}\n'
    return f"{table}{quiet}{keys}\n"


def frames_in(path, size):
    data = path.read_bytes() if path.exists() else b""
    return [data[at : at + size] for at in range(0, len(data) - size + 1, size)]


class Running:
    """`pixelport run` in `folder`. Unless the config has a [web], the page takes a free port.

    `command` replaces `run config.toml`; `prefix` goes in front, to enter a namespace.
    """

    def __init__(self, folder, config, *arguments, command=("run", "config.toml"), prefix=()):
        self.folder = folder
        self.write_config(config)
        self._log = folder / f"log-{time.monotonic_ns()}.txt"
        with self._log.open("wb") as log:
            line = [*prefix, *COMMAND, *map(str, (*command, *arguments))]
            self.process = subprocess.Popen(line, cwd=folder, stdout=log, stderr=log)

    def write_config(self, config):
        web = "" if "[web]" in config else '\n[web]\nlisten = "127.0.0.1:0"\n'
        (self.folder / "config.toml").write_text(config + web, encoding="utf-8")

    @property
    def log(self):
        return self._log.read_text(encoding="utf-8")

    @property
    def url(self):
        return re.search(r"http://[\d.]+:\d+", self.log)[0]

    def wait_ready(self):
        wait_for(lambda: "Ready" in self.log or self.process.poll() is not None, 30)
        assert "Ready" in self.log, self.log

    def wait_log(self, text, timeout=10):
        wait_for(lambda: text in self.log, timeout, lambda: f"{text!r} in {self.log}")

    def status(self):
        with _DIRECT.open(f"{self.url}/api/status", timeout=5) as response:
            return json.load(response)

    def frames(self, name, size):
        return frames_in(self.folder / name, size)

    def wait_frame(self, name, expected, timeout=10):
        """Waits until the newest frame in a `file` output is `expected`."""
        expected = bytes(expected)

        def newest():
            return self.frames(name, len(expected))[-1:]

        wait_for(lambda: newest() == [expected], timeout, lambda: (newest(), self.log))

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        status = self.process.wait(10)
        assert "Traceback" not in self.log, self.log
        return status

    def kill(self):
        self.process.kill()
        self.process.wait()

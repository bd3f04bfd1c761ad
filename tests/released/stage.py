"""A scratch copy of a release's folder, and the `pixelport` command run in it as a user would."""

import contextlib
import json
import os
import re
import selectors
import shutil
import socket
import subprocess
import threading
import tomllib
import urllib.error
import urllib.request
from collections import defaultdict

from tests.support.running import COMMAND, free_port, pixelport, wait_for

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
_SAVED_PORT = re.compile(r"\b450\d\d\b")
WEB_PORT, E131_PORT, ARTNET_PORT, DDP_PORT = 45000, 45001, 45002, 45003


class Stage:
    def __init__(self, release, folder):
        self.folder = folder
        shutil.copytree(release, folder, dirs_exist_ok=True)
        # From the port in a saved config to the one that stands in for it.
        self.ports = {WEB_PORT: free_port(socket.SOCK_STREAM)}
        for path in folder.glob("*.toml"):
            path.write_text(_SAVED_PORT.sub(self._stand_in, path.read_text()))

    def _stand_in(self, match):
        while int(match[0]) not in self.ports:
            if (port := free_port()) not in self.ports.values():
                self.ports[int(match[0])] = port
        return str(self.ports[int(match[0])])

    def config(self, name):
        return tomllib.loads((self.folder / name).read_text())

    def output_of(self, *arguments):
        result = pixelport(*arguments, cwd=self.folder)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def json_of(self, *arguments):
        return json.loads(self.output_of(*arguments, "--json"))

    @contextlib.contextmanager
    def serving(self, *arguments):
        """Runs a command that serves. It must end with status 0 on SIGTERM."""
        log = self.folder / "log.txt"
        with log.open("wb") as file:
            process = subprocess.Popen([*COMMAND, *arguments], cwd=self.folder, stderr=file)

        def is_up():
            assert process.poll() is None, log.read_text()
            with contextlib.suppress(OSError):
                return self.request("GET /healthz")[0] == 200

        try:
            wait_for(is_up, 30, log.read_text)
            yield process
            process.terminate()
            assert process.wait(10) == 0, log.read_text()
        finally:
            process.kill()
            process.wait()

    def request(self, route, body=None, token=None):
        method, path = route.split()
        request = urllib.request.Request(
            f"http://127.0.0.1:{self.ports[WEB_PORT]}{path}",
            None if body is None else json.dumps(body).encode(),
            {"Authorization": f"Bearer {token}"} if token else {},
            method=method,
        )
        try:
            with _DIRECT.open(request, timeout=10) as response:
                return response.status, response.read()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read()


@contextlib.contextmanager
def far_ends(stage, outputs):
    """Plays each serial and network output's device. Gives what each has read, by name."""
    heard, stop = defaultdict(list), threading.Event()
    with contextlib.ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        for output in outputs:
            if output["driver"] == "serial":
                near, far = os.openpty()
                stack.callback(os.close, near)
                stack.callback(os.close, far)
                (stage.folder / output["device"]).symlink_to(os.ttyname(far))
                selector.register(near, selectors.EVENT_READ, output["name"])
            elif "host" in output:
                listener = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
                listener.bind((output["host"], output["port"]))
                selector.register(listener, selectors.EVENT_READ, output["name"])

        def listen():
            while not stop.is_set():
                for key, _ in selector.select(0.05):
                    heard[key.data].append(os.read(key.fd, 65536))

        thread = threading.Thread(target=listen)
        thread.start()
        stack.callback(thread.join)
        stack.callback(stop.set)
        yield heard

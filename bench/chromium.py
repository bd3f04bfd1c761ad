"""One tab of a headless Chromium, driven over its DevTools pipe.

Playwright has every WebSocket message copied to it, which at 12 MB a second costs more than the
page that is being measured. This asks for no events at all.
"""

import contextlib
import itertools
import json
import subprocess
from collections.abc import Iterator
from pathlib import Path

_FLAGS = (
    *("--headless", "--no-sandbox", "--no-first-run", "--remote-debugging-pipe", "--disable-gpu"),
    *("--disable-background-networking", "--disable-component-update", "--disable-extensions"),
)
# It reads commands from descriptor 3, and answers on 4.
_WITH_PIPES = 'exec chromium "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1'


class Tab:
    def __init__(self, process: subprocess.Popen) -> None:
        self._process, self._ids, self._unread, self._session = process, itertools.count(), b"", {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)

    def call(self, method: str, **params: object) -> dict:
        command = {"id": next(self._ids), "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(command).encode() + b"\0")
        while (answer := self._read()).get("id") != command["id"]:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def evaluate(self, expression: str) -> object:
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def _read(self) -> dict:
        while b"\0" not in self._unread:
            more = self._process.stdout.read(1 << 16)
            assert more, "Chromium has ended"
            self._unread += more
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)


@contextlib.contextmanager
def blank_tab(profile: Path, width: int, height: int) -> Iterator[Tab]:
    line = ["sh", "-c", _WITH_PIPES, "chromium", *_FLAGS, f"--user-data-dir={profile}"]
    # Leaving closes the pipe, at which Chromium ends.
    with subprocess.Popen(
        line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as process:
        tab = Tab(process)
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        tab.call("Emulation.setDeviceMetricsOverride", **size)
        yield tab

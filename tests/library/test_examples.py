"""The examples of docs/python.md, taken from the page and run as they stand."""

import re
import subprocess
import sys

import pytest

from tests.library.test_server import config
from tests.support.needs import ROOT
from tests.support.packets import ddp, send
from tests.support.running import frames_in, free_port, loopback_input, wait_for


def blocks(heading):
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    section = page.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)


def test_the_numpy_effect(tmp_path):
    (example,) = blocks("An effect in numpy")
    (tmp_path / "effect.py").write_text(example)
    # The example's own output, but on a private port, and into a file that can be read back.
    private = config(tmp_path, path="out")
    code = f"""
import asyncio, effect
config = {private!r}
config["output"] = [effect.CONFIG["output"][0] | {{"driver": "file", "path": "out"}}]
asyncio.run(effect.main(config, 0.5))
"""
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("ok\n", "")
    lit = {frame for frame in frames_in(tmp_path / "out", 180) if any(frame)}
    assert len(lit) > 1
    for frame in lit:
        green, red, blue = frame[0::3], frame[1::3], frame[2::3]
        assert (max(green + blue), min(red) < 3, max(red) > 251) == (0, True, True)


@pytest.mark.slow
def test_the_driver_in_its_own_package(tmp_path, serve, monkeypatch):
    *files, output = blocks("A driver in its own package")
    (tmp_path / "lamp").mkdir()
    for text in files:
        (tmp_path / "lamp" / text.split()[1]).write_text(text)
    pip = (sys.executable, "-m", "pip", "install", "--quiet")
    subprocess.run([*pip, "--target", tmp_path / "site", tmp_path / "lamp"], check=True)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    port, broken = free_port(), output.replace("frames.txt", "absent/frames.txt")
    server = serve(loopback_input("ddp", port) + output + broken)
    send(port, ddp(bytes.fromhex("010203040506"), push=True))
    wait_for(lambda: "020103050406\n" in (tmp_path / "frames.txt").read_text())
    server.wait_log("cannot open absent/frames.txt: correct `target`")
    assert server.stop() == 0
    assert (tmp_path / "frames.txt").read_text().endswith("000000000000\n")

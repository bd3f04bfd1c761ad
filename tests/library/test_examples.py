"""The examples of docs/python.md, taken from the page and run as they stand."""

import re
import subprocess
import sys

from tests.library.test_server import config
from tests.support.needs import ROOT
from tests.support.running import frames_in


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

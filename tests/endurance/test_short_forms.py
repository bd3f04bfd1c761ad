"""The soak, the flood and the fuzzers of `bench/`, cut short and seeded. None judges a time."""

import json
import subprocess
import sys

import pytest

from tests.support.needs import ROOT, need_module, need_namespaces, need_program

pytestmark = pytest.mark.slow

_SOAK = """
from bench.soak import soak
found = soak(rounds=16, seed=1, round_s=1)
growth = {name: found.growth(name) for name in ("threads", "descriptors")}
result = {"growth": growth, "status": found.status, "log": found.log, "failures": found.failures}
result["bytes_kept_a_round"] = found.bytes_kept_a_round
result["frames"] = {name: len(times) for name, times in found.seen.arrivals.items()}
"""
_FLOOD = """
from bench.flood import flood
result = vars(flood(1.5, universes=1, junk={junk}))
"""


def in_a_namespace(code):
    need_namespaces()
    need_program("cc", "taskset")
    line = [
        "tools/isolated",
        sys.executable,
        "-c",
        f"{code}\nimport json; print(json.dumps(result))",
    ]
    done = subprocess.run(line, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_a_soak_leaks_nothing_and_feeds_the_healthy_outputs():
    found = in_a_namespace(_SOAK)
    # The pool of worker threads is still filling in so short a run. A leak of one a round is 8.
    assert found["growth"]["threads"] <= 4
    assert found["growth"]["descriptors"] <= 2
    # So are the histories of rates and delays, by a few kB a round. This is one frame of the show.
    assert found["bytes_kept_a_round"] < 64 * 170 * 3
    assert (found["log"].count("reloaded"), "internal error" in found["log"]) == (16, False)
    assert found["failures"] > 0
    # The ticks that the clock ran, against the frames that reached a device. The long soak judges
    # when they came. Here, two may be on their way as the count is taken.
    assert set(found["frames"]) == {"show", "steady"}
    for frames in found["frames"].values():
        assert found["status"]["clock"]["ticks"] - frames <= 2


@pytest.mark.parametrize("junk", [0, 1])
def test_under_a_flood_the_clock_and_the_page_run_and_drops_are_reported(junk):
    found = in_a_namespace(_FLOOD.format(junk=junk))
    counted = found["status"]["inputs"][0]
    assert counted["kernel_drops"] > counted["packets"] > 0
    assert counted["kernel_drops"] + counted["packets"] == found["sent"]
    assert "kernel-drops" in found["log"]
    # Each answer waits for a tick, so several prove that both ran while the flood did.
    assert len(found["answers_s"]) > 2
    assert found["status"]["outputs"][0]["state"] == "ok"


@pytest.mark.parametrize(
    "target",
    ["e131", "artnet", "ddp", "multisync", "config", "fseq", "xlights", "ledmap", "upload"],
)
def test_the_fuzzer_finds_nothing(target, tmp_path, monkeypatch):
    need_module("atheris")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    line = [sys.executable, "-m", "bench.fuzz", target, "--runs", "300", "--seed", "1"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert (done.returncode, "Done 300 runs" in done.stderr) == (0, True), done.stderr[-3000:]

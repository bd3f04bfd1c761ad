"""Fuzzes a parser with atheris: `python -m bench.fuzz TARGET --seconds 60`.

Anything but an InputError is a finding, and so is an input that takes over 10 s or 1 GB.
libFuzzer saves it in the current folder.
"""

import argparse
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["pixelport"]):
    from bench import fuzz_files, fuzz_kernels, fuzz_multisync, fuzz_packets, fuzz_uploads
    from pixelport.errors import InputError

TARGETS = fuzz_packets.TARGETS | fuzz_multisync.TARGETS | fuzz_files.TARGETS | fuzz_uploads.TARGETS
TARGETS |= fuzz_kernels.TARGETS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--runs", type=int, default=-1, help="stop after so many inputs")
    parser.add_argument("--seed", type=int, default=0, help="0 picks one")
    options = parser.parse_args()
    target, seeds = TARGETS[options.target]
    warnings.simplefilter("error")

    @atheris.instrument_func
    def try_one(data: bytes) -> None:
        with suppress(InputError):
            target(data)

    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds()):
            Path(corpus, str(number)).write_bytes(seed)
        limits = [f"-max_total_time={max(1, options.seconds)}", "-timeout=10", "-rss_limit_mb=1000"]
        limits += [f"-runs={options.runs}", f"-seed={options.seed}"]
        atheris.Setup([sys.argv[0], corpus, *limits], try_one)
        atheris.Fuzz()


if __name__ == "__main__":
    main()

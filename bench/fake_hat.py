"""Runs the command that follows on a fake display card: `python -m bench.fake_hat COMMAND...`."""

import sys
from pathlib import Path
from types import SimpleNamespace

from pixelport.cli.main import main

if __name__ == "__main__":
    from tests.support.fake_card import FakeCard

    FakeCard(SimpleNamespace(setattr=setattr), Path("root").absolute()).watches = False
    sys.argv = sys.argv[sys.argv.index("pixelport") :]
    main()

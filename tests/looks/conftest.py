import os

import pytest

from tests.looks.rig import Rig
from tests.shows.makers import fseq_bytes


@pytest.fixture
async def rig(tmp_path, monkeypatch):
    rig = Rig(tmp_path, monkeypatch)
    yield rig
    await rig.stop()


@pytest.fixture
def sequence(tmp_path):
    def write(name, frames):
        (tmp_path / name).write_bytes(fseq_bytes([bytes(frame) for frame in frames]))
        os.utime(
            tmp_path / name, (0, 0)
        )  # or it would be given a moment, in case it is being copied

    return write

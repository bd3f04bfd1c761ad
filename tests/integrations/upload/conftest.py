import pytest

from tests.integrations.upload.rig import Rig


@pytest.fixture
async def start(tmp_path):
    """Starts a server that takes uploads, from the rest of its config."""
    rigs = []

    async def start(*tables, **keys):
        rigs.append(Rig(tmp_path, *tables, **keys))
        await rigs[-1].server.start()
        return rigs[-1]

    yield start
    for rig in rigs:
        await rig.server.stop()

"""Changes the config file of a running server, for the dashboard and for uploads alike.

The file is replaced last, once the server runs on the new config, so a config that cannot run is
never the one that the next start finds.
"""

import asyncio
from pathlib import Path

from pixelport.config.files import Snapshot
from pixelport.config.plan import Plan
from pixelport.config.save import Replacement
from pixelport.errors import RunError
from pixelport.server.engine import Engine


async def save_and_reload(engine: Engine, old: Snapshot, new: Snapshot, plan: Plan) -> Path | None:
    """Returns the backup. Hold `engine.editing` from before `old` is taken."""
    earlier = engine.plan
    if new == old:
        await engine.reload(plan)
        return None
    replacement = Replacement(old, new)
    try:
        await asyncio.to_thread(replacement.stage)
        await engine.reload(plan)
        try:
            return await asyncio.to_thread(replacement.commit)
        except RunError:
            if engine.plan is plan:
                await engine.reload(earlier)
            raise
    finally:
        await asyncio.to_thread(replacement.close)

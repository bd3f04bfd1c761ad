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


async def save_and_reload(
    engine: Engine, old: Snapshot | None, new: Snapshot, plan: Plan, *beside: Replacement
) -> Path | None:
    """Returns the config's backup. Hold `engine.editing` from before `old` is taken.

    `old` is None if there is no file yet. The files `beside` it, such as a layout, go first, since
    a config that names a missing one does not load.
    """
    earlier = engine.plan
    own = Replacement(old, new)
    replacements = [*beside, *[own] * (new != old)]
    try:
        for each in replacements:
            await asyncio.to_thread(each.stage)
        await engine.reload(plan)
        try:
            await asyncio.to_thread(_commit, replacements)
        except RunError:
            if engine.plan is plan:
                await engine.reload(earlier)
            raise
    finally:
        for each in replacements:
            await asyncio.to_thread(each.close)
    return own.backup


def _commit(replacements: list[Replacement]) -> None:
    for each in replacements:
        each.check()
    for each in replacements:
        each.commit()

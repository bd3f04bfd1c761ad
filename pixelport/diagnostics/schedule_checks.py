"""What `check` says about `[[play]]`: faults that would otherwise show only in the evening."""

import os
from collections.abc import Iterator

from pixelport.config.plan import Plan


def schedule_warnings(plan: Plan) -> Iterator[str]:
    for number, programme in enumerate(plan.playback.programmes, 1):
        # Only looked for, not opened: this runs on every start, and a list may be long.
        if missing := [path for path in programme.files if not os.path.isfile(path)]:
            others = f", and so are {len(missing) - 1} more" if len(missing) > 1 else ""
            yield (
                f"play {number}: {missing[0]} is missing{others}, so it is passed over: copy it "
                "there, or correct `files`"
            )


def schedule_notes(plan: Plan) -> Iterator[str]:
    actions = {output.loss.action for output in plan.outputs}
    if plan.playback.programmes and (lit := sorted(actions & {"hold", "look"})):
        what = "its last frame" if lit[0] == "hold" else "the look"
        yield (
            f'with on_loss = "{lit[0]}", a sender that stops outside the hours of [[play]] leaves '
            f'{what} lit until the next sequence: set on_loss = "black" if the rig must go dark'
        )

"""Makes room on the canvas for channels of the show that lie before its first one.

Strings, serial lines and inputs arrive in separate uploads, in any order, and none says where the
controller starts. So `first_channel` stays while it can. When it must fall, every string and input
moves up the canvas by as much, as do the control channels, and so still means the same channels of
the show.
"""

from pixelport.config.plan import Plan
from pixelport.config.sections import joined, split_sections


def lowered(text: str, plan: Plan, first_channel: int) -> str:
    """The config that gave `plan`, which has each table under a header of its own."""
    shift = plan.playback.first_channel - first_channel
    sections = split_sections(text)
    inputs, outputs = iter(plan.inputs), iter(plan.outputs)
    starts: list[int] = []
    for section in sections:
        start = None
        if section.name == "playback":
            section.set("first_channel", str(first_channel))
        elif section.name == "input":
            start = next(inputs).start_channel
        elif section.name == "output":
            starts = [each.start_channel for each in next(outputs).chain.strings]
            is_one_string = any(map(section.line_of, ("pixels", "channels", "ledmap")))
            start = starts[0] if is_one_string else None
        elif section.name == "output.string":
            start = starts.pop(0)
        elif section.name == "control" and plan.control:
            start = plan.control.start
        # A string with an address follows its input.
        if start is not None and not section.line_of("address"):
            section.set("start_channel", str(start + shift))
    return joined(sections)

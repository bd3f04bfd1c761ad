"""Finds the inputs that have `expect`, and that nothing sends to.

Silence is no fault by itself: most shows have a sender only in the evening. So it is the config
that says where one must always be.
"""

from collections.abc import Iterator

from pixelport.config.plan import Input, Plan
from pixelport.diagnostics.advice import set_on_input
from pixelport.diagnostics.finding import Finding
from pixelport.receive.receiver import Receiver

# On top of the input's `timeout`. Longer than an idle sender's keep-alive (Art-Net's is up to 4 s),
# so that one is heard after a start; and a sender may restart its output without an alarm.
GRACE_S = 4.5


class ExpectedSenders:
    """It outlives reloads, so that an edit elsewhere in the config ends no fault."""

    def __init__(self) -> None:
        # When each input was last live or first expected, and who sent to it then.
        self._last: dict[str, tuple[float, str]] = {}

    def findings(self, receiver: Receiver, plan: Plan, now: float) -> Iterator[Finding]:
        before, self._last = self._last, {}
        for route in receiver.routing.routes:
            if not route.input.expect:
                continue
            key = f"input {route.number + 1}"
            sender = next((s for s in receiver.sources.values() if route in s.layers), None)
            since, label = self._last[key] = (
                (now, sender.label) if sender else before.get(key, (now, ""))
            )
            if now - since >= GRACE_S:
                cause = f"{label} has stopped" if label else "none has been heard since the start"
                yield Finding(
                    "source-missing",
                    key,
                    f"{key} expects a sender, and {cause}. Start it, check its cable, and have it "
                    f"send {_what(route.input)}. If it need not always run, "
                    + set_on_input(plan, route, expect=False),
                    lingers=False,
                )


def _what(each: Input) -> str:
    place = f"universe {each.universes.start}" if each.universes else f"offset {each.offset}"
    return f"{each.title} {place} to port {each.port}"

"""When a controller counts as silent, and what its notice says. No sockets, and no clock."""

from collections.abc import Sequence
from dataclasses import dataclass

from pixelport.outputs.traits import Question
from pixelport.text import listed

# UDP loses a packet now and then, and Wi-Fi loses two.
MISSES = 3
_ASKED = {"artnet": "ArtPoll", "ddp": "a DDP query"}


@dataclass(slots=True)
class Attendance:
    question: Question
    misses: int = 0
    has_answered: bool = False

    def note(self, *, answered: bool) -> None:
        self.misses = 0 if answered else self.misses + 1
        self.has_answered |= answered

    def complaint(self, outputs: Sequence[str], reason: str) -> str | None:
        """`reason` is what this machine knows of why, if anything."""
        if self.misses < MISSES:
            return None
        way, host, port = self.question
        names = [repr(name) for name in outputs[:3]]
        names += [f"{len(outputs) - 3} more"] * (len(outputs) > 3)
        whose = f"output{'s' * (len(outputs) > 1)} {listed(names)}"
        how = _ASKED.get(way, f"on TCP port {port}") + (f" ({reason})" if reason else "")
        verb = "has stopped answering" if self.has_answered else "does not answer"
        text = f"the controller {host} of {whose} {verb} {how}. Check its power and its cable"
        if self.has_answered:
            return text
        if way == "tcp":
            return f"{text}. If its web page has another port, set `expect_port` to that"
        return (
            f"{text}. Not all can answer that, so if it has a web page, as WLED and FPP do, set "
            f"`expect_port = 80` on {whose}"
        )

"""The server's regular look at itself, which posts and clears the notices."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pixelport.diagnostics.diagnosis import LASTS_S, Diagnosis, Finding
from pixelport.server.listener import Listener

if TYPE_CHECKING:
    from pixelport.server.engine import Engine

# Long enough to bridge the gap to the next survey.
_STATE_LASTS_S = 0.7


class Monitor:
    def __init__(self, server: "Engine") -> None:
        self._server = server
        self._diagnosis = Diagnosis(server.receiver)
        self._kernel_drops = {
            listener: listener.inputs.counters.kernel_drops
            for listener in server.listeners.values()
        }

    def run(self, now: float) -> None:
        notices = self._server.notices
        for finding in self._findings(now):
            lasts = LASTS_S if finding.lingers else _STATE_LASTS_S
            notices.post(finding.code, finding.key, finding.text, now + lasts)
        notices.expire(now)

    def _findings(self, now: float) -> Iterator[Finding]:
        server = self._server
        for listener, counted in self._kernel_drops.items():
            listener.fast_path.forget_ignored()
            listener.count_kernel_drops()
            self._kernel_drops[listener] = listener.inputs.counters.kernel_drops
            if self._kernel_drops[listener] > counted:
                yield _kernel_drops(listener)
        yield from self._diagnosis.findings(now, self._fastest_output())
        if problem := server.memberships.problem:
            yield Finding("multicast", "", problem, lingers=False)
        for name, output in server.render_loop.outputs.items():
            state, reason = output.writer.state(now)
            if reason:
                text = f"output {name!r} is not sending ({state}): {reason}. It is tried again"
                yield Finding("output-failing", name, text, lingers=False)

    def _fastest_output(self) -> float | None:
        render_loop = self._server.render_loop
        if render_loop.follows:
            return None
        return max(each.shown_fps for each in render_loop.outputs.values())


def buffer_advice(listener: Listener) -> str:
    return f"run `sudo sysctl -w net.core.rmem_max={listener.wanted_buffer}` and restart pixelport"


def _kernel_drops(listener: Listener) -> Finding:
    each = listener.inputs.routes[0].input
    fix = f"The receive buffer is too small: {buffer_advice(listener)}"
    if listener.buffer >= listener.wanted_buffer:
        fix = (
            "More arrives than this machine can take, or it was held up: lower the sender's rate, "
            "and send it only its own universes. The receive buffer is already as large as "
            f"`sysctl -w net.core.rmem_max={listener.wanted_buffer}` would make it"
        )
    return Finding(
        "kernel-drops",
        f"{each.title} port {each.port}",
        f"the kernel dropped {listener.inputs.counters.kernel_drops} {each.title} packets before "
        f"pixelport could read them. {fix}",
    )

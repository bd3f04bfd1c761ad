"""Looks the server over twice a second, and posts a notice for whatever is wrong.

Packets only raise counters, so finding and wording faults costs the frames nothing. A notice is
posted with a short life and renewed for as long as its cause is found, so none needs clearing.
"""

from collections.abc import Iterator

from pixelport.config.plan import ANY_ADDRESS, Plan
from pixelport.diagnostics.advice import set_on_input
from pixelport.diagnostics.backups import Backups
from pixelport.diagnostics.diagnosis import LASTS_S, Diagnosis
from pixelport.diagnostics.expected import ExpectedSenders
from pixelport.diagnostics.finding import Finding
from pixelport.server.addresses import is_absent
from pixelport.server.engine import Engine
from pixelport.server.listener import Listener
from pixelport.server.services import Scope, Service

# Long enough to bridge the gap to the next look.
_STATE_LASTS_S = 0.7


class Monitor(Service):
    title = "the monitor"

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._file = engine.plan.file
        self._expected = ExpectedSenders()
        self._backups = Backups()

    async def start(self, scope: Scope) -> None:
        self.reload(self._engine.plan)
        scope.add_hook(self._engine.inspections, self._post_findings)

    def reload(self, plan: Plan) -> None:
        # A reload that changes nothing is how an operator says that a lost desk will stay away.
        if plan.file == self._file:
            self._backups.accept()
        self._file = plan.file
        receiver = self._engine.receiver
        self._diagnosis = Diagnosis(receiver, plan)
        self._kernel_drops = {
            endpoint: inputs.counters.kernel_drops
            for endpoint, inputs in receiver.routing.by_socket.items()
        }

    def _post_findings(self, now: float) -> None:
        for finding in self._findings(now):
            lasts = LASTS_S if finding.lingers else _STATE_LASTS_S
            self._engine.notices.post(finding.code, finding.key, finding.text, now + lasts)

    def _findings(self, now: float) -> Iterator[Finding]:
        engine = self._engine
        for endpoint, listener in engine.listeners.items():
            listener.fast_path.forget_ignored()
            listener.count_kernel_drops()
            if (drops := listener.inputs.counters.kernel_drops) > self._kernel_drops[endpoint]:
                self._kernel_drops[endpoint] = drops
                yield _kernel_drops(listener)
        yield from self._diagnosis.findings(now, self._fastest_output())
        yield from self._expected.findings(engine.receiver, engine.plan, now)
        yield from self._backups.findings(engine.receiver, now)
        yield from self._absent_addresses()
        if problem := engine.memberships.problem:
            yield Finding("multicast", "", problem, lingers=False)
        for name, output in engine.render_loop.outputs.items():
            state, reason = output.writer.state(now)
            if reason:
                text = f"output {name!r} is not sending ({state}): {reason}. It is tried again"
                yield Finding("output-failing", name, text, lingers=False)

    def _absent_addresses(self) -> Iterator[Finding]:
        for (_, address, port), inputs in self._engine.receiver.routing.by_socket.items():
            if address != ANY_ADDRESS and is_absent(address):
                route = inputs.routes[0]
                fix = set_on_input(self._engine.plan, route, listen=ANY_ADDRESS)
                if len(inputs.routes) > 1:
                    fix += ", and in the others on its port"
                yield Finding(
                    "listen-address",
                    f"{address}:{port}",
                    f"this machine does not have the address {address}, so {route.input.title} is "
                    f"not heard until it does. Plug the network in, or {fix}",
                    lingers=False,
                )

    def _fastest_output(self) -> float | None:
        render_loop = self._engine.render_loop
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

"""What the API reports about the running server, beyond the core's own status."""

from pixelport.diagnostics.status import Json
from pixelport.server.engine import Engine
from pixelport.server.render_loop import RunningOutput

# A health check may restart the server, so a tick that is merely late must not fail it.
_OVERDUE_S = 1.0


def universes(server: Engine) -> Json:
    return {
        "inputs": [
            {
                "protocol": route.input.protocol,
                "universe": route.input.universes.start if route.input.universes else None,
                "senders": server.receiver.senders_on(route),
            }
            for route in server.receiver.routing.routes
        ]
    }


def clock_is_running(server: Engine, now: float) -> bool:
    """Whether frames are being made. A dead device is a notice: a restart would not cure it."""
    keep_alive = server.plan.server.keep_alive if server.render_loop.follows else 0

    def is_on_time(output: RunningOutput) -> bool:
        if output.version < 0:  # it is new, and waits for its first tick
            return now < output.cadence.deadline + keep_alive + _OVERDUE_S
        return now < output.sent_at + keep_alive + 1 / output.plan.fps + _OVERDUE_S

    return all(map(is_on_time, server.render_loop.outputs.values()))

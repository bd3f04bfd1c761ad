"""A short id by which other programs know this server again, without a file to store it in."""

import hashlib
import os
import socket

from pixelport.config.plan import Plan
from pixelport.hardware.machine import machine_id, serial_number


def server_id(plan: Plan) -> str:
    """The same after a restart or a new `name`, and different for two servers.

    Pis are often cloned from one card, so the board's serial number counts too. The hash keeps
    the machine's id private, as machine-id(5) asks.
    """
    config = os.path.normpath(plan.path) if plan.path else plan.server.name
    facts = ("pixelport", machine_id() or socket.gethostname(), serial_number(), config)
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:8]

"""Whether a broker in trouble makes a frame late: `python -m bench.broker [CASE...]`.

Servers in turn get the same 32 universes, and differ only in their broker. Each is timed from
outside, at its output. The first has no [mqtt], and is the baseline. The last columns are from the
server's log, and show that the trouble reached it.
"""

import argparse
import contextlib
import re
import subprocess
import threading

from bench import harness, timing
from tests.support.broker import Broker
from tests.support.running import Running
from tests.web.conftest import ask

_UNIVERSES = 32
# The first 2 s are not timed.
_CALM_S = 2.5


def _well(broker: Broker, server: Running, done: threading.Event) -> None:
    pass


def _late(broker: Broker, server: Running, done: threading.Event) -> None:
    broker.start()


def _restarting(broker: Broker, server: Running, done: threading.Event) -> None:
    while not done.is_set():
        broker.kill()
        broker.start()
        done.wait(3)


def _hung(broker: Broker, server: Running, done: threading.Event) -> None:
    """A hang shows only when something is sent, so the server is given news to send."""
    broker.hang()
    ask(server, "POST", "/api/controls", {"master": 0.5})


def _flooding(broker: Broker, server: Running, done: threading.Event) -> None:
    """Three clients send up to 1000 commands a second each: two levels, and a wrong one."""
    line = f"mosquitto_pub -h 127.0.0.1 -p {broker.port} -t pixelport/bench/zone/all/set"
    line += " --repeat 600000 --repeat-delay 0.001 -m"
    payloads = ('{"brightness": 100}', '{"brightness": 200}', "?")
    clients = [subprocess.Popen([*line.split(), each]) for each in payloads]
    done.wait()
    for client in clients:
        client.kill()
        client.wait()


CASES = {
    "none": None,
    "well": _well,
    "late": _late,
    "restarting": _restarting,
    "hung": _hung,
    "flooding": _flooding,
}


def measure(name: str, seconds: float) -> list[object]:
    trouble = CASES[name]
    with harness.scratch() as folder, contextlib.ExitStack() as stack:
        broker, tap, done = Broker(folder), harness.Tap(folder / "tap", 3), threading.Event()
        stack.callback(broker.kill)
        config = harness.show_config(_UNIVERSES, server="lock = false") + harness.tap_output(tap)
        if trouble:
            config += f'[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\nid = "bench"\n'
        if trouble not in (None, _late):
            broker.start()
        server = stack.enter_context(harness.running(config))
        if trouble:
            server.wait_log("mqtt-broker" if trouble is _late else "MQTT: connected")
            thread = threading.Timer(_CALM_S, trouble, (broker, server, done))
            thread.start()
            stack.callback(thread.join)
            stack.callback(done.set)
        tap.times.clear()
        cpu = harness.cpu_seconds(server.process.pid)
        harness.Sender(universes=_UNIVERSES, seconds=seconds, fps=40.1, urgent=True).wait()
        cpu = harness.cpu_seconds(server.process.pid) - cpu
        *lateness, _, missed = timing.tick_row(name, tap)
        notices = " ".join(sorted(set(re.findall(r"(mqtt-\w+):", server.log))))
        connections = server.log.count("MQTT: connected")
        return [*lateness, missed, f"{100 * cpu / seconds:.1f}", connections, notices]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--seconds", type=float, default=12)
    options = parser.parse_args()
    if unknown := set(options.cases) - CASES.keys():
        parser.error(f"there is no case {unknown.pop()}")
    harness.isolate()
    heads = ["Broker", "p50, ms", "p99", "Worst", "Ticks missed", "CPU, %"]
    rows = [measure(name, options.seconds) for name in options.cases or CASES]
    harness.print_table([*heads, "Connections", "Notices"], rows)


if __name__ == "__main__":
    main()

"""What the output side costs a whole server, beside the C floor: `python -m bench.outputs CASE`.

  scales  a master, a fade and a power limit in force, against the plain path
  hat     24 x 800 pixels through gamma, a power limit and the DPI encode, on a fake card
  many    24 separate outputs, against one of the same pixels
  relay   E1.31 in and DDP out, beside a floor that does the same

The cases of a table take turns, so that a change in the machine's speed falls on all alike.
"""

import argparse
import contextlib
import json
import socket
import sys
import urllib.request

from bench import contenders, cost, harness
from pixelport import _kernels

LINES = 24
SINK_PORT = 14048
INPUT = '[[input]]\nprotocol = "e131"\n'
# Far less than the sender's noise asks for, so that every frame is dimmed.
SUPPLY = '[[supply]]\nname = "psu"\nvolts = 5\namps = {amps}\n'
AMPS_A_PIXEL = 0.002


def output(pixels: int, keys: str = "", driver: str = 'driver = "file"\npath = "/dev/null"') -> str:
    return f'[[output]]\n{driver}\npart = "WS2812C"\ngamma = 2.2\n{keys}\npixels = {pixels}\n'


@contextlib.contextmanager
def server(config: str, *, before=None, holds=None, prefix=()):
    """`holds` is asked of the last status: a case that was not in force would measure nothing."""
    with harness.running(config, prefix=(*harness.ON_RECEIVER_CORE, *prefix)) as running:
        if before:
            before(running)
        yield contenders.Contender(running.process.pid, lambda: harness.kept_by(running))
        status = running.status()
        assert all(each["state"] == "ok" for each in status["outputs"]), status["outputs"]
        assert holds is None or holds(status), status


def is_limiting(status) -> bool:
    return all(0 < each["power_scale"] < 1 for each in status["outputs"])


def halve_master(running) -> None:
    body, kind = json.dumps({"master": 0.5}).encode(), {"Content-Type": "application/json"}
    request = urllib.request.Request(f"{running.url}/api/controls", body, kind, method="PATCH")
    urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request).close()


def send_and_vanish(_) -> None:
    """One universe more than the measured sender has, which then fades for the whole run."""
    harness.Sender(universes=1, seconds=0.1, source=7, port=harness.PORTS["e131"] + 1).wait()


def scales(universes: int):
    pixels = universes * harness.PIXELS_PER_UNIVERSE
    plain = f"{INPUT}universes = {universes}\n"
    second = (
        f"{INPUT}port = {harness.PORTS['e131'] + 1}\nuniverses = 1\n"
        f"start_channel = {pixels * 3 + 1}\ntimeout = 0.5\n"
    )
    fading = plain + second + output(pixels + 1, 'on_loss = "fade"\nfade_time = 60')
    limited = plain + SUPPLY.format(amps=pixels * AMPS_A_PIXEL) + output(pixels, 'supply = "psu"')
    return {
        "C floor": lambda: contenders.floor(universes),
        "plain": lambda: server(plain + output(pixels)),
        "master": lambda: server(plain + output(pixels), before=halve_master),
        "fade": lambda: server(
            fading, before=send_and_vanish, holds=lambda status: status["inputs"][1]["shown"]
        ),
        "power limit": lambda: server(limited, holds=is_limiting),
    }


def hat(universes: int):
    pixels = universes * harness.PIXELS_PER_UNIVERSE // LINES
    config = INPUT + SUPPLY.format(amps=LINES * pixels * AMPS_A_PIXEL)
    for line in range(LINES):
        config += output(pixels, f'gpio = {4 + line}\nsupply = "psu"', 'driver = "dpi"')
    fake = ("env", f"PYTHONPATH={harness.ROOT}", "OPENBLAS_NUM_THREADS=1", sys.executable)
    return {
        "C floor": lambda: contenders.floor(universes),
        "full hat": lambda: server(
            config, prefix=(*fake, "-m", "bench.fake_hat"), holds=is_limiting
        ),
    }


def many(universes: int):
    pixels = universes * harness.PIXELS_PER_UNIVERSE
    separate = "".join(output((pixels + line) // LINES) for line in range(LINES))
    return {
        "C floor": lambda: contenders.floor(universes),
        "plain": lambda: server(INPUT + output(pixels)),
        "24 outputs": lambda: server(INPUT + separate),
    }


def relay(universes: int):
    pixels = universes * harness.PIXELS_PER_UNIVERSE
    onward = f'driver = "ddp"\nhost = "127.0.0.1"\nport = {SINK_PORT}\npixels = {pixels}\n'

    @contextlib.contextmanager
    def with_sink(starting):
        # It is never read. With no socket there, each packet would cost an ICMP error too.
        with socket.socket(type=socket.SOCK_DGRAM) as sink:
            sink.bind(("127.0.0.1", SINK_PORT))
            with starting as contender:
                yield contender
            assert len(sink.recv(2000, socket.MSG_DONTWAIT)) > 10

    return {
        "C floor": lambda: with_sink(contenders.floor(universes, "ddp", SINK_PORT, pixels * 3)),
        "sent on by DDP": lambda: with_sink(server(f"{INPUT}[[output]]\n{onward}")),
    }


# Each with its universes, and as many runs as fit in a minute.
CASES = {
    "scales": (scales, 128, 2),
    "hat": (hat, 113, 5),
    "many": (many, 1000, 3),
    "relay": (relay, 1000, 5),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("case", choices=CASES)
    parser.add_argument("--universes", type=int)
    parser.add_argument("--seconds", type=float, default=2)
    parser.add_argument("--runs", type=int)
    options = parser.parse_args()
    harness.isolate()
    make, universes, runs = CASES[options.case]
    universes = options.universes or universes
    print(f"{universes} universes, {_kernels.active.NAME} kernels")
    starts = make(universes)
    found = {name: [] for name in starts}
    for _ in range(options.runs or runs):
        for name, start in starts.items():
            found[name].append(cost.measure(start(), universes, options.seconds))
    costs = {name: cost.median(each) for name, each in found.items()}
    bases = [name for name in ("C floor", "plain") if name in costs]
    rows = [
        [name, each, *(f"{each.microseconds / costs[base].microseconds:.2f}" for base in bases)]
        for name, each in costs.items()
    ]
    harness.print_table(["Case", "µs a packet", *(f"÷ {base}" for base in bases)], rows)


if __name__ == "__main__":
    main()

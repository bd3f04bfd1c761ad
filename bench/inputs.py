"""What receiving a steady show costs, in under a minute: `python -m bench.inputs CASE`.

sizes      CPU per packet at 8, 128 and 1000 universes, with each set of kernels, beside the C floor
protocols  CPU per pixel at 1000 universes: Art-Net, DDP and two merged senders, beside plain E1.31
footprint  time to the first frame, memory, and CPU with no input

`--beside FOLDER` adds the pixelport in another checkout to `sizes` and `footprint`.
The delay with `clock = "follow"` is in `python -m bench.timing follow --seconds 20`.
"""

import argparse
import statistics
import time
from pathlib import Path

from bench import contenders, harness
from tests.support.running import Running, wait_for

# By then the sender's habits are learnt and the clock is locked. The floor needs no such time.
_SETTLED_S = 3.0
_STARTS = 5
_HAT = 128  # universes: a little more than a full hat of 24 ports


def core_share(starting, seconds: float, senders: list[dict], settled_s=_SETTLED_S) -> float:
    """Of one core, taken in mid-show. A run that lost packets says so."""
    with starting as contender:
        lasting = settled_s + seconds + 0.1
        running = [harness.Sender(seconds=lasting, **each) for each in senders]
        time.sleep(settled_s)
        share = busy_share(contender.pid, seconds)
        sent = sum(sender.wait().packets for sender in running)
        time.sleep(0.1)
        if (kept := contender.kept()) < sent:
            print(f"Kept {kept} of {sent} packets from {senders}")
    return share


def busy_share(pid: int, seconds: float) -> float:
    cpu, began = harness.cpu_seconds(pid), time.monotonic()
    time.sleep(seconds)
    return (harness.cpu_seconds(pid) - cpu) / (time.monotonic() - began)


def floor_share(universes: int, seconds: float) -> float:
    return core_share(contenders.floor(universes), seconds, [{"universes": universes}], 0.3)


def variants(options) -> dict[str, tuple[str, ...]]:
    """Each one's name, and the prefix of its command."""
    # Compiled once, as after an install, or each start would pay for it in time and memory.
    env = ("env", "-uPYTHONDONTWRITEBYTECODE", f"PYTHONPYCACHEPREFIX={harness.ROOT}/build/pycache")
    found = {name: (*env, f"PIXELPORT_KERNELS={name}") for name in options.kernels}
    if options.beside:
        found[options.beside.name] = (*env, f"PYTHONPATH={options.beside.resolve()}")
    return found


def sizes(options) -> None:
    rows = []
    for universes in options.universes:
        floor = floor_share(universes, options.seconds)
        shares = [
            core_share(
                contenders.pixelport(universes, prefix=prefix),
                options.seconds,
                [{"universes": universes}],
            )
            for prefix in variants(options).values()
        ]
        to_microseconds = 1e6 / harness.FPS / universes
        costs = [f"{each * to_microseconds:.3g} ({each / floor:.2f})" for each in shares]
        rows.append([universes, f"{floor * to_microseconds:.3g}", *costs])
    heads = [f"{name}, µs (÷ floor)" for name in variants(options)]
    harness.print_table(["Universes", "C floor, µs", *heads], rows)


def protocols(options) -> None:
    universes = max(options.universes)
    cases = {
        "E1.31": [{"protocol": "e131"}],
        "Art-Net": [{"protocol": "artnet"}],
        "DDP": [{"protocol": "ddp"}],
        "DDP with push": [{"protocol": "ddp", "push": 1}],
        # Two consoles never share a clock.
        "Two E1.31 senders": [{"protocol": "e131"}, {"protocol": "e131", "source": 1, "fps": 40.2}],
    }
    prefix = next(iter(variants(options).values()))
    shares = {"C floor": floor_share(universes, options.seconds)}
    for name, senders in cases.items():
        starting = contenders.pixelport(universes, senders[0]["protocol"], prefix=prefix)
        sized = [each | {"universes": universes} for each in senders]
        shares[name] = core_share(starting, options.seconds, sized) / len(senders)
    to_nanoseconds = 1e9 / harness.FPS / universes / harness.PIXELS_PER_UNIVERSE
    rows = [
        [name, f"{share * to_nanoseconds:.2f}", f"{share / shares['E1.31']:.2f}"]
        for name, share in shares.items()
    ]
    harness.print_table([f"{universes} universes", "ns a pixel received", "÷ E1.31"], rows)


def footprint(options) -> None:
    starts = {name: [] for name in variants(options)}
    for _ in range(_STARTS):
        for name, prefix in variants(options).items():
            starts[name].append(start_once(prefix))
    rows = []
    for name, prefix in variants(options).items():
        first_frame, cpu, megabytes = map(statistics.median, zip(*starts[name], strict=True))
        with contenders.pixelport(_HAT, prefix=prefix) as contender:
            time.sleep(0.5)
            idle = busy_share(contender.pid, options.seconds)
        rows.append([name, f"{first_frame:.2f}", f"{cpu:.2f}", f"{megabytes:.1f}", f"{idle:.2%}"])
    heads = ["First frame, s", "CPU until ready, s", "Peak MB", "Core, with no input"]
    harness.print_table([f"{_HAT} universes", *heads], rows)


def start_once(prefix: tuple[str, ...]) -> tuple[float, float, float]:
    with harness.scratch() as folder:
        path, began = folder / "frames", time.monotonic()
        config = harness.show_config(_HAT, path=path)
        server = Running(folder, config, prefix=(*prefix, *harness.ON_RECEIVER_CORE))
        try:
            wait_for(lambda: path.exists() and path.stat().st_size, 30)
            first_frame = time.monotonic() - began
            server.wait_ready()
            cpu = harness.cpu_seconds(server.process.pid)
            harness.Sender(universes=_HAT, seconds=0.5).wait()
            return first_frame, cpu, harness.process_figure(server.process.pid, "VmHWM") * 1024e-6
        finally:
            server.kill()


CASES = {"sizes": sizes, "protocols": protocols, "footprint": footprint}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("case", choices=CASES)
    parser.add_argument("--universes", type=int, nargs="+", default=(8, 128, 1000))
    parser.add_argument("--kernels", nargs="+", choices=("c", "numpy"), default=("c", "numpy"))
    parser.add_argument("--beside", type=Path, metavar="FOLDER")
    parser.add_argument("--seconds", type=float, default=1.8)
    options = parser.parse_args()
    harness.isolate()
    CASES[options.case](options)


if __name__ == "__main__":
    main()

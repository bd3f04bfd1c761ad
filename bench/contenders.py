"""The receivers that are measured side by side. Each says how many packets it has taken."""

import contextlib
import re
import shutil
import signal
import subprocess
import sys
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass

from bench import harness
from tests.support.running import wait_for

OLAD_MOST_UNIVERSES = 512  # its E1.31 plugin has no more ports

_OLA_PLUGINS = (
    "artnet dummy espnet ftdidmx gpio karate kinet milinst opendmx openpixelcontrol osc pathport "
    "renard sandnet shownet spi stageprofi uartdmx usbdmx usbserial"
)
_SACN_RECEIVER = """
import sacn, signal, sys
kept = 0
def take(packet):
    global kept
    kept += 1
receiver = sacn.sACNreceiver()
for universe in range(1, int(sys.argv[1]) + 1):
    receiver.register_listener("universe", take, universe=universe)
signal.signal(signal.SIGUSR1, lambda *_: print(kept, flush=True))
receiver.start()
print("Ready", flush=True)
while True:
    signal.pause()
"""


@dataclass
class Contender:
    pid: int
    kept: Callable[[], int]


@contextlib.contextmanager
def _counting_process(*command: object):
    line = [*harness.ON_RECEIVER_CORE, *map(str, command)]
    with subprocess.Popen(line, stdout=subprocess.PIPE) as process:

        def kept() -> int:
            process.send_signal(signal.SIGUSR1)
            return int(process.stdout.readline())

        try:
            assert process.stdout.readline() == b"Ready\n"
            yield Contender(process.pid, kept)
        finally:
            process.kill()


def floor(universes: int, *output: object, port: int = harness.PORTS["e131"]):
    return _counting_process(harness.built("floor"), port, universes, *output)


def sacn(universes: int):
    return _counting_process(sys.executable, "-c", _SACN_RECEIVER, universes)


@contextlib.contextmanager
def pixelport(universes: int, protocol: str = "e131", prefix=(), **options):
    config = harness.show_config(universes, protocol, **options)
    with harness.running(config, prefix=(*prefix, *harness.ON_RECEIVER_CORE)) as server:
        yield Contender(server.process.pid, lambda: harness.kept_by(server))


def has_olad() -> bool:
    """It must be started as its own user, which takes root."""
    return harness.IS_REAL_ROOT and shutil.which("olad") is not None


def _olad_frames() -> int:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    page = opener.open("http://127.0.0.1:9090/debug", timeout=30).read().decode()
    counts = re.search(r"universe-dmx-frames: (.*)", page)[1]
    return sum(map(int, re.findall(r"\d+:(\d+)", counts)))


@contextlib.contextmanager
def olad(universes: int):
    # Its E1.31 plugin needs an interface that is not loopback, and joins on one socket.
    setup = (
        "ip link show ola0 || { ip link add ola0 type veth peer name ola1; "
        "ip addr add 10.77.0.1/24 dev ola0; ip link set ola0 up; ip link set ola1 up; }; "
        "echo 1024 > /proc/sys/net/ipv4/igmp_max_memberships"
    )
    subprocess.run(setup, shell=True, check=True, capture_output=True)
    with harness.scratch() as folder:
        for plugin in _OLA_PLUGINS.split():
            (folder / f"ola-{plugin}.conf").write_text("enabled = false\n")
        (folder / "ola-e131.conf").write_text(f"input_ports = {universes}\noutput_ports = 0\n")
        subprocess.run(["chown", "-R", "olad", folder], check=True)
        as_olad = ("setpriv", "--reuid=olad", "--regid=nogroup", "--clear-groups")
        command = [*harness.ON_RECEIVER_CORE, *as_olad, "olad", "-c", folder]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([*command, "--no-register-with-dns-sd"], **quiet) as process:
            try:
                wait_for(
                    lambda: b"E1.31" in subprocess.run("ola_dev_info", capture_output=True).stdout
                )
                for port in range(universes):
                    patch = f"ola_patch -d 1 -i -p {port} -u {port + 1}"
                    subprocess.run(patch.split(), check=True)
                yield Contender(process.pid, _olad_frames)
            finally:
                process.kill()

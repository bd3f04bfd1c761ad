"""A PulseAudio null sink, and a process that notes when each click reaches it."""

import contextlib
import os
import subprocess
import sys
import threading
import time
import wave

import numpy as np

from tests.support.needs import ROOT
from tests.support.running import wait_for

RATE = 48000


def write_clicks(path, times, seconds):
    sound = np.zeros(round(RATE * seconds), "<i2")
    for at in times:
        sound[round(at * RATE) :][:480] = 25000 * np.cos(np.arange(480) * 2 * np.pi / 48)
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, RATE, 0, "NONE", ""))
        file.writeframes(sound.tobytes())


class Ear:
    """`clicks` grows by (monotonic time, peak). `prefix` makes a command play into the sink."""

    def __init__(self, folder):
        self.clicks = []
        socket = folder / "pulse.sock"
        settings = {"HOME": folder, "XDG_RUNTIME_DIR": folder, "PULSE_SERVER": f"unix:{socket}"}
        settings |= {"DBUS_SESSION_BUS_ADDRESS": "disabled:", "JACK_NO_START_SERVER": "1"}
        self.prefix = ("env", *(f"{key}={value}" for key, value in settings.items()))
        self._pulse = subprocess.Popen(
            [
                *self.prefix,
                *("pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1"),
                *("--use-pid-file=no", "--realtime=no", "--high-priority=no"),
                *("-L", f"module-null-sink sink_name=ear rate={RATE} norewinds=1"),
                *("-L", f"module-native-protocol-unix socket={socket}"),
            ],
            stderr=subprocess.DEVNULL,
        )
        wait_for(socket.exists, 30)
        # The sink stands in for a sound card, which does not stop when the machine is busy.
        with contextlib.suppress(OSError):
            for thread in os.listdir(f"/proc/{self._pulse.pid}/task"):
                os.sched_setscheduler(int(thread), os.SCHED_FIFO, os.sched_param(10))
        line = [*self.prefix, sys.executable, "-m", "tests.support.ear"]
        self._listener = subprocess.Popen(line, cwd=ROOT, stdout=subprocess.PIPE, text=True)
        assert self._listener.stdout.readline() == "listening\n"
        threading.Thread(target=self._collect, daemon=True).start()

    def _collect(self):
        with self._listener.stdout as lines:
            for line in lines:
                self.clicks.append(tuple(map(float, line.split())))

    def close(self):
        self._pulse.kill()  # which ends parec, and so the listener
        self._pulse.wait()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._listener.wait(5)
        self._listener.kill()


def _listen():
    """In a process of its own, so that nothing else can delay its time stamps."""
    command = f"parec -d ear.monitor --raw --format=s16le --channels=1 --rate={RATE}"
    line = [*command.split(), "--latency-msec=5"]
    parec = subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    count, origins, click, last, rest = 0, [], None, -RATE, b""
    while chunk := os.read(parec.stdout.fileno(), 65536):
        now, chunk = time.monotonic(), rest + chunk
        samples = np.abs(np.frombuffer(chunk, "<i2", len(chunk) // 2).astype(int))
        rest, first, count = chunk[len(samples) * 2 :], count, count + len(samples)
        # A read can be late but never early, so the earliest nearby one dates the samples.
        origins = [*origins[-59:], now - count / RATE]
        if first < RATE / 4 <= count:
            print("listening", flush=True)
        if first - last > RATE / 5 and len(loud := np.flatnonzero(samples > 500)):
            last = first + int(loud[0])
            click = [last, 0]
        if click:
            click[1] = max(click[1], samples.max(initial=0))
            if count - click[0] > RATE / 8:
                print(min(origins) + click[0] / RATE, click[1], flush=True)
                click = None


if __name__ == "__main__":
    _listen()

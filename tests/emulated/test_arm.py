"""pixelport on 64-bit ARM, which is what a Pi runs: emulated, but with the real wheels."""

import signal
import subprocess
from itertools import groupby

import numpy as np
import pytest

from tests.outputs.rig import (
    WINDOWS_8_BIT,
    bit_text,
    decode_strictly,
    listener,
    noise,
    runs_of,
    table,
)
from tests.support import arm, packets
from tests.support.display import WINDOWS_WS2816, decode
from tests.support.needs import need_program
from tests.support.running import free_port, loopback_input, wait_for

pytestmark = [pytest.mark.slow, pytest.mark.timeout(600)]
PATIENCE_S = 240


def test_structs_and_ioctl_numbers_are_those_of_the_c_headers():
    need_program("aarch64-linux-gnu-gcc")
    script = [*arm.python_command(), "-m", "tests.emulated.arm_structs"]
    source = subprocess.check_output(script, text=True)
    assert source.count("_Static_assert") > 200
    compiler = ["aarch64-linux-gnu-gcc", "-fsyntax-only", "-I/usr/include/libdrm", "-xc", "-"]
    done = subprocess.run(compiler, input=source, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_packets_of_each_protocol_reach_the_wire_bytes(tmp_path):
    """On the way are recvmmsg, the timerfd, numpy's ARM code, the DRM calls and sendmmsg."""
    ports = {protocol: free_port() for protocol in ("e131", "artnet", "ddp")}
    e131, artnet, ddp = noise(510, 1), noise(510, 2), noise(1440, 3)
    datagrams = {
        "e131": lambda n: packets.e131(e131, seq=n),
        "artnet": lambda n: packets.artdmx(artnet, seq=n % 255 + 1),
        "ddp": lambda n: packets.ddp(ddp, push=True),
    }
    spidev, log = tmp_path / "spidev", tmp_path / "log"
    spidev.touch()
    with listener() as controller, log.open("wb") as log_file:
        forward = {"host": "127.0.0.1", "port": controller.getsockname()[1]}
        config = [
            '[server]\nfps = 10\ndiscovery = false\n[web]\nlisten = "127.0.0.1:0"\n',
            loopback_input("e131", ports["e131"], "universes = 1"),
            loopback_input("artnet", ports["artnet"], "universes = 1\nstart_channel = 511"),
            loopback_input("ddp", ports["ddp"], "start_channel = 1021"),
            table(driver="dpi", gpio=4, part="WS2811", pixels=170),
            table(driver="dpi", gpio=17, part="WS2812C", pixels=170),
            table(driver="dpi", gpio=27, part="WS2816", format="rgb16", pixels=240),
            table(driver="spi", device=spidev, part="WS2811", pixels=20, start_channel=1),
            table(driver="ddp", **forward, pixels=820, start_channel=1),
        ]
        (tmp_path / "config.toml").write_text("".join(config))
        command = [*arm.python_command(), "-m", "tests.emulated.arm_server", "run", "config.toml"]
        server = subprocess.Popen(command, cwd=tmp_path, stdout=log_file, stderr=log_file)
        try:
            wait_for(lambda: "Ready" in log.read_text() or server.poll(), PATIENCE_S, log.read_text)
            assert server.poll() is None, log.read_text()
            forwarded, whole_frames = bytearray(2460), 0
            for number in range(10 * PATIENCE_S):
                for protocol, datagram in datagrams.items():
                    packets.send(ports[protocol], datagram(number))
                for packet in (controller.recv(2000), controller.recv(2000)):
                    offset = int.from_bytes(packet[4:8])
                    forwarded[offset : offset + len(packet) - 10] = packet[10:]
                whole_frames += forwarded == e131 + artnet + ddp
                if whole_frames == 20:  # by now the other devices have had it too
                    break
            server.send_signal(signal.SIGTERM)
            assert server.wait(PATIENCE_S) == 0, log.read_text()
        finally:
            server.kill()
    assert forwarded == e131 + artnet + ddp and "Traceback" not in log.read_text()

    pictures = list(np.load(tmp_path / "pictures.npz").values())
    green_first = np.frombuffer(artnet, np.uint8).reshape(-1, 3)[:, (1, 0, 2)].tobytes()
    wide = np.frombuffer(ddp, np.uint16).reshape(-1, 3)[:, (1, 0, 2)].tobytes()
    lines = ((4, e131, WINDOWS_8_BIT), (17, green_first, WINDOWS_8_BIT), (27, wide, WINDOWS_WS2816))
    for gpio, wire, windows in lines:
        frames = filter(None, (decode(picture, gpio, windows) for picture in pictures))
        assert [frame for frame, _ in groupby(frames)] == [bytes(len(wire)), wire, bytes(len(wire))]

    # A Pi 5 clocks SPI at 200 MHz / 64. Only the resets between frames have whole zero bytes.
    transfers = [
        bytes(120) + each + bytes(120) for each in spidev.read_bytes().split(b"\0") if each
    ]
    sent = [decode_strictly(runs_of(bit_text(each), 320), WINDOWS_8_BIT) for each in transfers[-2:]]
    assert sent == [e131[:60], bytes(60)]

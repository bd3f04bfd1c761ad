"""Every capture, replayed into the real command and read back from five `file` outputs."""

import time

import pytest

from tests.support import captures
from tests.support.packets import send
from tests.support.running import free_port, loopback_input, wait_for


@pytest.mark.parametrize("name", captures.NAMES)
def test_a_capture_replays_to_what_its_sender_was_told(name, serve):
    told = captures.truth(name)
    packets = [each for each in captures.packets(name) if each[1] == told["sender_ip"]]
    final = captures.joined(told["final"])
    sends_data = told["observed"]["last_data_equals_final"]
    first = f"universe = {told['universes'][0]}" if told["universes"] else ""
    port = free_port()
    inputs = loopback_input(packets[0][2], port, first)
    server = serve(f"[server]\ndiscovery = false\n{inputs}{captures.five_outputs(len(final) // 3)}")
    burst = []
    for this, following in zip(packets, [*packets[1:], None], strict=True):
        burst.append(this[3])
        if following is None or following[0] - this[0] > 0.015:
            send(port, *burst)
            burst.clear()
            time.sleep(0.002 if len(packets) > 100 else 0.03)
    wait_for(lambda: server.status()["inputs"][0]["packets"] == len(packets))
    for part in captures.FIVE_PARTS:
        expected = captures.on_the_wire(part, final if sends_data else bytes(len(final)))
        server.wait_frame(f"{part}.bin", expected)
    assert server.status()["inputs"][0]["rejected"] == 0
    if "sync" in name or "ddp" in name:
        # The first frame comes before any sync, so only the later ones are sure to be whole.
        whole = [captures.on_the_wire("WS2812C", captures.joined(f)) for f in told["frames"]]
        shown = server.frames("WS2812C.bin", len(final))
        first_whole = next(n for n, frame in enumerate(shown) if frame in whole)
        assert set(shown[first_whole:]) <= set(whole)

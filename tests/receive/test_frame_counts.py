import urllib.request

from tests.support.packets import e131, send
from tests.support.running import free_port, loopback_input, wait_for


def test_the_status_and_the_metrics_count_incomplete_frames(serve):
    port = free_port()
    server = serve(loopback_input("e131", port, "timeout = 60") + "[[output]]\npixels = 171\n")

    def counts():
        sources = server.status()["sources"]
        return [(each["frames"], each["incomplete_frames"]) for each in sources]

    send(port, e131([1], 2, 1))
    wait_for(lambda: counts() == [(1, 0)])
    send(port, e131([1], 1, 1))
    wait_for(lambda: counts() == [(2, 1)])
    assert server.status()["clock"]["incomplete_frames"] == 1
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"{server.url}/metrics", timeout=5) as response:
        assert b"\npixelport_frames_incomplete_total 1.0\n" in response.read()

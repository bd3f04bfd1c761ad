"""`pixelport status --check`, and the same fault in the metrics and the events."""

import signal

import pytest

from tests.support.packets import e131, send
from tests.support.running import free_port, loopback_input, pixelport, wait_for
from tests.web.conftest import ask


@pytest.mark.slow
def test_check_fails_while_a_fault_stands(serve):
    port = free_port()
    config = loopback_input("e131", port, "timeout = 1") + "[[output]]\npixels = 1\n"
    server = serve(config)
    frames = iter(range(10**6))

    def sending(*priorities):
        number = next(frames)
        send(port, *(e131([1] * 3, seq=number, cid=bytes([p]), priority=p) for p in priorities))
        return [
            each["code"] for each in server.status()["notices"] if "too-fast" not in each["code"]
        ]

    def check():
        result = pixelport("status", "--check", "--url", server.url)
        return result.returncode, result.stdout

    assert check() == (0, "pixelport: no fault stands\n")
    wait_for(lambda: sending(150, 100) == ["source-outranked"])
    assert server.status()["faults"] == 0
    wait_for(lambda: sending(100) == ["backup-active"])
    assert 'notices_by_severity{severity="fault"} 1.0' in ask(server, "GET", "/metrics").text
    server.process.send_signal(signal.SIGHUP)
    wait_for(lambda: sending(100) == [])

    server.write_config(config + "typo = 1\n")
    server.process.send_signal(signal.SIGHUP)
    wait_for(lambda: server.status()["faults"])
    status, text = check()
    assert status == 1 and text.startswith("Fault (reload-refused): ")
    events = ask(server, "GET", "/api/events").json["events"]
    assert [(each["code"], each["change"]) for each in events if each["severity"] == "fault"] == [
        ("backup-active", "started"),
        ("backup-active", "ended"),
        ("reload-refused", "started"),
    ]
    later = ask(server, "GET", f"/api/events?after={events[-2]['number']}").json["events"]
    assert later[0] == events[-1]
    assert ask(server, "GET", "/api/events?after=x").status == 400

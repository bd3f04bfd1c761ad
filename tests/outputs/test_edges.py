"""What shows only on a second frame, a second machine, a shared device or a long fault."""

from types import SimpleNamespace

from pixelport.outputs import writer
from pixelport.outputs.devices import max_fps
from pixelport.outputs.drivers import e131
from pixelport.outputs.own_traffic import OwnTraffic
from tests.outputs.rig import listener, opened, outputs_of, table
from tests.outputs.test_keys import DDP, refused


def e131_packets(frames):
    with listener() as node:
        to = table(driver="e131", host="127.0.0.1", port=node.getsockname()[1], pixels=1)
        with opened(to) as driver:
            for _ in range(frames):
                driver.write([b"abc"])
        return [node.recv(2000) for _ in range(2 * frames)]


def test_e131_sync_packets_are_numbered():
    assert [sync[44] for sync in e131_packets(3)[1::2]] == [0, 1, 2]


def test_the_cid_outlasts_a_restart_and_differs_between_machines(monkeypatch):
    first, again = (e131_packets(1)[0][22:38] for _ in range(2))
    monkeypatch.setattr(e131, "machine_id", lambda: "another")
    assert first == again != e131_packets(1)[0][22:38]


def test_the_longer_output_of_a_device_sets_the_rate_of_both():
    both = outputs_of(
        table(driver="rpi", part="WS2812C", gpio=18, pixels=10),
        table(driver="rpi", part="WS2812C", gpio=13, pixels=900),
    )
    assert max_fps(both[0], beside=both) == max_fps(both[1]) < max_fps(both[0])


def test_a_device_that_keeps_failing_is_tried_once_a_second(install, monkeypatch):
    calls = install(
        """
        class Lamp(Base):
            blocks = False
            def open(self):
                calls.append("open")
                raise OSError
        """
    )
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(writer, "time", clock)
    failing = writer.start_writer(outputs_of(table(driver="lamp", pixels=1)), OwnTraffic())
    for second in range(20):
        clock.monotonic = lambda now=second: now
        failing.submit((), [])
    assert calls().count("open") == 20


def test_a_ledmap_that_the_file_does_not_name_is_refused_before_it_is_read():
    assert refused(DDP, (("output", 0, "ledmap"), "elsewhere.json")) == "output[1].ledmap"

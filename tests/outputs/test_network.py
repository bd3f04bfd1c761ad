"""The network drivers' packets, held against ones built without the product's code."""

import socket
import time
from types import SimpleNamespace

import pytest

from pixelport.outputs import link, network, send_batch
from pixelport.outputs.driver import DeviceError
from tests.outputs.rig import listener, noise, opened, table
from tests.support import packets
from tests.support.running import free_port, loopback_input, wait_for


@pytest.fixture(params=["batched", "portable"])
def node(request, monkeypatch):
    if request.param == "portable":
        monkeypatch.setattr(send_batch, "_sendmmsg", None)
    with listener() as receiver:
        yield receiver


def to(node, driver, **keys):
    return table(driver=driver, **{"host": "127.0.0.1", "port": node.getsockname()[1], **keys})


def take(node, count):
    return [node.recv(2000) for _ in range(count)]


def assert_silent(node):
    node.setblocking(False)
    with pytest.raises(BlockingIOError):
        node.recv(2000)


@pytest.mark.parametrize(
    ("keys", "size", "kind"),
    [
        ({"pixels": 1000}, 3000, 0x0B),
        ({"pixels": 750, "part": "SK6812"}, 3000, 0x1B),
        ({"pixels": 480, "part": "WS2816"}, 2880, 0x0C),
        ({"pixels": 2, "part": "WS2816", "bits": 8}, 6, 0x0B),
    ],
)
def test_ddp_sends_whole_pixels_and_pushes_the_last(node, keys, size, kind):
    frame, starts = noise(size), range(0, size, 1440)
    with opened(to(node, "ddp", offset=90, **keys)) as driver:
        driver.write([frame])
    assert take(node, len(starts)) == [
        packets.ddp(frame[at : at + 1440], 90 + at, push=at == starts[-1], seq=n, kind=kind)
        for n, at in enumerate(starts, 1)
    ]
    assert_silent(node)


def test_e131_sends_universes_then_sync_and_terminates_three_times(node):
    frame = noise(600)
    config = to(node, "e131", name="roof", pixels=200, universe=7, priority=0)
    with opened(config) as driver:
        driver.write([frame])
    got = take(node, 12)
    common = {"cid": got[0][22:38], "name": "pixelport roof", "priority": 0}
    pieces = {7: frame[:510], 8: frame[510:]}
    assert got[:3] == [
        *(packets.e131(data, u, 0, sync=7, **common) for u, data in pieces.items()),
        packets.e131_sync(7, 0, cid=common["cid"]),
    ]
    assert [each for each in got[3:] if len(each) > 49] == [
        packets.e131(data, u, seq, options=0x40, **common)
        for seq in (1, 2, 3)
        for u, data in pieces.items()
    ]
    assert_silent(node)


def test_pad_fills_the_last_universe(node):
    frame = noise(600)
    with opened(to(node, "e131", pixels=200, sync=False, pad=True)) as driver:
        driver.write([frame])
    assert [each[126:] for each in take(node, 2)] == [frame[:510], frame[510:] + bytes(420)]


def test_outputs_to_one_node_share_one_artsync_after_all_their_data(node):
    first, second = (
        to(node, "artnet", pixels=2),
        to(node, "artnet", pixels=2, universe=1, sync=False),
    )
    with opened(first, second) as driver:
        driver.write([b"abcdef", b"ghijkl"])
    data = [packets.artdmx(b"abcdef", 0, 1), packets.artdmx(b"ghijkl", 1, 1)]
    assert take(node, 3) == [*data, packets.artsync()]
    assert_silent(node)


def test_a_slower_output_to_one_controller_keeps_its_own_rate(node, monkeypatch):
    fast, slow = to(node, "ddp", pixels=1, fps=40), to(node, "ddp", pixels=1, offset=3, fps=20)
    with opened(fast, slow) as driver:
        for tick in range(3):
            monkeypatch.setattr(network, "time", SimpleNamespace(monotonic=lambda n=tick: n / 40))
            driver.write([b"one", b"two"])
    sent = [(b"one", 0, False), (b"two", 3, True), (b"one", 0, True)]
    assert take(node, 5) == [
        packets.ddp(data, offset, push=push, seq=seq, kind=0x0B)
        for seq, (data, offset, push) in enumerate(sent + sent[:2], 1)
    ]
    assert_silent(node)


@pytest.mark.parametrize(
    ("driver", "keys", "is_end"),
    [
        ("artnet", {"universe": 1}, lambda packet: packet == packets.artsync()),
        ("ddp", {"offset": 3}, lambda packet: packet[0] & 1),
    ],
)
def test_a_server_ends_each_tick_once_for_each_controller(serve, driver, keys, is_end):
    with listener() as node, listener() as other:
        outputs = to(node, driver, pixels=1) + to(other, driver, pixels=1)
        serve(loopback_input("ddp", free_port()) + outputs + to(node, driver, pixels=1, **keys))
        tick = [False, True] if driver == "ddp" else [False, False, True]
        assert [bool(is_end(each)) for each in take(node, 10 * len(tick))] == tick * 10
        assert sum(map(is_end, take(other, 10 * len(tick[1:])))) == 10


@pytest.mark.parametrize(("driver", "copies"), [("e131", 3), ("artnet", 3), ("ddp", 1)])
def test_under_the_follow_clock_a_still_picture_is_sent_three_times(serve, driver, copies):
    port, keys = free_port(), {} if driver == "ddp" else {"sync": False}
    with listener() as node:
        head = '[server]\nclock = "follow"\nkeep_alive = 60\n' + loopback_input("ddp", port)
        serve(head + to(node, driver, pixels=2, **keys))
        packets.send(port, packets.ddp(b"abcdef", push=True))
        wait_for(lambda: node.recv(2000).endswith(b"abcdef"))
        assert [each[-6:] for each in take(node, copies - 1)] == [b"abcdef"] * (copies - 1)
        time.sleep(0.4)
        assert_silent(node)


def test_the_cid_outlives_a_restart_and_differs_between_outputs(node):
    cids = []
    for name in ("roof", "roof", "tree"):
        with opened(to(node, "e131", name=name, pixels=1, sync=False)) as driver:
            driver.write([b"rgb"])
        cids.append(take(node, 4)[0][22:38])
    assert cids[0] == cids[1] != cids[2]


def test_artnet_pads_to_even_lengths_and_syncs(node):
    frame = noise(513)
    with opened(to(node, "artnet", pixels=171, universe=255)) as driver:
        driver.write([frame])
    assert take(node, 3) == [
        packets.artdmx(frame[:510], 255, 1),
        packets.artdmx(frame[510:] + b"\0", 256, 1),
        packets.artsync(),
    ]


@pytest.mark.parametrize(
    ("keys", "sizes"),
    [
        ({"part": "SK6812", "pixels": 129}, [512, 4]),
        ({"part": "WS2816", "pixels": 86}, [510, 6]),
        ({"pixels": 172, "channels_per_universe": 512}, [512, 4]),
    ],
)
def test_pixels_straddle_universes_only_when_asked(node, keys, sizes):
    with opened(to(node, "artnet", sync=False, **keys)) as driver:
        driver.write([noise(516)])
    assert [len(each) - 18 for each in take(node, 2)] == sizes
    assert_silent(node)


@pytest.mark.parametrize(
    ("driver", "at", "cycle"),
    [("ddp", 1, range(1, 16)), ("artnet", 12, range(1, 256)), ("e131", 111, range(256))],
)
def test_sequence_numbers_wrap_as_each_protocol_says(node, driver, at, cycle):
    keys = {} if driver == "ddp" else {"sync": False}
    seen = []
    with opened(to(node, driver, pixels=1, **keys)) as output:
        for _ in range(300):
            output.write([b"rgb"])
            seen.append(node.recv(2000)[at])
    assert seen == (list(cycle) * 20)[:300]


def test_a_frame_of_more_packets_than_one_system_call_takes(node):
    if node.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) < 1 << 20:
        pytest.skip("this system's receive buffers do not hold such a burst")
    frame = noise(3 * 1100)
    with opened(to(node, "artnet", pixels=1100, channels_per_universe=3, sync=False)) as driver:
        driver.write([frame])
    assert b"".join(each[18:21] for each in take(node, 1100)) == frame


def test_a_full_send_buffer_is_waited_out_and_then_reported(node, monkeypatch):
    send_from, refusals = send_batch.SendBatch.send_from, [BlockingIOError()] * 3

    def refuse_at_first(*arguments):
        if refusals:
            raise refusals.pop()
        return send_from(*arguments)

    monkeypatch.setattr(send_batch.SendBatch, "send_from", refuse_at_first)
    with opened(to(node, "ddp", pixels=1)) as driver:
        driver.write([b"rgb"])
        assert node.recv(2000)[10:] == b"rgb"
        monkeypatch.setattr(link, "_STALL_S", 0)
        refusals.append(BlockingIOError())
        with pytest.raises(DeviceError, match="do not leave this machine"):
            driver.write([b"rgb"])


def test_an_unknown_interface_is_named(node):
    config = to(node, "ddp", pixels=1, interface="nonesuch0")
    with pytest.raises(DeviceError, match="no interface nonesuch0"), opened(config):
        pass


def test_own_packets_are_known_by_address_and_port(node, monkeypatch):
    with opened(to(node, "ddp", pixels=1)) as driver:
        driver.write([b"rgb"])
        _, (address, port) = node.recvfrom(2000)
        assert driver.own_traffic.is_own(address, port)
        assert not driver.own_traffic.is_own("127.0.0.2", port)
        assert not driver.own_traffic.is_own(*node.getsockname())
    assert driver.own_traffic.is_own(address, port), "the last packets may still be queued"
    later = time.monotonic() + 5
    monkeypatch.setattr(time, "monotonic", lambda: later)
    assert not driver.own_traffic.is_own(address, port)


def test_outputs_share_a_source_port_and_outlast_a_closed_target(node):
    source = free_port()
    closed = to(node, "artnet", pixels=400, source_port=source, port=free_port())
    with opened(closed) as one, opened(to(node, "artnet", pixels=1, source_port=source)) as other:
        for _ in range(3):
            one.write([bytes(1200)])
        other.write([b"rgb"])
    assert node.recvfrom(2000) == (packets.artdmx(b"rgb\0", 0, 1), ("127.0.0.1", source))


def test_a_source_port_in_use_is_named(node):
    config = to(node, "artnet", pixels=1, source_port=node.getsockname()[1])
    with pytest.raises(DeviceError, match="source_port"), opened(config):
        pass


def test_a_name_is_resolved_on_open_and_followed_when_it_moves(node, monkeypatch):
    names = {}

    def getaddrinfo(host, *_):
        if host not in names:
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return [(0, 0, 0, "", (names[host], 0))]

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    monkeypatch.setattr(link, "LOOK_UP_EVERY_S", 0)
    config = to(node, "ddp", host="wled.test", pixels=1)
    with pytest.raises(DeviceError, match=r"wled\.test does not resolve"), opened(config):
        pass
    names["wled.test"] = "127.0.0.1"
    with opened(config) as driver:
        driver.write([b"rgb"])
        assert node.recv(2000)[10:] == b"rgb"
        names["wled.test"] = "127.0.0.2"
        with pytest.raises(DeviceError, match="new address"):
            wait_for(lambda: driver.write([b"rgb"]))

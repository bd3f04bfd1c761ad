"""Every packet has one fate, and the counters say which."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pixelport.receive.counters import REASONS
from tests.support.packets import artdmx, artpoll, artsync, ddp, e131, e131_sync
from tests.support.rig import HERE, THERE, Rig, strip

STRANGER, OURSELVES = "10.9.9.9", "10.0.0.3"
UNIVERSES = 12  # enough for the fast path to take them together
TABLES = "".join(
    f'[[input]]\nprotocol = "{protocol}"\nallow = ["10.0.0.0/24"]\n{keys}\n'
    for protocol, keys in (
        ("e131", "channels_per_universe = 3"),
        ("artnet", "channels_per_universe = 3\nuniverse = 1"),
        ("ddp", ""),
    )
)
PIXEL = [1, 2, 3]

# For each fate, a packet that must meet it, by universe and sequence number, and its sender.
FATES = {
    "e131": [
        ("shown", lambda u, n: e131(PIXEL, u, n), HERE),
        ("without_levels", lambda u, n: e131(PIXEL, u, n, code=0xDD), HERE),
        ("without_levels", lambda u, n: e131_sync(9, n), HERE),
        ("unmapped", lambda u, n: e131(PIXEL, 100 + u, n), HERE),
        ("unmapped", lambda u, n: e131(PIXEL, 0, n), HERE),
        ("out_of_order", lambda u, n: e131(PIXEL, u, n - 5), HERE),
        ("malformed", lambda u, n: artdmx(PIXEL, u, n), HERE),
        ("not_allowed", lambda u, n: e131(PIXEL, u, n), STRANGER),
        ("over_limit", lambda u, n: e131(PIXEL, u, n), THERE),
        ("preview", lambda u, n: e131(PIXEL, u, n, options=0x80), HERE),
        ("terminated", lambda u, n: e131(PIXEL, u, n, options=0x40, cid=b"B"), HERE),
        ("start_code", lambda u, n: e131(PIXEL, u, n, code=0x17), HERE),
        ("empty", lambda u, n: e131([], u, n), HERE),
        ("own_output", lambda u, n: e131(PIXEL, u, n), OURSELVES),
    ],
    "artnet": [
        ("shown", lambda u, n: artdmx(PIXEL, u, n), HERE),
        ("without_levels", lambda u, n: artsync(), HERE),
        ("without_levels", lambda u, n: artpoll(), HERE),
        ("unmapped", lambda u, n: artdmx(PIXEL, 100 + u, n), HERE),
        ("malformed", lambda u, n: artdmx([], u, n)[:15], HERE),
        ("not_allowed", lambda u, n: artdmx(PIXEL, u, n), STRANGER),
        ("over_limit", lambda u, n: artdmx(PIXEL, u, n), THERE),
        ("empty", lambda u, n: artdmx([], u, n), HERE),
    ],
    "ddp": [
        ("shown", lambda u, n: ddp([n, 2, 3], 3 * u - 3), HERE),
        ("without_levels", lambda u, n: ddp(b"", push=True), HERE),
        ("without_levels", lambda u, n: ddp(b"{}", destination=246), HERE),
        ("unmapped", lambda u, n: ddp(PIXEL, 900 + u), HERE),
        ("malformed", lambda u, n: artdmx([1] * 512, u, n), HERE),
        ("not_allowed", lambda u, n: ddp(PIXEL), STRANGER),
        ("over_limit", lambda u, n: ddp(PIXEL), THERE),
        ("destination", lambda u, n: ddp(PIXEL, destination=2), HERE),
        ("destination", lambda u, n: ddp(PIXEL, destination=254), HERE),
        ("destination", lambda u, n: ddp(PIXEL, flags=0x08), HERE),
    ],
}


def counted(counters):
    fates = {"shown": counters.shown, "without_levels": counters.without_levels}
    return {fate: count for fate, count in (fates | counters.dropped).items() if count}


def test_every_reason_has_a_packet():
    """A merge is cancelled by a console, in tests/integrations/test_art_address.py."""
    fates = {fate for rows in FATES.values() for fate, _, _ in rows}
    assert set(REASONS) - fates == {"merge_cancelled"}


@pytest.mark.parametrize("protocol", FATES)
@settings(max_examples=40)
@given(data=st.data(), batch=st.sampled_from([1, 7, 100]))
def test_packets_read_are_those_shown_and_those_counted_under_a_reason(protocol, data, batch):
    rig = Rig(strip(UNIVERSES, before=f"[server]\nmax_sources = 1\n{TABLES}"))
    rig.receiver.hooks.is_own = lambda address, port: address == OURSELVES
    good = FATES[protocol][0]
    rows = data.draw(st.lists(st.sampled_from(FATES[protocol]), max_size=8))
    expected, sent = {}, []
    # A good frame comes before each other one, so that the source is live and its numbers known.
    for number, (fate, make, sender) in enumerate([row for r in rows for row in (good, r)], 10):
        sent += [(make(universe, number), sender) for universe in range(1, UNIVERSES + 1)]
        expected[fate] = expected.get(fate, 0) + UNIVERSES
    for first in range(0, len(sent), batch):
        rig.batch(protocol, sent[first : first + batch])
    route = next(each for each in rig.receiver.routing.routes if each.input.protocol == protocol)
    assert (route.counters.packets, counted(route.counters)) == (len(sent), expected)


VALID = [e131([1] * 20), artdmx([1] * 20), ddp([1] * 20), ddp([1] * 20, push=True)]


@given(
    st.lists(
        st.tuples(
            st.sampled_from(VALID),
            st.dictionaries(st.integers(0, 125), st.integers(0, 255), max_size=3),
            st.integers(0, 300),
        ),
        max_size=20,
    )
)
def test_a_damaged_packet_counts_as_shown_only_if_a_source_stored_its_levels(damage):
    rig = Rig(strip(200))
    for valid, changes, length in damage:
        datagram = bytes(changes.get(at, byte) for at, byte in enumerate(valid))[:length]
        for protocol in FATES:
            rig.batch(protocol, [(datagram, THERE)] * 2)
    for route in rig.receiver.routing.routes:
        sources = rig.receiver.sources.items()
        stored = sum(each.packets for key, each in sources if key.protocol == route.input.protocol)
        assert route.counters.shown == stored - route.counters.dropped["empty"]
        assert route.counters.packets == 2 * len(damage)

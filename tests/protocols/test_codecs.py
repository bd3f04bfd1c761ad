import contextlib

import pytest
import sacn
from hypothesis import given
from hypothesis import strategies as st
from sacn.messages.universe_discovery import UniverseDiscoveryPacket

from pixelport.protocols import artnet, ddp, e131
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.protocols.packets import DdpBlock, Dmx, MalformedPacket, Poll, Query, push_text
from tests.support import packets

NAMES = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=15)


@given(
    st.integers(1, 63999), st.integers(0, 255), st.integers(0, 200), st.binary(max_size=512), NAMES
)
def test_e131_agrees_with_the_sacn_library_both_ways(universe, sequence, priority, slots, name):
    theirs = sacn.DataPacket(tuple(range(16)), name, universe, tuple(slots), priority, sequence)
    datagram = bytes(theirs.getBytes())
    assert e131.pull_packet(datagram) == Dmx(
        universe, sequence, 126, 512, cid=bytes(range(16)), name=name, priority=priority
    )
    padded = slots.ljust(512, b"\0")
    ours = e131.push_data(bytes(range(16)), name, universe, sequence, padded, priority=priority)
    assert ours == datagram


@pytest.mark.parametrize(("at", "value"), [(4, 0), (21, 5), (43, 3), (117, 1)])
def test_e131_of_an_unknown_kind_is_malformed(at, value):
    datagram = bytearray(packets.e131([1, 2, 3]))
    datagram[at] = value
    with pytest.raises(MalformedPacket):
        e131.pull_packet(bytes(datagram))


def test_universe_discovery_agrees_with_the_sacn_library():
    cid, universes = bytes(range(16)), range(1, 601)
    theirs = UniverseDiscoveryPacket.make_multiple_uni_disc_packets(
        tuple(cid), "a", list(universes)
    )
    ours = e131.push_discovery(cid, "a", reversed(universes))
    assert ours == [bytes(page.getBytes()) for page in theirs]


def test_multicast_groups_divide_by_256():
    assert [e131.multicast_group(u) for u in (255, 256)] == ["239.255.0.255", "239.255.1.0"]


@given(st.integers(0, 32767), st.integers(0, 255), st.binary(min_size=1, max_size=256))
def test_artdmx(universe, sequence, half):
    datagram = packets.artdmx(half * 2, universe, sequence)
    assert artnet.push_dmx(universe, sequence, half * 2) == datagram
    assert artnet.pull_packet(datagram) == Dmx(universe, sequence, 18, 2 * len(half))


def test_artpoll_may_be_short_or_targeted():
    assert artnet.pull_packet(packets.artpoll()[:12]) == Poll(0, 0x7FFF)
    assert artnet.pull_packet(packets.artpoll((3, 300))) == Poll(3, 300)


def test_ddp():
    assert ddp.pull_packet(packets.ddp(b"abc", 9, push=True, seq=5)) == DdpBlock(9, 5, 10, 3, True)
    assert ddp.pull_packet(bytes.fromhex("41008001000000000000")) == DdpBlock(0, 0, 10, 0, True)
    assert ddp.pull_packet(packets.ddp(b"", flags=2, destination=251)) == Query(251)
    with pytest.raises(MalformedPacket):
        ddp.pull_packet(packets.ddp(b"")[:-1])


def test_names_are_cut_between_characters():
    assert push_text("ééé", 6) == "éé".encode() + b"\0\0"


@given(
    st.sampled_from([packets.e131(b"x" * 9), packets.artaddress(), packets.artdmx(b"x"), b"\x41"]),
    st.integers(0, 130),
    st.binary(max_size=130),
)
def test_a_decoder_refuses_or_stays_inside_the_datagram(valid, keep, tail):
    datagram = valid[:keep] + tail
    for facts in PROTOCOLS.values():
        with contextlib.suppress(MalformedPacket):
            packet = facts.pull_packet(datagram)
            if isinstance(packet, Dmx | DdpBlock):
                assert 0 <= packet.length <= len(datagram) - packet.data_at

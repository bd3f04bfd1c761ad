"""Each notice about a sender has its fix applied, as the notice words it.

A change to the config is read from the text by `follow`, which knows no notice. A change to the
sender is looked for in the text, and then made. Either way the notices must clear, and the lights
must show what was sent.
"""

import re
from dataclasses import dataclass, replace

import pytest
import tomlkit

from tests.support.packets import artdmx, artsync, ddp, e131, e131_sync
from tests.support.rig import HERE, THERE, Rig

PIXELS = 300
OUTPUT = f'[[output]]\npart = "WS2812C"\norder = "RGB"\npixels = {PIXELS}\n'


def follow(config, text):
    """Types in what stands between backticks, where the text says to."""
    document = tomlkit.parse(config)
    if "add `[[input]]`" in text:
        lines = re.findall(r"`([^`]+)`", text[text.index("add `[[input]]`") :])
        if prefix := re.search(r'put "(.*)" in front of each address', text):
            config = config.replace('address = "', f'address = "{prefix[1]}')
        return "\n".join([config, *lines])
    lines = re.findall(r"`(\w+ = [^`]+)`", text)
    assert lines, text
    if "under [server]" in text:
        table = document.setdefault("server", tomlkit.table())
    elif "on the string" in text:
        table = document["output"][0]
    elif found := re.search(r"in \[\[input\]\] number (\d+)", text):
        table = document["input"][int(found[1]) - 1]
    else:
        assert "under [[input]]" in text
        (table,) = document["input"]
    table.update(tomlkit.parse("\n".join(lines)))
    return tomlkit.dumps(document)


@dataclass(frozen=True)
class Sender:
    protocol: str = "e131"
    first: int = 1  # universe, or DDP offset
    size: int = 510
    pixels: int = PIXELS
    fps: int = 40
    address: str = HERE
    options: tuple = ()  # for the packets
    port_of: str = ""  # another protocol, to whose port it sends
    copies: int = 1
    is_mute: bool = False  # its packets have no slots
    by_address: int | None = None
    syncs_until: int = 0
    level: int = 1

    def levels(self):
        return [(at * 7 + self.level) % 251 + 1 for at in range(3 * self.pixels)]

    def packets(self, frame):
        levels, options = self.levels(), dict(self.options)
        runs = [levels[at : at + self.size] for at in range(0, len(levels), self.size)]
        if self.protocol == "ddp":
            return [ddp(run, self.first + n * self.size, **options) for n, run in enumerate(runs)]
        if self.protocol == "artnet":
            return [artdmx(run, u, frame % 255 + 1) for u, run in enumerate(runs, self.first)]
        packets, sync = [], 9 * bool(self.syncs_until)
        for u, run in enumerate(runs, self.first):
            if self.by_address is not None:
                packets.append(e131([self.by_address] * 512, u, 2 * frame - 1, code=0xDD))
            seq = frame if self.by_address is None else 2 * frame
            packets += [e131(run * (not self.is_mute), u, seq, sync=sync, **options)] * self.copies
        return packets + [e131_sync(9, frame)] * (frame < self.syncs_until)


class Show:
    def __init__(self, config):
        self.config, self.rig, self.frame = config, Rig(config), 0

    def run(self, *senders, seconds=4):
        """The findings of the last look."""
        rig, fps = self.rig, senders[0].fps
        for count in range(1, seconds * fps + 1):
            self.frame += 1
            for each in senders:
                packets = [(packet, each.address) for packet in each.packets(self.frame)]
                rig.batch(each.port_of or each.protocol, packets)
            rig.wait(1 / fps)
            if count % (fps // 2) == 0:
                found = rig.findings(rig.plan.server.fps)
        return found

    def follow(self, text):
        self.config = follow(self.config, text)
        self.rig.reload(self.config)

    def assert_right(self, *senders):
        assert self.run(*senders, seconds=5) == {}
        assert self.rig.wire == senders[0].levels()[: len(self.rig.wire)]


def configs(protocol, keys="", before=""):
    """With no [[input]] (unless it needs keys), with one, and with several."""
    own = f'[[input]]\nprotocol = "{protocol}"\n{keys}\n'
    other = f'[[input]]\nprotocol = "{"ddp" if protocol != "ddp" else "e131"}"\n'
    return [before + tables + OUTPUT for tables in ("", own, other + own)[bool(keys) :]]


DDP = Sender("ddp", 0, 300)
ARTNET = Sender("artnet", 0)


@pytest.mark.parametrize(
    ("code", "sender", "keys"),
    [
        ("universe-size", Sender(size=512), ""),
        ("universe-size", Sender(size=300), ""),
        ("universe-size", Sender(size=150), "universes = 2"),
        ("universe-size", replace(ARTNET, size=512), ""),
        ("universe-size", Sender(), "channels_per_universe = 512"),
        ("unmapped-universe", Sender(first=2), ""),
        ("unmapped-universe", Sender(first=40), ""),
        ("unmapped-universe", Sender(), "universe = 2"),
        ("unmapped-universe", Sender(), "universes = 1"),
        ("unmapped-universe", replace(ARTNET, first=1), ""),
        ("unmapped-universe", ARTNET, "universe = 1"),
        ("ddp-offset", replace(DDP, first=9000), ""),
        ("ddp-offset", replace(DDP, first=300), ""),
        ("ddp-offset", DDP, "offset = 9000"),
        ("ddp-offset", DDP, "channels = 300"),
        ("not-allowed", Sender(), 'allow = ["10.1.0.0/16", "10.2.0.1"]'),
        ("sender-too-fast", Sender(fps=100), ""),
        ("sync-lost", Sender(syncs_until=5), 'on_sync_loss = "freeze"'),
    ],
)
def test_the_change_to_the_config_works_as_worded(code, sender, keys):
    for config in configs(sender.protocol, keys):
        show = Show(config)
        protocols = sorted(each.protocol for each in show.rig.plan.inputs)
        found = show.run(sender)
        assert list(found) == [code]
        show.follow(found[code])
        show.assert_right(replace(sender, level=50))
        assert sorted(each.protocol for each in show.rig.plan.inputs) == protocols


def test_a_console_address_outlives_the_first_input_table():
    show = Show(OUTPUT + 'address = "1/1"\n')
    show.follow(show.run(Sender(size=512))["universe-size"])
    show.assert_right(Sender(size=512))


@pytest.mark.parametrize("words", ["Turn on sync", "in ascending order"])
def test_a_sender_that_cannot_be_framed(words):
    for before in ("", '[[input]]\nprotocol = "artnet"\n'):
        rig = Rig(before + OUTPUT.replace(str(PIXELS), str(8 * 170)))

        def run(order, syncs=(), rig=rig):
            """The last findings, and how many levels each picture of the last second had."""
            mixes = set()
            for frame in range(1, 161):
                for universe in order:
                    levels = rig.send(artdmx([frame] * 510, universe), wait=0.025 / 8)
                    mixes |= {len(set(levels))} if frame > 120 else set()
                if syncs:
                    rig.send(*syncs, wait=0)
            return rig.findings(), mixes

        shuffled = (3, 0, 6, 1, 7, 4, 2, 5)
        assert words in run(shuffled)[0]["unframed-sender"]
        fixed = run(shuffled, [artsync()]) if "sync" in words else run(range(8))
        assert fixed == ({}, {1})


def test_a_higher_limit_lets_the_refused_sender_in():
    main, hidden = Sender(address=THERE, options=(("priority", 150),)), Sender(level=9)
    for config in configs("e131", before="[server]\nmax_sources = 1\n"):
        show = Show(config)
        show.follow(show.run(hidden, main)["too-many-sources"])
        assert list(show.run(hidden, main)) == ["source-outranked"]
        assert show.rig.wire == main.levels()


def test_a_string_is_moved_to_where_the_sender_lands():
    for config in configs("e131"):
        show = Show(config + "start_channel = 1021\n")
        show.follow(show.run(Sender())["unpatched-channels"])
        show.assert_right(Sender())


def test_the_allow_of_the_input_that_has_the_universe_is_named():
    tables = "".join(
        f'[[input]]\nprotocol = "e131"\nuniverse = {u}\nuniverses = 2\nallow = ["{address}"]\n'
        for u, address in ((7, HERE), (1, THERE))
    )
    show = Show(tables + OUTPUT)
    show.follow(show.run(Sender())["not-allowed"])
    show.assert_right(Sender())


@pytest.mark.parametrize("sender", [Sender(pixels=700), replace(DDP, pixels=700)])
def test_a_sender_with_more_pixels_is_not_told_to_move(sender):
    for config in configs(sender.protocol):
        show = Show(config)
        (text,) = show.run(sender).values()
        assert "more pixels than are mapped" in text
        assert " = " not in text
        assert "raise `pixels`" in text
        show.rig.reload(config.replace(f"pixels = {PIXELS}", "pixels = 700"))
        show.assert_right(sender)


def with_options(**options):
    return Sender(options=tuple(options.items()))


@pytest.mark.parametrize(
    ("code", "faulty", "words", "field"),
    [
        ("universe-size", Sender(size=512), r"Give the sender (\d+) channels", "size"),
        ("unmapped-universe", Sender(first=0), r"start the sender at (\d+)$", "first"),
        ("unmapped-universe", replace(ARTNET, first=1), r"start the sender at (\d+)", "first"),
        ("unmapped-universe", Sender(pixels=700), "stop sending the rest", "pixels"),
        ("ddp-offset", replace(DDP, first=9000), 'Turn off "Keep Channel Numbers"', "first"),
        ("sender-too-fast", Sender(fps=100), r"Lower the sender's rate to (\d+)", "fps"),
        ("preview-data", with_options(options=0x80), "out of blind mode", "options"),
        ("stream-terminated", with_options(options=0x40), "Clear that option", "options"),
        ("start-code", with_options(code=0xFF), "Set the start code to 0", "options"),
        ("empty-packets", Sender(is_mute=True), "Patch some in the sender", "is_mute"),
        ("priority-zero", Sender(by_address=0), "turn its per-address priority off", "by_address"),
        ("out-of-order", Sender(copies=2), "Remove the second output", "copies"),
        ("ddp-destination", replace(DDP, options=(("destination", 254),)), "to id 1", "options"),
    ],
)
def test_the_change_to_the_sender_works_as_worded(code, faulty, words, field):
    for config in configs(faulty.protocol)[:2]:
        show = Show(config)
        found = show.run(faulty)
        assert list(found) == [code]
        said = re.search(words, found[code])
        usual = getattr(DDP if faulty.protocol == "ddp" else Sender(), field)
        show.frame *= 2  # on from the numbers of a sender that sends two packets a frame
        show.assert_right(replace(faulty, **{field: int(said[1]) if said.groups() else usual}))


@pytest.mark.parametrize("port_of", ["e131", "ddp"])
def test_a_sender_of_another_protocol_is_named(port_of):
    for config in configs(port_of)[:2]:
        show = Show(config)
        text = show.run(replace(ARTNET, port_of=port_of))["malformed-packets"]
        assert "it is Art-Net, whose usual port is 6454" in text
        title = re.search(r"Set the sender to (\S+),", text)[1]
        show.assert_right({"E1.31": Sender(), "DDP": DDP}[title])


@pytest.mark.parametrize(
    ("code", "priority", "words"),
    [("sources-fighting", 100, "stop one of them"), ("source-outranked", 150, "stop the other")],
)
def test_stopping_the_other_sender(code, priority, words):
    other = replace(with_options(priority=priority), address=THERE, level=90)
    for config in configs("e131")[:2]:
        show = Show(config)
        assert words in show.run(Sender(), other)[code]
        show.assert_right(Sender())


def test_a_link_that_stops_losing_packets():
    for config in configs("e131")[:2]:
        show = Show(config)
        for frame in range(1, 21):
            show.rig.send(*Sender().packets(frame)[: 1 if frame % 5 == 2 else 2], wait=0.025)
        show.frame = frame
        assert "Use a cable" in show.rig.findings()["packets-lost"]
        show.assert_right(Sender())


def test_a_sender_shut_out_of_a_merge_shows_once_the_other_stops():
    other = replace(ARTNET, address=THERE, level=90)
    for config in configs("artnet")[:2]:
        show = Show(config)
        show.run(other, ARTNET, seconds=1)
        receiver = show.rig.receiver
        route = next(each for each in receiver.routing.routes if each.input.protocol == "artnet")
        for universe in route.input.universes:
            receiver.cancel_merge(route, universe)
        assert "stop the sender that shows" in show.run(other, ARTNET)["merge-cancelled"]
        assert show.rig.wire == other.levels()
        show.run(ARTNET, seconds=10)
        show.assert_right(ARTNET)


def test_packets_without_levels_are_no_fault_beside_levels_or_as_a_goodbye():
    rig = Rig(OUTPUT)
    for seq in range(0, 100, 5):
        rig.send(e131([1], 1, seq), e131([1], 1, seq + 1, code=0x17), e131([1], 2, seq))
        rig.send(e131([1], 1, seq), sender=THERE)
        rig.send(*[e131([1], 1, seq + n, options=0x40) for n in (1, 2, 3)], sender=THERE, wait=0.5)
        assert rig.findings() == {}


def test_a_desk_that_sends_only_the_control_channels_is_no_fault():
    show = Show(OUTPUT + '[control]\naddress = "4/1"\n')
    assert show.run(Sender(first=4, pixels=2)) == {}
    assert "unpatched-channels" in Show(show.config).run(Sender(first=3, pixels=2))

import pytest

from pixelport.config.load import parse_plan
from pixelport.config.problems import ConfigError
from tests.outputs.rig import outputs_of, table


def rpi(**keys):
    return table(**{"driver": "rpi", "part": "WS2812C", "pixels": 10, **keys})


def spi(**keys):
    return table(**{"driver": "spi", "part": "WS2812C", "pixels": 10, **keys})


def serial(**keys):
    return table(**{"driver": "serial", "device": "COM3", "pixels": 10, **keys})


def net(driver, **keys):
    return table(**{"driver": driver, "host": "wled.test", "pixels": 200, **keys})


def listen(protocol, keys=""):
    return f'[[input]]\nprotocol = "{protocol}"\n{keys}\n'


def part(keys):
    return f'[[part]]\nname = "mine"\n{keys}\n'


SLOW = part("shortest_bit_ns = 2500")
WRONG = [
    (rpi(dma=5), "dma", "SD card"),
    (rpi(gpio=10), "gpio", 'driver = "spi"'),
    (rpi(gpio=4), "gpio", "use 18 or 12"),
    (rpi(part="APA102"), "part", "clock line"),
    (rpi(pixels=3601), "pixels", "at most 3600"),
    (rpi(gpio=21, part="WS2816", pixels=3601), "pixels", "at most 3600"),
    ('[server]\nboard = "pi5"\n' + rpi(), "driver", "Pi 5"),
    (rpi() + rpi(gpio=12), "gpio", "PWM channel 0"),
    (rpi() + rpi(gpio=13, dma=9), "dma", "the same `dma`"),
    (rpi() + rpi(gpio=21), "dma", "set dma = 9"),
    (SLOW + rpi() + rpi(gpio=13, part="mine"), "part", "another bit rate"),
    (spi() + spi(), "device", "already used by output 'output-1'"),
    (spi() + spi(device="/dev/spidev0.1"), "device", "on SPI bus 0"),
    (spi(host="wled.test"), "host", "means nothing to the spi driver"),
    (table(driver="serial", pixels=1), "device", "is missing"),
    (serial(bits=16), "bits", "8 bits"),
    (serial(part="SK6812"), "protocol", "no white"),
    (serial(protocol="enttec", pixels=171), "pixels", "at most 170"),
    (serial(protocol="tpm2", pixels=21846), "pixels", "at most 21845"),
    (serial(pixels=65537), "pixels", "at most 65536"),
    (table(driver="e131", pixels=1), "host", "is missing"),
    *((net("ddp", host=h), "host", "not an IPv4") for h in ("a:80", "http://a", "1.2.3", "a..b")),
    (net("ddp", host="0.0.0.0"), "host", "names no machine"),
    (net("artnet", host="multicast"), "host", "only e131"),
    (net("e131", host="239.255.0.1"), "host", 'host = "multicast"'),
    (net("e131", universe=0), "universe", "use 1 to 63999"),
    (net("artnet", universe=32767), "universe", "pass the last one"),
    (net("ddp", offset=2**32 - 1), "offset", "last offset"),
    (net("e131", sync=False, sync_universe=9), "sync_universe", "sync = false"),
    (net("artnet", source_port=6454), "source_port", "Art-Net input"),
    (net("ddp", host="127.0.0.1"), "host", "offset 0 would feed back"),
    (net("artnet", host="LocalHost", universe=1), "host", "universe 1 would feed back"),
    (
        listen("e131", 'listen = "127.0.0.2"\nport = 6000\nuniverse = 5')
        + net("e131", host="127.0.0.2", port=6000, universe=4),
        "host",
        "universe 5 would feed back",
    ),
    (part('like = "APA102"\norder = "RGBW"') + spi(part="mine"), "order", "no white"),
    (part('like = "APA102"\nreset_us = 5') + spi(part="mine"), "reset_us", "clocked"),
    (part("t0h = [400, 200]") + spi(part="mine"), "t0h", "upside down"),
    (part("colour_ma = [1, 2]") + spi(part="mine"), "colour_ma", "does not fit GRB"),
    (part('like = "WS2851"') + spi(part="mine"), "like", "did you mean"),
]


@pytest.mark.parametrize(("config", "key", "words"), WRONG, ids=[words for *_, words in WRONG])
def test_a_fault_is_reported_once_at_its_key(config, key, words):
    with pytest.raises(ConfigError) as caught:
        parse_plan(config)
    (problem,) = caught.value.problems
    assert problem.place[-1] == key
    assert words in problem.text


@pytest.mark.parametrize(
    "config",
    [
        net("ddp", host="127.0.0.1", port=4049),
        net("ddp", host="127.0.0.1", offset=600),
        net("e131", host="127.0.0.1", universe=3),
        listen("e131") + net("artnet", host="127.0.0.1", source_port=6454),
        listen("ddp", 'listen = "127.0.0.1"') + net("ddp", host="127.0.0.2"),
        listen("ddp", 'allow = ["10.0.0.0/8"]') + net("ddp", host="127.0.0.1"),
    ],
)
def test_a_neighbour_on_this_machine_is_no_loop(config):
    assert parse_plan(config).outputs[0].settings.host.startswith("127.")


def test_defaults():
    pwm, bridge, sacn, unsynced = outputs_of(
        rpi(), serial(part="WS2816"), net("e131", universe=9), net("e131", sync=False)
    )
    assert (pwm.settings.gpio, pwm.settings.dma, pwm.chain.strings[0].order) == (18, 10, "GRB")
    assert (bridge.chain.bits, bridge.chain.strings[0].order) == (8, "RGB")
    assert (sacn.settings.port, sacn.settings.channels_per_universe) == (5568, 510)
    assert (sacn.settings.sync_universe, unsynced.settings.sync_universe) == (9, None)


def test_an_own_part_takes_what_it_does_not_set_from_the_one_it_is_like():
    keys = 'like = "WS2815A"\ncurrent_model = "max"\nlogic_high_volts = 2.5\nreset_us = 50'
    mine = outputs_of(part(keys), spi(part="MINE"))[0].chain.part
    assert (mine.white_ma, mine.volts, mine.logic_doubt) == (18.5, (9.5, 13.5), "")
    assert (mine.timing.reset_us, mine.timing.t0h) == (50, (220, 380))

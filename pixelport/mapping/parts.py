"""The LED parts, as data: a new part is one row of this file.

A row holds all that differs between chips: colour order, depth, pulse windows, voltage, current,
and the name of its `framing`. Each says where its figures come from, since a wrong current
overloads a supply: `estimated` if no datasheet was read for it, and else `assumed` for the figures
that its sheet leaves out.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal

from pixelport.mapping.framing import FRAMINGS, Framing

Window = tuple[int, int]

# Above this, the supply is not the chip's own: a resistor or a regulator drops it to 5 V.
_HIGHEST_LOGIC_VOLTS = 7.0
_PULSES, _CURRENT, _IDLE = "its pulse windows", "its full current", "its idle current"


@dataclass(frozen=True, slots=True)
class Timing:
    """A one-wire part's pulse windows, in nanoseconds.

    A bit is a high pulse and then a low one: T0H and T0L for a zero, T1H and T1L for a one. Where
    the framing idles high, these are the pulses before the signal is inverted.
    """

    t0h: Window
    t1h: Window
    t0l: Window
    t1l: Window
    shortest_bit_ns: int = 1250
    reset_us: int = 280


@dataclass(frozen=True, slots=True)
class Part:
    name: str
    short_name: str
    order: str
    bits: int
    volts: tuple[float, float]
    # At full level and at its `gain`, for each of its colours from red on.
    colour_ma: tuple[float, ...]
    idle_ma: float
    # None is a clocked part.
    timing: Timing | None
    # The lowest data level that reads as high, at the part's usual supply.
    logic_high_volts: float
    # Set where that level is a share of the supply.
    logic_high_share: float | None = None
    # Set where the sheet's figures disagree on whether 3.3 V is enough.
    logic_doubt: str = ""
    # "max": the colours are in series, and the brightest sets the current.
    current_model: Literal["sum", "max"] = "sum"
    pwm_hz: int | None = None
    backup_line: bool = False
    longest_hop_m: float | None = None
    millicandela: tuple[int, int, int] | None = None
    celsius: tuple[int, int] | None = None
    # True where the figures come from no datasheet that was read for this table.
    estimated: bool = False
    note: str = ""
    # The figures that its datasheet does not give, in words for people.
    assumed: tuple[str, ...] = ()
    framing_name: str = "plain"
    # The current setting that its framing carries, if that has one.
    gain: int = 0

    @property
    def framing(self) -> Framing:
        return FRAMINGS[self.framing_name]

    def at_gain(self, gain: int) -> "Part":
        """The same part with another current setting, and the currents that follow from it."""
        share = self.framing.current_at(gain) / self.framing.current_at(self.gain)
        return replace(self, gain=gain, colour_ma=tuple(ma * share for ma in self.colour_ma))

    @property
    def current_is_estimated(self) -> bool:
        return self.estimated or _CURRENT in self.assumed

    @property
    def colours(self) -> int:
        return len(self.order)

    @property
    def usual_volts(self) -> float:
        low, high = self.volts
        return next((v for v in (5.0, 12.0, 24.0) if low <= v <= high), (low + high) / 2)

    def logic_high_at(self, volts: float) -> float:
        """The lowest data level that reads as high. A 12 V part makes its own 5 V for logic."""
        if self.logic_high_share is None or volts > _HIGHEST_LOGIC_VOLTS:
            return self.logic_high_volts
        return round(self.logic_high_share * volts, 2)

    def frame_seconds(self, pixels: int) -> float | None:
        """The shortest frame that the part allows. None for a clocked part."""
        if self.timing is None:
            return None
        bits = 8 * self.framing.size(pixels, self.colours * self.bits // 8)
        return bits * self.timing.shortest_bit_ns / 1e9 + self.timing.reset_us / 1e6

    @property
    def lit_ma(self) -> float:
        """What one pixel draws above idle, with every colour at full."""
        return max(self.colour_ma) if self.current_model == "max" else sum(self.colour_ma)

    @property
    def lamp_ma(self) -> float:
        """The same for one single-colour lamp, which may be on any of the chip's outputs."""
        return max(self.colour_ma)

    @property
    def white_ma(self) -> float:
        return self.idle_ma + self.lit_ma


def _named(name: str, like: Part, **figures: Any) -> Part:
    return replace(like, name=name, short_name=name, **figures)


def _around(zero_ns: int, one_ns: int, bit_ns: int = 1250, reset_us: int = 280) -> Timing:
    """Windows for a part that has only nominal pulses, with the tolerance of the first WS2811."""
    pulses = (zero_ns, one_ns, bit_ns - zero_ns, bit_ns - one_ns)
    t0h, t1h, t0l, t1l = ((ns - 150, ns + 150) for ns in pulses)
    return Timing(t0h, t1h, t0l, t1l, bit_ns, reset_us)


_TIMING_8_BIT = Timing(t0h=(220, 380), t1h=(580, 1000), t0l=(580, 1000), t1l=(580, 1000))
_TIMING_16_BIT = Timing(t0h=(200, 320), t1h=(520, 800), t0l=(800, 1200), t1l=(480, 1000))
# The sheets give 20 mA for all three colours and no split.
_THIRDS_OF_20_MA = (20 / 3,) * 3

_FROM_DATASHEETS = (
    Part(
        "WS2812C-2020-V1",
        "WS2812C",
        order="GRB",
        bits=8,
        volts=(3.7, 5.3),
        colour_ma=(5, 5, 5),
        idle_ma=0.5,
        timing=_TIMING_8_BIT,
        logic_high_volts=2.7,
        pwm_hz=2000,
        longest_hop_m=5,
        millicandela=(130, 320, 60),
        celsius=(-25, 85),
    ),
    Part(
        "WS2813B-V5",
        "WS2813B",
        order="GRB",
        bits=8,
        volts=(3.7, 5.3),
        colour_ma=(16, 16, 16),
        idle_ma=0.6,
        timing=_TIMING_8_BIT,
        logic_high_volts=2.7,
        pwm_hz=2000,
        backup_line=True,
        millicandela=(380, 1050, 270),
        note="The sheet's title says RGBW, but the part is RGB. 16 mA is its test condition.",
    ),
    Part(
        "WS2813C-2121",
        "WS2813C",
        order="GRB",
        bits=8,
        volts=(3.7, 5.3),
        colour_ma=_THIRDS_OF_20_MA,
        idle_ma=0.6,
        timing=_TIMING_8_BIT,
        logic_high_volts=3.5,
        logic_high_share=0.7,
        pwm_hz=2000,
        backup_line=True,
        longest_hop_m=2,
        millicandela=(170, 420, 40),
        note="The sheet gives 20 mA for all three colours; an even split is assumed.",
    ),
    Part(
        "WS2815A-5054MP",
        "WS2815A",
        order="GRB",
        bits=8,
        volts=(9.5, 13.5),
        colour_ma=(16, 16, 16),
        idle_ma=2.5,
        timing=_TIMING_8_BIT,
        logic_high_volts=2.75,
        logic_doubt="its ratings ask for 3.7 to 5.3 V on the data input",
        pwm_hz=4000,
        backup_line=True,
        millicandela=(1100, 3600, 440),
        celsius=(-40, 65),
        note="The sheet does not say whether the colours' currents add. They are summed, to be "
        "safe.",
    ),
    Part(
        "WS2816-2427",
        "WS2816",
        order="GRB",
        bits=16,
        volts=(3.3, 5.5),
        colour_ma=_THIRDS_OF_20_MA,
        idle_ma=1.0,  # with data flowing, which it always is; 0.8 without
        timing=_TIMING_16_BIT,
        logic_high_volts=3.5,
        logic_high_share=0.7,
        pwm_hz=10000,
        millicandela=(285, 530, 90),
        celsius=(-40, 65),
        note="It has a built-in gamma whose curve the sheet does not give, so none is assumed: "
        "set `gamma` by eye. An even split of its 20 mA is assumed.",
    ),
)

_TYPICAL = Part(
    "",
    "",
    order="GRB",
    bits=8,
    volts=(3.7, 5.3),
    colour_ma=(20, 20, 20),
    idle_ma=1.0,
    timing=_TIMING_8_BIT,
    logic_high_volts=3.5,
    logic_high_share=0.7,
    estimated=True,
)
_TYPICAL_CLOCKED = replace(_TYPICAL, order="BGR", timing=None, framing_name="apa102", gain=31)
_WS2811 = _named(
    "WS2811",
    _TYPICAL,
    order="RGB",
    volts=(4.5, 13.0),
    colour_ma=(18.5, 18.5, 18.5),
    logic_high_share=None,
    note="A driver chip, sold in 5 V and in 12 V pixels: check which yours are.",
)

_ESTIMATED = (
    _WS2811,
    _named("WS2812B", _TYPICAL, colour_ma=(18, 18, 18)),
    _named(
        "WS2815",
        _TYPICAL,
        volts=(9.5, 13.5),
        colour_ma=(12, 12, 12),
        idle_ma=2.5,
        current_model="max",
        logic_high_share=None,
        backup_line=True,
        note="The classic part: it draws as much for red as for white.",
    ),
    replace(
        _TYPICAL, name="SK6812-RGBW", short_name="SK6812", order="GRBW", colour_ma=(18, 14, 18, 20)
    ),
    _named("APA102", _TYPICAL_CLOCKED),
    _named("SK9822", _TYPICAL_CLOCKED),
)

# A driver chip runs on 5 V, and a resistor on the strip fits it to 5, 12 or 24 V. A 24 V supply
# would destroy the other two strips, so it takes the string's own `volts`.
_DRIVER_CHIP = replace(
    _TYPICAL,
    volts=(4.5, 13.0),
    estimated=False,
    celsius=(-40, 85),
    note="A driver chip, sold in 5, 12 and 24 V strips: check which yours is.",
)
_WS2814 = replace(_DRIVER_CHIP, colour_ma=(16.5,) * 4, pwm_hz=2000, longest_hop_m=2)
# The sheets give 800 kbit/s and no pulses. These are the ones that libraries send.
_UCS = replace(_DRIVER_CHIP, timing=_around(400, 800), longest_hop_m=10, assumed=(_PULSES,))

_DRIVER_CHIPS_AND_OTHERS = (
    _named("WS2814", _WS2814, order="RGBW", backup_line=True, celsius=(-25, 85), assumed=(_IDLE,)),
    _named("WS2814A", _WS2814, order="WRGB", assumed=(_IDLE,)),
    _named(
        "WS2805",
        _DRIVER_CHIP,
        order="RGBWC",
        colour_ma=(12,) * 5,
        idle_ma=0.6,
        pwm_hz=4000,
        backup_line=True,
        longest_hop_m=5,
    ),
    _named(
        "TM1814",
        _DRIVER_CHIP,
        order="WRGB",
        framing_name="tm1814",
        # The middle of its 6.5 to 38 mA: the strip's LEDs and resistors may not bear the top.
        gain=32,
        colour_ma=(22.5,) * 4,
        idle_ma=2.8,
        # The sheet bounds only the first pulse of a bit. The second fills the 1250 ns.
        timing=Timing((310, 410), (650, 1000), (700, 1200), (250, 800), reset_us=200),
        pwm_hz=1000,
        assumed=("the second pulse of each bit",),
        note=f"{_DRIVER_CHIP.note} Half a second without data starts its own light show.",
    ),
    _named("UCS8903", _UCS, order="RGB", bits=16, colour_ma=(17,) * 3, pwm_hz=1000),
    _named("UCS8904", _UCS, order="RGBW", bits=16, colour_ma=(17,) * 4, pwm_hz=1000),
    _named(
        "UCS2904",
        _UCS,
        order="RGBW",
        colour_ma=(17,) * 4,
        pwm_hz=1800,
        assumed=(_PULSES, "its colour order"),
    ),
    _named(
        "GS8208",
        _DRIVER_CHIP,
        order="RGB",
        volts=(9.0, 15.0),
        colour_ma=(17.5,) * 3,
        idle_ma=2.5,
        current_model="max",
        # The sheet gives a quarter and three quarters of a bit, with no tolerance.
        timing=_around(312, 937, reset_us=300),
        logic_high_volts=4.0,
        logic_high_share=None,
        pwm_hz=8000,
        backup_line=True,
        assumed=(_PULSES,),
        note="It has a built-in gamma, so leave `gamma` at 1. Without data it starts its own "
        "light show.",
    ),
    _named("WS2811-400", _WS2811, timing=_around(500, 1200, 2500)),
    _named(
        "WS2801",
        _DRIVER_CHIP,
        order="RGB",
        volts=(3.3, 5.5),
        timing=None,
        framing_name="ws2801",
        logic_high_volts=4.0,
        logic_high_share=0.8,
        pwm_hz=2500,
        assumed=(_CURRENT,),
        note="Resistors on the strip set its current, from 5 to 30 mA a colour.",
    ),
    _named(
        "HD108",
        _DRIVER_CHIP,
        order="BGR",
        bits=16,
        volts=(4.5, 5.5),
        colour_ma=(17,) * 3,
        timing=None,
        framing_name="hd108",
        gain=31,
        pwm_hz=28000,
        assumed=(_IDLE, "its logic level"),
        note='The sheet gives BGR, but some strips take order = "RGB".',
    ),
)

# A config may not define a part with one of these names. It may take the name of any later part,
# because it may have done so before that part was built in.
RESERVED_PARTS = _FROM_DATASHEETS + _ESTIMATED
PARTS: tuple[Part, ...] = RESERVED_PARTS + _DRIVER_CHIPS_AND_OTHERS

# Chips with no row, and the part that libraries drive them as. Only for advice: currents differ.
RELATIVES = {
    **dict.fromkeys(("WS2818", "UCS1903", "UCS2903", "SM16703", "TM1804", "TM1809"), "WS2811"),
    **dict.fromkeys(("SK6805", "SK6812", "SK6813"), "WS2812B"),
    **dict.fromkeys(("APA107", "HD107"), "APA102"),
    "GS8206": "GS8208",
    "SM16704": "UCS2904",
    "WS2803": "WS2801",
}


def name_key(name: str) -> str:
    """Names match whatever their letter case and punctuation."""
    return "".join(filter(str.isalnum, name)).casefold()


def find_part(name: str, parts: tuple[Part, ...] = PARTS) -> Part | None:
    key = name_key(name)
    return next((p for p in parts if key in (name_key(p.name), name_key(p.short_name))), None)

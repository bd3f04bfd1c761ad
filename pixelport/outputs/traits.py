"""All that the config reader, `check` and the render loop may ask about an output's driver.

The questions are kept off `Driver`, which is public, so that they are free to change. A built-in
driver answers them in a subclass of `Traits` beside it; any other gets the defaults here. No answer
opens a device, so `check` runs at a desk.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from ipaddress import IPv4Network
from typing import Any, ClassVar, Literal, NamedTuple

from msgspec import structs

from pixelport.hardware.boards import Pi
from pixelport.hardware.hats import Hat
from pixelport.hardware.machine import Machine, this_board
from pixelport.hardware.needs import Clash, Needs
from pixelport.hardware.signal import Signal
from pixelport.hardware.waveform import Trace
from pixelport.mapping.parts import Part
from pixelport.mapping.strings import Chain
from pixelport.outputs.driver import Driver, Output
from pixelport.outputs.own_traffic import OwnTraffic
from pixelport.text import shown

# A key of an output, and what is wrong with it.
Fault = tuple[str, str]
# For each thing that only one output can have, the first output that asked for it.
Claims = dict[Hashable, Output]

# Any number of outputs may write to it.
NULL_DEVICE = "/dev/null"

_TRAITS: dict[type[Driver], type["Traits"]] = {}


@dataclass(frozen=True, slots=True)
class Listening:
    """One of this server's inputs, as far as an output could collide with it."""

    protocol: str
    title: str
    address: str
    port: int
    span: range  # universes, or for DDP, byte offsets
    allow: tuple[IPv4Network, ...]  # empty: anyone


class Question(NamedTuple):
    """How to ask whether a controller is there: in its protocol, or by opening a connection."""

    way: Literal["artnet", "ddp", "tcp"]
    host: str
    port: int


class Traits:
    """One output, as its driver sees it. Declare a subclass with `driver=TheDriver`."""

    # It makes the LEDs' signal on header pins, so it needs `part` and depends on the board.
    on_pins: ClassVar[bool] = False
    # A controller at the far end swaps the colours and drives the wire, so it is sent plain RGB.
    feeds_controller: ClassVar[bool] = False
    # `write` takes as long as `frame_seconds` says, so the wire can hold the output under its fps.
    paced: ClassVar[bool] = False
    # Under the follow clock, how often a frame that then stands still is sent, in case one is lost.
    still_copies: ClassVar[int] = 1
    # After a change to only these keys, frames reach the same LEDs, which need not be sent black.
    keys_that_keep_target: ClassVar[tuple[str, ...]] = ()
    # Ends "the longer output on ...", where outputs that share a device share its frame time.
    shared_device: ClassVar[str] = "the same device"

    def __init_subclass__(cls, driver: type[Driver] | None = None) -> None:
        if driver:
            _TRAITS[driver] = cls

    def __init__(self, output: Output) -> None:
        self.output = output
        self.settings = output.settings
        self.chain = output.chain

    # Reading the config.

    @classmethod
    def completed(cls, settings: Any, part: Part) -> Any:
        """The settings, with the defaults that depend on other keys filled in."""
        return settings

    @classmethod
    def wire_bits(cls, settings: Any, part: Part) -> int:
        """The bits of each level in a frame."""
        return part.bits

    @classmethod
    def share(cls, outputs: Sequence[Output], hat: Hat | None, fixed_clock: bool) -> object:
        """What follows from `[server]`, or from all of this driver's outputs: their `shared`."""
        return None

    @classmethod
    def sends_whole_pixels(cls, settings: Any) -> bool:
        """False where a frame is a run of channels, which may end in the middle of a pixel."""
        return True

    @classmethod
    def fitted(cls, settings: Any, chain: Chain) -> Any:
        """The settings, with the defaults that depend on the strings filled in."""
        return settings

    def faults(self) -> Iterable[Fault]:
        """What the device cannot do. A fault refuses the config."""
        return ()

    def faults_with_inputs(self, inputs: Sequence[Listening]) -> Iterable[Fault]:
        return ()

    def faults_with_neighbours(self, claims: Claims) -> Iterable[Fault]:
        """Adds this output's claims, and objects to those that an earlier output holds."""
        return ()

    def claim_file(self, key: str, claims: Claims) -> Iterator[Fault]:
        """Claims the file or device node that `key` names, against outputs of every driver."""
        path = getattr(self.settings, key)
        other = claims.setdefault(("file", path), self.output)
        if other is not self.output and path != NULL_DEVICE:
            yield key, f"{shown(path)} is {used_by(other)}"

    # Running.

    @classmethod
    def make_driver(cls, outputs: Sequence[Output], own_traffic: OwnTraffic) -> Driver:
        return outputs[0].driver_class(outputs)

    @classmethod
    def stays_open(cls, old: Sequence[Output], new: Sequence[Output]) -> bool:
        """Whether the open device can take a reload's outputs, in `Driver._take_outputs`."""

        def opened_for(outputs: Sequence[Output]) -> list[object]:
            return [(o.name, o.settings, o.board, o.chain.part, o.frame_bytes) for o in outputs]

        return opened_for(old) == opened_for(new)

    def target(self) -> object:
        """Equal before and after a reload only if the frames reach the same LEDs."""
        settings = structs.asdict(self.settings)
        for key in self.keys_that_keep_target:
            del settings[key]
        return self.output.driver_class, settings, self.output.frame_bytes

    def question(self) -> Question | None:
        """None unless the config expects the far end to answer."""
        return None

    # Timing.

    def signal(self, boards: Sequence[Pi]) -> Signal | None:
        """The pulses on the data line, if this machine makes them."""
        return None

    def frame_seconds(self, pixels: int) -> float | None:
        """The time of a frame of so many pixels. None: no known limit."""
        signal = self.on_pins and self.signal(Machine(this_board()).boards_for(self.output.board))
        return signal.frame_seconds(pixels) if signal else None

    def ways_to_speed_up(self) -> Iterable[str]:
        """Besides fewer pixels."""
        return ()

    def why_no_trace(self) -> str | None:
        """Follows the output's name in `pixelport waveform`'s refusal."""
        if type(self).trace is Traits.trace:
            return f"has the {self.output.driver} driver, whose signal is not known"
        return None

    def trace(self, frame: bytes, boards: Sequence[Pi]) -> Trace:
        """One frame on the data line."""
        raise NotImplementedError

    # The machine.

    def needs(self, pi: Pi, machine: Machine, outputs: Sequence[Output]) -> Needs:
        """What must be set up, if the machine is a `pi`. `outputs` has this one's neighbours."""
        return Needs()

    def clashes(self, pi: Pi, machine: Machine) -> Iterable[Clash]:
        """What else stands in the way on a `pi`. Rivals for its pins are found from `needs`."""
        return ()

    # What `check` says.

    def target_text(self) -> str | None:
        """Where the frames go."""
        return None

    def universe_of(self, offset: int) -> int | None:
        """The universe in which a byte of the frame goes out, if the driver sends universes."""
        return None

    def signal_facts(self, machine: Machine) -> dict[str, Any]:
        """More keys for `signal` in `check --json`."""
        return {}

    @classmethod
    def device_facts(cls, outputs: Sequence[Output]) -> dict[str, Any]:
        """More keys for `signal`, that follow from all the outputs of one device."""
        return {}

    def warnings(self, machine: Machine) -> Iterable[str]:
        """Faults that do not refuse the config, each with its fix."""
        return ()

    def rate_warnings(self, most_fps: float, keep_alive_s: float | None) -> Iterable[str]:
        """About how often the clock writes. `keep_alive_s` is None under the fixed clock."""
        return ()

    @classmethod
    def joint_warnings(cls, outputs: Sequence[Output]) -> Iterable[str]:
        """Warnings about all of this driver's outputs together."""
        return ()

    def notes(self) -> Iterable[str]:
        """Advice, where nothing is wrong."""
        return ()


def traits_class(driver: type[Driver]) -> type[Traits]:
    return _TRAITS.get(driver, Traits)


def traits_of(output: Output) -> Traits:
    return traits_class(output.driver_class)(output)


def used_by(other: Output) -> str:
    return (
        f"already used by output {shown(other.name)}: choose another, or list both strings under "
        "one output"
    )

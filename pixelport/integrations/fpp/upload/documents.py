"""The JSON that xLights posts, cut down to the keys that we use. The names are FPP's.

Only types and sizes are checked here. Whether the values make a rig is for the config to say.
"""

from typing import Annotated, TypeVar

import msgspec
from msgspec import Meta, Struct

from pixelport.config.schema import MAX_CHANNELS, MAX_PIXELS, MAX_TABLES
from pixelport.errors import InputError
from pixelport.text import decode_text

T = TypeVar("T")

# A string takes about 500 bytes as xLights indents it, so this holds 8000.
MAX_DOCUMENT_BYTES = 4_000_000

_Count = Annotated[int, Meta(ge=0, le=MAX_PIXELS)]
_Channel = Annotated[int, Meta(ge=0, le=MAX_CHANNELS)]
_FEW = Meta(max_length=MAX_TABLES["output"])


class _Keys(Struct, frozen=True, rename="camel"):
    pass


class PixelString(_Keys, frozen=True):
    start_channel: _Channel  # of the show, from 0
    pixel_count: _Count  # real pixels, without nulls
    description: str = ""
    color_order: str = "RGB"
    group_count: _Count = 0
    reverse: bool = False
    null_nodes: _Count = 0
    end_nulls: _Count = 0
    zig_zag: _Count = 0
    brightness: Annotated[float, Meta(ge=0, le=1e6)] = 100
    gamma: Annotated[float, Meta(ge=0, le=1e6)] = 1


class PixelPortKeys(_Keys, frozen=True):
    port_number: Annotated[int, Meta(ge=0, lt=MAX_TABLES["output"])]  # from 0
    protocol: Annotated[str, Meta(max_length=80)] = ""
    virtual_strings: tuple[PixelString, ...] = ()
    differential_type: int = 0
    virtual_strings_b: tuple[PixelString, ...] = ()
    virtual_strings_c: tuple[PixelString, ...] = ()
    virtual_strings_d: tuple[PixelString, ...] = ()
    virtual_strings_e: tuple[PixelString, ...] = ()
    virtual_strings_f: tuple[PixelString, ...] = ()

    @property
    def on_further_receivers(self) -> list[PixelString]:
        """The strings of smart receivers B to F."""
        return [each for letter in "bcdef" for each in getattr(self, f"virtual_strings_{letter}")]


class Cape(_Keys, frozen=True):
    outputs: Annotated[tuple[PixelPortKeys, ...], _FEW]
    sub_type: str = ""


class PixelStrings(_Keys, frozen=True):
    channel_outputs: Annotated[tuple[Cape, ...], Meta(min_length=1, max_length=1)]


class SerialLine(_Keys, frozen=True):
    type: str = ""
    enabled: bool = True
    start_channel: _Channel = 0  # that of slot 1, from 1
    channel_count: Annotated[int, Meta(le=MAX_CHANNELS)] = 0


class SerialLines(_Keys, frozen=True):
    channel_outputs: Annotated[tuple[SerialLine, ...], _FEW] | None = None


class Universes(_Keys, frozen=True):
    id: int
    start_channel: Annotated[int, Meta(ge=1, le=MAX_CHANNELS)]
    channel_count: _Channel
    type: int
    universe_count: _Count = 1
    active: bool = True


class UniverseList(_Keys, frozen=True):
    universes: Annotated[tuple[Universes, ...], _FEW] | None = None


class Inputs(_Keys, frozen=True):
    channel_inputs: Annotated[tuple[UniverseList, ...], Meta(max_length=1)]


class Controllers(_Keys, frozen=True):
    """Those that a player is to feed."""

    channel_outputs: tuple[UniverseList, ...] | None = None


def decode(body: bytes, kind: type[T]) -> T:
    try:
        # Not strict, since FPP's files have 1 for true, and some numbers in quotes.
        document: T = msgspec.json.decode(decode_text(body), type=kind, strict=False)
    except RecursionError:
        raise InputError("it is nested too deeply") from None
    except msgspec.DecodeError as error:
        raise InputError(f"it is not as xLights sends it: {str(error)[:200]}") from None
    return document


def serial_lines(body: bytes) -> tuple[SerialLine, ...]:
    """A controller with none gets `null`."""
    if body.strip() == b"null":
        return ()
    return decode(body, SerialLines).channel_outputs or ()

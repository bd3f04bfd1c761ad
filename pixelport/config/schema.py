"""The tables and keys of a config file. None means that the file leaves a key unset."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from pixelport.mapping.strings import Format
from pixelport.protocols.packets import Protocol

MAX_FILE_BYTES = 16_000_000
MAX_PIXELS = 4_000_000
MAX_CHANNELS = 16_000_000
MAX_FPS = 1000
MAX_TABLES = {"input": 1000, "output": 1000, "string": 20_000}
MAX_OTHER_TABLES = 1000

DriverName = Literal["preview", "file", "spi", "rpi", "serial", "ddp", "e131", "artnet"]
SerialProtocol = Literal["adalight", "awa", "tpm2", "enttec"]
Board = Literal["auto", "pi3", "pi4", "pi5"]
OnLoss = Literal["hold", "black", "fade", "look"]
Merge = Literal["htp", "ltp"]

Name = Annotated[str, Meta(min_length=1, max_length=255)]
PathText = Annotated[str, Meta(min_length=1, max_length=4096)]
Port = Annotated[int, Meta(ge=1, le=65535)]
Fps = Annotated[float, Meta(ge=0.1, le=MAX_FPS)]
Seconds = Annotated[float, Meta(ge=0, le=86400)]
Interval = Annotated[float, Meta(ge=0.01, le=86400)]
Percent = Annotated[float, Meta(ge=0, le=100)]
Channel = Annotated[int, Meta(ge=1, le=MAX_CHANNELS)]
Pixels = Annotated[int, Meta(ge=1, le=MAX_PIXELS)]
PixelsOrNone = Annotated[int, Meta(ge=0, le=MAX_PIXELS)]
Universe = Annotated[int, Meta(ge=0, le=63999)]
Slots = Annotated[int, Meta(ge=1, le=512)]
Priority = Annotated[int, Meta(ge=0, le=200)]
Offset = Annotated[int, Meta(ge=0, le=2**32 - 1)]
Volts = Annotated[float, Meta(ge=1, le=60)]
Milliamps = Annotated[float, Meta(ge=0, le=10_000)]
Nanoseconds = Annotated[int, Meta(ge=10, le=100_000)]
Coordinate = Annotated[float, Meta(ge=-1e9, le=1e9)]


class Table(Struct, frozen=True, kw_only=True):
    pass


class ServerTable(Table, frozen=True):
    name: Name = "pixelport"
    fps: Fps = 40.0
    clock: Literal["fixed", "follow"] = "fixed"
    keep_alive: Interval = 0.5
    merge: Merge = "htp"
    on_loss: OnLoss = "hold"
    hold_time: Seconds = 0.0
    fade_time: Seconds = 1.0
    look: str = "402810"
    max_sources: Annotated[int, Meta(ge=1, le=256)] = 32
    discovery: bool = True
    board: Board = "auto"


class WebTable(Table, frozen=True):
    enabled: bool = True
    listen: Name = "127.0.0.1:8080"
    token: Name | None = None


class InputTable(Table, frozen=True):
    protocol: Protocol | None = None
    listen: Name = "0.0.0.0"
    port: Port | None = None
    universe: Universe | None = None
    universes: Annotated[int, Meta(ge=1, le=63999)] | None = None
    channels_per_universe: Slots | None = None
    channels: Channel | None = None
    start_channel: Channel = 1
    multicast: bool | None = None
    interface: Name | None = None
    offset: Offset | None = None
    priority: Priority | None = None
    timeout: Interval | None = None
    release_after: Interval | None = None
    on_sync_loss: Literal["run", "freeze"] | None = None
    art_address: bool | None = None
    allow: Annotated[tuple[Name, ...], Meta(min_length=1, max_length=1000)] | None = None


class SupplyTable(Table, frozen=True):
    name: Name | None = None
    volts: Volts | None = None
    amps: Annotated[float, Meta(ge=0.001, le=1_000_000)] | None = None


class PartTable(Table, frozen=True):
    name: Name | None = None
    like: Name | None = None
    order: Name | None = None
    bits: Literal[8, 16] | None = None
    volts: tuple[Volts, Volts] | None = None
    colour_ma: Annotated[tuple[Milliamps, ...], Meta(min_length=1, max_length=4)] | None = None
    idle_ma: Milliamps | None = None
    current_model: Literal["sum", "max"] | None = None
    logic_high_volts: Volts | None = None
    t0h: tuple[Nanoseconds, Nanoseconds] | None = None
    t1h: tuple[Nanoseconds, Nanoseconds] | None = None
    t0l: tuple[Nanoseconds, Nanoseconds] | None = None
    t1l: tuple[Nanoseconds, Nanoseconds] | None = None
    shortest_bit_ns: Nanoseconds | None = None
    reset_us: Annotated[int, Meta(ge=1, le=10_000)] | None = None


class StringTable(Table, frozen=True):
    name: Name | None = None
    pixels: Pixels | None = None
    start_channel: Channel | None = None
    address: Name | None = None
    format: Format | None = None
    canvas_order: Name | None = None
    group: PixelsOrNone | None = None
    zigzag: PixelsOrNone | None = None
    reverse: bool | None = None
    nulls_before: PixelsOrNone | None = None
    nulls_after: PixelsOrNone | None = None
    order: Name | None = None
    gamma: Annotated[float, Meta(ge=0.1, le=10)] | None = None
    brightness: Percent | None = None
    white_balance: Annotated[tuple[Percent, ...], Meta(min_length=3, max_length=4)] | None = None
    extract_white: bool | None = None
    supply: Name | None = None
    ledmap: PathText | None = None
    width: Pixels | None = None
    positions: tuple[tuple[Coordinate, Coordinate], ...] | None = None


# On an output that lists its strings, these keys are the strings' defaults.
INHERITED_KEYS = (
    "format",
    "canvas_order",
    "order",
    "gamma",
    "brightness",
    "white_balance",
    "extract_white",
    "supply",
)


class OutputTable(StringTable, frozen=True):
    driver: DriverName = "preview"
    part: Name | None = None
    fps: Fps | None = None
    on_loss: OnLoss | None = None
    hold_time: Seconds | None = None
    fade_time: Seconds | None = None
    look: str | None = None
    dither: bool = False
    interpolate: bool = False
    # Which drivers take which of the keys below is in `drivers.py`.
    path: PathText | None = None
    device: PathText | None = None
    speed_hz: Annotated[int, Meta(ge=10_000, le=125_000_000)] | None = None
    gpio: Annotated[int, Meta(ge=0, le=53)] | None = None
    dma: Annotated[int, Meta(ge=0, le=14)] | None = None
    invert: bool | None = None
    protocol: SerialProtocol | None = None
    baud: Annotated[int, Meta(ge=300, le=12_000_000)] | None = None
    host: Name | None = None
    port: Port | None = None
    source_port: Port | None = None
    interface: Name | None = None
    universe: Universe | None = None
    channels_per_universe: Slots | None = None
    offset: Offset | None = None
    priority: Priority | None = None
    sync: bool | None = None
    sync_universe: Annotated[int, Meta(ge=1, le=63999)] | None = None
    bits: Literal[8, 16] | None = None
    string: tuple[StringTable, ...] = ()


class PlaybackTable(Table, frozen=True):
    folder: PathText | None = None
    takeover: Literal["channels", "all"] = "channels"
    first_channel: Channel = 1


class PlayTable(Table, frozen=True):
    files: Annotated[tuple[PathText, ...], Meta(min_length=1, max_length=10_000)] | None = None
    days: Annotated[tuple[Name, ...], Meta(min_length=1, max_length=14)] | None = None
    start: Name | None = None
    end: Name | None = None
    loop: bool = True


class ConfigFile(Table, frozen=True):
    server: ServerTable = ServerTable()
    web: WebTable = WebTable()
    playback: PlaybackTable = PlaybackTable()
    input: tuple[InputTable, ...] = ()
    supply: tuple[SupplyTable, ...] = ()
    part: tuple[PartTable, ...] = ()
    output: tuple[OutputTable, ...] = ()
    play: tuple[PlayTable, ...] = ()

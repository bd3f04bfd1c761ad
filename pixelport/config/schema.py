"""The tables and keys of a config file. A driver's own keys are in its module.

A key is one field here, and one row in the docs. The reader, the page's forms and the lock on edits
over HTTP follow from the field. Leave out `network=True` on any key that names a file, a device, a
pin or a secret. None means that the file leaves a key unset.
"""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from pixelport.hardware.boards import BoardName
from pixelport.keys import Name, Offset, PathText, Port, Priority, Slots, Universe, key
from pixelport.mapping.formats import COLOURS, Format
from pixelport.protocols.packets import Protocol

# Far above any real show, and low enough that a wrong or hostile file is refused at once.
MAX_FILE_BYTES = 16_000_000
MAX_PIXELS = 4_000_000
MAX_CHANNELS = 16_000_000
MAX_FPS = 1000
MAX_TABLES = {"input": 1000, "output": 1000, "string": 20_000}
MAX_OTHER_TABLES = 1000

DEFAULT_DRIVER = "preview"

OnLoss = Literal["hold", "black", "fade", "look"]
Merge = Literal["htp", "ltp"]

Fps = Annotated[float, Meta(ge=0.1, le=MAX_FPS)]
Seconds = Annotated[float, Meta(ge=0, le=86400)]
Interval = Annotated[float, Meta(ge=0.01, le=86400)]
Percent = Annotated[float, Meta(ge=0, le=100)]
Channel = Annotated[int, Meta(ge=1, le=MAX_CHANNELS)]
Pixels = Annotated[int, Meta(ge=1, le=MAX_PIXELS)]
PixelsOrNone = Annotated[int, Meta(ge=0, le=MAX_PIXELS)]
Volts = Annotated[float, Meta(ge=1, le=60)]
Milliamps = Annotated[float, Meta(ge=0, le=10_000)]
Nanoseconds = Annotated[int, Meta(ge=10, le=100_000)]
Window = tuple[Nanoseconds, Nanoseconds]
Latitude = Annotated[float, Meta(ge=-90, le=90)]
Longitude = Annotated[float, Meta(ge=-180, le=180)]
Addresses = Annotated[tuple[Name, ...], Meta(min_length=1, max_length=1000)]
Members = Annotated[tuple[Name, ...], Meta(min_length=1, max_length=20_000)]
Coordinate = Annotated[float, Meta(ge=-1e9, le=1e9)]


class Table(Struct, frozen=True, kw_only=True):
    """Every field has a default, so that a wrong key can be reported and then left unset."""


class ServerTable(Table, frozen=True):
    name: Annotated[Name, key("Shown here, and to consoles", "Server", network=True)] = "pixelport"
    fps: Annotated[Fps, key("Frames a second, for every output", "Server", network=True)] = 40.0
    clock: Annotated[
        Literal["fixed", "follow"],
        key("follow sends each frame as it completes", "Server", network=True),
    ] = "fixed"
    lock: Annotated[bool, key("The fixed clock keeps step with a steady sender", network=True)] = (
        True
    )
    keep_alive: Annotated[Interval, key("Seconds between repeats, with follow", network=True)] = 0.5
    merge: Annotated[Merge, key("Between sources of equal priority", "Server", network=True)] = (
        "htp"
    )
    on_loss: Annotated[OnLoss, key("When the last source stops", "Signal loss", network=True)] = (
        "hold"
    )
    hold_time: Annotated[
        Seconds, key("Seconds before that happens", "Signal loss", network=True)
    ] = 0.0
    fade_time: Annotated[Seconds, key("Seconds that a fade takes", "Signal loss", network=True)] = (
        1.0
    )
    look: Annotated[str, key("RRGGBB, for on_loss = look", "Signal loss", network=True)] = "402810"
    max_sources: Annotated[int, Meta(ge=1, le=256), key("Senders at one time", network=True)] = 32
    discovery: Annotated[bool, key("Answer consoles that look for devices", network=True)] = True
    announce: Annotated[bool, key("Make the page findable by mDNS", network=True)] = False
    remember: Annotated[
        bool, key("Keep the master, blackout and zones through a restart", "Server", network=True)
    ] = False
    board: Annotated[BoardName, key("The Raspberry Pi model", network=True)] = "auto"
    location: Annotated[
        tuple[Latitude, Longitude] | None,
        key("Latitude and longitude, for a schedule by the sun", network=True),
    ] = None
    layout: Annotated[PathText | None, key("A CSV file with every pixel's place")] = None
    hat: Annotated[Name | None, key("The pixel hat, which names the pins of its ports")] = None


class WebTable(Table, frozen=True):
    enabled: Annotated[bool, key("Serve the dashboard and its API")] = True
    listen: Annotated[Name, key("An address and a port")] = "127.0.0.1:8080"
    token: Annotated[Name | None, key("Required to listen beyond loopback", secret=True)] = None


class InputTable(Table, frozen=True):
    protocol: Annotated[Protocol | None, key("What the sender speaks", "Patch", network=True)] = (
        None
    )
    universe: Annotated[
        Universe | None, key("The first. Default: 1, or 0 for Art-Net", "Patch", network=True)
    ] = None
    universes: Annotated[
        Annotated[int, Meta(ge=1, le=63999)] | None,
        key("Default: as many as the strings need", "Patch", network=True),
    ] = None
    channels_per_universe: Annotated[Slots | None, key("Default: 510", "Patch", network=True)] = (
        None
    )
    offset: Annotated[
        Offset | None, key("The byte that lands on the start channel", "Patch", network=True)
    ] = None
    channels: Annotated[
        Channel | None, key("Default: as many as the strings need", "Patch", network=True)
    ] = None
    start_channel: Annotated[
        Channel, key("Where it lands on the canvas", "Patch", network=True)
    ] = 1
    listen: Annotated[Name, key("An address of this machine", "Network", network=True)] = "0.0.0.0"
    port: Annotated[Port | None, key("Default: the protocol's", "Network", network=True)] = None
    multicast: Annotated[bool | None, key("Default: yes", "Network", network=True)] = None
    interface: Annotated[Name | None, key("The network for multicast", "Network", network=True)] = (
        None
    )
    allow: Annotated[
        Addresses | None,
        key("Addresses or networks. Default: anyone", "Network", network=True),
    ] = None
    priority: Annotated[
        Priority | None, key("0 to 200, in place of the packets' own", "Sources", network=True)
    ] = None
    timeout: Annotated[
        Interval | None, key("Seconds of silence that end a source", "Sources", network=True)
    ] = None
    release_after: Annotated[
        Interval | None, key("Seconds of zeros that let go", "Sources", network=True)
    ] = None
    on_sync_loss: Annotated[
        Literal["run", "freeze"] | None, key("When sync packets stop", "Sources", network=True)
    ] = None
    wait_for_priorities: Annotated[
        bool | None, key("A new source waits for its 0xDD", "Sources", network=True)
    ] = None
    art_address: Annotated[
        bool | None, key("Let consoles readdress this input", "Sources", network=True)
    ] = None
    expect: Annotated[bool, key("A fault while nothing sends", "Sources", network=True)] = False


class SupplyTable(Table, frozen=True):
    name: Annotated[Name | None, key("What strings call it", "Supply", network=True)] = None
    volts: Annotated[Volts | None, key("Such as 5 or 12", "Supply", network=True)] = None
    amps: Annotated[
        Annotated[float, Meta(ge=0.001, le=1_000_000)] | None,
        key("The budget. Default: no limit", "Supply", network=True),
    ] = None


class PartTable(Table, frozen=True):
    name: Annotated[Name | None, key("What outputs call it", network=True)] = None
    like: Annotated[Name | None, key("The part to start from", network=True, names="part")] = None
    order: Annotated[Name | None, key("On the wire, such as GRB", network=True)] = None
    bits: Annotated[Literal[8, 16] | None, key("Per colour", network=True)] = None
    volts: Annotated[tuple[Volts, Volts] | None, key("Lowest and highest", network=True)] = None
    colour_ma: Annotated[
        Annotated[tuple[Milliamps, ...], Meta(min_length=1, max_length=len(COLOURS))] | None,
        key("At full level: one figure, or one for each colour", network=True),
    ] = None
    idle_ma: Annotated[Milliamps | None, key("The current of a dark pixel", network=True)] = None
    current_model: Annotated[
        Literal["sum", "max"] | None,
        key("max: the brightest colour sets the current", network=True),
    ] = None
    logic_high_volts: Annotated[
        Volts | None, key("The lowest level that reads as high", network=True)
    ] = None
    t0h: Annotated[Window | None, key("The high time of a 0, in ns", network=True)] = None
    t1h: Annotated[Window | None, key("The high time of a 1, in ns", network=True)] = None
    t0l: Annotated[Window | None, key("The low time of a 0, in ns", network=True)] = None
    t1l: Annotated[Window | None, key("The low time of a 1, in ns", network=True)] = None
    shortest_bit_ns: Annotated[Nanoseconds | None, key("The shortest whole bit", network=True)] = (
        None
    )
    reset_us: Annotated[
        Annotated[int, Meta(ge=1, le=10_000)] | None,
        key("The low time that ends a frame", network=True),
    ] = None


class StringTable(Table, frozen=True):
    name: Annotated[Name | None, key("Default: from the output's", "Pixels", network=True)] = None
    pixels: Annotated[
        Pixels | None, key("Lit pixels, not counting nulls", "Pixels", network=True)
    ] = None
    order: Annotated[
        Name | None, key("On the wire, such as GRB. Default: the part's", "Pixels", network=True)
    ] = None
    start_channel: Annotated[
        Channel | None, key("Default: right after the string before", "Pixels", network=True)
    ] = None
    address: Annotated[
        Name | None, key("Instead of a channel: universe/slot", "Pixels", network=True)
    ] = None
    format: Annotated[Format | None, key("Of the data that arrives", "Pixels", network=True)] = None
    supply: Annotated[
        Name | None, key("The supply that feeds it", "Pixels", network=True, names="supply")
    ] = None
    volts: Annotated[
        Volts | None,
        key("What the strip is sold for, if not the chip's own", "Pixels", network=True),
    ] = None
    channels: Annotated[
        Pixels | None, key("For format raw, in place of pixels", "Fixture", network=True)
    ] = None
    dimmers: Annotated[
        tuple[Pixels, ...] | None,
        key("Those of its channels, from 1, that follow the master", "Fixture", network=True),
    ] = None
    dmx_address: Annotated[
        Channel | None,
        key("In what is sent. Default: after the string before", "Fixture", network=True),
    ] = None
    reverse: Annotated[bool | None, key("Data enters at the far end", "Mapping", network=True)] = (
        None
    )
    zigzag: Annotated[
        PixelsOrNone | None, key("Pixels in each row of a snake", "Mapping", network=True)
    ] = None
    group: Annotated[
        PixelsOrNone | None, key("Pixels that act as one", "Mapping", network=True)
    ] = None
    nulls_before: Annotated[
        PixelsOrNone | None, key("Dark pixels at the start", "Mapping", network=True)
    ] = None
    nulls_after: Annotated[
        PixelsOrNone | None, key("Dark pixels at the end", "Mapping", network=True)
    ] = None
    slots_per_pixel: Annotated[
        Annotated[int, Meta(ge=3, le=len(COLOURS))] | None,
        key("If its chips have fewer colours than the output's part", "Mapping", network=True),
    ] = None
    width: Annotated[Pixels | None, key("Columns in the preview", "Mapping", network=True)] = None
    ledmap: Annotated[PathText | None, key("A WLED ledmap.json", "Mapping", network="remove")] = (
        None
    )
    positions: Annotated[
        tuple[tuple[Coordinate, Coordinate], ...] | None,
        key("[x, y] of each pixel, for the preview", "Mapping", network=True),
    ] = None
    brightness: Annotated[Percent | None, key("Percent. Default: 100", "Colour", network=True)] = (
        None
    )
    gamma: Annotated[
        Annotated[float, Meta(ge=0.1, le=10)] | None,
        key("Default: 1, which changes nothing", "Colour", network=True),
    ] = None
    white_balance: Annotated[
        Annotated[tuple[Percent, ...], Meta(min_length=3, max_length=len(COLOURS))] | None,
        key("Percent of red, green, blue and the whites", "Colour", network=True),
    ] = None
    extract_white: Annotated[
        bool | None, key("Use the white LED for what R, G and B share", "Colour", network=True)
    ] = None
    canvas_order: Annotated[
        Name | None, key("Of the data that arrives. Default: RGB", "Colour", network=True)
    ] = None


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
    "volts",
)


class OutputTable(StringTable, frozen=True):
    """The keys of every output. `driver_tables.py` derives a table with each driver's own."""

    name: Annotated[Name | None, key("Default: output-1, output-2...", "Output", network=True)] = (
        None
    )
    driver: Annotated[str, key("Where the frames go", "Output", network=True)] = DEFAULT_DRIVER
    part: Annotated[Name | None, key("The type of LED", "Output", network=True, names="part")] = (
        None
    )
    gain: Annotated[
        Annotated[int, Meta(ge=0, le=255)] | None,
        key("The current setting of an APA102, SK9822, HD108 or TM1814", network=True),
    ] = None
    fps: Annotated[Fps | None, key("Default: the server's", "Output", network=True)] = None
    on_loss: Annotated[
        OnLoss | None, key("When the last source stops", "Signal loss", network=True)
    ] = None
    hold_time: Annotated[
        Seconds | None, key("Seconds before that happens", "Signal loss", network=True)
    ] = None
    fade_time: Annotated[
        Seconds | None, key("Seconds that a fade takes", "Signal loss", network=True)
    ] = None
    look: Annotated[str | None, key("RRGGBB, for on_loss = look", "Signal loss", network=True)] = (
        None
    )
    dither: Annotated[bool, key("Smooths dim levels", network=True)] = False
    interpolate: Annotated[bool, key("Blends between slow frames", network=True)] = False
    string: tuple[StringTable, ...] = ()


class PlaybackTable(Table, frozen=True):
    # Not even removed over the network: the files of [[play]] would be looked for elsewhere.
    folder: Annotated[PathText | None, key("Where the sequences are")] = None
    takeover: Annotated[
        Literal["channels", "all"], key("What a live sender takes from a sequence", network=True)
    ] = "channels"
    first_channel: Annotated[
        Channel, key("The sequence's channel that lands on channel 1", network=True)
    ] = 1
    audio: Annotated[bool, key("Play each sequence's song, through mpv", network=True)] = False
    audio_device: Annotated[Name | None, key("As `mpv --audio-device=help` lists it")] = None
    audio_offset: Annotated[
        float, Meta(ge=-10, le=10), key("Seconds by which the lights are delayed", network=True)
    ] = 0.0
    volume: Annotated[Percent, key("In percent", network=True)] = 100.0
    show_channels: Annotated[
        Annotated[int, Meta(ge=1)] | None,
        key("A sequence with more is from an earlier layout", network=True),
    ] = None
    channels_moved: Annotated[
        Name | None, key("A sequence from before this time is too", network=True)
    ] = None


class PlayTable(Table, frozen=True):
    files: Annotated[
        Annotated[tuple[PathText, ...], Meta(min_length=1, max_length=10_000)] | None,
        key("The sequences, in order", network="sequence"),
    ] = None
    # Only a name inside the folder is taken, so the network may choose it.
    playlist: Annotated[Name | None, key("In place of files", network=True)] = None
    dates: Annotated[
        Annotated[tuple[Name, ...], Meta(min_length=1, max_length=366)] | None,
        key("Such as 11-25..01-06. Default: all year", network=True),
    ] = None
    days: Annotated[
        Annotated[tuple[Name, ...], Meta(min_length=1, max_length=14)] | None,
        key("Such as fri-sun. Default: daily", network=True),
    ] = None
    start: Annotated[Name | None, key("As 17:30 or sunset-0:30", network=True)] = None
    end: Annotated[Name | None, key("As 17:30 or sunset-0:30", network=True)] = None
    loop: Annotated[bool, key("Start again after the last file", network=True)] = True
    finish: Annotated[bool, key("Let the last song play out", network=True)] = False
    shuffle: Annotated[bool, key("A new order for every round", network=True)] = False
    brightness: Annotated[Percent, key("In percent", network=True)] = 100.0
    volume: Annotated[Percent | None, key("Default: that of [playback]", network=True)] = None


class LookTable(Table, frozen=True):
    name: Annotated[Name | None, key("What zones and buttons call it", "Look", network=True)] = None
    color: Annotated[str | None, key("RRGGBB, or RRGGBBWW", "Look", network=True)] = None
    sequence: Annotated[
        PathText | None, key("In place of a colour. It loops", "Look", network="sequence")
    ] = None


class ZoneTable(Table, frozen=True):
    name: Annotated[Name | None, key("Shown on the page", "Zone", network=True)] = None
    outputs: Annotated[
        Members | None,
        key("Default: all, unless it lists strings", "Zone", network=True, names="output"),
    ] = None
    strings: Annotated[
        Members | None, key("Single strings, by name", "Zone", network=True, names="string")
    ] = None
    look: Annotated[
        Name | None, key("The [[look]] that it starts with", "Zone", network=True, names="look")
    ] = None


class ControlTable(Table, frozen=True):
    start_channel: Annotated[
        Channel | None, key("Of master, strobe, look and fade time", "Control", network=True)
    ] = None
    address: Annotated[
        Name | None, key("Instead of a channel: universe/slot", "Control", network=True)
    ] = None


class FppTable(Table, frozen=True):
    mode: Annotated[Literal["player", "remote"] | None, key("Its part in MultiSync")] = None
    allow: Annotated[Addresses | None, key("Who may sync or upload. Default: anyone")] = None
    remotes: Annotated[Addresses | None, key("Default: the multicast group")] = None
    listen: Annotated[Name | None, key("An address and a port, for xLights' uploads")] = None
    password: Annotated[Name | None, key("Asked of every upload", secret=True)] = None


class MqttTable(Table, frozen=True):
    host: Annotated[Name | None, key("The broker's name or address")] = None
    port: Annotated[Port | None, key("Default: 1883, or 8883 with TLS")] = None
    username: Annotated[Name | None, key("The user at the broker")] = None
    password: Annotated[Name | None, key("That user's password", secret=True)] = None
    tls: Annotated[bool, key("Encrypt, and check the broker's certificate")] = False
    ca_file: Annotated[PathText | None, key("The authority that signed it, as PEM")] = None
    id: Annotated[Name | None, key("Names this server in topics")] = None
    discovery_prefix: Annotated[Name, key("Where Home Assistant looks")] = "homeassistant"


class AlertsTable(Table, frozen=True):
    webhook: Annotated[
        Annotated[str, Meta(min_length=1, max_length=2000)] | None,
        key("A web address that is told of faults", secret=True),
    ] = None


class ConfigFile(Table, frozen=True):
    server: ServerTable = ServerTable()
    web: WebTable = WebTable()
    playback: PlaybackTable = PlaybackTable()
    fpp: FppTable = FppTable()
    mqtt: MqttTable = MqttTable()
    alerts: AlertsTable = AlertsTable()
    control: ControlTable = ControlTable()
    input: tuple[InputTable, ...] = ()
    supply: tuple[SupplyTable, ...] = ()
    part: tuple[PartTable, ...] = ()
    output: tuple[OutputTable, ...] = ()
    play: tuple[PlayTable, ...] = ()
    look: tuple[LookTable, ...] = ()
    zone: tuple[ZoneTable, ...] = ()

"""The keys of the API's JSON answers, as types, from which the OpenAPI file is made.

The answers are built as plain dicts where their facts are known. A test holds the real ones to
these types both ways, so a key cannot be sent without a line here, nor listed and never sent.
"""

from typing import Annotated, Any, Literal, NotRequired, TypedDict

from msgspec import Meta

from pixelport.mapping.patterns import PatternKind
from pixelport.server.events import Change
from pixelport.server.severity import Severity
from pixelport.web.look_answers import ZoneStates

Protocol = Literal["e131", "artnet", "ddp"]
# Also a program that embeds the server.
SourceProtocol = Literal[Protocol, "python"]


def about(text: str) -> Meta:
    return Meta(description=text)


PATH = about('The way to a key or table, with indices from 0: ["output", 0, "pixels"]')


class Problem(TypedDict):
    path: Annotated[list[str | int], PATH]
    key: str
    text: str


class Error(TypedDict):
    error: Annotated[str, about("What is wrong, and the fix")]
    problems: Annotated[list[Problem], about("For a config, one for each wrong key")]


class Health(TypedDict):
    status: Literal["ok", "stalled"]


class Pattern(TypedDict):
    kind: PatternKind
    output: Annotated[str | None, about("null: all of them")]
    string: Annotated[int | None, about("An index from 0. null: all of the output")]
    colour: Annotated[str, about("RRGGBB, RRGGBBWW or RRGGBBWWCC")]
    pixel: int
    slot: int


class Controls(TypedDict):
    master: float
    blackout: bool
    pattern: Pattern | None


class Showing(TypedDict):
    table: Annotated[int, about("Which [[play]] it is, from 1")]
    name: str
    start: Annotated[str, about("In the server's time, as 2026-12-24T17:30:00+01:00")]
    end: str


class Playing(TypedDict):
    playing: Annotated[str | None, about("The file's name")]
    position_s: float
    duration_s: float
    loop: bool
    scheduled: bool
    leader: Annotated[str | None, about("The address of the MultiSync player that is followed")]
    paused: bool
    song: Annotated[str | None, about("The file that is sounding")]
    volume: Annotated[float, about("In percent")]
    next: Annotated[str | None, about("The sequence after this one")]
    next_show: Annotated[Showing | None, about("The next hours of the schedule to begin")]
    due: Annotated[Showing | None, about("The hours that play, or else that hold this moment")]
    held: Annotated[bool, about("Those were stopped, or have played through")]
    ends_server: Annotated[bool, about("Under `pixelport play`: it exits when the playing ends")]


class Playback(Playing):
    has_folder: bool
    sequences: list[str]


class Delays(TypedDict):
    """Milliseconds, over the latest 1024 samples."""

    p50: float
    p99: float
    max: float


class Clock(TypedDict):
    mode: Literal["fixed", "follow"]
    fps: float
    ticks: int
    skipped_ticks: int
    locked: bool
    locked_to: Annotated[str | None, about("The sender that the clock keeps step with")]
    actual_fps: Annotated[float, about("`fps`, as the lock has changed it")]
    repeated_frames: Annotated[int, about("Ticks that found no new frame from a running sender")]
    skipped_frames: Annotated[int, about("Frames of that sender that no tick showed")]
    incomplete_frames: Annotated[int, about("Of all senders so far")]
    lateness_ms: Delays
    recent_lateness_ms: Annotated[float, about("The worst of the last second")]


class Input(TypedDict):
    protocol: Protocol
    listen: str
    port: int
    universe: Annotated[int | None, about("The first")]
    universes: int
    start_channel: int
    channels: int
    packets: Annotated[int, about("All that were read")]
    shown: Annotated[int, about("Those whose levels went into the merge")]
    without_levels: Annotated[int, about("Sync, discovery and per-address priorities")]
    dropped: Annotated[dict[str, int], about("All the others, by reason")]
    rejected: Annotated[int, about("Malformed, not allowed, or past the limit of sources")]
    out_of_order: int
    lost: Annotated[int, about("Missing, by their sequence numbers")]
    kernel_drops: int


class Source(TypedDict):
    protocol: SourceProtocol
    address: str
    name: str
    number: Annotated[int, about("From 1, among the senders of one name and address")]
    label: Annotated[str, about("How notices and explanations name it")]
    cid: str
    priority: int
    per_address_priority: bool
    fps: float
    frames: int
    incomplete_frames: Annotated[int, about("Shown without a universe that was lost or left out")]
    streams: Annotated[int, about("Live universes, or DDP blocks")]
    packets: int
    lost: int
    synchronised: bool
    released: Annotated[bool, about("Let go for sending only zeros")]


class Winner(TypedDict):
    kind: Literal["sender", "program", "sequence", "look", "demo"]
    name: Annotated[str, about("Of a sender, its `label`")]


class Output(TypedDict):
    name: str
    driver: str
    part: str
    pixels: int
    state: Literal["starting", "ok", "stalled", "error"]
    reason: str
    fps: float
    target_fps: float
    frames: int
    skipped_frames: Annotated[int, about("Replaced before the device took them")]
    repeated_frames: Annotated[int, about("Shown again by a device with a clock of its own")]
    amps: float
    power_scale: Annotated[float, about("What the power limit leaves, 0 to 1")]
    delay_ms: Delays


class Supply(TypedDict):
    name: str
    volts: float
    budget_amps: float | None
    amps: float
    wanted_amps: Annotated[float, about("Before the limit")]
    limiting: bool


class Notice(TypedDict):
    code: str
    severity: Severity
    text: str


class Event(Notice):
    number: Annotated[int, about("From 1, since the server started")]
    time: Annotated[str, about("In the server's time, as 2026-12-24T17:30:00+01:00")]
    change: Annotated[Change, about("A notice started or ended, or a moment happened")]


class Events(TypedDict):
    events: Annotated[list[Event], about("The oldest first")]


class Status(TypedDict):
    name: str
    version: str
    kernels: Annotated[str, about("Which hot loops run: c or numpy")]
    uptime_s: float
    channels: int
    clock: Clock
    inputs: list[Input]
    sources: list[Source]
    showing: Annotated[list[Winner], about("All that win some channel")]
    signal_lost: Annotated[bool, about("Whether some string follows `on_loss`")]
    outputs: list[Output]
    supplies: list[Supply]
    notices: list[Notice]
    faults: Annotated[int, about("How many of the notices are faults")]
    events: Annotated[int, about("The number of the latest event")]
    controls: Controls
    looks: Annotated[ZoneStates | None, about("null until something has used zones or looks")]
    playback: Playing


class InputActivity(TypedDict):
    protocol: Protocol
    universe: Annotated[int | None, about("The first")]
    senders: Annotated[list[int], about("Live sources on each universe")]


class Universes(TypedDict):
    inputs: list[InputActivity]


_Kind = Annotated[
    Literal["pixel", "lamp", "fixture"], about("A lamp counts as one pixel, and so does a fixture")
]


class StringLayout(TypedDict):
    name: str
    pixels: int
    first_pixel: int
    start_channel: int
    end_channel: int
    node_channels: Annotated[int, about("How many channels one node reads")]
    nodes: Annotated[
        list[int] | None, about("Each pixel's node, from 0; null if they are in order")
    ]
    sent_universes: Annotated[list[int] | None, about("The first and last in which it goes out")]
    supply: str | None
    kind: _Kind
    format: str
    order: Annotated[str, about("Empty for lamps and fixtures")]
    placed_by: Annotated[
        Literal["layout", "positions", "width"] | None, about("The key that gives its `points`")
    ]
    points: Annotated[
        list[float | None] | None, about("x and y of each pixel in turn; null for a plain strip")
    ]


class OutputLayout(TypedDict):
    name: str
    driver: str
    target: Annotated[str | None, about("Where its frames go")]
    part: str
    colours: int
    pixels: int
    strings: list[StringLayout]


class InputLayout(TypedDict):
    protocol: Protocol
    port: int
    universe: Annotated[int | None, about("The first")]
    universes: int
    channels_per_universe: int
    start_channel: int
    channels: int


class LayoutId(TypedDict):
    id: Annotated[int, about("Starts each message of the preview")]


class Layout(LayoutId):
    pixels: int
    inputs: list[InputLayout]
    outputs: list[OutputLayout]


class _Position(TypedDict, total=False):
    universe: int
    slot: int
    offset: Annotated[int, about("For DDP, in place of `universe` and `slot`")]


class Address(_Position):
    protocol: Protocol


class Offer(_Position):
    """What one source sends for a channel."""

    source: str
    layer: Annotated[int, about("The same, within one answer, for one source through one input")]
    protocol: NotRequired[SourceProtocol]
    value: int
    priority: int | None
    won: bool
    why: str


class Channel(TypedDict):
    colour: Annotated[str, about("R, G, B, W or C; of a fixture, the channel's number from 1")]
    channel: int
    value: int
    addresses: list[Address]
    offers: list[Offer]
    reason: str


class Step(TypedDict):
    name: str
    detail: str
    values: dict[str, float]


class Explanation(TypedDict):
    output: str
    pixel: int
    string: str
    string_index: int
    string_pixel: int
    wire_pixel: Annotated[int, about("Counting nulls")]
    kind: _Kind
    dimmers: Annotated[list[int], about("Among a fixture's channels, from 1")]
    mapping: str
    channels: list[Channel]
    steps: list[Step]
    part: str
    bits: int
    order: str
    slots: Annotated[list[str], about("The `colour` of each level in `wire_bytes`")]
    wire_offset: int
    wire_bytes: list[int]
    state: str


class Warnings(TypedDict):
    warnings: list[str]


class Imported(TypedDict):
    """A table with keys that came from xLights."""

    path: Annotated[list[str | int], PATH]
    owned: Annotated[list[str], about("The keys that the next import or upload overwrites")]
    tuned: Annotated[dict[str, str], about("The show's values, as TOML, where yours would stay")]


class FirstRun(TypedDict):
    fresh: Annotated[bool, about("Whether the outputs are still those of a starter config")]


class Config(Warnings, FirstRun):
    file: Annotated[str | None, about("null until there is one")]
    revision: Annotated[str | None, about("null if the config cannot be edited")]
    imported: list[Imported]
    running: Annotated[bool, about("Whether this is what the server runs")]
    config: Annotated[dict[str, Any], about("The file's tables, without [web] or defaults")]


class EditedConfig(Config):
    backup: Annotated[str | None, about("The file that holds the version before, if one was made")]


class Field(TypedDict):
    key: str
    type: Literal["choice", "integer", "number", "list", "pair", "text"]
    choices: NotRequired[list[Any]]
    min: NotRequired[float | None]
    max: NotRequired[float | None]
    of: NotRequired[str]
    default: Any
    locked: bool
    only: Annotated[dict[str, Any] | None, about("The drivers or protocols that take the key")]
    hint: str
    group: Annotated[str, about("The part of the form that shows it")]
    formats: NotRequired[Annotated[list[str], about("Those that take the key, if not all do")]]
    names: NotRequired[Annotated[str, about("What it names: a kind of table, sequence or port")]]
    per_driver: NotRequired[
        Annotated[dict[str, Any], about("For each driver that means something else by the key")]
    ]


class Hat(TypedDict):
    name: str
    ports: int
    driver: Annotated[str, about("The driver whose `port` is one of them")]


class Fields(TypedDict):
    lists: Annotated[list[str], about("The tables of which a config may have several")]
    hat: Hat | None
    usual_folder: Annotated[str, about("What an edit may set a missing playback folder to")]
    tables: dict[str, list[Field]]
    groups: Annotated[list[str], about("The parts of a form, from the top")]
    inherited: list[str]
    locked_drivers: list[str]
    parts: list[str]

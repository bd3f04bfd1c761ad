"""Writes a QLC+ workspace that is patched to a config, with a test and an effect to start from.

A workspace (.qxw) holds the universes and where each is sent, the fixtures, a group for each
string in its shape, the functions, and a console with a button for each. The colour test starts
as it opens, so that a user sees at once whether the patch and the network are right.
"""

from xml.etree.ElementTree import Element

from pixelport.config.plan import Plan
from pixelport.errors import InputError
from pixelport.mapping.formats import Kind
from pixelport.mapping.strings import String
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.protocols.packets import Protocol
from pixelport.shows.markup import add, xml_text
from pixelport.shows.qlcplus.console import add_console
from pixelport.shows.qlcplus.control import LOOK, look_names
from pixelport.shows.qlcplus.fixtures import (
    DIMMER,
    MANUFACTURER,
    MODE,
    Fixture,
    FixturePatch,
    Universe,
    definition_text,
    faders_of,
    patch_fixtures,
    qlc_document,
)
from pixelport.shows.sender import LOOPBACK, Export, choose_host, choose_inputs, grid_cells

# E1.31 first: QLC+ cannot set Art-Net's port, and listens on that port itself.
QLC_PROTOCOLS: tuple[Protocol, ...] = ("e131", "artnet")
WORKSPACE_FILE = "pixelport.qxw"
# Each pixel is written out in a group and in three scenes, so this bounds the file's size.
MAX_PIXELS = 200_000
_TEST_COLOURS = {"R": "Red", "G": "Green", "B": "Blue"}
_WHITE = 0xFFFFFFFF  # alpha, red, green, blue


def export_qlcplus(
    plan: Plan,
    protocols: tuple[Protocol, ...],
    host: str | None,
    *,
    sender: str | None = None,
    autostart: bool = True,
) -> Export:
    """`sender` is the address of the machine that runs QLC+."""
    strings = (string for output in plan.outputs for string in output.chain.strings)
    nodes = sum(string.fixture_channels or string.nodes for string in strings)
    if nodes > MAX_PIXELS:
        raise InputError(f"{nodes} pixels are more than the limit of {MAX_PIXELS} for a workspace")
    inputs = choose_inputs(plan, protocols)
    patch = patch_fixtures(plan, inputs)
    if not patch.fixtures:
        raise InputError("\n".join(("no string can be a QLC+ fixture:", *patch.notes)))
    export = Export(notes=patch.notes)
    host = choose_host(host, inputs, export.notes)
    usual_port = PROTOCOLS["artnet"].port
    if any(each.protocol == "artnet" and each.port != usual_port for each in inputs):
        export.notes.append(
            f"QLC+ sends Art-Net only to port {usual_port}: remove the input's `port`"
        )
    root = qlc_document("Workspace")
    root.set("CurrentWindow", "VirtualConsole")
    engine = add(root, "Engine")
    universe_ids = _add_universes(engine, patch.fixtures, host, sender)
    _add_fixtures(engine, patch.fixtures, universe_ids)
    groups = _add_groups(engine, patch)
    functions = _add_functions(engine, patch.fixtures, groups)
    if autostart:
        engine.set("Autostart", functions[0].attrib["ID"])
    looks = _add_look_scenes(engine, patch.fixtures, look_names(plan.looks))
    add_console(root, functions, looks, patch.fixtures)
    export.files[WORKSPACE_FILE] = xml_text(root, doctype=True)
    for definition in dict.fromkeys(fixture.definition for fixture in patch.fixtures):
        export.files[definition.file_name] = definition_text(definition)
    return export


def _add_universes(
    engine: Element, fixtures: list[Fixture], host: str, sender: str | None
) -> dict[Universe, int]:
    used = sorted({f.universe for f in fixtures}, key=lambda u: u.source.channel_at(u.number, 1))
    # QLC+ finds its network by address, and failing that by its place among the machine's
    # addresses, sorted as text. With one network that is either just before loopback or after.
    sender = sender or (LOOPBACK if host.startswith("127.") else None)
    line = int((sender or host) > LOOPBACK and not host.startswith("127."))
    ports = add(engine, "InputOutputMap")
    for index, (source, number) in enumerate(used):
        universe = add(ports, "Universe", Name=f"{source.title} {number}", ID=index)
        plugin = "E1.31" if source.protocol == "e131" else "ArtNet"
        output = add(universe, "Output", Plugin=plugin, UID=sender, Line=line)
        settings: dict[str, object] = {"outputIP": host, "outputUni": number}
        if source.protocol == "e131":
            settings = {
                "multicast": 0,
                "ucastIP": host,
                "ucastPort": source.port,
                "universe": number,
            }
        add(output, "PluginParameters", **settings, transmitMode="Full")
    return {universe: index for index, universe in enumerate(used)}


def _add_fixtures(engine: Element, fixtures: list[Fixture], ids: dict[Universe, int]) -> None:
    for index, fixture in enumerate(fixtures):
        element = add(engine, "Fixture")
        facts = {
            "Manufacturer": MANUFACTURER,
            "Model": fixture.definition.model,
            "Mode": MODE,
            "ID": index,
            "Name": fixture.name,
            "Universe": ids[fixture.universe],
            "Address": fixture.slot - 1,
            "Channels": fixture.definition.channels,
        }
        for tag, value in facts.items():
            add(element, tag, value)
        for channel, fader in enumerate(fixture.definition.faders):
            if fader.name == LOOK:
                # A cue that faded it would pass through every look on the way.
                add(element, "ExcludeFade", channel)


def _add_groups(engine: Element, patch: FixturePatch) -> list[String]:
    """A group for each string that has heads, in the string's shape. Returns those strings."""
    strings: list[String] = []
    for string, heads in patch.heads:
        if not heads:
            continue
        cells = grid_cells(string)
        group = add(engine, "FixtureGroup", ID=len(strings))
        add(group, "Name", string.name)
        width, height = (max(numbers) + 1 for numbers in zip(*cells, strict=True))
        add(group, "Size", X=width, Y=height)
        for node, (fixture, head) in heads.items():
            add(group, "Head", head, X=cells[node][0], Y=cells[node][1], Fixture=fixture)
        strings.append(string)
    return strings


def _add_functions(engine: Element, fixtures: list[Fixture], groups: list[String]) -> list[Element]:
    """Returns those that get a button, the test first."""
    functions: list[Element] = []

    def function(kind: str, name: str, step_ms: int = 0) -> Element:
        functions.append(add(engine, "Function", ID=len(functions), Type=kind, Name=name))
        add(functions[-1], "Speed", FadeIn=0, FadeOut=0, Duration=step_ms)
        if step_ms:
            add(functions[-1], "Direction", "Forward")
            add(functions[-1], "RunOrder", "Loop")
        return functions[-1]

    # The dark step comes first: a scene that starts as QLC+ loads can leave channels stuck.
    dark = function("Scene", "Dark")
    for letter, name in _TEST_COLOURS.items():
        scene = function("Scene", name)
        for index, fixture in enumerate(fixtures):
            if fixture.definition.kind is Kind.FIXTURE:
                continue  # a test that starts by itself must not set off a fog machine
            roles = enumerate(fixture.definition.roles())
            levels = (f"{n},{255 * (colour in (letter, DIMMER))}" for n, (_, colour, _) in roles)
            add(scene, "FixtureVal", ",".join(levels), ID=index)
    scenes = list(functions)
    test = function("Chaser", "Colour test", step_ms=700)
    add(test, "SpeedModes", FadeIn="Default", FadeOut="Default", Duration="Common")
    for index, scene in enumerate(scenes):
        add(test, "Step", scene.attrib["ID"], Number=index, FadeIn=0, Hold=0, FadeOut=0)
    for index, string in enumerate(groups):
        matrix = function("RGBMatrix", f"Chase {string.name}", step_ms=100)
        add(matrix, "Algorithm", "Stripes", Type="Script")
        add(matrix, "MonoColor", _WHITE)
        if string.kind is Kind.LAMP:
            add(matrix, "ControlMode", "Dimmer")
        add(matrix, "FixtureGroup", index)
    return [test, *(each for each in functions if each not in (dark, test))]


def _add_look_scenes(engine: Element, fixtures: list[Fixture], names: list[str]) -> list[Element]:
    """One for each level of the look channel that has a name. None without that channel."""
    first_id, scenes = len(engine.findall("Function")), []
    for fader, fixture, channel in faders_of(fixtures):
        for level, name in enumerate(names if fader.name == LOOK else ()):
            scenes.append(add(engine, "Function", ID=first_id + level, Type="Scene", Name=name))
            add(scenes[-1], "Speed", FadeIn=0, FadeOut=0, Duration=0)
            add(scenes[-1], "FixtureVal", f"{channel},{level}", ID=fixture)
    return scenes

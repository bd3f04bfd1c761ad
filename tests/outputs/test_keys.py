"""What follows from a key's field: the lock on edits over HTTP, the forms, and the docs."""

import re
import tomllib

import pytest

from pixelport.config.driver_tables import keys_by_driver
from pixelport.config.edit import edited, edits_for, move_edit
from pixelport.config.from_data import plan_from_data
from pixelport.config.inputs import KEYS_OF_SOME_PROTOCOLS
from pixelport.config.load import parse_plan
from pixelport.config.problems import ConfigError
from pixelport.config.schema import ConfigFile, OutputTable, ServerTable, StringTable
from pixelport.config.tables import inner_table
from pixelport.keys import keys_of
from pixelport.web.fields import describe_fields
from pixelport.web.locks import check_edits, check_file
from tests.outputs.rig import table
from tests.support.needs import ROOT

LAMP = """
class Lamp(Base):
    class Settings(pixelport.DriverSettings):
        port: Annotated[str, Meta(description="The socket on the lamp")] = "a"
        unlock: bool = False
        hue: Annotated[int, Meta(extra={"network": True})] = 0
"""
DDP = table(driver="ddp", host="a", pixels=1)


def edit(config, *changes):
    """A change is a place and its value, or an Edit."""
    before = parse_plan(config).file
    edits = [e for c in changes for e in (edits_for(*c) if isinstance(c, tuple) else [c])]
    check_edits(before, edits)
    check_file(before, after := edited(before, edits))
    return after


def refused(config, *changes):
    with pytest.raises(ConfigError, match="over the network") as caught:
        edit(config, *changes)
    return caught.value.problems[0].key


def test_a_new_key_is_locked_until_it_is_marked(monkeypatch):
    class Later(ServerTable, frozen=True):
        script: str | None = None

    monkeypatch.setitem(keys_of(ServerTable), "script", keys_of(Later)["script"])
    assert refused(DDP, (("server", "script"), "a")) == "server.script"
    assert refused(DDP, (("server", "script"), None)) == "server.script"
    assert edit(DDP, (("server", "fps"), 5)).server.fps == 5


def test_a_packages_key_is_locked_until_it_is_marked(install):
    install(LAMP)
    both = table(driver="lamp", port="b", pixels=1) + table(driver="lamp", pixels=1) + DDP
    assert refused(both, (("output", 0, "unlock"), True)) == "output[1].unlock"
    assert refused(both, (("output", 1, "port"), "b")) == "output[2].port"
    assert refused(both, move_edit(("output", 0), 2), (("output", 2, "port"), "a"))
    assert refused(table(driver="lamp", port="b", pixels=1), (("output", 0, "port"), None))
    assert refused(table(pixels=1), (("output", 0, "driver"), "lamp")) == "output[1].driver"
    after = edit(both, (("output", 0, "hue"), 7), (("output", 2, "port"), 9))
    assert (after.output[0].hue, after.output[2].port) == (7, 9)


def test_a_packages_driver_with_no_keys_cannot_be_chosen(install):
    install("class Lamp(Base): pass")
    assert refused(table(pixels=1), (("output", 0, "driver"), "lamp")) == "output[1].driver"


def tables():
    """The keys of each table and each built-in driver. An output's are without a string's."""
    found = {name: keys_of(inner_table(key.type)) for name, key in keys_of(ConfigFile).items()}
    found["output.string"] = keys_of(StringTable)
    own = vars(OutputTable)["__annotations__"]
    found["output"] = {name: key for name, key in found["output"].items() if name in own}
    plain = {
        t: {n: k for n, k in keys.items() if not inner_table(k.type)} for t, keys in found.items()
    }
    return plain | dict(keys_by_driver(installed=False))


def test_the_keys_of_0_1_are_locked_as_they_were():
    released = {
        **dict.fromkeys(("server", "input", "supply", "part", "output", "ddp", "e131"), ""),
        "artnet": "",
        "web": "enabled listen token",
        "output.string": "ledmap",
        "playback": "folder",
        "play": "files",
        "file": "path",
        "spi": "device",
        "rpi": "gpio dma",
        "serial": "device",
    }
    declared = (ROOT / "tests/released/0.1/saved/declared.json").read_text()
    for name, locked in released.items():
        prefix = r"output\W+string" if name == "output.string" else name
        prefix = "output" if name in dict(keys_by_driver(installed=False)) else prefix
        keys = [
            k for k in tables()[name].values() if re.search(rf'"{prefix}\W+{k.name}["\[]', declared)
        ]
        assert keys, name
        assert {key.name for key in keys if key.network is not True} == set(locked.split())


def test_the_forms_follow_the_fields(install):
    install(LAMP)
    install("raise RuntimeError", name="broken")
    described = describe_fields(parse_plan(DDP))
    fields = {field["key"]: field for field in described["tables"]["output"]}
    assert fields["driver"]["choices"][-1] == "lamp"
    assert "broken" not in fields["driver"]["choices"]
    assert "lamp" in described["locked_drivers"]
    assert (fields["port"]["only"]["ddp"], fields["port"]["only"]["lamp"]) == (4048, "a")
    own = {"type": "text", "locked": True, "hint": "The socket on the lamp"}
    assert fields["port"]["per_driver"]["lamp"] == own
    assert (fields["pixels"]["hint"], fields["pixels"]["max"]) == (
        "Lit pixels, not counting nulls",
        4_000_000,
    )
    assert {field["group"] for field in fields.values()} <= set(described["groups"])


def test_every_key_has_a_hint():
    assert [(t, n) for t, keys in tables().items() for n, k in keys.items() if not k.hint] == []


_OTHER_TITLES = {"String": "output.string", "Your own parts": "part"}


def documented():
    """Yields (table, key, default as written) for each row of a key table in the docs.

    The first cell of a key table is "`[server]` key", or "Key" under a heading such as "[server]".
    A driver is named in the same way. Defaults are in the order of the row's keys, or drivers.
    """
    known = tables()
    for path in sorted(ROOT.glob("docs/**/*.md")):
        heading, columns, owners = "", [], []
        for line in path.read_text().splitlines():
            cells = [cell.strip() for cell in line.strip("|").split("|")]
            if not line.startswith("|"):
                heading, columns = line.lstrip("# ") if line.startswith("#") else heading, []
            elif not columns:
                columns = cells
                title = heading if cells[0] == "Key" else cells[0].removesuffix(" key")
                words = re.findall(r"[\w.]+", _OTHER_TITLES.get(title, title))
                is_key_table = cells[0] == "Key" or cells[0].endswith(" key")
                owners = [word for word in words if word in known and is_key_table]
            elif names := re.findall(r"`(\w+)`", cells[0]):
                row = dict(zip(columns, cells, strict=False))
                takers = re.findall(r"`(\w+)`", row.get("Drivers", "")) or owners
                pairs = [(owner, name) for owner in takers if owners for name in names]
                defaults = row.get("Default", "").split(", ")
                if len(defaults) != len(pairs):
                    defaults = [row.get("Default", "")] * len(pairs)
                yield from ((*pair, text) for pair, text in zip(pairs, defaults, strict=True))


def literal(text):
    """The value that a cell states, or None if it is words."""
    try:
        return tomllib.loads(f"value = {text.strip('`')}")["value"]
    except ValueError:
        return text.strip("`") if re.fullmatch("`[^`]+`", text) else None


def test_the_docs_have_every_key_and_no_other():
    declared = {(name, key) for name, keys in tables().items() for key in keys}
    assert {(name, key) for name, key, _ in documented()} == declared


def test_the_docs_give_the_defaults_of_the_fields():
    for name, key_name, text in documented():
        key = tables()[name][key_name]
        if key.default is not None:
            assert literal(text) == key.default or text == f"`{key.default}`", (name, key_name)
        if key.required:
            assert text.lower().startswith("required"), (name, key_name)


def test_a_default_that_is_filled_in_later_is_the_one_in_the_docs():
    def resolved(name, protocol, **keys):
        data = {"input": {"protocol": protocol}, "output": {"pixels": 4}}
        data[name.partition(".")[0]] |= keys
        plan = plan_from_data(data)
        return plan.inputs, plan.outputs

    checked = 0
    for name, key, text in documented():
        unset = tables()[name][key].default is None and literal(text) is not None
        if unset and name in ("input", "output", "output.string"):
            protocol = KEYS_OF_SOME_PROTOCOLS.get(key, ["e131"])[0]
            assert resolved(name, protocol, **{key: literal(text)}) == resolved(name, protocol), key
            checked += 1
    assert checked > 10

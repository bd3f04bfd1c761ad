"""Finding drivers, ours and other packages', and reading their keys."""

import ast
import subprocess
import sys

import pytest

from pixelport.config.load import parse_plan
from pixelport.config.problems import ConfigError
from pixelport.diagnostics.sheet import plan_sheet
from pixelport.hardware.boards import BOARDS
from pixelport.hardware.machine import Machine
from pixelport.hardware.needs import Needs, Pins
from pixelport.outputs.registry import BUILT_IN
from pixelport.outputs.traits import traits_of
from tests.outputs.rig import outputs_of, table
from tests.support.needs import ROOT

LAMP = """
class Lamp(Base):
    class Settings(pixelport.DriverSettings):
        target: str
        port: Literal["Left", "Right"] = "Left"
        bits: Annotated[float, Meta(gt=0)] = 1.5
        zones: list[int] = []
"""


def lamp(**keys):
    return table(**{"driver": "lamp", "pixels": 2, **keys})


def problem_of(config):
    with pytest.raises(ConfigError) as caught:
        parse_plan(config)
    (problem,) = caught.value.problems
    return problem.place[-1], problem.text


def test_a_package_gives_its_keys_its_own_meanings(install):
    install(LAMP)
    config = lamp(driver="LAMP", target="a", port="right", zones=3)
    plan = parse_plan(config + table(driver="ddp", host="b", port=9, pixels=1))
    ours, ddp = plan.outputs
    assert (ours.driver, ours.frame_bytes, ddp.settings.port) == ("lamp", 6, 9)
    assert ours.settings == ours.driver_class.Settings("a", "Right", 1.5, [3])
    assert plan_sheet(plan)["outputs"][0]["max_fps"] is None


@pytest.mark.parametrize(
    ("config", "key", "words"),
    [
        (lamp(), "target", "is missing: the lamp driver needs it"),
        (lamp(target=5), "target", "use text in quotes"),
        (lamp(target="a", bits=0), "bits", "use a number above 0"),
        (lamp(target="a", zones=["x"]), "zones", "use a list, each a whole number"),
        (lamp(target="a", zone=1), "zone", "did you mean zones?"),
        (lamp(target="a", host="b"), "host", "means nothing to the lamp driver"),
        (lamp(driver="lmap", target="a"), "driver", "did you mean lamp?"),
        (lamp(driver=5), "driver", "use a name in quotes"),
    ],
)
def test_a_wrong_key_of_a_package_is_reported_like_ours(install, config, key, words):
    install(LAMP)
    found_key, text = problem_of(config)
    assert found_key == key
    assert words in text


def with_settings(body):
    return f"class Lamp(Base):\n class Settings(pixelport.DriverSettings):\n  {body}"


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("import no_such_module", "No module named 'no_such_module'"),
        ("raise SystemExit('no display')", "no display"),
        ("", "has no attribute 'Lamp'"),
        ("Lamp = 5", "not a subclass of pixelport.Driver"),
        ("class Lamp(pixelport.Driver): pass", "no `write`"),
        ("class Lamp(Base): Settings = dict", "not a subclass of pixelport.DriverSettings"),
        (with_settings("gamma: int = 1"), "declares `gamma`, which every [[output]] already has"),
        (with_settings("Host: int = 1"), "lower case"),
        (with_settings("where: complex = 1j"), "`where` is not text"),
        (with_settings("where: 'Missing' = 1"), "Missing"),
        (with_settings("def __post_init__(self): raise ValueError('too hot')"), "too hot"),
        ("class Lamp(Base): device_key = classmethod(lambda c, o: [])", "device_key"),
    ],
)
def test_a_broken_package_troubles_only_a_config_that_names_it(install, source, words):
    install(source)
    key, text = problem_of(lamp())
    assert key == "driver"
    assert words in text
    assert outputs_of(table(driver="ddp", host="a", pixels=1))


def test_a_package_cannot_take_a_name_that_is_in_use(install):
    install("raise RuntimeError", name="file")
    assert outputs_of(table(driver="file", path="a", pixels=1))
    install(LAMP)
    install(LAMP)
    assert "uninstall all but one" in problem_of(lamp(target="a"))[1]


def test_a_config_loads_only_the_drivers_that_it_names_and_scans_for_none():
    script = f"""
import sys, pixelport
assert "numpy" not in sys.modules
assert issubclass(pixelport.DeviceError, Exception) and pixelport.Driver.Settings
from pixelport.config.load import parse_plan
from pixelport.outputs import registry
parse_plan({table(driver="ddp", host="a", pixels=1)!r})
print(*(m for m in sys.modules if ".outputs.drivers." in m), registry._scan.cache_info().misses)
"""
    said = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT)
    assert said.split() == ["pixelport.outputs.drivers.ddp", "0"]


def driver_name_tests(source):
    """The lines that compare a `driver` with text, match on it, or look something up by it."""

    def is_driver(node):
        if isinstance(node, ast.Subscript):
            return getattr(node.slice, "value", None) == "driver"
        return "driver" in (getattr(node, "attr", None), getattr(node, "id", None))

    def is_name(node):
        return any(getattr(each, "value", None) in BUILT_IN for each in ast.walk(node))

    def tests_it(node):
        match node:
            case ast.Compare(left=left, ops=[ast.In() | ast.NotIn()]) if is_driver(left):
                return isinstance(left, ast.Attribute) or is_name(node)
            case ast.Compare(left=left, comparators=others):
                return any(map(is_driver, (left, *others))) and is_name(node)
            case ast.Match(subject=subject):
                return is_driver(subject)
            case ast.Subscript(slice=ast.Attribute(attr="driver")):
                return True
        return False

    return [node.lineno for node in ast.walk(ast.parse(source)) if tests_it(node)]


def test_nothing_tests_a_drivers_name():
    wrong = 'o.driver == "spi"\no.driver in PACED\nKEYS[o.driver]\no["driver"] != "rpi"'
    assert driver_name_tests(wrong) == [1, 2, 3, 4]
    found = {str(p): driver_name_tests(p.read_text()) for p in ROOT.glob("pixelport/**/*.py")}
    assert {path: lines for path, lines in found.items() if lines} == {}


@pytest.mark.parametrize(
    ("keys", "needs"),
    [
        ({"driver": "ddp", "host": "a"}, Needs()),
        ({"driver": "serial", "device": "/dev/ttyACM0"}, Needs(("/dev/ttyACM0",), ("dialout",))),
        (
            {"driver": "spi"},
            Needs(
                ("/dev/spidev0.0",),
                ("spi",),
                boot_lines=("dtparam=spi=on", "core_freq=500", "core_freq_min=500"),
                cmdline=("spidev.bufsiz=65536",),
                pins=Pins(10, None, frozenset(range(7, 12))),
            ),
        ),
    ],
)
def test_a_driver_says_what_it_needs_of_the_machine(keys, needs):
    outputs = outputs_of(table(part="WS2812C", pixels=500, **keys))
    assert traits_of(outputs[0]).needs(BOARDS["pi4"], Machine("pi4"), outputs) == needs

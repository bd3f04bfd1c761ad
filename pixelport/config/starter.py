"""The configs that a new user starts from: the built-in one, and the one that `install` writes.

Both say how to go on in comments, since they are what the first save on the page leaves behind.
"""

from pixelport.config.load import parse_toml
from pixelport.config.plan import Plan
from pixelport.config.playback import USUAL_FOLDER
from pixelport.config.problems import Problems
from pixelport.config.schema import ConfigFile
from pixelport.config.tables import read_table
from pixelport.hardware.hats import Hat, find_hat

# The comment on `remember`, which every config that we write turns on.
REMEMBERS = "the master, blackout and zones come back after a restart"
# What runs until there is a file.
BUILT_IN = """
[[output]]
name = "strip"
part = "WS2812C"  # `pixelport parts` lists them
pixels = 170

[[output]]
name = "matrix"
part = "WS2813B"
pixels = 512
start_channel = 511
width = 32
"""
_HEAD = """\
# Change this under Setup on the page, or here. Saving on the page keeps your comments.
# Files, devices, pins and passwords can be set only here. `pixelport check` tests it.

[server]
remember = true  # {remembers}
{hat}{web}
[playback]
folder = "{folder}"  # where sequences and songs are uploaded to
audio = true  # each sequence plays its song, through mpv
"""
_WEB = """
[web]
listen = "0.0.0.0:8080"
token = "{token}"
"""
# A common string, and short enough for a small supply until the user has described theirs.
_PORT = """
[[output]]
name = "port {port}"
driver = "dpi"
port = {port}
part = "WS2811"
pixels = 50
"""


def first_config() -> str:
    """What the page edits while the built-in config runs."""
    return _head() + BUILT_IN


def hat_config(hat: Hat, token: str) -> str:
    """Every port is there, so that a test pattern lights whichever one a string is on."""
    name = f'hat = "{hat.name}"  # names the pins of its ports\n'
    return _head(hat=name, web=_WEB.format(token=token)) + _ports(hat)


def is_fresh(plan: Plan) -> bool:
    """Whether the outputs are still a starter's, so that no rig has been described yet."""
    if plan.path is None:
        return plan.first_path is not None
    hat = find_hat(plan.server.hat or "")
    if hat is None or len(plan.outputs) != hat.ports:
        return False
    starter = read_table(ConfigFile, parse_toml(_ports(hat), "starter"), (), Problems())
    return plan.file.output == starter.output


def _head(hat: str = "", web: str = "") -> str:
    return _HEAD.format(remembers=REMEMBERS, hat=hat, web=web, folder=USUAL_FOLDER)


def _ports(hat: Hat) -> str:
    return "".join(_PORT.format(port=port) for port in range(1, hat.ports + 1))

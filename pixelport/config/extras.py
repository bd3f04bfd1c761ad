"""Keys that need a package which a plain install leaves out.

The lack is an error of the config, so that `check`, `install` and a reload all report it, and not
a surprise once the server runs. The package is only looked for: importing it is the service's job.
"""

import shlex
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec

from pixelport.config.problems import Place, Problems
from pixelport.config.schema import ConfigFile, MqttTable


@dataclass(frozen=True, slots=True)
class Extra:
    name: str  # in pyproject.toml
    package: str
    place: Place  # of what asks for it


def extras_of(file: ConfigFile) -> Iterator[Extra]:
    if file.server.announce:
        yield Extra("mdns", "zeroconf", ("server", "announce"))
    if file.mqtt != MqttTable():
        yield Extra("mqtt", "aiomqtt", ("mqtt",))


def check_extras(file: ConfigFile, problems: Problems) -> None:
    for extra in extras_of(file):
        if find_spec(extra.package) is None:
            problems.add(
                extra.place,
                f"this needs the package {extra.package}, which is not installed: run "
                f'`{shlex.quote(sys.executable)} -m pip install ".[{extra.name}]"` in the '
                "pixelport clone",
            )

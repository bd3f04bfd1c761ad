"""Resolves `[mqtt]`, the broker through which Home Assistant sees the server."""

import re
from dataclasses import dataclass, field
from ipaddress import ip_address
from pathlib import Path

from pixelport.config.problems import Problems
from pixelport.config.schema import MqttTable
from pixelport.text import shown

_PORT, _TLS_PORT = 1883, 8883
# What Home Assistant allows in one level of a discovery topic.
TOPIC_WORD = r"[A-Za-z0-9_-]{1,64}"
# RFC 1035, 2.3.4. Containers' names also have underscores.
_HOST_NAME = r"[\w-]{1,63}(\.[\w-]{1,63})*\.?"


@dataclass(frozen=True, slots=True)
class Mqtt:
    host: str
    port: int
    username: str | None
    password: str | None = field(repr=False)
    tls: bool
    ca_file: Path | None  # None: the system's authorities
    id: str | None  # None: made from the machine and the config's path
    discovery_prefix: str

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def resolve_mqtt(table: MqttTable, folder: Path, problems: Problems) -> Mqtt | None:
    """None unless the table sets a key."""
    if table == MqttTable():
        return None
    if table.password and not table.username and not problems.has(("mqtt", "username")):
        problems.add(("mqtt", "password"), 'a password needs its user: also set username = "..."')
    if table.id and not re.fullmatch(TOPIC_WORD, table.id):
        fix = 'use up to 64 letters from a to z, digits, - and _, as in "porch"'
        problems.add(("mqtt", "id"), f"{shown(table.id)} cannot be part of a topic: {fix}")
    if not re.fullmatch(f"{TOPIC_WORD}(/{TOPIC_WORD})*", table.discovery_prefix):
        problems.add(
            ("mqtt", "discovery_prefix"),
            f"{shown(table.discovery_prefix)} cannot start a topic: copy the prefix from Home "
            "Assistant's MQTT options, or remove this",
        )
    return Mqtt(
        _host(table, problems),
        table.port or (_TLS_PORT if table.tls else _PORT),
        table.username,
        table.password,
        table.tls,
        _ca_file(table, folder, problems),
        table.id,
        table.discovery_prefix,
    )


def _host(table: MqttTable, problems: Problems) -> str:
    at, host = ("mqtt", "host"), (table.host or "").strip()
    try:
        return str(ip_address(host.strip("[]")))
    except ValueError:
        pass
    if not host:
        problems.add(at, 'the broker is not named: set host = "homeassistant.local"')
    elif not re.fullmatch(_HOST_NAME, host, re.ASCII):
        # Not quoted, because a URL may hold a password.
        problems.add(
            at,
            'this is not a name or an address alone: write it as "homeassistant.local" or '
            '"192.168.1.5", and give `port`, `username`, `password` and `tls` keys of their own',
        )
    return host


def _ca_file(table: MqttTable, folder: Path, problems: Problems) -> Path | None:
    """It is read at each connection, so one that is missing stops only MQTT, with a notice."""
    if table.ca_file is None:
        return None
    if not table.tls and not problems.has(("mqtt", "tls")):
        problems.add(("mqtt", "ca_file"), "this is used only with TLS: also set tls = true")
    return folder / table.ca_file.strip()

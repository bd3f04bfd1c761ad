"""Resolves `[fpp]`, with which the server takes the place of an FPP in a show."""

from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Network
from typing import Literal

from pixelport.config.addresses import host_and_port, networks
from pixelport.config.problems import Problems
from pixelport.config.schema import FppTable
from pixelport.config.tables import shown


@dataclass(frozen=True, slots=True)
class Fpp:
    mode: Literal["player", "remote"] | None  # None: no MultiSync
    allow: tuple[IPv4Network, ...]  # empty: anyone
    remotes: tuple[str, ...]  # IPv4 addresses. Empty: the multicast group
    listen: tuple[str, int] | None  # None: no uploads
    password: str | None = field(repr=False)

    def allows(self, address: str) -> bool:
        return not self.allow or any(IPv4Address(address) in each for each in self.allow)


def resolve_fpp(table: FppTable, problems: Problems) -> Fpp | None:
    """None unless the table sets a key."""
    if table == FppTable():
        return None
    allow = networks(table.allow or (), ("fpp", "allow"), problems)
    return Fpp(
        table.mode, allow, _remotes(table, problems), _listen(table, problems), table.password
    )


def _remotes(table: FppTable, problems: Problems) -> tuple[str, ...]:
    at, found = ("fpp", "remotes"), []
    if table.remotes and table.mode != "player" and not problems.has(("fpp", "mode")):
        problems.add(at, 'only a player sends to remotes: set mode = "player", or remove this')
    for text in table.remotes or ():
        try:
            found.append(str(IPv4Address(text.strip())))
        except ValueError:
            problems.add(at, f'{shown(text)} is not an IPv4 address: write it as "192.168.1.21"')
    return tuple(dict.fromkeys(found))


def _listen(table: FppTable, problems: Problems) -> tuple[str, int] | None:
    if table.listen is None:
        return None
    at = ("fpp", "listen")
    listen = host_and_port(table.listen, "0.0.0.0:80", at, problems)
    if listen and ":" in listen[0]:
        problems.add(at, 'xLights finds controllers over IPv4 only: write it as "0.0.0.0:80"')
    mistyped = any(problems.has(("fpp", name)) for name in ("allow", "password"))
    if not (table.allow or table.password or mistyped):
        problems.add(
            at,
            "this lets whoever can connect change the config and store files: also set "
            'allow = ["192.168.1.10"], with the address of the computer that runs xLights, or '
            'password = "..."',
        )
    return listen

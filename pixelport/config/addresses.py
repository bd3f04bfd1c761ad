"""Reads the network addresses that several tables have."""

from ipaddress import IPv4Network, ip_address

from pixelport.config.problems import Place, Problems
from pixelport.config.tables import shown


def host_and_port(text: str, example: str, at: Place, problems: Problems) -> tuple[str, int] | None:
    """The host is always an IP address, so that listening never waits for a name server."""
    host, _, port = text.rpartition(":")
    host = "127.0.0.1" if host.lower() == "localhost" else host.strip("[]")
    try:
        ip_address(host)
        if 0 <= int(port) <= 65535:
            return host, int(port)
    except ValueError:
        pass
    problems.add(at, f'{shown(text)} is not an address and a port: write it as "{example}"')
    return None


def networks(texts: tuple[str, ...], at: Place, problems: Problems) -> tuple[IPv4Network, ...]:
    found = []
    for text in texts:
        try:
            found.append(IPv4Network(text.strip(), strict=False))
        except ValueError:
            fix = 'write it as "192.168.1.20" or "192.168.1.0/24"'
            problems.add(at, f"{shown(text)} is not an IPv4 address or network: {fix}")
    return tuple(found)

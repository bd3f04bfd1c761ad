"""Finds a running server, and asks it a question."""

import http.client
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

import typer

from pixelport.config.files import USUAL_CONFIG, read_text
from pixelport.config.load import parse_toml, resolve_web
from pixelport.config.plan import Web
from pixelport.config.problems import ConfigError, Problems
from pixelport.config.schema import WebTable
from pixelport.config.tables import read_table, shown
from pixelport.errors import InputError, RunError
from pixelport.text import printable

ConfigOption = Annotated[
    Path | None,
    typer.Option("--config", help="Take the address and token from here. Default: config.toml."),
]
UrlOption = Annotated[str | None, typer.Option("--url", help="Such as http://porch.local:8080.")]
TokenOption = Annotated[
    str | None, typer.Option("--token", envvar="PIXELPORT_TOKEN", help="The server's token.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the server's answer as JSON.")]

_USUAL_PORT = 8080
_TIMEOUT_S = 5
_MAX_ANSWER_BYTES = 32_000_000
_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_THIS_MACHINE = ("localhost", *_LOOPBACK_FOR.values())


@dataclass(frozen=True, slots=True)
class Remote:
    host: str
    port: int
    token: str | None = field(repr=False)
    secure: bool = False

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"http{'s' if self.secure else ''}://{host}:{self.port}"

    def show(self, route: str, lines_of: Callable[[Any], list[str]], *, as_json: bool) -> Any:
        """Prints the answer, and returns it."""
        status, body = self._get(route)
        if status == 401:
            fault = "refused the token" if self.token else "needs its token"
            raise InputError(f"{self} {fault}: give --config with its config file, or --token")
        try:
            answer = json.loads(body)
            if status != 200:
                raise (InputError if status < 500 else RunError)(printable(answer["error"]))
            lines = lines_of(answer)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise RunError(f"what answers at {self} is not pixelport: check --url") from None
        print(json.dumps(answer, indent=2) if as_json else "\n".join(map(printable, lines)))
        return answer

    def _get(self, route: str) -> tuple[int, bytes]:
        # http.client uses no proxy and follows no redirect, so the token goes nowhere else.
        kind = http.client.HTTPSConnection if self.secure else http.client.HTTPConnection
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        try:
            connection = kind(self.host, self.port, timeout=_TIMEOUT_S)
            try:
                connection.request("GET", route, headers=headers)
                response = connection.getresponse()
                return response.status, response.read(_MAX_ANSWER_BYTES)
            finally:
                connection.close()
        except (OSError, UnicodeError, http.client.HTTPException) as error:
            reason = getattr(error, "strerror", None) or "no HTTP answer"
            raise RunError(
                f"cannot reach a server at {self} ({reason}): start one with `pixelport run`, "
                "or give --url"
            ) from None


def find_server(config: Path | None, url: str | None, token: str | None) -> Remote:
    if token and not (token.isascii() and token.isprintable()):
        raise InputError("--token may hold only ASCII: copy it from [web] in the server's config")
    if url is None:
        web = _web_settings(config)
        if not web.enabled:
            raise InputError("[web] has enabled = false, so the server cannot be asked: remove it")
        if not web.port:
            raise InputError("[web] listens on port 0: give --url, from the server's log")
        return Remote(_LOOPBACK_FOR.get(web.host, web.host), web.port, token or web.token)
    host, port, secure = _split_url(url)
    # A config that merely lies in this folder must not give its token to another machine.
    if not token and (config or host in _THIS_MACHINE):
        try:
            token = _web_settings(config).token
        except InputError:
            if config:
                raise
    return Remote(host, port, token, secure)


def _web_settings(config: Path | None) -> Web:
    """Only [web] is judged: a server runs on while the rest of its file is wrong."""
    path = config or USUAL_CONFIG
    text = read_text(path) if config or path.exists() else ""
    tables = {name.lower(): table for name, table in parse_toml(text, str(path)).items()}
    problems = Problems()
    web = resolve_web(read_table(WebTable, tables.get("web", {}), ("web",), problems), problems)
    if problems.errors:
        raise ConfigError(str(path), problems.errors, text)
    return web


def _split_url(url: str) -> tuple[str, int, bool]:
    try:
        parts = urlsplit(url if "://" in url else f"http://{url}")
        usual_port = {"http": 80, "https": 443}[parts.scheme] if "://" in url else _USUAL_PORT
        if parts.hostname:
            return parts.hostname, parts.port or usual_port, parts.scheme == "https"
    except (ValueError, KeyError):
        pass
    raise InputError(f"--url {shown(url)} is not an address: write it as http://127.0.0.1:8080")

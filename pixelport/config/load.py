"""From a file to a plan.

Tables are resolved in the order in which they refer to each other: parts and supplies, then inputs,
then outputs. Inputs are finished last, because their default size is what the strings need.
"""

import re
import tomllib
from collections.abc import Iterator
from ipaddress import ip_address
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pixelport.config.addresses import host_and_port
from pixelport.config.alerts import resolve_webhook
from pixelport.config.driver_tables import keys_by_driver
from pixelport.config.drivers import check_devices
from pixelport.config.extras import check_extras
from pixelport.config.files import read_text
from pixelport.config.fpp import resolve_fpp
from pixelport.config.inputs import finish_inputs, resolve_inputs
from pixelport.config.mqtt import resolve_mqtt
from pixelport.config.outputs import OutputResolver
from pixelport.config.parts import resolve_parts
from pixelport.config.plan import Look, Plan, Web, Zone
from pixelport.config.playback import resolve_playback
from pixelport.config.problems import ConfigError, Problem, Problems
from pixelport.config.schema import ConfigFile, ControlTable, Table, WebTable
from pixelport.config.supplies import check_idle_current, resolve_supplies
from pixelport.config.tables import inner_table, read_table, shown
from pixelport.config.warnings import patch_warnings
from pixelport.keys import Key, keys_of
from pixelport.secret import hidden, secrets_in, sounds_secret

if TYPE_CHECKING:  # only a config with a layout loads its reader
    from pixelport.config.layout import Layout

_TOML_LINE = re.compile(r"at line (\d+)")
# tomllib takes time with the square of a dotted key's length.
_DEEP_KEY = re.compile(r"""^[ \t\[]*+(?:[\w"' \t-]++\.){32}""", re.MULTILINE)
_HEADER = re.compile(r"^[ \t]*+\[\[?[ A-Za-z.]++\]", re.MULTILINE)
# The first word of a line, and any word before an equals sign, as in an inline table.
_KEY_NAME = re.compile(r"""^[\w-]++|(?<![\w-])[\w-]++(?=["' \t]*+=)""")
_MAKE_A_TOKEN = 'python3 -c "import secrets; print(secrets.token_urlsafe())"'


def load_plan(path: Path) -> Plan:
    return parse_plan(read_text(path), path)


def parse_plan(text: str, path: Path | None = None, layout: "Layout | None" = None) -> Plan:
    """Relative paths in the text start from the folder of `path`, else from the current one.

    `layout` stands in for a layout file that is yet to be saved.
    """
    problems = Problems()
    label = str(path or "config")
    file = read_table(ConfigFile, parse_toml(text, label), (), problems)
    plan = resolve_plan(file, path, problems, layout)
    if problems.errors:
        raise ConfigError(label, problems.errors, text)
    return plan


def resolve_plan(
    file: ConfigFile, path: Path | None, problems: Problems, layout: "Layout | None" = None
) -> Plan:
    """The plan is fit to run only if this adds no problem."""
    folder = path.absolute().parent if path else Path.cwd()
    parts = resolve_parts(file.part, problems)
    supplies = resolve_supplies(file.supply, problems)
    open_ended = resolve_inputs(file, problems)
    outputs = OutputResolver(file, folder, parts, supplies, open_ended, problems).resolve()
    warnings: list[str] = []
    if file.server.layout:
        from pixelport.config.places import with_places  # only a config with a layout pays for it

        outputs, warnings = with_places(outputs, folder / file.server.layout, problems, layout)
    channels = max((s.end_channel for o in outputs for s in o.chain.strings), default=0)
    looks: tuple[Look, ...] = ()
    zones: tuple[Zone, ...] = ()
    control = None
    if file.look or file.zone or file.control != ControlTable():
        from pixelport.config.looks import resolve_control, resolve_looks, resolve_zones

        looks = resolve_looks(file, folder, problems)
        zones = resolve_zones(file, outputs, looks, problems)
        control = resolve_control(file, open_ended, outputs, problems)
        channels = max(channels, control[-1] if control else 0)
    inputs = finish_inputs(file, open_ended, channels)
    check_idle_current(file.supply, outputs, problems)
    check_devices(outputs, inputs, problems)
    mqtt = resolve_mqtt(file.mqtt, folder, problems)
    check_extras(file, problems)
    web = resolve_web(file.web, problems)
    warnings += _unreachable_page(web) if file.server.announce else ()
    secrets = set(secrets_in(file)) if problems.errors else ()
    problems.errors = [Problem(each.place, hidden(secrets, each.text)) for each in problems.errors]
    return Plan(
        path.absolute() if path else None,
        file,
        file.server,
        web,
        inputs,
        supplies,
        outputs,
        parts,
        resolve_playback(file, folder, problems),
        resolve_fpp(file.fpp, problems),
        mqtt,
        channels,
        () if problems.errors else (*patch_warnings(file, inputs, outputs, channels), *warnings),
        looks=looks,
        zones=zones,
        control=control,
        webhook=resolve_webhook(file.alerts, problems),
    )


def parse_toml(text: str, label: str) -> dict[str, Any]:
    try:
        if _DEEP_KEY.search(text):
            raise RecursionError
        # [[Output]] and [[output]] must be one list, in the order of the file.
        return tomllib.loads(_HEADER.sub(lambda header: header[0].lower(), text))
    except RecursionError:
        reason = "tables or lists are nested too deeply"
    except ValueError as error:
        reason = f"this is not valid TOML: {error}{_toml_hint(text, str(error))}"
    raise ConfigError(label, [Problem((), reason)])


def _toml_hint(text: str, error: str) -> str:
    found = _TOML_LINE.search(error)
    line = text.split("\n")[int(found[1]) - 1 if found else -1].strip()
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        fix = 'replace the curly quotes with straight ones (")'
    elif "\u00a0" in line:
        fix = "replace the no-break spaces with plain ones"
    elif "\\" in line:
        fix = "put a path with backslashes in 'single quotes'"
    elif re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        fix = "write true and false in lower case"
    elif re.search(r"=\s*\d+,\d", line):
        fix = "write numbers with a decimal point and no commas"
    elif "twice" in error or "overwrite" in error:
        fix = "set each key once, and start each output with [[output]], in double brackets"
    else:
        fix = 'write key = value, with text in "quotes"'
    return f": {fix}" if _may_hold_secret(line) else f" in {shown(line)}: {fix}"


def _may_hold_secret(line: str) -> bool:
    """The file cannot be read, so a key that is not ours may be any package's secret."""
    if sounds_secret(line):
        return True
    names = {name.lower() for name in _KEY_NAME.findall(line)}
    of_drivers = (key for _, keys in keys_by_driver(installed=False) for key in keys.values())
    return bool(
        names - {key.name for key in (*_all_keys(ConfigFile), *of_drivers) if not key.secret}
    )


def _all_keys(table: type[Table]) -> Iterator[Key]:
    for key in keys_of(table).values():
        yield key
        if inner := inner_table(key.type):
            yield from _all_keys(inner)


def resolve_web(table: WebTable, problems: Problems) -> Web:
    listen = host_and_port(table.listen, "127.0.0.1:8080", ("web", "listen"), problems)
    if listen is None:
        return Web(False, "", 0, None)
    if table.token and not (table.token.isascii() and table.token.isprintable()):
        problems.add(("web", "token"), f"only ASCII fits an HTTP header: try {_MAKE_A_TOKEN}")
    if table.enabled and not ip_address(listen[0]).is_loopback and not table.token:
        problems.add(
            ("web", "token"),
            f"listening on {table.listen} lets the whole network control the lights, so it needs "
            f'a token: make one with {_MAKE_A_TOKEN} and set token = "..." under [web]',
        )
    return Web(table.enabled, *listen, table.token)


def _unreachable_page(web: Web) -> Iterator[str]:
    if not web.enabled:
        yield "`announce` has no page to announce: set enabled = true under [web]"
    elif ip_address(web.host).is_loopback or ":" in web.host:
        yield (
            f"`announce` tells other machines nothing while the page listens on {web.host}: set "
            f'listen = "0.0.0.0:{web.port}" and a token under [web]'
        )

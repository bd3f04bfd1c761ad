"""Words a change to the config so that it works when it is typed in as it stands.

What is to be typed stands between backticks, one line of TOML in each. The tests take it from
there, apply it, and look at the lights.
"""

import json
from collections.abc import Mapping

from pixelport.config.plan import Plan
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.receive.routing import InputRoute
from pixelport.text import listed


def set_on_input(plan: Plan, route: InputRoute, **keys: int | str | list[str]) -> str:
    """The end of a sentence, from its verb on."""
    return set_on_input_number(plan, route.number, **keys)


def set_on_input_number(plan: Plan, number: int, **keys: int | str | list[str]) -> str:
    """The same for one of `plan.inputs`, from 0, where no server is running."""
    lines, own_protocol = _lines(keys), plan.inputs[number].protocol
    if len(plan.file.input) > 1:
        return f"set {listed(lines)} in [[input]] number {number + 1}"
    if plan.file.input:
        return f"set {listed(lines)} under [[input]]"
    # The first [[input]] ends the defaults, so each protocol that is to go on needs its own.
    own = listed([*_lines({"protocol": own_protocol}), *lines])
    others = [
        f"`[[input]]` with {_lines({'protocol': protocol})[0]}"
        for protocol in PROTOCOLS
        if protocol != own_protocol
    ]
    # An address with no protocol is E1.31's only for as long as there are no tables.
    addresses = ', and put "e131:" in front of each address' if _has_bare_address(plan) else ""
    return (
        f"add `[[input]]` with {own} to the config (to go on hearing the other protocols, also "
        f"{', and '.join(others)}){addresses}"
    )


def _has_bare_address(plan: Plan) -> bool:
    tables = [table for output in plan.file.output for table in (output, *output.string)]
    return any(table.address and ":" not in table.address for table in tables)


def set_on_server(**keys: int) -> str:
    return f"set {listed(_lines(keys))} under [server]"


def _lines(keys: Mapping[str, object]) -> list[str]:
    # JSON writes numbers, strings and lists of them as TOML does.
    return [f"`{key} = {json.dumps(value)}`" for key, value in keys.items()]

"""Resolves `[[supply]]`, and holds supplies against the parts that they feed.

A wrong voltage or too much idle current refuses the config, because no dimming can mend either.
"""

from collections import defaultdict

from pixelport.config.plan import Output, Supply
from pixelport.config.problems import Problems
from pixelport.config.schema import SupplyTable
from pixelport.config.tables import shown
from pixelport.mapping.parts import Part


def resolve_supplies(tables: tuple[SupplyTable, ...], problems: Problems) -> tuple[Supply, ...]:
    supplies: dict[str, Supply] = {}
    for index, table in enumerate(tables):
        at = ("supply", index)
        if table.volts is None:
            problems.add((*at, "volts"), "is missing: give the supply's voltage, such as 5 or 12")
        if table.name is None:
            problems.add((*at, "name"), "is missing: name the supply, so that outputs can use it")
        elif table.name.casefold() in supplies:
            problems.add((*at, "name"), f"two supplies are named {shown(table.name)}: rename one")
        else:
            supplies[table.name.casefold()] = Supply(table.name, table.volts or 0.0, table.amps)
    return tuple(supplies.values())


def voltage_fault(supply: Supply, part: Part) -> str | None:
    low, high = part.volts
    if not supply.volts or low <= supply.volts <= high:
        return None
    outcome = (
        "it would destroy the LEDs"
        if supply.volts > high
        else "the LEDs would stay dark, or flicker in wrong colours"
    )
    return (
        f"supply {shown(supply.name)} gives {supply.volts:g} V, but {part.name} takes {low:g} to "
        f"{high:g} V: {outcome}. Use a {part.usual_volts:g} V supply, or correct the part"
    )


def check_idle_current(
    tables: tuple[SupplyTable, ...], outputs: tuple[Output, ...], problems: Problems
) -> None:
    idle: defaultdict[str | None, float] = defaultdict(float)
    for output in outputs:
        for string in output.chain.strings:
            idle[string.supply] += output.chain.idle_amps(string)
    for index, table in enumerate(tables):
        if table.name and table.amps and idle[table.name] > table.amps + 1e-9:
            problems.add(
                ("supply", index, "amps"),
                f"{table.amps:g} A is less than the {idle[table.name]:.3g} A idle current that "
                f"the pixels on {shown(table.name)} draw while dark, and that cannot be dimmed: "
                "use a larger supply, or move strings to another",
            )

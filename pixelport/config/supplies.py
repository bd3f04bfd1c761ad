"""Resolves `[[supply]]`, and holds supplies against the parts that they feed.

A wrong voltage or too much idle current refuses the config, because no dimming can mend either.
"""

from collections import defaultdict

from pixelport.config.plan import Output, Supply
from pixelport.config.problems import Problems
from pixelport.config.schema import SupplyTable
from pixelport.config.tables import shown
from pixelport.mapping.parts import Part

# Strips put a 5 V chip behind a resistor or a regulator, and are sold for these.
_STRIP_VOLTS = (12, 24, 36, 48)
# As far as the trimmer of a usual supply reaches.
_STRIP_TOLERANCE = (0.85, 1.15)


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


def voltage_fault(supply: Supply, part: Part, strip_volts: float | None) -> str | None:
    """`strip_volts` is the string's own `volts`, which takes the place of the part's range."""
    low, high = part.volts
    if strip_volts:
        low, high = (round(strip_volts * share, 2) for share in _STRIP_TOLERANCE)
    if not supply.volts or low <= supply.volts <= high:
        return None
    outcome = (
        "it would destroy the LEDs"
        if supply.volts > high
        else "the LEDs would stay dark, or flicker in wrong colours"
    )
    gives = f"supply {shown(supply.name)} gives {supply.volts:g} V"
    if strip_volts:
        return (
            f"{gives}, but the strip has volts = {strip_volts:g}: {outcome}. Use a "
            f"{strip_volts:g} V supply, or correct `volts`"
        )
    fault = (
        f"{gives}, but {part.name} takes {low:g} to {high:g} V: {outcome}. Use a "
        f"{part.usual_volts:g} V supply, or correct the part"
    )
    sold_for = [v for v in _STRIP_VOLTS if abs(supply.volts / v - 1) <= _STRIP_TOLERANCE[1] - 1]
    if sold_for and supply.volts > high:
        fault += (
            f". If the strip itself is marked {sold_for[0]} V, add this line under its "
            f"[[output]]: volts = {sold_for[0]}"
        )
    return fault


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

"""The patch as a spreadsheet for the crew: a row for each string, from the facts of `check`.

Each number has a column of its own, because a spreadsheet takes "1/4" or "1-12" for a date.
"""

import csv
import io

from pixelport.diagnostics.sheet import Facts
from pixelport.protocols.catalogue import PROTOCOLS
from pixelport.text import as_cell, one_line


def patch_csv(sheet: Facts) -> str:
    rows = [_row(sheet, out, string) for out in sheet["outputs"] for string in out["strings"]]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    for row in rows:
        writer.writerow(as_cell(one_line(v)) if isinstance(v, str) else v for v in row.values())
    return text.getvalue()


def _row(sheet: Facts, output: Facts, string: Facts) -> Facts:
    row = {
        "Output": output["name"],
        "String": string["name"],
        "Format": string["format"],
        "Pixels": string["pixels"],
        "Start channel": string["start_channel"],
        "End channel": string["end_channel"],
    }
    starts = [a for a in string["addresses"] if a["start_channel"] == string["start_channel"]]
    for protocol in dict.fromkeys(each["protocol"] for each in sheet["inputs"]):
        facts = PROTOCOLS[protocol]
        address: Facts = next((each for each in starts if each["protocol"] == protocol), {})
        for key in ("universe", "slot") if facts.universes else ("offset",):
            row[f"{facts.title} {key}"] = address.get(key)
    dimmers = string["dimmers"]
    return row | {
        "Driver": output["driver"],
        "Goes to": output["target"],
        "DMX address": string["dmx_address"],
        "Last DMX address": string["end_dmx_address"],
        "Dimmers": dimmers[0] if len(dimmers) == 1 else " ".join(map(str, dimmers)),
        "Part": output["part"],
        "Order": string["order"],
        "Supply": string["supply"],
        "Amps at full white": string["max_amps"],
    }

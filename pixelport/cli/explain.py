"""`pixelport explain`: prints why a pixel has its colour. The running server works that out."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any
from urllib.parse import urlencode

import typer

from pixelport.cli.columns import columns
from pixelport.cli.remote import ConfigOption, JsonOption, TokenOption, UrlOption, find_server

Json = dict[str, Any]


def command(
    output: Annotated[str, typer.Argument(help="The output's name.")],
    pixel: Annotated[int, typer.Argument(help="From 1, along the wire, not counting nulls.")],
    config: ConfigOption = None,
    url: UrlOption = None,
    token: TokenOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say why a pixel of a running server has its colour."""
    query = urlencode({"output": output, "pixel": pixel}, errors="replace")
    find_server(config, url, token).show(f"/api/explain?{query}", _lines, as_json=as_json)


def _lines(told: Json) -> list[str]:
    # A server of an earlier release knows only pixels.
    kind = told.get("kind", "pixel")
    offset = told["wire_offset"]
    place = (
        f"from byte {offset} of the frame" if kind == "pixel" else f"at DMX address {offset + 1}"
    )
    wire = " ".join(f"{byte:02X}" for byte in told["wire_bytes"])
    return [
        f"Output {told['output']}, pixel {told['pixel']}: {kind} {told['string_pixel']} of "
        f"string {told['string']}",
        f"Mapping: {told['mapping']}",
        *(line for channel in told["channels"] for line in _channel(channel, told)),
        "",
        "Steps",
        *columns(map(_step, told["steps"]), "  "),
        "",
        f"Wire: {wire} ({told['order'] or kind}, {told['bits']} bits, {told['part']}), {place}",
        *([] if told["state"] == "ok" else [f"The output is not sending: {told['state']}"]),
    ]


def _channel(channel: Json, told: Json) -> Iterator[str]:
    label = channel["colour"]
    if label.isdigit():
        label = f"Its channel {label}{' (a dimmer)' if int(label) in told['dimmers'] else ''}"
    yield ""
    yield f"{label} = {channel['value']}, from channel {channel['channel']}"
    yield from columns(map(_offer, channel["offers"]), "  ")
    if not any(offer["won"] for offer in channel["offers"]):
        yield f"  {channel['reason']}"
        for address in channel["addresses"]:
            yield f"  send it as {address['protocol']} {_address(address)}"


def _offer(offer: Json) -> Sequence[object]:
    priority = "" if offer["priority"] is None else f"priority {offer['priority']}"
    verdict = "won" if offer["won"] else "lost"
    return verdict, offer["value"], offer["source"], _address(offer), priority, offer["why"]


def _address(place: Json) -> str:
    if "universe" in place:
        return f"universe {place['universe']} slot {place['slot']}"
    return f"offset {place['offset']}" if "offset" in place else ""


def _step(step: Json) -> Sequence[object]:
    values = "  ".join(
        f"{label}{':' * label.isdigit()} {value:<6g}" for label, value in step["values"].items()
    )
    return step["name"], values, step["detail"]

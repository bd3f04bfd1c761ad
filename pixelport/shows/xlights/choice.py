"""Picks the controller to import, or lists the show's controllers for the user to pick from."""

from bisect import bisect_right
from collections import Counter

from pixelport.errors import InputError
from pixelport.mapping.parts import Part
from pixelport.shows.xlights.controller import patch_of
from pixelport.shows.xlights.networks import Controller, Network
from pixelport.shows.xlights.patch import Patch
from pixelport.shows.xlights.player import player_patch
from pixelport.shows.xlights.show import Show
from pixelport.text import printable, suggestion


def choose_controller(show: Show, name: str | None) -> Controller:
    if not show.controllers and name is None:
        return _whole_show(show)
    if name is None and len(show.controllers) == 1:
        return show.controllers[0]
    if name is None:
        count = len(show.controllers)
        fix = "choose one with --controller NAME, or feed them all with --player"
        lines = [f"the show has {count} controllers: {fix}"]
        raise InputError("\n".join(lines + _listing(show)))
    exact = [each for each in show.controllers if each.name == name]
    key = name.strip().casefold()
    found = exact or [c for c in show.controllers if key in (c.name.casefold(), c.address.lower())]
    if len(found) == 1:
        return found[0]
    fix = suggestion(name, (each.name for each in found or show.controllers))
    raise InputError(f"no one controller is named {name!r}: {printable(fix)}")


def patch_for(
    show: Show,
    controller: Controller,
    part: Part | None,
    *,
    layout_file: bool,
    player: bool = False,
) -> Patch:
    """What lets this server stand in for the controller and, as `player`, feed the others."""
    if not (player or controller.is_player):
        return patch_of(show, controller, part, layout_file=layout_file)
    patch = player_patch(show, controller, part, layout_file=layout_file)
    if not player:
        patch.notes.insert(0, "the controller is only a player, so this is as with --player")
    return patch


def _whole_show(show: Show) -> Controller:
    """A show that is only ever rendered to files may have no controllers."""
    network = Network("null", "", 0, range(1, show.last_channel + 1))
    return Controller("xLights", "", "", 1, networks=[network])


def _listing(show: Show) -> list[str]:
    firsts = [each.first_channel for each in show.controllers]
    models = Counter(
        bisect_right(firsts, model.channels.start) - 1
        for model in show.models
        if model.channels and model.channels.start < show.controllers[-1].channels.stop
    )
    lines = []
    for index, each in enumerate(show.controllers):
        span = each.channels
        facts = (
            f"{each.protocol} {each.address}".strip(),
            f"channels {span.start}-{span.stop - 1}" if span else "no channels",
            f"{models[index]} model{'' if models[index] == 1 else 's'}",
            "" if each.active else "inactive",
        )
        lines.append(printable(f"  {each.name}: {', '.join(filter(None, facts))}"))
    return lines

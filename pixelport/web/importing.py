"""`import xlights --update` for the page, which sends the show's two files.

It obeys the locks of an edit. So pixel ports go onto the hat only if the file names one, and an
output that would need a device stays on the preview.
"""

import asyncio
from dataclasses import replace

from pixelport.config.driver_tables import usable_driver
from pixelport.config.edit import Edit
from pixelport.config.layout import Layout, parse_layout
from pixelport.config.plan import Plan
from pixelport.config.rewrite import rewritten
from pixelport.config.sections import joined, split_sections
from pixelport.config.starter import is_fresh
from pixelport.diagnostics.status import Json
from pixelport.errors import InputError
from pixelport.hardware.hats import find_hat
from pixelport.keys import keys_of
from pixelport.server.engine import Engine
from pixelport.shows.xlights import config_text, marks
from pixelport.shows.xlights.choice import choose_controller, patch_for
from pixelport.shows.xlights.hat import put_on_ports
from pixelport.shows.xlights.patch import UNWIRED, Patch
from pixelport.shows.xlights.player import player_patch
from pixelport.shows.xlights.saving import checked_plan, layout_of
from pixelport.shows.xlights.show import Show, parse_show
from pixelport.shows.xlights.update import is_a_players, matched_outputs, updated_config
from pixelport.text import shown
from pixelport.web.drafts import Current, Draft, file_of
from pixelport.web.editor import Editor, outline
from pixelport.web.locks import USUAL_LAYOUT, check_file, is_locked
from pixelport.web.setup_answers import ImportRequest

_LABEL = "the imported config"


async def import_show(server: Engine, editor: Editor, request: ImportRequest) -> Json:
    show = await asyncio.to_thread(parse_show, request.networks, request.rgbeffects, request.saved)
    controllers = [
        {"name": each.name, "address": each.address, "channels": len(each.channels)}
        for each in show.controllers
    ]
    async with server.editing:
        found = await editor.current()
        controller, player = await asyncio.to_thread(_choice, found, show, request)
        answer = {"controllers": controllers, "controller": controller, "player": player}
        if controller is None and not player and len(controllers) > 1:
            if not request.dry_run:
                fix = 'name one as `controller`, or feed them all with "player": true'
                raise InputError(f"the show has {len(controllers)} controllers: {fix}")
            return {**answer, "changes": [], **outline(None, [], None)}
        patch = await asyncio.to_thread(_patch, found.plan, show, controller, player=player)
        draft, changes = await asyncio.to_thread(_draft, found, patch, request.replace)
        backup = None if request.dry_run else await editor.save(found, draft)
        described = await asyncio.to_thread(outline, draft.plan, patch.notes, backup)
        return {**answer, "changes": changes, **described}


def _choice(found: Current, show: Show, request: ImportRequest) -> tuple[str | None, bool]:
    """The controller's name, and whether to feed the others. What is left open is as last time."""
    if request.controller:
        return choose_controller(show, request.controller).name, request.player
    if request.player:
        return None, True
    names, player = [each.name for each in show.controllers], is_a_players(found.snapshot.text)
    if found.plan.server.name in names:
        return found.plan.server.name, player
    return names[0] if len(names) == 1 and not player else None, player


def _patch(plan: Plan, show: Show, controller: str | None, *, player: bool) -> Patch:
    if player and controller is None:
        patch = player_patch(show, layout_file=True)
    else:
        itself = choose_controller(show, controller)
        patch = patch_for(show, itself, None, layout_file=True, player=player)
    if hat := find_hat(plan.server.hat or ""):
        put_on_ports(patch, hat, plan.parts)
    patch.server["layout"] = plan.server.layout or USUAL_LAYOUT
    return patch


def _draft(found: Current, patch: Patch, replaces: bool | None) -> tuple[Draft, list[str]]:
    text, plan, path = found.snapshot.text, found.plan, found.snapshot.path
    if replaces is None:
        replaces = not found.exists or is_fresh(plan)
    # Until it is saved, a layout file that the config is being given is not there to read.
    stand_in: Layout | None = None if plan.server.layout and not replaces else {}
    matched = {} if replaces else matched_outputs(text, plan, patch)
    _unwire(patch, {label: output.driver for label, output in matched.items()})
    if replaces:
        text = _with_outputs_of(patch, found)
        plan = checked_plan(text, path, stand_in, _LABEL)
    text, changes = updated_config(text, plan, patch)
    check_file(found.plan.file, file_of(text, _LABEL))
    layout = layout_of(checked_plan(text, path, stand_in, _LABEL), patch.places)
    plan = checked_plan(text, path, parse_layout(layout), _LABEL)
    return Draft(found.snapshot.with_text(text), plan, lambda: layout), [] if replaces else changes


def _unwire(patch: Patch, drivers: dict[str, str]) -> None:
    """`drivers` has, by label, those that the file already gives to the show's outputs."""
    for index, port in enumerate(patch.ports):
        driver = str(port.keys.get("driver", UNWIRED))
        own = keys_of(usable_driver(driver)[1].Settings)
        if is_locked(driver, own) and drivers.get(port.label) != driver:
            first, keys = (
                {key: value for key, value in each.items() if key not in own}
                for each in (port.first_keys, port.keys)
            )
            patch.ports[index] = replace(port, first_keys=first, keys=keys | {"driver": UNWIRED})
            patch.notes.append(
                f"{shown(port.name)} is only on the preview, since the device of its {driver} "
                "driver can be chosen only in the config file"
            )


def _with_outputs_of(patch: Patch, found: Current) -> str:
    """The config, with the show's outputs in place of its own, as a first import writes them."""
    file = found.plan.file
    edits = [
        Edit("set", ("server", "name"), patch.name),
        Edit("set", ("playback", "first_channel"), patch.first_channel),
        *(Edit("remove", ("output", index)) for index in reversed(range(len(file.output)))),
    ]
    if file.server.on_loss == "hold":  # xLights stops sending without a goodbye
        edits.insert(1, Edit("set", ("server", "on_loss"), "fade"))
    if (text := rewritten(found.snapshot.text, edits)) is None:
        raise InputError("an import needs each table of the config under a header of its own")
    sections = split_sections(text.rstrip())
    for line in (each.line_of("first_channel") for each in sections if each.name == "playback"):
        if line:
            marks.set_mark(line, config_text.MARK)
    tables = [joined(sections), *(() if file.input else map(config_text.input_table, patch.inputs))]
    for port in patch.ports:
        tables.append(config_text.output_table(port, port.name))
        tables += map(config_text.string_table, port.strings)
    return "\n".join(tables)

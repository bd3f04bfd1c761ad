"""An xLights show that comes over HTTP, into a starter or into a config of the user's own."""

import base64
import json
import sys
import tomllib

import pytest

from pixelport.config.load import load_plan
from pixelport.config.starter import hat_config
from pixelport.hardware.hats import find_hat
from pixelport.shows.xlights.show import read_show
from pixelport.web import importing
from pixelport.web.drafts import current_config
from tests.shows.makers import ddp, model, tag, write_show
from tests.support.needs import need_namespaces
from tests.support.network import lone_host
from tests.support.running import COMMAND, wait_for

PROPS = (model("arch", 1, 10, port=1), model("tree", 31, 20, port=2))
TWO = ddp("Porch", 300) + ddp("Yard", 300)


def files_of(folder):
    return {
        key: base64.b64encode((folder / f"xlights_{key}.xml").read_bytes()).decode()
        for key in ("networks", "rgbeffects")
    }


@pytest.fixture
def imported(tmp_path):
    """Imports into a config's text with no server, and saves what the server would."""

    def run(config, *models, controllers=None, player=False, replace=None):
        path = tmp_path / "config.toml"
        path.write_text(config)
        found = current_config(load_plan(path))
        show = read_show(write_show(tmp_path / "show", *models, controllers=controllers))
        patch = importing._patch(found.plan, show, None, player=player)
        draft, changes = importing._draft(found, patch, replace)
        (tmp_path / "layout.csv").write_text(draft.layout())
        path.write_bytes(draft.snapshot.data)
        assert load_plan(path) == draft.plan
        return draft.plan, draft.snapshot.text, [*patch.notes, *changes]

    return run


def test_a_hats_starter_gets_the_shows_ports_and_keeps_all_else(imported):
    plan, text, _ = imported(hat_config(find_hat("DPIPixels-24"), "s3cret-token"), *PROPS)
    ports = [(each.driver, each.settings.port, each.chain.pixels) for each in plan.outputs]
    assert ports == [("dpi", 1, 10), ("dpi", 2, 20)]
    assert (plan.web.token, plan.server.name) == (
        "s3cret-token",
        "Porch",
    )
    assert (plan.playback.folder.name, plan.server.remember) == ("sequences", True)
    assert text.startswith("# Change this under Setup")
    assert not any("layout.csv" in each for each in plan.warnings)
    assert imported(text, *PROPS)[1:] == (text, [])


def test_a_second_import_keeps_the_users_settings_unless_it_replaces(imported):
    own = '[[output]]\nname = "own"\npixels = 5\nstart_channel = 200\n'
    _, text, _ = imported(own, *PROPS)
    text = text.replace('name = "arch"', 'name = "arch"\nvolts = 5  # mine')
    longer = (PROPS[0], model("tree", 31, 25, port=2))
    plan, after, changes = imported(text, *longer)
    assert [each.chain.pixels for each in plan.outputs] == [5, 10, 25]
    assert "volts = 5  # mine" in after
    assert any("tree" in each for each in changes)
    plan, after, _ = imported(after, *longer, replace=True)
    assert [each.chain.pixels for each in plan.outputs] == [10, 25]
    assert "mine" not in after


def test_a_show_cannot_choose_a_device(imported):
    line = tag("network", NetworkType="DMX", ComPort="/dev/ttyS0", MaxChannels=30)
    serial = tag("Controller", line, Name="Desk", Type="Serial", Protocol="DMX", Port="/dev/ttyS0")
    config = "[[output]]\npixels = 1\n"
    plan, text, notes = imported(config, PROPS[0], controllers=serial, player=True, replace=True)
    assert [each.driver for each in plan.outputs] == ["preview"]
    assert "device" not in tomllib.loads(text)["output"][0]
    assert any("only in the config file" in each for each in notes)


def test_the_route_lists_the_controllers_checks_and_then_saves(show, tmp_path):
    server = show()
    files = files_of(write_show(tmp_path / "show", *PROPS, controllers=TWO))
    before = (tmp_path / "config.toml").read_text()

    def ask(**keys):
        return server.ask("POST", "/api/config/xlights", files | keys)

    listed = ask(dry_run=True).json
    assert ([each["name"] for each in listed["controllers"]], listed["outputs"]) == (
        ["Porch", "Yard"],
        [],
    )
    for keys, reason in (
        ({}, "has 2 controllers"),
        ({"controller": "Prch"}, "did you mean Porch"),
        ({"networks": files["rgbeffects"]}, "xlights_networks.xml: it starts with <xrgb>"),
        ({"rgbeffects": ""}, "xlights_rgbeffects.xml: it is empty"),
    ):
        refused = ask(**keys)
        assert (refused.status, reason in refused.json["error"]) == (422, True), refused.text
    assert server.ask("POST", "/api/config/xlights", Content_Length="48000001").status == 413
    checked = ask(controller="porch", replace=True, dry_run=True).json
    assert [each["pixels"] for each in checked["outputs"]] == [10, 20]
    assert (tmp_path / "config.toml").read_text() == before
    assert not (tmp_path / "layout.csv").exists()
    assert ask(controller="porch", replace=True).json["backup"] == "config.toml.bak"
    assert [each["pixels"] for each in server.status()["outputs"]] == [10, 20]
    assert ask(dry_run=True).json["controller"] == "Porch"


_ASK = """
import sys, urllib.request as r
body = sys.stdin.buffer.read() or None
request = r.Request("http://127.0.0.1:8080" + sys.argv[2], body, method=sys.argv[1])
print(r.build_opener(r.ProxyHandler({})).open(request).read().decode())
"""


@pytest.mark.parametrize("way", ["edit", "import"])
def test_in_an_empty_folder_the_first_save_makes_the_config(tmp_path, way):
    need_namespaces()  # the built-in config listens on the usual ports, and joins groups
    (folder := tmp_path / "empty").mkdir()
    with lone_host() as host:

        def ask(method, route, body=None):
            text = json.dumps(body) if body else ""
            return json.loads(
                host.run(sys.executable, "-c", _ASK, method, route, input=text).stdout or "null"
            )

        host.start(*COMMAND, "run", cwd=folder)
        before = wait_for(lambda: ask("GET", "/api/config"), 30)
        assert (before["fresh"], before["file"], list(folder.iterdir())) == (True, None, [])
        if way == "edit":
            ask("PATCH", "/api/config", {"edits": [{"path": ["output", "matrix"], "value": None}]})
        else:
            ask("POST", "/api/config/xlights", files_of(write_show(tmp_path / "show", PROPS[0])))
        after = ask("GET", "/api/config")
    assert (after["fresh"], after["file"], after["running"]) == (False, "config.toml", True)
    plan = load_plan(folder / "config.toml")
    assert [each.chain.pixels for each in plan.outputs] == [170 if way == "edit" else 10]
    assert plan.server.remember
    assert plan.playback.folder.is_dir()
    assert (folder / "config.toml").read_text().startswith("# Change this under Setup")

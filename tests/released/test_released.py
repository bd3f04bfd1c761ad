"""Holds this commit to what each release did. Names may be added; none may go, nor a byte change.

Never edit a release's folder to make a test pass.
"""

import json
import time
from pathlib import Path

import pytest

from tests.released import observe
from tests.released.stage import Stage
from tests.support.needs import ROOT

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/saved"))
_PATIENCE_S = 15

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def saved(release, name):
    return json.loads((release / "saved" / f"{name}.json").read_text())


def broken_promises(promised, found):
    broken = {}
    for name, items in promised.items():
        if name.startswith("wire "):
            if found.get(name) != items:
                broken[name] = {"released": items, "now": found.get(name)}
        elif gone := set(items) - set(found.get(name, ())):
            broken[name] = {"gone": sorted(gone)}
    return broken


@pytest.mark.parametrize("observation", observe.OBSERVATIONS, ids=lambda each: each.__name__)
def test_what_was_released_still_holds(release, observation, tmp_path):
    promised = saved(release, observation.__name__)
    assert promised and all(promised.values())

    def settle(read):
        deadline = time.monotonic() + _PATIENCE_S
        while True:
            found = read()
            due = {name: promised[name] for name in found if name in promised}
            if not broken_promises(due, found) or time.monotonic() > deadline:
                return found
            time.sleep(0.05)

    broken = broken_promises(promised, observation(Stage(release, tmp_path), settle))
    assert not broken, json.dumps(broken, indent=1)


def test_the_configs_use_every_key_and_driver(release, tmp_path):
    stage = Stage(release, tmp_path)
    configs = [stage.config(name) for name in ("show.toml", "pins.toml", "schedule.toml")]
    drivers = {f"driver {output['driver']}" for each in configs for output in each["output"]}
    used = drivers.union(*map(observe.key_paths, configs))
    assert used == set(saved(release, "declared")["config"])


def test_each_notice_code_is_documented_and_in_the_source(release):
    docs = "".join(path.read_text() for path in (ROOT / "docs").rglob("*.md"))
    source = "".join(path.read_text() for path in (ROOT / "pixelport").rglob("*.py"))
    codes = saved(release, "declared")["notices"]
    assert [code for code in codes if f"`{code}`" not in docs] == []
    assert [code for code in codes if f'"{code}"' not in source] == []


def test_an_import_follows_its_show_and_keeps_its_owners_settings(release, tmp_path):
    stage = Stage(release, tmp_path)
    config, models = tmp_path / "imported.toml", tmp_path / "xlights/xlights_rgbeffects.xml"
    own = 'name = "port-1"\n# On the gatepost.\nfps = 25\n'
    config.write_text(config.read_text().replace('name = "port-1"\n', own))
    before = stage.config(config.name)["output"]
    models.write_text(models.read_text().replace('nullNodes="2"', 'nullNodes="5"'))

    stage.output_of("import", "xlights", "xlights", "--update", config.name)

    stage.output_of("check", config.name)
    after = stage.config(config.name)["output"]
    assert {each["name"] for each in before} <= {each["name"] for each in after}
    assert [each[0]["string"][0]["nulls_before"] for each in (before, after)] == [2, 5]
    assert after[0]["fps"] == 25
    assert "# On the gatepost." in config.read_text()

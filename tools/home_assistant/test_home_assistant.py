"""The real Home Assistant, mosquitto and server together: `make home-assistant`.

It is not among the tests, because Home Assistant needs its own Python and 700 MB. It is one story,
since each start of Home Assistant takes seconds. Any warning in its log fails the run: that is the
only place where it says that it refused a message.
"""

import json
import os
import subprocess
from pathlib import Path

import pytest

from tests.support.broker import Broker
from tests.support.home import SNOW, TREE, WARM, config, reload
from tests.support.running import Running
from tests.web.conftest import ask

ROOF, TREE_LIGHT = "light.roof", "light.tree_1_e"
PROBLEM, PLAYING = "binary_sensor.porch_problem", "sensor.porch_playing"
FAILING = '[[output]]\nname = "gone"\ndriver = "file"\npath = "no/such/folder"\npixels = 1'


class HomeAssistant:
    def __init__(self, broker, folder):
        script = Path(__file__).with_name("real_ha.py")
        python = Path(os.environ["HA_VENV"], "bin/python")
        self._line = [python, script, str(broker.port), "--config", folder]
        self.warnings = []
        self.start()

    def start(self):
        self.process = subprocess.Popen(
            self._line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        print("\nHome Assistant", json.loads(self.process.stdout.readline())["version"])

    def stop(self):
        self.process.stdin.close()
        self.process.wait(60)

    def ask(self, **request):
        print(json.dumps(request), file=self.process.stdin, flush=True)
        reply = json.loads(self.process.stdout.readline())
        self.warnings += reply["warnings"]
        assert reply["ok"], (request, reply)
        return reply

    def call(self, service, entity, **data):
        self.ask(call=service, data={"entity_id": entity, **data})

    def wait(self, entity, state=None, **attributes):
        wanted = {"state": state} if state else {}
        reply = self.ask(wait=entity, attributes=attributes, timeout=60, **wanted)
        return reply["states"][entity]


@pytest.fixture
def home(tmp_path):
    broker = Broker(tmp_path).start()
    servers = []

    def serve(**changes):
        servers.append(Running(tmp_path, config(tmp_path, broker.port, **changes)))
        servers[-1].wait_ready()
        return servers[-1]

    try:
        assistant = HomeAssistant(broker, tmp_path / "home-assistant")
        yield broker, assistant, serve
        assistant.stop()
    finally:
        for each in (*servers, broker):
            each.kill()


@pytest.mark.timeout(600)
def test_home_assistant_controls_and_follows_a_server(home, tmp_path):
    broker, ha, serve = home
    server = serve()

    def change(**changes):
        reload(server, config(tmp_path, broker.port, **changes))

    # Discovery
    effects = ["warm", "blue {{ 1 }}", "Automatic"]
    ha.wait(ROOF, "on", friendly_name="roof", effect="warm", effect_list=effects, rgb_color=WARM)
    ha.wait(TREE_LIGHT, "on", friendly_name="Tree #1/é", effect="Automatic")
    amps = ha.wait("sensor.porch_psu_current", device_class="current", unit_of_measurement="A")
    assert float(amps["state"]) == pytest.approx(server.status()["supplies"][0]["amps"], abs=0.006)
    ha.wait(PROBLEM, "off")

    # From Home Assistant to the wire
    ha.call("light.turn_on", TREE_LIGHT, rgb_color=[250, 0, 100], brightness=51, transition=0.3)
    server.wait_frame("tree.bin", [50, 0, 20])
    ha.wait(TREE_LIGHT, "on", brightness=51, rgb_color=[250, 0, 100], effect=None)
    ha.call("light.turn_off", TREE_LIGHT)
    server.wait_frame("tree.bin", [0, 0, 0])
    ha.wait(TREE_LIGHT, "off")
    ha.call("light.turn_on", TREE_LIGHT, effect="blue {{ 1 }}")
    server.wait_frame("tree.bin", [0, 0, 51])
    ha.wait(TREE_LIGHT, "on", effect="blue {{ 1 }}")
    ha.call("select.select_option", "select.porch_sequence", option="snow.fseq")
    server.wait_frame("roof.bin", SNOW)
    ha.wait(PLAYING, "snow.fseq")
    ha.wait("select.porch_sequence", "snow.fseq")
    ha.call("light.turn_on", TREE_LIGHT, effect="Automatic", brightness=255)
    server.wait_frame("tree.bin", SNOW)
    ha.call("select.select_option", "select.porch_sequence", option="Stopped")
    ha.wait(PLAYING, "Stopped")
    ha.call("number.set_value", "number.porch_master", value=20)
    server.wait_frame("roof.bin", [51, 29, 13])
    ha.call("switch.turn_on", "switch.porch_blackout")
    server.wait_frame("roof.bin", [0, 0, 0])
    ha.wait("switch.porch_blackout", "on")

    # From the server to Home Assistant
    ask(server, "PATCH", "/api/controls", {"blackout": False, "master": 1})
    ha.wait("switch.porch_blackout", "off")
    ha.wait("number.porch_master", "100")
    ask(server, "POST", "/api/zones/roof", {"color": "00FF00", "level": 0.4})
    ha.wait(ROOF, "on", brightness=102, rgb_color=[0, 255, 0])
    ask(server, "POST", "/api/looks", {"name": "green"})
    ha.wait(ROOF, effect_list=["warm", "blue {{ 1 }}", "green", "Automatic"])
    (tmp_path / "shows/new.fseq").write_bytes((tmp_path / "shows/snow.fseq").read_bytes())
    ask(server, "PUT", "/api/playback", {"sequence": "new.fseq"})
    ha.wait("select.porch_sequence", "new.fseq")
    ask(server, "DELETE", "/api/playback")
    change(more=FAILING)
    assert ha.wait(PROBLEM, "on", faults=1)["attributes"]["notices"][0]["code"] == "output-failing"

    # A zone goes, and a new name keeps every entity's id.
    change(tree="", name="Veranda")
    ha.ask(wait=TREE_LIGHT, gone=True)
    ha.wait(PROBLEM, "off", friendly_name="Veranda Problem")
    registry = ha.ask(registry=True)
    assert sorted(each["name"] for each in registry["devices"]) == ["Veranda", "roof"]
    assert TREE_LIGHT not in registry["unique_ids"] and not registry["repairs"]
    change(tree=TREE)
    ha.wait(TREE_LIGHT, "on")

    # The server dies, and comes back with a zone less.
    server.kill()
    ha.wait(ROOF, "unavailable")
    server = serve(tree="")
    ha.wait(ROOF, "on", effect="warm")
    ha.ask(wait=TREE_LIGHT, gone=True)

    ha.stop()
    ha.start()
    ha.wait(ROOF, "on", effect="warm")
    assert ha.warnings == []

    # The broker restarts, and has forgotten everything.
    broker.kill()
    ha.wait(ROOF, "unavailable")
    broker.start()
    ha.wait(ROOF, "on")
    ha.call("light.turn_on", ROOF, rgb_color=[7, 8, 9])
    server.wait_frame("roof.bin", [7, 8, 9])
    of_the_broker = ("connection was lost", "mqtt_broker_error", "not currently connected")
    ha.warnings = [each for each in ha.warnings if not any(w in each for w in of_the_broker)]

    # With no [[zone]], the whole rig is the server's own light. With no [mqtt], nothing is left.
    whole = config(tmp_path, broker.port, tree="").rpartition("[[zone]]")[0]
    reload(server, whole)
    ha.wait("light.porch", "on", friendly_name="Porch")
    ha.ask(wait=ROOF, gone=True)
    reload(server, config(tmp_path, None))
    for entity in ha.ask()["states"]:
        ha.ask(wait=entity, gone=True)
    assert ha.ask(registry=True)["unique_ids"] == {}
    assert ha.warnings == []

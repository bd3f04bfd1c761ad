"""The real command and the real mosquitto."""

import json
import os
import socket
import subprocess

import pytest

from pixelport.integrations.mqtt.entities import zone_path
from tests.support.broker import MOSQUITTO, Broker, Watcher
from tests.support.home import BASE, SNOW, WARM, config, reload
from tests.support.needs import need, need_program
from tests.support.running import free_port, wait_for
from tests.web.conftest import ask

pytestmark = pytest.mark.slow

ROOF, TREE = f"{BASE}/zone/roof", f"{BASE}/{zone_path('Tree #1/é')}"
STATUS, PSU = f"{BASE}/status", f"{BASE}/supply/psu"
FAILING = '[[output]]\nname = "gone"\ndriver = "file"\npath = "no/such/folder"\npixels = 1'


@pytest.fixture
def broker(tmp_path):
    need(os.path.exists(MOSQUITTO), "mosquitto is not installed")
    made = Broker(tmp_path)
    yield made
    made.kill()


@pytest.fixture
def watch(broker):
    made = []
    yield lambda: made.append(Watcher(broker)) or made[-1]
    for each in made:
        each.close()


@pytest.fixture
def home(broker, watch, serve, tmp_path):
    broker.start()
    # The watcher first: only live messages come in order, with the status last.
    watcher, server = watch(), serve(config(tmp_path, broker.port))
    watcher.wait(STATUS, "online")
    return server, watcher


def notices(server):
    return {each["code"]: each["text"] for each in server.status()["notices"]}


def wait_notice(server, words):
    def stands():
        return words in notices(server).get("mqtt-broker", "")

    wait_for(stands, 40, lambda: (words, notices(server)))


def errors(watcher):
    return [json.loads(text) for topic, text in watcher.heard if topic == f"{BASE}/error"]


def lights(watcher):
    return sorted(each["device"]["name"] for each in watcher.entities("light"))


def test_commands_reach_the_wire_and_changes_from_elsewhere_reach_the_broker(home):
    server, watcher = home
    assert lights(watcher) == ["Tree #1/é", "roof"]
    watcher.wait(ROOF, {"state": "ON", "effect": "warm", "color": {"r": 255, "g": 144, "b": 64}})
    server.wait_frame("roof.bin", WARM)
    # The first reading may be from before the first frame.
    wait_for(lambda: watcher.standing[PSU] == f"{server.status()['supplies'][0]['amps']:.2f}", 30)
    watcher.send(f"{TREE}/set", {"brightness": 51, "color": {"r": 250, "g": 0, "b": 100}})
    server.wait_frame("tree.bin", [50, 0, 20])
    watcher.wait(TREE, {"state": "ON", "brightness": 51, "effect": None})
    watcher.send(f"{TREE}/set", "OFF")
    server.wait_frame("tree.bin", [0, 0, 0])
    watcher.send(f"{TREE}/set", {"state": "ON", "effect": "blue {{ 1 }}"})
    server.wait_frame("tree.bin", [0, 0, 51])

    watcher.send(f"{BASE}/sequence/set", "snow.fseq")
    server.wait_frame("roof.bin", SNOW)
    watcher.wait(f"{BASE}/playing", "snow.fseq")
    watcher.send(f"{TREE}/set", {"effect": "Automatic"})
    watcher.wait(TREE, {"effect": "Automatic", "brightness": 51})
    watcher.send(f"{TREE}/set", {"brightness": 255})
    server.wait_frame("tree.bin", SNOW)
    watcher.send(f"{BASE}/sequence/set", "Stopped")
    server.wait_frame("roof.bin", WARM)
    watcher.send(f"{BASE}/master/set", "20")
    server.wait_frame("roof.bin", [51, 29, 13])
    watcher.send(f"{BASE}/blackout/set", "ON")
    server.wait_frame("roof.bin", [0, 0, 0])

    ask(server, "PATCH", "/api/controls", {"blackout": False, "master": 1})
    watcher.wait(f"{BASE}/master", "100")
    watcher.wait(f"{BASE}/blackout", "OFF")
    ask(server, "POST", "/api/zones/roof", {"level": 0})
    watcher.wait(ROOF, {"state": "OFF"})
    watcher.send(f"{ROOF}/set", "ON")
    server.wait_frame("roof.bin", WARM)
    assert not errors(watcher)
    assert server.stop() == 0
    watcher.wait(STATUS, "offline")


def test_a_wrong_message_is_answered_and_changes_nothing(home):
    server, watcher = home
    before = ask(server, "GET", "/api/zones").json
    wrong = [
        (f"{ROOF}/set", {"state": "OFF", "effect": "wram"}, "did you mean warm"),
        (f"{ROOF}/set", {"state": "OFF", "transition": 1e30}, "transition"),
        (f"{ROOF}/set", "x" * 1_000_000, "too long"),
        (f"{BASE}/zone/attic/set", "OFF", "takes no command"),
        (f"{BASE}/blackout", "ON", "add /set"),
        (f"{BASE}/sequence/set", "../config.toml", "there is no sequence"),
    ]
    watcher.send(f"{ROOF}/set", "x" * 5_000_000)  # which the broker keeps from the server
    for topic, payload, _ in wrong:
        watcher.send(topic, payload)
    wait_for(lambda: len(errors(watcher)) == len(wrong), 30, lambda: errors(watcher))
    for (topic, _, words), error in zip(wrong, errors(watcher), strict=True):
        assert (error["topic"], words in error["error"]) == (topic, True), error
    watcher.wait(f"{BASE}/blackout", "OFF")
    assert ask(server, "GET", "/api/zones").json == before
    assert list(notices(server)) == ["mqtt-command"]
    server.wait_frame("roof.bin", WARM)


def test_a_retained_command_is_not_obeyed(broker, watch, serve, tmp_path):
    broker.start()
    watcher = watch()
    watcher.send(f"{BASE}/blackout/set", "ON", retain=True)
    server = serve(config(tmp_path, broker.port))
    watcher.wait(STATUS, "online")
    watcher.send(f"{ROOF}/set", "OFF", retain=True)
    watcher.send(f"{ROOF}/set", "", retain=True)
    watcher.send(f"{TREE}/set", {"effect": "warm"})
    server.wait_frame("tree.bin", WARM)
    server.wait_frame("roof.bin", WARM)
    wait_for(lambda: ["retained" in each["error"] for each in errors(watcher)] == [True, True])


def test_what_a_config_no_longer_has_leaves_the_broker(home, broker, watch, serve, tmp_path):
    server, watcher = home
    ids = {each["unique_id"] for each in watcher.entities("light")}
    reload(server, config(tmp_path, broker.port, tree="", more=FAILING, name="Renamed"))
    watcher.wait(TREE, None)
    watcher.wait(f"{BASE}/problem", {"faults": 1})
    assert "gone" in json.loads(watcher.standing[f"{BASE}/problem"])["notices"][0]["text"]
    assert lights(watcher) == ["roof"]
    reload(server, config(tmp_path, broker.port))
    watcher.wait(TREE, {"state": "ON"})
    watcher.wait(f"{BASE}/problem", {"faults": 0})
    assert {each["unique_id"] for each in watcher.entities("light")} == ids

    server.kill()
    watcher.wait(STATUS, "offline")
    server = serve(config(tmp_path, broker.port, tree=""))
    watcher.wait(TREE, None)
    wait_for(lambda: lights(watcher) == ["roof"])
    watcher.wait(STATUS, "online")

    watcher.heard.clear()
    watcher.send("homeassistant/status", "online")
    # The light that stands, and the removal of the other.
    wait_for(lambda: len({topic for topic, _ in watcher.heard if "/light/" in topic}) == 2)
    wait_for(lambda: (STATUS, "online") in watcher.heard)
    reload(server, config(tmp_path, None))
    wait_for(lambda: list(watcher.standing) == ["homeassistant/status"], 30, watcher.standing.copy)


def test_frames_go_on_while_the_broker_is_late_hangs_and_restarts(broker, watch, serve, tmp_path):
    server = serve(config(tmp_path, broker.port))

    def shows(colour):
        ask(server, "POST", "/api/zones/roof", {"color": bytes(colour).hex(), "fade": 0})
        server.wait_frame("roof.bin", colour)

    wait_notice(server, "refused")
    shows([1, 1, 1])
    broker.start()
    watcher = watch()
    watcher.wait(ROOF, {"color": {"r": 1, "g": 1, "b": 1}})
    server.wait_log("cleared mqtt-broker")

    broker.hang()
    for level in range(2, 10):
        shows([level] * 3)
    wait_notice(server, "timed out")
    broker.kill()
    broker.start()
    watcher = watch()
    watcher.wait(STATUS, "online")
    watcher.wait(ROOF, {"color": {"r": 9, "g": 9, "b": 9}})
    wait_for(lambda: len(lights(watcher)) == 2)
    watcher.send(f"{ROOF}/set", {"effect": "warm"})
    server.wait_frame("roof.bin", WARM)

    broker.hang()
    assert server.stop() == 0


def test_a_flood_is_named_and_dropped(home, broker):
    need_program("mosquitto_pub")
    server, watcher = home
    watcher.close()
    line = f"mosquitto_pub -h 127.0.0.1 -p {broker.port} -t {ROOF}/set -m ? --repeat 3000"
    subprocess.run(line.split(), check=True, timeout=60)
    wait_notice(server, "send fewer")
    server.wait_log("cleared mqtt-broker")
    subprocess.run(line.replace("? --repeat 3000", "OFF").split(), check=True, timeout=60)
    server.wait_frame("roof.bin", [0, 0, 0])


def test_tls_and_a_password(broker, watch, serve, tmp_path):
    need_program("openssl", "mosquitto_passwd")
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    make += " -subj /CN=broker -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out ca.pem"
    for line in (make, "mosquitto_passwd -b -c users porch hunter2-right"):
        subprocess.run(line.split(), cwd=tmp_path, check=True, capture_output=True)
    saved_on_windows = "Café's authority\n" + (tmp_path / "ca.pem").read_text()
    (tmp_path / "ca.txt").write_text(saved_on_windows, "utf-8-sig", newline="\r\n")
    port = free_port(socket.SOCK_STREAM)
    broker.settings = (
        f"listener {port} 127.0.0.1\ncertfile {tmp_path}/ca.pem\nkeyfile {tmp_path}/key.pem\n"
        f"password_file {tmp_path}/users\n"
    )
    broker.start()

    def with_keys(ca_file, password="hunter2-right"):
        keys = f'id = "porch"\ntls = true\nusername = "porch"\npassword = "{password}"\n'
        return config(tmp_path, port, keys=keys + (f'ca_file = "{ca_file}"' if ca_file else ""))

    server = serve(with_keys(None))
    wait_notice(server, "set `ca_file`")
    for text, words in (
        (with_keys("lost.pem"), "cannot read"),
        (with_keys("key.pem"), "holds no certificate"),
        (with_keys("ca.pem").replace('host = "127.0.0.1"', 'host = "localhost"'), "set `host`"),
        (with_keys("ca.pem", "hunter2-wrong"), "`username` and `password`"),
    ):
        reload(server, text)
        wait_notice(server, words)
    reload(server, with_keys("ca.txt"))
    watcher = watch()
    watcher.wait(STATUS, "online")
    watcher.send(f"{BASE}/blackout/set", "hunter2-right")
    watcher.send(f"{BASE}/blackout/set", "ON")
    server.wait_frame("roof.bin", [0, 0, 0])
    answers = [ask(server, "GET", f"/api/{each}").text for each in ("config", "status", "events")]
    assert "hunter2" not in f"{answers} {server.log} {wait_for(lambda: errors(watcher))}"


def test_two_servers_are_two_devices_without_being_told(broker, watch, tmp_path, serve):
    broker.start()
    watcher = watch()
    serve(config(tmp_path, broker.port, keys=""))
    web = "[web]\nenabled = false"
    (tmp_path / "other.toml").write_text(config(tmp_path, broker.port, keys="", more=web))
    serve(config(tmp_path, broker.port, keys=""), command=("run", "other.toml"))
    wait_for(lambda: len({each["unique_id"] for each in watcher.entities("light")}) == 4, 30)

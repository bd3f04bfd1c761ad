"""The real command, worked as a wall button and a power cut would work it."""

import json

from pixelport.shows.fseq_reader import open_sequence
from tests.looks.rig import BLUE, DARK, LOOKS, WARM, ZONES, pixel
from tests.support.packets import e131, send
from tests.support.running import free_port, loopback_input, pixelport, wait_for
from tests.web.conftest import ask

HOUSE = (
    '[playback]\nfolder = "."\n'
    + "".join(pixel(name, f'driver = "file"\npath = "{name}.bin"') for name in ("roof", "garden"))
    + LOOKS
)


def post(server, route, body=None):
    """With the content type that curl -d gives."""
    answer = ask(server, "POST", route, body, Content_Type="application/x-www-form-urlencoded")
    assert answer.status == 200, answer.text
    return answer.json


def wait_lights(server, roof, garden):
    server.wait_frame("roof.bin", roof)
    server.wait_frame("garden.bin", garden)


def test_one_post_does_each_thing(serve, sequence):
    sequence("snow.fseq", [[8] * 6] * 4)
    server = serve(loopback_input("e131", free_port()) + HOUSE + ZONES)
    assert post(server, "/api/zones/Garden", {"look": "BLUE", "level": 0.5}) == {
        "name": "garden",
        "look": "blue",
        "color": None,
        "level": 0.5,
        "on": True,
        "picked": True,
        "own_look": None,
        "strings": [{"output": "garden", "string": "garden"}],
    }
    wait_lights(server, WARM, [0, 0, 100])
    lines = pixelport("status", "--url", server.url).stdout.splitlines()
    assert ["garden", "blue", "50%"] in [line.split() for line in lines]
    for route, body, roof, garden in [
        ("/api/zones", {"color": "#102030", "level": 1, "fade": 0.1}, [16, 32, 48], [16, 32, 48]),
        ("/api/zones/roof", {"on": False}, DARK, [16, 32, 48]),
        ("/api/zones", b'\xef\xbb\xbf{"reset": true}\r\n', WARM, DARK),
        ("/api/playback", {"sequence": "snow.fseq", "loop": True}, [8] * 3, [8] * 3),
        ("/api/controls", {"master": 0.5}, [4] * 3, [4] * 3),
        ("/api/controls", {"blackout": True}, DARK, DARK),
        ("/api/controls", {"blackout": False, "master": 1}, [8] * 3, [8] * 3),
        ("/api/playback/stop", None, WARM, DARK),
    ]:
        post(server, route, body)
        wait_lights(server, roof, garden)
    assert server.stop() == 0
    assert not (server.folder / "state.json").exists()


def test_a_wrong_request_says_why_and_changes_nothing(serve, sequence):
    sequence("snow.fseq", [[8] * 6] * 4)
    server = serve(loopback_input("e131", free_port()) + HOUSE + ZONES)
    post(server, "/api/looks", {"name": "now"})

    def everything():
        files = {p.name: p.read_bytes() for p in server.folder.iterdir() if p.suffix in kinds}
        return files, [
            ask(server, "GET", f"/api/{e}").json for e in ("zones", "looks", "recording")
        ]

    kinds = (".json", ".fseq")
    before = everything()
    for method, route, body, status, reason in [
        ("POST", "zones/rof", {"level": 0}, 404, "did you mean roof?"),
        ("POST", "zones/roof", {"level": 0, "look": "blu"}, 422, "did you mean blue?"),
        ("POST", "zones/roof", {"look": "blue", "level": 50}, 400, "level"),
        ("POST", "zones/roof", {"look": "blue", "colour": "FF0000"}, 400, "colour"),
        ("POST", "zones", {"on": False, "color": "red"}, 422, "RRGGBB"),
        ("PATCH", "zones/roof", {"look": "blue", "fade": -1}, 400, "fade"),
        ("POST", "zones/roof", b"look=blue", 400, "JSON"),
        ("POST", "looks", {"name": "WARM"}, 422, "the config has a look 'warm'"),
        ("POST", "looks", {"name": "Now"}, 422, '"replace": true'),
        ("POST", "looks", {"name": "a\nb"}, 422, "cannot be the name"),
        ("DELETE", "looks/warm", None, 422, "remove it there"),
        ("DELETE", "looks/nov", None, 422, "did you mean now?"),
        ("POST", "recording", {"name": "snow.fseq"}, 422, "exists already"),
        ("POST", "recording", {"name": "../up.fseq"}, 422, "up.fseq"),
        ("POST", "recording", {"name": "state.json"}, 422, "the server's own"),
        ("POST", "recording", {"name": "a.fseq", "seconds": 0}, 400, "seconds"),
    ]:
        answer = ask(server, method, f"/api/{route}", body)
        assert (answer.status, reason in answer.json["error"]) == (status, True), answer.text
    assert everything() == before
    assert set(server.frames("roof.bin", 3)) == {bytes(WARM)}


def test_what_a_sender_shows_is_captured_and_recorded_on_a_plain_config(serve):
    port = free_port()
    server = serve(loopback_input("e131", port, "timeout = 60") + HOUSE.replace(LOOKS, ""))
    assert server.status()["looks"] is None
    assert post(server, "/api/recording", {"name": "act.fseq", "wait": True})["waiting"]
    assert ask(server, "POST", "/api/recording", {"name": "two.fseq"}).status == 409
    send(port, e131([1, 2, 3, 4, 5, 6]))
    wait_for(lambda: ask(server, "GET", "/api/recording").json["seconds"] > 0.1)
    assert post(server, "/api/recording/stop")["saved"] == ["act.fseq"]
    with open_sequence(server.folder / "act.fseq") as recorded:
        assert recorded.header.frames > 4
    assert post(server, "/api/looks", {"name": "a/b {é}"})["looks"][0]["kind"] == "captured"

    send(port, e131([9] * 6, seq=1))
    wait_lights(server, [9] * 3, [9] * 3)
    send(port, e131([9] * 6, seq=2, options=0x40))
    post(server, "/api/zones/all", {"look": "a/b {é}"})
    wait_lights(server, [1, 2, 3], [4, 5, 6])
    assert ask(server, "DELETE", "/api/looks/a%2Fb%20%7B%C3%A9%7D").json == {"looks": []}
    wait_lights(server, DARK, DARK)
    post(server, "/api/playback", {"sequence": "act.fseq", "loop": True})
    wait_lights(server, [1, 2, 3], [4, 5, 6])

    post(server, "/api/recording", {"name": "last.fseq"})
    wait_for(lambda: ask(server, "GET", "/api/recording").json["seconds"])
    assert server.stop() == 0
    with open_sequence(server.folder / "last.fseq") as recorded:
        assert recorded.header.frames > 0


def test_after_a_kill_the_very_first_frame_is_the_last_state(serve, sequence, tmp_path):
    sequence("snow.fseq", [[80] * 6] * 4)
    config = "[server]\nremember = true\n" + loopback_input("e131", free_port()) + HOUSE + ZONES

    def after_a_kill(server, **saved):
        state = tmp_path / "state.json"
        wait_for(lambda: state.exists() and saved.items() <= json.loads(state.read_text()).items())
        server.kill()
        for name in ("roof.bin", "garden.bin"):
            (tmp_path / name).unlink()
        server = serve(config)
        wait_for(lambda: all(len(server.frames(f"{e}.bin", 3)) > 5 for e in ("roof", "garden")))
        return server, [set(server.frames(name, 3)) for name in ("roof.bin", "garden.bin")]

    server = serve(config)
    post(server, "/api/zones/roof", {"look": "blue", "level": 0.5})
    post(server, "/api/playback", {"sequence": "snow.fseq", "loop": True})
    post(server, "/api/controls", {"master": 0.5})
    server, frames = after_a_kill(server, master=0.5)
    assert frames == [{bytes([0, 0, BLUE[2] // 4])}, {bytes([40] * 3)}]

    post(server, "/api/controls", {"blackout": True})
    server, frames = after_a_kill(server, blackout=True)
    assert frames == [{bytes(3)}] * 2
    assert "from state.json: blackout is on, the master is at 50%" in server.log

"""The routes, as a wall button uses them, on the real command."""

from tests.support.packets import e131, send
from tests.support.running import free_port, loopback_input, wait_for
from tests.web.conftest import ask

RIG = """
[[output]]
name = "roof"
driver = "file"
path = "roof.bin"
order = "RGB"
pixels = 1

[[output]]
name = "garden"
driver = "file"
path = "garden.bin"
order = "RGB"
pixels = 1

[[look]]
name = "warm"
color = "FF9040"

[[look]]
name = "blue"
color = "0000C8"

[[zone]]
name = "roof"
outputs = ["roof"]
look = "warm"

[[zone]]
name = "garden"
outputs = ["garden"]
"""


def test_a_button_picks_a_look_a_colour_and_a_level(serve):
    port = free_port()
    server = serve(loopback_input("e131", port, "timeout = 0.3") + RIG)
    server.wait_frame("roof.bin", [255, 144, 64])
    assert server.frames("roof.bin", 3)[0] == bytes([255, 144, 64])

    answer = ask(server, "POST", "/api/zones/Garden", {"look": "BLUE", "level": 0.5})
    assert (answer.json["name"], answer.json["look"], answer.json["level"]) == (
        "garden",
        "blue",
        0.5,
    )
    server.wait_frame("garden.bin", [0, 0, 100])
    ask(server, "POST", "/api/zones", {"color": "#102030", "level": 1, "fade": 0.2})
    server.wait_frame("roof.bin", [16, 32, 48])
    server.wait_frame("garden.bin", [16, 32, 48])
    ask(server, "POST", "/api/zones/roof", {"on": False})
    server.wait_frame("roof.bin", [0, 0, 0])
    ask(server, "POST", "/api/zones/roof", {"reset": True})
    server.wait_frame("roof.bin", [255, 144, 64])

    send(port, e131([1, 2, 3, 4, 5, 6]))
    wait_for(lambda: bytes([1, 2, 3]) in server.frames("roof.bin", 3))
    server.wait_frame("roof.bin", [255, 144, 64])
    assert server.stop() == 0

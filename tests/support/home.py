"""A small installation with `[mqtt]`, for the tests with mosquitto and with Home Assistant."""

import signal

from tests.shows.makers import fseq_bytes
from tests.support.running import free_port, loopback_input

BASE = "pixelport/porch"
TREE = '[[zone]]\nname = "Tree #1/é"\noutputs = ["tree"]\n'
WARM = [0xFF, 0x90, 0x40]
SNOW = [1, 2, 3]


def config(folder, port, *, keys='id = "porch"', tree=TREE, more="", name="Porch"):
    """Two pixels, each a zone, which go to roof.bin and tree.bin."""
    (folder / "shows").mkdir(exist_ok=True)
    if not (snow := folder / "shows/snow.fseq").exists():
        snow.write_bytes(fseq_bytes([bytes(SNOW * 2)] * 4000, "raw"))
    outputs = "".join(
        f'[[output]]\nname = "{each}"\ndriver = "file"\npath = "{each}.bin"\npixels = 1\n'
        'part = "WS2812C"\norder = "RGB"\nsupply = "psu"\n'
        for each in ("roof", "tree")
    )
    mqtt = f'[mqtt]\nhost = "127.0.0.1"\nport = {port}\n{keys}\n' if port else ""
    return f"""
        [server]
        name = "{name}"
        discovery = false
        {mqtt}
        [playback]
        folder = "shows"
        {loopback_input("ddp", free_port())}
        [[supply]]
        name = "psu"
        volts = 5
        {outputs}
        [[look]]
        name = "warm"
        color = "FF9040"
        [[look]]
        name = "blue {{{{ 1 }}}}"
        color = "0000FF"
        [[zone]]
        name = "roof"
        outputs = ["roof"]
        look = "warm"
        {tree}
        {more}
    """


def reload(server, text):
    server.write_config(text)
    server.process.send_signal(signal.SIGHUP)

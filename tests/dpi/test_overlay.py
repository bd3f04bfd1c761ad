"""The overlay, through the real device tree tools."""

import subprocess
from importlib.resources import files

import pytest

from tests.support.needs import need_program

OVERLAYS = files("pixelport.hardware") / "overlays"
# Where each board's own tree has the node that it labels `dpi`.
NODES = {"pi4": ("soc", "dpi@7e208000"), "pi5": ("rp1", "dpi@148000")}


def run(*command, given=None):
    need_program(command[0])
    done = subprocess.run(command, input=given, capture_output=True, check=True)
    return done.stdout


def compiled(source):
    return run("dtc", "-@", "-I", "dts", "-O", "dtb", given=source)


def test_the_compiled_overlay_is_that_of_its_source():
    fresh = compiled((OVERLAYS / "pixelport-dpi.dts").read_bytes())
    shipped = (OVERLAYS / "pixelport-dpi.dtbo").read_bytes()
    as_text = ("dtc", "--sort", "-I", "dtb", "-O", "dts")
    assert run(*as_text, given=shipped) == run(*as_text, given=fresh)


@pytest.mark.parametrize("board", NODES)
def test_it_turns_on_a_24_bit_display_and_claims_no_pins(tmp_path, board):
    bus, node = NODES[board]
    base, tree = tmp_path / "base.dtb", tmp_path / "tree.dtb"
    stand_in = f'/dts-v1/; / {{ {bus} {{ dpi: {node} {{ status = "disabled"; }}; }}; }};'
    base.write_bytes(compiled(stand_in.encode()))
    run("fdtoverlay", "-i", base, "-o", tree, OVERLAYS / "pixelport-dpi.dtbo")

    def get(path, name):
        return run("fdtget", tree, path, name).decode().strip()

    dpi, panel = f"/{bus}/{node}", "/pixelport-panel"
    assert get(dpi, "status") == "okay"
    assert get(panel, "compatible") == "panel-dpi"
    assert int(get(panel, "bus-format")) == 0x100A
    for near, far in ((dpi, panel), (panel, dpi)):
        remote = get(f"{near}/port/endpoint", "remote-endpoint")
        assert remote == get(f"{far}/port/endpoint", "phandle")
    timing = ("clock-frequency", "hactive", "hfront-porch", "hsync-len", "hback-porch")
    found = [int(get(f"{panel}/panel-timing", name)) for name in timing]
    assert found == [38_400_000, 1920, 0, 1, 0]
    whole = run("dtc", "-I", "dtb", "-O", "dts", tree)
    assert b"pinctrl" not in whole and b"gpio" not in whole

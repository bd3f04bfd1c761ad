"""config.txt and cmdline.txt, as people save them, and the ones that install must not guess at."""

import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pixelport.install import cmdline_txt, config_txt
from tests.install.card import BOOT, CMDLINE_TXT, CONFIG_TXT
from tests.outputs.rig import table

# Bus 5 has the UART's pins, and the frame is over spidev's usual buffer.
SPI = table(driver="spi", part="WS2812C", pixels=400, device="/dev/spidev5.0")
SPI0 = table(driver="spi", part="WS2812C", pixels=10)
WORDS = [b"console=tty1", b"root=PARTUUID=0a1b2c3d-02", b"rootwait", b"spidev.bufsiz=65536"]

SAVED_AS = {
    "clean": lambda data: data,
    "crlf": lambda data: data.replace(b"\n", b"\r\n"),
    "bom": lambda data: codecs.BOM_UTF8 + data,
    "no last newline": lambda data: data.rstrip(),
    "crlf and no last newline": lambda data: data.rstrip().replace(b"\n", b"\r\n"),
    "blank lines at the end": lambda data: data + b"\n \n",
    "spaces at the ends": lambda data: data.replace(b"\n", b" \t\n"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_each_form_gets_the_same_settings_and_comes_back_byte_for_byte(card, form):
    config, cmdline = SAVED_AS[form](CONFIG_TXT + b"# caf\xe9\n"), SAVED_AS[form](CMDLINE_TXT)
    card.put(f"{BOOT}/config.txt", config)
    card.put(f"{BOOT}/cmdline.txt", cmdline)
    card.install(SPI)
    pi4, pi5 = card.boot("pi4"), card.boot("pi5")
    assert pi4.overlays == {"vc4-kms-v3d", "spi5-1cs"}
    assert pi5.overlays == {"vc4-kms-v3d", "spi5-1cs-pi5"}
    assert pi4.core_is_steady("pi4") and "core_freq" not in pi5.settings
    assert pi4.settings["enable_uart"] == pi5.settings["enable_uart"] == "0"
    assert card.get(f"{BOOT}/cmdline.txt").split(b"\n")[0].split() == WORDS
    written = card.get(f"{BOOT}/config.txt")
    assert written.startswith(config)
    assert written.count(b"\r") == written.count(b"\n") * form.startswith("crlf")
    assert "Nothing to change" in card.install(SPI).out
    card.run("uninstall")
    for name, data in (("config.txt", config), ("cmdline.txt", cmdline)):
        assert card.get(f"{BOOT}/{name}") == card.get(f"{BOOT}/{name}.bak") == data


@pytest.mark.parametrize(
    "text",
    [
        b"[cm4]\notg_mode=1",
        b"[none]\ndtparam=spi=on\n",
        b"[none]\n[pi4]\ndtparam=spi=on\n",
        b"[EDID=VSC-TD2220]\n[pi4]\ndtparam=spi=on\n",
        b"[pi5]\ndtparam=spi=on\n",
        b"dtparam=spi=on\ncore_freq=500\ninclude off.txt\n",
        b"include filter.txt\ndtparam=spi=on\n",
        b"include missing.txt\ninclude config.txt\n",
        b"dtparam = spi=on\ncore_freq = 500\n",
        b"",
    ],
)
def test_filters_and_includes_do_not_hide_what_is_needed(card, text):
    card.put(f"{BOOT}/config.txt", text)
    card.put(f"{BOOT}/off.txt", codecs.BOM_UTF8 + b"dtparam=spi=off\r\ncore_freq=333")
    card.put(f"{BOOT}/filter.txt", b"[pi3]\n")
    card.install(SPI0)
    card.put(f"{BOOT}/missing.txt", b"")
    # Taken alone, the block must do for a Pi 4, whatever the reader makes of the lines above it.
    card.put(f"{BOOT}/config.txt", card.get(f"{BOOT}/config.txt")[len(text) :])
    assert card.boot("pi4").is_on("spi") and card.boot("pi4").settings["core_freq"] == "500"


def test_each_board_gets_its_own_clock(card):
    card.install(SPI0)
    models = ("pi3", "Raspberry Pi Zero 2 W Rev 1.0", "pi4", "Raspberry Pi 400 Rev 1.0", "pi5")
    clocks = [card.boot(model).settings.get("core_freq") for model in models]
    assert clocks == ["250", "250", "500", "500", None]
    assert card.lines(f"{BOOT}/config.txt")[-2] == "[all]"


def test_what_an_included_file_already_sets_is_not_set_again(card):
    card.put(f"{BOOT}/config.txt", b"include usercfg.txt\n")
    card.put(f"{BOOT}/usercfg.txt", b"[pi5]\ndtparam=i2c_arm=off,spi\n")
    before = card.contents()
    card.install('[server]\nboard = "pi5"\n' + SPI0)
    assert all(card.contents()[name] == data for name, data in before.items())


@pytest.mark.parametrize("has_overlay", [True, False])
def test_a_parameter_is_kept_from_the_overlay_before_it(card, has_overlay):
    card.put(f"{BOOT}/config.txt", b"dtparam=audio=on\n" + b"dtoverlay=vc4-kms-v3d\n" * has_overlay)
    card.install('[server]\nboard = "pi4"\n' + table(driver="rpi", part="WS2812C", pixels=1))
    block = card.lines(f"{BOOT}/config.txt")[-4:-1]
    assert block[-1] == "dtparam=audio=off"
    assert ("dtoverlay=" in block) == has_overlay
    assert not card.boot("pi4").is_on("audio")


def test_lines_added_below_the_block_keep_their_meaning(card):
    card.put(f"{BOOT}/config.txt", b"[cm4]\notg_mode=1\n")
    card.install(SPI0)
    card.put(f"{BOOT}/config.txt", card.get(f"{BOOT}/config.txt") + b"gpu_mem=16\ncore_freq=1\n")
    card.install(SPI0)
    assert card.boot("pi4").settings["core_freq"] == "500"
    card.run("uninstall")
    assert card.get(f"{BOOT}/config.txt") == b"[cm4]\notg_mode=1\n[all]\ngpu_mem=16\ncore_freq=1\n"


def test_harmless_additions_after_ours_need_no_change_and_no_reboot(card):
    card.install(SPI)
    card.put(f"{BOOT}/config.txt", card.get(f"{BOOT}/config.txt") + b"gpu_mem=16\n")
    card.put(f"{BOOT}/cmdline.txt", card.get(f"{BOOT}/cmdline.txt").rstrip() + b" regdom=GB")
    assert "Nothing to change" in card.install(SPI).out


def test_ubuntus_prefix_and_the_old_boot_folder_are_followed(card):
    (card.root / BOOT / "config.txt").unlink()
    card.put("boot/config.txt", b"os_prefix=current/\ncmdline=line.txt\n")
    card.put("boot/current/line.txt", CMDLINE_TXT)
    card.install(SPI)
    assert card.get("boot/current/line.txt").split() == WORDS


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("config.txt", CONFIG_TXT.decode().encode("utf-16"), "UTF-16"),
        ("config.txt", CONFIG_TXT.replace(b"\n", b"\r"), "carriage return"),
        ("config.txt", CONFIG_TXT + bytes(512), "line 13: byte 0x00"),
        ("config.txt", b"DO NOT EDIT THIS FILE\n", "line 1: 'DO NOT EDIT THIS FILE' is not"),
        ("config.txt", b"a=1\n[pi4\n", "line 2: '[pi4' is not"),
        ("config.txt", b"include extra.txt\n", "extra.txt, line 1"),
        ("config.txt", b"# pixelport begin\ndtparam=spi=on\n", "what is left of that block"),
        ("config.txt", None, "mount the card's boot partition"),
        ("cmdline.txt", CMDLINE_TXT + b"quiet\n", "line 2: a Pi reads only the first line"),
        ("cmdline.txt", b'root=/dev/sda2 a="b\n', "not closed"),
        ("cmdline.txt", b"\n", "empty"),
        ("cmdline.txt", None, "no such file"),
    ],
)
def test_a_boot_file_that_makes_no_sense_stops_it_before_any_change(card, name, data, cause):
    card.put(f"{BOOT}/extra.txt", b"{\\rtf1\\ansi")
    card.put(f"{BOOT}/{name}", data or b"")
    if data is None:
        (card.root / BOOT / name).unlink()
    before = card.contents(times=True)
    assert cause in card.install(SPI, status=2).err
    assert card.contents(times=True) == before


def test_a_config_with_no_pins_does_not_read_the_boot_files(card):
    card.put(f"{BOOT}/config.txt", bytes(9))
    card.install(table(pixels=1))
    assert card.get(f"{BOOT}/config.txt") == bytes(9)


@pytest.mark.parametrize(
    ("line", "wanted", "right"),
    [
        ("a b=4096 c", ["b=65536", "b=131072", "b=65536"], "a c b=131072"),
        ("a  b=200000", ["b=65536"], "a  b=200000"),
        ("b=200000 b=1", ["b=65536"], "b=65536"),
        ('a="x b=1 y"', ["b=2"], 'a="x b=1 y" b=2'),
        ("a -- single", ["b=2"], "a b=2 -- single"),
        (
            "a systemd.run=/first.sh systemd.unit=x",
            ["b=2"],
            "a b=2 systemd.run=/first.sh systemd.unit=x",
        ),
        (
            "video=HDMI-A-1:720p video=DPI-1:e",
            ["video=DPI-1:d"],
            "video=HDMI-A-1:720p video=DPI-1:d",
        ),
    ],
)
def test_kernel_words(line, wanted, right):
    assert cmdline_txt.edited("", line, wanted, serial_console=True) == right


def test_undoing_keeps_the_words_that_were_changed_since(card):
    card.put(f"{BOOT}/cmdline.txt", b"console=serial0,115200 root=/dev/a spidev.bufsiz=1 quiet\n")
    card.install(SPI)
    card.put(f"{BOOT}/cmdline.txt", b"root=/dev/b spidev.bufsiz=65536 regdom=GB\n")
    card.run("uninstall")
    right = b"console=serial0,115200 root=/dev/b spidev.bufsiz=1 regdom=GB\n"
    assert card.get(f"{BOOT}/cmdline.txt") == right


@given(st.lists(st.sampled_from(["\n", "\r\n", "\r\n", " ", "[pi4]", "[all]", "a=1", "# b"])))
def test_taking_the_block_out_gives_any_text_back(pieces):
    text = "".join(pieces)
    block = config_txt.block_for({"pi4": ["a=2"], "pi5": []}, after_overlay=False)
    assert config_txt.without_block("", config_txt.with_block(text, block)) == text

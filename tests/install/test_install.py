"""`install` and `uninstall` on a card. tests/emulated has them on a running system."""

import json
import os
import re
import shutil
import subprocess
import sysconfig

import pytest

from pixelport.config.load import load_plan, parse_plan
from pixelport.diagnostics.report import plan_warnings
from pixelport.errors import RunError
from pixelport.install import service
from pixelport.install.needs import PlanNeeds
from pixelport.install.target import Target, this_program
from tests.install.card import BOOT, CMDLINE_TXT, CONFIG_TXT, DATA, DROP_IN, RECORD, UNIT
from tests.outputs.rig import table
from tests.support.needs import ROOT, need_program

PREVIEW = table(pixels=1)
SPI = table(driver="spi", part="WS2812C", pixels=400)
SERIAL = table(driver="serial", device="/dev/ttyUSB0", pixels=1)
RPI = table(driver="rpi", part="WS2812C", pixels=1)
PORT_80 = '[web]\nlisten = "127.0.0.1:80"\n'
UPLOADS = '[fpp]\nlisten = "0.0.0.0:80"\npassword = "sesame"\n'
LINK = "etc/systemd/system/multi-user.target.wants/pixelport.service"


def settings(card, key):
    prefix = f"{key}="
    return [line.removeprefix(prefix) for line in card.lines(DROP_IN) if line.startswith(prefix)]


def test_it_shows_what_it_changes_and_changes_nothing_the_second_time(card):
    before = card.contents(times=True)
    dry = card.install(SPI, "--dry-run").out
    assert card.contents(times=True) == before
    real = card.install(SPI).out
    assert real.startswith(dry.partition("This was a dry run")[0])
    assert "    + dtparam=spi=on\n" in real
    written = {n for n, data in card.system_contents().items() if data is not True} - set(before)
    assert all(f"/{name}" in dry for name in written - {RECORD})
    assert card.get(f"{DATA}/config.toml").decode() == SPI
    assert card.contents()[LINK] == f"/{UNIT}"
    assert re.search(rb"^pixelport:.*:/var/lib/pixelport:", card.get("etc/passwd"), re.M)
    assert b"spi:" in card.get("etc/group")
    after = card.contents(times=True)
    assert "Nothing to change" in card.install(SPI).out
    assert "Nothing to change" in card.run("install").out
    assert card.contents(times=True) == after


def test_uninstall_leaves_the_system_as_it_was_and_keeps_the_users_files(card):
    before = card.system_contents()
    card.install(SPI + SERIAL)
    card.put(f"{DATA}/snow.fseq", b"mine")
    installed = card.contents(times=True)
    assert f"remove /{UNIT}" in card.run("uninstall", "--dry-run").out
    assert card.contents(times=True) == installed
    card.run("uninstall")
    assert card.system_contents() == before
    assert sorted(os.listdir(card.root / DATA)) == ["config.toml", "snow.fseq"]
    assert "Nothing to change" in card.run("uninstall").out


def test_what_an_earlier_config_needed_is_taken_back(card):
    card.install(SPI)
    card.install(PREVIEW)
    assert card.get(f"{BOOT}/config.txt") == CONFIG_TXT
    assert card.get(f"{BOOT}/cmdline.txt") == CMDLINE_TXT
    assert card.lines(DROP_IN)[1:] == ["[Service]"]
    assert not (card.root / "etc/udev/rules.d/60-pixelport.rules").exists()
    assert card.get(f"{DATA}/config.toml.bak").decode() == SPI


@pytest.mark.parametrize(
    ("config", "key", "values"),
    [
        (SPI, "SupplementaryGroups", ["spi"]),
        (SPI, "DeviceAllow", ["char-153 rw"]),
        (SPI + SERIAL, "SupplementaryGroups", ["spi", "dialout"]),
        ("[playback]\naudio = true\n" + PREVIEW, "DeviceAllow", ["char-116 rw"]),
        (SPI, "User", []),
        (RPI, "User", ["root"]),
        (SPI, "AmbientCapabilities", []),
        (PORT_80 + PREVIEW, "AmbientCapabilities", ["CAP_NET_BIND_SERVICE"]),
        (UPLOADS + PREVIEW, "AmbientCapabilities", ["CAP_NET_BIND_SERVICE"]),
        (table(driver="file", path="/srv/50% a/b", pixels=1), "BindPaths", ['"-/srv/50%% a"']),
        (table(driver="file", path="frames", pixels=1), "BindPaths", []),
        (table(driver="file", path="/dev/null", pixels=1), "BindPaths", []),
        ('[playback]\nfolder = "/media/stick"\n' + PREVIEW, "BindPaths", ["-/media/stick"]),
    ],
)
def test_the_service_is_allowed_just_what_its_config_needs(card, config, key, values):
    card.install(config)
    assert settings(card, key) == values


def test_a_serial_port_of_another_kind_is_allowed_by_its_path(card):
    card.install(table(driver="serial", device="/dev/rfcomm0", pixels=1))
    assert "/dev/rfcomm0 rw" in settings(card, "DeviceAllow")


@pytest.mark.parametrize(
    ("config", "stays"),
    [(SPI, True), (SERIAL, True), (SERIAL.replace("ttyUSB0", "serial0"), False)],
)
def test_the_serial_console_goes_only_where_it_is_in_the_way(card, config, stays):
    card.install(config)
    assert (b"console=serial0" in card.get(f"{BOOT}/cmdline.txt")) == stays
    assert card.boot("pi4").settings["enable_uart"] == "1"


def test_the_headers_own_serial_port_is_freed_from_bluetooth(card):
    uart = SERIAL.replace("ttyUSB0", "ttyAMA0")
    card.install(uart)
    assert "disable-bt" in card.boot("pi4").overlays - card.boot("pi5").overlays
    assert card.boot("pi5").is_on("uart0")
    on_its_pin = table(driver="dpi", gpio=14, part="WS2811", pixels=1)
    assert "needs GPIO 14 and 15" in card.install(uart + on_its_pin, status=2).err


def test_other_users_of_the_pins_are_named_and_left_on(card):
    card.put(f"{BOOT}/config.txt", b"dtparam=i2c_arm=on\n")
    done = card.install(table(driver="spi", part="APA102", pixels=1, device="/dev/spidev2.0"))
    assert "I²C has GPIO 2 and 3" in done.err
    assert card.boot("pi5").is_on("i2c_arm")


def test_a_path_cannot_add_a_line_to_the_unit(card):
    before = card.contents()
    config = table(driver="file", path="/srv\nUser=root\n/frames", pixels=1)
    card.install(config, status=2)
    assert card.contents() == before


def test_the_same_config_again_does_not_undo_edits_from_the_page(card):
    card.install(PREVIEW)
    card.put(f"{DATA}/config.toml", SERIAL.encode())
    assert "so it stays" in card.install(PREVIEW).err
    assert settings(card, "SupplementaryGroups") == ["dialout"]
    card.install(SPI)
    assert card.get(f"{DATA}/config.toml.bak").decode() == SERIAL


def test_the_files_that_a_config_names_come_along(card):
    desk = card.config.parent
    names = ("maps/tree.json", "shows/a.fseq", "shows/a.mp3", "shows/more/b.fseq")
    names += ("music/c.wav", "shows/more/Another name.MP3", "shows/evening.json")
    for name in (*names, "shows/notes.txt", "other.fseq"):
        (desk / name).parent.mkdir(parents=True, exist_ok=True)
        (desk / name).write_text('{"map": [1, 0]}')
    config = '[playback]\nfolder = "shows"\n[[play]]\nfiles = ["more/b.fseq", "later.fseq"]\n'
    config += table(ledmap="maps/tree.json")
    card.install(config)
    files = (path for path in (card.root / DATA).rglob("*") if path.is_file())
    assert {str(path.relative_to(card.root / DATA)) for path in files} == {"config.toml", *names}
    card.put(f"{DATA}/shows/a.fseq", b"uploaded since")
    assert "Nothing to change" in card.install(config).out
    os.utime(desk / "shows/a.fseq", (4e9, 4e9))
    card.install(config)
    assert card.get(f"{DATA}/shows/a.fseq") == (desk / "shows/a.fseq").read_bytes()
    assert card.get(f"{DATA}/shows/a.fseq.bak") == b"uploaded since"


def test_a_brokers_certificate_comes_along_and_what_the_card_lacks_is_named(card):
    (card.config.parent / "ca.pem").write_text("certificate")
    config = (
        '[server]\nannounce = true\n[mqtt]\nhost = "ha.local"\ntls = true\nca_file = "ca.pem"\n'
    )
    config += table(pixels=1)
    fixes = ('pip install ".[mqtt]"', 'pip install ".[mdns]"', "libnss-mdns")
    done = card.install(config)
    assert [fix in " ".join((done.out + done.err).split()) for fix in fixes] == [True] * 3
    assert card.get(f"{DATA}/ca.pem") == b"certificate"
    for package in ("aiomqtt", "zeroconf"):
        card.put(f"opt/pixelport/lib/python3.11/site-packages/{package}/__init__.py", b"")
    card.put("etc/nsswitch.conf", b"hosts: files mdns4_minimal [NOTFOUND=return] dns\n")
    done = card.install(config)
    assert [fix in " ".join((done.out + done.err).split()) for fix in fixes] == [False] * 3


def test_with_no_folder_only_what_the_schedule_plays_comes_along(card):
    desk = card.config.parent
    (desk / "evening.json").write_text('{"mainPlaylist": [{"sequenceName": "a.fseq"}]}')
    for name in ("a.fseq", "b.fseq"):
        (desk / name).touch()
    card.install('[[play]]\nplaylist = "evening"\n' + PREVIEW)
    assert sorted(os.listdir(card.root / DATA)) == ["a.fseq", "config.toml", "evening.json"]


def test_a_file_above_the_configs_folder_is_refused(card):
    (card.config.parent.parent / "map.json").write_text('{"map": [0]}')
    assert "give its full path" in card.install(table(ledmap="../map.json"), status=2).err


def test_the_config_is_kept_from_other_users_whatever_the_umask(card):
    usual = os.umask(0o077)
    try:
        card.install(SPI)
    finally:
        os.umask(usual)
    names = (DATA, f"{DATA}/config.toml", UNIT, f"{UNIT}.d")
    assert [(card.root / n).stat().st_mode & 0o777 for n in names] == [0o750, 0o640, 0o644, 0o755]


def test_a_unit_that_was_installed_by_hand_is_backed_up_and_given_back(card):
    card.put(UNIT, b"[Service]\nExecStart=/bin/true\n")
    before = card.system_contents()
    card.install(PREVIEW)
    assert card.get(f"{UNIT}.bak") == before[UNIT] != card.get(UNIT)
    card.install(SPI)
    card.run("uninstall")
    assert card.system_contents() == before


def test_a_change_by_hand_to_one_of_its_files_is_not_lost(card):
    card.install(PREVIEW)
    card.put(DROP_IN, b"[Service]\nNice=0\n")
    card.run("uninstall")
    assert os.listdir(card.root / f"{UNIT}.d") == ["10-install.conf.bak"]
    assert card.get(f"{DROP_IN}.bak") == b"[Service]\nNice=0\n"


@pytest.mark.parametrize("name", ["etc/sysctl.d", f"{DATA}/config.toml", f"{BOOT}/cmdline.txt"])
def test_a_link_on_the_card_is_not_followed_off_it(card, tmp_path, name):
    (tmp_path / "host").write_bytes(CMDLINE_TXT)
    (card.root / DATA).mkdir()
    (card.root / name).unlink(missing_ok=True)
    (card.root / name).symlink_to(tmp_path / "host")
    before = card.contents()
    assert "leads out of" in card.install(SPI, status=2).err
    assert (card.contents(), (tmp_path / "host").read_bytes()) == (before, CMDLINE_TXT)


@pytest.mark.slow
@pytest.mark.parametrize("then", ["install", "uninstall"])
@pytest.mark.parametrize("upgrade", [False, True])
def test_a_run_that_is_cut_off_at_any_write_is_finished_or_undone(card, monkeypatch, then, upgrade):
    blank = card.system_contents()
    if upgrade:
        card.install(table(driver="spi", part="WS2812C", pixels=400, device="/dev/spidev5.0"))
    config = SERIAL if upgrade else SPI
    shutil.copytree(card.root, card.root.with_name("start"), symlinks=True)
    apply, left = Target.apply, [0]

    def fail_in_time(target, change):
        left[0] -= 1
        if left[0] == 0:
            raise RunError("the disk is full")
        return apply(target, change)

    monkeypatch.setattr(Target, "apply", fail_in_time)
    card.install(config)
    whole, writes = card.system_contents(), -left[0]
    assert writes > 5
    for cut in range(1, writes + 1):
        shutil.rmtree(card.root)
        shutil.copytree(card.root.with_name("start"), card.root, symlinks=True)
        left[0] = cut
        card.install(config, status=1)
        card.install(config) if then == "install" else card.run("uninstall")
        assert card.system_contents() == (whole if then == "install" else blank), cut


def test_a_record_of_format_1_can_always_be_undone(card):
    """Never change this data: it is what machines have stored."""
    before = card.system_contents()
    block = b"\n# pixelport begin: anything\n[all]\ndtparam=spi=on\n# pixelport end\n"
    card.put(f"{BOOT}/config.txt", CONFIG_TXT + block)
    card.put(f"{BOOT}/cmdline.txt", b"root=/dev/a\n")
    card.put(DROP_IN, b"ours")
    card.put("etc/hostname", b"ours")
    (card.root / "etc/link").symlink_to(f"/{UNIT}")
    ours = "ae0bec9e9d33c56354bd612c8a6010840324fc5b9786ce0a18b696b304b09397"
    record = {
        "format": 1,
        "files": {
            f"/{DROP_IN}": {"sha256": ours, "original": None},
            "/etc/hostname": {"sha256": ours, "original": "cG9yY2gK", "earlier_sha256": None},
        },
        "links": ["/etc/link"],
        "folders": [f"/{UNIT}.d"],
        "config_txt": f"/{BOOT}/config.txt",
        "cmdlines": {
            f"/{BOOT}/cmdline.txt": {"before": CMDLINE_TXT.decode(), "after": "root=/dev/a\n"}
        },
        "config_sha256": ours,
        "command": "/opt/pixelport/bin/pixelport",
        "command_folders": ["/opt/pixelport"],
        "boot_id": None,
        "finished": True,
    }
    card.put(RECORD, json.dumps(record).encode())
    card.run("uninstall")
    assert card.system_contents() == before


@pytest.mark.parametrize(
    ("record", "cause"),
    [(b'{"format": 2, "files": 7}', "later pixelport"), (b'{"form', "damaged"), (b"{}", "damaged")],
)
def test_a_record_that_it_cannot_read_changes_nothing(card, record, cause):
    card.install(SPI)
    card.put(RECORD, record)
    before = card.contents()
    assert cause in card.run("uninstall", status=2).err
    assert card.contents() == before


def test_a_hat_is_enough(card):
    before = card.system_contents()
    assert "token" not in card.run("install", "--hat", "dpipixels 24", "--dry-run").out
    said = card.run("install", "--hat", "dpipixels 24").out
    plan = load_plan(card.root / DATA / "config.toml")
    assert [output.settings.port for output in plan.outputs] == list(range(1, 25))
    assert plan_warnings(plan) == [] and plan.playback.folder.is_dir()
    address = f"http://porch.local:8080/#token={plan.web.token}"
    assert address in said and len(plan.web.token) >= 24
    overlay = (ROOT / "pixelport/hardware/overlays/pixelport-dpi.dtbo").read_bytes()
    assert card.get(f"{BOOT}/overlays/pixelport-dpi.dtbo") == overlay
    added = card.get(f"{BOOT}/config.txt").removeprefix(CONFIG_TXT).decode().splitlines()
    assert added[2:-1] == ["[all]", "enable_uart=0", "dtoverlay=pixelport-dpi"]
    assert card.lines(f"{BOOT}/cmdline.txt") == [
        "console=tty1 root=PARTUUID=0a1b2c3d-02 rootwait video=DPI-1:d"
    ]
    assert settings(card, "SupplementaryGroups") == ["video", "gpio", "audio"]
    assert settings(card, "ExecStopPost") == ["/opt/pixelport/bin/pixelport pins-low"]
    again = card.run("install", "--hat", "DPIPixels-24").out
    assert "Nothing to change" in again and address in again
    assert "not for that hat" in card.run("install", "--hat", "PiHat", status=2).err
    assert plan.web.token not in card.run("install").out
    card.run("uninstall")
    assert card.system_contents() == before


def test_a_hat_that_leaves_the_uart_alone_keeps_the_console(card):
    card.run("install", "--hat", "PiHat")
    assert b"console=serial0" in card.get(f"{BOOT}/cmdline.txt")
    assert card.boot("pi4").settings["enable_uart"] == "1"


@pytest.mark.parametrize("rival", ["vc4-fkms-v3d", "vc4-kms-dpi-generic"])
def test_another_overlay_on_the_display_stops_it(card, rival):
    card.put(f"{BOOT}/config.txt", f"[pi4]\ndtoverlay={rival},x=1\n".encode())
    before = card.contents()
    assert f"dtoverlay={rival} takes" in card.run("install", "--hat", "PiHat", status=2).err
    assert card.contents() == before


def test_wrong_usage_says_what_to_give(card):
    assert "--hat" in card.run("install", status=2).err
    assert "did you mean" in card.run("install", "--hat", "DPIPixel-24", status=2).err
    assert "pixels" in card.install("[[output]]\npixels = 0\n", status=2).err
    card.root /= "boot"
    assert "root file system" in card.run("uninstall", status=2).err


def test_a_program_in_a_home_folder_is_bound_into_the_service():
    program = service.Program("/home/pi/my venv/bin/pixelport", ("/home/pi/my venv", "/usr"))
    files = service.service_files(PlanNeeds.of(parse_plan(PREVIEW)), program, [], lambda _: b"#")
    assert files[service.DROP_IN].decode().splitlines()[2:] == [
        "ExecStart=",
        'ExecStart="/home/pi/my venv/bin/pixelport" run /var/lib/pixelport/config.toml',
        'BindReadOnlyPaths="/home/pi/my venv"',
    ]
    assert any(ROOT.is_relative_to(folder) for folder in this_program().folders)


@pytest.mark.parametrize(("config", "exposure"), [(PORT_80 + SPI + SERIAL, 20), (RPI, 100)])
def test_systemd_accepts_the_unit_and_rates_it_as_confined(card, config, exposure):
    need_program("systemd-analyze")
    card.install(config)
    for name in (UNIT, DROP_IN):
        scripts = sysconfig.get_path("scripts").encode()
        card.put(name, card.get(name).replace(b"/opt/pixelport/bin", scripts))
    for words in (["verify"], ["security", "--offline=true", f"--threshold={exposure}"]):
        done = subprocess.run(["systemd-analyze", *words, card.root / UNIT], capture_output=True)
        assert (done.returncode, done.stderr) == (0, b""), done.stdout.decode()

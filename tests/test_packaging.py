"""What a user installs: the wheel, the git URL and the service's files."""

import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.support.needs import ROOT, need, need_program
from tests.support.running import Running, free_port, loopback_input
from tests.web.conftest import ask

UNIT = ROOT / "packaging/pixelport.service"


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_a_wheel_built_from_the_git_url_serves_from_another_folder(tmp_path, monkeypatch):
    need_program("git")
    need((ROOT / ".git").exists(), "this is not a git checkout")
    pip = (sys.executable, "-m", "pip")
    run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, f"git+{ROOT.as_uri()}")
    run(*pip, "install", "--no-deps", "--target", tmp_path / "site", *tmp_path.glob("*.whl"))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    found = run(sys.executable, "-c", "import pixelport; print(pixelport.__file__)", cwd=tmp_path)
    assert Path(found.strip()).is_relative_to(tmp_path)
    server = Running(tmp_path, loopback_input("ddp", free_port()) + "[[output]]\npixels = 1\n")
    try:
        server.wait_ready()
        for route in ("/", "/static/main.js", "/static/base.css", "/api/openapi.json"):
            assert ask(server, "GET", route).status == 200
    finally:
        server.kill()


def test_systemd_accepts_the_unit_and_rates_it_as_confined(tmp_path):
    need_program("systemd-analyze")
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/opt/pixelport/bin", sysconfig.get_path("scripts")))
    assert run("systemd-analyze", "verify", unit) == ""
    run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)


def test_systemd_makes_the_user_with_its_groups(tmp_path):
    need_program("systemd-sysusers")
    (tmp_path / "etc").mkdir()
    said = run(
        "systemd-sysusers", "--dry-run", "--root", tmp_path, ROOT / "packaging/sysusers.conf"
    )
    assert set(re.findall(r"Creating group '?(\w+)", said)) == {"pixelport", "spi", "dialout"}


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_every_link_in_the_docs_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]

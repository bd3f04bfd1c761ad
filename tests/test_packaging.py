"""What a user installs: the wheel from the git URL."""

import subprocess
import sys
from pathlib import Path

from tests.support.needs import ROOT, need, need_program
from tests.support.running import Running, free_port, loopback_input
from tests.web.conftest import ask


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
    (tmp_path / "card/etc").mkdir(parents=True)
    (tmp_path / "card/boot").mkdir()
    (tmp_path / "card/boot/config.txt").touch()
    (tmp_path / "spi.toml").write_text('[[output]]\ndriver = "spi"\npart = "APA102"\npixels = 1\n')
    install = ("install", "spi.toml", "--root", "card", "--dry-run")
    assert "pixelport.rules" in run(sys.executable, "-m", "pixelport", *install, cwd=tmp_path)
    server = Running(tmp_path, loopback_input("ddp", free_port()) + "[[output]]\npixels = 1\n")
    try:
        server.wait_ready()
        for route in ("/", "/static/main.js", "/static/shared/base.css", "/api/openapi.json"):
            assert ask(server, "GET", route).status == 200
    finally:
        server.kill()

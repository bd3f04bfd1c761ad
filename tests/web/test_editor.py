import codecs
import socket

from tests.cli.invoke import invoke
from tests.shows.makers import model, write_show
from tests.support.needs import need_program
from tests.support.packets import e131, send
from tests.support.running import free_port


def edit(server, *changes, **keys):
    revision = server.ask("GET", "/api/config").json["revision"]
    edits = [{"path": path, "value": value} for path, value in changes]
    return server.ask("PATCH", "/api/config", {"revision": revision, "edits": edits, **keys})


def test_a_save_changes_one_line_leaves_a_backup_and_keeps_the_levels(show, tmp_path):
    server, path = show(), tmp_path / "config.toml"
    before = codecs.BOM_UTF8 + path.read_bytes().replace(b"\n", b"\r\n")
    path.write_bytes(before)
    send(server.port, e131([1, 2, 3] * 4 + [255] * 12))
    server.wait_frame("sign.bin", [255] * 24)
    assert edit(server, (["output", 0, "string", 0, "order"], "BGR")).status == 200
    server.wait_frame("roof.bin", [3, 2, 1] * 2 + [2, 1, 3] * 2)
    assert path.read_bytes() == before.replace(b"twice\r\n", b'twice\r\n  order = "BGR"\r\n')
    assert (tmp_path / "config.toml.bak").read_bytes() == before
    frames = server.frames("sign.bin", 24)
    assert set(frames[frames.index(bytes([255] * 24)) :]) == {bytes([255] * 24)}
    assert not list(tmp_path.glob(".pixelport-*"))


def test_errors_come_by_field_and_nothing_changes(show, tmp_path):
    server, path = show(), tmp_path / "config.toml"
    before = path.read_bytes()
    answer = edit(server, (["output", 0, "part"], "WS2815A"), (["output", 1, "order"], "RGX"))
    assert answer.status == 422
    assert [problem["path"] for problem in answer.json["problems"]] == [
        ["output", 0, "supply"],
        ["output", 1, "order"],
    ]
    assert edit(server, (["output", 1, "pixels"], 6), dry_run=True).json["running"] is False
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        busy = edit(server, (["input", 0, "port"], taken.getsockname()[1]))
    assert (busy.status, "the port is in use" in busy.json["error"]) == (409, True)
    assert [problem["path"] for problem in busy.json["problems"]] == [["input", 0, "port"]]
    assert path.read_bytes() == before
    send(server.port, e131([5] * 12))
    server.wait_frame("roof.bin", [5] * 12)


def test_a_change_made_on_disk_is_never_overwritten(show, tmp_path):
    server, path = show(), tmp_path / "config.toml"
    revision = server.ask("GET", "/api/config").json["revision"]
    path.write_text(path.read_text().replace("gamma = 2.0", "gamma = 0"))
    late = {"revision": revision, "edits": [{"path": ["server", "fps"], "value": 9}]}
    assert server.ask("PATCH", "/api/config", late).status == 409
    refused = server.ask("POST", "/api/reload")
    assert (refused.status, refused.json["problems"][0]["key"]) == (422, "output[2].gamma")
    assert "gamma = 0" in path.read_text()
    assert server.status()["clock"]["fps"] == 40


def test_a_disk_that_takes_no_more_leaves_the_old_config(show, tmp_path):
    need_program("prlimit")
    server = show(
        outputs="[[output]]\npixels = 1\n" + "#" * 9000, prefix=("prlimit", "--fsize=8000")
    )
    before = (tmp_path / "config.toml").read_bytes()
    answer = edit(server, (["output", 0, "pixels"], 2))
    assert (answer.status, "cannot save" in answer.json["error"]) == (409, True)
    assert (tmp_path / "config.toml").read_bytes() == before
    assert server.status()["outputs"][0]["pixels"] == 1
    assert not list(tmp_path.glob(".pixelport-*"))


def test_a_save_after_an_import_keeps_the_imports_backup(show, tmp_path, capsys):
    server, path = show(outputs='[[output]]\nname = "A"\npixels = 1\n'), tmp_path / "config.toml"
    versions = [path.read_bytes()]
    write_show(tmp_path, model("A"))
    assert invoke(capsys, "import", "xlights", tmp_path, "--update", path).status == 0
    # The import adds a DDP input on the standard port, which a test may not take.
    path.write_text(
        path.read_text().replace('"ddp"', f'"ddp"\nlisten = "127.0.0.1"\nport = {free_port()}')
    )
    versions.append(path.read_bytes())
    assert edit(server, (["server", "fps"], 25)).json["backup"] == "config.toml.2.bak"
    backups = [tmp_path / "config.toml.bak", tmp_path / "config.toml.2.bak"]
    assert [each.read_bytes() for each in backups] == versions

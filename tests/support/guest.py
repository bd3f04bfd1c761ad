"""A real Linux kernel under QEMU, with a display, this project, and systemd if it is asked for.

    with Guest(tmp_path, systemd=True) as guest:
        (guest.share / "config.toml").write_text(...)
        guest.run("pixelport check /share/config.toml")
        picture = guest.screen()

The guest has no network but its own loopback. Its root is in memory, and is lost at the end:

    /usr            the host's, with a writable layer on top
    /etc            a bare one, so that none of the host's services starts
    /opt/pixelport  a virtual environment, with `bin/pixelport`, made of these read-only folders:
    /opt/python, /opt/packages, /opt/project
    /share          `guest.share` on the host, for both to write
    /dev/dri/card0  QEMU's standard VGA, which takes any mode

`python -m tests.support.guest` fetches Debian's kernel, once.
"""

import io
import json
import lzma
import re
import shutil
import socket
import subprocess
import sys
import sysconfig
import tarfile
from pathlib import Path

import numpy as np

from tests.support import debian
from tests.support.needs import ROOT, need, need_program

_MODULES = ("virtio_pci", "virtio_console", "9pnet_virtio", "9p", "overlay", "bochs")
_INIT = Path(__file__).with_name("guest_init.sh")
_KERNEL = debian.folder_for("kernel", " ".join(_MODULES))
# Emulation is some twenty times slower than the host, and the host may be busy.
PATIENCE_S = 240


def fetch_kernel():
    return debian.build(_KERNEL, _fill_kernel_folder)


def _fill_kernel_folder(folder, scratch):
    """vmlinuz, busybox, and the modules, numbered in the order in which they must be loaded."""
    apt, root = debian.Apt("amd64", scratch), scratch / "root"
    packages = [apt.first_dependency("linux-image-amd64"), "busybox-static"]
    apt.unpack(packages, root, with_dependencies=False)
    shutil.copy(next(root.glob("boot/vmlinuz-*")), folder / "vmlinuz")
    shutil.copy(next(root.glob("**/bin/busybox")), folder / "busybox")
    files = {path.name.split(".")[0].replace("-", "_"): path for path in root.rglob("*.ko*")}
    (folder / "modules").mkdir()
    loaded = []

    def add(name):
        if name in loaded or name not in files:  # then it is built into the kernel
            return
        code = files[name].read_bytes()
        code = lzma.decompress(code) if files[name].suffix == ".xz" else code
        for needed in re.search(rb"\0depends=([^\0]*)", code)[1].decode().split(","):
            add(needed.replace("-", "_"))
        (folder / f"modules/{len(loaded):02}-{name}.ko").write_bytes(code)
        loaded.append(name)

    for name in _MODULES:
        add(name)


def _initramfs():
    """A cpio archive in the "newc" format, which the kernel unpacks as its first root."""
    entries = [("bin", 0o40755, b""), ("modules", 0o40755, b"")]
    entries += [("init", 0o100755, _INIT.read_bytes())]
    entries += [("bin/busybox", 0o100755, (_KERNEL / "busybox").read_bytes())]
    entries += [(f"modules/{m.name}", 0o100644, m.read_bytes()) for m in _KERNEL.glob("modules/*")]
    archive = bytearray()
    for inode, (name, mode, data) in enumerate([*entries, ("TRAILER!!!", 0, b"")], 1):
        fields = (inode, mode, 0, 0, 1, 0, len(data), 0, 0, 0, 0, len(name) + 1, 0)
        for piece in (f"070701{''.join(f'{n:08x}' for n in fields)}{name}\0".encode(), data):
            archive += piece + bytes(-len(piece) % 4)
    return archive


def _own_files():
    """The guest's /etc and its virtual environment. A Path is the target of a link."""
    version = f"python{sysconfig.get_python_version()}"
    accounts = Path("/usr/share/base-passwd")
    return {
        "etc/passwd": (accounts / "passwd.master").read_text(),
        "etc/group": (accounts / "group.master").read_text(),
        "etc/nsswitch.conf": "passwd: files\ngroup: files\nhosts: files\n",
        "etc/hosts": "127.0.0.1 localhost guest\n",
        "etc/hostname": "guest\n",
        "etc/machine-id": "0123456789abcdef0123456789abcdef\n",
        "etc/os-release": Path("/usr/lib/os-release"),
        # Most of these take many seconds under emulation, and no test needs them.
        **{
            f"etc/systemd/system/{unit}": Path("/dev/null")
            for unit in (
                "getty.target",
                "systemd-firstboot.service",
                "systemd-logind.service",
                "timers.target",
            )
        },
        "opt/pixelport/pyvenv.cfg": "home = /opt/python/bin\n",
        "opt/pixelport/bin/python": Path(f"/opt/python/bin/{version}"),
        "opt/pixelport/bin/pixelport": "#!/opt/pixelport/bin/python\n"
        "from pixelport.cli.main import main\nraise SystemExit(main())\n",
        f"opt/pixelport/lib/{version}/site-packages/host.pth": "/opt/project\n/opt/packages\n",
    }


def _write_tar(path, files):
    with tarfile.open(path, "w") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name.lstrip("/"))
            if isinstance(content, Path):
                entry.type, entry.linkname, content = tarfile.SYMTYPE, str(content), ""
            data = content.encode()
            entry.size, entry.mode = len(data), 0o755 if data.startswith(b"#!") else 0o644
            archive.addfile(entry, io.BytesIO(data))


class Guest:
    """`files` maps more paths in the guest to their text, or to a Path for a link."""

    def __init__(self, folder, *, systemd=False, files=None, kernel_words=""):
        need(sysconfig.get_platform() == "linux-x86_64", "the guest runs an x86-64 host's programs")
        need_program("qemu-system-x86_64", *(("systemctl", "udevadm") if systemd else ()))
        need(_KERNEL.exists(), "the guest has no kernel: run `python -m tests.support.guest`")
        self.share = folder / "share"
        self._folder = folder
        self._jobs = self.share / ".guest"
        self._jobs.mkdir(parents=True)
        self._systemd = systemd
        self._kernel_words = kernel_words + " with_systemd" * systemd
        self._job = 0
        _write_tar(self._jobs / "files.tar", _own_files() | (files or {}))
        (folder / "initramfs").write_bytes(_initramfs())
        # The guest cannot keep what it compiles, and compiling there takes most of a minute.
        compile_all = [sys.executable, "-m", "compileall", "-q", ROOT / "pixelport"]
        subprocess.run(compile_all, check=True)

    def __enter__(self):
        shell, their_shell = socket.socketpair()
        monitor, their_monitor = socket.socketpair()
        with shell, monitor, their_shell, their_monitor:
            self._shell, self._monitor = shell.makefile("rw"), monitor.makefile("rw")
            self._shell_socket = shell
            monitor.settimeout(PATIENCE_S)
            descriptors = (their_shell.fileno(), their_monitor.fileno())
            self._qemu = subprocess.Popen(self._command(*descriptors), pass_fds=descriptors)
        try:
            assert self._answer(PATIENCE_S) == "ready", self.console
            self._monitor.readline()
            self._ask_qemu("qmp_capabilities")
            if self._systemd:
                self.run(
                    "until [ -S /run/systemd/private ]; do sleep 1; done\n"
                    "systemctl is-system-running --wait || true"
                )
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._qemu.kill()
        self._qemu.wait()
        self._shell.close()
        self._monitor.close()

    def _command(self, shell, monitor):
        read_only = {
            "usr": "/usr",
            "python": sys.base_prefix,
            "packages": sysconfig.get_path("purelib"),
            "project": ROOT,
        }
        shares = [f"mount_tag={tag},path={path},readonly=on" for tag, path in read_only.items()]
        shares.append(f"mount_tag=share,path={self.share}")
        kernel_line = "console=ttyS0 quiet panic=-1 mitigations=off no_timer_check"
        # fmt: off
        return [
            "nice", "qemu-system-x86_64", "-accel", "tcg", "-cpu", "max", "-m", "1024",
            "-nodefaults", "-no-reboot", "-nic", "none", "-display", "none", "-vga", "std",
            "-kernel", _KERNEL / "vmlinuz", "-initrd", self._folder / "initramfs",
            "-append", f"{kernel_line} {self._kernel_words}",
            "-serial", f"file:{self._folder / 'console.txt'}",
            "-chardev", f"socket,id=shell,fd={shell}",
            "-device", "virtio-serial", "-device", "virtserialport,chardev=shell",
            "-chardev", f"socket,id=monitor,fd={monitor}", "-mon", "monitor,mode=control",
            *(word for share in shares
              for word in ("-virtfs", f"local,security_model=none,multidevs=remap,{share}")),
        ]
        # fmt: on

    @property
    def console(self):
        """What the kernel and the first process have printed."""
        return (self._folder / "console.txt").read_text(errors="replace")

    def run(self, script, *, check=True, timeout=PATIENCE_S):
        """Runs a shell script as root, in /share. End a command with `&` to leave it running."""
        self._job += 1
        job = self._jobs / str(self._job)
        job.with_suffix(".sh").write_text(f"set -e\n{script}\n")
        print(self._job, file=self._shell, flush=True)
        status = int(self._answer(timeout))
        out, err = (job.with_suffix(end).read_text(errors="replace") for end in (".out", ".err"))
        assert not (check and status), f"{script}\ngave {status}:\n{out}{err}"
        return subprocess.CompletedProcess(script, status, out, err)

    def _answer(self, timeout):
        self._shell_socket.settimeout(timeout)
        try:
            line = self._shell.readline()
        except TimeoutError:
            line = ""
        assert line, f"the guest does not answer:\n{self.console}"
        return line.strip()

    def screen(self):
        """What the display shows: a row of 0xRRGGBB numbers for each line."""
        path = self._folder / "screen.ppm"
        self._ask_qemu("screendump", filename=str(path))
        _, size, _, body = path.read_bytes().split(b"\n", 3)
        width, height = map(int, size.split())
        red, green, blue = np.frombuffer(body, np.uint8).reshape(-1, 3).astype(np.uint32).T
        return (red << 16 | green << 8 | blue).reshape(height, width)

    def _ask_qemu(self, command, **arguments):
        request = json.dumps({"execute": command, "arguments": arguments})
        print(request, file=self._monitor, flush=True)
        while "event" in (reply := json.loads(self._monitor.readline())):
            pass
        assert "return" in reply, reply


if __name__ == "__main__":
    print(fetch_kernel())

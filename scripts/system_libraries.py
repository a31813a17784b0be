"""The system packages that Qt needs on Linux, which pip cannot install. Standard library only."""

from __future__ import annotations

import ctypes
import os
import shlex
import shutil
import subprocess
import sys
from typing import NamedTuple


class Need(NamedTuple):
    """A library or program, and the package that has it on Debian and on Arch."""

    file: str
    apt: str
    pacman: str

    def is_library(self) -> bool:
        return ".so" in self.file

    def is_present(self) -> bool:
        if not self.is_library():
            return shutil.which(self.file) is not None
        try:
            ctypes.CDLL(self.file)
        except OSError:
            return False
        return True

    def rpm(self) -> str:
        """RPM distributions name their packages differently but all index them by file."""
        return f"{self.file}()(64bit)" if self.is_library() else f"/usr/bin/{self.file}"


QT = (
    Need("libEGL.so.1", "libegl1", "libglvnd"),
    Need("libGL.so.1", "libgl1", "libglvnd"),
    Need("libX11-xcb.so.1", "libx11-xcb1", "libx11"),
    Need("libdbus-1.so.3", "libdbus-1-3", "dbus"),
    Need("libfontconfig.so.1", "libfontconfig1", "fontconfig"),
    Need("libglib-2.0.so.0", "libglib2.0-0", "glib2"),
    Need("libgssapi_krb5.so.2", "libgssapi-krb5-2", "krb5"),
    Need("libxcb-cursor.so.0", "libxcb-cursor0", "xcb-util-cursor"),
    Need("libxcb-icccm.so.4", "libxcb-icccm4", "xcb-util-wm"),
    Need("libxcb-image.so.0", "libxcb-image0", "xcb-util-image"),
    Need("libxcb-keysyms.so.1", "libxcb-keysyms1", "xcb-util-keysyms"),
    Need("libxcb-randr.so.0", "libxcb-randr0", "libxcb"),
    Need("libxcb-render-util.so.0", "libxcb-render-util0", "xcb-util-renderutil"),
    Need("libxcb-shape.so.0", "libxcb-shape0", "libxcb"),
    Need("libxcb-sync.so.1", "libxcb-sync1", "libxcb"),
    Need("libxcb-xfixes.so.0", "libxcb-xfixes0", "libxcb"),
    Need("libxkbcommon-x11.so.0", "libxkbcommon-x11-0", "libxkbcommon-x11"),
)
VIRTUAL_DISPLAY = (
    Need("xvfb-run", "xvfb", "xorg-server-xvfb"),
    Need("xauth", "xauth", "xorg-xauth"),
    Need("libGLX_mesa.so.0", "libglx-mesa0 libgl1-mesa-dri", "mesa"),
)


def install_commands(needs: list[Need]) -> list[list[str]]:
    """What root would run on this distribution; nothing if its package manager is unknown."""
    if shutil.which("apt-get"):
        names = " ".join(need.apt for need in needs).split()
        return [["apt-get", "update"], ["apt-get", "install", "-y", *names]]
    if shutil.which("pacman"):
        names = sorted({need.pacman for need in needs})
        return [["pacman", "-S", "--needed", "--noconfirm", *names]]
    for manager in ("dnf", "zypper"):
        if shutil.which(manager):
            return [[manager, "install", "-y", *(need.rpm() for need in needs)]]
    return []


def provide(needs: tuple[Need, ...]) -> None:
    """Install what is missing if that takes no password; otherwise stop and say how."""
    missing = [need for need in needs if not need.is_present()]
    if not missing:
        return
    commands = install_commands(missing)
    if commands and run_as_root(commands):
        missing = [need for need in missing if not need.is_present()]
    if missing:
        files = ", ".join(need.file for need in missing)
        sys.exit(f"This system lacks {files}.\n{advice(install_commands(missing))}")


def run_as_root(commands: list[list[str]]) -> bool:
    """Whether the last command ran and succeeded. It never asks for a password."""
    prefix = [] if os.geteuid() == 0 else ["sudo", "-n"]
    if prefix and not (
        shutil.which("sudo")
        and subprocess.run([*prefix, "true"], capture_output=True).returncode == 0
    ):
        return False
    environment = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
    status = 1
    for command in commands:  # One unreachable source fails an update but not the install.
        print(f"Installing system packages: {shlex.join([*prefix, *command])}", flush=True)
        status = subprocess.call([*prefix, *command], env=environment, stdin=subprocess.DEVNULL)
    return status == 0


def advice(commands: list[list[str]]) -> str:
    if not commands:
        return "Install them with your package manager, then run this command again."
    sudo = [] if os.geteuid() == 0 else ["sudo"]
    line = " && ".join(shlex.join([*sudo, *command]) for command in commands)
    return f"Install with the line below, then run this command again.\n\n    {line}\n"

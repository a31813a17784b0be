"""A hidden folder where outputs stay until they are complete."""

import os
import platform
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from napari_texture_enhance.batch.ledger import digest


@contextmanager
def staging_folder(parent: Path) -> Iterator[Path]:
    """A new folder, removed afterwards. Those that killed runs left behind are removed first."""
    prefix = f"unfinished-{digest(platform.node())[:8]}-"
    parent.mkdir(parents=True, exist_ok=True)
    for old in parent.glob(f"{prefix}*"):
        process = old.name.removeprefix(prefix).partition("-")[0]
        if process.isdecimal() and not psutil.pid_exists(int(process)):
            shutil.rmtree(old, ignore_errors=True)
    folder = Path(tempfile.mkdtemp(prefix=f"{prefix}{os.getpid()}-", dir=parent))
    try:
        shutil.copymode(parent, folder)  # Cluster workers may run as another user of the group.
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            parent.rmdir()  # Only if nothing was recorded.

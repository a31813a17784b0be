"""Numba compiles one kernel at a time, so a second process compiles the denoiser's beside it.

That process only fills the disk cache, once after an install. If it fails, only time is lost.
"""

import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from napari_texture_enhance.denoise.gains import synthesise
from napari_texture_enhance.denoise.model import NoiseModel
from napari_texture_enhance.denoise.remove import remove_noise
from napari_texture_enhance.runtime.jit import awaits_compiling
from napari_texture_enhance.runtime.progress import Monitor
from napari_texture_enhance.runtime.threads import thread_count

_PATIENCE, _PAUSE = 20.0, 0.05  # In seconds.
_only_once = threading.Lock()


def compile_denoiser() -> None:
    frames = np.random.default_rng(0).normal(size=(2, 32, 32))
    remove_noise(frames, NoiseModel(floor=1.0))


def compile_denoiser_during(work: Callable[[], object], monitor: Monitor) -> None:
    """`work` compiles other kernels here. Where no second process can help, it is not called."""
    is_possible = thread_count() > 1 and sys.executable and not getattr(sys, "frozen", False)
    if not (is_possible and _only_once.acquire(blocking=False) and awaits_compiling(synthesise)):
        return
    code = f"from {__name__} import compile_denoiser; compile_denoiser()"
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", code],  # -P: import nothing from the user's folder.
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError:
        return
    try:
        work()
        for _ in range(round(_PATIENCE / _PAUSE)):
            monitor(0)
            with suppress(subprocess.TimeoutExpired):
                process.wait(_PAUSE)
                break
    finally:
        process.kill()
        process.wait()

"""Peak memory and start-up time."""

import os
import shutil
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from pages import table
from speed_tools import against, plane, stack

import napari_texture_enhance as nte

_FIRST_RESULT = """
import time
start = time.perf_counter()
import numpy
from napari_texture_enhance import {function} as function
imported = time.perf_counter()
function(numpy.load("image.npy"))
print(imported - start, time.perf_counter() - imported)
"""


def peak_memory() -> str:
    exact = partial(nte.decompose, tolerance=2e-2)
    image, volume = plane(3072), stack(128, 384)
    cases: list[tuple[str, Callable[..., object], np.ndarray, int]] = [
        ("`enhance`, 3072x3072", nte.enhance, image, 24),
        ("`decompose`, 3072x3072", exact, image, 32),
        (
            "`enhance`, 128x384x384 in 3-D",
            partial(nte.enhance, axes="ZYX", volumetric=True),
            volume,
            0,
        ),
        ("`decompose`, the same", partial(exact, axes="ZYX", volumetric=True), volume, 0),
    ]
    rows = []
    for name, work, data, target in cases:
        work(data[(slice(32),) * data.ndim])  # The compiler's memory is not the work's.
        tracemalloc.start()
        work(data)
        peak = (tracemalloc.get_traced_memory()[1] + data.nbytes) / data.size
        tracemalloc.stop()
        rows.append(
            (name, against(target, peak, at_most=True, digits=1) if target else f"{peak:.1f}")
        )
    return table(("Work, uint16", "Bytes a pixel"), rows)


def start_up() -> str:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "image.npy", plane(512))
        # Bytecode is kept, as after an install by pip.
        base = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
        base |= {"PYTHONPYCACHEPREFIX": str(folder / "bytecode")}

        def run(function: str, **variables: str) -> list[float]:
            command = [sys.executable, "-c", _FIRST_RESULT.format(function=function)]
            output = subprocess.check_output(command, cwd=folder, env=base | variables)
            return [float(word) for word in output.split()]

        rows = []
        for function in ("enhance", "decompose"):
            timed = partial(run, function, NUMBA_CACHE_DIR=str(folder / function))
            _, compiling = timed()
            imports, result = np.min([timed() for _ in range(3)], axis=0)
            later = against(1, result, at_most=True)
            rows.append((f"`{function}`", f"{imports:.2f}", f"{compiling:.1f}", later))

        # Files where the cache folders should be stop even the root user from writing.
        source = Path(nte.__file__).parent
        copy = shutil.copytree(
            source, folder / source.name, ignore=shutil.ignore_patterns("__pycache__")
        )
        for module in copy.rglob("__init__.py"):
            module.with_name("__pycache__").touch()
        nowhere = str(copy / "__pycache__" / "cache")
        caches = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), nowhere)
        imports, result = run("enhance", **caches)
        rows.append(
            ("`enhance`, no writable cache", f"{imports:.2f}", f"{result:.1f}", "As the first")
        )
    return table(("Seconds", "Imports", "First 512x512 result ever", "In a later process"), rows)

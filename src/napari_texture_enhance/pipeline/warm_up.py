"""Compile the everyday kernels ahead of the first run. Call it off the GUI thread."""

import threading
from collections.abc import Callable

import numpy as np

from napari_texture_enhance.methods.texture.method import TextureEqualization
from napari_texture_enhance.pipeline.recipe import Recipe
from napari_texture_enhance.pipeline.run import run

_done = threading.Event()


def is_compiled() -> bool:
    """Whether `warm_up` has finished in this process."""
    return _done.is_set()


def _enhance(method: TextureEqualization) -> None:
    image = np.random.default_rng(0).integers(0, 4096, (64, 64), dtype=np.uint16)
    run(image, Recipe(method), outputs=["enhanced"])


def warm_up(first: Callable[[], object] | None = None) -> None:
    """Takes some seconds after an install, and a moment once the code is cached on disk.

    `first` is a small run like the one that the user waits for, whose kernels go before all.
    """
    if first is not None:
        first()
    _enhance(TextureEqualization.preset("auto"))  # What the panel starts on.
    _enhance(TextureEqualization(texture_gain=2))
    _done.set()

"""Where cartoons wait between gathering statistics and applying the curve."""

import dataclasses
import threading
from collections.abc import Callable
from typing import Any, BinaryIO

import numpy as np

from napari_texture_enhance.methods.block import Prepared
from napari_texture_enhance.methods.steps import Prepares
from napari_texture_enhance.pipeline.blocks import Blocks
from napari_texture_enhance.pipeline.scratch import ScratchFolder
from napari_texture_enhance.runtime.progress import Monitor
from napari_texture_enhance.runtime.threads import Value

Kept = list[Prepared]


class Cache:
    """Keeps nothing. A miss is never an error: the block is solved again."""

    def recall(self, name: str, key: Any, compute: Callable[[], Value]) -> Value:
        """What `compute` gives, from an earlier run with the same key if this cache spans runs."""
        return compute()

    def attach(self, blocks: Blocks, monitor: Monitor) -> None:
        """Give the blocks their cartoons, solving for them unless they were kept."""
        piece, setting = blocks.piece, blocks.setting
        if not isinstance(setting.steps, Prepares):
            return
        place = piece.index, piece.origin, piece.pixels.shape
        denoised = setting.steps.needs.denoising and (setting.noise, setting.denoised_by)
        key = setting.scales, setting.padding, denoised, setting.steps.preparation_key
        kept = self._load(place, key)
        if kept is None:
            kept = self._with_room(blocks.prepare(setting.steps, monitor))
            self._store(place, key, kept)
        blocks.attach(kept)

    def _with_room(self, kept: Kept) -> Kept:
        return kept

    def _load(self, place: Any, key: Any) -> Kept | None:
        return None

    def _store(self, place: Any, key: Any, kept: Kept) -> None:
        pass


class MemoryCache(Cache):
    """The latest cartoons of one array. Kept over runs, it lets a new curve skip the solver."""

    def __init__(self) -> None:
        self._kept: dict[Any, tuple[Any, Kept]] = {}
        self._lock = threading.Lock()

    def _with_room(self, kept: Kept) -> Kept:
        return [dataclasses.replace(part, memo={}) for part in kept]

    def recall(self, name: str, key: Any, compute: Callable[[], Value]) -> Value:
        value: Any = self._load(name, key)
        if value is None:
            self._store(name, key, value := compute())
        return value

    def _load(self, place: Any, key: Any) -> Kept | None:
        with self._lock:
            found, kept = self._kept.get(place, (None, None))
        return kept if found == key else None

    def _store(self, place: Any, key: Any, kept: Any) -> None:
        with self._lock:
            self._kept[place] = key, kept


class DenoisingOf(Cache):
    """Shares the noise model and the denoised pixels of another cache, and nothing else."""

    def __init__(self, cache: Cache) -> None:
        self._cache = cache

    def recall(self, name: str, key: Any, compute: Callable[[], Value]) -> Value:
        is_shared = name in ("noise", "denoised")
        return self._cache.recall(name, key, compute) if is_shared else compute()


class SingleUseCache(Cache):
    """Lets go of each cartoon when it is fetched, so its memory serves the outputs."""

    def __init__(self) -> None:
        self._kept: dict[Any, Kept] = {}

    def _load(self, place: Any, key: Any) -> Kept | None:
        return self._kept.pop(place, None)

    def _store(self, place: Any, key: Any, kept: Kept) -> None:
        self._kept[place] = kept


class DiskCache(Cache):
    """The cartoons of one run. Blocks whose files are missing are solved again."""

    def __init__(self, scratch: ScratchFolder) -> None:
        self._scratch = scratch

    def _load(self, place: Any, key: Any) -> Kept | None:
        try:
            with self._scratch.path(place).open("rb") as file:
                names = np.load(file).tolist()
                return [
                    Prepared({name: np.load(file) for name in names}, int(count), bool(done))
                    for count, done in np.load(file)
                ]
        except (OSError, ValueError, EOFError):
            return None

    def _store(self, place: Any, key: Any, kept: Kept) -> None:
        def save(file: BinaryIO) -> None:
            np.save(file, list(kept[0].arrays))
            np.save(file, [(part.iterations, part.converged) for part in kept])
            for part in kept:
                for array in part.arrays.values():
                    np.save(file, array)

        self._scratch.write(place, save)

"""Frames that are in memory. Each is one piece."""

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from napari_texture_enhance.denoise.components import exact_float
from napari_texture_enhance.methods.steps import Steps
from napari_texture_enhance.pipeline.axes import Index, Layout
from napari_texture_enhance.pipeline.blocks import Blocks
from napari_texture_enhance.pipeline.cache import Cache
from napari_texture_enhance.pipeline.denoising.denoiser import Denoiser
from napari_texture_enhance.pipeline.denoising.slabs import SLAB_BYTES
from napari_texture_enhance.pipeline.lookup import Tables
from napari_texture_enhance.pipeline.pieces import Box, Piece, Setting, SettingOf
from napari_texture_enhance.pipeline.render import (
    needs_preparing,
    output_types,
    render,
    sample_shape,
)
from napari_texture_enhance.runtime import memory
from napari_texture_enhance.runtime.bands import bands_of, shape_of, whole
from napari_texture_enhance.runtime.progress import Monitor
from napari_texture_enhance.runtime.threads import Value, parallel_map, thread_count

# Larger frames keep all cores busy one at a time, which needs less memory.
_SMALL_FRAME_PIXELS = 1 << 21
_FRAMES_PER_THREAD = 32


def _has_small_frames(layout: Layout) -> bool:
    return math.prod(layout.frame.shape) <= _SMALL_FRAME_PIXELS


def map_frames(
    function: Callable[[Piece, Setting, Monitor], Value],
    piece_at: Callable[[Index], Piece],
    indices: Sequence[Index],
    layout: Layout,
    setting_of: SettingOf,
    monitor: Monitor,
) -> Iterator[tuple[Index, Value]]:
    """`Pieces.map` over whole frames that are in memory."""
    counter = itertools.count()

    def of_frame(index: Index) -> tuple[Index, Value]:
        begun = next(counter)
        part = monitor.part(begun / len(indices), (begun + 1) / len(indices))
        part(0)
        return index, function(piece_at(index), setting_of(index), part)

    batch = _FRAMES_PER_THREAD * thread_count() if _has_small_frames(layout) else 1
    for start in range(0, len(indices), batch):
        yield from parallel_map(of_frame, indices[start : start + batch])


class InMemory:
    def __init__(self, data: np.ndarray, mask: np.ndarray | None, layout: Layout) -> None:
        self.data, self.mask, self.layout, self.dtype = data, mask, layout, data.dtype
        self.is_masked = mask is not None
        self.is_slight = len(bands_of(whole(layout.frame.shape))) == 1
        self.slab_bytes, self.read_bytes = SLAB_BYTES, 0
        self.read_runs: tuple[int, ...] | None = (1,) * data.ndim
        self.denoised: np.ndarray | None = None

    def require_memory(self, steps: Steps, title: str, outputs: Collection[str]) -> None:
        frames = math.prod(self.layout.leading_shape)
        at_once = min(frames, thread_count()) if _has_small_frames(self.layout) else 1
        kept = steps.needs.kept_bytes + sum(
            dtype.itemsize for dtype in output_types(steps, self.dtype, outputs).values()
        )
        if steps.needs.denoising:
            kept += exact_float(self.dtype).itemsize
        remedy = (
            "Pass a Dask or Zarr array, such as dask.array.from_array(image), and write the lazy "
            "result with io.write; or use `texture-enhance run`, which does both."
        )
        frame_bytes = self.data.size / frames * steps.needs.working_bytes
        if steps.whole_frame:
            memory.require(frame_bytes, "One plane", memory.whole_frame_remedy(title))
        memory.require(self.data.size * kept + at_once * frame_bytes, "This image", remedy)

    def _piece(self, index: Index, box: tuple[slice, ...]) -> Piece:
        mask = None if self.mask is None else self.mask[index + box]
        origin = tuple(span.start for span in box)
        denoised = None if self.denoised is None else self.denoised[index + box]
        return Piece(index, self.data[index + box], mask, whole(shape_of(box)), origin, denoised)

    def pixels(self, indices: Sequence[Any], monitor: Monitor) -> Iterator[np.ndarray]:
        for done, index in enumerate(indices):
            monitor(done / len(indices))
            yield self.data[index]

    def denoise(self, denoiser: Denoiser, monitor: Monitor) -> np.ndarray:
        series = denoiser.series
        out = np.empty(series.shape + (3,) * series.rgb, exact_float(self.dtype))
        list(denoiser.each(self.pixels, monitor, lambda slab: out[series.index(*slab)]))
        return out

    def read(self, boxes: Sequence[Box], monitor: Monitor) -> Iterator[Piece]:
        return (self._piece(*box) for box in boxes)

    def map(
        self,
        function: Callable[[Piece, Setting, Monitor], Value],
        setting_of: SettingOf,
        halo: tuple[int, ...],
        monitor: Monitor,
        only: Collection[Index] | None = None,
    ) -> Iterator[tuple[Index, Value]]:
        indices = self.layout.indices() if only is None else sorted(only)
        piece_at = partial(self._piece, box=whole(self.layout.frame.shape))
        return map_frames(function, piece_at, indices, self.layout, setting_of, monitor)

    def outputs(
        self,
        types: dict[str, np.dtype],
        setting_of: SettingOf,
        halo: tuple[int, ...],
        cache: Cache,
        monitor: Monitor,
    ) -> dict[str, np.ndarray]:
        layout, tables = self.layout, Tables.over(self.layout, setting_of)
        arrays = {
            name: np.empty(layout.shape + sample_shape(name, layout.samples), dtype)
            for name, dtype in types.items()
        }

        def fill(piece: Piece, setting: Setting, part: Monitor) -> None:
            blocks = Blocks(piece, setting, part.part(0, 0.2))
            if needs_preparing(setting, types):
                cache.attach(blocks, part.silent())
            out = {name: array[piece.index] for name, array in arrays.items()}
            render(blocks, out, tables, part.part(0.2, 1))

        for _ in self.map(fill, setting_of, halo, monitor):
            pass
        return arrays

"""Frames in a Dask array. A piece is a frame, or a part of a large frame with its halo."""

import itertools
import math
import os
import uuid
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.array.overlap import overlap
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from napari_texture_enhance.methods.steps import Steps
from napari_texture_enhance.pipeline.axes import Index, Layout
from napari_texture_enhance.pipeline.cache import Cache
from napari_texture_enhance.pipeline.chunked.compute import active_client, each_computed
from napari_texture_enhance.pipeline.chunked.cutting import (
    BLOCK_SETTING,
    Chunks,
    slab_bytes,
    work_chunks,
)
from napari_texture_enhance.pipeline.chunked.tasks import (
    ChunkSite,
    map_chunk,
    piece_of,
    render_chunk,
    solve_chunk,
)
from napari_texture_enhance.pipeline.denoising.denoiser import Denoiser
from napari_texture_enhance.pipeline.denoising.stored import StoredSlabs
from napari_texture_enhance.pipeline.in_memory import map_frames
from napari_texture_enhance.pipeline.lookup import Tables
from napari_texture_enhance.pipeline.pieces import Box, Piece, Setting, SettingOf
from napari_texture_enhance.pipeline.render import needs_preparing, sample_shape
from napari_texture_enhance.pipeline.scratch import ScratchFolder
from napari_texture_enhance.runtime import memory
from napari_texture_enhance.runtime.bands import shape_of, whole
from napari_texture_enhance.runtime.progress import Monitor
from napari_texture_enhance.runtime.threads import Value, thread_count

_HELD_BYTES = 1 << 28


def _part_of(frame: Piece, box: tuple[slice, ...]) -> Piece:
    """A copy, since a view would keep its whole chunk in memory."""
    mask = None if frame.mask is None else frame.mask[box].copy()
    origin = tuple(span.start for span in box)
    return Piece(frame.index, frame.pixels[box].copy(), mask, whole(shape_of(box)), origin)


class Chunked:
    def __init__(
        self,
        data: da.Array,
        mask: Any,
        layout: Layout,
        whole_frame: bool,
        scratch: str | os.PathLike[str] | None,
    ) -> None:
        self.data, self.layout, self.dtype = data, layout, data.dtype
        self._mask, self._scratch_parent = mask, scratch
        self._scratch: ScratchFolder | None = None
        self.slab_bytes = slab_bytes()
        # A worker holds all the chunks of a slab, and then their join.
        self.read_bytes = data.dtype.itemsize * (2 if active_client() else 1)
        self.read_runs: Any = None if active_client() else data.chunksize
        self.denoised: da.Array | None = None
        self.is_masked, self._whole_frame = mask is not None, whole_frame
        self.is_slight = False  # Reading is work too.
        self._held: dict[Index, Piece] = {}

    @property
    def _arrays(self) -> dict[str, Any]:
        fields = {"pixels": self.data, "mask": self._mask, "denoised": self.denoised}
        return {name: array for name, array in fields.items() if array is not None}

    @property
    def scratch(self) -> ScratchFolder:
        """Made on first use."""
        self._scratch = self._scratch or ScratchFolder(self._scratch_parent)
        return self._scratch

    def discard(self) -> None:
        """Remove the scratch files of a run that failed."""
        if self._scratch:
            self._scratch.remove()

    def pixels(self, indices: Sequence[Any], monitor: Monitor) -> Iterator[np.ndarray]:
        return map(np.asarray, each_computed([self.data[index] for index in indices], monitor))

    def denoise(self, denoiser: Denoiser, monitor: Monitor) -> da.Array:
        self._held = {}
        stored = StoredSlabs(self.data, denoiser, self.scratch)
        stored.fill(self.pixels, monitor)
        return stored.lazy(self._chunks((0,) * len(self.layout.frame.shape)))

    def hold(self, frames: Collection[Index], monitor: Monitor) -> None:
        """Read frames that several passes will want, if they are small: a video is slow to seek."""
        share = len(frames) / math.prod(self.layout.leading_shape)
        if share * self.data.nbytes <= _HELD_BYTES and not active_client():
            box = whole(self.layout.frame.shape)
            pieces = self.read([(index, box) for index in sorted(frames)], monitor)
            self._held = {piece.index: _part_of(piece, box) for piece in pieces}

    def _chunks(self, halo: tuple[int, ...]) -> Chunks:
        return work_chunks(self.data.chunks, self.layout, halo, self._whole_frame)

    def require_memory(self, steps: Steps, title: str, *, halo: tuple[int, ...] = ()) -> None:
        if active_client():
            return  # The workers' memory is theirs to manage.
        memory.require(
            2 * math.prod(self.data.chunksize) * self.dtype.itemsize,
            "Reading one chunk of the input",
            "Store or open the image in smaller chunks.",
        )
        halo = halo or (0,) * len(self.layout.frame.shape)
        chunks = self._chunks(halo)
        margins = (0,) * len(self.layout.leading) + halo
        pixels = math.prod(
            min(max(runs) + 2 * margin, sum(runs))
            for runs, margin in zip(chunks, margins, strict=True)
        )
        at_once = min(math.prod(map(len, chunks)), thread_count())
        remedy = f"Lower the feature or background size, or Dask's setting {BLOCK_SETTING}."
        memory.require(
            at_once * pixels * max(self.layout.samples, 1) * (steps.needs.working_bytes + 8),
            "Working on this image",
            memory.whole_frame_remedy(title) if self._whole_frame else remedy,
        )

    def read(self, boxes: Sequence[Box], monitor: Monitor) -> Iterator[Piece]:
        if all(index in self._held for index, _ in boxes):
            yield from (_part_of(self._held[index], box) for index, box in boxes)
            return
        tasks = [
            dask.delayed(tuple)([array[index + box] for array in self._arrays.values()])
            for index, box in boxes
        ]
        for (index, box), values in zip(boxes, each_computed(tasks, monitor), strict=False):
            origin = tuple(span.start for span in box)
            yield piece_of(index, self._arrays, values, whole(shape_of(box)), origin)

    def _sites(
        self, setting_of: SettingOf, halo: tuple[int, ...], only: Collection[Index] | None = None
    ) -> dict[Index, ChunkSite]:
        chunks, lead = self._chunks(halo), len(self.layout.leading)
        starts = [[0, *itertools.accumulate(runs)] for runs in chunks]
        grid = tuple(map(len, chunks))
        sites = {}
        for chunk in np.ndindex(grid):
            spans = [range(axis[k], axis[k + 1]) for axis, k in zip(starts, chunk, strict=True)]
            frames = [
                (index, setting_of(index) if only is None or index in only else None)
                for index in itertools.product(*spans[:lead])
            ]
            if not any(setting for _, setting in frames):
                continue
            before = [min(span.start, h) for span, h in zip(spans[lead:], halo, strict=True)]
            tile = list(zip(spans[lead:], before, strict=True))
            sites[chunk] = ChunkSite(
                tuple(map(len, spans[:lead])),
                frames,
                core=tuple(slice(skip, skip + len(span)) for span, skip in tile),
                origin=tuple(span.start - skip for span, skip in tile),
                alone=math.prod(grid) == 1,
                fields=tuple(self._arrays),
            )
        return sites

    def _with_halo(self, array: Any, halo: tuple[int, ...]) -> da.Array:
        chunks: tuple[Any, ...] = self._chunks(halo)
        lead = len(self.layout.leading)
        depth = {lead + axis: h for axis, h in enumerate(halo) if len(chunks[lead + axis]) > 1}
        chunks += (-1,) * (array.ndim - len(chunks))
        if isinstance(array, np.ndarray):
            array = _without_copying(array, chunks)
        array = array.rechunk(chunks, method="tasks")
        return overlap(array, depth, "none", allow_rechunk=False) if depth else array

    def _layer(
        self, label: str, task: Any, sites: dict[Index, ChunkSite], halo: tuple[int, ...]
    ) -> tuple[str, HighLevelGraph]:
        """A graph with `task(site, *arrays)` for each chunk."""
        arrays: list[Any] = [self._with_halo(array, halo) for array in self._arrays.values()]
        name = f"{label}-{uuid.uuid4().hex}"
        layer: dict[Any, Any] = {
            (name, *chunk): (
                partial(task, site),
                *((array.name, *chunk, *[0] * (array.ndim - len(chunk))) for array in arrays),
            )
            for chunk, site in sites.items()
        }
        return name, HighLevelGraph.from_collections(name, layer, arrays)

    def map(
        self,
        function: Callable[[Piece, Setting, Monitor], Value],
        setting_of: SettingOf,
        halo: tuple[int, ...],
        monitor: Monitor,
        only: Collection[Index] | None = None,
    ) -> Iterator[tuple[Index, Value]]:
        if only is not None and self._held.keys() >= set(only):
            held = self._held.__getitem__
            return map_frames(function, held, sorted(only), self.layout, setting_of, monitor)
        sites = self._sites(setting_of, halo, only)
        task = partial(map_chunk, function, monitor.silent())
        name, graph = self._layer("statistics", task, sites, halo)
        tasks = [Delayed((name, *chunk), graph, layer=name) for chunk in sites]
        return itertools.chain.from_iterable(each_computed(tasks, monitor))

    def outputs(
        self,
        types: dict[str, np.dtype],
        setting_of: SettingOf,
        halo: tuple[int, ...],
        cache: Cache,
        monitor: Monitor,
    ) -> dict[str, da.Array]:
        if not any(needs_preparing(setting_of(index), types) for index in self.layout.indices()):
            halo = (0,) * len(halo)
        sites, tables = self._sites(setting_of, halo), Tables.over(self.layout, setting_of)
        solve = partial(solve_chunk, tuple(types), cache, monitor.silent())
        solved, graph = self._layer("solve", solve, sites, halo)
        arrays = {}
        for output, dtype in types.items():
            samples = sample_shape(output, self.layout.samples)
            meta = np.empty((0,) * len(self.layout.shape) + samples, dtype)
            name = f"{output}-{uuid.uuid4().hex}"
            layer: dict[Any, Any] = {
                (name, *chunk, *[0] * len(samples)): (
                    partial(render_chunk, output, meta, tables, site),
                    (solved, *chunk),
                )
                for chunk, site in sites.items()
            }
            layers = HighLevelGraph(
                {**graph.layers, name: layer}, {**graph.dependencies, name: {solved}}
            )
            chunks = self._chunks(halo) + tuple((size,) for size in samples)
            arrays[output] = da.Array(layers, name, chunks, meta=meta)
        return arrays


def _without_copying(array: np.ndarray, chunks: tuple[Any, ...]) -> da.Array:
    """A Dask array of a NumPy one, storing a broadcast axis once."""
    repeated = [stride == 0 for stride in array.strides]
    compact = array[tuple(slice(0, 1) if flag else slice(None) for flag in repeated)]
    own = tuple(1 if flag else runs for flag, runs in zip(repeated, chunks, strict=True))
    return da.broadcast_to(da.from_array(compact, own, name=False), array.shape, chunks)

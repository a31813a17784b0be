"""The denoised form of a Dask array: made once, kept in scratch files, and read in any chunks."""

import bisect
import itertools
import uuid
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np

from napari_texture_enhance.denoise.components import exact_float
from napari_texture_enhance.denoise.regions import Region, relative
from napari_texture_enhance.pipeline.chunked.compute import active_client, each_computed
from napari_texture_enhance.pipeline.chunked.cutting import Chunks
from napari_texture_enhance.pipeline.denoising.denoiser import Denoiser, Read
from napari_texture_enhance.pipeline.denoising.packing import PACKED, packed
from napari_texture_enhance.pipeline.denoising.slabs import Slab, regions_between
from napari_texture_enhance.pipeline.scratch import ScratchFolder
from napari_texture_enhance.runtime.bands import shape_of
from napari_texture_enhance.runtime.progress import UNWATCHED, Monitor
from napari_texture_enhance.runtime.threads import ahead


def _save(scratch: ScratchFolder, dtype: np.dtype, slab: Slab, values: np.ndarray) -> None:
    scratch.write(slab, lambda file: np.save(file, packed(values) if dtype == PACKED else values))


def _denoise_and_save(
    denoiser: Denoiser, scratch: ScratchFolder, dtype: np.dtype, slab: Slab, pixels: Any
) -> None:
    if scratch.has_room():
        _save(scratch, dtype, slab, denoiser.denoised(slab, np.asarray(pixels), UNWATCHED))


@dataclass(frozen=True, eq=False)
class StoredSlabs:
    """What the disk had no room for, or a worker cannot see, is denoised again when it is read."""

    data: da.Array
    denoiser: Denoiser
    scratch: ScratchFolder

    @property
    def _dtype(self) -> np.dtype:
        is_packed = self.denoiser.series.rgb and self.data.dtype == np.uint8
        return PACKED if is_packed else exact_float(self.data.dtype)

    def fill(self, read: Read, monitor: Monitor) -> None:
        denoiser, scratch, slabs = self.denoiser, self.scratch, self.denoiser.slabs()
        if not active_client():
            for slab, values in ahead(denoiser.each(read, monitor)):
                _save(scratch, self._dtype, slab, values)
            return
        work = partial(_denoise_and_save, denoiser, scratch, self._dtype)
        tasks = [dask.delayed(partial(work, s))(self.data[denoiser.source(s)]) for s in slabs]
        for _ in each_computed(tasks, monitor):
            pass

    def lazy(self, chunks: Chunks) -> da.Array:
        name, colours = f"denoised-{uuid.uuid4().hex}", ((3,),) * self.denoiser.series.rgb
        store = f"slabs-of-{name}"
        regions = regions_between([[0, *itertools.accumulate(runs)] for runs in chunks])
        graph: dict[Any, Any] = {
            (name, *chunk): (partial(StoredSlabs.read, region=region), store)
            for chunk, region in zip(np.ndindex(*map(len, chunks + colours)), regions, strict=True)
        }
        return da.Array(graph | {store: self}, name, chunks + colours, self._dtype)

    def read(self, region: Region) -> np.ndarray:
        """A region of the arranged image."""
        series = self.denoiser.series
        shape = shape_of(region) + (3,) * series.rgb
        wanted = (*(region[axis] for axis in series.axes), *region[-2:])
        crossed = [
            own[bisect.bisect_right(own, span.start) - 1 : bisect.bisect_left(own, span.stop) + 1]
            for own, span in zip(self.denoiser.edges, wanted, strict=True)
        ]
        planes = itertools.product(*(range(span.start, span.stop) for span in region[:-2]))
        slabs = list(itertools.product(series.places(planes), regions_between(crossed)))
        if len(slabs) == 1:  # No copy: the file's own pages serve.
            return self._part_of(Slab(*slabs[0]), wanted).reshape(shape)
        out = np.empty(shape, self._dtype)
        for place, stored in slabs:
            shared = tuple(
                slice(max(a.start, b.start), min(a.stop, b.stop))
                for a, b in zip(stored, wanted, strict=True)
            )
            local = tuple(
                None if at is None else at - span.start
                for at, span in zip(place, region, strict=False)
            )
            values = self._part_of(Slab(place, stored), shared)
            out[series.index(local, relative(shared, wanted))] = values
        return out

    def _part_of(self, slab: Slab, region: Region) -> np.ndarray:
        try:
            stored = np.load(self.scratch.path(slab), mmap_mode="r")
            return np.asarray(stored[relative(region, slab.region)])
        except (OSError, ValueError, EOFError):
            part, denoiser = Slab(slab.place, region), self.denoiser
            denoiser.measure_planes([part], self._read_here, UNWATCHED)
            [pixels] = self._read_here([denoiser.source(part)], UNWATCHED)
            values = denoiser.denoised(part, pixels, UNWATCHED)
            return packed(values) if self._dtype == PACKED else values

    def _read_here(self, indices: Any, _: Monitor) -> Any:
        """Inside a task, which must not wait for other tasks."""
        return (np.asarray(self.data[index].compute(scheduler=dask.get)) for index in indices)

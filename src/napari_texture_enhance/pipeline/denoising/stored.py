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
from napari_texture_enhance.pipeline.denoising.slabs import Slab, regions_between
from napari_texture_enhance.pipeline.scratch import ScratchFolder
from napari_texture_enhance.runtime.bands import shape_of
from napari_texture_enhance.runtime.jit import kernel
from napari_texture_enhance.runtime.progress import UNWATCHED, Monitor
from napari_texture_enhance.runtime.threads import ahead

# 8-bit colour is kept in 16 bits, as multiples of this. Long videos then need half the disk.
_STEP, _MOST_STEPS = np.float32(1 / 64), np.float32(32767)


def _save(scratch: ScratchFolder, slab: Slab, values: np.ndarray, in_steps: bool) -> None:
    if in_steps:
        values = _to_steps(values.ravel()).reshape(values.shape)
    scratch.write(slab, lambda file: np.save(file, values))


@kernel
def _to_steps(values: np.ndarray) -> np.ndarray:
    out = np.empty(values.size, np.int16)
    for i in range(values.size):
        out[i] = np.int32(min(max(np.rint(values[i] / _STEP), -_MOST_STEPS), _MOST_STEPS))
    return out


def _denoise_and_save(
    denoiser: Denoiser, scratch: ScratchFolder, in_steps: bool, slab: Slab, pixels: Any
) -> None:
    if scratch.has_room():
        _save(scratch, slab, denoiser.denoised(slab, np.asarray(pixels), UNWATCHED), in_steps)


@dataclass(frozen=True, eq=False)
class StoredSlabs:
    """What the disk had no room for, or a worker cannot see, is denoised again when it is read."""

    data: da.Array
    denoiser: Denoiser
    scratch: ScratchFolder

    def fill(self, read: Read, monitor: Monitor) -> None:
        denoiser, scratch, slabs = self.denoiser, self.scratch, self.denoiser.slabs()
        in_steps = denoiser.series.rgb and self.data.dtype == np.uint8
        if not active_client():
            for slab, values in ahead(denoiser.each(read, monitor)):
                _save(scratch, slab, values, in_steps)
            return
        work = partial(_denoise_and_save, denoiser, scratch, in_steps)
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
        dtype = exact_float(self.data.dtype)
        return da.Array(graph | {store: self}, name, chunks + colours, dtype)

    def read(self, region: Region) -> np.ndarray:
        """A region of the arranged image."""
        series = self.denoiser.series
        out = np.empty(shape_of(region) + (3,) * series.rgb, exact_float(self.data.dtype))
        wanted = (*(region[axis] for axis in series.axes), *region[-2:])
        crossed = [
            own[bisect.bisect_right(own, span.start) - 1 : bisect.bisect_left(own, span.stop) + 1]
            for own, span in zip(self.denoiser.edges, wanted, strict=True)
        ]
        planes = itertools.product(*(range(span.start, span.stop) for span in region[:-2]))
        for place, stored in itertools.product(series.places(planes), regions_between(crossed)):
            shared = tuple(
                slice(max(a.start, b.start), min(a.stop, b.stop))
                for a, b in zip(stored, wanted, strict=True)
            )
            local = tuple(
                None if at is None else at - span.start
                for at, span in zip(place, region, strict=False)
            )
            values = self._part_of(Slab(place, stored), shared)
            target = out[series.index(local, relative(shared, wanted))]
            np.multiply(values, _STEP if values.dtype == np.int16 else 1, out=target)
        return out

    def _part_of(self, slab: Slab, region: Region) -> np.ndarray:
        try:
            return np.load(self.scratch.path(slab), mmap_mode="r")[relative(region, slab.region)]
        except (OSError, ValueError, EOFError):
            part, denoiser = Slab(slab.place, region), self.denoiser
            denoiser.measure_planes([part], self._read_here, UNWATCHED)
            [pixels] = self._read_here([denoiser.source(part)], UNWATCHED)
            return denoiser.denoised(part, pixels, UNWATCHED)

    def _read_here(self, indices: Any, _: Monitor) -> Any:
        """Inside a task, which must not wait for other tasks."""
        return (np.asarray(self.data[index].compute(scheduler="sync")) for index in indices)

"""An image's noise, measured on a few samples and removed a slab at a time."""

import functools
import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_texture_enhance.denoise.components import exact_float
from napari_texture_enhance.denoise.estimate import measure_plane
from napari_texture_enhance.denoise.model import NoiseModel, PlaneNoise
from napari_texture_enhance.denoise.plane import PlaneFilter
from napari_texture_enhance.denoise.regions import (
    Part,
    Region,
    central_region,
    needed_region,
    relative,
    sample_regions,
)
from napari_texture_enhance.denoise.remove import remove_noise
from napari_texture_enhance.methods.steps import Denoising
from napari_texture_enhance.pipeline.axes import Index
from napari_texture_enhance.pipeline.denoising.padding_areas import without_padding
from napari_texture_enhance.pipeline.denoising.series import Place, SeriesLayout
from napari_texture_enhance.pipeline.denoising.slabs import Slab, regions_between
from napari_texture_enhance.pipeline.intensity.padding import Padding
from napari_texture_enhance.runtime.bands import shape_of
from napari_texture_enhance.runtime.progress import Monitor
from napari_texture_enhance.runtime.threads import ahead, parallel_map, thread_count

Read = Callable[[Sequence[Any], Monitor], Iterator[np.ndarray]]
"""Gives the arranged image's pixels at each of some indices, in order."""
Into = Callable[[Slab], np.ndarray]
"""Gives the array that a slab's denoised values are to fill."""

_SMALL_SLAB_VALUES = 1 << 21


def noise_samples(
    series: SeriesLayout, places: Sequence[Place], padding: Padding, read: Read, monitor: Monitor
) -> list[np.ndarray]:
    """What `estimate_noise` wants of these series."""
    regions = sample_regions(series.series_shape)
    indices = [series.colour_index(place, region) for place in places for region in regions]
    return [without_padding(pixels, padding, series.rgb) for pixels in read(indices, monitor)]


@dataclass(frozen=True)
class Denoiser:
    """All that is needed to denoise any slab of an image from its pixels, here or on a cluster."""

    series: SeriesLayout
    denoising: Denoising
    noise: Mapping[Place, tuple[NoiseModel, Padding]]
    edges: list[list[int]]
    """Where the series are cut into slabs."""
    planes: dict[tuple[Place, Index], PlaneNoise] = field(default_factory=dict)
    """Filled by `measure_planes`."""

    def slabs(self) -> list[Slab]:
        regions = regions_between(self.edges)
        return [Slab(place, region) for place in self.noise for region in regions]

    def _given(self, slab: Slab) -> Region:
        return needed_region(slab.region, self.series.series_shape, self.denoising.reach)

    def source(self, slab: Slab) -> tuple[int | slice, ...]:
        """Indexes the pixels that `denoised` needs."""
        return self.series.colour_index(slab.place, self._given(slab))

    def values_in(self, slab: Slab) -> int:
        return math.prod(shape_of(self._given(slab))) * (3 if self.series.rgb else 1)

    def measure_planes(self, slabs: Sequence[Slab], read: Read, monitor: Monitor) -> None:
        """Measure the planes that these slabs cut, so that all parts of one are treated alike."""
        shape, rgb = self.series.series_shape, self.series.rgb
        cut = dict.fromkeys(
            (slab.place, index)
            for slab in slabs
            if shape_of(given := self._given(slab))[-2:] != shape[-2:]
            for index in itertools.product(*(range(s.start, s.stop) for s in given[:-2]))
        )
        waiting = [plane for plane in cut if plane not in self.planes]
        centre = central_region(shape)
        indices = [self.series.colour_index(place, (*index, *centre)) for place, index in waiting]
        for (place, index), pixels in zip(waiting, read(indices, monitor), strict=False):
            model, marked = self.noise[place][0], self._marked(place, pixels)
            self.planes[place, index] = measure_plane(marked, model, rgb=rgb)

    def _plane_noise(self, place: Place, index: Index) -> PlaneNoise:
        return self.planes[place, tuple(index)]

    def _marked(self, place: Place, pixels: np.ndarray) -> np.ndarray:
        return without_padding(pixels, self.noise[place][1], self.series.rgb)

    def denoised(
        self, slab: Slab, pixels: np.ndarray, monitor: Monitor, into: Into | None = None
    ) -> np.ndarray:
        """The slab, from the pixels at its `source`. Padding and NaN stay as they are."""
        own = pixels[relative(slab.region, self._given(slab))]
        return self._filtered(slab, self._marked(slab.place, pixels), own, into, [], monitor)

    def _filtered(
        self,
        slab: Slab,
        marked: Any,
        own: np.ndarray,
        into: Into | None,
        kept: list[PlaneFilter],
        monitor: Monitor,
    ) -> np.ndarray:
        (model, padding), given = self.noise[slab.place], self._given(slab)
        shape = self.series.series_shape
        is_cut = shape_of(given)[-2:] != shape[-2:]
        out = remove_noise(
            marked,
            model,
            rgb=self.series.rgb,
            strength=self.denoising.strength,
            reach=self.denoising.reach,
            part=Part(shape, given, slab.region),
            plane_noise=functools.partial(self._plane_noise, slab.place) if is_cut else None,
            out=into(slab) if into else np.empty(own.shape, exact_float(own.dtype)),
            kept=kept,
            monitor=monitor,
        )
        if padding.values:
            np.copyto(out, own, where=np.isnan(out))
        return out

    def each(
        self, read: Read, monitor: Monitor, into: Into | None = None
    ) -> Iterator[tuple[Slab, np.ndarray]]:
        """Denoise all slabs in this process."""
        slabs, length = self.slabs(), len(self.edges[0]) - 1 if self.series.axes else 1
        if length > 1:
            # Those that differ only along the first axis come together, and stay in order.
            slabs.sort(key=lambda slab: repr((slab.place, slab.region[1:])))
            for start in range(0, len(slabs), length):
                part = monitor.part(start / len(slabs), (start + length) / len(slabs))
                yield from self._in_turn(slabs[start : start + length], read, into, part)
            return
        # A large slab keeps all cores busy by itself, which needs less memory.
        is_small = max(map(self.values_in, slabs)) <= _SMALL_SLAB_VALUES
        at_once = 4 * thread_count() if is_small else 1

        def work(item: tuple[int, np.ndarray]) -> tuple[Slab, np.ndarray]:
            k, pixels = item
            part = monitor.part(k / len(slabs), (k + 1) / len(slabs))
            return slabs[k], self.denoised(slabs[k], pixels, part, into)

        for start in range(0, len(slabs), at_once):
            sources = [self.source(slab) for slab in slabs[start : start + at_once]]
            yield from parallel_map(work, list(enumerate(read(sources, monitor.silent()), start)))

    def _in_turn(
        self, slabs: Sequence[Slab], read: Read, into: Into | None, monitor: Monitor
    ) -> Iterator[tuple[Slab, np.ndarray]]:
        """Slabs that follow each other along the whole first axis. No frame is read twice."""
        place, across = slabs[0].place, self._given(slabs[0])[1:]

        def runs() -> Iterator[tuple[np.ndarray, np.ndarray]]:
            for slab in slabs:
                source = self.series.colour_index(place, (slab.region[0], *across))
                [pixels] = read([source], monitor.silent())
                yield pixels, self._marked(place, pixels)

        waiting: deque[np.ndarray] = deque()
        frames: deque[np.ndarray] = deque()  # Marked, from the frame `first` on.
        first, kept = 0, list[PlaneFilter]()
        with closing(ahead(runs())) as coming:
            for k, slab in enumerate(slabs):
                given = self._given(slab)
                for _ in range(first, given[0].start):
                    frames.popleft()
                first = given[0].start
                while first + len(frames) < given[0].stop:
                    pixels, marked = next(coming)
                    waiting.append(pixels)
                    frames.extend(marked)
                planes = {at: frames[at[0]][at[1:]] for at in np.ndindex(shape_of(given[:-2]))}
                own = waiting.popleft()[:, *relative(slab.region[1:], across)]
                part = monitor.part(k / len(slabs), (k + 1) / len(slabs))
                yield slab, self._filtered(slab, planes, own, into, kept, part)

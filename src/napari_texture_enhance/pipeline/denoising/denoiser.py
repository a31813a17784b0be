"""An image's noise, measured on a few samples and removed a slab at a time."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_texture_enhance.denoise.components import exact_float
from napari_texture_enhance.denoise.estimate import measure_plane
from napari_texture_enhance.denoise.model import NoiseModel, PlaneNoise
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
from napari_texture_enhance.runtime.threads import parallel_map, thread_count

Read = Callable[[Sequence[Any], Monitor], Iterator[np.ndarray]]
"""Gives the arranged image's pixels at each of some indices, in order."""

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
            model, padding = self.noise[place]
            marked = without_padding(pixels, padding, rgb)
            self.planes[place, index] = measure_plane(marked, model, rgb=rgb)

    def _plane_noise(self, place: Place, index: Index) -> PlaneNoise:
        return self.planes[place, tuple(index)]

    def denoised(self, slab: Slab, pixels: np.ndarray, monitor: Monitor) -> np.ndarray:
        """The slab, from the pixels at its `source`. Padding and NaN stay as they are."""
        (model, padding), given = self.noise[slab.place], self._given(slab)
        shape, rgb = self.series.series_shape, self.series.rgb
        is_cut = shape_of(given)[-2:] != shape[-2:]
        out = remove_noise(
            without_padding(pixels, padding, rgb),
            model,
            rgb=rgb,
            strength=self.denoising.strength,
            reach=self.denoising.reach,
            part=Part(shape, given, slab.region),
            plane_noise=functools.partial(self._plane_noise, slab.place) if is_cut else None,
            monitor=monitor,
        ).astype(exact_float(pixels.dtype), copy=False)
        if padding.values:
            np.copyto(out, pixels[relative(slab.region, given)], where=np.isnan(out))
        return out

    def each(
        self,
        slabs: Sequence[Slab],
        read: Read,
        keep: Callable[[Slab, np.ndarray], Any],
        monitor: Monitor,
    ) -> None:
        """Denoise the slabs in this process, and hand each to `keep`."""
        # A large slab keeps all cores busy by itself, which needs less memory.
        is_small = max(map(self.values_in, slabs)) <= _SMALL_SLAB_VALUES
        at_once = 4 * thread_count() if is_small else 1

        def work(item: tuple[int, np.ndarray]) -> None:
            k, pixels = item
            part = monitor.part(k / len(slabs), (k + 1) / len(slabs))
            keep(slabs[k], self.denoised(slabs[k], pixels, part))

        for start in range(0, len(slabs), at_once):
            sources = [self.source(slab) for slab in slabs[start : start + at_once]]
            parallel_map(work, list(enumerate(read(sources, monitor.silent()), start)))

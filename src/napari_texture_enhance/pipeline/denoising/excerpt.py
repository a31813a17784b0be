"""A part of a larger image, such as a preview's frame, denoised as it would be in the whole."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_texture_enhance.denoise.components import exact_float
from napari_texture_enhance.denoise.estimate import estimate_noise
from napari_texture_enhance.denoise.model import NoiseModel
from napari_texture_enhance.methods.registry import entry_of
from napari_texture_enhance.methods.steps import Denoising
from napari_texture_enhance.pipeline.axes import Index, Layout, layout_of
from napari_texture_enhance.pipeline.cache import Cache
from napari_texture_enhance.pipeline.denoising.denoiser import Denoiser, noise_samples
from napari_texture_enhance.pipeline.denoising.series import SAMPLED_SERIES, Place, SeriesLayout
from napari_texture_enhance.pipeline.denoising.slabs import Slab
from napari_texture_enhance.pipeline.inputs import checked_image
from napari_texture_enhance.pipeline.intensity.padding import Padding
from napari_texture_enhance.pipeline.recipe import Recipe
from napari_texture_enhance.pipeline.sampling import spread
from napari_texture_enhance.runtime.errors import InputError
from napari_texture_enhance.runtime.progress import Monitor


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Says that the array given to `run` is `whole[selection]`."""

    whole: Any
    selection: tuple[slice, ...]
    """With steps of 1. It may leave out last axes."""
    models: Cache
    """Keep one `MemoryCache` for all excerpts of `whole`, so that its noise is measured once."""
    neighbours: bool = True
    """If not, each plane is denoised alone: several times quicker, and only an estimate."""


def uses_neighbours(recipe: Recipe, axes: str | None, shape: tuple[int, ...]) -> bool:
    """Whether a run on such an image would let its planes denoise each other."""
    layout = layout_of(shape, axes, None, recipe.volumetric)
    method = recipe.method.resolved(layout.frame, (1.0, "µm"))
    denoising = entry_of(method).steps(method, layout.frame).needs.denoising
    series = SeriesLayout.of(layout, recipe.frames == "independent")
    return bool(denoising and denoising.reach and series.axes)


class Surroundings:
    """The whole image around an excerpt that has the layout `part`."""

    def __init__(self, excerpt: Excerpt, part: Layout, independent: bool) -> None:
        self._excerpt, self._part, self._independent = excerpt, part, independent
        self._data = part.arranged(checked_image(excerpt.whole))
        selection = (*excerpt.selection, *[slice(None)] * self._data.ndim)
        shape = self._data.shape[: len(part.shape)]
        self._spans = [
            range(n)[selection[axis]] for n, axis in zip(shape, part.order, strict=False)
        ]
        if [(len(span), span.step) for span in self._spans] != [(n, 1) for n in part.shape]:
            raise InputError("The excerpt's selection does not match the array. Use steps of 1.")
        lead = len(part.leading)
        frame = dataclasses.replace(part.frame, shape=shape[lead:])
        whole = dataclasses.replace(part, leading_shape=shape[:lead], frame=frame)
        self.series = SeriesLayout.of(whole, independent)

    @property
    def key(self) -> Any:
        """Equal for runs on one excerpt that denoise it alike."""
        return self._excerpt.neighbours

    def _read(self, indices: Sequence[Any], monitor: Monitor) -> Iterator[np.ndarray]:
        for index in indices:
            monitor.check()
            yield np.asarray(self._data[index])

    def _in_whole(self, plane: Index) -> Index:
        return tuple(span[at] for span, at in zip(self._spans, plane, strict=False))

    def _places(self, frames: Sequence[Index]) -> list[Place]:
        planes = (plane for frame in frames for plane in self._part.planes(frame))
        return self.series.places(map(self._in_whole, planes))

    def noise_model(self, frames: list[Index], padding: Padding, monitor: Monitor) -> NoiseModel:
        """That of the whole image's frames which these frames of the excerpt are linked with."""
        series, places = self.series, self._places(frames)[:1]
        if not self._independent:
            along: list[Sequence[int | None]] = [
                [at] if at is None or letter == "C" else range(length)
                for at, letter, length in zip(
                    places[0], self._part.leading + "Z", series.shape, strict=False
                )
            ]
            places = spread(list(itertools.product(*along)), SAMPLED_SERIES)

        def estimate() -> NoiseModel:
            samples = noise_samples(series, places, padding, self._read, monitor)
            return estimate_noise(samples, rgb=series.rgb)

        return self._excerpt.models.recall(f"noise of {places}", (series, padding), estimate)

    def denoised(
        self,
        denoising: Denoising,
        links: Sequence[tuple[list[Index], tuple[NoiseModel, Padding]]],
        monitor: Monitor,
    ) -> np.ndarray:
        """The excerpt, given the model and the padding of each set of its frames."""
        series, spans = self.series, self._spans
        noise = {place: own for frames, own in links for place in self._places(frames)}
        if not (self._excerpt.neighbours and series.axes):
            denoising = dataclasses.replace(denoising, reach=0)
        edges = [[spans[axis].start, spans[axis].stop] for axis in (*series.axes, -2, -1)]
        denoiser = Denoiser(series, denoising, noise, edges)
        out = np.empty(self._part.shape + (3,) * series.rgb, exact_float(self._data.dtype))

        def into(slab: Slab) -> np.ndarray:
            pairs = zip(slab.place, spans, strict=False)
            return out[tuple(slice(None) if at is None else at - span.start for at, span in pairs)]

        denoiser.measure_planes(denoiser.slabs(), self._read, monitor.silent())
        list(denoiser.each(self._read, monitor, into))
        return out

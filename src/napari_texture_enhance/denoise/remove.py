"""Remove the noise that a model describes, from a plane or a stack of any size."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from napari_texture_enhance.denoise.components import exact_float
from napari_texture_enhance.denoise.estimate import measure_plane, typical_units
from napari_texture_enhance.denoise.model import NoiseModel, PlaneNoise
from napari_texture_enhance.denoise.plane import PlaneFilter, PreparedPlane
from napari_texture_enhance.denoise.regions import (
    DEFAULT_REACH,
    Part,
    Region,
    central_region,
    on_grid,
    relative,
)
from napari_texture_enhance.runtime.bands import shape_of
from napari_texture_enhance.runtime.progress import UNWATCHED, Monitor
from napari_texture_enhance.runtime.threads import parallel_map, thread_count

Index = tuple[int, ...]

_TILE = 2304  # Larger planes are worked on in tiles, which bounds the memory.
_PIXELS_AT_ONCE = 1 << 21


def remove_noise(
    data: Any,
    model: NoiseModel,
    *,
    rgb: bool = False,
    strength: float = 1.0,
    reach: int = DEFAULT_REACH,
    part: Part | None = None,
    plane_noise: Callable[[Index], PlaneNoise] | None = None,
    out: np.ndarray | None = None,
    kept: dict[Index, PreparedPlane] | None = None,
    monitor: Monitor = UNWATCHED,
) -> np.ndarray:
    """The denoised data, as floats in its own units.

    `data` is `(..., Y, X)`, or `(..., Y, X, 3)` with `rgb`, of any real type. Planes up to `reach`
    apart along the leading axes add to each other. Pixels that are not finite stay as they are.
    A `strength` below 1 is the share of the noise that goes. Above 1 it multiplies the standard
    deviation that the filter assumes.

    With `part`, only its wanted pixels are returned. `plane_noise` gives `measure_plane` for the
    plane at an index into the whole image; it is needed where `data` lacks the `central_region`.

    With `out` to fill, `data` may be a dictionary of its planes. Parts with the same rows and
    columns may share one dictionary `kept`, so that planes within reach of both are prepared once.
    """
    if part is None:
        shape = data.shape[: data.ndim - rgb]
        whole = tuple(slice(0, size) for size in shape)
        part = Part(shape, whole, whole)
    shape, given, wanted = part
    if out is None:
        out = np.empty(shape_of(wanted) + (3,) * rgb, exact_float(data.dtype))

    def pixels(index: Index, region: Region) -> np.ndarray:
        return data[_offset(index, given)][relative(region, given[-2:])]

    if not (strength and out.size and typical_units(model)[1]):
        for at in np.ndindex(shape_of(wanted[:-2])):
            index = tuple(span.start + k for span, k in zip(wanted, at, strict=False))
            out[at] = pixels(index, wanted[-2:])
        return out
    plane_filter = PlaneFilter(model, rgb, strength, bool(reach) and math.prod(shape[:-2]) > 1)

    def measured(index: Index) -> PlaneNoise:
        return measure_plane(pixels(index, central_region(shape)), model, rgb=rgb)

    def fill(tile: Region, monitor: Monitor) -> None:
        padded = tuple(map(on_grid, tile, shape[-2:]))
        spans = list(zip(padded, shape[-2:], strict=True))
        inside = tuple(slice(max(span.start, 0), min(span.stop, size)) for span, size in spans)
        margins = [(max(-span.start, 0), max(span.stop - size, 0)) for span, size in spans]
        ready = kept if kept is not None and tile == wanted[-2:] else {}

        def prepared(index: Index) -> PreparedPlane:
            noise = (plane_noise or measured)(index)
            return plane_filter.prepare(pixels(index, inside), margins, noise)

        def finish(index: Index) -> None:
            own, near, at = (
                ready[index],
                dict(_neighbours(index, shape, reach)),
                relative(tile, padded),
            )
            result = plane_filter.finish(own, [ready[other] for other in near], [*near.values()])
            target = out[_offset(index, wanted)][relative(tile, wanted[-2:])]
            target[...] = pixels(index, tile)
            plane_filter.write(result[at], None if own.missing is None else own.missing[at], target)

        indices = list(itertools.product(*(range(span.start, span.stop) for span in wanted[:-2])))
        step = max(_PIXELS_AT_ONCE // math.prod(shape_of(padded)), thread_count())
        # Only the planes within reach of the current ones are kept.
        for first in range(0, len(indices), step):
            own = indices[first : first + step]
            needed = {*own, *(other for at in own for other, _ in _neighbours(at, shape, reach))}
            for index in ready.keys() - needed:
                del ready[index]
            new = sorted(needed - ready.keys())
            ready.update(zip(new, parallel_map(prepared, new, monitor.silent()), strict=True))
            done = first / len(indices), (first + len(own)) / len(indices)
            parallel_map(finish, own, monitor.part(*done))

    tiles = list(itertools.product(*map(_cut, wanted[-2:])))
    for k, tile in enumerate(tiles):
        fill(tile, monitor.part(k / len(tiles), (k + 1) / len(tiles)))
    return out


def _offset(index: Index, within: Region) -> Index:
    return tuple(own - span.start for own, span in zip(index, within, strict=False))


def _cut(span: slice) -> list[slice]:
    edges = np.linspace(span.start, span.stop, -(-(span.stop - span.start) // _TILE) + 1)
    return [slice(*pair) for pair in itertools.pairwise(edges.astype(int).tolist())]


def _neighbours(index: Index, shape: Index, reach: int) -> Iterator[tuple[Index, int]]:
    """The planes within reach along each one of the leading axes, and their distances."""
    for axis, own in enumerate(index):
        for other in range(max(own - reach, 0), min(own + reach + 1, shape[axis])):
            if other != own:
                yield (*index[:axis], other, *index[axis + 1 :]), abs(other - own)

"""Remove the noise that a model describes, from a plane or a stack of any size."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from napari_texture_enhance.denoise.components import exact_float
from napari_texture_enhance.denoise.estimate import measure_plane, typical_units
from napari_texture_enhance.denoise.model import NoiseModel, PlaneNoise
from napari_texture_enhance.denoise.plane import PlaneFilter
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
    kept: list[PlaneFilter] | None = None,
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
    columns may share one list `kept`, so that planes within reach of both are prepared once.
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
    has_neighbours = bool(reach) and math.prod(shape[:-2]) > 1

    def measured(index: Index) -> PlaneNoise:
        return measure_plane(pixels(index, central_region(shape)), model, rgb=rgb)

    def fill(tile: Region, monitor: Monitor) -> None:
        padded = tuple(map(on_grid, tile, shape[-2:]))
        spans = list(zip(padded, shape[-2:], strict=True))
        inside = tuple(slice(max(span.start, 0), min(span.stop, size)) for span, size in spans)
        margins = [(max(-span.start, 0), max(span.stop - size, 0)) for span, size in spans]
        indices = list(itertools.product(*(range(span.start, span.stop) for span in wanted[:-2])))
        step = max(_PIXELS_AT_ONCE // math.prod(shape_of(padded)), thread_count())
        groups = [indices[first : first + step] for first in range(0, len(indices), step)]
        slots = max(_slots(group, shape, reach) for group in groups)
        filters = kept if kept is not None and tile == wanted[-2:] else []
        if not filters or filters[0].slots < slots:
            how = model, rgb, strength, shape_of(padded), margins
            filters[:] = [PlaneFilter(*how, slots, has_neighbours)]
        plane_filter, ready = filters[0], filters[0].prepared

        def prepare(item: tuple[Index, int]) -> None:
            index, slot = item
            noise = (plane_noise or measured)(index)
            ready[index] = plane_filter.prepare(pixels(index, inside), noise, slot)

        def finish(index: Index) -> None:
            own, near = ready[index], dict(_neighbours(index, shape, reach))
            others = [ready[other] for other in near]
            result = plane_filter.finish(pixels(index, inside), own, others, [*near.values()])
            target = out[_offset(index, wanted)][relative(tile, wanted[-2:])]
            at = relative(tile, padded)
            plane_filter.write(result, own.missing, at, pixels(index, tile), target)

        # Only the planes within reach of the current ones are kept.
        for k, group in enumerate(groups):
            needed = _within_reach(group, shape, reach)
            for index in ready.keys() - needed:
                del ready[index]
            free = sorted(set(range(plane_filter.slots)) - {own.slot for own in ready.values()})
            new = sorted(needed - ready.keys())
            parallel_map(prepare, list(zip(new, free[: len(new)], strict=True)), monitor.silent())
            parallel_map(finish, group, monitor.part(k / len(groups), (k + 1) / len(groups)))

    tiles = list(itertools.product(*map(_cut, wanted[-2:])))
    for k, tile in enumerate(tiles):
        fill(tile, monitor.part(k / len(tiles), (k + 1) / len(tiles)))
    return out


def _offset(index: Index, within: Region) -> Index:
    return tuple(own - span.start for own, span in zip(index, within, strict=False))


def _cut(span: slice) -> list[slice]:
    edges = np.linspace(span.start, span.stop, -(-(span.stop - span.start) // _TILE) + 1)
    return [slice(*pair) for pair in itertools.pairwise(edges.astype(int).tolist())]


def _within_reach(group: list[Index], shape: Index, reach: int) -> set[Index]:
    return {*group, *(other for at in group for other, _ in _neighbours(at, shape, reach))}


def _slots(group: list[Index], shape: Index, reach: int) -> int:
    """How many planes a group needs, also where it lies in the middle of the first axis."""
    if len(shape) == 2:
        return 1
    middle = max(shape[0] - 1 - group[-1][0] + group[0][0], 0) // 2 - group[0][0]
    return len(_within_reach([(first + middle, *rest) for first, *rest in group], shape, reach))


def _neighbours(index: Index, shape: Index, reach: int) -> Iterator[tuple[Index, int]]:
    """The planes within reach along each one of the leading axes, and their distances."""
    for axis, own in enumerate(index):
        for other in range(max(own - reach, 0), min(own + reach + 1, shape[axis])):
            if other != own:
                yield (*index[:axis], other, *index[axis + 1 :]), abs(other - own)

"""The darkest and brightest values of a plane, by how many neighbours share in them."""

import math
import sys
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from napari_texture_enhance.denoise.components import exact_float
from napari_texture_enhance.pipeline.intensity.scale import Range
from napari_texture_enhance.runtime.bands import Band
from napari_texture_enhance.runtime.jit import finite_kernel, frozen, kernel

_ALL_COUNT = np.empty((0, 0), bool)


class Extremes(NamedTuple):
    """Each merges over parts by `min` or `max`, so none depends on the chunking.

    `low` and `high` are reached by a pixel and two neighbours, so lone outliers miss them. The
    solid ones are reached by a pixel and all four next to it, and not by all five alike: light
    that came through a lens does that, unlike a cosmic ray, a hot column or a block of one value.
    """

    least: float = math.inf
    low: float = math.inf
    solid_low: float = math.inf
    solid_high: float = -math.inf
    high: float = -math.inf
    most: float = -math.inf

    @property
    def is_empty(self) -> bool:
        return self.least > self.most

    @property
    def is_blank(self) -> bool:
        return self.least >= self.most

    @property
    def robust_range(self) -> Range:
        if self.low < self.high:
            return self.low, self.high
        if self.is_empty:
            return 0.0, 1.0
        if self.is_blank:
            return self.least, min(self.least + max(abs(self.least), 1.0), sys.float_info.max)
        return self.least, self.most


def merged(parts: Iterable[Extremes]) -> Extremes:
    columns = list(zip(Extremes(), *parts, strict=True))
    return Extremes(*map(min, columns[:3]), *map(max, columns[3:]))


# Numba's own `min` and `max` look out for NaN, which stops loops over floats from vectorising.
@finite_kernel
def _larger(a: Any, b: Any) -> Any:
    return a if a > b else b


@finite_kernel
def _smaller(a: Any, b: Any) -> Any:
    return a if a < b else b


@finite_kernel
def _highest(padded: np.ndarray, step: int, lowest: Any) -> tuple[Any, Any, Any]:
    """The solid, supported and plain maximum within a rim. Neighbours in a row are `step` apart."""
    solid = high = most = lowest
    for y in range(1, padded.shape[0] - 1):
        up, row, down = padded[y - 1], padded[y], padded[y + 1]
        for i in range(row.size - 2 * step):
            left, x, right = np.uint64(i), np.uint64(i + step), np.uint64(i + 2 * step)
            centre = row[x]
            side1, side2, side_least = _ranked(row[left], row[right], up[x], down[x])
            corner1, corner2, _ = _ranked(up[left], up[right], down[left], down[right])
            second = _larger(_smaller(side1, corner1), _larger(side2, corner2))
            floor = _smaller(centre, side_least)
            solid = _larger(solid, floor if floor < _larger(centre, side1) else lowest)
            high = _larger(high, _smaller(centre, second))
            most = _larger(most, centre)
    return solid, high, most


@finite_kernel
def _ranked(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any]:
    """The largest, second largest and least of four."""
    upper, other_upper, lower, other_lower = (
        _larger(a, b),
        _larger(c, d),
        _smaller(a, b),
        _smaller(c, d),
    )
    second = _larger(_smaller(upper, other_upper), _larger(lower, other_lower))
    return _larger(upper, other_upper), second, _smaller(lower, other_lower)


@kernel
def _both_ways(
    pixels: np.ndarray, counts: np.ndarray, core: tuple[int, ...], step: int, ends: np.ndarray
) -> np.ndarray:
    """`Extremes` within the `core` (top, bottom, left, right), of a type with these `ends`."""
    top, bottom, left, right = core
    lowest, mirror = ends[0], ends[0] + ends[1]
    # A rim that stands in for missing neighbours spares `_highest` all branches.
    padded = np.full((bottom - top + 2, (right - left + 2) * step), lowest)
    found = np.empty(6)
    for upside_down in (False, True):
        for y in range(len(pixels)):
            row, target = pixels[y], padded[y + 1 - top, (1 - left) * step :]
            for x in range(row.size):
                target[x] = mirror - row[x] if upside_down else row[x]
            for sample in range(step if counts.size else 0):
                for x in range(counts.shape[1]):
                    at = np.uint64(x * step + sample)
                    target[at] = target[at] if counts[y, x] else lowest
        for k, value in enumerate(_highest(padded, step, lowest)):
            found[2 - k if upside_down else 3 + k] = mirror - value if upside_down else value
    return found


def extremes_of(colours: np.ndarray, counts: np.ndarray | None, band: Band) -> Extremes:
    """The extremes of the pixels that count, which are finite. It needs a halo of one pixel."""
    if counts is not None and not counts[band.at].any():
        return Extremes()
    pixels, (rows, columns) = band.widened(colours, 1)
    dtype = pixels.dtype if pixels.dtype in (np.uint8, np.uint16) else exact_float(pixels.dtype)
    limits = np.iinfo(dtype) if dtype.kind == "u" else np.finfo(dtype)
    found = _both_ways(
        frozen(np.ascontiguousarray(pixels, dtype).reshape(len(pixels), -1)),
        _ALL_COUNT if counts is None else np.array(band.widened(counts, 1)[0], order="C"),
        (rows.start, rows.stop, columns.start, columns.stop),
        math.prod(pixels.shape[2:]),
        np.array([limits.min, limits.max], dtype),
    )
    return Extremes(*found.tolist())

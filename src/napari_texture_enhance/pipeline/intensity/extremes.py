"""A plane's darkest and brightest values, as they are and after two 3x3 rank filters."""

import math
import sys
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from napari_texture_enhance.denoise.components import exact_float
from napari_texture_enhance.pipeline.intensity.scale import Range
from napari_texture_enhance.runtime.bands import Band
from napari_texture_enhance.runtime.jit import finite_kernel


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
    if len(listed := list(parts)) == 1:
        return listed[0]
    columns = list(zip(Extremes(), *listed, strict=True))
    return Extremes(*map(min, columns[:3]), *map(max, columns[3:]))


@finite_kernel
def _highest(padded: np.ndarray, step: int, lowest: Any) -> tuple[Any, Any, Any]:
    """The solid, supported and plain maximum within a rim. Neighbours in a row are `step` apart."""
    solid = high = most = lowest
    for y in range(1, padded.shape[0] - 1):
        up, row, down = padded[y - 1], padded[y], padded[y + 1]
        for i in range(row.size - 2 * step):
            left, x, right = np.uint64(i), np.uint64(i + step), np.uint64(i + 2 * step)
            centre, sides = row[x], (row[left], row[right], up[x], down[x])
            floor, first, second = centre, lowest, lowest
            for value in sides:
                floor = min(floor, value)
                first, second = max(first, value), max(second, min(first, value))
            solid = max(solid, floor if floor < max(centre, first) else lowest)
            for value in up[left], up[right], down[left], down[right]:
                first, second = max(first, value), max(second, min(first, value))
            high, most = max(high, min(centre, second)), max(most, centre)
    return solid, high, most


def _recoded(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Floats as integers in the same order, and back. Only loops over integers vectorise here."""
    if values.dtype == dtype:
        return values
    bits = values.view(f"i{dtype.itemsize}")
    return (bits ^ (bits >> (8 * dtype.itemsize - 1) & np.iinfo(bits.dtype).max)).view(dtype)


def extremes_of(colours: np.ndarray, counts: np.ndarray | None, band: Band) -> Extremes:
    """The extremes of the pixels that count, which are finite. It needs a halo of one pixel."""
    if counts is not None and not counts[band.at].any():
        return Extremes()
    pixels, (rows, columns) = band.widened(colours, 1)
    pixels, own = pixels.reshape(*pixels.shape[:2], -1), pixels.dtype
    if own not in (np.uint8, np.uint16):
        own = exact_float(own)
        pixels = _recoded(pixels.astype(own, copy=False), np.dtype(f"i{own.itemsize}"))
    (height, width, step), code = pixels.shape, pixels.dtype
    lowest = code.type(0 if code.kind == "u" else np.iinfo(code).min)
    # A rim that stands in for missing neighbours spares `_highest` all branches.
    padded = np.full((rows.stop - rows.start + 2, columns.stop - columns.start + 2, step), lowest)
    inner = padded[1 - rows.start :, 1 - columns.start :][:height, :width]
    found = np.empty(6, code)
    for turn, half in (np.invert, found[2::-1]), (np.positive, found[3:]):
        turn(pixels, out=inner)
        if counts is not None:
            np.copyto(inner, lowest, where=~band.widened(counts, 1)[0][..., np.newaxis])
        half[:] = _highest(padded.reshape(len(padded), -1), step, lowest)
        turn(half, out=half)
    # The lowest code says that no pixel qualified, and as a float it is NaN.
    pairs = zip(_recoded(found, own).tolist(), Extremes(), strict=True)
    return Extremes(*(none if math.isnan(value) else float(value) for value, none in pairs))

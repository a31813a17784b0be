"""Pixels that the filter must not see as they are: missing ones, and hot or dead ones.

Gaps are filled by normalised convolution: a blur of the known values over a blur of their weights.
An outlier exceeds its most extreme neighbour by e. With the noise's deviation s and the detail d
around it, it moves to its neighbours' mean by the share

    r / (r + 1), where r = (e^2 / ((4 s)^2 + d^2))^4
"""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from napari_texture_enhance.denoise.lines import KEPT_ROWS, at_pixels, keep_row, kept_pixels
from napari_texture_enhance.denoise.model import NoiseModel
from napari_texture_enhance.denoise.resampling import (
    CELL,
    cell_means,
    double_cells,
    halve_cells,
    smooth,
)
from napari_texture_enhance.runtime.bands import in_shares
from napari_texture_enhance.runtime.simd.arrays import TracedArray, line_buffers
from napari_texture_enhance.runtime.simd.buffers import aligned
from napari_texture_enhance.runtime.simd.kernels import loop, vector_kernel, when
from napari_texture_enhance.runtime.simd.values import (
    LANES,
    Traced,
    maximum,
    minimum,
    sqrt,
    total,
    where,
)

_FILL_LEVELS = 5
_COARSER_WEIGHT = 0.05  # Of the coarser guess, beside known pixels that weigh 1.
_SMALL_GAP = 0.45  # A lone gap's known neighbours weigh 0.75, and those at an area's edge 0.25.
_OUTLYING = 4.0  # In standard deviations beyond the most extreme neighbour.
_RANGE_OF_NOISE = 4.0  # Eight neighbours seldom span more standard deviations.
# Where five neighbours or more are alike to within this, a dot was drawn: a decimal point, say.
_ALIKE = 0.03
# An outlier also stands this many times above its neighbours' range, and above their own rise.
_OVER_RANGE, _OVER_SPREAD = 3.0, 10.0


def filled(plane: np.ndarray, known: np.ndarray) -> np.ndarray:
    """With a smooth continuation of the known pixels in place of the others, from a pyramid."""
    totals, weights = [np.where(known, plane, np.float32(0))], [known]
    for _ in range(_FILL_LEVELS):
        totals.append(smooth(halve_cells(totals[-1])))
        weights.append(smooth(halve_cells(weights[-1])))
    guess = np.zeros_like(totals[-1])
    for sums, weight in zip(totals[:0:-1], weights[:0:-1], strict=True):
        guess = double_cells((sums + _COARSER_WEIGHT * guess) / (weight + _COARSER_WEIGHT))
    return np.where(known, plane, guess)


def without_small_gaps(plane: np.ndarray) -> np.ndarray:
    """With its neighbours' mean for each lone NaN. Scattered ones would spoil every window."""
    missing = np.isnan(plane)
    if not missing.any():
        return plane
    sums, weight = smooth(np.where(missing, np.float32(0), plane)), smooth(~missing)
    return np.divide(sums, weight, out=plane.copy(), where=missing & (weight > _SMALL_GAP))


def without_outliers(
    plane: np.ndarray, variance: np.ndarray, gain: np.ndarray, out: np.ndarray | None = None
) -> np.ndarray:
    """With the mean of its neighbours in place of each lone pixel that noise cannot explain.

    Optics spread even the smallest spot over its neighbours, so that stays. So does a single
    photon in the dark, whose own variance `gain` allows for. Both arrays hold one value a cell.
    """
    out = aligned(*plane.shape) if out is None else out
    in_shares(functools.partial(_replace_outliers, plane, variance, gain, out), *plane.shape)
    return out


def count_outliers(plane: np.ndarray, model: NoiseModel) -> int:
    """How many pixels `without_outliers` would move by more than noise explains."""
    whole = np.ascontiguousarray(
        plane[: len(plane) // CELL * CELL, : plane.shape[1] // CELL * CELL]
    )
    if not (whole.size and model.floor):
        return 0
    variance = model.variance(cell_means(whole)).astype(np.float32)
    moves = without_outliers(whole, variance, np.full_like(variance, model.gain)) - whole
    return int(np.count_nonzero(CELL**2 * cell_means(moves**2) > _OUTLYING**2 * variance))


@vector_kernel
def _replace_outliers(
    plane: TracedArray,
    variance: TracedArray,
    gain: TracedArray,
    out: TracedArray,
    first: Traced,
    last: Traced,
) -> None:
    lines = line_buffers(KEPT_ROWS, plane.shape[1])
    for y in loop(first - 4, last):
        keep_row(plane, y + 2, lines)
        with when(y >= first):
            for x in loop(0, out.shape[1], LANES):
                plane.prefetch(y + 4, x)
                out.prefetch(y + 1, x)
                cells = at_pixels(variance, y, x), at_pixels(gain, y, x)
                out[y, x] = _repaired(kept_pixels(lines, y, x), *cells)


def _repaired(pixel: Callable[[int, int], Traced], variance: Traced, gain: Traced) -> Traced:
    value, deviation = pixel(0, 0), sqrt(variance)
    around = [pixel(*at) for at in itertools.product((-1, 0, 1), repeat=2) if any(at)]
    high, low = maximum(*around), minimum(*around)
    near, far = ((pixel(-k, 0) + pixel(k, 0) + pixel(0, -k) + pixel(0, k)) / 4 for k in (1, 2))
    spread = _OVER_SPREAD * (abs(near - far) - deviation)
    detail = maximum(spread, _OVER_RANGE * (high - low - _RANGE_OF_NOISE * deviation), 0)
    noise = variance + gain * maximum(value - near, 0) / 2
    excess = maximum(value - high, low - value, 0)
    odds = minimum(excess**2 / (_OUTLYING**2 * noise + detail**2), 1e3) ** 4
    ground = where(value > near, low, high)
    alike = total(where(abs(other - ground) < _ALIKE * deviation, 1.0, 0.0) for other in around)
    return where(alike < 5, value + (near - value) * odds / (odds + 1), value)

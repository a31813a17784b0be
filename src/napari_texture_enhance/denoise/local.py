"""The noise variance from place to place in a plane.

It is read with the mask of Immerkær (1996), a second difference along both axes, which cancels
ramps and upright edges. Structure can only raise the reading. So the reading is believed where it
falls below the model, as in saturated or blank parts, but hardly where it rises above it.
"""

import functools

import numpy as np

from napari_texture_enhance.denoise.lines import KEPT_ROWS, keep_row, kept_pixels
from napari_texture_enhance.denoise.model import NoiseModel
from napari_texture_enhance.denoise.resampling import CELL, Filter, cell_means
from napari_texture_enhance.denoise.responses import mask_variance
from napari_texture_enhance.runtime.bands import in_shares
from napari_texture_enhance.runtime.simd.arrays import TracedArray, line_buffers
from napari_texture_enhance.runtime.simd.kernels import loop, vector_kernel, when
from napari_texture_enhance.runtime.simd.values import LANES, Traced, deinterleave, total, where

_nearby_cells = Filter((1, 3, 4, 4, 4, 3, 1))
_MARGIN = 1.5  # A reading must fall this far below the model before it is more than chance.
_SHARE_OF_CEILING = 0.25  # As a power. Most of the ceiling is left for single directions.
_LEAST_VARIANCE = np.float32(1e-6)  # In units of the model's typical variance.
_BLANK = 1e-4
_QUIET_SHARES = np.linspace(0.15, 0.45, 7)


@vector_kernel
def _cell_energies(plane: TracedArray, out: TracedArray, first: Traced, last: Traced) -> None:
    lines, sums = line_buffers(KEPT_ROWS + 1, plane.shape[1]), KEPT_ROWS
    for y in loop(CELL * first - 2, CELL * last):
        keep_row(plane, y + 1, lines)
        with when(y >= CELL * first):
            for x in loop(0, plane.shape[1], LANES):
                pixel = kept_pixels(lines, y, x)
                left, own, right = (
                    pixel(-1, k) - 2 * pixel(0, k) + pixel(1, k) for k in (-1, 0, 1)
                )
                so_far = where(y % CELL > 0, lines[sums, x], 0)
                lines[sums, x] = so_far + (left - 2 * own + right) ** 2
                plane.prefetch(y + 3, x)
            with when(y % CELL >= CELL - 1):
                for cell in loop(0, out.shape[1], LANES):
                    energy = total(deinterleave(lines.vectors((sums, CELL * cell), CELL)))
                    out[y // CELL, cell] = energy / (36 * CELL * CELL)  # The mask's norm is 6.


def _ratios(plane: np.ndarray, expected: np.ndarray, model: NoiseModel) -> np.ndarray:
    """Around each cell, the variance that the mask reads over the expected one."""
    read = np.empty_like(expected)
    in_shares(functools.partial(_cell_energies, plane, read), len(read), CELL * plane.shape[1])
    return _nearby_cells(read) / (_nearby_cells(expected) * mask_variance(model.spectrum) + 1e-20)


def _expected(brightness: np.ndarray, model: NoiseModel) -> np.ndarray:
    return (model.variance(brightness) + _LEAST_VARIANCE).astype(np.float32, copy=False)


def local_variance(
    plane: np.ndarray,
    brightness: np.ndarray,
    known: np.ndarray | None,
    model: NoiseModel,
    factor: float,
) -> np.ndarray:
    """For each cell, given its brightness and the share of its pixels that are `known`."""
    expected = _expected(brightness, model)
    ratios = _MARGIN * _ratios(plane, expected if known is None else expected * known, model)
    most = np.float32(factor * model.ceiling**_SHARE_OF_CEILING)
    return expected * np.minimum(ratios, most) + _LEAST_VARIANCE


def quiet_variance(plane: np.ndarray, model: NoiseModel) -> tuple[float, int]:
    """The variance over the model's in a plane's quieter parts, and how many cells were read."""
    whole = plane[tuple(slice(n % CELL // 2, n - (n % CELL + 1) // 2) for n in plane.shape)]
    if not whole.size:
        return 0.0, 0
    whole = np.ascontiguousarray(whole)
    ratios = _ratios(whole, _expected(cell_means(whole), model), model)
    ratios = np.sort(ratios[ratios > _BLANK])  # Neither NaN nor blank.
    if not ratios.size:
        return 0.0, 0
    return float(ratios[(_QUIET_SHARES * ratios.size).astype(int)].mean()), ratios.size

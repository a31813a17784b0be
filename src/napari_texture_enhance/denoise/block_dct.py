"""The two-dimensional DCT of a row of overlapping blocks, and its inverse, for vector kernels.

Blocks lie half their side apart. The transform down the columns is therefore made once for a whole
row of blocks. Across, each lane of a vector then holds one of `LANES` consecutive blocks.
"""

from collections.abc import Sequence

import numpy as np

from napari_texture_enhance.denoise.lines import mirror_ends
from napari_texture_enhance.denoise.resampling import CELL
from napari_texture_enhance.runtime.simd.arrays import Registers, TracedArray
from napari_texture_enhance.runtime.simd.kernels import loop
from napari_texture_enhance.runtime.simd.values import (
    LANES,
    Traced,
    deinterleave,
    interleave,
    maximum,
    minimum,
    shuffle,
    total,
)

BLOCK = 2 * CELL

_COSINES = np.cos(np.pi * np.outer(np.arange(BLOCK), np.arange(BLOCK) + 0.5) / BLOCK)
DCT = (_COSINES / np.linalg.norm(_COSINES, axis=1, keepdims=True)).astype(np.float32)
"""The orthonormal DCT-II: one row for each frequency."""
SCALES = DCT[:, 0]
"""Each frequency is computed divided by this, which spares it one multiplication."""
_FORWARD, _BACKWARD = DCT / SCALES[:, np.newaxis], DCT * SCALES[:, np.newaxis]


def _dot(weights: np.ndarray, values: Sequence[Traced]) -> Traced:
    return total(weight * value for weight, value in zip(weights, values, strict=True))


def dct(values: Sequence[Traced], matrix: np.ndarray = _FORWARD) -> list[Traced]:
    """`matrix @ values`. Even frequencies see the sums of mirrored pixels, odd ones differences."""
    if not (half := len(values) // 2):
        return [_dot(matrix[0], values)]
    pairs = [(values[k], values[-1 - k]) for k in range(half)]
    even = dct([a + b for a, b in pairs], matrix[::2, :half])
    differences = [a - b for a, b in pairs]
    odd = [_dot(row, differences) for row in matrix[1::2, :half]]
    return [own for pair in zip(even, odd, strict=True) for own in pair]


def inverse_dct(coefficients: Sequence[Traced], matrix: np.ndarray = _BACKWARD) -> list[Traced]:
    if not (half := len(coefficients) // 2):
        return [_dot(matrix[0], coefficients)]
    even = inverse_dct(coefficients[::2], matrix[::2, :half])
    odd = [_dot(column, coefficients[1::2]) for column in matrix[1::2, :half].T]
    pairs = list(zip(even, odd, strict=True))
    return [a + b for a, b in pairs] + [a - b for a, b in reversed(pairs)]


def transform_down(plane: TracedArray, top: Traced, lines: TracedArray) -> None:
    """`lines[v]` becomes frequency v of the rows from `top` on. The plane's edges are mirrored."""
    height, width = plane.shape
    rows = [minimum(maximum(top + k, -1 - top - k), 2 * height - 1 - top - k) for k in range(BLOCK)]
    for x in loop(0, width, LANES):
        for v, coefficient in enumerate(dct([plane[y, x] for y in rows])):
            lines[v, x] = coefficient
    for line in loop(0, BLOCK):
        mirror_ends(lines, line, width, repeat_edge=True)


def transform_across(lines: TracedArray, v: Traced, left: Traced) -> list[Traced]:
    """The coefficients in row v of the blocks that start at `left` and each cell after it."""
    own = deinterleave(lines.vectors((v, left), CELL))
    after = [lines[v, left + CELL * LANES + k] for k in range(CELL)]
    next_cell = [shuffle(a, b, np.arange(LANES) + 1) for a, b in zip(own, after, strict=True)]
    return dct(own + next_cell)


def overlap_across(pixels: Sequence[Traced], carried: Registers, row: Traced | int) -> list[Traced]:
    """Add one row of each block to those that it overlaps, giving `CELL` consecutive vectors.

    The last block's right half is `carried` over to the next call for that `row`.
    """
    sums = []
    for k in range(CELL):
        before = shuffle(carried[row, k], pixels[CELL + k], np.arange(LANES) + LANES - 1)
        carried[row, k] = pixels[CELL + k]
        sums.append(pixels[k] + before)
    return interleave(sums)

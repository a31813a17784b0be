"""The kernels of `neighbours`. `slots` names the plane's own pyramid, and then its neighbours'."""

from collections.abc import Callable
from typing import Any

import numpy as np

from napari_texture_enhance.denoise.lines import mirror_ends
from napari_texture_enhance.denoise.resampling import CELL
from napari_texture_enhance.runtime.simd.arrays import Registers, TracedArray, line_buffers
from napari_texture_enhance.runtime.simd.kernels import loop, vector_kernel
from napari_texture_enhance.runtime.simd.values import (
    LANES,
    Traced,
    deinterleave,
    maximum,
    minimum,
    shuffle,
    total,
    where,
)

_SHARED_NOISE = 0.8  # A neighbour that differs less shares the plane's noise, and adds less.
_MOST_MISMATCH = 1e3


def _mismatch_by_cell(
    side: int,
    pooled: Callable[[list[Traced]], Traced],
    power: int,
    planes: TracedArray,
    variances: TracedArray,
    slots: TracedArray,
    unit: Traced,
    out: TracedArray,
    first: Traced,
    last: Traced,
) -> None:
    """Square differences over the noise, `pooled` in cells of `side` samples, to a `power`."""
    lines, own = line_buffers(1, planes.shape[2]), slots[0]
    for row in loop(first, last):
        rows = [side * row + y for y in range(side)]
        for k in loop(0, out.shape[0]):
            other = slots[k + 1]
            for x in loop(0, planes.shape[2], LANES):
                for y in rows:
                    planes.prefetch(other, y + CELL, x)
                lines[0, x] = pooled([(planes[own, y, x] - planes[other, y, x]) ** 2 for y in rows])
            for cell in loop(0, out.shape[2], LANES):
                square = pooled(deinterleave(lines.vectors((0, side * cell), side)))
                noise = unit * (variances[own, row, cell] + variances[other, row, cell])
                out[k, row, cell] = minimum(square / noise, _MOST_MISMATCH) ** power


@vector_kernel
def peak_mismatch(*arguments: Any) -> None:
    """The fourth power of the largest mismatch in each cell, which here is 2 x 2 samples."""
    _mismatch_by_cell(2, lambda squares: maximum(*squares), 4, *arguments)


@vector_kernel
def mean_mismatch(*arguments: Any) -> None:
    _mismatch_by_cell(CELL, lambda squares: total(squares) / CELL, 1, *arguments)


@vector_kernel
def weigh(
    nearby: TracedArray,
    surrounding: TracedArray,
    coarser: TracedArray,
    of_nearby: Traced,
    of_surrounding: Traced,
    of_coarser: Traced,
    variances: TracedArray,
    known: TracedArray,
    slots: TracedArray,
    far: TracedArray,
    weights: TracedArray,
    own: TracedArray,
    remaining: TracedArray,
    first: Traced,
    last: Traced,
) -> None:
    """Turn the peak mismatches in `weights` into weights. With the plane's `own` they sum to 1."""
    columns = own.shape[1]
    totals, squares = line_buffers(1, columns), line_buffers(1, columns)
    for row in loop(first, last):
        for cell in loop(0, columns, LANES):
            totals[0, cell] = squares[0, cell] = 1
        for k in loop(0, weights.shape[0]):
            for cell in loop(0, columns, LANES):
                at, other = (k, row, cell), (slots[k + 1], row, cell)
                for maps in nearby, surrounding, coarser, weights:
                    maps.prefetch(k + 1, row, cell)
                mixed = of_nearby * nearby[at] + of_surrounding * surrounding[at]
                mixed += of_coarser * coarser[at]
                ratio = variances[other] / variances[slots[0], row, cell]
                weight = minimum(surrounding[at] / _SHARED_NOISE, 1) ** 2 * known[other] ** 4
                weight /= ratio * (1 + far.single(k) * (mixed**3 + weights[at]))
                weights[at] = weight
                totals[0, cell] += weight
                squares[0, cell] += weight**2 * ratio
        for cell in loop(0, columns, LANES):
            own[row, cell] = share = 1 / totals[0, cell]
            remaining[row, cell] = squares[0, cell] * share**2
            for k in loop(0, weights.shape[0]):
                weights[k, row, cell] *= share


@vector_kernel
def add_weighted(
    bands: TracedArray,
    slots: TracedArray,
    own: TracedArray,
    weights: TracedArray,
    out: TracedArray,
    first: Traced,
    last: Traced,
) -> None:
    """`out += weight * band` for each slot, with the cells' weights interpolated to the pixels."""
    lines, sums = line_buffers(slots.shape[0], own.shape[1]), Registers(CELL)
    rows, columns = own.shape
    # Each pixel lies between the centres of two cells, counted from the one before its own.
    before, rests = np.divmod(np.arange(CELL * LANES).reshape(CELL, LANES) + CELL // 2, CELL)
    for y in loop(first, last):
        lower, down = (y + CELL // 2) // CELL, ((y + CELL // 2) % CELL + 0.5) / CELL
        above, below = maximum(lower - 1, 0), minimum(lower, rows - 1)
        for k in loop(0, slots.shape[0]):
            for cell in loop(0, columns, LANES):
                top, bottom = (
                    where(k > 0, weights[maximum(k - 1, 0), row, cell], own[row, cell])
                    for row in (above, below)
                )
                lines[k, cell] = top + down * (bottom - top)
            mirror_ends(lines, k, columns, repeat_edge=True)
        for cell in loop(0, columns, LANES):
            for part, vector in enumerate(out.vectors((y, CELL * cell), CELL)):
                sums[part] = vector
            for k in loop(0, slots.shape[0]):
                near, far = lines.vectors((k, cell - 1), 2)
                for part, band in enumerate(bands.vectors((slots[k], y, CELL * cell), CELL)):
                    bands.prefetch(slots[k], y, CELL * (cell + 2 * LANES) + part * LANES)
                    left, right = (shuffle(near, far, before[part] + step) for step in (0, 1))
                    across = (rests[part] + 0.5) / CELL
                    sums[part] += (left + across * (right - left)) * band
            out.put((y, CELL * cell), [sums[part] for part in range(CELL)])

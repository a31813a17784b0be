"""What vector kernels do with rows of pixels: mirror them, and go between cells and pixels."""

from collections.abc import Callable

import numpy as np

from napari_texture_enhance.denoise.resampling import CELL
from napari_texture_enhance.runtime.simd.arrays import TracedArray
from napari_texture_enhance.runtime.simd.kernels import loop
from napari_texture_enhance.runtime.simd.values import (
    LANES,
    Traced,
    maximum,
    minimum,
    shuffle,
)

KEPT_ROWS = 8
"""The lines that `keep_row` needs."""


def mirror_ends(lines: TracedArray, line: Traced, width: Traced, repeat_edge: bool) -> None:
    """Continue a line at both ends, as NumPy pads by "symmetric" or else by "reflect"."""
    skip, backwards = int(not repeat_edge), np.arange(LANES)[::-1]
    for source, target in ((width - LANES - skip, width), (skip, -LANES)):
        lines[line, target] = shuffle(lines[line, source], lines[line, source], backwards)


def keep_row(plane: TracedArray, y: Traced, lines: TracedArray) -> None:
    """Put a row among the last few, for `kept_pixels`. The plane's edges are reflected."""
    height, width = plane.shape
    line, source = (y + KEPT_ROWS) % KEPT_ROWS, minimum(maximum(y, 0 - y), 2 * height - 2 - y)
    for x in loop(0, width, LANES):
        lines[line, x] = plane[source, x]
    mirror_ends(lines, line, width, repeat_edge=False)


def kept_pixels(lines: TracedArray, y: Traced, x: Traced) -> Callable[[int, int], Traced]:
    """Gives the pixels that lie so far down and across from (y, x)."""
    return lambda down, across: lines[(y + down + KEPT_ROWS) % KEPT_ROWS, x + across]


def at_pixels(cells: TracedArray, y: Traced, x: Traced) -> Traced:
    """For each of the pixels from (y, x) on, the value of its cell."""
    values = cells[y // CELL, x // CELL]
    return shuffle(values, values, np.arange(LANES) // CELL)


def prefetch_cells(planes: list[TracedArray], row: Traced, column: Traced) -> None:
    """Have memory deliver the pixels of `LANES` cells while the processor is busy with others."""
    for y in loop(CELL * row, CELL * row + CELL):
        for plane in planes:
            for part in range(CELL):
                plane.prefetch(y, CELL * column + part * LANES)

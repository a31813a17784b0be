"""Shrinkage of the DCT coefficients of overlapping blocks: the filter at one scale.

Blocks are 8 x 8 pixels. A coefficient's energy is its square over its noise variance, so pure noise
has a mean energy of 1. As in DCT denoising (Pierazzo et al., 2017), there are two passes:

1. A smooth threshold, E^8 / (E^8 + 1). E mixes the energy at the 3 x 3 nearest frequencies with
   that in the surrounding blocks, because large coefficients of real structure come in clusters.
2. Wiener shrinkage, E / (E + 1), where E is the energy of the first pass's result, the pilot.

Each pass averages the blocks that cover a pixel, and favours those that let little noise through.
Blocks lie 4 pixels apart. The second pass adds those halfway between, so no grid shows.
"""

from functools import partial

import numpy as np

from napari_texture_enhance.denoise.gains import SQUARES, analyse, noise_table, synthesise
from napari_texture_enhance.denoise.resampling import CELL, Filter
from napari_texture_enhance.runtime.bands import in_shares
from napari_texture_enhance.runtime.simd.buffers import aligned

_cells_to_blocks = Filter((1, 1), extra=1)
_surrounding_blocks = Filter((1, 3, 4, 4, 4, 4, 4, 4, 4, 3, 1))


def shrink(
    plane: np.ndarray,
    variance: np.ndarray,
    spectrum: np.ndarray,
    stripes: np.ndarray,
    ceiling: float = 1.0,
) -> np.ndarray:
    """A plane without its noise. Its sides are multiples of `CELL`.

    A coefficient's noise variance is `variance[octave, cell] * spectrum[v, u] + stripes[v, u]`,
    for the top three octaves of frequencies, or one for all. At the highest it may be up to
    `ceiling` times that.
    """
    by_block, cell_row = _cells_to_blocks(variance), CELL * plane.shape[1]
    noise = noise_table(spectrum, stripes)
    squares = aligned(SQUARES, SQUARES, *by_block.shape[1:])
    in_shares(partial(analyse, plane, by_block, noise, squares), by_block.shape[1], cell_row)
    maps = by_block, noise, float(ceiling), _surrounding_blocks(squares)
    # The squares have served, so the pilot takes their memory.
    pilot, result = squares.ravel()[: plane.size].reshape(plane.shape), aligned(*plane.shape)
    for passes_done, out in enumerate((pilot, result)):
        work = partial(synthesise, plane, pilot, *maps, passes_done, out)
        in_shares(work, len(plane) // CELL, cell_row)
    return result

"""The filter on a pyramid of scales, as in multiscale DCT denoising (Pierazzo et al., 2017).

Small blocks leave noise at low frequencies, which shows as blotches. So the plane is also filtered
at a half and a quarter of its size, and each result gives the finer one its low frequencies.
"""

from collections.abc import Sequence

import numpy as np

from napari_texture_enhance.denoise.block_dct import BLOCK
from napari_texture_enhance.denoise.gains import OCTAVES
from napari_texture_enhance.denoise.model import NoiseModel, Stripes
from napari_texture_enhance.denoise.resampling import Filter, double_cells, expand, reduce
from napari_texture_enhance.denoise.responses import coefficient_shares, wave_shares
from napari_texture_enhance.denoise.shrinkage import shrink

_HUM_MARGIN = 2.0  # Where its phase suits a block, a wave has twice its mean energy.
# A coarse result rings at its highest frequencies, so there the finer result keeps a say.
_lower_frequencies = Filter((1, 4, 1))


def shrink_scales(
    plane: np.ndarray,
    variances: Sequence[np.ndarray],
    remaining: Sequence[np.ndarray],
    model: NoiseModel,
    stripes: Sequence[Stripes],
    level: int = 0,
) -> np.ndarray:
    """`variances` are a pixel's, on the cells of each level. The last level is not filtered.

    `remaining` is the share of that variance which the neighbours have left in each band, or empty.
    `stripes` are those of the rows and of the columns.
    """
    shares = coefficient_shares(level)
    offsets = np.zeros((BLOCK, BLOCK))
    for lines, coefficients in zip(stripes, (offsets[:, 0], offsets[0]), strict=True):
        coefficients += BLOCK * lines.offsets**2 * shares.sum(axis=1)
        coefficients += BLOCK * _HUM_MARGIN * lines.hum**2 * wave_shares(level, lines.frequency)
    octaves = np.array([variances[level]] * (OCTAVES if remaining else 1))
    for coarser, octave in enumerate(octaves if remaining else ()):
        cells = remaining[min(level + coarser, len(remaining) - 1)]
        while cells.shape != octave.shape:
            cells = double_cells(cells)
        octave *= cells
    spectrum = shares @ np.array(model.spectrum) @ shares.T
    result = shrink(plane, octaves, spectrum, offsets, 1 if level else model.ceiling)
    if level + 2 < len(variances):
        coarse = shrink_scales(reduce(plane), variances, remaining, model, stripes, level + 1)
        reduce.add(result, coarse, -1)
        expand.add(_lower_frequencies(coarse), result)
    return result

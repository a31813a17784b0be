"""Padding as the denoiser is to see it: NaN, but not where the picture has its value by chance."""

import numpy as np

from napari_texture_enhance.denoise.components import exact_float
from napari_texture_enhance.pipeline.intensity.padding import Padding, areas, filled_with

# At a few photons, zeros form runs by chance. They do not fill a square of this side, and they are
# speckled: within the window, more than this share of adjacent pairs have exactly one zero.
_SOLID_SIDE, _WINDOW, _SPECKLED = 9, 15, 0.16


def without_padding(pixels: np.ndarray, padding: Padding, rgb: bool) -> np.ndarray:
    """`pixels` are `(..., Y, X)`, or `(..., Y, X, 3)` with `rgb`."""
    if not padding.values:
        return pixels.view(np.uint8) if pixels.dtype == bool else pixels
    marked = pixels.astype(exact_float(pixels.dtype))
    for at in np.ndindex(pixels.shape[: pixels.ndim - 2 - rgb]):
        for value in padding.values:
            if (filled := filled_with(value, pixels[at], rgb)).any():
                marked[at][_not_by_chance(filled)] = np.nan
    return marked


def _not_by_chance(filled: np.ndarray) -> np.ndarray:
    from scipy import ndimage  # Slow to import.

    changes = np.zeros(filled.shape, np.float32)
    for own, counts in (filled, changes), (filled.T, changes.T):
        differs = own[1:] != own[:-1]
        counts[1:] += differs  # Both pixels count it, so that mirroring changes nothing.
        counts[:-1] += differs
    speckled = ndimage.uniform_filter(changes, _WINDOW) > 4 * _SPECKLED
    if not speckled.any():
        return areas(filled)
    solid = ndimage.maximum_filter(ndimage.minimum_filter(filled, _SOLID_SIDE), _SOLID_SIDE)
    return solid | (areas(filled) & ~speckled)

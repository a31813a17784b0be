"""Put back the small, faint spots that DCT shrinkage takes for noise.

A spot spreads over most of a block's coefficients, and is too weak in each. A matched filter, the
blur of the spot's own width, gathers it again. Peaks of the filtered residual are added back where
they stand far above the residual around them: a peak p, z local standard deviations high, adds

    1.6 p / (1 + (4.7 / z)^12)
"""

import functools

import numpy as np

from napari_texture_enhance.denoise.lines import at_pixels
from napari_texture_enhance.denoise.resampling import Filter, cell_means
from napari_texture_enhance.runtime.bands import in_shares
from napari_texture_enhance.runtime.simd.arrays import TracedArray
from napari_texture_enhance.runtime.simd.kernels import loop, vector_kernel
from napari_texture_enhance.runtime.simd.values import LANES, Traced

_matched = Filter((1, 4, 6, 4, 1))  # A Gaussian with a standard deviation of one pixel.
_nearby_cells = Filter((1, 2, 3, 3, 3, 3, 3, 2, 1))
_THRESHOLD = 4.7  # In standard deviations.
_HEIGHT = 1.6  # The blur halves a spot's height. This gives most of it back.
_OWN_PHOTONS = 0.04  # Half the sum of the filter's squares.


def restore_spots(result: np.ndarray, noisy: np.ndarray, gain: np.ndarray) -> None:
    """Add to `result`, and overwrite `noisy`. `gain` is the noise model's, for each cell."""
    in_shares(lambda a, b: np.subtract(noisy[a:b], result[a:b], out=noisy[a:b]), *noisy.shape)
    peaks = _matched(noisy)
    in_shares(lambda a, b: np.square(peaks[a:b], out=noisy[a:b]), *noisy.shape)
    variance = _nearby_cells(cell_means(noisy))
    in_shares(functools.partial(_add_peaks, peaks, variance, gain, result), *noisy.shape)


@vector_kernel
def _add_peaks(
    peaks: TracedArray,
    variance: TracedArray,
    gain: TracedArray,
    out: TracedArray,
    first: Traced,
    last: Traced,
) -> None:
    for y in loop(first, last):
        for x in loop(0, out.shape[1], LANES):
            peak = peaks[y, x]
            # A few photons that fall together by chance bring their own variance.
            noise = at_pixels(variance, y, x) + _OWN_PHOTONS * at_pixels(gain, y, x) * abs(peak)
            odds = (peak**2 / (_THRESHOLD**2 * (noise + 1e-12)) + 1e-3) ** 6
            out[y, x] += _HEIGHT * peak * odds / (odds + 1)

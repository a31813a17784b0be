"""A slight Gaussian blur after denoising.

Where noise outweighs the detail, what a denoiser leaves at the scale of single pixels is mostly its
own ripple, which more contrast would turn into false spots. The noise that is kept is blurred
too: that leaves the faint structure in it, and little of its grain.
"""

import numpy as np

from napari_texture_enhance.runtime.bands import Band
from napari_texture_enhance.runtime.jit import kernel

SOFTENING_REACH = 4


def softened(image: np.ndarray, band: Band, deviation: float) -> np.ndarray:
    """A band of the image, blurred within its plane."""
    if not deviation:
        return image[band.at]
    around, inner = band.widened(image, SOFTENING_REACH)
    taps = np.exp(-0.5 * (np.arange(-SOFTENING_REACH, SOFTENING_REACH + 1) / deviation) ** 2)
    return _blurred(np.ascontiguousarray(around), (taps / taps.sum()).astype(np.float32))[inner]


@kernel
def _blurred(plane: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Convolved with the taps down and across. The outermost pixels continue beyond the edge."""
    (height, width), reach = plane.shape, SOFTENING_REACH
    out = np.empty((height, width), np.float32)
    line = np.empty(width + 2 * reach, np.float32)
    for y in range(height):
        inner, result = line[reach:], out[y]
        for x in range(width):
            total = np.float32(0)
            for k in range(2 * SOFTENING_REACH + 1):
                total += taps[k] * plane[min(max(y + k - reach, 0), height - 1), x]
            inner[x] = total
        for x in range(reach):
            line[x], inner[width + x] = inner[0], inner[width - 1]
        for x in range(width):
            total = np.float32(0)
            for k in range(2 * SOFTENING_REACH + 1):
                total += taps[k] * line[x + k]
            result[x] = total
    return out

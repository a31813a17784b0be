"""A slight Gaussian blur after denoising.

Where noise outweighs the detail, what a denoiser leaves at the scale of single pixels is mostly its
own ripple, which more contrast would turn into false spots. The noise that is kept is blurred
too: that leaves the faint structure in it, and little of its finest noise.
"""

import numpy as np

from napari_texture_enhance.denoise.resampling import Filter
from napari_texture_enhance.runtime.bands import Band

SOFTENING_REACH = 4


def softened(image: np.ndarray, band: Band, deviation: float) -> np.ndarray:
    """A band of the image, blurred within its plane."""
    if not deviation:
        return image[band.at]
    around, inner = band.widened(image, SOFTENING_REACH)
    taps = np.exp(-0.5 * (np.arange(-SOFTENING_REACH, SOFTENING_REACH + 1) / deviation) ** 2)
    return Filter(tuple(taps.tolist()))(around)[inner]

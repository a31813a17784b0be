"""Which pixels count as texture."""

import numpy as np

from napari_texture_enhance.runtime.jit import kernel

_ZERO, _WHITE = np.float32(0), np.float32(255)


@kernel
def above_threshold(
    image: np.ndarray,
    cartoon: np.ndarray,
    least: np.float32,
    floor: np.float32,
    growth: np.float32,
    out: np.ndarray,
) -> None:
    """Where the texture passes `least`, and its square passes `floor + growth * cartoon`."""
    for i in range(image.size):
        size = abs(image[i] - cartoon[i])
        level = min(max(cartoon[i], _ZERO), _WHITE)
        out[i] = (size > least) & (size * size > floor + growth * level)

"""A small blur for planes."""

import numpy as np

from napari_texture_enhance.kernels.jit import kernel


@kernel
def binomial(plane: np.ndarray) -> np.ndarray:
    """Blur with (1, 2, 1) / 4 along both axes, repeating the border."""
    height, width = plane.shape
    out = np.empty((height, width), np.float32)
    sums = np.empty(width + 2, np.float32)
    inner = sums[1:]
    for y in range(height):
        above, row, below = plane[max(y - 1, 0)], plane[y], plane[min(y + 1, height - 1)]
        for x in range(width):
            inner[x] = above[x] + row[x] + row[x] + below[x]
        sums[0], sums[width + 1] = sums[1], sums[width]
        result = out[y]
        for x in range(width):
            result[x] = (sums[x] + sums[x + 1] + sums[x + 1] + sums[x + 2]) * np.float32(1 / 16)
    return out

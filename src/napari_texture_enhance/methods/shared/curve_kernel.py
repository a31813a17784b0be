"""Tone curves applied to pixels, linear between levels and between regions."""

import numpy as np

from napari_texture_enhance.runtime.jit import kernel


@kernel
def apply_curves(
    image: np.ndarray, curves: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Map a plane of the working scale through `curves[row region, column region, level]`.

    `rows` and `columns` give each pixel's position among the regions' centres.
    """
    height, width = image.shape
    down, across, levels = curves.shape
    out = np.empty((height, width), np.float32)
    per_level, last = np.float32((levels - 1) / 255), np.float32(levels - 1)
    # One spare region and level, so that the loops below never read past an end.
    stride = np.int32(levels + 1)
    own = np.zeros((across + 1) * stride, np.float32)
    own_next, beside, beside_next = own[1:], own[stride:], own[stride + 1 :]
    entries, parts = np.empty(width, np.uint32), np.empty(width, np.float32)
    for y in range(height):
        if y == 0 or rows[y] != rows[y - 1]:
            above = int(rows[y])
            share = np.float32(rows[y] - above)
            for i in range(across):
                upper, lower = curves[above, i], curves[min(above + 1, down - 1), i]
                target = own[i * stride :]
                for k in range(levels):
                    target[k] = upper[k] + share * (lower[k] - upper[k])
        row, result = image[y], out[y]
        for x in range(width):  # Apart from the look-ups, so that it vectorises.
            position = row[x] * per_level
            position = position if position > 0 else np.float32(0)  # In bounds even for NaN.
            position = position if position < last else last
            entries[x] = np.int32(position) + np.int32(columns[x]) * stride
            parts[x] = position - np.floor(position)
        for x in range(width):
            at = entries[x]
            near = own[at] + parts[x] * (own_next[at] - own[at])
            if across > 1:
                far = beside[at] + parts[x] * (beside_next[at] - beside[at])
                near += (columns[x] - np.floor(columns[x])) * (far - near)
            result[x] = near
    return out

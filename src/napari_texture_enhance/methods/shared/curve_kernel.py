"""Tone curves applied to pixels, linear between levels and between regions."""

import numpy as np

from napari_texture_enhance.runtime.jit import assume_no_overlap, kernel


def apply_curves(
    image: np.ndarray, curves: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Map a plane of the working scale through `curves[row region, column region, level]`.

    `rows` and `columns` give each pixel's position among the regions' centres.
    """
    across, levels = curves.shape[1:]
    out = np.empty(image.shape, np.float32)
    # One spare region and level, so that the kernel never reads past an end.
    own = np.zeros((across + 1) * (levels + 1), np.float32)
    entries, parts = np.empty(image.shape[1], np.uint32), np.empty(image.shape[1], np.float32)
    _map_rows(image, np.ascontiguousarray(curves), rows, columns, own, entries, parts, out)
    return out


@kernel
def _map_rows(
    image: np.ndarray,
    curves: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    own: np.ndarray,
    entries: np.ndarray,
    parts: np.ndarray,
    out: np.ndarray,
) -> None:
    assume_no_overlap()
    height, width = image.shape
    down, across, levels = curves.shape
    per_level, last = np.float32((levels - 1) / 255), np.float32(levels - 1)
    stride, one = np.uint32(levels + 1), np.uint32(1)
    for y in range(height):
        if y == 0 or rows[y] != rows[y - 1]:
            above = np.int64(rows[y])
            below, share = above + (above + 1 < down), np.float32(rows[y] - above)
            for i in range(across):
                for k in range(levels):
                    upper = curves[above, i, k]
                    own[np.uint64(i * stride + k)] = upper + share * (curves[below, i, k] - upper)
        for x in range(width):  # Apart from the look-ups, so that it vectorises.
            position = image[y, x] * per_level
            position = position if position > 0 else np.float32(0)  # In bounds even for NaN.
            position = position if position < last else last
            entries[x] = np.int32(position) + np.int32(columns[x]) * stride
            parts[x] = position - np.floor(position)
        for x in range(width):
            at = entries[x]
            near = own[at] + parts[x] * (own[at + one] - own[at])
            if across > 1:
                far = own[at + stride] + parts[x] * (own[at + stride + one] - own[at + stride])
                near += (columns[x] - np.floor(columns[x])) * (far - near)
            out[y, x] = near

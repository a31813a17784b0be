"""Denoised 8-bit colour in 16 bits, to 1/64 of a level, which halves a video's scratch files."""

import numpy as np

from napari_texture_enhance.pipeline.intensity.scale import Scale
from napari_texture_enhance.runtime.jit import kernel

PACKED = np.dtype(np.uint16)
_STEPS, _ZERO, _TOP = np.float32(64), np.float32(1 << 14), np.float32(65535)


def packed(values: np.ndarray) -> np.ndarray:
    out = np.empty(values.shape, PACKED)
    _pack(values.ravel(), out.ravel())
    return out


@kernel
def _pack(values: np.ndarray, out: np.ndarray) -> None:
    for i in range(values.size):
        out[i] = np.int32(min(max(np.rint(values[i] * _STEPS) + _ZERO, np.float32(0)), _TOP))


def unpacked(values: np.ndarray) -> np.ndarray:
    """Denoised values as floats, whether they are packed or not."""
    return (values - _ZERO) / _STEPS if values.dtype == PACKED else values


def scale_of_denoised(scale: Scale, dtype: np.dtype) -> Scale:
    """The same scale, for denoised values that are packed or not."""
    ends = (end * float(_STEPS) + float(_ZERO) for end in (scale.low, scale.high))
    return scale.between(*ends) if dtype == PACKED else scale

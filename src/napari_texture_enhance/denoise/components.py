"""The planes that are measured and filtered: 32-bit floats near zero, and colours decorrelated.

Red, green and blue share most of their structure. Their mean holds it, and the two colour
differences hold little but noise, so each is filtered better than the three colours would be.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_texture_enhance.denoise.resampling import expand, reduce
from napari_texture_enhance.runtime.bands import in_bands, in_shares
from napari_texture_enhance.runtime.jit import frozen, strict_kernel
from napari_texture_enhance.runtime.simd.arrays import TracedArray
from napari_texture_enhance.runtime.simd.buffers import aligned
from napari_texture_enhance.runtime.simd.kernels import loop, vector_kernel
from napari_texture_enhance.runtime.simd.values import LANES, Traced, minimum

_STRONG = 4.0  # In standard deviations.
_LARGEST = 1e12  # In units of the noise. The squares of much larger values would overflow.


def exact_float(dtype: np.dtype) -> np.dtype:
    """The smallest float type that holds the values."""
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


def to_components(data: np.ndarray, centre: float, unit: float, rgb: bool) -> list[np.ndarray]:
    """`(data - centre) / unit`, or its mean and colour differences. NaN where it is of no use."""
    shape = data.shape[: data.ndim - rgb]
    planes = [aligned(math.prod(shape[:-1]), shape[-1]) for _ in range(3 if rgb else 1)]
    rows = data.reshape(len(planes[0]), shape[-1] * len(planes))

    def convert(first: int, last: int) -> None:
        targets: Any = [plane[first:last].ravel() for plane in planes]
        if rgb and data.dtype == np.uint8 and unit * _LARGEST > 256:  # Video, in a single pass.
            line = np.float32(centre), np.float32(unit)
            _decorrelate(frozen(rows[first:last].ravel()), *line, *targets)
            return
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.subtract(rows[first:last], centre, dtype=exact_float(data.dtype), order="C")
            values /= unit
            if not max(-values.min(), values.max()) < _LARGEST:
                values[~(np.abs(values) < _LARGEST)] = np.nan
        if rgb:
            colours = values.astype(np.float32, copy=False).ravel()
            _decorrelate(colours, np.float32(0), np.float32(1), *targets)
        else:
            planes[0][first:last] = values

    if rows.size:
        in_bands(convert, *rows.shape)
    return [plane.reshape(shape) for plane in planes]


def from_components(components: Sequence[np.ndarray]) -> np.ndarray:
    if len(components) == 1:
        return components[0]
    colours = np.empty((*components[0].shape, 3), np.float32)
    mean, first, second = (own.ravel() for own in components)
    _recombine(mean, first, second, colours.ravel())
    return colours


def put_back_half(plane: np.ndarray, half: np.ndarray, deviation: float) -> None:
    """Give a colour difference the low frequencies of its filtered `half`.

    Of its finer detail, what stands out from that half's noise stays. The rest is aliased noise.
    """
    expand.add(reduce(plane), plane, -1)
    in_shares(functools.partial(_keep_strong, plane, _STRONG * deviation), *plane.shape)
    expand.add(half, plane)


@vector_kernel
def _keep_strong(detail: TracedArray, threshold: Traced, first: Traced, last: Traced) -> None:
    for y in loop(first, last):
        for x in loop(0, detail.shape[1], LANES):
            odds = minimum(abs(detail[y, x]) / threshold + 1e-3, 1e3) ** 4
            detail[y, x] *= odds / (odds + 1)


@strict_kernel
def _decorrelate(
    colours: np.ndarray,
    centre: np.float32,
    unit: np.float32,
    mean: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
) -> None:
    for k in range(mean.size):
        red, green = (colours[3 * k] - centre) / unit, (colours[3 * k + 1] - centre) / unit
        blue = (colours[3 * k + 2] - centre) / unit
        # Differences first, so that a grey pixel has exactly no colour.
        warm, cool = red - green, blue - green
        mean[k] = green + (warm + cool) * np.float32(1 / 3)
        first[k], second[k] = (
            (warm - cool) * np.float32(6**-0.5),
            (warm + cool) * np.float32(18**-0.5),
        )


@strict_kernel
def _recombine(
    mean: np.ndarray, first: np.ndarray, second: np.ndarray, colours: np.ndarray
) -> None:
    for k in range(mean.size):
        shared, apart = mean[k] + second[k] * np.float32(0.5**0.5), first[k] * np.float32(1.5**0.5)
        green = mean[k] - second[k] * np.float32(2**0.5)
        colours[3 * k], colours[3 * k + 1], colours[3 * k + 2] = (
            shared + apart,
            green,
            shared - apart,
        )

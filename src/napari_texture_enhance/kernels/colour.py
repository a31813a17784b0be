"""Brightness taken out of sRGB pixels and put back. Pixels are rows of (R, G, B) in 0-255."""

import numpy as np

from napari_texture_enhance.kernels.jit import kernel

_STEPS = 4096
_GRID = np.linspace(0.0, 1.0, _STEPS + 1)
_KNEE = 6 / 29


def _table(values: np.ndarray) -> np.ndarray:
    return np.append(values, values[-1]).astype(np.float32)


# Powers are slow. All three functions are linear near zero, so tables interpolate them well.
_DECODE = _table(np.where(_GRID > 0.04045, ((_GRID + 0.055) / 1.055) ** 2.4, _GRID / 12.92))
_ENCODE = _table(np.where(_GRID > 0.0031308, 1.055 * _GRID ** (1 / 2.4) - 0.055, _GRID * 12.92))
_ROOT = _table(np.where(_GRID > _KNEE**3, np.cbrt(_GRID), _GRID / (3 * _KNEE**2) + 4 / 29))

# Linear sRGB to XYZ, each row divided by the D65 white.
_XYZ = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
)
_XYZ /= _XYZ.sum(axis=1, keepdims=True)
_RGB = np.linalg.inv(_XYZ)

_MOST_COLOUR_GAIN = 3.0


@kernel
def _look_up(table: np.ndarray, value: float) -> float:
    position = min(max(value, 0.0), 1.0) * _STEPS
    index = np.uint32(position)
    return float(table[index] + (position - index) * (table[np.uint32(index + 1)] - table[index]))


@kernel
def _mix(matrix: np.ndarray, row: int, values: tuple[float, float, float]) -> float:
    return float(
        matrix[row, 0] * values[0] + matrix[row, 1] * values[1] + matrix[row, 2] * values[2]
    )


@kernel
def _linear(rgb: np.ndarray, i: int) -> tuple[float, float, float]:
    return (
        _look_up(_DECODE, rgb[i, 0] / 255),
        _look_up(_DECODE, rgb[i, 1] / 255),
        _look_up(_DECODE, rgb[i, 2] / 255),
    )


@kernel
def _cube(root: float) -> float:
    return root * root * root if root > _KNEE else 3 * _KNEE**2 * (root - 4 / 29)


@kernel
def lightness(rgb: np.ndarray) -> np.ndarray:
    """L of CIELAB, scaled to 0-255."""
    out = np.empty(len(rgb), np.float32)
    for i in range(len(rgb)):
        out[i] = 2.55 * (116 * _look_up(_ROOT, _mix(_XYZ, 1, _linear(rgb, i))) - 16)
    return out


@kernel
def with_lightness(rgb: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The pixels with a new L and their own a and b, clipped to the gamut."""
    out = np.empty((len(rgb), 3), np.float32)
    for i in range(len(rgb)):
        linear = _linear(rgb, i)
        root = (target[i] / 2.55 + 16) / 116
        shift = root - _look_up(_ROOT, _mix(_XYZ, 1, linear))
        xyz = (
            _cube(_look_up(_ROOT, _mix(_XYZ, 0, linear)) + shift),
            _cube(root),
            _cube(_look_up(_ROOT, _mix(_XYZ, 2, linear)) + shift),
        )
        for channel in range(3):
            out[i, channel] = 255 * _look_up(_ENCODE, _mix(_RGB, channel, xyz))
    return out


@kernel
def intensity(rgb: np.ndarray) -> np.ndarray:
    """The mean of R, G and B."""
    out = np.empty(len(rgb), np.float32)
    for i in range(len(rgb)):
        out[i] = (rgb[i, 0] + rgb[i, 1] + rgb[i, 2]) / 3
    return out


@kernel
def with_intensity(rgb: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The pixels with a new mean, as `a * rgb + d` with `a >= 0`, which keeps their hue.

    `a` is the ratio of the means, lowered where the pixel would leave the gamut, and capped
    because the colour of a nearly black pixel is mostly noise.
    """
    out = np.empty((len(rgb), 3), np.float32)
    for i in range(len(rgb)):
        old = (rgb[i, 0] + rgb[i, 1] + rgb[i, 2]) / 3
        new = min(max(target[i], 0.0), 255.0)
        excess = max(rgb[i, 0], rgb[i, 1], rgb[i, 2]) - old
        gain = min(new / max(old, 1e-6), (255 - new) / max(excess, 1e-6), _MOST_COLOUR_GAIN)
        for channel in range(3):
            out[i, channel] = min(max(new + gain * (rgb[i, channel] - old), 0.0), 255.0)
    return out

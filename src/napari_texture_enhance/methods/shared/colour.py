"""Brightness taken out of sRGB pixels and put back. Pixels are rows of (R, G, B) in 0-255."""

import numpy as np

from napari_texture_enhance.runtime.jit import kernel

Single = np.float32
Triple = tuple[Single, Single, Single]


def _fitted(exponent: float, lowest: float) -> tuple[Single, ...]:
    """`x ** exponent` from `lowest` to 1, as a polynomial in the fourth root of x, less 1."""
    roots = (1 + lowest**0.25 + (1 - lowest**0.25) * np.cos(np.linspace(0, np.pi, 64))) / 2
    return tuple(map(Single, np.polyfit(roots - 1, roots ** (4 * exponent), 7)))


# Powers and tables do not vectorise. Square roots and polynomials do, and are as exact in float32.
_DECODE, _ROOT, _ENCODE = _fitted(0.4, 0.09), _fitted(1 / 3, 0.0088), _fitted(1 / 2.4, 0.0031)
_KNEE, _SLOPE, _FOOT = Single(6 / 29), Single(3 * (6 / 29) ** 2), Single(4 / 29)

# Linear sRGB to XYZ, each row divided by the D65 white.
_TO_XYZ = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
)
_TO_XYZ /= _TO_XYZ.sum(axis=1, keepdims=True)
_XYZ, _RGB = _TO_XYZ.astype(Single), np.linalg.inv(_TO_XYZ).astype(Single)

_MOST_COLOUR_GAIN = Single(3)
_BLACK, _WHITE, _TINY = Single(0), Single(255), Single(1e-6)


@kernel
def _power(value: Single, terms: tuple[Single, ...]) -> Single:
    offset, total = np.sqrt(np.sqrt(value)) - Single(1), terms[0]
    for index in range(1, len(terms)):
        total = total * offset + terms[index]
    return total


@kernel
def _unit(value: Single) -> Single:
    return min(max(value, Single(0)), Single(1))


@kernel
def _decoded(level: Single) -> Single:
    value = _unit(level * Single(1 / 255))
    base = (value + Single(0.055)) * Single(1 / 1.055)
    curved = base * base * _power(base, _DECODE)
    return curved if value > Single(0.04045) else value * Single(1 / 12.92)


@kernel
def _encoded(linear: Single) -> Single:
    value = _unit(linear)
    curved = Single(1.055) * _power(value, _ENCODE) - Single(0.055)
    return Single(255) * _unit(curved if value > Single(0.0031308) else value * Single(12.92))


@kernel
def _root(value: Single) -> Single:
    curved = _power(value, _ROOT)
    return curved if value > _KNEE * _KNEE * _KNEE else value / _SLOPE + _FOOT


@kernel
def _cube(root: Single) -> Single:
    return root * root * root if root > _KNEE else _SLOPE * (root - _FOOT)


@kernel
def _mix(matrix: np.ndarray, row: int, values: Triple) -> Single:
    return matrix[row, 0] * values[0] + matrix[row, 1] * values[1] + matrix[row, 2] * values[2]


@kernel
def _linear(rgb: np.ndarray) -> np.ndarray:
    """The linear samples, in one flat row."""
    flat, linear = rgb.ravel(), np.empty(rgb.size, Single)
    for i in range(flat.size):
        linear[i] = _decoded(Single(flat[i]))
    return linear


@kernel
def lightness(rgb: np.ndarray) -> np.ndarray:
    """L of CIELAB, scaled to 0-255."""
    linear, out = _linear(rgb), np.empty(len(rgb), Single)
    for i in range(len(rgb)):
        root = _root(_mix(_XYZ, 1, (linear[3 * i], linear[3 * i + 1], linear[3 * i + 2])))
        out[i] = Single(2.55 * 116) * (root - _FOOT)
    return out


@kernel
def with_lightness(rgb: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The pixels with a new L and their own a and b, clipped to the gamut."""
    linear = _linear(rgb)
    for i in range(len(rgb)):
        pixel = linear[3 * i], linear[3 * i + 1], linear[3 * i + 2]
        root = Single(target[i]) * Single(1 / (2.55 * 116)) + _FOOT
        shift = root - _root(_mix(_XYZ, 1, pixel))
        x, z = _root(_mix(_XYZ, 0, pixel)), _root(_mix(_XYZ, 2, pixel))
        xyz = _cube(x + shift), _cube(root), _cube(z + shift)
        linear[3 * i] = _mix(_RGB, 0, xyz)
        linear[3 * i + 1] = _mix(_RGB, 1, xyz)
        linear[3 * i + 2] = _mix(_RGB, 2, xyz)
    for i in range(linear.size):
        linear[i] = _encoded(linear[i])
    return linear.reshape(-1, 3)


@kernel
def intensity(rgb: np.ndarray) -> np.ndarray:
    """The mean of R, G and B."""
    flat, out = rgb.ravel(), np.empty(len(rgb), Single)
    for i in range(len(rgb)):
        out[i] = (flat[3 * i] + flat[3 * i + 1] + flat[3 * i + 2]) / 3
    return out


@kernel
def with_intensity(rgb: np.ndarray, target: np.ndarray, least_gain: float) -> np.ndarray:
    """The pixels with a new mean, as `a * rgb + d` with `a >= 0`, which keeps their hue.

    `a` is the ratio of the means or `least_gain`, lowered where the pixel would leave the gamut,
    and capped because the colour of a nearly black pixel is mostly noise.
    """
    flat, out, least = rgb.ravel(), np.empty(rgb.size, Single), Single(least_gain)
    for i in range(len(rgb)):
        red, green, blue = flat[3 * i], flat[3 * i + 1], flat[3 * i + 2]
        # Differences first, so that a grey pixel has exactly no colour.
        warm, cool = red - green, blue - green
        offset, new = (warm + cool) / Single(3), min(max(Single(target[i]), _BLACK), _WHITE)
        excess, lack = max(warm, _BLACK, cool) - offset, offset - min(warm, _BLACK, cool)
        gain = max(new / max(green + offset, _TINY), min(least, new / max(lack, _TINY)))
        gain = min(gain, (_WHITE - new) / max(excess, _TINY), _MOST_COLOUR_GAIN)
        out[3 * i] = min(max(new + gain * (warm - offset), _BLACK), _WHITE)
        out[3 * i + 1] = min(max(new - gain * offset, _BLACK), _WHITE)
        out[3 * i + 2] = min(max(new + gain * (cool - offset), _BLACK), _WHITE)
    return out.reshape(-1, 3)

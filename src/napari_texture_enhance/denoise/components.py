"""The planes that are measured and filtered: 32-bit floats near zero, and colours decorrelated.

Red, green and blue share most of their structure. Their mean holds it, and the two colour
differences hold little but noise, so each is filtered better than the three colours would be.
"""

import numpy as np

_LARGEST = 1e12  # In units of the noise. The squares of much larger values would overflow.


def exact_float(dtype: np.dtype) -> np.dtype:
    """The smallest float type that holds the values."""
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


def to_components(data: np.ndarray, centre: float, unit: float, rgb: bool) -> list[np.ndarray]:
    """`(data - centre) / unit`, or its mean and colour differences. NaN where it is of no use."""
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.subtract(data, centre, dtype=exact_float(data.dtype))
        values /= unit
        if not np.abs([values.min(initial=0), values.max(initial=0)]).max() < _LARGEST:
            values[~(np.abs(values) < _LARGEST)] = np.nan
    values = values.astype(np.float32, order="C", copy=False)
    if not rgb:
        return [values]
    red, green, blue = np.moveaxis(values, -1, 0)
    # Differences first, so that a grey pixel has exactly no colour.
    warm, cool = red - green, blue - green
    mean, first, second = (warm + cool) / 3, (warm - cool) / 6**0.5, (warm + cool) / 18**0.5
    return [green + mean, first, second]


def from_components(components: list[np.ndarray]) -> np.ndarray:
    if len(components) == 1:
        return components[0]
    mean, first, second = components
    shared, apart = mean + second * 0.5**0.5, first * 1.5**0.5
    return np.stack([shared + apart, mean - second * 2**0.5, shared - apart], axis=-1)

"""A standard deviation that outliers hardly raise, such as the edges among pixel differences.

It is a trimmed mean of the absolute values, between their quantiles p and q, divided by that of a
standard normal variable, `2 (pdf(z(p)) - pdf(z(q))) / (q - p)` with `z(p) = ppf((1 + p) / 2)`.
Unlike the median absolute deviation, it does not jump between whole numbers on quantised data.
"""

import functools
from statistics import NormalDist

import numpy as np


@functools.cache
def _of_unit_noise(start: float, stop: float) -> float:
    first, last = (NormalDist().pdf(NormalDist().inv_cdf((1 + p) / 2)) for p in (start, stop))
    return 2 * (first - last) / (stop - start)


@np.errstate(over="ignore")
def robust_deviation(values: np.ndarray, start: float = 0.25, stop: float = 0.75) -> float:
    """Of values whose noise has a mean of zero. NaN does not count, and no values give 0."""
    sizes = np.sort(np.abs(values), axis=None)
    zeros, count = sizes.searchsorted(0, "right"), sizes.searchsorted(np.nan)
    if zeros == count:
        return 0.0
    kept = sizes[int(start * count) : int(stop * count)]
    if total := kept.sum():
        return float(total / kept.size / _of_unit_noise(start, stop))
    # Among sparse photons most values are 0, and each of the others is about one count.
    return float(sizes[zeros] * (1 - zeros / count) ** 0.5)


def median(values: np.ndarray) -> np.ndarray:
    """Along the last axis, of values without NaN. Sorting is quicker than `np.median`."""
    ordered, count = np.sort(values), values.shape[-1]
    return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2

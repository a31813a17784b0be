"""A standard deviation that outliers hardly raise, such as the edges among pixel differences.

It is the interquartile mean of the absolute values, divided by what that is for a standard normal
variable. It is close to the median absolute deviation, but does not jump from one whole number to
the next on quantised data.
"""

import numpy as np

_OF_UNIT_NOISE = 0.6934
"""`4 (pdf(a) - pdf(b))`, where a and b are the quartiles of a standard normal's absolute value."""


def robust_deviation(values: np.ndarray) -> float:
    """Of values whose noise has a mean of zero. NaN does not count, and no values give 0."""
    sizes = np.sort(np.abs(values), axis=None)
    zeros, count = sizes.searchsorted(0, "right"), sizes.searchsorted(np.nan)
    if zeros == count:
        return 0.0
    with np.errstate(over="ignore"):
        middle = sizes[count // 4 : count - count // 4].mean() / _OF_UNIT_NOISE
    # Among sparse photons most values are 0. Each of the others is at least one count.
    return float(max(middle, sizes[zeros] * (1 - zeros / count) ** 0.5))

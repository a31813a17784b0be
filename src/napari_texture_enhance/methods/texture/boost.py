"""Unsharp masking with the cartoon as the blur, limited so that it draws no dark rings.

The change `d = boost * (image - cartoon)` is limited softly to the room r that a pixel has:
`d * r / sqrt(r^2 + d^2)`. Downwards the room ends at the darkest value nearby, so an even
background stays even beside a bright object. Upwards it ends short of white, or at a fixed rise:
peaks carry the most photon noise, and raising them in proportion would break a fibre into beads.
"""

import numpy as np

from napari_texture_enhance.runtime.jit import kernel

BOOST_REACH = 16
"""How far around a pixel the darkest value is looked for."""

_ZERO, _WHITE, _TINY = np.float32(0), np.float32(255), np.float32(1e-12)
MOST_RISE = 45.0
"""In grey levels of the output."""
BRIGHTEST = np.float32(246)
"""The boost takes no pixel beyond this, so that it burns nothing out."""
_DARK_SLOPE = np.float32(3.5)
"""Near the background, a level of the input is worth at least so many of the output."""


@kernel
def _in_range(value: np.float32) -> np.float32:
    return min(max(value, _ZERO), _WHITE)


@kernel
def boost_detail(
    output: np.ndarray,
    image: np.ndarray,
    cartoon: np.ndarray,
    darkest: np.ndarray,
    boost: float,
    slope: float,
    most_rise: float,
) -> None:
    """Add the boost to `output`, whose curve stretched the image by `slope`. The arrays are flat.

    Detail outside the range stays hidden.
    """
    gain, rise = np.float32(boost * slope), np.float32(most_rise)
    dark_slope = max(_DARK_SLOPE, np.float32(slope))
    for i in range(output.size):
        here = _in_range(image[i])
        change = gain * (here - _in_range(cartoon[i]))
        below = min(output[i], dark_slope * max(here - _in_range(darkest[i]), _ZERO))
        room = min(max(BRIGHTEST - output[i], _ZERO), rise) if change > 0 else below
        output[i] += change * room / np.sqrt(room * room + change * change + _TINY)


@kernel
def least_nearby(plane: np.ndarray, step: int) -> np.ndarray:
    """The least of five by five pixels, `step` apart."""
    height, width = plane.shape
    out = np.empty((height, width), np.float32)
    least = np.empty(width + 4 * step, np.float32)
    left, inner, right, last = (
        least[step:],
        least[2 * step :],
        least[3 * step :],
        least[4 * step :],
    )
    for y in range(height):
        top, above = plane[max(y - 2 * step, 0)], plane[max(y - step, 0)]
        below, bottom = plane[min(y + step, height - 1)], plane[min(y + 2 * step, height - 1)]
        row, result = plane[y], out[y]
        for x in range(width):
            inner[x] = min(top[x], above[x], row[x], below[x], bottom[x])
        for x in range(2 * step):
            least[x], inner[width + x] = inner[0], inner[width - 1]
        for x in range(width):
            result[x] = min(least[x], left[x], inner[x], right[x], last[x])
    return out

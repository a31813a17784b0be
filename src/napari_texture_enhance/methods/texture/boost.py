"""Unsharp masking with the cartoon as the blur, limited so that it draws no dark rings.

The change `d = boost * (image - cartoon)` is limited softly to the room r that a pixel has:
`d * r / sqrt(r^2 + d^2)`. Downwards the room ends at the darkest value nearby, so an even
background stays even beside a bright object. Upwards it ends short of white, or at a fixed rise:
peaks carry the most photon noise, and raising them in proportion would break a fibre into beads.
"""

import numpy as np

from napari_texture_enhance.runtime.simd.arrays import TracedArray, line_buffers
from napari_texture_enhance.runtime.simd.kernels import loop, vector_kernel
from napari_texture_enhance.runtime.simd.values import LANES, Traced, maximum, minimum, sqrt, where

BOOST_REACH = 16
"""How far around a pixel the darkest value is looked for. At most one vector."""

MOST_RISE = 45.0
"""In grey levels of the output."""
BRIGHTEST = np.float32(246)
"""The boost takes no pixel beyond this, so that it burns nothing out."""
_DARK_SLOPE = 3.5
"""Near the background, a level of the input is worth at least so many of the output."""


@vector_kernel
def boost_detail(
    output: TracedArray,
    image: TracedArray,
    cartoon: TracedArray,
    darkest: TracedArray,
    boost: Traced,
    slope: Traced,
    most_rise: Traced,
) -> None:
    """Add the boost to `output`, whose curve stretched the image by `slope`. The arrays are flat.

    Detail outside the range stays hidden.
    """
    for i in loop(0, output.shape[0], LANES):
        here, ground, least = (
            minimum(maximum(own[i], 0), 255) for own in (image, cartoon, darkest)
        )
        change = boost * slope * (here - ground)
        below = minimum(output[i], maximum(slope, _DARK_SLOPE) * maximum(here - least, 0))
        room = where(change > 0, minimum(maximum(BRIGHTEST - output[i], 0), most_rise), below)
        output[i] += change * room / sqrt(room**2 + change**2 + 1e-12)


@vector_kernel
def least_nearby(plane: TracedArray, out: TracedArray) -> None:
    """The least of five by five pixels, spread over `BOOST_REACH` on each side."""
    height, width = plane.shape
    least, steps = line_buffers(1, width), range(-BOOST_REACH, BOOST_REACH + 1, BOOST_REACH // 2)
    for y in loop(0, height):
        rows = [minimum(maximum(y + step, 0), height - 1) for step in steps]
        for x in loop(0, width, LANES):
            least[0, x] = minimum(*(plane[row, x] for row in rows))
        least[0, -LANES], least[0, width] = least.single(0, 0), least.single(0, width - 1)
        for x in loop(0, width, LANES):
            out[y, x] = minimum(*(least[0, x + step] for step in steps))

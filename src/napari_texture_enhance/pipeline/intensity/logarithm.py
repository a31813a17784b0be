"""The logarithmic scale, `log(1 + (value - low) / toe)`, and when a picture needs it.

It does if a linear scale would show real detail as black, as in diffraction patterns and spectra.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from napari_texture_enhance.pipeline.intensity.scale import Scale
from napari_texture_enhance.pipeline.intensity.survey import Survey

_BLACK, _DIM = 1 / 200, 1 / 10
"""Shares of the range: about one grey level, and twenty-five."""
_SPREAD = 2.5
"""Dark values hold detail if their quartiles grow by this factor, as a logarithm's would, or if
they span so many noise deviations, where noise alone gives 1.3."""
_TOE = 0.1
"""The share of the pixels in the toe."""
_RATIOS = 1e1, 1e3, 1e12
"""The least, usual and largest ratio of white to the toe."""


def spans_decades(scale: Scale, planes: Sequence[Survey]) -> bool:
    """Each plane must span them itself: a dim well beside a bright one is no reason."""
    dim = scale.low + _DIM * (scale.high - scale.low)
    found = [_hides_detail(scale, plane) for plane in planes if plane.extremes.high > dim]
    return 2 * sum(found) > len(found)


def _hides_detail(scale: Scale, plane: Survey) -> bool:
    black = _BLACK * (min(plane.extremes.high, scale.high) - scale.low)
    lower, median, upper, nearly_all = (
        plane.quantile(share) - scale.low for share in (0.25, 0.5, 0.75, 0.95)
    )
    if nearly_all < black and plane.has_picture and not plane.is_heavy_tailed:
        return True  # The whole picture lies under a few peaks.
    dark = [plane.quantile(share) for share in np.linspace(_TOE, 0.5, 6).tolist()]
    if median > black or len(set(dark)) < len(dark):  # A field of a few counts shows nothing.
        return False
    keeps_growing = 0 < _SPREAD * lower < median < upper / _SPREAD
    return keeps_growing or dark[-1] - dark[0] > _SPREAD * plane.noise > 0


def logarithmic(scale: Scale, planes: Sequence[Survey]) -> Scale:
    """It turns linear among the darkest values, whose logarithms would be all noise."""
    span, toes = scale.high - scale.low, []
    least, usual, most = _RATIOS
    for plane in planes:
        sample = plane.quantiles[plane.quantiles >= plane.quantile(_TOE)] - scale.low
        toes += sample[sample > 0][:1].tolist()
    ratio = span / float(np.median(toes)) if toes else usual
    return dataclasses.replace(scale, log=min(max(ratio, least), most))

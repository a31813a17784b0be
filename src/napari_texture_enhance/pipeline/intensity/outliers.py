"""Keep a few extreme values from flattening the rest of the picture.

Light that came through a lens spreads over a few pixels. What is thinner than that, or perfectly
flat, is a *blemish*: a cosmic ray, a dead column, a burnt-in mark. Far blemishes are left out of
the range. Real things that are far and rare, such as beads, form a *tail*, which is compressed
logarithmically so that they keep their shape. Distances are in *spans* of the picture's own range.
"""

from collections.abc import Sequence

import numpy as np

from napari_texture_enhance.pipeline.intensity.extremes import merged
from napari_texture_enhance.pipeline.intensity.scale import Choice, Range, Scale
from napari_texture_enhance.pipeline.intensity.survey import RARE, Survey, not_blank, ranks

_BLEMISH, _TAIL = (1.0, 3.0), (4.5, 20.0)
"""How many spans beyond the rest they lie: if detached from it, and if values lead up to them.
In real pictures thin things reach about 1 span, a bright nucleus 4, and a gradual tail 12."""
_SHARPEST_BEAD = 6.0
"""A lone bead that is hardly wider than a pixel stands so far over its own solid part."""
_NEARBY = 0.25
"""Values within so many spans of the picture belong to it."""
_STRAY = 1e-3
"""So small a share of the pixels is too few to show whether a tail is gradual."""


def without_blemishes(planes: Sequence[Survey]) -> Choice:
    """The range, without thin or flat things that lie far outside all that is solid."""
    shown = not_blank(planes)
    low, high = merged(plane.extremes for plane in shown or planes).robust_range
    if not any(p.extremes.solid_low < p.extremes.solid_high and not p.only_noise for p in shown):
        return Choice(Scale(low, high))
    bottom = min(min(p.extremes.solid_low, p.quantile(RARE)) for p in shown)
    top = max(max(p.extremes.solid_high, p.quantile(1 - RARE)) for p in shown)
    sample = np.array([plane.quantiles for plane in shown])
    lows, highs = np.transpose([(plane.extremes.low, plane.extremes.high) for plane in shown])
    span, has_picture = top - bottom, any(plane.has_picture for plane in shown)
    black = -_bright_end(-lows, -sample, -bottom, span, has_picture)
    white = _bright_end(highs, sample, top, span, has_picture)
    notes = tuple(
        f"Thin or flat blemishes that reach {extreme:g} were left out of the range, and are "
        f"{colour}. percentiles=(0, 100) takes them in."
        for extreme, end, colour in ((low, black, "black"), (high, white, "white"))
        if extreme != end
    )
    return Choice(Scale(black, white), notes)


def _bright_end(
    highs: np.ndarray, sample: np.ndarray, top: float, span: float, has_picture: bool
) -> float:
    """The highest of the planes' `highs` that is no blemish. What is solid ends at `top`."""
    near = sample <= top + _NEARBY * span
    is_gradual = (sample[~near] < top + (1 - _NEARBY) * span).any()
    limit = _BLEMISH[int(is_gradual)] if has_picture else _SHARPEST_BEAD
    kept = highs <= top + limit * span
    # A plane with a blemish has only its sample to tell where its picture ends.
    reached = highs if kept.all() else [top, *highs[kept], *sample[near & ~kept[:, np.newaxis]]]
    return float(max(reached))


def knees(planes: Sequence[Survey], odd_planes: float = 0) -> Range:
    """Where tails would begin. Up to the share `odd_planes` may lie in them as a whole."""
    found = []
    for plane in planes:
        spare, sample = plane.width(RARE) / 2, plane.quantiles
        low, high = plane.quantile(RARE) - spare, plane.quantile(1 - RARE) + spare
        found.append(sample[(sample >= low) & (sample <= high)][[0, -1]])
    lows, highs = np.sort(found, axis=0).T
    odd = int(odd_planes * len(planes))
    low, high = lows[odd], highs[-1 - odd]
    far = _TAIL[0] / 2 * (high - low)
    return float(lows[lows >= low - far][0]), float(highs[highs <= high + far][-1])


def with_tails(scale: Scale, planes: Sequence[Survey], odd_planes: float) -> Choice:
    """Compress real things that outshine a picture. On an empty field they are the picture."""
    planes = [plane for plane in planes if not plane.only_noise]
    if not any(plane.has_picture for plane in planes):
        return Choice(scale)
    below, above = knees(planes, odd_planes)
    below, above = max(below, scale.low), min(above, scale.high)
    if below >= above:
        return Choice(scale)
    darkest = min(planes, key=lambda plane: plane.extremes.solid_low)
    brightest = max(planes, key=lambda plane: plane.extremes.solid_high)
    span = above - below
    dark = _is_tail(darkest, below - scale.low, below - darkest.quantiles, span)
    bright = _is_tail(brightest, scale.high - above, brightest.quantiles - above, span)
    low, high = below if dark else scale.low, above if bright else scale.high
    # In a tail there is room for the very tips, which lack the neighbours to set a range.
    whole, width = merged(plane.extremes for plane in planes), scale.high - scale.low
    least = max(whole.least, scale.low - width) if dark else low
    most = min(whole.most, scale.high + width) if bright else high
    notes = tuple(
        f"A few values {side} {knee:g}, as far as {end:g}, were squeezed so that the rest keeps "
        'its contrast. scale="linear" prevents it.'
        for far, side, knee, end in ((dark, "below", low, least), (bright, "above", high, most))
        if far
    )
    under, over = (low - least) / (high - low), (most - high) / (high - low)
    return Choice(Scale(low, high, under, over), notes)


def _is_tail(plane: Survey, length: float, beyond: np.ndarray, span: float) -> bool:
    """Judge by the length, and by how far `beyond` the knee the plane's quantiles lie."""
    shares = np.gradient(ranks(beyond.size))
    in_tail, far_in_tail = shares[beyond > 0].sum(), shares[beyond > span].sum()
    is_gradual = plane.is_heavy_tailed or (in_tail >= _STRAY and far_in_tail <= in_tail / 2)
    return length > _TAIL[int(is_gradual)] * span

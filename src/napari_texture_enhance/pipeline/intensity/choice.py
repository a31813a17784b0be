"""The scale for planes that share one, chosen from their surveys alone.

The range is the caller's, or else the data's without its `outliers`. The scale between its ends is
linear, unless it has a tail or is a `logarithm`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_texture_enhance.pipeline.intensity.extremes import merged
from napari_texture_enhance.pipeline.intensity.logarithm import logarithmic, spans_decades
from napari_texture_enhance.pipeline.intensity.outliers import knees, with_tails, without_blemishes
from napari_texture_enhance.pipeline.intensity.scale import Choice, Range, Scale
from napari_texture_enhance.pipeline.intensity.signal import NOISE_RANGE
from napari_texture_enhance.pipeline.intensity.survey import Survey, not_blank, pooled

_TIP = 0.5
"""A spot's brightest pixel exceeds its neighbours by less than this share of their height."""
_NOISE_ROOM = 40
"""Noise that is left dark gets this many times its own range."""


@dataclass(frozen=True)
class Wishes:
    """What the recipe and the method say about the scale."""

    scale: str = "auto"
    in_range: Range | None = None
    percentiles: Range | None = None
    automatic: bool = False
    """The method leaves its settings to us."""
    with_tips: bool = False
    """Leave room for the very tips of peaks, which lack the neighbours to set a range."""
    odd_planes: float = 0.05
    """This share of the planes may be extreme as a whole, like a frame that a flash has hit."""


@np.errstate(over="ignore")  # Values near the largest float may be among the blemishes.
def choose(planes: Sequence[Survey], wishes: Wishes) -> Choice:
    shown = not_blank(planes)
    notes: tuple[str, ...] = ()
    if wishes.in_range:
        scale = Scale(*wishes.in_range)
    elif wishes.percentiles:
        scale = Scale(*ends(planes, wishes, Scale()))
        if shown and not _percentile_range(shown, wishes.percentiles):
            notes = ("Both percentiles are the same value, so the data's own range was used.",)
    else:
        scale, notes = without_blemishes(planes)
    is_free = wishes.scale == "auto" and not (wishes.in_range or wishes.percentiles)
    if is_noise_alone(shown):
        if is_free and wishes.automatic:
            dark = scale.between(scale.low, scale.low + _NOISE_ROOM * (scale.high - scale.low))
            return Choice(dark, ("There is no signal, only noise, so the result is left dark.",))
        notes += ("There is no signal, only noise: what the result shows is that noise.",)
    if wishes.scale == "log":
        return Choice(logarithmic(scale, shown), notes)
    if not (is_free and shown):
        return Choice(scale, notes)
    if wishes.automatic and spans_decades(scale, shown):
        said = 'The values span decades, so the scale is logarithmic. scale="linear" prevents it.'
        return Choice(logarithmic(scale, shown), (*notes, said))
    scale, said_of_tails = with_tails(scale, shown, wishes.odd_planes)
    if wishes.with_tips and scale.is_linear:
        most = merged(plane.extremes for plane in shown).most
        scale = scale.between(scale.low, min(most, scale.high + _TIP * (scale.high - scale.low)))
    return Choice(scale, notes + said_of_tails)


@np.errstate(over="ignore")
def ends(planes: Sequence[Survey], wishes: Wishes, shape: Scale) -> Range:
    """Where a few of the planes would put the ends of a scale that was chosen for them all."""
    if wishes.percentiles and (found := _percentile_range(not_blank(planes), wishes.percentiles)):
        return found
    scale = without_blemishes(planes).scale
    if not (shape.under or shape.over):
        return scale.low, scale.high
    below, above = knees(not_blank(planes))
    low, high = below if shape.under else scale.low, above if shape.over else scale.high
    return (low, high) if low < high else (scale.low, scale.high)


def _percentile_range(planes: list[Survey], percentiles: Range) -> Range | None:
    """Percentiles of all the planes' pixels together, unless they coincide."""
    if not planes:
        return None
    values, weights = pooled(planes)
    order, whole = values.argsort(kind="stable"), merged(plane.extremes for plane in planes)
    reached = (weights[order].cumsum() - weights[order] / 2) / weights.sum()
    low, high = np.interp(np.divide(percentiles, 100), reached, values[order]).tolist()
    low, high = low if percentiles[0] else whole.least, high if percentiles[1] < 100 else whole.most
    return (low, high) if low < high else None


def is_noise_alone(planes: list[Survey]) -> bool:
    """A wider range than noise has is a signal that was too thin for the binned test."""
    return bool(planes) and all(
        plane.only_noise and plane.extremes.high - plane.extremes.low < NOISE_RANGE * plane.noise
        for plane in planes
    )

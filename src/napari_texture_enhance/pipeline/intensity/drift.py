"""Smooth the ranges of a series, so that they follow bleaching, lamp drift or depth.

A range is its low end and the logarithm of its span, in which bleaching is a straight line. After
a fast initial fade is set aside, a running median removes flashes, a running maximum puts a sudden
change on its dim side, and a running mean makes it gradual. Each filter works about the local
trend, so a steady drift passes through unchanged, even at the ends.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from napari_texture_enhance.pipeline.intensity import choice
from napari_texture_enhance.pipeline.intensity.scale import Scale
from napari_texture_enhance.pipeline.intensity.survey import Survey, not_blank

_TREND = 4
"""So many steps show a trend. A flash lasts at most half as long."""
_SLIGHT, _SPIKE, _CLEAR = 0.03, 0.1, 0.25
"""Changes of the logarithm of the span: too small to see, a flash's, and plain to the eye."""
_SUDDEN = 3
"""A change so many times those before and after it is an event, and no part of a fade."""
_LEAST_SPAN = 16
"""A range of so many noise deviations does not yet show mainly noise."""
_FULL = 0.75
"""A step that fills this share of its range has its full say in its neighbours' curves."""


class Following(NamedTuple):
    scales: list[Scale]
    weights: list[float]
    """How much say each step has in its neighbours' curves: little, if it is far dimmer."""
    notes: tuple[str, ...] = ()


def neighbours(step: int, steps: int, window: int) -> np.ndarray:
    """The steps within the window, which stops sliding at the ends rather than shrink."""
    length = min(window, steps)
    first = min(max(step - length // 2, 0), steps - length)
    return np.arange(first, first + length)


def follow(
    steps: Sequence[Sequence[Survey]], overall: Scale, wishes: choice.Wishes, window: int
) -> Following:
    """`overall` with its ends moved along the drift. Steps with no signal borrow theirs."""
    signals = [[plane for plane in not_blank(own) if not plane.only_noise] for own in steps]
    at = np.flatnonzero(list(map(bool, signals)))
    if wishes.in_range or not at.size:
        return Following([overall] * len(steps), [1.0] * len(steps))
    ends = own = np.array([choice.ends(steps[k], wishes, overall) for k in at.tolist()]).T
    spans = own[1] - own[0]
    noise = np.array([np.mean([plane.noise for plane in signals[k]]) for k in at])
    if window > 1 and np.ptp(own, axis=1).any():
        least = noise * min(_LEAST_SPAN, (spans / noise).max() / 2) if noise.all() else 0
        low, log_span = _smoothed(np.stack([own[0], np.log(np.maximum(spans, least))]), at, window)
        ends = np.stack([low, low + np.exp(log_span)])
    weights = np.full(len(steps), 1e-9)  # Not 0, since a whole window may have no signal.
    weights[at] = np.clip(spans / (ends[1] - ends[0]) / _FULL, 1e-3, 1) ** 2
    lows, highs = (np.interp(range(len(steps)), at, end) for end in ends)
    dark = len(steps) - at.size
    said = f"{dark} of {len(steps)} frames have no signal, and take their neighbours' range."
    scales = list(map(overall.between, lows, highs))
    return Following(scales, weights.tolist(), (said,) if dark else ())


def _smoothed(curves: np.ndarray, at: np.ndarray, window: int) -> np.ndarray:
    """`curves` has a row of low ends, and one of the spans' logarithms, `at` these steps."""
    count, spans = curves.shape[1], np.exp(curves[1])
    steady = curves - _drift(curves, at)
    fades = np.array([_fade(row) + _fade(row[::-1])[::-1] for row in steady])
    fades *= fades[1].max() >= _SLIGHT
    curves = curves - fades
    drift, flash = _drift(curves, at), min(window, _TREND) // 2
    medians = ndimage.median_filter(curves - drift, (1, 2 * flash + 1), mode="mirror") + drift
    is_spike = np.abs(curves - medians) > _SPIKE * np.stack([spans, np.ones(count)])
    curves = np.where(is_spike.any(axis=0), medians, curves)
    nearby = np.array([neighbours(step, count, window) for step in range(count)])
    offsets = at[nearby] - at[:, np.newaxis]
    # Each step keeps its own range, unless one nearby is clearly wider.
    windows = _carried(curves[:, nearby], offsets)
    curves = windows[:, np.arange(count), np.argmax(windows[1] + _CLEAR * (offsets == 0), axis=1)]
    # The mean is that of the gains, so a change arrives in equal steps of brightness.
    lows, log_spans = _carried(curves[:, nearby], offsets)
    gains = np.exp(curves[1, :, np.newaxis] - log_spans)
    curves = np.stack([np.average(lows, 1, gains), curves[1] - np.log(gains.mean(axis=1))])
    # A mean cuts off a gradual peak, such as a focal plane, which would then burn out.
    cut_off = medians[1] - curves[1]
    cut_off *= np.clip(cut_off / _SLIGHT - 1, 0, 1)
    curves[1] += cut_off[nearby].max(axis=1)[nearby].mean(axis=1)
    return curves + fades


def _drift(curves: np.ndarray, at: np.ndarray) -> np.ndarray:
    """A line through 0 with the median slope along the last axis, which one jump does not tilt."""
    if not (lag := curves.shape[-1] // _TREND):
        return np.zeros(1)
    slopes = (curves[..., lag:] - curves[..., :-lag]) / (at[..., lag:] - at[..., :-lag])
    return np.median(slopes, axis=-1, keepdims=True) * at


def _carried(windows: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Each window's ranges, carried to offset 0 along their drift."""
    low, log_span = windows
    change = _drift(log_span, offsets).clip(-30, 30)
    # The low end fades towards the camera's offset as exponentially as the span.
    return np.stack([low - _drift(low, offsets * special.exprel(change)), log_span - change])


def _fade(values: np.ndarray) -> np.ndarray:
    """What falls away without a pause from the first step on: too fast for a window to follow."""
    falls = -np.diff(values)
    run = int(np.argmin(np.append(falls > 0, False)))
    fade = np.zeros(len(values))
    if run >= _TREND:
        around = np.pad(falls[:run], 1, "reflect")
        usual = np.minimum(falls[:run], _SUDDEN * np.maximum(around[:-2], around[2:]))
        fade[:run] = np.cumsum(usual[::-1])[::-1]
    return fade

"""From texture-weighted histograms to tone curves.

The curve's slope is proportional to `histogram ** strength`: 1 is histogram equalisation, and 0 a
linear stretch. The slope is capped at `max_gain` with the excess spread evenly, as in contrast-
limited equalisation, and the curve is blended with a line so that no slope falls below `min_gain`.

K. Zuiderveld, "Contrast Limited Adaptive Histogram Equalization", Graphics Gems IV, 1994.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_texture_enhance.denoise.level_function import NoiseLevels
from napari_texture_enhance.methods.block import WHITE
from napari_texture_enhance.methods.shared.curves import (
    capped_curve,
    cumulative_curve,
    regional_curves,
)
from napari_texture_enhance.methods.texture.boost import BRIGHTEST
from napari_texture_enhance.methods.texture.tone_range import (
    ToneRange,
    peak_width,
    tone_range,
    without_peaks,
)

_QUIET = 12.0
"""Where the noise threshold passes this many grey levels, the gain cap is lowered in proportion."""
_NOISE_REACH = 3
"""Noise that is kept gets so many deviations of room beyond the denoised picture."""
_DIM_THINGS = 0.6
"""A dark field's peak is cut so much narrower, since dim cells lie just above it."""
_DIM_LEVELS, _DIM_WEIGHT = 0.02, 6.0
"""The share of the range where such cells lie, and their weight beside all other structure."""
_COLOUR_ROOM = 0.55
"""Strong colours are neither black nor white, so their brightness fills only part of the range.
This share of the rest stays free, or the colours would be lost at both ends."""
_HEADROOM = 0.1
"""The room above the brightest level, as a share of the range, so that it does not burn out."""


@dataclass(frozen=True)
class ToneCurves:
    settings: Any
    """A `TextureEqualization` with no automatic value left."""
    noise: NoiseLevels
    kept_noise: float
    """The share of the noise that the curves will be applied to."""
    texture_gain: float
    has_given_range: bool = False
    """The user or a CT window has set black and white, so they stay."""
    colour_slack: float | None = None
    """For an RGB picture, by how many levels flat-fielding may have narrowed its brightness."""

    def __call__(self, table: np.ndarray) -> np.ndarray:
        """A curve for each region of the table that `weighted_histograms` makes."""
        table, textured = np.split(table, [self.settings.levels], axis=-1)
        overall = table.sum(axis=(0, 1, 2))
        levels = np.linspace(0, WHITE, overall.size)
        is_fitted = self.settings.tails is not None or self.kept_noise < 1
        if self.has_given_range or not (is_fitted and overall.any()):
            return self._regional(table, textured, ToneRange())
        within = tone_range(overall, self.noise.typical, self.settings.tails or 0)
        zoomed = _interpolated(table, np.linspace(within.low, within.high, levels.size))
        zoomed *= within.span / WHITE
        curves = _interpolated(
            self._regional(zoomed, textured, within), (levels - within.low) * WHITE / within.span
        )
        ends = levels[np.flatnonzero(overall)[[0, -1]]]
        reach = _NOISE_REACH * np.sqrt(self.noise.variance(ends))
        spare = np.zeros(2)
        if self.colour_slack is not None:
            unused = np.abs(ends - [0, WHITE]) - reach - self.colour_slack
            spare = _COLOUR_ROOM * (1 - within.dark_field) * np.maximum(unused, 0)
        ends += self.kept_noise * reach * [-1, 1]
        black = max(min(ends[0], within.low), 0)
        white = min(max(ends[1] + _HEADROOM * within.span, within.high), WHITE)
        added = WHITE * within.shoulders(np.clip(levels, black, white))
        # On a dark field the brightest thing may be flat, and all of it would be white.
        top = WHITE + within.dark_field * (BRIGHTEST - WHITE)
        scale = (top - spare.sum()) / (WHITE + np.ptp(added))
        return (spare[0] + (curves + added - added[0]) * scale).astype(np.float32)

    def _regional(self, table: np.ndarray, textured: np.ndarray, within: ToneRange) -> np.ndarray:
        """The curves of a table whose levels run from one end of `within` to the other."""
        extra_gain = self._extra_gain(within, table.shape[-1])
        # A denoised flat field has nothing to show: a steep curve would only make it cloudy.
        flat = (1 - self.kept_noise) * peak_width(self.noise.typical * WHITE / within.span, WHITE)
        flat *= 1 - _DIM_THINGS * within.dark_field

        # Dim cells are narrow peaks too. On a dark, empty field their levels get room regardless.
        dim = (np.linspace(0, 1, table.shape[-1]) + _DIM_LEVELS) ** -2
        dim *= _DIM_WEIGHT * within.dark_field / dim.sum()

        def curve_of(histogram: np.ndarray) -> np.ndarray:
            if not flat:
                return self._curve(histogram, extra_gain)
            structure = without_peaks(histogram, flat)
            total = structure.sum(axis=-1, keepdims=True)
            empty = 1 - total / np.maximum(histogram.sum(axis=-1, keepdims=True), 1)
            return self._curve(structure + total * empty**4 * dim, extra_gain)

        return regional_curves(table, curve_of, self.settings.locality, textured)

    def _curve(self, histogram: np.ndarray, extra_gain: np.ndarray) -> np.ndarray:
        settings, count = self.settings, histogram.shape[-1]
        if settings.strength != 1:
            histogram = histogram**settings.strength
        if settings.max_gain is None:
            curve = cumulative_curve(histogram)
        else:
            # Blending with a straight line lowers the steepest slopes too, so allow for that.
            curve = capped_curve(histogram, 1 + extra_gain / (1 - settings.min_gain))
        return curve + settings.min_gain * (np.linspace(0, WHITE, count) - curve)

    def _extra_gain(self, within: ToneRange, count: int) -> np.ndarray:
        """How far the slope may exceed 1 between each two levels."""
        levels = within.low + (np.arange(count - 1) + 0.5) * (within.span / (count - 1))
        # Noise that is halved or removed is not amplified, so it need not hold the curve back.
        loud = max(2 * self.kept_noise * min(self.texture_gain, 1) - 1, 0) * WHITE / within.span
        noise = loud * self.settings.noise_threshold * np.sqrt(self.noise.variance(levels))
        return ((self.settings.max_gain or 1) - 1) / np.maximum(noise / _QUIET, 1)


def _interpolated(table: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Along the last axis, whose entries stand for the levels 0 to 255."""
    last = table.shape[-1] - 1
    places = np.clip(levels / WHITE, 0, 1) * last
    below = np.minimum(places.astype(int), last - 1)
    return table[..., below] + (places - below) * (table[..., below + 1] - table[..., below])


def mean_slope(curves: np.ndarray) -> float:
    """How much the curves stretch the middle 80% of the tones."""
    each = curves.reshape(-1, curves.shape[-1])
    curve = each[:: int(len(each) ** 0.5) | 1].mean(axis=0)  # A few stand for all.
    span = min(curve[-1] * (WHITE / BRIGHTEST), WHITE) - curve[0]
    tones = curve[0] + span * np.array([0.1, 0.9])
    low, high = np.interp(tones, curve, np.linspace(0, WHITE, curve.size))
    return float(0.8 * span / max(high - low, 1))

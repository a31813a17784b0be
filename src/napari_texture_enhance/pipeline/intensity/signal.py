"""Tell a plane of noise alone from one with a faint picture.

The plane is binned by 1, 2, 4, 8 and 16. It is noise if, at every binning:

1. its autocorrelation is zero between bins that do not touch, unlike that of shading or a lattice;
2. no 2x2 bins are an outlier, as those on a small spot are.

The lags are diagonal, so a camera's row and column noise is not taken for a picture.
"""

import math

import numpy as np

from napari_texture_enhance.pipeline.intensity.padding import Padding
from napari_texture_enhance.pipeline.intensity.survey import Survey
from napari_texture_enhance.pipeline.pieces import Piece

NOISE_RANGE = 12
"""Noise alone spans fewer standard deviations than this, even among a billion pixels."""

_BINNINGS = (1, 2, 4, 8, 16)
_LAGS = ((2, 2), (2, -2), (2, 3), (3, -2), (4, 4))
"""In bins, down and across. One is twice another, so that no wave has a node at all of them."""
_FEWEST_PAIRS = 12
"""Fewer pairs of bins give no correlation."""
_SLIGHT_CORRELATION, _CHANCE = 0.03, 4
"""A correlation counts if it exceeds the first by the second's number of standard errors."""
_OUTLIER_MARGIN = 0.7
"""The largest of n normal values rarely passes `sqrt(2 ln n)` deviations by this much."""
_HOT_PIXELS = 0.003
"""This share at either end is clipped, if it is beyond `_CHANCE`, lest it pass for spots."""


def might_be_noise(plane: Survey) -> bool:
    """False if the survey alone shows a picture, as it does for most planes."""
    # The solid extremes of normal noise span a third of its range, and its middle 90% a quarter.
    solid, limit = plane.extremes.solid_high - plane.extremes.solid_low, NOISE_RANGE * plane.noise
    return solid < 2 / 3 * limit and plane.width() < limit / 2


def is_noise(piece: Piece, padding: Padding, plane: Survey) -> bool:
    """The verdict on the pixels that count in a plane, or a tile of it. In doubt it is no."""
    middle = plane.quantile(0.5)
    below = max(middle - plane.quantile(_HOT_PIXELS), _CHANCE * plane.noise)
    above = max(plane.quantile(1 - _HOT_PIXELS) - middle, _CHANCE * plane.noise)
    [(_, at)] = piece.planes()
    bins = np.clip(piece.colours[at], np.float64(middle - below), np.float64(middle + above))
    bins = np.atleast_3d((bins - middle) / max(below, above)).mean(axis=-1, dtype=np.float32)
    if (counts := piece.counted(padding)) is not None:
        if not counts.any():
            return True
        bins[~counts[at]] = np.nan
    for side in _BINNINGS:
        # Every square of 2x2 bins, since a spot may lie across the next binning's grid.
        squares = bins[:-1] + bins[1:]
        squares = (squares[:, :-1] + squares[:, 1:]) / 4
        steps = [_known(_differences(bins, *lag)) for lag in _LAGS]
        if min(own.size for own in steps) < _FEWEST_PAIRS:
            return side > 4  # Bins of 4 pixels at least must have been tried.
        if _has_spot(_known(squares), side, plane) or _is_correlated(steps, _known(bins).var()):
            return False
        bins = squares[::2, ::2]
    return True


def _known(values: np.ndarray) -> np.ndarray:
    return values[~np.isnan(values)]


def _differences(bins: np.ndarray, down: int, across: int) -> np.ndarray:
    turned = bins if across > 0 else bins[:, ::-1]
    return turned[down:, abs(across) :] - turned[:-down, : -abs(across)]


def _is_correlated(steps: list[np.ndarray], variance: float) -> bool:
    # The mean square of a difference is 2 (1 - correlation) times the variance.
    return any(
        abs(1 - np.square(own).mean() / (2 * variance))
        > _SLIGHT_CORRELATION + _CHANCE / math.sqrt(own.size)
        for own in steps
    )


def _has_spot(squares: np.ndarray, side: int, plane: Survey) -> bool:
    if not squares.size or not (deviation := squares.std()):
        return True
    by_chance = math.sqrt(2 * math.log(max(plane.pixels / side**2, 1))) + _OUTLIER_MARGIN
    one_hot_pixel = 1 / (2 * side) ** 2
    return bool(np.abs(squares - squares.mean()).max() > by_chance * deviation + one_hot_pixel)

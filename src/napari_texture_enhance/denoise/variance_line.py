"""Fit the Poisson-Gaussian line: the noise variance against the brightness of windows.

    variance = floor + gain * max(brightness - dark, 0)    (Foi et al., 2008)

Structure can only add to a window's variance. So it is read at the frequencies that hold least
structure, windows count by how much they look like noise, and a low quantile is taken.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from napari_texture_enhance.denoise.spectrum import NoiseSpectrum
from napari_texture_enhance.denoise.windows import DIRECTIONS, RADII, Windows
from napari_texture_enhance.runtime.products import product

_GROUPS = 12
_SLOPES = np.append(0, np.geomspace(0.03, 1e4, 64))  # The rise from dark to bright, in floors.
_QUANTILES = np.linspace(0.15, 0.45, 5)
_OF_NORMAL = float(np.mean([NormalDist().inv_cdf(share) for share in _QUANTILES]))
_AGREEMENT = 0.5  # A group supports lines whose logarithm lies this near.
_COST_OF_SLOPE = 0.03  # A few groups of edges must not pass for noise that grows.
_LIKE_NOISE = 0.7  # A window whose middle frequencies exceed the rest by this counts a quarter.
_WEAK_NOISE = 0.3  # Where the spectrum is lower, rounding and leakage would spoil the reading.

_LOW, _MIDDLE, _HIGH = RADII < 2.2, (RADII > 2.2) & (RADII < 4.5), RADII > 4.5
_UPPER = RADII > 3
# Even noise reads up to this much in some direction of one window in ten.
_BY_CHANCE = 1.65
_CEILING_PER_EXCESS, _HIGHEST_CEILING = 7.0, 10.0


class Line(NamedTuple):
    """These fields of a `NoiseModel`."""

    floor: float
    gain: float
    dark: float
    bright: float
    ceiling: float


def _low_quantile(ordered: np.ndarray, weights: np.ndarray) -> float:
    """The mean of some weighted quantiles of sorted values."""
    ordered, weights = ordered[weights > 0], weights[weights > 0]
    reached = np.cumsum(weights) - weights / 2
    return float(np.mean(np.interp(_QUANTILES, reached / weights.sum(), ordered)))


def fit_line(windows: Windows, found: NoiseSpectrum) -> Line:
    measured, spectrum = found.measured, found.noise
    power = windows.periodograms.mean(axis=0)
    excess = (power / power.mean(axis=1, keepdims=True)).mean(axis=0) / spectrum + 1e-9
    counts = _UPPER * np.minimum(spectrum / _WEAK_NOISE, 1) / excess**2
    twice = product(windows.periodograms, counts / measured / counts.sum()) + 1e-20
    variance = twice.mean(axis=0)
    middle = np.maximum(product(power, _MIDDLE / spectrum / _MIDDLE.sum()) / variance, 1)
    weights = 1 / (1 + ((middle - 1) / _LIKE_NOISE) ** 2) ** 2 + 1e-12

    dark, bright = np.quantile(windows.means, (0.002, 0.998)).tolist()
    span = max(bright - dark, 1e-12)
    level = np.maximum(windows.means - dark, 0) / span
    # Equal steps of the root, so that a few bright cells weigh in beside a wide dark field.
    place = np.sqrt(np.minimum(level, 1)) * (_GROUPS - 1)
    members = np.maximum(1 - np.abs(place - np.arange(_GROUPS)[:, np.newaxis]), 0)
    members = members[members.sum(axis=1) > 0]
    groups = members * weights
    sizes, logs = groups.sum(axis=1), np.log(variance)
    # A low reading bounds the noise, even in a window that does not look like noise.
    order = np.argsort(logs)
    both = (groups[:, order], members[:, order])
    low = np.min([[_low_quantile(logs[order], group) for group in own] for own in both], axis=0)
    # The two periodograms differ by chance alone. That says how far the mean lies above `low`.
    chance = np.average(np.log(twice[0] / twice[1]) ** 2, weights=weights) ** 0.5 / 2
    typical = np.exp(low + chance**2 / 2 - chance * _OF_NORMAL)
    say = np.sqrt(sizes) * sizes / (sizes + 2)
    floor, slope = consensus_line(product(groups, level) / sizes, typical, say, _SLOPES, 0.03)

    ceiling = _ceiling(power / (floor + slope * level)[:, np.newaxis], found)
    return Line(floor, slope / span, dark, bright, ceiling)


def _ceiling(power: np.ndarray, found: NoiseSpectrum) -> float:
    """From periodograms over the line's variance: how far streaks of noise rise above it."""
    bins = DIRECTIONS & _HIGH[:, np.newaxis]
    loudest = np.max([product(power, own / found.measured / own.sum()) for own in bins.T], 0)
    # Structure is strongest at low frequencies. Streaks are not.
    loudest -= np.maximum((power / found.noise)[:, _LOW].mean(axis=1) - 1, 0)
    above = found.confidence**2 * (np.quantile(loudest, 0.9) - _BY_CHANCE)
    return float(np.clip(1 + _CEILING_PER_EXCESS * above, 1, _HIGHEST_CEILING))


def consensus_line(
    level: np.ndarray, variance: np.ndarray, weight: np.ndarray, slopes: np.ndarray, near: float
) -> tuple[float, float]:
    """The floor and slope, neither negative, that most groups of levels from 0 to 1 agree on.

    Groups of edges lie far above the line and saturated ones far below, so each error is bounded.
    Lines that score within about `near` of the best are blended, so that the result cannot jump.
    """
    slopes = slopes[:, np.newaxis]
    floors = np.log(variance + 1e-12) - np.log1p(slopes * level)
    # Each slope is tried through each group, and each line is then centred on its supporters.
    errors = floors[:, np.newaxis, :] - floors[:, :, np.newaxis]
    support = weight * np.maximum(1 - (errors / _AGREEMENT) ** 2, 0) ** 2
    centred = np.exp((support * floors[:, np.newaxis]).sum(axis=-1) / support.sum(axis=-1))
    score = support.sum(axis=-1) * (1 - _COST_OF_SLOPE * np.log1p(slopes))
    vote = np.exp((score / score.max() - 1) / near)
    floor, slope = (np.average(term, weights=vote) for term in (centred, centred * slopes))
    return float(floor), float(slope)

"""A quick noise level function (variance against brightness), from second differences.

It reads the mask of Immerkær (1996) in small patches, and fits `floor + growth * level` to them.
It serves the texture threshold, on planes that run from 0 to 255. Unlike `estimate_noise` it takes
the noise to be white, and so reads too little of noise that is wider than a pixel.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from napari_texture_enhance.denoise.model import NoiseModel
from napari_texture_enhance.denoise.variance_line import consensus_line

_TOP = 255.0
_PATCH = 6
_FEWEST_PATCHES = 8
_NEAR_BEST = 0.015
_AROUND, _SLOPES = np.linspace(0.6, 1.4, 16), np.append(0, np.geomspace(1e-3, 10, 60))
_GROUPS, _SMALLEST_SHARE = 12, 0.002
# The lower quartile of a patch's energy resists structure. This is its value for unit noise.
_QUARTILE_OF_UNIT_NOISE = 0.698


@dataclass(frozen=True)
class NoiseLevels:
    """A variance of `floor + growth * level` from level 0 to 255: read noise and shot noise."""

    floor: float = 0.0
    growth: float = 0.0
    typical: float = 0.0
    """The standard deviation at the image's median brightness."""

    @classmethod
    def of_model(cls, model: NoiseModel) -> "NoiseLevels":
        """The line through the model's variances at 0 and 255."""
        dark, bright = float(model.variance(0.0)), float(model.variance(_TOP))
        return cls(dark, max(bright - dark, 0) / _TOP, model.deviation)

    def variance(self, level: np.ndarray) -> np.ndarray:
        return np.float32(self.floor) + np.float32(self.growth) * np.clip(level, 0, _TOP)


def _quantile(values: np.ndarray, share: float) -> np.ndarray:
    """A quantile, steadied by averaging those around it. Repeating a frame does not change it."""
    ordered = np.sort(values, axis=-1)
    ranks = share * _AROUND * values.shape[-1]
    return ordered[..., ranks.astype(int)].mean(axis=-1, dtype=float)


def _patches(plane: np.ndarray) -> np.ndarray:
    """The means of the whole patches of a plane."""
    down, across = (size // _PATCH for size in plane.shape)
    rows = plane[: down * _PATCH].reshape(down, _PATCH, plane.shape[1]).sum(axis=1)
    cut = rows[:, : across * _PATCH].reshape(down, across, _PATCH)
    return (cut @ np.full(_PATCH, 1 / _PATCH**2, np.float32)).ravel()


def _levels_and_energies(plane: np.ndarray) -> np.ndarray:
    # The second difference along both axes cancels ramps and upright edges. Its norm is 6.
    rows = plane[:-2] - 2 * plane[1:-1] + plane[2:]
    residual = rows[:, :-2] - 2 * rows[:, 1:-1] + rows[:, 2:]
    return np.stack([_patches(plane[1:-1, 1:-1]), _patches(residual**2) / 36])


def fit_noise_levels(planes: Iterable[np.ndarray]) -> NoiseLevels:
    """Fit the variance of the flattest patches against their brightness. NaN does not count."""
    found = [np.empty((2, 0), np.float32), *map(_levels_and_energies, planes)]
    level, energy = np.concatenate(found, axis=1)
    usable = np.isfinite(energy) & (level >= 0) & (level <= _TOP)
    level, energy = level[usable], energy[usable]
    if level.size < _FEWEST_PATCHES:
        return NoiseLevels()
    # Equal steps of brightness, so that a few bright cells weigh in beside a wide dark field.
    group = (np.sqrt(level / _TOP) * _GROUPS).astype(int)
    sizes = np.bincount(group)
    common = np.flatnonzero(sizes / group.size >= _SMALLEST_SHARE)
    floor, slope = consensus_line(
        np.bincount(group, level)[common] / sizes[common] / _TOP,
        np.array([_quantile(energy[group == g], 0.25) for g in common]) / _QUARTILE_OF_UNIT_NOISE,
        sizes[common] ** 0.5,
        _SLOPES * _TOP,
        _NEAR_BEST,
    )
    growth = slope / _TOP
    return NoiseLevels(floor, growth, float(np.sqrt(floor + growth * np.median(level))))

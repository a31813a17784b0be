"""Noise measured from the image, and texture told apart from it."""

from dataclasses import dataclass

import numpy as np

from napari_texture_enhance.kernels.smoothing import binomial
from napari_texture_enhance.methods.base import WHITE, Block

STRUCTURE_REACH = 4
"""How far `structure` looks around a pixel."""

_PATCH = 6
_FEWEST_PATCHES = 8
_GROUPS = 12
# The lower quartile of a patch's energy resists structure. This is its value for unit noise.
_QUARTILE_OF_UNIT_NOISE = 0.711


@dataclass(frozen=True)
class Noise:
    """A variance of `floor + growth * level` on the working scale: read noise and shot noise."""

    floor: float = 0.0
    growth: float = 0.0

    def variance(self, level: np.ndarray) -> np.ndarray:
        return np.float32(self.floor) + np.float32(self.growth) * np.clip(level, 0, WHITE)


def _patches(plane: np.ndarray) -> np.ndarray:
    """The means of the whole patches of a plane."""
    down, across = (size // _PATCH for size in plane.shape)
    rows = plane[: down * _PATCH].reshape(down, _PATCH, plane.shape[1]).sum(axis=1)
    cut = rows[:, : across * _PATCH].reshape(down, across, _PATCH)
    return (cut @ np.full(_PATCH, 1 / _PATCH**2, np.float32)).ravel()


def _levels_and_energies(plane: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    # The second difference along both axes cancels ramps and upright edges. Its norm is 6.
    rows = plane[:-2] - 2 * plane[1:-1] + plane[2:]
    residual = rows[:, :-2] - 2 * rows[:, 1:-1] + rows[:, 2:]
    if valid is not None:
        inside = valid[:-2, :-2] & valid[2:, 2:] & valid[:-2, 2:] & valid[2:, :-2]
        residual[~(inside & valid[1:-1, 1:-1])] = np.nan
    return np.stack([_patches(plane[1:-1, 1:-1]), _patches(residual**2) / 36])


def estimate_noise(samples: list[Block]) -> Noise:
    """Fit the variance of the calmest patches against their brightness."""
    found = [np.empty((2, 0), np.float32)]
    for block in samples:
        for z in np.ndindex(block.image.shape[:-2]):
            valid = None if block.valid is None else block.valid[z]
            found.append(_levels_and_energies(block.image[z], valid))
    level, energy = np.concatenate(found, axis=1)
    usable = np.isfinite(energy) & (level >= 0) & (level <= WHITE)
    level, energy = level[usable], energy[usable]
    if level.size < _FEWEST_PATCHES:
        return Noise()
    # Equal steps of brightness, so that a few bright cells weigh in beside a wide dark field.
    group = (np.sqrt(level / WHITE) * _GROUPS).astype(int)
    members = [m for g in range(_GROUPS + 1) if (m := group == g).sum() >= _FEWEST_PATCHES]
    members = members or [np.ones(level.size, bool)]
    return _fit(
        np.array([level[m].mean(dtype=float) for m in members]),
        np.array([np.quantile(energy[m], 0.25) for m in members]) / _QUARTILE_OF_UNIT_NOISE,
        np.array([m.sum() for m in members]) ** 0.5,
    )


def _fit(level: np.ndarray, variance: np.ndarray, weight: np.ndarray) -> Noise:
    """The line of least relative error with no negative term."""
    weight = weight / (variance + 0.1 * variance.mean() + 1e-6) ** 2
    mean_level, mean_variance = (np.average(v, weights=weight) for v in (level, variance))
    spread = np.average((level - mean_level) ** 2, weights=weight)
    slope = np.average((level - mean_level) * variance, weights=weight) / max(spread, 1e-6)
    growth = float(np.clip(slope, 0, mean_variance / max(mean_level, 1e-6)))
    return Noise(max(float(mean_variance - growth * mean_level), 0.0), growth)


# How much of white noise's variance the 3x3 blur keeps, and how much it takes away.
_COARSE_SHARE, _FINE_SHARE = 36 / 256, 164 / 256


def structure(texture: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The part of a texture plane whose local energy rises above noise of this variance.

    A Wiener filter on two bands: grain is strongest in the fine one, detail in the coarse one.
    """
    coarse = binomial(texture)
    kept = np.zeros_like(texture)
    for band, share in ((coarse, _COARSE_SHARE), (texture - coarse, _FINE_SHARE)):
        energy = binomial(binomial(binomial(band * band))) + np.float32(1e-12)
        kept += band * np.maximum(1 - np.float32(share) * variance / energy, 0)
    return kept

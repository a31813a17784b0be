"""A few quantities that describe a picture, measured on a sample of its denoised pixels."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_texture_enhance.denoise.level_function import NoiseLevels
from napari_texture_enhance.methods.block import WHITE, Block
from napari_texture_enhance.methods.texture.shading import Cells, Shading, places
from napari_texture_enhance.methods.texture.tone_range import (
    ToneRange,
    peak_width,
    quantiles,
    without_peaks,
)

_CELL = 8
"""The side of the squares in which detail is measured, in pixels."""
_RESIDUAL_NOISE, _INVISIBLE = 0.07, 0.006
"""A square has no detail below this share of the noise's deviation, or of the range. At twice that
it has some for certain."""
_VISIBLE = 0.025
"""Detail begins to be plain at this share of the range, and is so for certain at twice that."""


class Plane(NamedTuple):
    """A box of a plane, on the working scale."""

    values: np.ndarray
    """NaN where a pixel does not count."""
    top: int
    left: int


class Measures(NamedTuple):
    noise: float
    """Its standard deviation, as a share of the range."""
    noise_to_detail: float
    """Its ratio to the detail, where there is detail. Photon noise is larger there."""
    contrast: float
    """The standard deviation within small squares, as a share of the range."""
    brightness: float
    """The median's place in the range: near 0 on a dark field, and near 1 on a bright one."""
    empty: float
    """The share of the pixels that lie in flat fields."""
    detailed: float
    """The share of the small squares with more in them than what is left of the noise."""
    hidden: float
    """The share of those squares whose detail is too faint to see."""
    bulk: float
    """The share of the range that the middle 95% of the pixels span."""
    fineness: float
    """The share of the picture's variance that lies within small squares: near 1 for spots."""


@dataclass(frozen=True)
class Sample:
    planes: Sequence[Plane]
    shape: tuple[int, ...]
    """Of a whole plane."""

    @classmethod
    def of(cls, blocks: Sequence[Block], shape: tuple[int, ...]) -> "Sample":
        planes = []
        for block in blocks:
            values = np.clip(block.image if block.denoised is None else block.denoised, 0, WHITE)
            if block.valid is not None:
                values[~block.valid] = np.nan
            for plane in values.reshape(-1, *values.shape[-2:]):
                planes.append(Plane(plane, *block.origin[-2:]))
        return cls(planes, shape[-2:])

    def corrected(self, shading: Shading, amount: float) -> "Sample":
        def even(plane: Plane) -> Plane:
            y, x = map(places, plane[1:], plane.values.shape, self.shape)
            return plane._replace(values=shading.corrected(plane.values, y, x, amount))

        return Sample([even(plane) for plane in self.planes], self.shape)

    def histogram(self) -> np.ndarray:
        values = np.concatenate([plane.values.ravel() for plane in self.planes])
        levels = (values[~np.isnan(values)] + np.float32(0.5)).astype(np.uint8)
        return np.bincount(levels, minlength=int(WHITE) + 1).astype(float)

    def cells(self) -> Cells:
        """The squares whose pixels all count. They overlap by half, so no grid favours an edge."""
        half, found = _CELL // 2, [np.empty((4, 0))]
        for shape, group in itertools.groupby(self.planes, lambda plane: plane.values.shape):
            if min(shape) < _CELL:
                continue
            values, top, left = map(np.array, zip(*group, strict=True))
            mean, power = _square_means(values, half), _square_means(values * values, half)
            spare = [(size % half) // 2 + half / 2 for size in shape]
            y = places(top[:, np.newaxis] + spare[0], mean.shape[1], self.shape[0], half)
            x = places(left[:, np.newaxis] + spare[1], mean.shape[2], self.shape[1], half)
            deviation = np.sqrt(np.maximum(power - mean * mean, 0))
            own = np.broadcast_arrays(y[..., np.newaxis], x[:, np.newaxis], mean, deviation)
            counts = ~np.isnan(mean)
            found.append(np.array([part[counts] for part in own]))
        return Cells(*np.concatenate(found, axis=1))


def _square_means(planes: np.ndarray, step: int) -> np.ndarray:
    """Of squares twice `step` wide and `step` apart, on a grid centred in each plane."""
    for _ in range(2):
        start, stop = (rows := planes.shape[1]) % step // 2, rows - (rows % step + 1) // 2
        strips = functools.reduce(np.add, (planes[:, start + k : stop : step] for k in range(step)))
        planes = (strips[:, :-1] + strips[:, 1:]).swapaxes(1, 2) / (2 * step)
    return planes


def measures(
    histogram: np.ndarray, cells: Cells, within: ToneRange, noise: NoiseLevels
) -> Measures:
    """For a picture that is shown `within` a range, and had this `noise`."""
    if not histogram.any():
        return Measures(0, 0, 0, 0, 1, 0, 0, 0, 0)
    deviation = noise.typical
    structure = without_peaks(histogram, peak_width(deviation, within.span)).sum() / histogram.sum()
    # No square has more contrast on screen than one of black and white.
    detail = np.minimum(cells.deviation, within.span / 2) if cells.deviation.size else np.zeros(1)
    power = np.mean(detail**2)
    least = max(_RESIDUAL_NOISE * deviation, _INVISIBLE * within.span)
    detailed = np.clip(detail / least - 1, 0, 1)
    visible = detailed * np.clip(detail / (_VISIBLE * within.span) - 1, 0, 1)
    means = np.clip(cells.mean, within.low, within.high) if cells.mean.size else np.zeros(1)
    lower, median, upper = quantiles(histogram, np.array([0.025, 0.5, 0.975]))
    return Measures(
        noise=deviation / within.span,
        noise_to_detail=float(
            np.sqrt((noise.variance(means) * detail**2).sum() / max((detail**4).sum(), 1e-12))
        ),
        contrast=float(np.sqrt(power) / within.span),
        brightness=float(np.clip((median - within.low) / within.span, 0, 1)),
        empty=float(1 - structure),
        detailed=float(detailed.mean()),
        hidden=float(1 - visible.sum() / max(detailed.sum(), 1)),
        bulk=float((upper - lower) / within.span),
        fineness=float(power / max(power + np.var(means), 1e-12)),
    )

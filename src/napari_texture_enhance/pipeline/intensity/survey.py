"""A summary of each plane: its exact extremes, and quantiles and noise from a sample of pixels.

The noise is the robust standard deviation of `(I(x + 2) - I(x)) / sqrt(2)`. A lag of 2 also sees
noise that was blurred, as by registration.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_texture_enhance.denoise.robust import robust_deviation
from napari_texture_enhance.pipeline.axes import Index
from napari_texture_enhance.pipeline.intensity.extremes import Extremes, extremes_of, merged
from napari_texture_enhance.pipeline.pieces import Piece, Setting
from napari_texture_enhance.pipeline.sampling import GOLDEN_SECTION
from napari_texture_enhance.runtime.bands import bands_of, each_band
from napari_texture_enhance.runtime.progress import Monitor

HALO = 8
"""The far lag, in pixels. Differences over it show edges, which those over 2 pixels hardly do."""
RARE = 0.02
"""This share of a plane's pixels may be outliers, at either end."""

_LAGS = np.array([[0], [2], [HALO]])
_PICTURE = 1.5
"""A picture's values and differences spread this many times as widely as normal noise's."""
_ALIKE = 1.15
"""Large differences that grow by less than this from the near lag to the far one are noise."""
_NORMAL_WIDTH, _NORMAL_STEP = 3.29, 2.77
"""In deviations: the middle 90% of normal values, and the 95th percentile of their differences."""
_HEAVY_TAILED = 0.6
"""The middle 90% of normal values span 0.8 of the middle 96%. Less than this is a heavy tail."""
_LOGIT_REACH = {65: 8, 513: 13}
"""For a usual and a fine number of quantiles: the outermost lie about a pixel from the ends."""


@dataclass(frozen=True, slots=True)
class Survey:
    """One plane's pixels that count, in a few numbers."""

    extremes: Extremes
    pixels: int
    quantiles: np.ndarray
    """Values of a sample, at `ranks(len(quantiles))`."""
    noise: float
    """Roughly the standard deviation of the noise where the plane is smooth."""
    has_edges: bool
    """Pixels `HALO` apart often differ by more than noise does."""
    only_noise: bool = False
    """The test in `signal` has found no picture."""

    def quantile(self, share: float) -> float:
        """The nearest of the quantiles. One between two of them might be half an outlier."""
        return float(self.quantiles[_nearest_rank(len(self.quantiles), share)])

    def width(self, share: float = 0.05) -> float:
        """The width of the values without this share at either end."""
        return self.quantile(1 - share) - self.quantile(share)

    @property
    def has_picture(self) -> bool:
        """Whether the bulk of the pixels show things, not just noise and shading."""
        return self.has_edges and self.width() > _PICTURE * _NORMAL_WIDTH * self.noise > 0

    @property
    def is_heavy_tailed(self) -> bool:
        """Whether the bulk's contrast is only the flanks of the rare things, as around beads."""
        return self.width() < _HEAVY_TAILED * self.width(RARE)


def not_blank(planes: Iterable[Survey]) -> list[Survey]:
    return [plane for plane in planes if not plane.extremes.is_blank]


@functools.cache
def ranks(count: int) -> np.ndarray:
    """Shares from 0 to 1 that crowd towards both ends, where the range is decided."""
    reach = _LOGIT_REACH[count]
    return np.array([0, *(1 / (1 + np.exp(np.linspace(reach, -reach, count - 2)))), 1])


@functools.cache
def _nearest_rank(count: int, share: float) -> int:
    return int(np.abs(ranks(count) - share).argmin())


def pooled(planes: Sequence[Survey]) -> tuple[np.ndarray, np.ndarray]:
    """All the planes' quantiles, and how many pixels each stands for."""
    shares = np.gradient(ranks(len(planes[0].quantiles)))
    values = np.concatenate([plane.quantiles for plane in planes])
    return values, np.outer([plane.pixels for plane in planes], shares).ravel()


class Reading(NamedTuple):
    """The survey of a part of a plane."""

    extremes: Extremes
    size: int
    pixels: int
    """How many of them count."""
    samples: np.ndarray
    """A row for each of the lags, with NaN for pixels that do not count."""


@dataclass(frozen=True)
class Surveyor:
    """Surveys planes of one shape. The sample lies on a lattice that no chunking moves."""

    shape: tuple[int, ...]
    samples: int
    """About how many values each plane gives."""
    fine: bool
    """Percentiles must be accurate."""
    symmetric: bool
    """A mirror image gives the same sample. Saved recipes rely on the other one."""

    def __call__(
        self, piece: Piece, setting: Setting, monitor: Monitor
    ) -> dict[Index, Survey | Reading]:
        """For each plane, its `Survey`; or a `Reading`, if the piece has only a part of it."""
        colours, counts, core = piece.colours, piece.counted(setting.padding), piece.core[-2:]
        found = each_band(lambda band: extremes_of(colours, counts, band), piece.core, monitor)
        by_depth: dict[int, list[Extremes]] = {}
        for band, extremes in zip(bands_of(piece.core), found, strict=True):
            by_depth.setdefault(band.z, []).append(extremes)
        values = math.prod(self.shape) * (3 if piece.is_rgb else 1)
        box = tuple((span.start, span.stop) for span in core)
        y, x, inside = _lattice(self, max(values // self.samples, 1), piece.origin[-2:], box)
        size = math.prod(stop - start for start, stop in box)
        planes: dict[Index, Survey | Reading] = {}
        for z, parts in by_depth.items():
            plane, at = piece.plane(z)
            samples = colours[at][y, x].astype(float)
            samples[~inside if counts is None else ~(inside & counts[at][y, x])] = np.nan
            pixels = size if counts is None else int(np.count_nonzero(counts[at][core]))
            reading = Reading(merged(parts), size, pixels, samples.reshape(len(_LAGS), -1))
            planes[plane] = self.summary([reading]) if size == math.prod(self.shape) else reading
        return planes

    def summary(self, readings: Iterable[Reading]) -> Survey:
        parts, _, pixels, samples = zip(*readings, strict=True)
        extremes, rows = merged(parts), np.concatenate(samples, axis=1)
        with np.errstate(over="ignore"):
            np.abs(rows[1:] - rows[0], out=rows[1:])
        rows.sort(axis=1)
        values, near, far = (row[: row.searchsorted(np.nan)] for row in rows)
        if not values.size:  # So few pixels count that the lattice missed them.
            values = np.array(extremes.robust_range)
        shares = ranks((max if self.fine else min)(_LOGIT_REACH))
        quantiles = values[np.rint(shares * (values.size - 1)).astype(int)]
        noise = robust_deviation(near, 0, 0.5) / math.sqrt(2)  # Edges fall in the larger half.
        near_step, far_step = (
            float(own[int(0.95 * own.size)]) / _NORMAL_STEP if own.size else 0.0
            for own in (near, far)
        )
        if far_step < _ALIKE * near_step:  # Noise with a long tail, as from an EMCCD.
            noise = max(noise, near_step)
        return Survey(extremes, sum(pixels), quantiles, noise, far_step > _PICTURE * noise)


@functools.lru_cache(maxsize=4)
def _lattice(
    surveyor: Surveyor, stride: int, origin: tuple[int, ...], box: tuple[tuple[int, int], ...]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In a box of a piece: the rows, each lag's columns, and whether those lie in the frame."""
    (top, bottom), (left, right) = np.add(box, np.array(origin)[:, np.newaxis])
    (height, width), rows = surveyor.shape, np.arange(top, bottom)
    # Rows start a golden section apart, so no column or pattern of the sensor is favoured.
    turns = np.minimum(rows, height - 1 - rows) if surveyor.symmetric else rows
    end = (width + 1) // 2 if surveyor.symmetric else width
    grid = (turns[:, np.newaxis] * GOLDEN_SECTION % 1 * stride).astype(int) + np.r_[:end:stride]
    y, x = np.broadcast_to(rows[:, np.newaxis], grid.shape)[grid < end], grid[grid < end] + _LAGS
    if surveyor.symmetric:  # Each half of a row is counted from its own end.
        y, x = np.hstack([y, y]), np.hstack([x, width - 1 - x])
    own = (x[0] >= left) & (x[0] < right)
    y, x = y[own], x[:, own]
    return y - origin[0], x.clip(0, width - 1) - origin[1], (x >= 0) & (x < width)

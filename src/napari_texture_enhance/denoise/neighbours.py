"""The mean of a plane and its neighbours in time or depth, as far as they are alike.

Each plane is split into the bands of a Laplacian pyramid. In each band and place, a neighbour is
weighted by the inverse of its noise variance, and less the more it differs from the plane beyond
what noise explains. This is the pairwise merge of burst photography (Hasinoff et al., 2016),
without alignment. Where something moves or flashes, the plane therefore stands alone.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from napari_texture_enhance.denoise.model import Spectrum
from napari_texture_enhance.denoise.neighbour_kernels import (
    add_weighted,
    mean_mismatch,
    peak_mismatch,
    weigh,
)
from napari_texture_enhance.denoise.resampling import (
    CELL,
    Filter,
    double_cells,
    expand,
    halve_cells,
    reduce,
    smooth,
)
from napari_texture_enhance.denoise.responses import band_variance, blurred_variance
from napari_texture_enhance.runtime.bands import in_shares
from napari_texture_enhance.runtime.simd.buffers import aligned

# A mismatch is a mean square difference over that of the noise, so it is 1 between equal scenes.
# A weight is 1 / (1 + distance^1.6 (M^3 + peak^4)), where M mixes three mismatches. These numbers
# were fitted to real stacks under added noise, as the manual's quality page describes.
_NEARBY, _SURROUNDING, _COARSER = 0.09, 0.24, 0.11
_DISTANCE_POWER = 1.6
_PEAK = 7.5  # A single spot's mismatch counts in this unit.
_surrounding_cells = Filter((1, 2, 2, 2, 2, 2, 1))


def coarser_cells(cells: np.ndarray, count: int) -> list[np.ndarray]:
    """These values, and their means over the cells of each further band."""
    levels = [cells]
    for _ in range(count - 1):
        levels.append(halve_cells(levels[-1]))
    return levels


class Pyramids:
    """The Laplacian pyramids of some planes of one shape, each in a slot.

    Slots are used again as the work moves on, and a kernel can go through all neighbours at once.
    """

    def __init__(self, slots: int, shape: Sequence[int], levels: int) -> None:
        def on_levels(cell: int) -> list[np.ndarray]:
            return [aligned(slots, *(n // (cell << k) for n in shape)) for k in range(levels)]

        self.bands = on_levels(1)
        """From fine to coarse. The last holds all lower frequencies."""
        self.blurred = aligned(*self.bands[1].shape)
        """At half the size, blurred to show small spots best."""
        self._variances = on_levels(CELL)  # Of a pixel of the plane, averaged over each cell.
        self._known = on_levels(CELL)  # The share of each cell's pixels that hold data.

    def fill(self, slot: int, variances: Sequence[np.ndarray], known: np.ndarray | None) -> None:
        """Split up the plane that has been put in the slot's first band."""
        levels = [bands[slot] for bands in self.bands]
        for fine, coarse in itertools.pairwise(levels):
            reduce(fine, coarse)
        smooth(levels[1], self.blurred[slot])
        for fine, coarse in itertools.pairwise(levels):
            expand.add(coarse, fine, -1)
        shares = None if known is None else coarser_cells(known, len(levels))
        for level, variance in enumerate(variances):
            self._variances[level][slot] = variance
            self._known[level][slot] = shares[level] if shares else 1

    def merge(
        self, slots: Sequence[int], distances: Sequence[int], spectrum: Spectrum, tolerance: float
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The weighted mean of the first slot's plane and the others, at these distances from it.

        Also gives the share of the plane's variance that remains in each band. Differences count
        as if the noise's variance were `tolerance` times as large.
        """
        chosen, last = np.array(slots, np.int64), len(self.bands) - 1
        far = np.array(distances, np.float32) ** np.float32(_DISTANCE_POWER)
        mix = [share / tolerance for share in (_NEARBY, _SURROUNDING, _COARSER)]
        unit = tolerance * _PEAK * blurred_variance(spectrum)
        peaks = smooth(_compare(peak_mismatch, self.blurred, self._variances[0], chosen, unit))
        spots = coarser_cells(peaks, len(self.bands))

        merged, coarser = None, None
        remaining: list[np.ndarray] = []
        for level in reversed(range(len(self.bands))):
            bands, variances, weights = self.bands[level], self._variances[level], spots[level]
            unit = band_variance(spectrum, level, level == last)
            mismatch = _compare(mean_mismatch, bands, variances, chosen, unit)
            nearby, surrounding = smooth(mismatch), _surrounding_cells(mismatch)
            coarser = nearby if coarser is None else double_cells(coarser, mismatch)
            own, left = aligned(2, *variances.shape[1:])
            given = nearby, surrounding, coarser, *mix, variances, self._known[level], chosen, far
            in_shares(partial(weigh, *given, weights, own, left), len(own), weights[:, 0].size)
            remaining.insert(0, left)
            merged = np.zeros_like(bands[0]) if merged is None else expand(merged)
            work = partial(add_weighted, bands, chosen, own, weights, merged)
            in_shares(work, len(merged), len(chosen) * merged.shape[1])
            coarser = nearby
        assert merged is not None
        return merged, remaining


def _compare(
    kernel: Callable[..., None],
    planes: np.ndarray,
    variances: np.ndarray,
    slots: np.ndarray,
    unit: float,
) -> np.ndarray:
    """`[neighbour, cell]`: a kind of mismatch. `unit` is the noise in `planes` over a pixel's."""
    out = aligned(len(slots) - 1, *variances.shape[1:])
    work = partial(kernel, planes, variances, slots, unit, out)
    in_shares(work, out.shape[1], CELL * planes.shape[2] * len(slots))
    return out

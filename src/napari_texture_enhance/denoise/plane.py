"""The steps that one plane goes through.

1. Missing pixels are filled, the noise variance is mapped, and hot pixels are replaced.
2. The plane is averaged with its neighbours in time and depth, as far as they are alike.
3. What noise is left is shrunk away in the DCT of overlapping blocks, at three scales.
4. Small spots that went with it are put back.

Nothing is learnt from other pictures: every step only weighs what this one holds.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_texture_enhance.denoise.components import from_components, put_back_half, to_components
from napari_texture_enhance.denoise.estimate import typical_units
from napari_texture_enhance.denoise.local import local_variance
from napari_texture_enhance.denoise.model import NoiseModel, PlaneNoise
from napari_texture_enhance.denoise.neighbours import Pyramids, coarser_cells
from napari_texture_enhance.denoise.regions import Region
from napari_texture_enhance.denoise.repair import filled, without_outliers
from napari_texture_enhance.denoise.resampling import cell_means, halve_cells, reduce
from napari_texture_enhance.denoise.scales import shrink_scales
from napari_texture_enhance.denoise.spots import restore_spots
from napari_texture_enhance.runtime.bands import in_bands
from napari_texture_enhance.runtime.simd.buffers import BufferPool

_LEVELS = 4  # Of the pyramids of a plane at its full size.
# Colour noise below this share of the mean's deviation is less than the filter would leave of that.
_NEGLIGIBLE = 0.03


class PreparedPlane(NamedTuple):
    slot: int
    """In the `Pyramids`."""
    variances: dict[int, list[np.ndarray]]
    """Of each noisy component, for the cells of each level."""
    noise: PlaneNoise
    missing: np.ndarray | None


class PlaneFilter:
    """For planes of one shape, of which it keeps up to `slots` prepared."""

    def __init__(
        self,
        model: NoiseModel,
        rgb: bool,
        strength: float,
        shape: Sequence[int],
        margins: Sequence[tuple[int, int]],
        slots: int,
        has_neighbours: bool,
    ) -> None:
        """The `margins` are mirrored, and give planes that `shape`: multiples of `GRID`."""
        self.slots, self.prepared = slots, dict[tuple[int, ...], PreparedPlane]()
        self._rgb, self._margins, self._has_neighbours = rgb, margins, has_neighbours
        # A filter that assumed too little noise would leave it in patches, so a weak one blends.
        self._square, self._removed_share = max(strength, 1) ** 2, min(strength, 1)
        self._centre, self._unit = typical_units(model)
        scaled = model.rescaled(1 / self._unit, -self._centre / self._unit)
        self._models = [scaled, *(scaled.chroma or (scaled, scaled))][: 3 if rgb else 1]
        self._deviations = [own.deviation_at(max(own.bright, own.median)) for own in self._models]
        self._pyramids = {
            k: Pyramids(slots, [n >> own.halved for n in shape], _LEVELS - own.halved)
            for k, own in enumerate(self._models)
            if self._deviations[k] >= _NEGLIGIBLE * self._deviations[0]
        }
        self._memory = BufferPool()

    def _components(
        self, pixels: np.ndarray
    ) -> tuple[list[np.ndarray], np.ndarray, np.ndarray | None]:
        """Without gaps. Also the cells' brightness, and where pixels were missing, if any were."""
        if np.any(self._margins):
            pixels = np.pad(pixels, [*self._margins, (0, 0)][: pixels.ndim], "symmetric")
        planes = to_components(pixels, self._centre, self._unit, self._rgb)
        if not np.isnan(brightness := cell_means(planes[0])).any():
            return planes, brightness, None
        missing = np.isnan(planes[0])
        planes = [filled(plane, ~missing) for plane in planes]
        return planes, cell_means(planes[0]), missing

    def prepare(self, pixels: np.ndarray, noise: PlaneNoise, slot: int) -> PreparedPlane:
        """The first step."""
        with self._memory.in_use():
            planes, brightness, missing = self._components(pixels)
            covered, variances = None if missing is None else cell_means(~missing), {}
            for k, pyramids in self._pyramids.items():
                model, prepared = self._models[k], pyramids.bands[0][slot]
                if model.halved:  # A real spot may then be one pixel, so none is an outlier.
                    reduce(planes[k], prepared)
                    known = None if covered is None else halve_cells(covered)
                    level = halve_cells(brightness)
                    variance = local_variance(prepared, level, known, model, noise.factor)
                else:
                    known = covered
                    variance = local_variance(planes[k], brightness, known, model, noise.factor)
                    gain = np.full_like(variance, model.gain * noise.factor)
                    without_outliers(planes[k], variance, gain, prepared)
                variances[k] = coarser_cells(variance, len(pyramids.bands))
                if self._has_neighbours:
                    pyramids.fill(slot, variances[k], known)
        return PreparedPlane(slot, variances, noise, missing)

    def finish(
        self,
        pixels: np.ndarray,
        own: PreparedPlane,
        others: Sequence[PreparedPlane],
        distances: Sequence[int],
    ) -> list[np.ndarray]:
        """The other steps. `write` takes the components that they give."""
        with self._memory.in_use():
            results = {k: self._filtered(k, own, others, distances) for k in self._pyramids}
            if len(results) == len(self._models) and not self._models[-1].halved:
                return [*results.values()]
            planes = self._components(pixels)[0]  # Quicker made again than kept for all slots.
            for k, result in results.items():
                if self._models[k].halved:
                    deviation = self._deviations[k] * (self._square * own.noise.factor) ** 0.5
                    put_back_half(planes[k], result, deviation)
                else:
                    planes[k] = result
        return planes

    def _filtered(
        self, k: int, own: PreparedPlane, others: Sequence[PreparedPlane], distances: Sequence[int]
    ) -> np.ndarray:
        model, pyramids, variances = self._models[k], self._pyramids[k], own.variances[k]
        plane, remaining = pyramids.bands[0][own.slot], list[np.ndarray]()
        gain = np.full_like(variances[0], model.gain * own.noise.factor)
        if others:
            slots = [prepared.slot for prepared in (own, *others)]
            plane, remaining = pyramids.merge(slots, distances, model.spectrum, self._square)
            gain *= remaining[0]
            if not model.halved:  # Pixels that are hot in every frame may stand out only now.
                plane = without_outliers(plane, variances[0] * remaining[0], gain)
        stripes = [
            lines.rescaled(self._square**0.5 / self._unit * (k == 0)) for lines in own.noise.stripes
        ]
        assumed = [self._square * variance for variance in variances]
        result = shrink_scales(plane, assumed, remaining, model, stripes)
        restore_spots(result, plane, gain)
        return result

    def write(
        self,
        components: Sequence[np.ndarray],
        missing: np.ndarray | None,
        at: Region,
        pixels: np.ndarray,
        out: np.ndarray,
    ) -> None:
        """The components' region `at`, in the input's units. Missing `pixels` stay as they are."""
        share = self._removed_share

        def band(first: int, last: int) -> None:
            rows = slice(at[0].start + first, at[0].start + last)
            result = from_components([own[rows] for own in components])[:, at[1]]
            given, target = pixels[first:last], out[first:last]
            np.multiply(result, share * self._unit, out=target, dtype=out.dtype)
            target += share * self._centre
            if share < 1:
                target += np.multiply(given, 1 - share, dtype=out.dtype)
            if missing is not None:
                target[missing[rows, at[1]]] = given[missing[rows, at[1]]]

        in_bands(band, len(out), out[0].size)

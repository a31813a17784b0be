"""Measure an image's noise, without being told anything about it.

The spectrum comes from the smoothest windows, and the variance from all that look like noise. A
stack is measured twice, in its planes and in the differences of consecutive planes. Both estimates
err on the low side, the first if structure crowds the planes and the second if they share their
noise, so the larger counts for more.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from napari_texture_enhance.denoise.components import to_components
from napari_texture_enhance.denoise.local import quiet_variance
from napari_texture_enhance.denoise.model import BINS, NoiseModel, PlaneNoise
from napari_texture_enhance.denoise.regions import central_region, spread_evenly
from napari_texture_enhance.denoise.repair import count_outliers, without_small_gaps
from napari_texture_enhance.denoise.resampling import reduce
from napari_texture_enhance.denoise.responses import mask_variance
from napari_texture_enhance.denoise.robust import median
from napari_texture_enhance.denoise.spectrum import noise_spectrum
from napari_texture_enhance.denoise.stripes import measure_stripes
from napari_texture_enhance.denoise.variance_line import fit_line
from napari_texture_enhance.denoise.windows import RADII, measure_windows
from napari_texture_enhance.runtime.threads import parallel_map

_FEWEST_WINDOWS, _NARROWEST = 4, 3
_VALUES_FOR_MEDIAN = 1 << 16
_PIXELS_FOR_REPORT, _FEWEST_FOR_REPORT = 1 << 19, 3
_BACKGROUND_SHARE = 0.2
# If less than this share of a fine pattern changes from plane to plane, it may be structure.
_PERSISTENT = 0.12, 0.3
# Video and JPEG store colours at half size. Their finest noise is then less than this share of the
# mean's deviation, and they are measured at half size, where it is nearly white again.
_SUBSAMPLED = 0.35
_USUAL_REFERENCE = 0.85  # What `quiet_variance` reads of noise that follows its model.


def estimate_noise(samples: Sequence[np.ndarray], *, rgb: bool = False) -> NoiseModel:
    """The model of the image, or images, of which these are the `sample_regions`.

    Each is `(..., Y, X)`, or `(..., Y, X, 3)` with `rgb`. NaN marks pixels that do not count.
    """
    centre, unit = _centre_and_spread(samples)

    def components(sample: np.ndarray) -> list[np.ndarray]:
        found = to_components(sample, centre, unit, rgb)
        return [without_small_gaps(own.reshape(-1, *own.shape[-2:])) for own in found]

    usable = [own for own in samples if own.size and min(own.shape[-2 - rgb :][:2]) >= _NARROWEST]
    runs = parallel_map(components, usable)
    if not runs:
        return NoiseModel().rescaled(1, centre)
    brightness = [own[0] for own in runs]
    mean = _of_stack(brightness, brightness)
    colours = list(zip(*runs, strict=True))[1:]
    chroma = parallel_map(lambda own: _of_stack(own, brightness), colours)
    if chroma and np.mean([*map(_finest, chroma)]) < _SUBSAMPLED**2 * _finest(mean):
        halves = [[reduce(own) for own in component] for component in zip(*runs, strict=True)]
        chroma = parallel_map(lambda own: _of_stack(own, halves[0]), halves[1:])
        chroma = [dataclasses.replace(own, halved=True) for own in chroma]
    centres = [plane[central_region(plane.shape)] for run in brightness for plane in run]

    readings = [own for own, _ in parallel_map(lambda p: quiet_variance(p, mean), centres) if own]
    reference = float(np.mean(readings)) if readings and mean.floor else 0.0
    # Stripes and outliers are only reported from here, so a few large planes will do.
    count = max(_PIXELS_FOR_REPORT // centres[0].size, _FEWEST_FOR_REPORT)
    few = [centres[k] for k in spread_evenly(len(centres) - 1, count)]
    stripes = np.array(parallel_map(lambda own: measure_stripes(own, mean.deviation**2), few))
    rows, columns = np.hypot(stripes[..., 0], stripes[..., 1]).max(axis=0).tolist()
    outliers = sum(count_outliers(own, mean) for own in few) / sum(own.size for own in few)
    model = dataclasses.replace(
        mean, reference=reference, outliers=outliers, stripes=(rows, columns), chroma=tuple(chroma)
    )
    return model.rescaled(unit, centre)


def _finest(model: NoiseModel) -> float:
    """The variance at the highest frequencies."""
    return model.deviation_at(max(model.bright, model.median)) ** 2 * mask_variance(model.spectrum)


def _centre_and_spread(samples: Sequence[np.ndarray]) -> tuple[float, float]:
    step = sum(sample.size for sample in samples) // _VALUES_FOR_MEDIAN | 1
    values = np.concatenate([np.empty(0), *(sample.flat[::step] for sample in samples)])
    values = values[np.isfinite(values)]
    if not values.size:
        return 0.0, 1.0
    centre = float(median(values))
    distances = np.abs(values - centre)[values != centre]
    return centre, float(median(distances)) if distances.size else abs(centre) or 1.0


def _of_stack(runs: Sequence[np.ndarray], brightness: Sequence[np.ndarray]) -> NoiseModel:
    planes = [plane for run in runs for plane in run]
    levels = planes if runs[0] is brightness[0] else [plane for run in brightness for plane in run]
    differences = [plane * 0.5**0.5 for run in runs for plane in np.diff(run, axis=0)]
    if not differences:
        return _of_planes(planes, levels)
    means = [plane / 2 for run in brightness for plane in run[1:] + run[:-1]]
    alone, paired = parallel_map(
        lambda own: _of_planes(*own), [(planes, levels), (differences, means)]
    )
    middle = (alone.dark + alone.bright) / 2

    def size(model: NoiseModel) -> float:
        # Low frequencies decide, since it is their noise that the filter would leave.
        return float(model.low_frequency_power * model.variance(middle))

    if 0 < size(paired) < _PERSISTENT[1] * size(alone):
        trust = float(np.interp(size(paired) / size(alone), _PERSISTENT, (0, 1)))
        alone = _of_planes(planes, levels, trust)
    both, sizes = (alone, paired), np.array([size(alone), size(paired)])
    if not sizes.all():
        return alone if sizes[0] else paired
    share = (sizes / sizes.max()) ** 4

    def blended(values: Sequence[object]) -> np.ndarray:
        return np.average(np.array(values), axis=0, weights=share)

    return dataclasses.replace(
        alone,
        in_doubt=alone.in_doubt and paired.in_doubt,
        floor=float(blended([own.variance(alone.dark) for own in both])),
        gain=float(blended([own.gain for own in both])),
        ceiling=float(blended([own.ceiling for own in both])),
        spectrum=tuple(map(tuple, blended([own.spectrum for own in both]).tolist())),
    )


def _of_planes(
    planes: Sequence[np.ndarray], brightness: Sequence[np.ndarray], trust: float = 1
) -> NoiseModel:
    windows = measure_windows(planes, brightness)
    if len(windows.means) < _FEWEST_WINDOWS:
        return NoiseModel()
    spectrum = noise_spectrum(windows, planes, trust)
    line = fit_line(windows, spectrum)
    structure = windows.periodograms[..., RADII < 3].mean(axis=(0, 2))
    background = np.median(windows.means[structure <= np.quantile(structure, _BACKGROUND_SHARE)])
    shape = tuple(map(tuple, spectrum.noise.reshape(BINS, BINS).tolist()))
    return NoiseModel(
        **line._asdict(),
        spectrum=shape,
        background_level=float(background),
        in_doubt=spectrum.in_doubt,
    )


def typical_units(model: NoiseModel) -> tuple[float, float]:
    """The centre and the unit in which the filter works: the median, and a typical deviation."""
    return model.median, model.deviation_at((model.median + max(model.bright, model.median)) / 2)


def measure_plane(centre: np.ndarray, model: NoiseModel, *, rgb: bool = False) -> PlaneNoise:
    """How the noise in a plane's `central_region` differs from the model."""
    middle, unit = typical_units(model)
    if not unit:
        return PlaneNoise()
    plane, scaled = (
        without_small_gaps(to_components(centre, middle, unit, rgb)[0]),
        model.rescaled(1 / unit, -middle / unit),
    )
    read, cells = quiet_variance(plane, scaled)
    if not read:
        return PlaneNoise()
    # What chance and changing structure explain is not taken for a change of the noise.
    change, chance = np.log(read / (model.reference or _USUAL_REFERENCE)), 0.05 + 2 / cells**0.5
    factor = float(np.exp(change * change**2 / (change**2 + chance**2)))
    rows, columns = measure_stripes(plane, factor * scaled.deviation**2)
    return PlaneNoise(factor, (rows.rescaled(unit), columns.rescaled(unit)))

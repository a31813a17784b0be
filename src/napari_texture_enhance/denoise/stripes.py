"""Offsets that whole rows or columns share, as a camera's amplifiers and line scanners add them.

Two stretches of one line have the same offset, but not the same noise or structure. So their
covariance gives the offsets' variance, which the filter then adds to its model of the noise.
Electrical hum makes periodic offsets, which are one sharp peak in the spectrum of the lines' means.
"""

import numpy as np

from napari_texture_enhance.denoise.model import Stripes
from napari_texture_enhance.denoise.robust import median, robust_deviation

_STRETCH = 32
_STANDARD_ERRORS = 5.0
# Offsets differ as much from the next line as from the one after, while structure differs more.
_SURELY_ROUGH, _SURELY_SMOOTH = 1.5, 2.5
# In variances of the pixels' noise. Lines that stand out more are a ruled specimen.
_SURELY_NOISE, _SURELY_RULED = 9.0, 25.0
_LONGEST_PERIOD = 24  # Of hum, in lines. Slower waves cannot be told from shading.
_PEAK = 30.0, 60.0  # Hum's power over that at the frequencies around it.
_EVEN = 0.3, 0.5  # Its height in the weaker parts of the plane, over its usual height.
_FAINT_HUM = 1.0, 2.0  # In variances of the pixels' noise. A stronger wave may be a specimen.


def measure_stripes(plane: np.ndarray, pixel_variance: float) -> tuple[Stripes, Stripes]:
    """Those of the rows, and those of the columns."""
    rows, columns = (_of_rows(own, pixel_variance) for own in (plane, plane.T))
    if rows.hum and columns.hum:  # Waves along both axes are a lattice.
        return Stripes(rows.offsets), Stripes(columns.offsets)
    return rows, columns


def _of_rows(plane: np.ndarray, pixel_variance: float) -> Stripes:
    count = plane.shape[1] // _STRETCH
    if count < 2 or len(plane) < _STRETCH:
        return Stripes()
    skip = plane.shape[1] % _STRETCH // 2
    stretches = plane[:, skip : skip + count * _STRETCH].reshape(len(plane), count, _STRETCH)
    means = np.einsum("ysx->ys", stretches) / _STRETCH
    return Stripes(_offsets(means, pixel_variance), *_hum(means, pixel_variance))


def _hum(means: np.ndarray, pixel_variance: float) -> tuple[float, float]:
    """The standard deviation and the frequency of one faint wave that fills the whole plane."""
    quarter = len(means) // 4
    if quarter < _STRETCH or means.shape[1] < 4:
        return 0.0, 0.0
    steps = np.diff(means, axis=0)
    steps[np.isnan(steps)] = 0
    frequencies = np.fft.rfftfreq(4 * len(steps))
    power = np.abs(np.fft.rfft(median(steps), 4 * len(steps))) ** 2
    peak = np.argmax(power * (frequencies > 1 / _LONGEST_PERIOD))
    frequency = float(frequencies[peak])
    near = np.abs(frequencies - frequency) < 1 / _LONGEST_PERIOD
    if power[peak] <= _PEAK[0] * median(power[near]):
        return 0.0, 0.0
    # A specimen's pattern covers only a part of the plane, so the weaker parts give the height.
    waves = steps * np.exp(-2j * np.pi * frequency * np.arange(len(steps)))[:, np.newaxis]
    parts = np.array([part.mean(axis=0) for part in np.array_split(waves, 4)])
    along = (parts * np.exp(-1j * np.angle(parts.sum()))).real
    weak, usual = np.quantile(along, (0.15, 0.5)) / (2**0.5 * np.sin(np.pi * frequency))
    confidence = np.interp(power[peak] / (median(power[near]) + 1e-30), _PEAK, (0, 1))
    confidence *= np.interp(weak / (abs(usual) + 1e-30), _EVEN, (0, 1))
    confidence *= np.interp(usual**2 / (pixel_variance + 1e-30), _FAINT_HUM, (1, 0))
    return (float(confidence**0.5 * usual), frequency) if confidence else (0.0, 0.0)


def _offsets(means: np.ndarray, pixel_variance: float) -> float:
    shared, error = _shared_variance(means, 1)
    if shared <= _STANDARD_ERRORS * error:
        return 0.0
    confidence = min(shared / (_STANDARD_ERRORS * error) - 1, 1)
    confidence *= np.interp(
        _shared_variance(means, 2)[0] / shared, (_SURELY_ROUGH, _SURELY_SMOOTH), (1, 0)
    )
    confidence *= np.interp(
        shared / (pixel_variance + 1e-30), (_SURELY_NOISE, _SURELY_RULED), (1, 0)
    )
    return float(confidence * shared) ** 0.5


def _shared_variance(means: np.ndarray, step: int) -> tuple[float, float]:
    """The covariance of adjacent stretches' second differences, and its standard error."""
    bends = (means[: -2 * step] - 2 * means[step:-step] + means[2 * step :]) / 6**0.5
    sums, differences = bends[:, 1:] + bends[:, :-1], bends[:, 1:] - bends[:, :-1]
    usable = np.abs(sums) > 0  # Neither NaN nor blank.
    if not usable.any():
        return 0.0, 0.0
    together, apart = (robust_deviation(own[usable]) ** 2 for own in (sums, differences))
    return (together - apart) / 4, (together + apart) / 4 / usable.sum() ** 0.5

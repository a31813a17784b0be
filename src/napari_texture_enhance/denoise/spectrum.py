"""The noise power spectrum, from the windows of an image that hold the least structure.

Even the smoothest windows hold some structure at low frequencies, and in a crowded picture they
hold little else. The shape tells the two apart: noise levels off towards low frequencies, while
structure keeps rising like a power law. So the spectrum is cut off at a height between its white
floor, which is surely noise, and its low-frequency plateau, by how well it levels off:

    S(f) = min(measured(f), floor + confidence * (plateau - floor)), scaled to a mean of 1
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_texture_enhance.denoise.robust import median
from napari_texture_enhance.denoise.windows import (
    DIRECTIONS,
    RADII,
    WINDOW,
    Windows,
    cut_windows,
)
from napari_texture_enhance.runtime.products import product

_RINGS = np.array([1.5, 2.5, 3.7, 5.2, 7.0, 9.0])  # In cycles per window.
_IN_RING = np.exp(-((np.log(RADII / _RINGS[:, np.newaxis]) / 0.2) ** 2))
_IN_RING /= _IN_RING.sum(axis=1, keepdims=True)
_LOW = RADII < 2.2
_SMOOTHER_SHARE, _FEWEST_SMOOTH = 0.5, 8

# Each pair spans the doubt between surely noise and surely structure.
_EXCESS = 1.15, 1.35  # The lowest ring, over what the next two foretell for noise.
_RISE = 2.4, 3.2  # The lowest ring over the third. Noise blurred by 0.7 pixels rises 2.4 times.
_FLATNESS = 0.15, 0.03  # See `_flatness`.
_CONTRAST = 25.0, 10.0  # The power of detailed windows over that of the smoothest.
_EXCESS_IF_FAINT = 1.45, 1.8
_DETAILED = 0.85  # The quantile that stands for detailed windows. A few beads do not reach it.
_ENOUGH_WINDOWS = 150  # Among fewer, even the smoothest may hold structure.
_STILL_FALLING = 1.5  # The floor lies this many further steps down, if the last two rings differ.
_UNEVEN = 3.0  # Structure may give one axis this many times the other's floor.
_NOTABLE_PLATEAU = 5.0  # A plateau this far above the floor is worth a word in the report.
_FLATNESS_SIDE, _FLATNESS_WINDOWS = 48, 64


class NoiseSpectrum(NamedTuple):
    measured: np.ndarray
    """Of the smoothest windows, in flattened bins."""
    noise: np.ndarray
    """The part of it that is taken for noise. Its mean is 1."""
    confidence: float
    """From 0, if that is the white floor alone, to 1."""
    in_doubt: bool
    """Whether most of what has the shape of blurred noise was left, since it may be structure."""


def noise_spectrum(
    windows: Windows, planes: Sequence[np.ndarray], trust: float = 1
) -> NoiseSpectrum:
    """`trust` multiplies the confidence in all noise above the white floor."""
    measured, contrast = _smoothest(windows)
    rings, squares = np.exp(_IN_RING @ np.log(measured)), _IN_RING @ RADII**2
    is_random = _sureness(_flatness(planes), _FLATNESS)
    floor = _white_floor(measured, np.ones(RADII.size))
    # A scanner blurs its noise along the lines only, and leaves it white across them.
    along, across = sorted(_white_floor(measured, own) for own in DIRECTIONS.T[::2])
    floor += is_random * max(across - _UNEVEN * along - floor, 0)
    # Blurred white noise has a Gaussian spectrum, so two rings foretell the one below them.
    steps = (squares[1] - squares[0]) / (squares[2] - squares[1])
    plateau = rings[1] * max(rings[1] / rings[2], 1) ** steps
    excess = rings[0] / plateau
    levels_off = _sureness(excess, _EXCESS) * _sureness(rings[0] / rings[2], _RISE)
    # Doubtful noise may still go if it is faint beside the picture's detail, as in CT.
    confidence = max(
        levels_off, _sureness(excess, _EXCESS_IF_FAINT) * _sureness(contrast, _CONTRAST)
    )
    confidence *= trust * is_random * min(windows.independent / _ENOUGH_WINDOWS, 1)
    noise = np.minimum(
        measured, floor + confidence * max(min(plateau, rings[0]) - floor, across - floor, 0)
    )
    in_doubt = bool(
        excess < _EXCESS[1]
        and is_random
        and confidence < 0.5
        and plateau > _NOTABLE_PLATEAU * floor
    )
    return NoiseSpectrum(measured / noise.mean(), noise / noise.mean(), confidence, in_doubt)


def _white_floor(measured: np.ndarray, bins: np.ndarray) -> float:
    """The level at which the spectrum ends in these bins, or would end if it is still falling."""
    inner, outer = (
        np.exp(np.average(np.log(measured), weights=ring * bins)) for ring in _IN_RING[-2:]
    )
    return float(min(inner, outer) * min(outer / inner, 1) ** _STILL_FALLING)


def _sureness(value: float, span: tuple[float, float]) -> float:
    """1 at the span's first end and beyond, and 0 at its second."""
    return float(np.clip((value - span[1]) / (span[0] - span[1]), 0, 1))


def _smoothest(windows: Windows) -> tuple[np.ndarray, float]:
    """The spectrum of the windows with least structure, and how much more detailed ones hold.

    One periodogram picks the windows and the other is averaged. Picking and measuring by the same
    numbers would favour windows whose noise happens to be weak at low frequencies.
    """
    picker, taken = windows.periodograms, windows.periodograms[::-1]
    power, count = picker.mean(axis=-1) + 1e-15, picker.shape[1]
    ranks = np.argsort(np.argsort(picker[..., _LOW].mean(axis=-1) / power)) + 0.5
    weights = np.maximum(1 - ranks / max(_SMOOTHER_SHARE * count, _FEWEST_SMOOTH), 0)
    # An edge can hide from the picker. The scale and the root both keep it from dominating.
    scale = np.maximum(power, power[::-1] / 2)[..., np.newaxis]
    total = (
        np.einsum("hw,hwb->b", weights.astype(np.float32), np.sqrt(taken / scale)).astype(float)
        ** 2
    )
    middle = product(taken, _IN_RING[1].astype(np.float32)) + 1e-15
    contrast = np.quantile(middle, _DETAILED) / np.exp(np.average(np.log(middle), weights=weights))
    return total / (total.mean() + 1e-30) + 1e-9, float(contrast)


def _flatness(planes: Sequence[np.ndarray]) -> float:
    """The median over the mean power in larger windows: 0.69 for noise, near 0 for a lattice."""
    side = max(min(_FLATNESS_SIDE, *(min(plane.shape) for plane in planes)), WINDOW)
    step = max((sum(plane.size for plane in planes) / _FLATNESS_WINDOWS) ** 0.5, side / 2)
    windows = np.concatenate([cut_windows(plane, side, step) for plane in planes])
    windows = windows[windows.std(axis=(1, 2)) > 0]
    if not len(windows):
        return 1.0
    taper = np.hanning(side + 2)[1:-1].astype(np.float32)
    windows = (windows - windows.mean(axis=(1, 2), keepdims=True)) * np.outer(taper, taper)
    radii = WINDOW * np.hypot(*np.meshgrid(np.fft.rfftfreq(side), np.fft.fftfreq(side)))
    band = (radii > _RINGS[0]) & (radii < _RINGS[3])
    power = np.abs(np.fft.rfft2(windows)[:, band]).astype(float) ** 2
    # Edges also lower it, but only in some windows.
    return float(np.quantile(median(power) / (power.mean(axis=1) + 1e-30), 0.9))

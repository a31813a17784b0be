"""Periodograms of small windows of an image, from which its noise is estimated.

As in Welch's method, windows of 16 x 16 pixels are tapered with a Hann window. Of the four products
of a cosine and a sine at each frequency, two and two make periodograms with independent noise.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_texture_enhance.denoise.model import BINS, FREQUENCIES
from napari_texture_enhance.denoise.regions import spread_evenly
from napari_texture_enhance.runtime.products import product
from napari_texture_enhance.runtime.threads import parallel_map

WINDOW = 2 * BINS
RADII = np.hypot(*np.meshgrid(FREQUENCIES, FREQUENCIES)).ravel() * WINDOW
"""The frequency of each of the flattened bins, in cycles per window."""
_DEGREES = np.degrees(np.arctan2(*np.meshgrid(FREQUENCIES, FREQUENCIES))).reshape(-1, 1)
DIRECTIONS = np.abs(_DEGREES - (9, 45, 81)) < 18
"""`[bin, direction]`: the sectors around one axis, the diagonal and the other axis."""
HANN = np.sin(np.pi * (np.arange(WINDOW) + 0.5) / WINDOW) ** 2

_MOST_WINDOWS, _CLOSEST = 3000, 3
_AT_ONCE = 400  # Windows that fit in the cache.
_BLANK = 1e-12

_PLACES, _FLAT = np.arange(WINDOW) - (WINDOW - 1) / 2, np.ones(WINDOW)
_ANGLES = 2 * np.pi * np.outer(FREQUENCIES, _PLACES)
_WAVES = (np.concatenate([np.cos(_ANGLES), np.sin(_ANGLES)]) * HANN).astype(np.float32)
# A window's mean and slopes are shading, and are taken out.
_SHADING = np.array(
    [np.outer(_FLAT, _FLAT), np.outer(_PLACES, _FLAT), np.outer(_FLAT, _PLACES)], np.float32
)
_SHADING /= np.linalg.norm(_SHADING, axis=(1, 2), keepdims=True)
_OF_SHADING = (_WAVES @ _SHADING @ _WAVES.T).reshape(3, -1)
# That also takes some noise. Dividing by this makes white noise read its variance again.
_OF_WHITE = np.outer(*[(_WAVES**2).sum(axis=1)] * 2).ravel() - (_OF_SHADING**2).sum(axis=0)
_MEAN = (np.outer(HANN, HANN).ravel() ** 2 / (HANN @ HANN) ** 2).astype(np.float32)


class Windows(NamedTuple):
    means: np.ndarray
    """`[window]`: the brightness."""
    periodograms: np.ndarray
    """`[2, window, bin]`."""
    independent: float
    """How many windows that do not overlap they are worth."""


def cut_windows(plane: np.ndarray, side: int, step: float) -> np.ndarray:
    """Squares about `step` apart, placed so that a mirrored plane gives the same ones."""
    if min(plane.shape) < side:
        plane = np.pad(plane, [(max(side + 1 - n, 0) // 2,) * 2 for n in plane.shape], "symmetric")
    rows, columns = (_starts(n - side, step) for n in plane.shape)
    windows = sliding_window_view(plane, (side, side))
    return windows[rows[:, np.newaxis], columns].reshape(-1, side, side)


@functools.lru_cache(maxsize=16)
def _starts(last: int, step: float) -> np.ndarray:
    return spread_evenly(last, int(last / step) + 2)


def _periodograms(windows: np.ndarray) -> np.ndarray:
    windows = windows - windows[:, :1]  # So that a blank window reads exactly nothing.
    waves = _WAVES @ windows.reshape(-1, WINDOW, WINDOW) @ _WAVES.T.copy()
    shading = np.einsum("wp,sp->ws", windows, _SHADING.reshape(3, -1))
    waves = waves.reshape(windows.shape) - np.einsum("ws,sp->wp", shading, _OF_SHADING)
    power = (waves**2 / (2 * _OF_WHITE)).reshape(-1, 2, BINS, 2, BINS)
    both = [power[:, 0, :, 0] + power[:, 1, :, 1], power[:, 0, :, 1] + power[:, 1, :, 0]]
    return np.array(both).reshape(2, -1, BINS * BINS)


def measure_windows(planes: Sequence[np.ndarray], brightness: Sequence[np.ndarray]) -> Windows:
    """The periodograms of `planes`, and the means of `brightness` at the same places."""
    pixels = sum(plane.size for plane in planes)
    step = max((pixels / _MOST_WINDOWS) ** 0.5, _CLOSEST)

    def cut(own: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([cut_windows(p, WINDOW, step) for p in own]).reshape(-1, WINDOW**2)

    windows = cut(planes)
    means = product(windows if brightness is planes else cut(brightness), _MEAN)
    parts = np.array_split(windows, len(windows) // _AT_ONCE + 1)
    periodograms = np.concatenate(parallel_map(_periodograms, parts), axis=1)
    usable = periodograms.mean(axis=(0, 2)) > _BLANK  # Nor NaN.
    worth = min(pixels / windows.size, 1)
    return Windows(means[usable], periodograms[:, usable], worth * int(usable.sum()))

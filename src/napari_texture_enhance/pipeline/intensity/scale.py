"""The map from the caller's values onto the working scale of 0-255, and back."""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from napari_texture_enhance.methods.block import WHITE
from napari_texture_enhance.runtime.errors import InputError
from napari_texture_enhance.runtime.jit import frozen, strict_kernel

Range = tuple[float, float]

TAIL_ROOM = 1 / 3
"""What a tail is squeezed into, in spans."""
_COMPILED = np.uint8, np.uint16, np.float32, np.float64  # Other types are converted first.


@dataclass(frozen=True)
class Scale:
    """A rising map of values onto 0-255: a line, a line with squeezed tails, or a logarithm.

    The shape is stated in *spans*, ``high - low``, so it stays the same when the ends drift.
    """

    low: float = 0.0
    high: float = 1.0
    under: float = 0.0
    """How many spans below `low` are still told apart: 0, or more than `TAIL_ROOM`."""
    over: float = 0.0
    """The same above `high`."""
    log: float = 0.0
    """If not 0, the map is ``log(1 + log * x)`` for x from 0 at `low` to 1 at `high`."""

    def __post_init__(self) -> None:
        low, high = self.in_range
        # Scaling must not overflow: the kernels must never see NaN.
        if not 1e-300 < self.high - self.low <= high - low < math.inf:
            raise InputError(
                f"The range from {self.low:g} to {self.high:g} is too narrow or too wide to "
                "compute with. Multiply the image by a constant first, or give another in_range."
            )

    @property
    def in_range(self) -> Range:
        """The values that become 0 and 255."""
        span = self.high - self.low
        return self.low - self.under * span, self.high + self.over * span

    @property
    def is_linear(self) -> bool:
        return not (self.under or self.over or self.log)

    def between(self, low: float, high: float) -> "Scale":
        """The same shape with other ends."""
        return dataclasses.replace(self, low=float(low), high=float(high))

    @property
    def _room(self) -> Range:
        """Where the tails end once they are squeezed, in spans from `low`."""
        return -TAIL_ROOM if self.under else 0.0, 1 + TAIL_ROOM if self.over else 1.0

    def working(self, pixels: np.ndarray, margin: float) -> np.ndarray:
        """Pixels on the working scale, at most `margin` beyond its ends. NaN stays NaN."""
        low, span = self.low, self.high - self.low
        # Single precision is twice as quick, and subtracts small whole numbers exactly.
        small = pixels.dtype.kind != "f" and pixels.itemsize <= 2 and low % 1 == 0 and span >= 1
        precision = np.float32 if small and abs(low) < 1e6 else np.float64
        gain = WHITE / span
        if not self.is_linear:
            with np.errstate(over="ignore", invalid="ignore"):
                pixels = self._bent(np.subtract(pixels, low, dtype=precision) / span)
            low, gain = self._room[0], WHITE / (self._room[1] - self._room[0])
        flat = pixels.ravel() if pixels.dtype in _COMPILED else pixels.astype(precision).ravel()
        out = np.empty(pixels.shape, np.float32)
        line = tuple(map(precision, (low, gain, -margin, WHITE + margin)))
        _clipped_line(frozen(flat), line, out.ravel())
        return out

    def value(self, working: Any) -> np.ndarray:
        """The inverse of `working`."""
        start, stop = self._room
        spans = start + np.array(working, float, ndmin=1) * ((stop - start) / WHITE)
        with np.errstate(over="ignore"):
            return np.nan_to_num(self.low + self._bent(spans, back=True) * (self.high - self.low))

    def _bent(self, spans: np.ndarray, back: bool = False) -> np.ndarray:
        """Positions in spans with the shape applied or undone, in place where that is possible."""
        if self.log:
            top = math.log1p(self.log)
            # Below `low` it goes on as a line, so that no value lacks a logarithm.
            above, below = np.maximum(spans, 0), np.minimum(spans, 0)
            if back:
                return (np.expm1(above * top) + below * top) / self.log
            return (np.log1p(above * self.log) + below * self.log) / top
        bend = np.expm1 if back else np.log1p
        for length, knee, sign in (self.under, 0, -1), (self.over, 1, 1):
            if length:
                beyond = spans > knee if sign > 0 else spans < knee
                sharpness = sign * _sharpness(length)
                spans[beyond] = knee + bend(sharpness * (spans[beyond] - knee)) / sharpness
        return spans


class Choice(NamedTuple):
    """A scale, with what the user must know about it."""

    scale: Scale
    notes: tuple[str, ...] = ()


@strict_kernel
def _clipped_line(values: np.ndarray, line: tuple[Any, ...], out: np.ndarray) -> None:
    low, gain, floor, ceiling = line
    for i in range(values.size):
        value = (values[i] - low) * gain
        value = floor if value < floor else value  # NaN passes both.
        out[i] = ceiling if value > ceiling else value


@functools.lru_cache(maxsize=64)
def _sharpness(length: float) -> float:
    """The k for which ``log(1 + k * x) / k``, whose slope starts at 1, fits a tail in its room."""
    k = 1 / TAIL_ROOM
    for _ in range(100):
        k = (math.log(k) + math.log(length + 1 / k)) / TAIL_ROOM
    return k

"""Overlapping tiles, laid out for the solvers' row loops.

A step of either solver reads only a pixel's neighbours, so a tile with a halo of n pixels can take
n steps alone. That keeps the work in the cache and lets threads run without waiting.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_texture_enhance.runtime.simd.buffers import on_cache_line
from napari_texture_enhance.runtime.simd.values import LANES

Floats = NDArray[np.float32]
Box = tuple[slice, ...]
Factors = tuple[np.float32, np.float32 | None, np.float32]

ZERO, ONE = np.float32(0), np.float32(1)
"""A bare 0 or 1 would make Numba compute in double precision."""

_SHORT_ROW = 8 * LANES  # Below this, a row's padding and setup rival its arithmetic.
_SMALLEST_TILE = 1 << 15  # Pixels. A pass over fewer is about as quick as waking a thread.


@dataclass(frozen=True)
class SolverAxes:
    """An image seen as (layers, rows, columns). A plane has one row in each layer."""

    order: tuple[int, ...]
    """The image's axes that become layers, rows and columns, counted after padding to 3-D."""
    weights: tuple[float, ...]
    """One over the spacing along each, or zero where there is a single sample."""

    @classmethod
    def of(cls, shape: Sequence[int], spacing: Sequence[float] | None) -> "SolverAxes":
        missing = 3 - len(shape)
        sizes = (1,) * missing + tuple(shape)
        steps = (1.0,) * missing + tuple((1.0,) * len(shape) if spacing is None else spacing)
        # Short rows waste the vector lanes, and the scheme treats all axes alike.
        columns = 2 if sizes[2] >= min(_SHORT_ROW, max(sizes)) else sizes.index(max(sizes))
        rows, layers = sorted({0, 1, 2} - {columns}, key=lambda axis: sizes[axis])
        order = (layers, rows, columns)
        return cls(order, tuple(1 / steps[axis] if sizes[axis] > 1 else 0.0 for axis in order))

    def view(self, image: Floats) -> Floats:
        return image[(np.newaxis,) * (3 - image.ndim)].transpose(self.order)

    @property
    def is_plane(self) -> bool:
        return not self.weights[1]

    @property
    def gradient_norm(self) -> float:
        """A difference along one axis has a norm below 2 / spacing, and the axes add in squares."""
        return 2 * math.hypot(*self.weights)

    def halved(self, axes: Sequence[int]) -> "SolverAxes":
        """The same with twice the spacing along these of the layers, rows and columns."""
        weights = (w / 2 if axis in axes else w for axis, w in enumerate(self.weights))
        return SolverAxes(self.order, tuple(weights))

    def for_kernels(self, factors: Sequence[float]) -> Factors:
        """A factor for each axis. A plane's None makes Numba compile without the third axis."""
        z, y, x = map(np.float32, factors)
        return z, None if self.is_plane else y, x


@dataclass(frozen=True)
class Tile:
    """A box of the image, and the larger box that its halo covers."""

    own: Box
    window: Box

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(side.stop - side.start for side in self.window)

    @property
    def cuts(self) -> tuple[int, int]:
        """How many halo layers lie before and after. Steps spoil them one by one."""
        return self.own[0].start - self.window[0].start, self.window[0].stop - self.own[0].stop

    def local(self, box: Box) -> Box:
        """A box of the image, counted from the window's corner."""
        return tuple(
            slice(side.start - window.start, side.stop - window.start)
            for side, window in zip(box, self.window, strict=True)
        )


def split(shape: Sequence[int], largest: Sequence[int], halo: int, threads: int) -> list[Tile]:
    """Equal tiles no larger than `largest`, in a number that keeps all threads busy."""
    counts = [math.ceil(size / most) for size, most in zip(shape, largest, strict=True)]
    worth_a_thread = math.prod(shape) // (_SMALLEST_TILE * counts[1] * counts[2])
    while counts[0] < min(shape[0] // (2 * halo), worth_a_thread):
        idle = -math.prod(counts) % threads
        if idle <= math.prod(counts) // 16:  # The last round wastes a sixteenth at most.
            break
        counts[0] += 1
    sides = [
        [slice(size * part // count, size * (part + 1) // count) for part in range(count)]
        for size, count in zip(shape, counts, strict=True)
    ]
    return [Tile(own, _grown(own, halo, shape)) for own in itertools.product(*sides)]


def _grown(box: Box, halo: int, shape: Sequence[int]) -> Box:
    return tuple(
        slice(max(0, side.start - halo), min(size, side.stop + halo))
        for side, size in zip(box, shape, strict=True)
    )


def overlaps(tiles: Sequence[Tile]) -> list[list[tuple[int, Box]]]:
    """For each tile, the other tiles that own a part of its halo: their index, and that part."""
    owned = np.array([[(side.start, side.stop) for side in tile.own] for tile in tiles])
    found = []
    for index, tile in enumerate(tiles):
        starts = np.maximum(owned[..., 0], [side.start for side in tile.window])
        stops = np.minimum(owned[..., 1], [side.stop for side in tile.window])
        owners = np.flatnonzero((starts < stops).all(axis=1)).tolist()
        found.append([(k, tuple(map(slice, starts[k], stops[k]))) for k in owners if k != index])
    return found


def padded_zeros(shape: Sequence[int]) -> Floats:
    """Zeros whose rows start on a cache line and end in at least one spare vector."""
    padded = _padded(shape)
    return on_cache_line(math.prod(padded), np.zeros).reshape(padded)


def _padded(shape: Sequence[int]) -> tuple[int, ...]:
    return (*shape[:-1], (math.ceil(shape[-1] / LANES) + 1) * LANES)


class Scratch:
    """Lends room for `count` windows to any thread. Fresh memory would cost page faults."""

    def __init__(self, tiles: Sequence[Tile], count: int) -> None:
        self._size = count * max(math.prod(_padded(tile.shape)) for tile in tiles)
        self._free: list[Floats] = []

    @contextmanager
    def copies(self, *windows: Floats) -> Iterator[Floats]:
        """The windows stacked, and padded as by `padded_zeros`."""
        try:
            memory = self._free.pop()
        except IndexError:
            memory = padded_zeros((self._size,))
        shape, columns = _padded((len(windows), *windows[0].shape)), windows[0].shape[-1]
        copies = memory[: math.prod(shape)].reshape(shape)
        for copy, window in zip(copies, windows, strict=True):
            copy[..., :columns] = window
        copies[..., columns:] = 0
        yield copies
        self._free.append(memory)

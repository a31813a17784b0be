"""Overlapping tiles, laid out for the solvers' row loops.

A step of either solver reads only a pixel's neighbours, so a tile with a halo of n pixels can take
n steps alone. That keeps the work in the cache and lets threads run without waiting.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Box = tuple[slice, ...]

LANES = 16
"""Rows are padded to a multiple of this many floats: a cache line, and the widest vector."""

_SHORT_ROW = 128


@dataclass(frozen=True)
class Layout:
    """An image seen as (layers, rows, columns). A plane has one row in each layer."""

    order: tuple[int, ...]
    """The image's axes that become layers, rows and columns, counted after padding to 3-D."""
    weights: tuple[float, ...]
    """One over the spacing along each, or zero where there is a single sample."""

    @classmethod
    def of(cls, shape: Sequence[int], spacing: Sequence[float] | None) -> "Layout":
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
    def row_weight(self) -> np.float32 | None:
        """None for a plane, which makes Numba compile the kernels without their third axis."""
        return np.float32(self.weights[1]) if self.weights[1] else None

    def column_weights(self, columns: int) -> Floats:
        """The weight of each forward difference in a row: zero at its end and in the padding."""
        weights = padded_zeros((columns,))
        weights[: columns - 1] = self.weights[2]
        return weights


@dataclass(frozen=True)
class Tile:
    """A box of the image, and the larger box that its halo covers."""

    own: Box
    window: Box

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(side.stop - side.start for side in self.window)

    def local(self, box: Box) -> Box:
        """A box of the image, counted from the window's corner."""
        return tuple(
            slice(side.start - window.start, side.stop - window.start)
            for side, window in zip(box, self.window, strict=True)
        )


def split(shape: Sequence[int], largest: Sequence[int], halo: int, threads: int) -> list[Tile]:
    """Equal tiles no larger than `largest`, in a number that keeps all threads busy."""
    counts = [math.ceil(size / most) for size, most in zip(shape, largest, strict=True)]
    while math.prod(counts) % threads and shape[0] // (counts[0] + 1) >= 2 * halo:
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


def padded_zeros(shape: Sequence[int]) -> Floats:
    """Zeros whose rows start on a cache line and end in at least one spare vector."""
    padded = (*shape[:-1], (math.ceil(shape[-1] / LANES) + 1) * LANES)
    size = math.prod(padded)
    memory = np.zeros(size + LANES, np.float32)
    start = -memory.ctypes.data // memory.itemsize % LANES
    return memory[start : start + size].reshape(padded)


def padded_copy(block: Floats) -> Floats:
    """`block` at the start of `padded_zeros`."""
    copy = padded_zeros(block.shape)
    copy[..., : block.shape[-1]] = block
    return copy

"""Separable filters that smooth, reduce and expand planes, with mirrored edges.

`reduce` and `expand` make Gaussian and Laplacian pyramids. All filters are symmetric, so a
mirrored plane gives the mirrored result.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from napari_texture_enhance.runtime.bands import in_shares
from napari_texture_enhance.runtime.jit import frozen
from napari_texture_enhance.runtime.simd.arrays import Registers, TracedArray, line_buffers
from napari_texture_enhance.runtime.simd.buffers import aligned
from napari_texture_enhance.runtime.simd.kernels import loop, vector_kernel, when
from napari_texture_enhance.runtime.simd.values import (
    LANES,
    Traced,
    deinterleave,
    interleave,
    maximum,
)

CELL = 4
"""Variances and weights are kept for square cells of this many pixels a side."""
_AT_ONCE = 4  # Vectors. The processor works on their sums side by side.


class Filter(NamedTuple):
    """Repeat each sample `up` times with zeros between, convolve, and keep every `down`th."""

    taps: tuple[float, ...]
    up: int = 1
    """1 or 2."""
    down: int = 1
    """A power of 2."""
    extra: int = 0
    """Samples to add to the output, half of them at each end."""

    def __call__(self, planes: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Filter the last two axes."""
        if out is None:
            sizes = (len(_plan(self, size).sources) for size in planes.shape[-2:])
            out = aligned(*planes.shape[:-2], *sizes)
        self._run(planes, out, 1.0, False)
        return out

    def add(self, planes: np.ndarray, to: np.ndarray, factor: float = 1.0) -> None:
        """`to += factor * self(planes)`, without an array for the latter."""
        self._run(planes, to, factor, True)

    def _run(self, planes: np.ndarray, out: np.ndarray, factor: float, adds: bool) -> None:
        stack = np.ascontiguousarray(planes, np.float32).reshape(-1, *planes.shape[-2:])
        rows, columns = _plan(self, stack.shape[1]), _plan(self, stack.shape[2])
        result = out.reshape(len(stack), len(rows.sources), len(columns.sources))
        given = rows.sources, rows.weights, columns.ends, columns.firsts, columns.weights[: self.up]
        how = self.down.bit_length() - 1, float(factor), int(adds)
        work = functools.partial(_apply, frozen(stack), *given, *how, result)
        in_shares(work, len(stack) * result.shape[1], result.shape[2] * self.down**2)


_CUBIC = (-3, -9, 29, 111, 111, 29, -9, -3)  # The Catmull-Rom spline at steps of a half.
reduce = Filter(_CUBIC, down=2)
expand = Filter(_CUBIC, up=2)
smooth = Filter((1, 2, 1))
cell_means = Filter((1,) * CELL, down=CELL)
halve_cells = Filter((1, 1), down=2)
double_cells = Filter((1, 3, 3, 1), up=2)


class _AxisFilter(NamedTuple):
    """A filter along one axis."""

    sources: np.ndarray
    """`[output, tap]`: the inputs of each output."""
    weights: np.ndarray
    """The taps that meet those, and not zeros."""
    firsts: np.ndarray
    """The first input of each output, before mirroring."""
    ends: np.ndarray
    """Pairs of an input, and the place beyond an end to which it is mirrored."""


@functools.lru_cache(256)
def _plan(own: Filter, size: int) -> _AxisFilter:
    count = -(-size * own.up // own.down) + own.extra
    # Twice the distance of each output from the first input, on the finer of the two grids.
    centres = (2 * np.arange(count) + 1 - count) * own.down + (size - 1) * own.up
    starts = (centres + 1 - len(own.taps)) // 2
    firsts = -(-starts // own.up)
    weights = np.reshape(own.taps, (-1, own.up)).T[firsts * own.up - starts]
    places = firsts[:, np.newaxis] + np.arange(weights.shape[1])
    sources = np.minimum(places % (2 * size), ~places % (2 * size))
    ends = np.unique(np.stack([sources, places], axis=-1)[sources != places], axis=0)
    weights = np.ascontiguousarray(weights / weights.sum(axis=1, keepdims=True), np.float32)
    return _AxisFilter(sources, weights, firsts, np.ascontiguousarray(ends))


def _convolved(
    weights: TracedArray, row: Traced | int, samples: Callable[[Traced], list[Traced]]
) -> list[Traced]:
    """The sum over the taps of `weights[row, tap] * samples(tap)`."""
    sums = Registers(_AT_ONCE)
    sums.fill(0)
    for tap in loop(0, weights.shape[1]):
        for k, sample in enumerate(samples(tap)):
            sums[k] += weights.single(row, tap) * sample
    return [sums[k] for k in range(_AT_ONCE)]


@vector_kernel
def _apply(
    stack: TracedArray,
    rows: TracedArray,
    row_weights: TracedArray,
    ends: TracedArray,
    firsts: TracedArray,
    weights: TracedArray,
    halvings: Traced,
    factor: Traced,
    adds: Traced,
    out: TracedArray,
    first: Traced,
    last: Traced,
) -> None:
    width, step = stack.shape[2], _AT_ONCE * LANES
    lines = line_buffers(2, maximum(width, out.shape[2]))

    def down(plane: Traced, y: Traced, x: Traced) -> list[Traced]:
        return _convolved(
            row_weights, y, lambda tap: stack.vectors((plane, rows[y, tap], x), _AT_ONCE)
        )

    def across(phase: int, x: Traced) -> list[Traced]:
        start = firsts[phase] + x
        return _convolved(weights, phase, lambda tap: lines.vectors((0, start + tap), _AT_ONCE))

    def prefetch(plane: Traced, y: Traced, x: Traced) -> None:
        """The rows that come next, while the processor is busy with this one."""
        for k in range(_AT_ONCE):
            stack.prefetch(plane, rows[y, rows.shape[1] - 1] + 1, x + k * LANES)
            out.prefetch(plane, y, x + k * LANES)

    for index in loop(first, last):
        plane, y = index // out.shape[1], index % out.shape[1]
        for x in loop(0, width, step):
            lines.put((0, x), down(plane, y, x))
        for k in loop(0, ends.shape[0]):
            lines.copy_single((0, ends[k, 0]), (0, ends[k, 1]))
        with when(weights.shape[0] > 1):
            for x in loop(0, width, step):
                prefetch(plane, y, x)
                pairs = zip(across(0, x), across(1, x), strict=True)
                lines.put((1, 2 * x), [own for pair in pairs for own in interleave(pair)])
        with when(weights.shape[0] <= 1):
            # Filtering at every place and then picking is quicker than picking first.
            for x in loop(0, maximum(width, out.shape[2]), step):
                prefetch(plane, y, x)
                lines.put((1, x), across(0, x))
            for _ in loop(0, halvings):
                for x in loop(0, (width + 1) // 2, LANES):
                    lines[1, x] = deinterleave(lines.vectors((1, 2 * x), 2))[0]
        for x in loop(0, out.shape[2], step):
            with when(adds > 0):
                before = out.vectors((plane, y, x), _AT_ONCE)
                pairs = zip(before, lines.vectors((1, x), _AT_ONCE), strict=True)
                lines.put((1, x), [old + factor * new for old, new in pairs])
            out.put((plane, y, x), lines.vectors((1, x), _AT_ONCE))

"""The kernels of `shrinkage`: each coefficient's energy and gain, for some rows of blocks.

Block (row, column) lies around the top left corner of that cell. The second pass also takes those
half a cell further down and across, whose maps are the means of the four blocks around them.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from napari_texture_enhance.denoise.block_dct import (
    BLOCK,
    SCALES,
    inverse_dct,
    overlap_across,
    transform_across,
    transform_down,
)
from napari_texture_enhance.denoise.lines import prefetch_cells
from napari_texture_enhance.denoise.resampling import CELL
from napari_texture_enhance.runtime.simd.arrays import (
    Registers,
    TracedArray,
    constant,
    line_buffers,
)
from napari_texture_enhance.runtime.simd.kernels import loop, vector_kernel, when
from napari_texture_enhance.runtime.simd.values import (
    LANES,
    Traced,
    maximum,
    minimum,
    sqrt,
    total,
    where,
)

# These were fitted to pairs of noisy and clean images, as the manual's quality page describes.
_OWN, _SURROUNDING = 0.12, 0.36  # The weights in the threshold's E.
_LOUDEST = 3.6  # Of surrounding energies, or noise would survive beside bright things.
_PILOT = 0.72  # The weight of the pilot's energy in the Wiener gain.
# Faint, widespread texture escapes the pilot. A share of the surrounding energy beyond chance
# stands for it.
_TEXTURE, _CHANCE = 0.08, 1.35
# A block's pixels weigh exp(-taper * r^2) in each pass, where r is 1 in the middle of an edge.
_WINDOWS = np.exp(-np.outer((0.8, 2.5), np.linspace(-1, 1, BLOCK) ** 2)).astype(np.float32)

_LEAST_NOISE = 1e-9  # So that no energy overflows.
# One over the number of nearest frequencies. The block's mean is always kept, and is not one.
_MEAN_COUNTS = np.array([2, 1, 0, 0, 0, 0, 0, 0], np.float32)
_NEAREST_SCALE = 1 / (9 - np.outer(_MEAN_COUNTS, _MEAN_COUNTS))

OCTAVES = 3
SQUARES = BLOCK // 2
"""Variances and surrounding energies are kept for squares of 2 x 2 frequencies, so many a side."""
_OPEN_ROWS = BLOCK + CELL  # The rows of pixels to which blocks may still add.


def noise_table(spectrum: np.ndarray, stripes: np.ndarray) -> np.ndarray:
    """What the kernels take as `noise`: both for the coefficients as they are computed."""
    table = np.array([spectrum, stripes + _LEAST_NOISE]) / np.outer(SCALES, SCALES) ** 2
    return table.astype(np.float32)


def _energies(
    coefficients: Sequence[Traced], variances: Sequence[Traced], noise: TracedArray, v: Traced
) -> list[Traced]:
    """Of row v, given the variance of each square."""
    mean, *others = (
        own**2 / (variances[u // 2] * noise.single(0, v, u) + noise.single(1, v, u))
        for u, own in enumerate(coefficients)
    )
    return [where(v > 0, mean, 0), *others]


def _height(row: Traced, column: Traced | int) -> Traced:
    """How high a square's frequencies are, from 0 to `SQUARES - 1`."""
    return maximum(row, column)


def _octave(row: Traced, column: Traced | int, variance: TracedArray) -> Traced:
    """Which of the maps of `variance` holds for a square."""
    return minimum(maximum(OCTAVES - 1 - _height(row, column), 0), variance.shape[0] - 1)


@vector_kernel
def analyse(
    noisy: TracedArray,
    variance: TracedArray,
    noise: TracedArray,
    squares: TracedArray,
    first: Traced,
    last: Traced,
) -> None:
    """Each block's mean energy in each square of frequencies."""
    lines, sums = line_buffers(BLOCK, noisy.shape[1]), Registers(SQUARES)
    for row in loop(first, last):
        transform_down(noisy, CELL * (row - 1), lines)
        for column in loop(0, squares.shape[-1], LANES):
            prefetch_cells([noisy], row + 1, column)
            for i in loop(0, SQUARES):
                variances = [variance[_octave(i, j, variance), row, column] for j in range(SQUARES)]
                sums.fill(0)
                for v in loop(2 * i, 2 * i + 2):
                    coefficients = transform_across(lines, v, CELL * (column - 1))
                    energies = _energies(coefficients, variances, noise, v)
                    for u, energy in enumerate(energies):
                        sums[u // 2] += energy
                for j in range(SQUARES):
                    mean = sums[j] * where(i + j > 0, 1 / 4, 1 / 3)
                    squares[i, j, row, column] = minimum(mean, _LOUDEST)


class _BlockGroup:
    """`LANES` blocks on their way through the first pass or the second."""

    def __init__(self, passes_done: Traced) -> None:
        self._is_first, self._is_second = passes_done < 1, passes_done > 0
        self._window = [constant(_WINDOWS).single(passes_done, k) for k in range(BLOCK)]
        self._variance, self._around = Registers(SQUARES, SQUARES), Registers(SQUARES, SQUARES)
        self._values, self._nearest = Registers(BLOCK, BLOCK), Registers(BLOCK, BLOCK)

    def read_maps(
        self,
        variance: TracedArray,
        surrounding: TracedArray,
        ceiling: Traced,
        row: Traced,
        column: Traced,
        step: Traced,
    ) -> None:
        """With a `step` of 1, for the blocks halfway to the next ones."""

        def read(maps: TracedArray, *which: Traced) -> Traced:
            corners = itertools.product((row, row + step), (column, column + step))
            return total(maps[(*which, *corner)] for corner in corners) / 4

        octaves = Registers(OCTAVES)
        for octave in loop(0, variance.shape[0]):
            octaves[octave] = read(variance, octave)
        for square in loop(0, SQUARES**2):
            i, j = square // SQUARES, square % SQUARES
            surrounding.prefetch(i, j, row + 2, column)
            # Streaks in CT run in a direction that changes from place to place.
            around = read(surrounding, i, j)
            most = 1 + (ceiling - 1) * _height(i, j) / (SQUARES - 1)
            excess = minimum(maximum(around, 1), most)
            self._around[i, j] = around / excess
            self._variance[i, j] = octaves[_octave(i, j, variance)] * excess

    def transform(
        self, noisy: TracedArray, pilot: TracedArray, noise: TracedArray, left: Traced
    ) -> None:
        """Also sum the energy at the nearest three frequencies across. An end counts twice."""
        guide = Registers(BLOCK)
        for v in loop(0, BLOCK):
            for u, coefficient in enumerate(transform_across(noisy, v, left)):
                self._values[v, u] = guide[u] = coefficient
            with when(self._is_second):
                for u, coefficient in enumerate(transform_across(pilot, v, left)):
                    guide[u] = coefficient
            variances = [self._variance[v // 2, j] for j in range(SQUARES)]
            energies = _energies([guide[u] for u in range(BLOCK)], variances, noise, v)
            energies = [energies[0], *energies, energies[-1]]
            for u in range(BLOCK):
                self._nearest[v, u] = total(energies[u : u + 3])

    def shrink(self) -> Traced:
        """Apply the gains, and invert each row. Gives the blocks' weights."""
        odds, passed, scales = Registers(BLOCK), Registers(1), constant(_NEAREST_SCALE)
        passed.fill(0)
        for v in loop(0, BLOCK):
            rows = maximum(v - 1, 0), v, minimum(v + 1, BLOCK - 1)
            nearest = [
                scales.single(v, u) * total(self._nearest[row, u] for row in rows)
                for u in range(BLOCK)
            ]
            around = [self._around[v // 2, u // 2] for u in range(BLOCK)]
            with when(self._is_first):
                for u in range(BLOCK):
                    odds[u] = (
                        minimum(_OWN * nearest[u] + (_SURROUNDING * around[u] + 1e-2), 1e2) ** 8
                    )
            with when(self._is_second):
                for u in range(BLOCK):
                    odds[u] = _PILOT * nearest[u] + _TEXTURE * maximum(around[u] - _CHANCE, 0)
            gains = [odds[u] / (odds[u] + 1) for u in range(BLOCK)]
            gains[0] = where(v > 0, gains[0], 1)
            passed[0] += total(gain * gain for gain in gains)
            shrunk = [gain * self._values[v, u] for u, gain in enumerate(gains)]
            for x, value in enumerate(inverse_dct(shrunk)):
                self._values[v, x] = value
        return 1 / (passed[0] * sqrt(passed[0]) * self._variance[0, 0] + 1e-20)

    def add_up(
        self,
        weight: Traced,
        carried: Registers,
        top: Traced,
        left: Traced,
        sums: TracedArray,
        weights: TracedArray,
    ) -> None:
        """Add the pixels, weighted by block and by their place in it, to the open rows."""
        across, columns = [weight * own for own in self._window], Registers(BLOCK + 1, CELL)
        for v in loop(0, BLOCK):
            pixels = [own * self._values[v, x] for x, own in enumerate(across)]
            for k, vector in enumerate(overlap_across(pixels, carried, v)):
                columns[v, k] = vector
        for k, vector in enumerate(overlap_across(across, carried, BLOCK)):
            columns[BLOCK, k] = vector
        for part in loop(0, CELL):
            for y, value in enumerate(inverse_dct([columns[v, part] for v in range(BLOCK)])):
                at = (top + y + _OPEN_ROWS) % _OPEN_ROWS, left + part * LANES
                sums[at] += self._window[y] * value
                weights[at] += self._window[y] * columns[BLOCK, part]


@vector_kernel
def synthesise(
    noisy: TracedArray,
    pilot: TracedArray,
    variance: TracedArray,
    noise: TracedArray,
    ceiling: Traced,
    surrounding: TracedArray,
    passes_done: Traced,
    out: TracedArray,
    first: Traced,
    last: Traced,
) -> None:
    """The weighted mean of the shrunk blocks in these rows of cells."""
    noisy_lines, pilot_lines, sums, weights = (
        line_buffers(count, noisy.shape[1]) for count in (BLOCK, BLOCK, _OPEN_ROWS, _OPEN_ROWS)
    )
    blocks, carried = _BlockGroup(passes_done), Registers(BLOCK + 1, CELL)
    rows, columns = variance.shape[1:]
    for row in loop(maximum(first - 1, 0), last + 1):
        for step in loop(0, minimum(rows - row, passes_done + 1)):
            top = CELL * (row - 1) + CELL // 2 * step
            transform_down(noisy, top, noisy_lines)
            with when(passes_done > 0):
                transform_down(pilot, top, pilot_lines)
            carried.fill(0)
            for column in loop(0, columns, LANES):
                left = CELL * (column - 1) + CELL // 2 * step
                blocks.read_maps(variance, surrounding, ceiling, row, column, step)
                prefetch_cells([noisy, pilot, out], row + 1, column)
                blocks.transform(noisy_lines, pilot_lines, noise, left)
                is_inside = columns - step - column > np.arange(LANES)
                weight = where(is_inside, blocks.shrink(), 0)
                blocks.add_up(weight, carried, top, left, sums, weights)
        for y in loop(CELL * (row - 1), CELL * row):  # No later block reaches these.
            line = (y + _OPEN_ROWS) % _OPEN_ROWS
            for x in loop(0, out.shape[1], LANES):
                with when(row > first):
                    out[y, x] = sums[line, x] / weights[line, x]
                sums[line, x] = weights[line, x] = 0

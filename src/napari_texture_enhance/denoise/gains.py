"""The kernels of `shrinkage`: each coefficient's energy and gain, for some rows of blocks.

Block (row, column) lies around the top left corner of that cell. The second pass also takes those
half a cell further down and across, whose maps are the means of the four blocks around them.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from napari_texture_enhance.denoise.block_dct import (
    BLOCK,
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
_WINDOWS = np.exp(-np.outer((0.8, 2.5), np.linspace(-1, 1, BLOCK) ** 2))

_TINY, _HUGE = 1e-20, 1e20
# One over the number of nearest frequencies. The block's mean is always kept, and is not one.
_MEAN_COUNTS = np.array([2, 1, 0, 0, 0, 0, 0, 0], np.float32)
_NEAREST_SCALE = 1 / (9 - np.outer(_MEAN_COUNTS, _MEAN_COUNTS))

OCTAVES = 3
SQUARES = BLOCK // 2
"""Variances and surrounding energies are kept for squares of 2 x 2 frequencies, so many a side."""
_OPEN_ROWS = BLOCK + CELL  # The rows of pixels to which blocks may still add.


def _block_noise(noise: TracedArray, v: Traced, variances: Sequence[Traced]) -> list[Traced]:
    """Of each coefficient in row v. `noise` holds the spectrum and the stripes."""
    return [
        variances[u // 2] * noise.single(0, v, u) + noise.single(1, v, u) + _TINY
        for u in range(BLOCK)
    ]


def _energies(coefficients: Sequence[Traced], noise: Sequence[Traced], v: Traced) -> list[Traced]:
    mean, *others = (minimum(c**2 / n, _HUGE) for c, n in zip(coefficients, noise, strict=True))
    return [where(v > 0, mean, 0), *others]


def _height(row: Traced, column: Traced | int) -> Traced:
    """How high a square's frequencies are, from 0 to `SQUARES - 1`."""
    return maximum(row, column)


def _octave(row: Traced, column: Traced | int) -> Traced:
    return maximum(OCTAVES - 1 - _height(row, column), 0)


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
                variances = [variance[_octave(i, j), row, column] for j in range(SQUARES)]
                sums.fill(0)
                for v in loop(2 * i, 2 * i + 2):
                    coefficients = transform_across(lines, v, CELL * (column - 1))
                    energies = _energies(coefficients, _block_noise(noise, v, variances), v)
                    for u, energy in enumerate(energies):
                        sums[u // 2] += energy
                for j in range(SQUARES):
                    mean = sums[j] * where(i + j > 0, 1 / 4, 1 / 3)
                    squares[i, j, row, column] = minimum(mean, _LOUDEST)


class _BlockGroup:
    """`LANES` blocks on their way through one pass."""

    def __init__(self, is_first: bool) -> None:
        self._is_first, self.window = is_first, _WINDOWS[0 if is_first else 1]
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
            if self._is_first:
                return maps[(*which, row, column)]
            corners = itertools.product((row, row + step), (column, column + step))
            a, b, c, d = (maps[(*which, *corner)] for corner in corners)
            return (a + b + c + d) / 4

        octaves = Registers(OCTAVES)
        for octave in loop(0, OCTAVES):
            octaves[octave] = read(variance, octave)
        for square in loop(0, SQUARES**2):
            i, j = square // SQUARES, square % SQUARES
            surrounding.prefetch(i, j, row + 2, column)
            # Streaks in CT run in a direction that changes from place to place.
            around, most = (
                read(surrounding, i, j),
                1 + (ceiling - 1) * _height(i, j) / (SQUARES - 1),
            )
            excess = minimum(maximum(around, 1), most)
            self._around[i, j] = around / excess
            self._variance[i, j] = octaves[_octave(i, j)] * excess

    def transform(
        self, noisy: TracedArray, pilot: TracedArray, noise: TracedArray, left: Traced
    ) -> None:
        """Also sum the energy at the nearest three frequencies across. An end counts twice."""
        for v in loop(0, BLOCK):
            guide = transform_across(noisy, v, left)
            for u, coefficient in enumerate(guide):
                self._values[v, u] = coefficient
            if not self._is_first:
                guide = transform_across(pilot, v, left)
            variances = [self._variance[v // 2, j] for j in range(SQUARES)]
            energies = _energies(guide, _block_noise(noise, v, variances), v)
            energies = [energies[0], *energies, energies[-1]]
            for u in range(BLOCK):
                self._nearest[v, u] = energies[u] + energies[u + 1] + energies[u + 2]

    def shrink(self) -> Traced:
        """Apply the gains, and invert each row. Gives the blocks' weights."""
        passed, scales = Registers(1), constant(_NEAREST_SCALE)
        passed.fill(0)
        for v in loop(0, BLOCK):
            gains, rows = [], (maximum(v - 1, 0), v, minimum(v + 1, BLOCK - 1))
            for u in range(BLOCK):
                above, own, below = (self._nearest[other, u] for other in rows)
                energy, around = (
                    scales.single(v, u) * (above + own + below),
                    self._around[v // 2, u // 2],
                )
                if self._is_first:
                    odds = minimum(_OWN * energy + _SURROUNDING * around + 1e-2, 1e2) ** 8
                else:
                    odds = _PILOT * energy + _TEXTURE * maximum(around - _CHANCE, 0)
                gains.append(odds / (odds + 1))
            gains[0] = where(v > 0, gains[0], 1)
            passed[0] += sum(gain * gain for gain in gains)
            shrunk = [gain * self._values[v, u] for u, gain in enumerate(gains)]
            for x, value in enumerate(inverse_dct(shrunk)):
                self._values[v, x] = value
        return 1 / (passed[0] * sqrt(passed[0]) * self._variance[0, 0] + _TINY)

    def add_up(
        self,
        weight: Traced,
        carried: Registers,
        top: Traced,
        left: Traced,
        total: TracedArray,
        weights: TracedArray,
    ) -> None:
        """Add the pixels, weighted by block and by their place in it, to the open rows."""
        across, columns = [weight * own for own in self.window], Registers(BLOCK + 1, CELL)
        for v in loop(0, BLOCK):
            pixels = [own * self._values[v, x] for x, own in enumerate(across)]
            for k, vector in enumerate(overlap_across(pixels, carried, v)):
                columns[v, k] = vector
        for k, vector in enumerate(overlap_across(across, carried, BLOCK)):
            columns[BLOCK, k] = vector
        for part in loop(0, CELL):
            for y, value in enumerate(inverse_dct([columns[v, part] for v in range(BLOCK)])):
                at = (top + y + _OPEN_ROWS) % _OPEN_ROWS, left + part * LANES
                total[at] += self.window[y] * value
                weights[at] += self.window[y] * columns[BLOCK, part]


@vector_kernel
def synthesise(
    noisy: TracedArray,
    pilot: TracedArray | None,
    variance: TracedArray,
    noise: TracedArray,
    ceiling: Traced,
    surrounding: TracedArray,
    out: TracedArray,
    first: Traced,
    last: Traced,
) -> None:
    """The weighted mean of the shrunk blocks in these rows of cells. At first there is no pilot."""
    noisy_lines, pilot_lines, total, weights = (
        line_buffers(count, noisy.shape[1]) for count in (BLOCK, BLOCK, _OPEN_ROWS, _OPEN_ROWS)
    )
    blocks, carried = _BlockGroup(pilot is None), Registers(BLOCK + 1, CELL)
    rows, columns = variance.shape[1:]
    for row in loop(maximum(first - 1, 0), last + 1):
        for step in loop(0, minimum(rows - row, 1 if pilot is None else 2)):
            top = CELL * (row - 1) + CELL // 2 * step
            transform_down(noisy, top, noisy_lines)
            if pilot is not None:
                transform_down(pilot, top, pilot_lines)
            carried.fill(0)
            for column in loop(0, columns, LANES):
                left = CELL * (column - 1) + CELL // 2 * step
                blocks.read_maps(variance, surrounding, ceiling, row, column, step)
                prefetch_cells(
                    [noisy, out] if pilot is None else [noisy, pilot, out], row + 1, column
                )
                blocks.transform(noisy_lines, pilot_lines, noise, left)
                is_inside = columns - step - column > np.arange(LANES)
                weight = where(is_inside, blocks.shrink(), 0)
                blocks.add_up(weight, carried, top, left, total, weights)
        for y in loop(CELL * (row - 1), CELL * row):  # No later block reaches these.
            line = (y + _OPEN_ROWS) % _OPEN_ROWS
            for x in loop(0, out.shape[1], LANES):
                with when(row > first):
                    out[y, x] = total[line, x] / weights[line, x]
                total[line, x] = weights[line, x] = 0

"""The texture-weighted histogram, by region.

Every pixel counts once at its own level. A texture pixel also adds to each level from the least to
the greatest in its 3x3 neighbourhood (Ghita, Ilea and Whelan, 2013), so equalising gives textured
levels more of the range.
"""

import threading
from collections.abc import Callable

import numpy as np

from napari_texture_enhance.methods.block import WHITE, Block, TablePart
from napari_texture_enhance.methods.shared.regions import Regions
from napari_texture_enhance.runtime.bands import Band, bands_of, each_band
from napari_texture_enhance.runtime.jit import finite_kernel, inner_kernel
from napari_texture_enhance.runtime.progress import Monitor

WHOLE_PIXEL = 1024
"""What one pixel counts for. Whole numbers add up alike in any order and any chunking."""

_NOWHERE = np.int32(1 << 30)
# An edge spans more than one in this many of the levels within three pixels.
_EDGE = 24
_TALLIES = 4  # Neighbours share a level, and would wait for each other on a single count.
_ALL_VALID = np.empty((0, 0, 0), bool)


def weighted_histograms(
    block: Block,
    image: np.ndarray,
    textured: Callable[[Band], np.ndarray],
    regions: Regions,
    levels: int,
    texture_weight: float | None,
    monitor: Monitor,
) -> TablePart:
    """`table[z, y, x, level]` of the block's `image`.

    Where there are several regions, an entry after the levels counts each one's pixels of
    texture or edge.
    """
    bands = bands_of(block.core)
    first = [int(axis[0]) for axis in regions.containing(block, bands[0])]
    last = [int(axis[-1]) for axis in regions.containing(block, bands[-1])]
    at = tuple(slice(start, stop + 1) for start, stop in zip(first, last, strict=True))
    table = np.zeros([*(span.stop - span.start for span in at), levels + 1])
    volume = image.reshape(-1, *image.shape[-2:])
    valid = _ALL_VALID if block.valid is None else block.valid.reshape(volume.shape)
    shares = (texture_weight or levels) / np.arange(1, levels + 1)
    run_weights = np.rint(WHOLE_PIXEL * np.minimum(shares, 1)).astype(np.int64)
    lock = threading.Lock()

    def add(band: Band) -> None:
        z, rows, columns = regions.containing(block, band)
        part = np.zeros((rows[-1] - rows[0] + 1, table.shape[2], levels + 1), np.int64)
        add_weighted_histogram(
            volume,
            valid,
            band.z,
            band.rows.start,
            band.columns.start,
            textured(band),
            rows - rows[0],
            columns - columns[0],
            np.float32(1 / (WHITE / (levels - 1))),
            run_weights,
            part,
        )
        with lock:
            table[z[0] - first[0], rows[0] - first[1] : rows[-1] + 1 - first[1]] += part

    each_band(add, block.core, monitor)
    entries = levels + 1 if max(regions.counts) > 1 else levels
    return TablePart(table[..., :entries] / WHOLE_PIXEL, (*regions.counts, entries), at)


@inner_kernel
def _level(value: float, per_level: np.float32) -> np.int32:
    # A little over a half, so that rounding errors cannot decide where a flat area's tie goes.
    return np.int32(np.floor(value * per_level + np.float32(0.5002)))


@inner_kernel
def _neighbourhood_rows(
    cartoon: np.ndarray,
    valid: np.ndarray,
    everywhere: np.ndarray,
    z: int,
    y: int,
    per_level: np.float32,
    levels: np.int32,
    lowest: np.ndarray,
    highest: np.ndarray,
) -> None:
    """Extreme levels over the rows around (z, y); entry `x + 1` belongs to column `x`."""
    depth, height, width = cartoon.shape
    for x in range(lowest.size):
        lowest[x], highest[x] = _NOWHERE, -_NOWHERE
    low, high = lowest[1:], highest[1:]
    for k in range(max(z - 1, 0), min(z + 2, depth)):
        for j in range(max(y - 1, 0), min(y + 2, height)):
            row = cartoon[k, j]
            counts = valid[k, j] if valid.size else everywhere
            for x in range(width):
                level = _level(row[x], per_level)
                inside = counts[x] & (level >= 0) & (level < levels)
                low[x] = min(low[x], level if inside else _NOWHERE)
                high[x] = max(high[x], level if inside else -_NOWHERE)


@inner_kernel
def _runs(
    row: np.ndarray,
    counts: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    per_level: np.float32,
    levels: np.int32,
    own: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
) -> None:
    """Each pixel's level, or `levels` if it does not count, and its neighbourhood's extremes."""
    for i in range(own.size):
        level = _level(row[i], per_level)
        own[i] = level if counts[i] & (level >= 0) & (level < levels) else levels
    for i in range(own.size):
        first[i] = min(low[i], low[i + 1], low[i + 2])
    for i in range(own.size):
        last[i] = max(high[i], high[i + 1], high[i + 2])


@inner_kernel
def _add_row(
    own: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    flags: np.ndarray,
    run_weights: np.ndarray,
    counts: np.ndarray,
    ends: np.ndarray,
    listed: np.ndarray,
) -> int:
    """Add to the `counts` of levels and the `ends` of runs. Count the pixels of texture or edge."""
    levels = np.uint32(ends.size - 1)
    edge, busy, found = np.uint32(levels // _EDGE), 0, np.uint64(0)
    for i in range(own.size):
        busy += (own[i] < levels) & (flags[i] | (np.uint32(last[i] - first[i]) > edge))
    for i in range(own.size):
        counts[own[i], i & (_TALLIES - 1)] += 1
        listed[found] = i  # A branch on scattered flags would be mispredicted.
        found += np.uint64(flags[i])
    for i in listed[:found]:
        if own[i] < levels:
            weight = run_weights[np.uint32(last[i] - first[i])]
            ends[first[i]] += weight
            ends[np.uint32(last[i] + 1)] -= weight
    return busy


def add_weighted_histogram(
    cartoon: np.ndarray,
    valid: np.ndarray,
    z: int,
    top: int,
    left: int,
    textured: np.ndarray,
    row_regions: np.ndarray,
    column_regions: np.ndarray,
    per_level: np.float32,
    run_weights: np.ndarray,
    table: np.ndarray,
) -> None:
    """Add a box of slice `z` to `table[row region, column region, level]`.

    `textured` is the box's texture map. A texture pixel whose neighbourhood spans `n + 1` levels
    adds `run_weights[n]` to each. An empty `valid` means that all pixels count. Pixels whose level
    lies outside the table are left out. The last entry is no level: it counts texture and edges.
    """
    # Whatever is not done for each pixel is left to NumPy, since it is slow to compile.
    # Mark only the ends of each run of levels, and sum once at the end.
    ends, busy = np.zeros_like(table), np.zeros(table.shape[:2], np.int64)
    tallies = np.zeros((*table.shape, _TALLIES), np.uint32)
    starts = np.searchsorted(column_regions, np.arange(table.shape[1] + 1))
    extremes = np.empty((2, cartoon.shape[2] + 2), np.int32)
    runs = np.empty((4, textured.shape[1]), np.uint32)
    everywhere = np.ones(cartoon.shape[2], bool)
    place, room = (z, top, left), (everywhere, extremes, runs)
    sums = run_weights, tallies, ends, busy
    _add_rows(cartoon, valid, place, textured, row_regions, starts, per_level, *sums, *room)
    table[..., :-1] += np.cumsum(ends[..., :-1], axis=-1)
    for tally in np.moveaxis(tallies[..., :-1, :], -1, 0):
        table[..., :-1] += tally * np.int64(WHOLE_PIXEL)
    table[..., -1] += WHOLE_PIXEL * busy


@finite_kernel
def _add_rows(
    cartoon: np.ndarray,
    valid: np.ndarray,
    place: tuple[int, int, int],
    textured: np.ndarray,
    row_regions: np.ndarray,
    starts: np.ndarray,
    per_level: np.float32,
    run_weights: np.ndarray,
    tallies: np.ndarray,
    ends: np.ndarray,
    busy: np.ndarray,
    everywhere: np.ndarray,
    extremes: np.ndarray,
    runs: np.ndarray,
) -> None:
    z, top, left = place
    levels, lowest, highest = np.int32(ends.shape[2] - 1), extremes[0], extremes[1]
    own, first, last, listed = runs[0], runs[1], runs[2], runs[3]
    for j in range(textured.shape[0]):
        y, down = top + j, row_regions[j]
        _neighbourhood_rows(cartoon, valid, everywhere, z, y, per_level, levels, lowest, highest)
        row, counts = cartoon[z, y, left:], valid[z, y, left:] if valid.size else everywhere
        _runs(row, counts, lowest[left:], highest[left:], per_level, levels, own, first, last)
        for across in range(ends.shape[1]):
            a, b = starts[across], starts[across + 1]
            busy[down, across] += _add_row(
                own[a:b],
                first[a:b],
                last[a:b],
                textured[j, a:b],
                run_weights,
                tallies[down, across],
                ends[down, across],
                listed,
            )

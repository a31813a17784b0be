"""A block's core, cut into bands of rows that fit in cache and run on all cores."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_texture_enhance.runtime.progress import UNWATCHED, Monitor
from napari_texture_enhance.runtime.threads import Value, parallel_map, thread_count

_BAND_PIXELS = 1 << 18
_FEWEST_ROWS = 32
_SHARE_PIXELS = 1 << 17  # Enough work to pay for a thread.


@dataclass(frozen=True)
class Band:
    """Some rows of one slice of a core."""

    at: tuple[int | slice, ...]
    """Indexes an array that has the halo."""
    out: tuple[int | slice, ...]
    """Indexes an array that has only the core."""
    z: int
    rows: slice
    columns: slice

    def widened(self, array: np.ndarray, margin: int) -> tuple[np.ndarray, tuple[slice, slice]]:
        """The band of `array` with up to `margin` pixels around it, and the band's place in it."""
        outer, inner = [], []
        for span in (self.rows, self.columns):
            start = max(span.start - margin, 0)
            outer.append(slice(start, span.stop + margin))
            inner.append(slice(span.start - start, span.stop - start))
        return array[(*self.at[:-2], *outer)], (inner[0], inner[1])


def whole(shape: tuple[int, ...]) -> tuple[slice, ...]:
    """The core of an array that has no halo."""
    return tuple(slice(0, size) for size in shape)


def shape_of(core: tuple[slice, ...]) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in core)


def bands_of(core: tuple[slice, ...]) -> tuple[Band, ...]:
    """Bands that cover a 2-D or 3-D core. They do not depend on the thread count."""
    return _bands(*[(span.start, span.stop) for span in core])


@functools.lru_cache(maxsize=16)
def _bands(*spans: tuple[int, int]) -> tuple[Band, ...]:
    *depth, rows, columns = (slice(*span) for span in spans)
    height = max(_FEWEST_ROWS, _BAND_PIXELS // (columns.stop - columns.start))
    bands = []
    for z in range(depth[0].start, depth[0].stop) if depth else [0]:
        for top in range(rows.start, rows.stop, height):
            span = slice(top, min(top + height, rows.stop))
            own = slice(top - rows.start, span.stop - rows.start)
            at = (z, span, columns) if depth else (span, columns)
            out = (z - depth[0].start, own) if depth else (own,)
            bands.append(Band(at, out, z, span, columns))
    return tuple(bands)


def each_band(
    function: Callable[[Band], Value], core: tuple[slice, ...], monitor: Monitor = UNWATCHED
) -> list[Value]:
    return parallel_map(function, bands_of(core), monitor)


def in_bands(
    function: Callable[[int, int], Value], rows: int, row_pixels: int, monitor: Monitor = UNWATCHED
) -> list[Value]:
    """`each_band` for a kernel that takes the first row and the one after the last."""
    core = whole((rows, row_pixels))
    return each_band(lambda band: function(band.rows.start, band.rows.stop), core, monitor)


def in_shares(function: Callable[[int, int], object], rows: int, row_pixels: int) -> None:
    """As `in_bands`, with one call for each thread.

    For kernels whose start costs time, and whose result does not depend on where they start.
    """
    most = min(rows * row_pixels // _SHARE_PIXELS, rows)
    if most < 2 or (count := min(thread_count(), most)) < 2:
        function(0, rows)
    else:
        parallel_map(lambda k: function(rows * k // count, rows * (k + 1) // count), range(count))


def from_bands(
    function: Callable[[Band], np.ndarray],
    core: tuple[slice, ...],
    dtype: type = np.float32,
    monitor: Monitor = UNWATCHED,
    samples: tuple[int, ...] = (),
) -> np.ndarray:
    """An array of the core's shape, made band by band."""
    if len(bands := bands_of(core)) == 1:
        return np.ascontiguousarray(function(bands[0]), dtype).reshape(shape_of(core) + samples)
    out: np.ndarray = np.empty(shape_of(core) + samples, dtype)

    def fill(band: Band) -> None:
        out[band.out] = function(band)

    parallel_map(fill, bands, monitor)
    return out

"""Arrays that are read on demand, a part of a plane at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np

from napari_texture_enhance.io.problems import reading, unreadable

CHUNK_EDGE = 1024


@dataclass(frozen=True)
class SourceFile:
    """A file as it was when its header was read."""

    path: Path
    stamp: tuple[int, int]

    @classmethod
    def at(cls, path: Path) -> "SourceFile":
        status = path.stat()
        return cls(path.absolute(), (status.st_size, status.st_mtime_ns))

    def unchanged(self) -> Path:
        """The path. Offsets into a file that has since been replaced would give wrong pixels."""
        if SourceFile.at(self.path) != self:
            raise unreadable(self.path, "it has changed since it was opened", "Open it again")
        return self.path


class Planes:
    """Planes (Y, X) or (Y, X, S) on any leading axes. Picklable, and never holds a file open."""

    chunk_pixels = CHUNK_EDGE**2

    def __init__(
        self,
        path: Path,
        leading: Sequence[int],
        plane: Sequence[int],
        dtype: Any,
        piece: Sequence[int] | None = None,
    ) -> None:
        """`piece` is the (Y, X) size of the least that can be read; the whole plane if `None`."""
        self.path = path
        self.leading = tuple(map(int, leading))
        self.plane = tuple(map(int, plane))
        self.shape = self.leading + self.plane
        self.ndim = len(self.shape)
        self.dtype = np.dtype(dtype).newbyteorder("=")
        self.piece = tuple(piece or self.plane[:2])

    def read(self, planes: Sequence[int], rows: slice, columns: slice, out: np.ndarray) -> None:
        """Fill `out[i]` with a region of the plane whose flat index is `planes[i]`."""
        raise NotImplementedError

    def __getitem__(self, index: Any) -> np.ndarray:
        index = index if isinstance(index, tuple) else (index,)
        index += (slice(None),) * (self.ndim - len(index))
        picks = [range(size)[part] for size, part in zip(self.shape, index, strict=True)]
        ranges = [p if isinstance(p, range) else range(p, p + 1) for p in picks]
        shape = [len(pick) for pick in picks if isinstance(pick, range)]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        count = len(self.leading)
        planes = self.flat_indices(ranges[:count])
        rows, columns = ranges[count : count + 2]
        box = [slice(min(r[0], r[-1]), max(r[0], r[-1]) + 1) for r in (rows, columns)]
        size = [part.stop - part.start for part in box]
        out = np.empty((len(planes), *size, *self.plane[2:]), self.dtype)
        with reading(self.path):
            self.read(planes, box[0], box[1], out)
        samples = index[count + 2 :]
        return out[:, :: rows.step, :: columns.step, *samples].reshape(shape)

    def flat_indices(self, ranges: Sequence[range]) -> list[int]:
        flat = [0]
        for size, chosen in zip(self.leading, ranges, strict=True):
            flat = [before * size + index for before in flat for index in chosen]
        return flat

    def chunks(self) -> tuple[int, ...]:
        """Whole pieces, about `chunk_pixels` of them, or several planes if those are small."""
        height, width = self.plane[:2]
        rows, columns = height, width
        if height * width > 4 * CHUNK_EDGE**2:
            columns = min(width, self.piece[1] * max(1, CHUNK_EDGE // self.piece[1]))
            rows = self.piece[0] * max(1, self.chunk_pixels // columns // self.piece[0])
        leading = [1] * len(self.leading)
        long_axes = [axis for axis, size in enumerate(self.leading) if size > 4]
        if long_axes:
            leading[long_axes[-1]] = max(1, self.chunk_pixels // (rows * columns))
        return (*leading, rows, columns, *self.plane[2:])


def in_memory(array: Any) -> np.ndarray:
    """An array's values, read by this thread alone.

    Dask's registered callbacks are one set for all threads, and napari's slice cache is among them.
    A plain `compute` here would take them from a slice in progress, and run them on our tasks.
    """
    if isinstance(array, da.Array):
        array = array.compute(scheduler=dask.get, callbacks=())
    return np.asarray(array)


def as_dask(data: Any) -> da.Array:
    if isinstance(data, da.Array):
        return data
    chunks = data.chunks() if isinstance(data, Planes) else getattr(data, "chunks", "auto")
    # A random name: napari caches chunks by name, and a file can be replaced and opened again.
    return da.from_array(
        data, chunks, name=False, fancy=False, meta=np.empty((0,) * data.ndim, data.dtype)
    )

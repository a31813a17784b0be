"""The placeholders for a traced kernel's arrays.

With NUMBA_BOUNDSCHECK=1, a place outside an array raises an IndexError.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import typeof
from numba.core import cgutils

from napari_texture_enhance.runtime.simd.values import (
    FLOAT,
    INTEGER,
    LANES,
    VECTOR,
    Number,
    Traced,
    as_integer,
    as_vector,
    call,
    maximum,
    minimum,
    repeated,
    tracing,
)

Indices = Traced | int | tuple[Traced | int, ...]


class TracedArray:
    """A contiguous array. An index gives one integer, or the `LANES` floats from that place on.

    Past the end of a row, lanes hold anything when they are read, and are not written.
    """

    def __init__(self, data: Any, shape: Sequence[Traced | int], before: int | None = None) -> None:
        """With room `before` its rows, it is the kernel's own, and whole vectors are written."""
        self._data, self._before = data, before
        self.shape = tuple(Traced(as_integer(size)) for size in shape)
        self._size = math.prod(self.shape[1:], start=self.shape[0])

    @classmethod
    def of(cls, kind: Any, code: Any) -> "TracedArray":
        """From an array as Numba holds it."""
        if kind.layout != "C" or kind.dtype.name not in ("float32", "int64"):
            raise TypeError(f"A vector kernel takes contiguous float32 or int64, not {kind}.")
        context, builder, _ = tracing.get()
        parts = context.make_array(kind)(context, builder, code)
        return cls(
            parts.data, [Traced(size) for size in cgutils.unpack_tuple(builder, parts.shape)]
        )

    def __getitem__(self, place: Indices) -> Traced:
        if self._data.type.pointee == FLOAT:
            return self.vectors(place, 1)[0]
        return Traced(tracing.get().builder.load(self._address(self._offset(place))))

    def vectors(self, place: Indices, count: int) -> list[Traced]:
        """So many consecutive vectors."""
        builder = tracing.get().builder
        address = self._address(offset := self._offset(place, count))
        if self._before is None:  # Nothing past the array's end is read: zeros stand for it.
            chosen, spare = cgutils.alloca_once_value(builder, address), _on_stack(count)
            with builder.if_then((offset > self._size - count * LANES).code, likely=False):
                cgutils.memset(builder, spare, INTEGER(4 * count * LANES), 0)
                _copy(address, spare, self._size - offset)
                builder.store(spare, chosen)
            address = builder.load(chosen)
        first = builder.bitcast(address, VECTOR.as_pointer())
        return [
            Traced(builder.load(builder.gep(first, [INTEGER(k)]), align=4)) for k in range(count)
        ]

    def __setitem__(self, place: Indices, vector: Number) -> None:
        self.put(place, [vector])

    def put(self, place: Indices, vectors: Sequence[Number]) -> None:
        """Write consecutive vectors."""
        builder = tracing.get().builder
        address = self._address(self._offset(place, len(vectors)))

        def store(target: Any) -> None:
            first = builder.bitcast(target, VECTOR.as_pointer())
            for k, vector in enumerate(vectors):
                builder.store(as_vector(vector), builder.gep(first, [INTEGER(k)]), align=4)

        if self._before is not None:
            return store(address)
        left = self.shape[-1] - _indices(place)[-1]
        with builder.if_else((left >= len(vectors) * LANES).code, likely=True) as (whole, part):
            with whole:
                store(address)
            with part:
                store(spare := _on_stack(len(vectors)))
                _copy(spare, address, left)

    def prefetch(self, *place: Traced | int) -> None:
        """Start to load this place into the cache. It may lie outside the array."""
        address, word = self._address(self._flat(_indices(place))), ir.IntType(32)
        to_read, into_level_2, as_data = word(0), word(2), word(1)
        call("llvm.prefetch.p0", ir.VoidType(), address, to_read, into_level_2, as_data)

    def single(self, *place: Traced | int) -> Traced:
        """The one float at this place, in every lane."""
        return repeated(tracing.get().builder.load(self._address(self._offset(place))))

    def copy_single(self, source: Indices, target: Indices) -> None:
        builder = tracing.get().builder
        value = builder.load(self._address(self._offset(source)))
        builder.store(value, self._address(self._offset(target)))

    def _address(self, offset: Traced) -> Any:
        return tracing.get().builder.gep(self._data, [offset.code])

    def _offset(self, place: Indices, vectors: int = 0) -> Traced:
        *leading, x = _indices(place)
        x += self._before or 0
        context, builder, _ = tracing.get()
        if context.enable_boundscheck:
            # Vectors may pass the end of a caller's row, but not that of the kernel's own.
            last = x + max(vectors * LANES - 1, 0)
            if vectors and self._before is None:
                last = self.shape[-1] - 1
            margins = (size - 1 - k for k, size in zip([*leading, last], self.shape, strict=True))
            with builder.if_then((minimum(x, *leading, *margins) < 0).code, likely=False):
                context.call_conv.return_user_exc(builder, IndexError, ())
        return self._flat([*leading, x])

    def _flat(self, indices: list[Traced]) -> Traced:
        offset = indices[0]
        for index, size in zip(indices[1:], self.shape[1:], strict=True):
            offset = offset * size + index
        return offset


def _indices(place: Indices) -> list[Traced]:
    return [Traced(as_integer(k)) for k in (place if isinstance(place, tuple) else [place])]


def _copy(source: Any, target: Any, count: Traced) -> None:
    cgutils.raw_memcpy(tracing.get().builder, target, source, maximum(count, 0).code, 4)


def _on_stack(vectors: int) -> Any:
    builder = tracing.get().builder
    with builder.goto_entry_block():
        return builder.bitcast(builder.alloca(ir.ArrayType(VECTOR, vectors)), FLOAT.as_pointer())


def line_buffers(count: Traced | int, width: Traced) -> TracedArray:
    """Rows of zeros to work in, with room for two vectors before each and nine after it.

    Make them outside all loops.
    """
    context, builder, allocated = tracing.get()
    # An odd number of vectors a row, or all rows would compete for the same places in the cache.
    vectors = (width // (2 * LANES) + 6) * 2 + 1
    memory = call("calloc", FLOAT.as_pointer(), (count * vectors + 1).code, INTEGER(4 * LANES))
    with builder.if_then(cgutils.is_null(builder, memory), likely=False):
        context.call_conv.return_user_exc(builder, MemoryError, ())
    allocated.append(memory)
    address = Traced(builder.ptrtoint(memory, INTEGER))
    skip = LANES - 1 - (address // 4 - 1) % LANES  # To a cache line.
    return TracedArray(builder.gep(memory, [skip.code]), (count, vectors * LANES), 2 * LANES)


class Registers:
    """A few vectors, in registers or on the stack. An index gives one of them."""

    def __init__(self, *shape: int) -> None:
        self._shape = shape
        self._array = TracedArray(_on_stack(math.prod(shape)), (*shape, LANES), 0)

    def fill(self, vector: Number) -> None:
        for place in np.ndindex(self._shape):
            self[place] = vector

    def __getitem__(self, place: Indices) -> Traced:
        return self._array[(*_indices(place), 0)]

    def __setitem__(self, place: Indices, vector: Number) -> None:
        self._array[(*_indices(place), 0)] = vector


def constant(table: np.ndarray) -> TracedArray:
    """A table that is compiled into the kernel."""
    context, builder, _ = tracing.get()
    return TracedArray.of(typeof(table), context.make_constant_array(builder, typeof(table), table))

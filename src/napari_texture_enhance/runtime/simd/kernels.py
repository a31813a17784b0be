"""Trace a function into a compiled kernel, with the loops and branches that it takes when run."""

import functools
import types
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from napari_texture_enhance.runtime.jit import finite_kernel
from napari_texture_enhance.runtime.simd.arrays import TracedArray
from napari_texture_enhance.runtime.simd.values import (
    Traced,
    Tracing,
    as_integer,
    call,
    repeated,
    tracing,
)


def loop(start: Traced | int, stop: Traced | int, step: int = 1) -> Iterator[Traced]:
    """As `range`, with a positive step. It cannot be left by `break` or `return`."""
    builder = tracing.get().builder
    with cgutils.for_range_slice(builder, *map(as_integer, (start, stop, step))) as (index, _):
        yield Traced(index)
        body = builder.block
    # LLVM would unroll it, which takes long to compile and slows short loops down.
    module = builder.module
    hints = ir.MDValue(module, [], str(len(module.metadata)))
    hints.operands = hints, module.add_metadata(["llvm.loop.unroll.disable"])
    body.terminator.set_metadata("llvm.loop", hints)


def when(condition: Traced) -> Any:
    """`with when(y > 0):` is an `if` that compares integers."""
    return tracing.get().builder.if_then(condition.code)


def _widen_vectors(function: Any) -> None:
    """Let an LLVM function use 512-bit vectors where there are any. It stops at 256 unless told."""
    with suppress(Exception):  # llvmlite's own `add` knows no attributes with values.
        set.add(function.attributes, '"prefer-vector-width"="512"')


def _placeholder(kind: Any, code: Any) -> TracedArray | Traced:
    context, builder, _ = tracing.get()
    if isinstance(kind, numba.types.Array):
        return TracedArray.of(kind, code)
    if isinstance(kind, numba.types.Float):
        return repeated(context.cast(builder, code, kind, numba.float32))
    return Traced(context.cast(builder, code, kind, numba.int64))


def _call_traced(*arguments: Any) -> None:
    traced(arguments)  # type: ignore[name-defined]  # noqa: F821


@functools.cache
def _checksum(folder: Path) -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py"))))


def vector_kernel(function: Callable[..., None]) -> Callable[..., None]:
    """Compile it at its first call, and cache it on disk like any kernel.

    What it calls must lie in its own folder or in this one.
    Call it with arrays, integers and floats. A float arrives in every lane of a vector.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _widen_vectors(builder.function)
        token = tracing.set(trace := Tracing(context, builder, []))
        try:
            codes = cgutils.unpack_tuple(builder, arguments[0])
            function(*map(_placeholder, signature.args[0], codes))
            for memory in trace.allocated:
                call("free", ir.VoidType(), memory)
        finally:
            tracing.reset(token)
        return context.get_dummy_value()

    def typed(typing_context: Any, arguments: Any) -> Any:
        return numba.none(arguments), generate

    # Numba's cache goes by a function's name and file, so the stand-in takes those of the real one.
    # It would not notice a change in another file, so the name also stands for both folders' code.
    own = function.__code__
    checksum = _checksum(Path(own.co_filename).parent) ^ _checksum(Path(__file__).parent)
    code = _call_traced.__code__.replace(
        co_name=own.co_name,
        co_qualname=f"{own.co_qualname}_{checksum:08x}",
        co_filename=own.co_filename,
        co_firstlineno=own.co_firstlineno,
    )
    names = {"__name__": function.__module__, "traced": intrinsic(typed)}
    return finite_kernel(types.FunctionType(code, names))

"""The placeholders for a traced kernel's numbers, and the arithmetic on them."""

import functools
from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from napari_texture_enhance.runtime.jit import FAST_MATH

LANES = 16
FLOAT, INTEGER = ir.FloatType(), ir.IntType(64)
VECTOR = ir.VectorType(FLOAT, LANES)
_FLAGS = sorted(FAST_MATH)


class Tracing(NamedTuple):
    """Numba's handles on the function that is being compiled."""

    context: Any
    builder: Any
    allocated: list[Any]
    """What the kernel frees at its end."""


tracing: ContextVar[Tracing] = ContextVar("tracing")


def _arithmetic(of_integers: str, of_vectors: str, swap: bool = False) -> Callable[..., "Traced"]:
    def operator(own: "Traced", other: "Number") -> "Traced":
        builder = tracing.get().builder
        first, second = _alike(other, own) if swap else _alike(own, other)
        if first.type == INTEGER:
            return Traced(getattr(builder, of_integers)(first, second))
        return Traced(getattr(builder, of_vectors)(first, second, flags=_FLAGS))

    return operator


def _comparison(symbol: str) -> Callable[..., "Traced"]:
    def operator(own: "Traced", other: "Number") -> "Traced":
        builder = tracing.get().builder
        first, second = _alike(own, other)
        if first.type == INTEGER:
            return Traced(builder.icmp_signed(symbol, first, second))
        return Traced(builder.fcmp_ordered(symbol, first, second, flags=_FLAGS))

    return operator


class Traced:
    """One integer, a vector of `LANES` floats, or the outcome of comparing two of either.

    `//` and `%` are for integers that are not negative, and `/` is for vectors.
    """

    __array_ufunc__ = None  # So that NumPy's numbers leave an operation to this class.

    def __init__(self, code: Any) -> None:
        self.code = code

    __add__ = __radd__ = _arithmetic("add", "fadd")
    __mul__ = __rmul__ = _arithmetic("mul", "fmul")
    __sub__, __rsub__ = _arithmetic("sub", "fsub"), _arithmetic("sub", "fsub", swap=True)
    __truediv__, __rtruediv__ = _arithmetic("", "fdiv"), _arithmetic("", "fdiv", swap=True)
    __floordiv__, __mod__ = _arithmetic("udiv", ""), _arithmetic("urem", "")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))

    def __pow__(self, power: int) -> "Traced":
        if power == 1:
            return self
        root = self ** (power // 2)
        return root * root * self if power % 2 else root * root

    def __abs__(self) -> "Traced":
        return Traced(call(f"llvm.fabs.v{LANES}f32", VECTOR, self.code))

    def __bool__(self) -> bool:
        raise TypeError("This is known only when the kernel runs. Use `when` or `where`.")


Number = Traced | float | np.ndarray
"""An array gives each lane its own constant."""


def as_integer(number: Traced | int) -> Any:
    return number.code if isinstance(number, Traced) else INTEGER(int(number))


def as_vector(number: Number) -> Any:
    """The code for a vector. A single number fills all lanes."""
    if not isinstance(number, Traced):
        return VECTOR([FLOAT(own) for own in np.broadcast_to(number, LANES).tolist()])
    if number.code.type == VECTOR:
        return number.code
    return repeated(tracing.get().builder.sitofp(number.code, FLOAT)).code


def _alike(*numbers: Number) -> list[Any]:
    are_whole = (
        own.code.type == INTEGER if isinstance(own, Traced) else isinstance(own, int)
        for own in numbers
    )
    convert: Callable[..., Any] = as_integer if all(are_whole) else as_vector
    return [convert(own) for own in numbers]


def repeated(code: Any) -> Traced:
    """A vector with this float in every lane."""
    first = tracing.get().builder.insert_element(VECTOR(None), code, INTEGER(0))
    return shuffle(Traced(first), Traced(first), [0] * LANES)


def call(name: str, result: Any, *arguments: Any) -> Any:
    """Call a function of LLVM's or of the C library, whose result has this type."""
    builder, signature = (
        tracing.get().builder,
        ir.FunctionType(result, [own.type for own in arguments]),
    )
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def sqrt(vector: Traced) -> Traced:
    return Traced(call(f"llvm.sqrt.v{LANES}f32", VECTOR, vector.code))


def total(terms: Iterable[Traced]) -> Traced:
    return functools.reduce(Traced.__add__, terms)


def where(condition: Traced, then: Number, otherwise: Number) -> Traced:
    return Traced(tracing.get().builder.select(condition.code, *_alike(then, otherwise)))


def minimum(first: Traced, *others: Number) -> Traced:
    """As in NumPy's `minimum`, a NaN in the first is kept."""
    for other in others:
        first = where(first > other, other, first)
    return first


def maximum(first: Traced, *others: Number) -> Traced:
    for other in others:
        first = where(first < other, other, first)
    return first


def shuffle(first: Traced, second: Traced, lanes: Sequence[int] | np.ndarray) -> Traced:
    """These lanes of the two vectors laid end to end."""
    order = ir.VectorType(ir.IntType(32), LANES)([int(lane) for lane in lanes])
    return Traced(tracing.get().builder.shuffle_vector(first.code, second.code, order))


def deinterleave(vectors: Sequence[Traced]) -> list[Traced]:
    """Of n consecutive vectors, a power of 2: every nth value from the first on, and so on."""
    results, evens = list(vectors), 2 * np.arange(LANES)
    for _ in range(len(vectors).bit_length() - 1):
        pairs = list(zip(results[::2], results[1::2], strict=True))
        results = [shuffle(*pair, lanes) for lanes in (evens, evens + 1) for pair in pairs]
    return results


def interleave(vectors: Sequence[Traced]) -> list[Traced]:
    """The inverse of `deinterleave`."""
    results, half = list(vectors), len(vectors) // 2
    halves = np.arange(2 * LANES).reshape(2, LANES).T.reshape(2, LANES)
    for _ in range(len(vectors).bit_length() - 1):
        pairs = zip(results[:half], results[half:], strict=True)
        results = [shuffle(*pair, lanes) for pair in pairs for lanes in halves]
    return results

"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Everything but "no NaN" and "no infinity", which users' data would break.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}


def _compile(function: F, **options: Any) -> F:
    options.update(nogil=True, error_model="numpy")
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Numba found no writable cache folder: compile in each process.
        return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compile without the GIL, cached on disk, free to reorder arithmetic so loops vectorise."""
    return _compile(function, fastmath=_FAST_MATH)


def strict_kernel(function: F) -> F:
    """As `kernel`, for arithmetic whose order matters, such as removing a large offset."""
    return _compile(function)


def finite_kernel(function: F) -> F:
    """As `kernel`, for finite values only, which lets LLVM use fast reciprocals and minima."""
    return _compile(function, fastmath=True, _nrt=False)

"""The one way that kernels are compiled.

Whatever reaches into Numba's internals here is optional, and is left out if they have changed.
"""

import gc
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

from napari_texture_enhance.runtime.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])

# Everything but "no NaN" and "no infinity", which users' data would break.
FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}


class _OptionalCache:
    """A kernel's disk cache, whose failures cost a compilation and never the result."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        return self._attempt(self._cache.load_overload, *arguments)

    def save_overload(self, *arguments: Any) -> None:
        self._attempt(self._cache.save_overload, *arguments)

    def _attempt(self, action: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return action(*arguments)
        except Exception:  # A full disk, another user's file, or anything in a damaged pickle.
            # The index is written first, so it may now name the code of an older release.
            with suppress(OSError, AttributeError):
                Path(self._cache._cache_file._index_path).unlink()
            return None


def _without_collection(compile_for: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Searching the many objects that the compiler makes for garbage would slow it by an eighth."""

    def compile_now(signature: Any) -> Any:
        if not gc.isenabled():  # As the program wants it, or another thread that is compiling.
            return compile_for(signature)
        gc.disable()
        try:
            return compile_for(signature)
        finally:
            gc.enable()

    return compile_now


def _refuse_uncompiled(*_: Any, **__: Any) -> NoReturn:
    # As plain Python, small integers would overflow where compiled code widens them.
    raise InputError(
        "Numba's compiler is turned off by NUMBA_DISABLE_JIT, and the image filters are correct "
        "only when compiled. Unset NUMBA_DISABLE_JIT, and start the program again."
    )


def _compile(function: F, **options: Any) -> F:
    if getattr(numba.config, "DISABLE_JIT", False):
        return cast(F, _refuse_uncompiled)
    options.update(nogil=True, error_model="numpy", **_known_options(no_cfunc_wrapper=True))
    try:
        compiled: Any = numba.njit(cache=True, **options)(function)
    except (RuntimeError, OSError):  # No writable cache folder: compile in each process.
        return cast(F, numba.njit(**options)(function))
    with suppress(AttributeError):
        compiled._cache = _OptionalCache(compiled._cache)
        compiled.compile = _without_collection(compiled.compile)
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile without the GIL, cached on disk, free to reorder arithmetic so loops vectorise."""
    return _compile(function, fastmath=FAST_MATH)


def strict_kernel(function: F) -> F:
    """As `kernel`, for arithmetic whose order matters, such as removing a large offset."""
    return _compile(function, fastmath=False)  # Unless told, it would take its caller's.


def finite_kernel(function: F) -> F:
    """As `kernel`, for loops that allocate nothing and see only finite values.

    LLVM may then use fast reciprocals and minima, and slicing a row counts no references.
    """
    return _compile(function, fastmath=True, **_known_options(forceinline=True, _nrt=False))


def inner_kernel(function: F) -> F:
    """A `finite_kernel` that only other kernels call. Without a way in it compiles sooner."""
    options = _known_options(forceinline=True, _nrt=False, no_cpython_wrapper=True)
    return _compile(function, fastmath=True, **options)


def awaits_compiling(compiled: Any) -> bool:
    """Whether a kernel is neither in this process nor in a disk cache that others could fill."""
    try:
        return not (compiled.signatures or compiled._cache._cache_file._load_index())
    except Exception:
        return False


def frozen(array: np.ndarray) -> np.ndarray:
    """Numba would compile once for arrays that can be written, and again for the others."""
    view = array.view()
    view.flags.writeable = False
    return view


def _known_options(**options: Any) -> dict[str, Any]:
    """Those that this Numba has. It would refuse the others only at a kernel's first call."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def _hint(give: Callable[[Any], None]) -> Callable[[], None]:
    """A call that compiles to nothing, but lets `give` annotate the LLVM function it stands in."""

    def typed(typing_context: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            with suppress(Exception):
                give(builder.function)
            return context.get_dummy_value()

        return numba.none(), generate

    return cast(Callable[[], None], intrinsic(typed))


@_hint
def assume_no_overlap(function: Any) -> None:
    """Promise, in a `finite_kernel`, that no array it writes overlaps another of its arguments.

    This is C's `restrict`. Without it LLVM compares every pair of arrays before each loop.
    """
    from llvmlite.ir import PointerType

    for argument in function.args:
        if isinstance(argument.type, PointerType):
            argument.add_attribute("noalias")


@_hint
def allow_estimates(function: Any) -> None:
    """Let this kernel, and what is inlined into it, divide and take roots to one part in 2700.

    Only x86 has estimates as good as that. Other processors go on computing exactly.
    """
    if function.module.triple.startswith("x86_64"):
        estimates = ",".join(f"{kind}{op}f:0" for kind in ("", "vec-") for op in ("div", "sqrt"))
        # llvmlite's own `add` knows no attributes with values.
        set.add(function.attributes, f'"reciprocal-estimates"="{estimates}"')

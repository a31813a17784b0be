"""Memory for vector kernels."""

import math
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from napari_texture_enhance.runtime.simd.values import LANES

_POOLED = 1 << 15  # Values. The C library reuses smaller arrays by itself.


class BufferPool:
    """Hands out again the memory of arrays that are no longer referred to.

    The system would take it back and clear it page by page, which takes longer than most filters.
    """

    def __init__(self) -> None:
        self._blocks: list[np.ndarray] = []
        self._users: weakref.WeakValueDictionary[int, np.ndarray] = weakref.WeakValueDictionary()
        self._lock = threading.Lock()

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Meanwhile `aligned` draws on this pool, in this thread."""
        token = _pool.set(self)
        try:
            yield
        finally:
            _pool.reset(token)

    def take(self, size: int) -> np.ndarray:
        with self._lock:
            for k, block in enumerate(self._blocks):
                if size <= block.size < 2 * size and k not in self._users:
                    break
            else:
                k = len(self._blocks)
                self._blocks.append(block := on_cache_line(size))
            # Views refer to this array and not to the block, so it lives as long as they do.
            self._users[k] = user = np.frombuffer(block.data, np.float32, size)
            return user


_pool: ContextVar[BufferPool | None] = ContextVar("pool", default=None)


def on_cache_line(size: int, allocate: Callable[..., np.ndarray] = np.empty) -> np.ndarray:
    """Fresh floats that start on a cache line, so that no vector straddles two."""
    memory = allocate(size + LANES, np.float32)
    skip = -memory.ctypes.data // 4 % LANES
    return memory[skip : skip + size]


def aligned(*shape: int) -> np.ndarray:
    """An empty array `on_cache_line`, from the pool if one is in use."""
    size, pool = math.prod(shape), _pool.get()
    return (pool.take(size) if pool and size >= _POOLED else on_cache_line(size)).reshape(shape)

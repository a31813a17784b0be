"""Run GIL-free kernels on all cores.

Numba's own `parallel=True` aborts the process when two threads enter it under the workqueue
layer, which a preview beside a run would do. Plain threads have no such limit.
"""

import itertools
import os
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from napari_texture_enhance.runtime.errors import InputError
from napari_texture_enhance.runtime.limits import allowed_cpus
from napari_texture_enhance.runtime.progress import UNWATCHED, Monitor

Item = TypeVar("Item")
Value = TypeVar("Value")

THREADS_VARIABLE = "TEXTURE_ENHANCE_THREADS"

_local = threading.local()


def _new_pool() -> None:
    global _pool
    # Threads start on demand, so callers that overlap do not queue behind one another.
    _pool = ThreadPoolExecutor(4 * (os.cpu_count() or 1), thread_name_prefix="texture-enhance")


_pool: ThreadPoolExecutor
_new_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_pool)


def thread_count() -> int:
    """How many threads work started from this thread may use."""
    if limit := getattr(_local, "limit", None):
        return int(limit)
    if setting := os.environ.get(THREADS_VARIABLE, "").strip():
        if not setting.isdecimal() or int(setting) < 1:
            raise InputError(
                f"{THREADS_VARIABLE} is {setting!r}. Set it to 1 or more, or unset it."
            )
        return int(setting)
    return allowed_cpus()


@contextmanager
def limit_threads(count: int) -> Iterator[None]:
    """Use `count` threads for the work that this thread starts."""
    before = getattr(_local, "limit", None)
    _local.limit = count
    try:
        yield
    finally:
        _local.limit = before


def parallel_map(
    function: Callable[[Item], Value], items: Sequence[Item], monitor: Monitor = UNWATCHED
) -> list[Value]:
    """`[function(item) for item in items]` on all cores, the caller's thread among them.

    The threads are shared out, so nested calls do not multiply them. The first exception stops
    the work and is raised once no thread is running.
    """
    threads = thread_count()
    if len(items) == 1:
        monitor(0)
        return [function(items[0])]
    workers = max(1, min(threads, len(items)))
    values: list[Any] = [None] * len(items)
    # Threads work far apart. Neighbours would wait for each other on every fresh page of memory.
    stride = -(-len(items) // workers)
    pending = enumerate(sorted(range(len(items)), key=lambda index: index % stride))
    failures: list[BaseException] = []
    lock = threading.Lock()

    def work() -> None:
        with limit_threads(threads // workers):
            while not failures:
                with lock:
                    done, index = next(pending, (0, None))
                if index is None:
                    return
                try:
                    monitor(done / len(items))
                    values[index] = function(items[index])
                except BaseException as error:
                    failures.append(error)

    helpers = [_pool.submit(work) for _ in range(workers - 1)]
    work()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    if failures:
        raise failures[0]
    return values


def ahead(items: Iterator[Value]) -> Generator[Value, None, None]:
    """The items, each made on another thread while the caller works on the one before."""
    threads = thread_count()
    if threads == 1:
        yield from items
        return

    def following() -> list[Value]:
        with limit_threads(threads):
            return list(itertools.islice(items, 1))

    with ThreadPoolExecutor(1, thread_name_prefix="texture-enhance-ahead") as pool:
        coming = pool.submit(following)
        while made := coming.result():
            coming = pool.submit(following)
            yield made.pop()

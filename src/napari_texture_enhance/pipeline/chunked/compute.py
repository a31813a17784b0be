"""Compute Dask tasks a batch at a time, with progress and cancelling, here or on a cluster."""

import itertools
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import dask
import dask.threaded
from dask.callbacks import Callback

from napari_texture_enhance.runtime.progress import Monitor
from napari_texture_enhance.runtime.threads import thread_count

_TASKS_PER_THREAD = 4
_POLL_SECONDS = 0.1


def active_client() -> Any:
    """The `distributed` client that Dask would use now, if any."""
    if "distributed" not in sys.modules:
        return None
    owner = getattr(dask.base.get_scheduler(), "__self__", None)
    return owner if isinstance(owner, sys.modules["distributed"].Client) else None


def each_computed(tasks: Iterable[Any], monitor: Monitor | None = None) -> Iterator[Any]:
    """The values of Dask collections, in order, with only a few in memory at a time."""
    monitor, tasks, client = monitor or Monitor(), list(tasks), active_client()
    threads = max(sum(client.nthreads().values()), 1) if client else thread_count()
    waiting, done = iter(tasks), 0
    while batch := list(itertools.islice(waiting, _TASKS_PER_THREAD * threads)):
        monitor(done / len(tasks))
        yield from _on_cluster(client, batch, monitor) if client else _here(batch, monitor)
        done += len(batch)
    monitor(1)


def _here(batch: list[Any], monitor: Monitor) -> Iterable[Any]:
    # Passed to this call alone: a registered callback would cancel other threads' work too.
    watcher = Callback(pretask=lambda *_: monitor.check())
    scheduler = dask.config.get("scheduler", None) or "threads"
    # Dask's own pool ignores our thread count, and is dead after a fork.
    with ThreadPoolExecutor(thread_count()) as pool:
        own = {}
        if scheduler in ("threads", "threading"):
            # Given a name, Dask would first import `distributed`, which is slow.
            scheduler, own = dask.threaded.get, {"pool": pool}
        return dask.compute(*batch, scheduler=scheduler, callbacks=[watcher._callback], **own)


def _on_cluster(client: Any, batch: list[Any], monitor: Monitor) -> Iterable[Any]:
    import distributed

    futures = client.compute(batch)
    try:
        while not all(future.done() for future in futures):
            monitor.check()
            try:
                distributed.wait(futures, timeout=_POLL_SECONDS)
            except TimeoutError:
                continue
        return client.gather(futures)
    except BaseException:
        client.cancel(futures)
        raise

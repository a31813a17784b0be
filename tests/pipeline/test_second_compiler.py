"""A second process compiles beside the first, but only when there is something to compile."""

import subprocess
import threading

import numpy as np
import pytest

import napari_texture_enhance as nte
from napari_texture_enhance.pipeline import second_compiler
from napari_texture_enhance.runtime.progress import UNWATCHED
from napari_texture_enhance.runtime.threads import limit_threads


@pytest.fixture
def processes(monkeypatch):
    """Those that are started, in a process that has not yet looked whether to."""
    started, start = [], subprocess.Popen

    def watched(*arguments, **options):
        started.append(start(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", watched)
    monkeypatch.setattr(second_compiler, "_only_once", threading.Lock())
    return started


@pytest.mark.parametrize(("is_cold", "threads", "started"), [(1, 2, 1), (0, 2, 0), (1, 1, 0)])
def test_it_starts_once_when_it_can_help(monkeypatch, processes, is_cold, threads, started):
    monkeypatch.setattr(second_compiler, "awaits_compiling", lambda _: is_cold)
    image = np.random.default_rng(0).poisson(20, (64, 64)).astype(np.uint16)
    with limit_threads(threads):
        first, second = (nte.enhance(image, "auto").enhanced for _ in range(2))
    assert [process.returncode for process in processes] == [0] * started
    np.testing.assert_array_equal(first, second)


def test_it_does_not_outlive_a_run_that_stops(monkeypatch, processes):
    def cancelled():
        raise KeyboardInterrupt

    monkeypatch.setattr(second_compiler, "awaits_compiling", lambda _: True)
    with limit_threads(2), pytest.raises(KeyboardInterrupt):
        second_compiler.compile_denoiser_during(cancelled, UNWATCHED)
    assert [process.poll() is not None for process in processes] == [True]

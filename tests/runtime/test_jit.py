"""Kernels still compile, and give the same values, when Numba's internals or cache fail them."""

import errno
import gc
import platform

import numba.core.caching
import numba.core.cpu
import numpy as np
import pytest
from llvmlite import ir

from napari_texture_enhance.runtime import jit
from napari_texture_enhance.runtime.errors import InputError
from napari_texture_enhance.runtime.jit import assume_no_overlap


def double(source, target):
    assume_no_overlap()
    for index in range(len(source)):
        target[index] = 2 * source[index]


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def compiled_and_checked():
    kernel, target = jit.finite_kernel(double), np.zeros(3)
    kernel(np.arange(3.0), target)
    assert target.tolist() == [0, 2, 4]
    return kernel


def marks_its_arrays(kernel):
    parts = kernel.inspect_llvm(kernel.signatures[0]).split(",")
    return any("noalias" in part and "%arg.target" in part for part in parts)


def test_this_numba_takes_every_shortcut():
    kernel = compiled_and_checked()
    assert {"_nrt", "forceinline"} <= set(kernel.targetoptions)
    assert marks_its_arrays(kernel)


def test_options_that_numba_has_dropped_are_left_out(monkeypatch):
    monkeypatch.delattr(numba.core.cpu._options_mixin, "_nrt")
    assert "_nrt" not in compiled_and_checked().targetoptions


def test_options_are_left_out_when_their_list_has_moved(monkeypatch):
    monkeypatch.delattr(numba.core.cpu, "CPUTargetOptions")
    assert not {"_nrt", "forceinline"} & set(compiled_and_checked().targetoptions)


def test_arrays_stay_unmarked_when_llvmlite_has_changed(monkeypatch):
    def refuse(argument, attribute):
        if attribute == "noalias" and argument.name.startswith("arg."):
            raise ValueError("unknown attribute")
        add(argument, attribute)

    add = ir.Argument.add_attribute
    monkeypatch.setattr(ir.Argument, "add_attribute", refuse)
    assert not marks_its_arrays(compiled_and_checked())


def test_estimates_are_as_near_as_promised():
    @numba.njit(fastmath=True, error_model="numpy")
    def reciprocals(values):
        jit.allow_estimates()
        out = np.empty((2, values.size), np.float32)
        for i in range(values.size):
            out[0, i] = np.float32(1) / values[i]
        for i in range(values.size):
            out[1, i] = np.float32(1) / np.sqrt(values[i])
        return out

    values = np.geomspace(1e-12, 1e12, 100_001, dtype=np.float32)
    error = np.abs(reciprocals(values) * [values, np.sqrt(values)] - 1).max()
    assert error < 1 / 2700
    assert (error > 1e-6) == (platform.machine().lower() in ("x86_64", "amd64"))


@pytest.mark.parametrize("step", ["_save_index", "_save_data"])
def test_a_full_disk_costs_only_the_cache(monkeypatch, tmp_path, step):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(numba.core.caching.IndexDataCacheFile, step, full)
    compiled_and_checked()
    assert not list(tmp_path.rglob("*.nbi")), "the index would name code that was never saved"


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_replaced(tmp_path, pattern):
    compiled_and_checked()
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(file.read_bytes()[:40])
    assert not compiled_and_checked().stats.cache_hits
    assert compiled_and_checked().stats.cache_hits


def test_a_compiler_that_is_turned_off_is_named_at_the_first_call(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    kernel = jit.finite_kernel(double)
    with pytest.raises(InputError, match="Unset NUMBA_DISABLE_JIT"):
        kernel(np.arange(3.0), np.zeros(3))


def test_a_kernel_awaits_compiling_until_the_disk_has_it():
    assert jit.awaits_compiling(jit.finite_kernel(double))
    compiled_and_checked()
    assert not jit.awaits_compiling(jit.finite_kernel(double))


@pytest.mark.parametrize("collects", [True, False])
def test_compiling_leaves_the_garbage_collector_as_it_was(collects):
    (gc.enable if collects else gc.disable)()
    try:
        compiled_and_checked()
        assert gc.isenabled() == collects
    finally:
        gc.enable()

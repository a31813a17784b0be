"""Traced kernels compute what NumPy does, and stay within their arrays."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from napari_texture_enhance.runtime.simd import values
from napari_texture_enhance.runtime.simd.arrays import Registers, line_buffers
from napari_texture_enhance.runtime.simd.buffers import BufferPool, aligned
from napari_texture_enhance.runtime.simd.kernels import loop, vector_kernel, when
from napari_texture_enhance.runtime.simd.values import LANES


def formula(a, b, scale, library):
    near = library.minimum(library.maximum(a, -0.5), b) + (2 - a) ** 3 / (1 + abs(b))
    return library.where(a > b, scale * near, library.sqrt(b**2 + 1) - 3 / (a**2 + 1))


@vector_kernel
def every_second_row(first, second, scale, out):
    for y in loop(0, out.shape[0]):
        with when(y % 2 < 1):
            for x in loop(0, out.shape[1], LANES):
                out[y, x] = formula(first[y, x], second[y, x], scale, values)


@pytest.mark.parametrize("width", [1, 15, 16, 17, 50])
def test_arithmetic_is_numpys_and_no_row_spills_into_the_next(width):
    first, second = np.random.default_rng(0).normal(size=(2, 5, width)).astype(np.float32)
    memory = np.full((6, width), 7, np.float32)
    every_second_row(first, second, 1.5, memory[:5])
    np.testing.assert_allclose(memory[::2], formula(first, second, 1.5, np)[::2], 1e-5, 1e-5)
    assert (memory[1::2] == 7).all()


def test_what_is_not_a_number_stays_so_and_spoils_no_other_lane():
    first, second, out = np.ones((3, 1, 16), np.float32)
    first[0, 3] = np.nan
    every_second_row(first, second, 1.5, out)
    assert np.flatnonzero(np.isnan(out)).tolist() == [3]


@vector_kernel
def rearrange(given, apart, together, sums):
    parts = values.deinterleave(given.vectors(0, 4))
    apart.put(0, parts)
    together.put(0, values.interleave(parts))
    total = Registers(1)
    total.fill(0)
    for x in loop(0, given.shape[0], LANES):
        total[0] += given[x]
    sums[0] = total[0]


def test_lanes_are_rearranged_and_past_an_arrays_end_they_are_zero():
    memory = np.arange(1, 81, dtype=np.float32)
    given, (apart, together, sums) = memory[:70], np.zeros((3, 64), np.float32)
    rearrange(given, apart, together, sums)
    np.testing.assert_array_equal(apart, given[:64].reshape(-1, 4).T.ravel())
    np.testing.assert_array_equal(together, given[:64])
    np.testing.assert_array_equal(sums[:16], np.pad(given, (0, 10)).reshape(5, 16).sum(axis=0))


@pytest.mark.parametrize("wrong", [np.zeros((4, 4)), np.zeros((4, 8), np.float32)[:, ::2]])
def test_arrays_that_would_be_misread_are_refused(wrong):
    right = np.zeros((4, 4), np.float32)
    with pytest.raises(TypeError, match="contiguous float32"):
        every_second_row(wrong, right, 1.0, right)


def test_a_python_branch_on_a_traced_value_is_refused():
    @vector_kernel
    def branches(count):
        if count > 0:
            pass

    with pytest.raises(TypeError, match="only when the kernel runs"):
        branches(1)


@pytest.mark.parametrize(("row", "x"), [(2, 0), (-1, 0), (0, -33), (0, 400)])
def test_the_bounds_check_finds_a_stray_place(monkeypatch, tmp_path, row, x):
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    @vector_kernel
    def writes(width, row, x):
        line_buffers(2, width)[row, x] = 1

    writes(40, 1, -32)
    with pytest.raises(IndexError):
        writes(40, row, x)


_ODD_SHAPES = """
import numpy as np
from napari_texture_enhance.denoise.model import NoiseModel
from napari_texture_enhance.denoise.remove import remove_noise
from napari_texture_enhance.methods.texture.boost import least_nearby

half = NoiseModel(floor=1.0, halved=True)
for shape in (1, 1), (31, 33), (64, 64), (9, 250), (600, 449):
    frames = np.random.default_rng(0).normal(size=(2, *shape, 3))
    model = NoiseModel(floor=1.0, chroma=(half, half))
    assert np.isfinite(remove_noise(frames, model, rgb=True)).all()
    least_nearby(*np.zeros((2, *shape), np.float32))
"""


def test_the_products_kernels_stay_within_their_arrays(tmp_path):
    checking = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", _ODD_SHAPES], env=os.environ | checking, check=True)


def test_a_pool_hands_memory_out_again_only_when_no_view_of_it_is_left():
    with BufferPool().in_use():
        first = aligned(300, 300)
        address, view = first.ctypes.data, first[5:, ::2]
        del first
        assert not np.shares_memory(second := aligned(300, 300), view)
        del view
        assert aligned(290, 300).ctypes.data == address
    assert address % 64 == second.ctypes.data % 64 == 0


_CALLER = """
import numpy as np
from helper import VALUE
from napari_texture_enhance.runtime.simd.kernels import vector_kernel

@vector_kernel
def fill(out):
    out[0] = VALUE

fill(out := np.zeros(1, np.float32))
print(out[0], len(fill.stats.cache_hits))
"""


def test_the_cache_notices_a_change_in_a_file_beside_the_kernel(tmp_path):
    (tmp_path / "caller.py").write_text(_CALLER)
    said = []
    for value in "1.0", "1.0", "22.0":
        (tmp_path / "helper.py").write_text(f"VALUE = {value}")
        said.append(subprocess.check_output([sys.executable, "caller.py"], cwd=tmp_path).split())
    assert said == [[b"1.0", b"0"], [b"1.0", b"1"], [b"22.0", b"0"]]

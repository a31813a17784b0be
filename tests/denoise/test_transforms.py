"""The filters and transforms, against SciPy and against simulated noise."""

import numpy as np
import pytest
from noisy_scenes import noise
from scipy import fft, ndimage

from napari_texture_enhance.denoise import block_dct, neighbours, resampling, responses
from napari_texture_enhance.denoise.model import FREQUENCIES
from napari_texture_enhance.denoise.shrinkage import shrink
from napari_texture_enhance.runtime.simd.arrays import line_buffers
from napari_texture_enhance.runtime.simd.kernels import loop, vector_kernel

PLANE = noise((40, 56)).astype(np.float32)


def test_smoothing_and_cell_means_are_scipys():
    expected = ndimage.correlate(PLANE, np.outer([1, 2, 1], [1, 2, 1]) / 16)
    np.testing.assert_allclose(resampling.smooth(PLANE), expected, atol=1e-5)
    means = PLANE.reshape(10, 4, 14, 4).mean(axis=(1, 3))
    np.testing.assert_allclose(resampling.cell_means(PLANE), means, atol=1e-5)
    doubled = ndimage.zoom(PLANE, 2, order=1, grid_mode=True, mode="nearest")
    np.testing.assert_allclose(resampling.double_cells(PLANE), doubled, atol=1e-5)


def test_reducing_and_expanding_keep_a_parabola():
    y, x = np.indices((64, 64))
    bowl = (y - 20.0) ** 2 + 3 * x
    again = resampling.expand(resampling.reduce(bowl))
    np.testing.assert_allclose(again[8:-8, 8:-8], bowl[8:-8, 8:-8], atol=1e-2)


@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (17, 16), (5, 64), (33, 130), (700, 513)])
def test_filters_mirror_the_edges_of_any_plane(shape):
    planes, taps = noise((2, *shape)).astype(np.float32), np.array([1, 3, 4, 4, 4, 3, 1])
    expected = planes
    for axis in (1, 2):
        expected = ndimage.correlate1d(expected, taps / taps.sum(), axis)
    blur, total = resampling.Filter(tuple(taps)), planes.copy()
    np.testing.assert_allclose(blur(planes), expected, atol=1e-5)
    blur.add(planes, total, -2)
    np.testing.assert_allclose(total, planes - 2 * expected, atol=1e-5)


@vector_kernel
def first_blocks(plane, shift, out):
    lines = line_buffers(8, plane.shape[1])
    block_dct.transform_down(plane, shift - 4, lines)
    for v in loop(0, 8):
        for u, coefficient in enumerate(block_dct.transform_across(lines, v, shift - 4)):
            out[v, u, 0] = coefficient


@pytest.mark.parametrize("shift", [0, 2])
def test_the_blocks_transform_is_scipys(shift):
    out = np.empty((8, 8, 14), np.float32)
    first_blocks(PLANE, shift, out)
    padded = np.pad(PLANE, 4, "symmetric")[shift:, shift:]
    for block in range(14):
        expected = fft.dctn(padded[:8, 4 * block : 4 * block + 8], norm="ortho")
        np.testing.assert_allclose(out[..., block], expected, atol=1e-5)


def test_without_noise_the_blocks_add_up_to_the_plane():
    found = shrink(PLANE, np.full((3, 10, 14), 1e-9, np.float32), np.ones((8, 8)), np.zeros((8, 8)))
    np.testing.assert_allclose(found, PLANE, atol=1e-4)


@pytest.mark.parametrize("blur", [0, 0.9])
def test_predicted_variances_are_those_of_simulated_noise(blur):
    power = np.exp(-((2 * np.pi * blur * FREQUENCIES) ** 2))
    spectrum = tuple(map(tuple, np.outer(power, power) / power.mean() ** 2))
    field = noise((768, 768), blur).astype(np.float32)
    pyramid = neighbours.Pyramids(1, field.shape, 4)
    pyramid.bands[0][0] = field
    pyramid.fill(0, [], None)
    predicted = [responses.band_variance(spectrum, level, level == 3) for level in range(4)]
    assert [band.var() for band in pyramid.bands] == pytest.approx(predicted, rel=0.08)
    assert pyramid.blurred.var() == pytest.approx(responses.blurred_variance(spectrum), rel=0.08)
    blocks = resampling.reduce(field).reshape(48, 8, 48, 8)
    shares = responses.coefficient_shares(1)
    found = fft.dctn(blocks, axes=(1, 3), norm="ortho").var(axis=(0, 2))
    assert found == pytest.approx(shares @ np.array(spectrum) @ shares.T, rel=0.2)

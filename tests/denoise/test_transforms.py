"""The filters and transforms, against SciPy and against simulated noise."""

import numpy as np
import pytest
from noisy_scenes import noise
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from napari_texture_enhance.denoise import block_dct, neighbours, resampling, responses
from napari_texture_enhance.denoise.model import FREQUENCIES
from napari_texture_enhance.denoise.neighbour_kernels import (
    add_weighted,
    mean_mismatch,
    peak_mismatch,
)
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
        found = out[..., block] * np.outer(block_dct.SCALES, block_dct.SCALES)
        np.testing.assert_allclose(found, expected, atol=1e-5)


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


def plain_shrinkage(plane, variance, spectrum):
    """The two passes of the manual's page on denoising, block by block, with SciPy."""
    windows = sliding_window_view(np.pad(plane, 4, "symmetric"), (8, 8))

    def spectra(image, shift):
        blocks = sliding_window_view(np.pad(image, 4, "symmetric"), (8, 8))[shift::4, shift::4]
        return fft.dctn(blocks, axes=(2, 3), norm="ortho")

    def energies(image, shift):
        energy = spectra(image, shift) ** 2 / (variance * spectrum)
        energy[..., 0, 0] = 0
        return energy

    def nearest(energy):
        counts = np.ones((1, 1, 8, 8))
        counts[..., 0, 0] = 0
        return np.divide(*(ndimage.uniform_filter(a, (1, 1, 3, 3)) for a in (energy, counts)))

    squares = energies(plane, 0).reshape(*windows[::4, ::4].shape[:2], 4, 2, 4, 2).mean(axis=(3, 5))
    squares[..., 0, 0] *= 4 / 3
    around, taps = np.minimum(squares, 3.6), np.array([1, 3, 4, 4, 4, 4, 4, 4, 4, 3, 1]) / 36
    for axis in (0, 1):
        around = ndimage.correlate1d(around, taps, axis)
    around = around.repeat(2, axis=2).repeat(2, axis=3)

    def averaged(odds_by_shift, taper):
        total, weight = np.zeros((2, *np.add(plane.shape, 8)))
        window = np.exp(-taper * np.add.outer(*[np.linspace(-1, 1, 8) ** 2] * 2))
        for shift, odds in odds_by_shift.items():
            gains = odds / (odds + 1)
            gains[..., 0, 0] = 1
            blocks = fft.idctn(gains * spectra(plane, shift), axes=(2, 3), norm="ortho")
            for y, x in np.ndindex(blocks.shape[:2]):
                at = np.s_[4 * y + shift : 4 * y + shift + 8, 4 * x + shift : 4 * x + shift + 8]
                own = window / (gains[y, x] ** 2).sum() ** 1.5
                total[at] += own * blocks[y, x]
                weight[at] += own
        return (total / weight)[4:-4, 4:-4]

    pilot = averaged({0: (0.12 * nearest(energies(plane, 0)) + 0.36 * around + 0.01) ** 8}, 0.8)
    between = (around[1:, 1:] + around[1:, :-1] + around[:-1, 1:] + around[:-1, :-1]) / 4
    second = {
        shift: 0.72 * nearest(energies(pilot, shift)) + 0.08 * np.maximum(wide - 1.35, 0)
        for shift, wide in ((0, around), (2, between))
    }
    return averaged(second, 2.5)


def test_shrinkage_is_that_of_a_plain_implementation():
    plane = (noise((24, 140)) + 4 * (np.indices((24, 140)).sum(axis=0) % 23 > 11)).astype("float32")
    spectrum = np.linspace(1.5, 0.5, 64).reshape(8, 8)
    found = shrink(plane, np.full((1, 6, 35), 1.2, np.float32), spectrum, np.zeros((8, 8)))
    np.testing.assert_allclose(found, plain_shrinkage(plane, 1.2, spectrum), atol=1e-3)


def test_neighbours_weights_are_interpolated_linearly_between_cells():
    bands, cells = (
        noise((3, 12, 140)).astype("float32"),
        noise((3, 3, 35), seed=1).astype("float32"),
    )
    slots, out = np.array([2, 0, 1]), np.ones((12, 140), np.float32)
    add_weighted(bands, slots, cells[0], cells[1:], out, 0, 12)
    weights = ndimage.zoom(cells, (1, 4, 4), order=1, grid_mode=True, mode="nearest")
    np.testing.assert_allclose(out, 1 + (weights * bands[slots]).sum(axis=0), atol=1e-5)


def test_mismatches_are_the_means_and_peaks_of_their_cells():
    planes, variances = noise((2, 12, 140)).astype("float32"), np.ones((2, 3, 35), np.float32)
    variances[1], slots, out = 3, np.array([1, 0]), np.empty((1, 3, 35), np.float32)
    squares = (planes[0] - planes[1]) ** 2 / (0.5 * 4)
    mean_mismatch(planes, variances, slots, 0.5, out, 0, 3)
    np.testing.assert_allclose(out[0], squares.reshape(3, 4, 35, 4).mean(axis=(1, 3)), 1e-5)
    peak_mismatch(planes[:, :6, :70].copy(), variances, slots, 0.5, out, 0, 3)
    peaks = squares[:6, :70].reshape(3, 2, 35, 2).max(axis=(1, 3))
    np.testing.assert_allclose(out[0], peaks**4, 1e-4)


def test_the_largest_values_that_are_filtered_overflow_nothing():
    plane = np.where(np.indices((32, 32)).sum(axis=0) % 2, 2e12, -2e12).astype(np.float32)
    found = shrink(plane, np.full((1, 8, 8), 1e-12, np.float32), np.ones((8, 8)), np.zeros((8, 8)))
    np.testing.assert_allclose(found, plane, rtol=1e-4)

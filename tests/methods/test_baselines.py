"""Each baseline by its defining property."""

import numpy as np
import pytest
from skimage import data
from skimage.exposure import equalize_adapthist, equalize_hist

import napari_texture_enhance as nte
from napari_texture_enhance.methods.baselines import partition

CAMERA = data.camera()[::3, ::3]
PICTURES = [CAMERA, CAMERA // 3, 255 - CAMERA // 2, data.cell()[::4, ::4]]


def enhanced(image, method, **options):
    return nte.enhance(image, method, **options).enhanced


def split_equalised(image, split):
    """Bi-histogram equalisation by ranks, without histograms."""
    out = np.empty(image.shape)
    for part, low, high in ((image <= split, 0, split), (image > split, split + 1, 255)):
        values = image[part]
        share = np.searchsorted(np.sort(values), values, "right") / max(values.size, 1)
        out[part] = low + (high - low) * share
    return out


@pytest.mark.parametrize("image", PICTURES)
def test_global_equalisation_is_the_cumulative_share(image):
    out = enhanced(image, nte.GlobalEqualization())
    np.testing.assert_allclose(out, 255 * equalize_hist(image), atol=0.501)


def test_global_equalisation_flattens_deep_data():
    image = np.random.default_rng(0).normal(0, 1, (200, 200))
    out = enhanced(image, nte.GlobalEqualization(), in_range=(-5, 5))
    counts, _ = np.histogram(out, 10, (0, 1))
    np.testing.assert_allclose(counts, image.size / 10, rtol=0.15)


@pytest.mark.parametrize("image", PICTURES)
def test_bi_histogram_equalises_each_side_of_the_mean(image):
    out, mean = enhanced(image, nte.BiHistogramEqualization()), int(image.mean())
    np.testing.assert_array_equal(out <= mean, image <= mean)
    np.testing.assert_allclose(out, split_equalised(image, mean), atol=0.501)


@pytest.mark.parametrize("image", PICTURES)
def test_no_split_keeps_the_brightness_better_than_minimum_error(image):
    image = image[::2, ::2]
    curve = nte.enhance(image, nte.MinimumErrorEqualization()).report.curve
    candidates = [split_equalised(image, split) for split in range(255)]
    best = min(candidates, key=lambda out: abs(out.mean() - image.mean()))
    np.testing.assert_allclose(curve[image], best, atol=1e-3)


def two_peaks():
    """A narrow peak with most of the pixels on levels 40-60, and a wide one on 61-141."""
    counts = np.zeros(256, int)
    counts[40:61] = 1 + 900 * np.exp(-((np.arange(-10, 11) / 2.5) ** 2) / 2)
    counts[61:142] = 1 + 40 * np.exp(-((np.arange(-40, 41) / 14) ** 2) / 2)
    return np.repeat(np.arange(256, dtype=np.uint8), counts)[np.newaxis]


def test_dynamic_equalisation_shares_the_range_by_width_not_by_pixels():
    def room_of_the_narrow_peak(method):
        return nte.enhance(two_peaks(), method).report.curve[60] / 255

    by_width = room_of_the_narrow_peak(nte.DynamicEqualization())
    assert by_width == pytest.approx(21 / 102, abs=0.03)
    by_pixels = room_of_the_narrow_peak(nte.GlobalEqualization())
    assert by_width + 0.1 < room_of_the_narrow_peak(nte.DynamicEqualization(emphasis=5)) < by_pixels


def test_dynamic_equalisation_cuts_at_valleys():
    peak = np.array([1, 3, 9, 200, 9, 3, 1.0])
    assert list(partition(np.concatenate([[0, 0], peak, peak[1:], [0]]))) == [(2, 8), (8, 15)]


def test_dynamic_equalisation_cuts_a_run_that_is_not_normal_in_three():
    # Of 20 equal bins, the 12 within a standard deviation (5.77) of the mean hold only 60%.
    assert (24, 36) in partition(np.pad(np.ones(20), 20))


@pytest.mark.parametrize("image", [CAMERA, CAMERA[:101, :77] // 2, data.chelsea()[::3, ::3]])
@pytest.mark.parametrize(("limit", "size"), [(0.01, None), (0.03, 20)])
def test_clahe_of_a_plane_is_scikit_images(image, limit, size):
    method = nte.CLAHE(clip_limit=limit, region_size=size)
    out = enhanced(image, method, axes="YXS"[: image.ndim])
    np.testing.assert_allclose(out, 255 * equalize_adapthist(image, size, limit), atol=0.51)


def test_clahe_of_deep_data_is_within_half_a_bin_of_scikit_images():
    image = data.camera() * np.uint16(16) + np.random.default_rng(0).integers(
        0, 16, (512, 512), "u2"
    )
    out = enhanced(image, nte.CLAHE(), in_range=(image.min(), image.max()))
    assert np.abs(out / 257 - 255 * equalize_adapthist(image)).max() < 2


def test_clahe_of_a_stack_is_scikit_images_with_regions_that_span_the_frames():
    plane = data.camera()[:256, :256] // 2
    stack = np.stack([plane, plane.T[::-1]])
    expected = 255 * equalize_adapthist(stack, (2, 32, 32))
    assert np.abs(enhanced(stack, nte.CLAHE()) - expected).mean() < 2.5
    alone = enhanced(stack, nte.CLAHE(), frames="independent")
    assert np.abs(alone - expected).mean() > 4
    np.testing.assert_array_equal(alone[0], enhanced(plane, nte.CLAHE()))

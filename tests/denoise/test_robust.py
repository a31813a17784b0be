import numpy as np
import pytest

from napari_texture_enhance.denoise.robust import robust_deviation


def test_normal_noise_is_read_right_and_outliers_of_any_size_count_alike():
    noise = np.random.default_rng(0).normal(0, 3, 40_000)
    assert robust_deviation(noise) == pytest.approx(3, rel=0.02)
    far, farther = (np.append(noise, [np.nan, *[size] * 2000]) for size in (1e2, 1e30))
    assert robust_deviation(far) == robust_deviation(farther) == pytest.approx(3, rel=0.08)


def test_sparse_photons_are_not_taken_for_no_noise():
    differences = 16.0 * np.diff(np.random.default_rng(0).poisson(0.05, 40_000))
    assert robust_deviation(differences) == pytest.approx(differences.std(), rel=0.06)
    assert robust_deviation(np.zeros(9)) == 0

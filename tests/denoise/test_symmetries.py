"""What must not matter: orientation, the direction of time, gain, offset, a small crop, threads."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from noisy_scenes import cells, denoised, error, photons

from napari_texture_enhance.runtime.threads import limit_threads

SEEDS, EVEN_SIDES = st.integers(0, 99), st.integers(20, 50).map(lambda half: 2 * half)
QUICK = settings(max_examples=8)


def movie(seed, frames, shape):
    return photons(
        np.array([10 + 30 * np.roll(cells(shape, seed), t) for t in range(frames)]), seed
    )


@QUICK
@given(SEEDS, st.integers(1, 5), st.tuples(EVEN_SIDES, EVEN_SIDES), st.sampled_from([0, 1, 2]))
def test_mirroring_and_reversal_in_time(seed, frames, shape, axis):
    data = movie(seed, frames, shape)
    np.testing.assert_allclose(
        np.flip(denoised(np.flip(data, axis)), axis), denoised(data), atol=0.1
    )


@QUICK
@given(SEEDS, st.tuples(EVEN_SIDES, EVEN_SIDES))
def test_transposing(seed, shape):
    [image] = movie(seed, 1, shape)
    np.testing.assert_allclose(denoised(image.T).T, denoised(image), atol=0.1)


@QUICK
@given(SEEDS, st.integers(1, 3), st.integers(-60, 60), st.floats(-1e6, 1e6))
def test_gain_and_offset(seed, frames, power, offset):
    data, gain = movie(seed, frames, (64, 64)), 7.0**power
    found = denoised((data + offset) * gain) / gain - offset
    np.testing.assert_allclose(found, denoised(data), atol=0.1)


@pytest.mark.parametrize("cut", [1, 2, 3])
def test_a_small_crop_moves_little_beside_the_noise(cut):
    [image] = movie(0, 1, (192, 192))
    whole = denoised(image)
    assert error(denoised(image[cut:, cut:]), whole[cut:, cut:]) < 0.1 * error(image, whole)


@pytest.mark.parametrize("frames", [1, 2])
def test_threads_change_nothing(frames):
    image, results = np.squeeze(movie(0, frames, (600, 700))), []
    for count in (1, 6):
        with limit_threads(count):
            results.append(denoised(image))
    np.testing.assert_array_equal(*results)

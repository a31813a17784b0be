import dask
import dask.array as da
import numpy as np
import pytest
from camera_frames import CELLS, grey, put, quick, says, shot

from napari_texture_enhance.pipeline.chunked.cutting import BLOCK_SETTING
from napari_texture_enhance.pipeline.intensity.drift import neighbours


def movie_of(photons):
    return np.stack([shot(count, seed=k) for k, count in enumerate(photons)])


def cells(stack, **options):
    return grey(quick(stack, **{"axes": "TYX", "frames": "smooth", **options}))[:, CELLS]


STEADY = movie_of([600] * 30)


@pytest.mark.parametrize("odd", [np.s_[15:16], np.s_[:3], np.s_[10:18], np.s_[14:]])
@pytest.mark.parametrize("photons", [0, 15, 120])
def test_dark_frames_do_not_move_their_neighbours(odd, photons):
    others = put(np.ones(30, bool), odd, False)
    out = cells(put(STEADY, odd, shot(photons, glow=0)))
    assert np.abs(out - cells(STEADY))[others].mean(axis=1).max() < 8


def test_frames_without_signal_stay_dark_however_many_they_are():
    result = quick(movie_of([600] * 6 + [0] * 14), axes="TYX", frames="smooth", window=5)
    assert grey(result)[6:].mean(axis=(1, 2)).max() < 15
    assert says(result, "14 of 20 frames have no signal")


def test_bleaching_to_nothing_is_not_stretched_into_noise():
    out = grey(quick(movie_of(600 * np.exp(-np.arange(40) / 5)), axes="TYX", frames="smooth"))
    alone = grey(quick(shot(0)))
    assert out[:, :10].std(axis=(1, 2)).max() < 0.6 * alone.std()


def test_a_flash_does_not_darken_its_neighbours():
    others = np.arange(30) != 15
    assert np.abs(cells(put(STEADY, 15, shot(1800))) - cells(STEADY))[others].mean() < 3


@pytest.mark.parametrize("fast", [1.5, 3, 8])
def test_fast_bleaching_comes_out_level_from_the_first_frame(fast):
    time = np.arange(40)
    out = cells(movie_of(900 * (0.6 * np.exp(-time / fast) + 0.4 * np.exp(-time / 80))))
    assert (out[:3] > 254).mean() < 0.05
    assert np.ptp(out.mean(axis=1)) < 0.12 * out.mean()


@pytest.mark.parametrize("direction", [1, -1])
def test_a_volume_is_levelled_along_its_depth(direction):
    volume = movie_of(2000 * np.exp(-np.arange(16) / 6))[::direction]
    result = quick(volume, axes="ZYX", frames="smooth", volumetric=True)
    means = grey(result)[:, CELLS].mean(axis=1)
    assert np.ptp(means) < 0.12 * means.mean()
    assert result.report.in_range.shape == (16, 2)


def test_levelling_a_volume_does_not_depend_on_its_chunks():
    volume = movie_of(2000 * np.exp(-np.arange(48) / 20))[:, 20:50, 10:45]
    options = {"axes": "ZYX", "frames": "smooth", "volumetric": True, "spacing": (4, 1, 1)}
    with dask.config.set({BLOCK_SETTING: 16**3}):
        lazy = grey(quick(da.from_array(volume, 10), **options))
    np.testing.assert_allclose(lazy, grey(quick(volume, **options)), atol=1)


def test_a_series_of_volumes_says_that_it_follows_time():
    series = STEADY[:6].reshape(2, 3, *CELLS.shape)
    assert says(quick(series, axes="TZYX", frames="smooth", volumetric=True), "followed time")


def test_the_window_is_centred_and_keeps_its_length_at_the_ends():
    assert [neighbours(step, 20, 5).tolist() for step in (0, 10, 19)] == [
        [0, 1, 2, 3, 4],
        [8, 9, 10, 11, 12],
        [15, 16, 17, 18, 19],
    ]


@pytest.mark.parametrize("seed", range(3))
def test_a_movie_played_backwards_gives_the_result_backwards(seed):
    rng = np.random.default_rng(seed)
    movie = movie_of(np.repeat(rng.uniform(200, 900, 3), 7))
    np.testing.assert_allclose(cells(movie[::-1], window=7)[::-1], cells(movie, window=7), atol=1)


def test_a_focal_plane_between_empty_slices_does_not_burn_out():
    out = cells(movie_of(1000 * np.exp(-(((np.arange(60) - 30) / 8) ** 2))))
    assert (out > 254).mean(axis=1).max() < 0.05


def test_a_shared_curve_that_blackens_most_frames_names_the_remedy():
    fading = movie_of(8000 * np.exp(-np.arange(20) / 2) + 150)
    assert says(quick(fading), 'frames="smooth"')
    assert not says(quick(fading, frames="smooth"), "nearly black")
    assert not says(quick(STEADY), "nearly black")
    assert not says(quick(CELLS.astype(np.uint8)), "nearly black")
    assert not says(quick(movie_of([600] * 2 + [0] * 8)), "nearly black")

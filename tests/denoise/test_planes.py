"""Noise goes from a single plane, and nothing else does."""

import dataclasses

import numpy as np
import pytest
import skimage.data
from noisy_scenes import cells, denoised, error, measured, noise, photons, share_kept, spots
from PIL import Image, ImageDraw
from scipy import ndimage

from napari_texture_enhance.denoise.remove import remove_noise

SHAPE = 192, 192
CELLS = cells(SHAPE)
Y, X = np.indices(SHAPE)
TRUTH = 20 + 40 * CELLS
KINDS = {
    "white": TRUTH + 10 * noise(SHAPE),
    "photons": photons(TRUTH),
    "few photons": 20.0 * photons(TRUTH / 20),
    "blurred": TRUTH + 10 * noise(SHAPE, 0.6),
    "along rows": TRUTH + 10 * noise(SHAPE, (0, 0.8)),
    "speckle": TRUTH * np.random.default_rng(0).gamma(8, 1 / 8, SHAPE),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_noise_goes_better_than_by_any_blur(kind):
    image = KINDS[kind].astype(float)
    blurs = [error(ndimage.gaussian_filter(image, width), TRUTH) for width in (1, 1.4, 2, 2.8)]
    assert error(denoised(image), TRUTH) < min(blurs)


@pytest.mark.parametrize("level", [0.05, 0.5, 3])
def test_a_regions_mean_stays_at_a_few_photons(level):
    disc = np.hypot(Y - 96, X - 96)
    counts = photons(level * (1 + 2 * (disc < 60)))
    found = denoised(counts)
    assert error(found, level * (1 + 2 * (disc < 60))) < 0.35 * level**0.5
    for region in disc < 50, disc > 70:
        assert found[region].mean() == pytest.approx(counts[region].mean(), rel=0.02)


@pytest.mark.parametrize("period", [3.3, 4.5, 6, 8.3, 12])
def test_a_lattice_stays(period):
    across, down = X * np.cos(0.2) + Y * np.sin(0.2), Y * np.cos(0.2) - X * np.sin(0.2)
    lattice = 30 * np.cos(2 * np.pi * across / period) + 30 * np.cos(2 * np.pi * down / period)
    found = denoised(lattice + 10 * noise(SHAPE))
    assert share_kept(found, lattice) > 0.95
    assert error(found, lattice) < 8


@pytest.mark.parametrize("fineness", [0.9, 1.2, 2])
def test_crowded_structure_is_not_taken_for_noise(fineness):
    structure = 20 * noise(SHAPE, fineness, seed=1) + 15 * noise(SHAPE, 3, seed=2)
    assert error(denoised(structure + 2 * noise(SHAPE)), structure) < 2.05


@pytest.mark.parametrize(("height", "kept"), [(60, 0.55), (150, 0.9)])
def test_a_track_one_pixel_wide_stays(height, kept):
    track = height * (np.abs(Y - 0.7 * X - 20) < 0.5)
    assert share_kept(denoised(track + 10 * noise(SHAPE)), track) > kept


@pytest.mark.parametrize("name", ["coins", "page", "grass", "camera"])
def test_fine_texture_beside_a_plain_ground_comes_closer_to_the_truth(name):
    truth = getattr(skimage.data, name)()[:384, :384]
    image = truth + 8 * noise(truth.shape)
    assert measured(image).ceiling < 1.2
    assert error(denoised(image), truth) < 7.6


def test_streaks_that_turn_from_place_to_place_go():
    """As in CT, where noise is strongest along the longest paths through the body."""
    fine = noise(SHAPE, (0, 1.5), 1), noise(SHAPE, (1.5, 0), 2)
    streaks = np.where(X < 96, np.gradient(fine[0], axis=0), np.gradient(fine[1], axis=1))
    image = TRUTH + 6 * noise(SHAPE) + 10 * streaks * (Y < 96)
    model = measured(image)
    even = remove_noise(image, dataclasses.replace(model, ceiling=1))
    assert error(remove_noise(image, model), TRUTH) < 0.7 * error(even, TRUTH)


def test_burnt_in_text_keeps_its_decimal_points():
    page = Image.new("L", SHAPE)
    ImageDraw.Draw(page).text((10, 170), "MI 0.9  TIS 0.7  1.5 cm", fill=90, font_size=10)
    text = 25.0 + np.array(page)
    image = np.where(Y < 150, photons(TRUTH), text)
    assert np.abs(denoised(image) - text)[165:].max() < 35


@pytest.mark.parametrize("picture", [CELLS > 0.5, (X // 16 + Y // 16) % 2, X + 2.0 * Y])
def test_a_picture_without_noise_stays_as_it_is(picture):
    assert np.abs(denoised(picture * 100.0) - picture * 100.0).max() < 3


def test_the_field_beside_a_bright_bead_is_calm_and_no_darker():
    truth = 5 + 1000 * spots(SHAPE, [(48, 48), (49, 146), (147, 50), (145, 145)])
    distance = ndimage.distance_transform_edt(truth < 500)
    rest = (denoised(photons(truth)) - truth) / 5**0.5
    beside = rest[(distance > 6) & (distance < 14)]
    assert beside.std() < 0.25
    assert abs(beside.mean()) < 0.1


@pytest.mark.parametrize("angle", [0, 0.4, np.pi / 2])
@pytest.mark.parametrize("period", [2.5, 12])
def test_hum_is_never_made_stronger(angle, period):
    hum = 4 * np.sin(2 * np.pi * (Y * np.cos(angle) + X * np.sin(angle)) / period)
    assert share_kept(denoised(KINDS["photons"] + hum) - denoised(KINDS["photons"]), hum) < 1.03


@pytest.mark.parametrize("height", [-12, 12, 300])
def test_hot_and_dead_pixels_go(height):
    hot = (Y % 24 == 12) & (X % 24 == 12) & (np.abs(CELLS - 0.5) > 0.49)
    image = TRUTH + 3 * (noise(SHAPE) + height * hot)
    assert np.abs(denoised(image) - TRUTH)[hot].mean() < 1.5
    assert measured(image).outliers == pytest.approx(hot.mean(), rel=0.15)
    assert "was taken for a hot or dead one" in measured(image).describe()


def test_a_bright_spot_on_little_more_than_one_pixel_stays():
    truth = 100 * spots(SHAPE, [(40, 40), (100, 150), (150, 60)], 0.5)
    assert share_kept(denoised(truth + noise(SHAPE)), truth) > 0.85


@pytest.mark.parametrize("width", [0.7, 1, 1.5])
@pytest.mark.parametrize("height", [8, 100])
def test_the_smallest_spots_are_not_taken_for_hot_pixels(width, height):
    places = np.mgrid[20:180:26, 20:180:26].reshape(2, -1).T
    truth = height * spots(SHAPE, places, width)
    assert share_kept(denoised(truth + noise(SHAPE)), truth) > (0.45 if height < 20 else 0.95)


@pytest.mark.parametrize("level", [0.3, 3, 300])
def test_an_empty_field_gets_hardly_any_specks(level):
    rest = (denoised(photons(np.full((384, 384), level))) - level) / level**0.5
    assert rest.std() < 0.05
    assert ndimage.label(np.abs(rest) > 0.8)[1] <= 2


def test_colour_noise_goes_and_colours_stay():
    truth = 60 + np.stack([80 * CELLS, 40 * CELLS, 80 * cells(SHAPE, 1)], axis=-1)
    found = denoised(truth + 10 * np.moveaxis(noise((3, *SHAPE)), 0, -1), rgb=True)
    assert error(np.diff(found), np.diff(truth)) < 0.25 * 10 * 2**0.5


def with_colours_at_half_size(image):
    """As video stores them."""
    mean = image.mean(axis=-1, keepdims=True)
    halves = (image - mean).reshape(len(image) // 2, 2, -1, 2, 3).mean(axis=(1, 3))
    return mean + halves.repeat(2, axis=0).repeat(2, axis=1)


def test_the_colour_noise_of_video_goes_and_its_colour_edges_stay():
    truth = np.full((192, 192, 3), 100.0)
    truth[:, 96:] += 80, -80, 0
    full = truth + 10 * np.moveaxis(noise((3, 192, 192)), 0, -1)
    video = with_colours_at_half_size(full)
    assert [own.halved for own in measured(full, rgb=True).chroma] == [False] * 2
    assert [own.halved for own in measured(video, rgb=True).chroma] == [True] * 2
    before, after = (own[..., 0] - own[..., 1] for own in (video, denoised(video, rgb=True)))
    assert after[:, :64].std() < 0.3 * before[:, :64].std()
    assert (after[:, 96] - after[:, 95]).mean() == pytest.approx(160, rel=0.1)


def test_grey_stored_as_rgb_is_treated_as_grey():
    grey = KINDS["photons"]
    found = denoised(np.stack([grey] * 3, axis=-1), rgb=True)
    np.testing.assert_allclose(found, np.stack([denoised(grey)] * 3, axis=-1), atol=0.05)


@pytest.mark.parametrize("value", [np.nan, np.inf, -3.4e38])
def test_missing_pixels_stay_and_cast_no_shadow(value):
    missing = np.hypot(Y - 96, X - 96) < 30
    image = np.where(missing, value, 500 + 5 * noise(SHAPE)).astype(np.float32)
    found = denoised(image)
    np.testing.assert_array_equal(found[missing], image[missing])
    assert error(found[ndimage.binary_dilation(missing, iterations=4) & ~missing], 500) < 1


@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 300), (4, 300), (300, 5), (17, 21), (0, 9), (3, 2, 2)]
)
def test_odd_shapes_give_finite_results_no_noisier_than_before(shape):
    image = np.random.default_rng(0).normal(size=shape)
    found = denoised(image)
    assert found.shape == shape
    assert (found**2).sum() <= (image**2).sum() + 1e-6


def test_a_weak_filter_keeps_an_even_share_of_the_noise():
    image = KINDS["white"]
    np.testing.assert_allclose(
        denoised(image, strength=0.3), 0.7 * image + 0.3 * denoised(image), atol=1e-4
    )
    np.testing.assert_array_equal(denoised(image, strength=0), image)


def test_strength_multiplies_the_assumed_deviation():
    """Noise of twice the deviation is exactly what a filter of strength 2 expects."""
    truth = 40 * noise(SHAPE, 2.5, seed=3)
    image, louder = truth + 4 * noise(SHAPE), truth + 8 * noise(SHAPE)
    model = measured(image)
    expected = share_kept(remove_noise(louder, model.rescaled(2)), truth)
    others = [share_kept(remove_noise(image, model, strength=s), truth) for s in (2**0.5, 2, 4)]
    assert np.argmin(np.abs(np.subtract(others, expected))) == 1


@pytest.mark.parametrize("frames", [1, 3])
def test_a_small_spot_keeps_its_colour_in_video(frames):
    truth = np.full((192, 192, 3), 50.0)
    truth[16::32, 16::32, 0] = truth[17::32, 16::32, 0] = 250
    truth[16::32, 17::32, 0] = truth[17::32, 17::32, 0] = 250
    noises = np.moveaxis(noise((frames, 3, 192, 192)), 1, -1)
    video = np.array([with_colours_at_half_size(truth + 6 * own) for own in noises])
    found = denoised(video, rgb=True)[0, 16::32, 16::32]
    assert (found[..., 0] - found[..., 1]).mean() == pytest.approx(200, rel=0.1)

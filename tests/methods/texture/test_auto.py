"""What `auto` must do to each kind of picture, and what must not change its result."""

import io

import dask
import dask.array as da
import numpy as np
import pytest
from camera_frames import CELLS, X, Y, grey, put, quick, says, shot, spot, tissue
from PIL import Image
from scipy import ndimage
from skimage import data

import napari_texture_enhance as nte
from napari_texture_enhance.methods.texture import auto
from napari_texture_enhance.methods.texture.presets import CHOSEN
from napari_texture_enhance.methods.texture.sample import Measures
from napari_texture_enhance.pipeline.chunked.cutting import BLOCK_SETTING

preset = nte.TextureEqualization.preset
RODS = ndimage.gaussian_filter(1.0 * ((Y % 40 < 4) & (X % 50 > 25)), 1)
FIELD = ndimage.binary_erosion(RODS < 0.01, iterations=8)


def shown(image, **options):
    return grey(quick(image, "auto", **options))


def transmitted(vignette, seed=0):
    light = 4000 / (1 + vignette * ((Y - 70) ** 2 + (X - 55) ** 2) / 64**2) ** 2
    return np.random.default_rng(seed).poisson(light * (1 - 0.6 * RODS)).astype(np.uint16)


def any_picture(seed):
    rng = np.random.default_rng(seed)
    return [shot(rng.uniform(20, 400), seed=seed), transmitted(0.2, seed), tissue()][seed % 3]


@pytest.mark.parametrize("seed", range(4))
def test_mirroring_gain_and_offset_change_nothing(seed):
    image, rng = any_picture(seed), np.random.default_rng(seed)
    expected = shown(image)
    for mirror in np.s_[::-1], np.s_[:, ::-1]:
        assert np.abs(shown(image[mirror])[mirror] - expected).mean() < 1
    scaled = image * 10 ** rng.uniform(-3, 3) + rng.uniform(-100, 100)
    assert np.abs(shown(scaled) - expected).mean() < 0.5
    assert np.abs(shown(image[3:, 3:]) - expected[3:, 3:]).mean() < 4


def test_no_small_change_in_the_measures_makes_a_large_one_in_the_settings():
    rng = np.random.default_rng(0)
    for _ in range(300):
        found = 10 ** rng.uniform(-2.5, 0, len(Measures._fields))
        first, second = (
            [auto.flattening(own), auto.outliers(own), *auto.settings_for(own).values()]
            for own in (Measures(*found), Measures(*found * rng.uniform(0.995, 1.005, found.size)))
        )
        np.testing.assert_allclose(first, second, atol=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_the_reported_values_give_the_same_picture(seed):
    image = any_picture(seed)
    result = quick(image, preset("auto", grain=0.3))
    values = {name: result.report.parameters[name] for name in CHOSEN}
    assert values["grain"] == 0.3
    assert says(result, "auto measured")
    np.testing.assert_allclose(grey(quick(image, preset("auto", **values))), grey(result), atol=1)


def test_grey_as_rgb_or_jpeg_is_treated_like_its_original():
    image, file = data.cell()[250:510, 280:540], io.BytesIO()
    expected = shown(image)
    assert np.abs(shown(np.dstack([image] * 3), axes="YXS")[..., 1] - expected).mean() < 1
    Image.fromarray(image).save(file, "JPEG", quality=92)
    saved = nte.io.Image(np.array(Image.open(file)), modality="photo")
    assert np.abs(shown(saved) - expected).mean() < 4


@pytest.mark.parametrize("vignette", [0, 0.05, 0.25])
def test_a_transmitted_field_comes_out_flat(vignette):
    result = quick(transmitted(vignette), "auto")
    picture = grey(result)
    assert says(result, "evened out") == bool(vignette)
    assert np.ptp(np.percentile(ndimage.uniform_filter(picture, 5)[FIELD], (1, 99))) < 14
    assert picture[FIELD].mean() - picture[RODS > 0.8].mean() > 150


def test_a_vignette_over_a_crowded_specimen_is_evened_out():
    light = 1 - 0.08 * ((Y - 70) ** 2 + (X - 55) ** 2) / 64**2
    result = quick(tissue() * light, "auto")
    picture, centre = grey(result), light > np.median(light)
    assert says(result, "evened out")
    assert abs(picture[centre].mean() - picture[~centre].mean()) < 10


def test_a_little_glass_between_tissue_shows_the_vignette():
    rng, (y, x) = np.random.default_rng(0), np.mgrid[:256, :256]
    glass = (y % 64 < 24) & (x % 64 < 24)
    light = 1 - 0.1 * ((y - 140) ** 2 + (x - 110) ** 2) / 128**2
    nuclei = ndimage.gaussian_filter(rng.normal(size=x.shape), 1.2) > 0
    stain = np.where(x + y < 256, 0.5, 0.85) - 0.45 * ndimage.gaussian_filter(1.0 * nuclei, 0.7)
    picture = shown(rng.poisson(20000 * light * np.where(glass, 1, stain)))
    assert np.ptp(np.percentile(picture[ndimage.binary_erosion(glass, iterations=4)], (1, 99))) < 10


def test_a_picture_without_an_empty_field_is_not_flattened():
    for image in tissue(), data.camera()[::2, ::2], shot(300):
        flat, plain = (grey(quick(image, preset("auto", flatten=on))) for on in ("auto", 0))
        assert np.abs(flat - plain).mean() < 1


def test_flattening_and_softening_do_not_depend_on_the_chunks():
    image, method = transmitted(0.25), preset("brightfield", soften=1.2, texture_gain=1)
    with dask.config.set({BLOCK_SETTING: 64 * 64}):
        lazy = grey(quick(da.from_array(image, (37, 50)), method))
    np.testing.assert_allclose(lazy, grey(quick(image, method)), atol=1)


def test_softening_is_a_gaussian_blur():
    image = tissue().astype(np.float32)
    method = nte.TextureEqualization(max_gain=1, soften=1)
    expected = (ndimage.gaussian_filter(image, 1) - 18000) / 4000 * 255
    np.testing.assert_allclose(
        grey(quick(image, method, in_range=(18000, 22000))), expected, atol=0.1
    )


def test_noise_that_is_kept_is_softened_too():
    image, range_ = shot(20), (80, 180)
    kept, plain = (
        nte.TextureEqualization(max_gain=1, soften=1, grain=share) for share in (0.999, 1)
    )
    pictures = [grey(quick(image, method, in_range=range_)) for method in (kept, plain)]
    np.testing.assert_allclose(*pictures, atol=0.1)


def test_a_strongly_coloured_picture_keeps_its_colour_at_both_ends():
    image = data.retina()[400:1000:2, 150:900:2]
    picture, brightness = shown(image, axes="YXS"), image.mean(axis=-1)
    for part in (
        brightness < np.percentile(brightness, 1),
        brightness > np.percentile(brightness, 99),
    ):
        assert np.ptp(picture[part], axis=-1).mean() > 0.5 * np.ptp(image[part], axis=-1).mean()


def test_stains_keep_their_colour_and_depth():
    image = data.immunohistochemistry()[:192, :192]
    picture = shown(image, axes="YXS")
    before, after = (np.ptp(own, axis=-1).mean() for own in (image, picture))
    assert after > 0.85 * before
    assert abs(picture.mean() - image.mean()) < 25


@pytest.mark.parametrize("photons", [30, 300, 10000])
def test_cells_keep_their_order_and_do_not_burn_out(photons):
    picture, (labels, count) = shown(shot(photons)), ndimage.label(CELLS)
    cells = [picture[ndimage.binary_erosion(labels == k + 1, iterations=2)] for k in range(count)]
    assert (np.diff([cell.mean() for cell in cells]) > 0).all()
    assert max((cell >= 250).mean() for cell in cells) <= 0.01
    assert picture[~ndimage.binary_dilation(CELLS, iterations=6)].mean() < 25


@pytest.mark.parametrize("count", [1, 6, 40])
def test_spots_are_shown_and_do_not_swell(count):
    places = [(10 + 18 * (k // 7), 10 + 18 * (k % 7)) for k in range(count)]
    spots = sum(spot(300, 1.6, place) for place in places)
    picture = shown(shot(0) + spots)
    picture -= np.median(picture)
    assert min(picture[place] for place in places) > 150
    assert picture[spots > 3].sum() / picture.max() < 1.15 * spots.sum() / 300


@pytest.mark.parametrize("height", [-15, 15, -40])
def test_a_few_beads_leave_faint_membranes_their_contrast(height):
    membranes = np.exp(-((np.hypot(Y - 64, X - 64) % 25 - 12) ** 2) / 4)
    image = np.random.default_rng(0).normal(0, 1, X.shape) - 1.5 * membranes
    picture = shown(image + height * (np.hypot(Y - 9, X - 9) < 3.5))
    assert np.median(picture[membranes < 0.01]) - np.median(picture[membranes > 0.8]) > 55


def test_channels_may_differ_in_having_local_curves():
    shaded = tissue() + 2500 * np.sin(X / 12)
    report = quick(np.stack([shaded, shot(300)]), "auto", axes="CYX").report
    assert report.parameters["locality"][0] > report.parameters["locality"][1] == 0
    assert np.ptp(report.curve[1], axis=(0, 1)).max() == 0 < np.ptp(report.curve[0], axis=0).max()


def test_many_independent_frames_give_one_note():
    result = quick(np.stack([shot(50), shot(300), tissue()]), "auto", frames="independent")
    [note] = [note for note in result.report.notes if "auto measured" in note]
    assert note.endswith("Other frames differ.")


def test_an_empty_frame_among_independent_ones_stays_dark():
    picture = shown(put(np.stack([shot(300)] * 2), 1, shot(0)), frames="independent")
    assert picture[1].mean() < 20 < 100 < picture[0][CELLS].mean()


@pytest.mark.parametrize(("modality", "name"), [("MR", "mri"), ("DX", "xray")])
def test_a_stated_scan_gets_its_preset(modality, name):
    image = nte.io.Image(tissue(), modality=modality)
    np.testing.assert_array_equal(quick(image, "auto").enhanced, quick(image, name).enhanced)


def test_a_given_range_stays_although_the_picture_fills_little_of_it():
    method = nte.TextureEqualization(max_gain=1, grain=0, tails=1)
    outputs = ["enhanced", "denoised"]
    result = nte.enhance(tissue(), method, in_range=(15000, 25000), outputs=outputs)
    np.testing.assert_allclose(grey(result), (result.denoised - 15000) / 10000 * 255, atol=0.1)

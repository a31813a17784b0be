import dask
import dask.array as da
import numpy as np
import pytest
from camera_frames import CELLS, SIDE, X, Y, grey, put, quick, says, shot, spot, tissue
from scipy import ndimage

import napari_texture_enhance as nte
from napari_texture_enhance.pipeline.chunked.cutting import BLOCK_SETTING
from napari_texture_enhance.pipeline.intensity import measure
from napari_texture_enhance.pipeline.intensity.extremes import extremes_of
from napari_texture_enhance.pipeline.intensity.scale import Scale
from napari_texture_enhance.runtime.bands import bands_of, whole

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("dtype", ["u1", "u2", ">u2", "i2", "f4", "f8"])
@pytest.mark.parametrize("masked", [False, True])
def test_the_extremes_are_those_of_rank_filters(dtype, masked):
    rng = np.random.default_rng(3)
    image = (rng.integers(1, 250, (23, 71)) - (0 if "u" in dtype else 200)).astype(dtype)
    counts = rng.random(image.shape) > (0.2 if masked else 0)
    cross, ring = ndimage.generate_binary_structure(2, 1), put(np.ones((3, 3)), (1, 1), 0)
    expected = []
    for sign in -1, 1:
        values = np.where(counts, sign * image.astype(float), -1e9)
        edge = {"mode": "constant", "cval": -1e9}
        solid = ndimage.minimum_filter(values, footprint=cross, **edge).max()
        high = np.minimum(values, ndimage.rank_filter(values, -2, footprint=ring, **edge)).max()
        expected += [sign * value for value in (solid, high, values.max())][::sign]
    [band] = bands_of(whole(image.shape))
    assert list(extremes_of(image, counts if masked else None, band)) == expected


@pytest.mark.parametrize("shape", [{"log": 1e4}, {"over": 50}, {"under": 7, "over": 1e30}, {}])
def test_a_scale_rises_from_end_to_end_and_can_be_undone(shape):
    scale, working = Scale(-20, 300, **shape), np.linspace(0, 255, 200)
    values = scale.value(working)
    assert (np.diff(values) > 0).all()
    np.testing.assert_allclose(values[[0, -1]], scale.in_range)
    np.testing.assert_allclose(scale.working(values, 0), working, atol=1e-3)


@pytest.mark.parametrize(
    ("place", "values"),
    [
        (np.s_[5, 60:63], [30000, 60000, 25000]),
        (np.s_[4:6, 60:62], 1500),
        (np.s_[:, 3], RNG.integers(5000, 9000, SIDE)),
        (np.s_[4:6, 50:90], RNG.integers(5000, 9000, (2, 40))),
        (np.s_[4:10, 60:66], 65535),
    ],
)
def test_a_blemish_in_one_frame_leaves_the_stack_as_it_was(place, values):
    movie = np.stack([shot(300, seed=k) for k in range(3)])
    result = quick(put(movie, (1, *place), values))
    assert np.abs(grey(result) - grey(quick(movie)))[:, CELLS].mean() < 5
    assert result.report.notes


def test_dead_pixels_do_not_wash_out_a_bright_picture():
    result = quick(put(tissue(), np.s_[70:73, 9:12], 0))
    assert result.report.in_range[0] > 18000
    assert says(result, "black")


@pytest.mark.parametrize("height", [4000, 60000])
def test_a_bright_bead_keeps_its_shape_and_the_cells_their_contrast(height):
    clean, image = shot(300), shot(300) + spot(height, 2)
    result = nte.enhance(image)
    assert grey(result)[CELLS].mean() > 0.8 * grey(quick(clean))[CELLS].mean()
    assert (np.diff(grey(result)[10, 60:66]) < -0.5).all()
    assert says(result, "squeezed")
    report, parts = result.report, result.decomposition
    assert report.in_range[1] > 0.8 * height
    np.testing.assert_allclose(np.interp(image, report.levels, report.curve), grey(result), atol=1)
    np.testing.assert_allclose(parts.cartoon + parts.texture, image)
    assert np.abs(parts.texture[CELLS]).mean() < 15
    assert grey(quick(image, scale="linear"))[CELLS].mean() < 80


def test_a_frame_hit_by_a_flash_does_not_blacken_the_others():
    movie = np.stack([shot(300, seed=k) for k in range(21)])
    result = quick(put(movie, 7, shot(9000)))
    assert grey(result)[0][CELLS].mean() > 0.8 * grey(quick(movie))[0][CELLS].mean()


@pytest.mark.parametrize("count", [1, 5, 15, 80])
@pytest.mark.parametrize("width", [0.8, 1.5])
def test_beads_on_an_empty_field_get_a_plain_range(count, width):
    rng = np.random.default_rng(count)
    beads = sum(spot(rng.uniform(500, 5000), width, rng.uniform(5, 123, 2)) for _ in range(count))
    report = quick(shot(0) + beads, "auto").report
    assert report.in_range[1] > 0.35 * beads.max()
    assert np.ptp(np.diff(report.levels)) < 1e-6


def rings_and_peaks():
    rings = np.exp(-(((np.hypot(Y - 64, X - 64) % 16 - 8) / 1.2) ** 2))
    return np.random.default_rng(0).poisson(60 + 500 * rings + spot(3e5, 1))


def decades():
    smooth = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=X.shape), 5)
    return 10 ** (1.4 * smooth / smooth.std())


@pytest.mark.parametrize("make", [rings_and_peaks, decades])
def test_auto_takes_the_logarithm_of_data_that_spans_decades(make):
    result = quick(make(), "auto")
    assert says(result, "logarithmic")
    assert np.ptp(np.percentile(grey(result), [10, 90])) > 80
    assert not says(quick(make(), "auto", scale="linear"), "logarithmic")


def test_on_the_log_scale_equal_ratios_get_equal_steps():
    image = np.geomspace(1, 1e8, 161) * np.ones((20, 1))
    straight = nte.TextureEqualization(max_gain=1)
    steps = np.diff(grey(quick(image, straight, scale="log"))[0, 60:141:20])
    assert steps.min() > 30
    assert np.ptp(steps) < 1


def test_bright_cells_on_a_dark_field_stay_linear():
    assert not says(quick(shot(30000), "auto"), "logarithmic")


@pytest.mark.parametrize("percentiles", [(0.1, 99.9), (2, 98), (25, 60), (0, 100)])
@pytest.mark.parametrize("frames", [1, 5])
def test_percentiles_are_those_of_all_the_pixels(percentiles, frames):
    stack = np.stack([shot(300 * (k + 1), seed=k) + RNG.random(X.shape) for k in range(frames)])
    expected = np.percentile(stack, percentiles)
    found = quick(stack, percentiles=percentiles).report.in_range
    np.testing.assert_allclose(found, expected, atol=0.01 * np.ptp(expected))


def test_percentiles_weigh_each_plane_by_its_pixels_that_count():
    stack = np.stack([RNG.uniform(0, 100, X.shape), RNG.uniform(900, 1000, X.shape)])
    mask = np.stack([X >= 0, X < 8])
    found = quick(stack, percentiles=(10, 80), mask=mask).report.in_range
    np.testing.assert_allclose(found, np.percentile(stack[mask], (10, 80)), atol=2)


@pytest.mark.parametrize("mirror", [np.s_[::-1], np.s_[:, ::-1]])
def test_under_auto_a_mirror_image_has_the_same_scale(mirror):
    image = (shot(300) + spot(30000, 2))[:125, 3:]
    first, second = (quick(own, "auto").report.levels for own in (image, image[mirror]))
    np.testing.assert_array_equal(first, second)


def test_percentiles_leave_out_padding_and_say_when_they_coincide():
    assert quick(np.pad(tissue(), 30), percentiles=(1, 99)).report.in_range[0] > 18000
    sparse = np.random.default_rng(0).poisson(0.01, X.shape)
    assert says(quick(sparse, percentiles=(5, 95)), "same value")


def test_a_ct_window_by_name():
    image = tissue().astype(np.int16) - 20000
    assert quick(image, in_range="Soft tissue").report.in_range == (-160, 240)
    assert nte.Recipe(in_range="brain") == nte.Recipe(in_range=(0, 80))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"percentiles": (99, 1)}, "two rising numbers"),
        ({"percentiles": (0, 101)}, "from 0 to 100"),
        ({"percentiles": 99}, "two rising numbers"),
        ({"percentiles": (1, 99), "in_range": (0, 9)}, "only one"),
        ({"in_range": "lungs"}, "Did you mean 'lung'"),
        ({"scale": "logs"}, "Did you mean 'log'"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(nte.InputError, match=message):
        nte.enhance(shot(300), **options)


NOISES = {
    "camera": lambda rng: shot(0),
    "photons": lambda rng: rng.poisson(1.5, X.shape),
    "registered": lambda rng: ndimage.shift(shot(0) * 1.0, 0.5, order=1, mode="reflect"),
    "hot pixels": lambda rng: shot(0) + 900 * (rng.random(X.shape) < 5e-4),
    "striped": lambda rng: shot(0) + rng.normal(0, 0.7, (SIDE, 1)),
    "multiplied": lambda rng: shot(0) + rng.gamma(rng.poisson(0.3, X.shape) + 1e-9, 30),
}


@pytest.mark.parametrize("kind", NOISES)
def test_noise_alone_gets_a_note_and_auto_leaves_it_dark(kind):
    image = NOISES[kind](np.random.default_rng(0))
    assert says(quick(image), "only noise")
    result = quick(image, "auto")
    assert says(result, "left dark")
    assert grey(result).mean() < 30


@pytest.mark.parametrize(
    "image",
    [
        shot(3),
        shot(0) + spot(15, 1.5, (31.5, 63.5)),
        shot(0) + spot(5, 8, (64, 64)),
        shot(0) + X / 30,
        *(shot(0) + 3 * np.cos(2 * np.pi * X / period) for period in (2, 3, 4, 5.5, 8)),
        shot(0) + 2 * (np.cos(X + 0.3 * Y) + np.cos(Y - 0.3 * X)),
    ],
)
def test_a_faint_picture_is_not_called_noise(image):
    assert not says(quick(image), "only noise")
    assert not says(quick(np.stack([shot(0, seed=k) for k in range(9)] + [image])), "only noise")


@pytest.mark.parametrize("wrap", [np.asarray, lambda volume: da.from_array(volume, (2, 50, 50))])
def test_every_tile_of_every_slice_is_searched_for_a_signal(monkeypatch, wrap):
    monkeypatch.setattr(measure, "_TILE", 70)
    empty = np.stack([shot(0, seed=k) for k in range(3)]).astype(float)
    faint = put(empty, 2, empty[2] + spot(15, 1.5, (110, 100)))
    for volume, is_noise in (empty, True), (faint, False):
        assert says(quick(wrap(volume), axes="ZYX", volumetric=True), "only noise") == is_noise


@pytest.mark.parametrize(
    ("image", "options"),
    [
        (put(shot(300), np.s_[31:33, 62:66], RNG.integers(5000, 9000, (2, 4))), {}),
        (shot(300) + spot(30000, 2), {}),
        (shot(300), {"percentiles": (1, 99.5)}),
        (shot(0), {}),
        (ndimage.rotate(tissue(), 10, order=1, mode="grid-constant"), {}),
        (decades(), {"scale": "log"}),
    ],
)
def test_no_chunking_changes_the_result(image, options):
    expected = quick(image, **options)
    with dask.config.set({BLOCK_SETTING: 64 * 64}):
        result = quick(da.from_array(image, (37, 50)), **options)
    assert result.report.in_range == expected.report.in_range
    assert result.report.notes == expected.report.notes
    np.testing.assert_allclose(grey(result), grey(expected), atol=1)


@pytest.mark.parametrize(
    "name",
    [
        "formats/imagej_tiff/xyz_calibrated_16bit__golgi_bfa.tif",
        "formats/imagej_tiff/xyzc_16bit__spots.tif",
        "formats/nifti/anatomical.nii",
        "paired/hagen_mito_confocal_noisy.png",
        "paired/w2s_053_0_truth.png",
        "kodak/kodim03.png",
    ],
)
def test_nothing_is_left_out_of_ordinary_real_pictures(data_dir, name):
    assert quick(nte.io.read(data_dir / name)[0]).report.notes == ()

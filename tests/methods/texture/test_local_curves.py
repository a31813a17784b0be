import numpy as np
import phantoms
import pytest
import truth
from pictures import scene, unit
from scipy import ndimage

import napari_texture_enhance as nte
from napari_texture_enhance.analysis.inspection import histograms

Equalization = nte.TextureEqualization


@pytest.mark.parametrize(
    ("shape", "spacing", "counts"),
    [((70, 101), (1, 1), (3, 4)), ((23, 50, 61), (3, 1, 1), (3, 2, 3))],
)
def test_local_curves_are_interpolated_between_region_centres(shape, spacing, counts):
    image = scene(shape).astype(float)
    options = {"axes": "ZYX"[-len(shape) :], "volumetric": len(shape) == 3, "spacing": spacing}
    result = nte.enhance(image, Equalization(region_size=24), in_range=(0, 255), **options)
    curves = result.report.curve
    assert curves.shape == (*counts, 256)
    places = [
        (at + 0.5) * n / size - 0.5
        for at, n, size in zip(np.indices(shape), counts, shape, strict=True)
    ]
    expected = ndimage.map_coordinates(curves, [*places, image], order=1, mode="nearest")
    np.testing.assert_allclose(result.enhanced * 255, expected, atol=0.01)
    slopes = np.diff(curves)
    assert 0.1 <= slopes.min() <= slopes.max() <= 3.5  # Evening the grounds bends 0.25 and 3.


def test_a_regions_curve_is_that_of_the_pixels_around_it():
    image, method = scene((150, 180)), Equalization.paper(fidelity=0.3, region_size=30)
    local = nte.enhance(image, method).report.curve
    mask = np.zeros(image.shape)
    mask[:90, 30:120] = 1
    masked = nte.enhance(image, Equalization.paper(fidelity=0.3), mask=mask).report.curve
    np.testing.assert_allclose(local[1, 2], masked, atol=12)  # The mask also cuts neighbourhoods.
    assert np.abs(local[1, 2] - masked).mean() < 0.25 * np.abs(local[4, 5] - masked).mean()


def test_local_curves_even_out_lighting():
    detail = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 20, (128, 256)), 1.5)
    image = detail + np.linspace(0, 200, 256)
    shown = [nte.enhance(image, Equalization(region_size=size)).enhanced for size in (None, 32)]
    overall, local = (np.abs(np.diff(picture, axis=0)).mean() for picture in shown)
    assert local > 2 * overall


def test_a_limited_texture_weight_bounds_what_each_pixel_adds():
    image = scene(noise=10)
    method = Equalization.paper(fidelity=0.3, texture_weight=1)
    textured = nte.enhance(image, method).decomposition.texture_map.sum()
    counted = histograms(image, nte.Recipe(method)).weighted.sum()
    assert counted == pytest.approx(image.size + textured, rel=0.005)


def test_texture_gain_runs_from_denoising_to_a_boost_that_spares_grain():
    phantom = phantoms.cells(0, 400, size=256)
    shown = {
        gain: unit(nte.enhance(phantom.image, Equalization(texture_gain=gain)).enhanced)
        for gain in (0, 0.5, 1, 3)
    }
    denoised = nte.enhance(phantom.image, Equalization(denoise=True)).enhanced
    np.testing.assert_array_equal(shown[0], unit(denoised))
    field = {gain: picture[phantom.field].std() for gain, picture in shown.items()}
    true = np.array(np.gradient(phantom.truth))[:, phantom.bright]
    detail = {
        g: (np.array(np.gradient(p))[:, phantom.bright] * true).sum() for g, p in shown.items()
    }
    assert field[0] < 0.6 * field[0.5] < 0.4 * field[1]
    assert field[3] < 1.15 * field[1]
    assert detail[0] < detail[0.5] < detail[1] < detail[3] / 1.05


def test_the_texture_map_leaves_out_grain():
    phantom = phantoms.cells(0, 400, size=256)
    aware, blind = (
        nte.enhance(phantom.image, Equalization(noise_threshold=k)).decomposition.texture_map
        for k in (3, 0)
    )
    assert aware[phantom.field].mean() < 0.01 < 0.5 < blind[phantom.field].mean()


@pytest.mark.parametrize("name", ["electron", "photo", "xray"])
@pytest.mark.parametrize("shading", ["ramp", "vignette"])
def test_smooth_shading_gets_no_stripes(name, shading):
    y, x = np.mgrid[-1:1:384j, -1:1:384j]
    light = x if shading == "ramp" else -(x**2) - y**2
    image = 2000 + 1000 * light + np.random.default_rng(0).normal(0, 15, x.shape)
    shown = 255 * truth.ours(image, name)
    for band in shown[176:208], shown[:32]:
        profile = ndimage.uniform_filter1d(band.mean(axis=0), 9)[
            : 384 if shading == "ramp" else 192
        ]
        assert (np.maximum.accumulate(profile) - profile).max() < 2


@pytest.mark.parametrize("ground", [20, 150])
def test_a_bright_object_gets_a_fainter_ring_than_clahe_gives(ground):
    distance = np.hypot(*(np.mgrid[:384, :384] - 190))
    light = ground + 300 * ndimage.gaussian_filter(1.0 * (distance < 40), 1.3)
    light[:30, :30] = 2  # So that the ground is not simply black.
    image = np.random.default_rng(0).poisson(light).astype(np.uint16) + 100

    def ring(picture):
        profile = 255 * ndimage.mean(picture, distance.astype(int) // 4, range(11, 45))
        return profile[-8:].mean() - profile.min()

    rings = [ring(truth.ours(image, name)) for name in ("fluorescence", "auto")]
    assert max(rings) < min(5, ring(truth.clahe(image))), rings


def test_locality_runs_from_the_global_curve_to_the_local_ones():
    def curves(**settings):
        return nte.enhance(scene(), Equalization(**settings)).report.curve

    none, half, full = (curves(region_size=32, locality=share) for share in (0, 0.5, 1))
    assert np.allclose(none, curves(), atol=1e-3)
    assert np.allclose(half, (none + full) / 2, atol=1e-3)
    assert np.abs(full - none).max() > 10

"""The named presets, on phantoms and on real files."""

import imageio.v3 as iio
import numpy as np
import phantoms
import pytest
import truth
from scipy import ndimage
from skimage import data

import napari_texture_enhance as nte
from napari_texture_enhance.methods.texture.presets import suggest_preset

preset = nte.TextureEqualization.preset


def test_presets_by_name_and_modality():
    assert preset("ct", max_gain=9).max_gain == 9
    suggested = [suggest_preset(m) for m in ("CT", "MR", "dx", "electron", "US", "auto", None)]
    assert suggested == ["ct", "mri", "xray", "electron", "ultrasound", None, None]
    with pytest.raises(nte.InputError, match="Did you mean 'fluorescence'"):
        nte.enhance(data.cell(), "flourescence")


@pytest.mark.parametrize("name", ["auto", "fluorescence"])
@pytest.mark.parametrize(("pattern", "lead"), [("w2s_0[05]*", 3), ("[!w]*", 1.5)])
def test_fluorescence_is_truer_than_a_blur_and_clahe(data_dir, name, pattern, lead):
    found = []
    for path in sorted((data_dir / "paired").glob(f"{pattern}_noisy.png")):
        image, real = iio.imread(path), iio.imread(str(path).replace("_noisy.", "_truth."))
        shown = truth.ours(image, name), truth.blur_then_clahe(image)
        found.append([truth.truthfulness(picture, real) for picture in shown])
    own, rival = (truth.Truthfulness(*means) for means in np.mean(found, axis=0))
    assert own.purity > rival.purity + lead
    assert own.contrast > 0.95 * rival.contrast
    assert own.false_spots <= 40


@pytest.mark.parametrize("photons", [150, 1500])
def test_fluorescence_lifts_dim_cells_from_an_even_field(photons):
    phantom = phantoms.cells(11, photons)
    found = []
    for picture in truth.ours(phantom.image, "fluorescence"), truth.clahe(phantom.image):
        field = picture[phantom.field]
        found.append((picture[phantom.dim].mean() - field.mean(), field.std()))
    (lift, noise), (rivals_lift, rivals_noise) = found
    assert lift >= rivals_lift
    assert lift / noise >= 2 * rivals_lift / rivals_noise


def test_auto_lifts_dim_cells_more_than_bright_ones():
    phantom = phantoms.cells(0, 150)
    picture, signal = truth.ours(phantom.image, "auto"), phantom.image.astype(float)
    shown, given = (p[phantom.dim].mean() - p[phantom.field].mean() for p in (picture, signal))
    assert shown > 2.5 * given / np.ptp(signal)


def test_ct_shows_faint_lesions_as_its_window_does_but_with_less_noise():
    phantom = phantoms.ct_slice(0, 5)
    found = []
    for picture in truth.ours(phantom.image, "ct"), np.clip((phantom.image + 160) / 400, 0, 1):
        field = picture[phantom.field]
        found.append((picture[phantom.dim].mean() - field.mean(), field.std()))
    (lift, noise), (windows_lift, windows_noise) = found
    assert lift > 0.85 * windows_lift
    assert noise < 0.6 * windows_noise


@pytest.mark.parametrize("name", ["auto", "mri"])
def test_mr_has_the_contrast_and_purity_of_a_linear_stretch(data_dir, name):
    found = []
    for path in sorted((data_dir / "medical").glob("mr_*_noisy.png")):
        image, real = iio.imread(path), iio.imread(str(path).replace("_noisy.", "_truth."))
        shown = truth.ours(image, name), np.clip(image / np.percentile(image, 99.5), 0, 1)
        found.append([truth.contrast_and_purity(picture, real) for picture in shown])
    (contrast, purity), (stretchs_contrast, stretchs_purity) = np.mean(found, axis=0)
    assert contrast > stretchs_contrast
    assert purity > stretchs_purity - 2


def test_auto_shows_faint_spots_as_well_as_a_blur():
    scenes = [phantoms.faint_spots(0, width) for width in (1.0, 1.3, 1.8)]
    own, blur = np.mean(
        [
            [
                truth.spots_found(p, at)
                for p in (truth.ours(raw, "auto"), truth.blur_then_clahe(raw))
            ]
            for raw, at in scenes
        ],
        axis=0,
    )
    assert own > blur - 0.01


@pytest.mark.parametrize(
    ("name", "method", "part"),
    [
        ("dicom/RG1_J2KI.dcm", "xray", np.s_[400:1800, 300:1600]),
        ("dicom/693_J2KR.dcm", "ct", np.s_[180:380, 190:350]),
        ("imagej_tiff/xyc_16bit__cell_dna_mts_actin.tif", "fluorescence", np.s_[150:280, 100:230]),
    ],
)
def test_presets_show_at_least_clahes_detail_on_real_files(data_dir, name, method, part):
    image = np.squeeze(nte.io.read(data_dir / "formats" / name)[0].data)
    image = np.asarray(image[1] if image.ndim == 3 else image)
    ours, clahe = (
        np.abs(ndimage.gaussian_filter(picture, 1) - ndimage.gaussian_filter(picture, 4))[part]
        for picture in (truth.ours(image, method), truth.clahe(image))
    )
    assert ours.mean() >= clahe.mean()

"""The noise model of a fit: stored, migrated from version 2, and between scales."""

import json

import numpy as np
import pytest
from pictures import scene

import napari_texture_enhance as nte
from napari_texture_enhance.denoise.model import NoiseModel
from napari_texture_enhance.pipeline.denoising.units import in_input_units, on_working_scale
from napari_texture_enhance.pipeline.fit.fitted import _checksum
from napari_texture_enhance.pipeline.intensity.scale import Scale

IMAGE = 100 + 8 * scene(noise=6).astype(np.uint16)
METHOD = nte.TextureEqualization(grain=0)


def test_a_fit_keeps_its_model_through_a_file(tmp_path):
    recipe = nte.fit(IMAGE, METHOD)
    recipe.save(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text())["version"] == 3
    again = nte.enhance(IMAGE, nte.Recipe.load(tmp_path / "fit.json"))
    alone = nte.enhance(IMAGE, METHOD)
    assert again.report.noise == alone.report.noise
    assert np.abs(again.enhanced - alone.enhanced.astype(float)).max() < 257


def test_an_image_noisier_than_the_fit_is_still_denoised():
    noise = np.random.default_rng(1).normal(0, 200, IMAGE.shape)
    removed = nte.enhance(IMAGE + noise, nte.fit(IMAGE, METHOD), outputs=["removed"]).removed
    assert removed.std() > 0.8 * 200


def test_a_fit_of_version_2_is_migrated():
    """Its variance is `spectrum * (floor + growth * level)` on the working scale."""
    grain = {"spectrum": [[2.0] * 8] * 8, "floor": 10.0, "growth": 0.05, "field": 40.0}
    grain |= {"steps": [1, 1], "ceiling": 2.0, "signal": [1.0] * 8, "depth": 0}
    findings = {"grain": grain | {"stripes": [[0.0, 0.0]] * 2}, "too_small": False}
    findings |= {"noise": [20.0, 0.1, 30**0.5], "parameters": {}, "modality": None, "rgb": False}
    curve = (255 * np.linspace(0, 1, 256) ** 0.5).round(4).tolist()
    scale = {"low": 100.0, "high": 2140.0, "under": 0.0, "over": 0.0, "log": 0.0}
    channels = [{"scale": scale, "findings": findings, "curves": [curve]}]
    fitted = {"images": 1, "notes": [], "parameters": {"grain": 0.0}, "channel_names": []}
    fitted |= {"channels": channels, "checksum": _checksum(channels)}
    content = {"version": 2, "method": "texture-equalization", "parameters": {"grain": 0.0}}
    recipe = nte.Recipe.from_dict(content | {"fitted": fitted})

    result = nte.enhance(IMAGE, recipe, outputs=["enhanced", "denoised"])
    noise = result.report.noise
    assert (noise.median, noise.background_level) == pytest.approx((900, 420))
    assert noise.variance(np.array([100, 900])) == pytest.approx([64 * 20, 64 * 30])
    expected = np.interp(result.denoised, np.linspace(100, 2140, 256), curve)
    np.testing.assert_allclose(result.enhanced / 257, expected, atol=0.05)
    assert nte.Recipe.from_dict(json.loads(json.dumps(recipe.to_dict()))) == recipe


@pytest.mark.parametrize(
    "scale", [Scale(100, 1100), Scale(100, 1100, over=5), Scale(100, 1100, log=50)]
)
def test_the_model_on_the_working_scale_is_the_noise_that_is_seen_there(scale):
    model = NoiseModel(floor=9, gain=0.05, dark=100, median=400, background_level=150)
    pixels = np.random.default_rng(0).normal(400, model.deviation, 20_000)
    seen, scaled = scale.working(pixels, 0), on_working_scale(model, scale)
    assert (scaled.median, scaled.deviation) == pytest.approx((seen.mean(), seen.std()), rel=0.02)
    assert in_input_units(scaled, scale).deviation == pytest.approx(model.deviation, rel=0.01)


def test_a_fit_for_denoising_alone_holds_the_noise_and_says_nothing_of_ranges():
    dark = np.random.default_rng(0).normal(100, 5, (3, 64, 64))
    report = nte.denoise(dark[2], nte.fit(list(dark[:2]), nte.Denoise())).report
    assert report.noise.deviation == pytest.approx(5, rel=0.1)
    assert report.notes == (f"The fit's images: {report.noise.describe()}",)

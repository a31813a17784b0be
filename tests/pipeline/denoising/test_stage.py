"""Denoising as a stage: which planes meet, in which units, and however the image is cut."""

import gc
import itertools
import subprocess
import sys
import threading

import dask
import dask.array as da
import numpy as np
import pytest
from pictures import colour_scene, scene

import napari_texture_enhance as nte
from napari_texture_enhance.denoise.plane import PlaneFilter
from napari_texture_enhance.denoise.regions import needed_region
from napari_texture_enhance.pipeline import in_memory, scratch
from napari_texture_enhance.pipeline.chunked.reader import Chunked
from napari_texture_enhance.pipeline.denoising import denoiser, slabs
from napari_texture_enhance.pipeline.denoising.series import SeriesLayout
from napari_texture_enhance.pipeline.denoising.slabs import SLAB_BYTES, regions_between, slab_edges
from napari_texture_enhance.pipeline.run import run
from napari_texture_enhance.runtime.bands import shape_of
from napari_texture_enhance.runtime.progress import Monitor

CLEAN = scene((64, 72), noise=0).astype(np.float32)


def noisy(*leading, clean=CLEAN, deviation=10, seed=0):
    noise = np.random.default_rng(seed).normal(0, deviation, (*leading, *clean.shape))
    return np.float32(clean + noise)


def error(denoised, clean=CLEAN):
    return np.sqrt(np.mean((denoised - clean) ** 2))


def assert_within_a_grey_level(found, expected):
    assert np.abs(np.asarray(found) - expected).max() < np.ptp(expected) / 255


@pytest.fixture
def calls(monkeypatch):
    """The shape of what each call of the filter was given, and its `Part`."""
    seen, remove = [], denoiser.remove_noise

    def watched(data, model, **options):
        seen.append((shape_of(options["part"].given), options["part"]))
        return remove(data, model, **options)

    monkeypatch.setattr(denoiser, "remove_noise", watched)
    return seen


@pytest.mark.parametrize(
    "first",
    [
        "pass",
        "import napari_texture_enhance.denoise.remove",
        "from napari_texture_enhance.denoise.model import NoiseModel",
        "import napari_texture_enhance.denoise",
        "from napari_texture_enhance import denoise; assert callable(denoise)",
        "import napari_texture_enhance as nte; nte.enhance",
    ],
)
def test_the_function_is_not_hidden_by_the_subpackage(first):
    code = (
        f"{first}\nimport napari_texture_enhance as nte\nassert callable(nte.denoise)\n"
        "import napari_texture_enhance.denoise.estimate\nassert callable(nte.denoise)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("dtype", [np.int16, ">u2", np.float32, np.float64])
def test_the_parts_are_in_the_inputs_units_and_add_up(dtype):
    image = (20 * noisy() + 500).astype(dtype)
    clean = nte.denoise(image)
    assert clean.denoised.dtype == clean.removed.dtype == np.result_type(dtype, np.float32)
    np.testing.assert_allclose(clean.denoised + clean.removed, image, atol=1e-3)
    assert error(clean.denoised, 20 * CLEAN + 500) < 0.6 * 200
    assert clean.report.noise.deviation == pytest.approx(200, rel=0.15)
    assert clean.report.notes == (clean.report.noise.describe(),)


def test_strength_runs_from_nothing_upwards():
    none, weak, usual = (nte.denoise(noisy(), s).removed.std() for s in (0, 0.4, 1))
    assert none < 1e-3 < weak < usual


@pytest.mark.parametrize(
    "display",
    [{"scale": "log"}, {"in_range": (80, 90)}, {"percentiles": (30, 70)}, {"mask": CLEAN > 100}],
)
def test_display_settings_do_not_reach_the_denoising(display):
    method = nte.TextureEqualization(grain=0)
    found = nte.enhance(noisy(), method, outputs=["denoised", "removed"], **display)
    expected = nte.denoise(noisy())
    np.testing.assert_array_equal(found.denoised, expected.denoised)
    np.testing.assert_array_equal(found.removed, expected.removed)


def test_enhance_shows_its_denoised_output_through_the_curve():
    image, outputs = noisy(), ["enhanced", "denoised", "removed"]
    result = nte.enhance(image, nte.TextureEqualization(grain=0.3), outputs=outputs)
    np.testing.assert_allclose(result.removed, 0.7 * nte.denoise(image).removed, atol=1e-4)
    np.testing.assert_allclose(result.denoised + result.removed, image, atol=1e-4)
    expected = np.interp(result.denoised, result.report.levels, result.report.curve)
    np.testing.assert_allclose(255 * result.enhanced, expected, atol=0.05)
    assert nte.enhance(image, "auto").denoised is None


def test_settings_that_remove_no_noise_say_so():
    result = nte.enhance(noisy(), outputs=["denoised", "removed"])
    assert not result.removed.any()
    np.testing.assert_array_equal(result.denoised, noisy())
    assert any("remove no noise" in note for note in result.report.notes)


@pytest.mark.parametrize("axes", ["TYX", "ZYX", None])
def test_neighbours_help_on_both_sides(axes):
    stack = noisy(9)
    alone = np.array([nte.denoise(plane).denoised for plane in stack])
    clean = nte.denoise(stack, axes=axes)
    for end in 0, 4, -1:
        assert error(clean.denoised[end]) < 0.9 * error(alone[end])
    assert any("taken for frames" in note for note in clean.report.notes) == (axes is None)


def test_independent_frames_and_no_reach_use_no_neighbours():
    stack = noisy(4)
    alone = np.array([nte.denoise(plane).denoised for plane in stack])
    independent = nte.denoise(stack, axes="TYX", frames="independent")
    np.testing.assert_array_equal(independent.denoised, alone)
    assert len(independent.report.noise) == 4
    no_reach = nte.denoise(stack, axes="TYX", reach=0).denoised
    assert error(no_reach) == pytest.approx(error(alone), rel=0.1)


@pytest.mark.parametrize("axes", ["CTYX", "TCYX", "TYXC"])
def test_channels_never_meet(axes):
    channels = [noisy(5, deviation=4), noisy(5, deviation=16, seed=1)]
    clean = nte.denoise(np.stack(channels, axes.index("C")), axes=axes)
    for k, channel in enumerate(channels):
        alone = nte.denoise(channel, axes="TYX")
        np.testing.assert_array_equal(clean.denoised.take(k, axes.index("C")), alone.denoised)
        assert clean.report.noise[k] == alone.report.noise


@pytest.mark.parametrize(
    ("axes", "series"),
    [("QTYX", (3,)), ("ZPYX", (2,)), ("QQYX", ()), ("TZYX", (2, 3)), ("CQYX", (3,))],
)
def test_only_time_and_depth_are_neighbours(axes, series, calls):
    nte.denoise(noisy(2, 3), axes=axes)
    assert {shape for shape, _ in calls} == {(*series, *CLEAN.shape)}


def test_colour_noise_goes_and_alpha_stays():
    colours = np.dstack([CLEAN, 0.8 * CLEAN, 200 - CLEAN])
    image = np.dstack([noisy(clean=colours), CLEAN])
    clean = nte.denoise(image, axes="YXS")
    np.testing.assert_array_equal(clean.denoised[..., 3], CLEAN)
    assert not clean.removed[..., 3].any()
    assert error(np.diff(clean.denoised[..., :3]), np.diff(colours)) < 7

    def colour_noise(grain):
        method = nte.TextureEqualization(grain=grain, max_gain=1)
        shown = nte.enhance(image[..., :3], method, axes="YXS").enhanced
        return np.diff(shown[..., 0] - shown[..., 1]).std()

    assert colour_noise(0) < 0.5 * colour_noise(1)


def test_padding_and_missing_pixels_stay_and_do_not_spread():
    image = np.pad(noisy(), 12, constant_values=-2000)
    image[40, 40], image[50, 50] = np.nan, np.inf
    clean = nte.denoise(image, padding=-2000)
    kept = ~np.isfinite(image) | (image == -2000)
    np.testing.assert_array_equal(clean.denoised[kept], image[kept])
    assert not clean.removed[kept].any()
    inner = clean.denoised[12:-12, 12:-12]
    assert np.isfinite(inner).sum() == inner.size - 2
    assert error(inner[0], CLEAN[0]) < 8


@pytest.mark.parametrize("photons", [0.5, 2])
def test_zero_counts_are_data_although_the_padding_is_zero(photons):
    truth = photons * CLEAN.repeat(2, 0).repeat(2, 1) / CLEAN.mean()
    counts = np.random.default_rng(0).poisson(truth)
    clean = nte.denoise(np.pad(counts, 12), padding=0).denoised
    assert not clean[:12].any()
    assert error(clean[12:-12, 12:-12], truth) < 0.25 * photons**0.5
    assert clean.sum() == pytest.approx(counts.sum(), rel=0.02)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (5, 3), (17, 16), (2, 20, 20)])
@pytest.mark.parametrize("content", ["noise", "constant", "holes", "steps"])
def test_odd_images_give_finite_results(shape, content):
    image = np.random.default_rng(0).normal(size=shape)
    image = {"constant": 0 * image, "steps": image.cumsum(-1) > 0}.get(content, image)
    if content == "holes":
        image.flat[1::7] = np.nan
    axes = "ZYX"[-len(shape) :]
    shown = nte.enhance(image, "auto", axes=axes, volumetric=len(shape) == 3).enhanced
    for found in shown, nte.denoise(image, axes=axes).denoised:
        np.testing.assert_array_equal(np.isfinite(found), np.isfinite(image))


@pytest.mark.parametrize(
    ("shape", "samples"),
    [((5000, 512, 512), 0), ((900, 1080, 1920), 3), ((40, 60, 700, 700), 0), ((30000, 30000), 0)],
)
def test_slabs_are_bounded_and_cover_the_series_once(shape, samples):
    series = SeriesLayout(shape, tuple(range(len(shape) - 2)), samples)
    regions = regions_between(slab_edges(series, 7, 4, SLAB_BYTES))
    given = [shape_of(needed_region(region, shape, 7)) for region in regions]
    assert sum(np.prod(shape_of(region)) for region in regions) == np.prod(shape)
    assert max(map(np.prod, given)) * max(samples, 1) * 4 <= 2 * SLAB_BYTES
    frames = [np.prod(shape_of(region)[:-2]) for region in regions]
    assert np.dot(frames, [np.prod(own[-2:]) for own in given]) < (
        1.7 if len(shape) < 4 else 2
    ) * np.prod(shape)


def test_frames_of_full_hd_video_are_not_cut():
    series = SeriesLayout((900, 1080, 1920), (0,), 3)
    frames, *plane = slab_edges(series, 7, 1, SLAB_BYTES, (2, 1080, 1920, 3), True)
    assert (frames[:3], plane) == ([0, 2, 4], [[0, 1080], [0, 1920]])


@pytest.mark.parametrize("chunk", [1, 5, 16])
@pytest.mark.parametrize("padded", [False, True])
def test_a_long_movie_is_read_and_prepared_once_in_short_runs(calls, monkeypatch, chunk, padded):
    movie = noisy(50, clean=CLEAN[:32, :40])
    movie[..., : 10 * padded] = -500
    options = {"axes": "TYX", "padding": -500 if padded else None}
    whole = nte.denoise(movie, **options).denoised
    calls.clear()
    monkeypatch.setattr(slabs, "_RUN_PIXELS", 1)
    prepared, prepare = [], PlaneFilter.prepare
    monkeypatch.setattr(PlaneFilter, "prepare", lambda *a: prepared.append(1) or prepare(*a))
    read, denoise = [], Chunked.denoise

    def watched(self, *arguments):
        pixels = self.pixels
        self.pixels = lambda at, monitor: read.extend(at) or pixels(at, monitor)
        return denoise(self, *arguments)

    monkeypatch.setattr(Chunked, "denoise", watched)
    lazy = nte.denoise(da.from_array(movie, (chunk, -1, -1)), **options)
    np.testing.assert_array_equal(lazy.denoised, whole)
    for runs in [at[0] for at in read], [part.wanted[0] for _, part in calls]:
        assert list(itertools.chain(*(range(50)[run] for run in runs))) == list(range(50))
        assert {run.start % chunk for run in runs} == {0}
        assert len(runs) == -(-50 // max(chunk, 2))
    assert len(prepared) == 50
    np.testing.assert_array_equal(nte.denoise(movie, **options).denoised, whole)


def test_volumes_over_time_are_the_same_in_short_runs(monkeypatch):
    volumes = noisy(11, 3, clean=CLEAN[:32, :40])
    whole = nte.denoise(volumes, axes="TZYX", reach=3).denoised
    monkeypatch.setattr(slabs, "_RUN_PIXELS", 1)
    lazy = nte.denoise(da.from_array(volumes, (1, 1, -1, -1)), axes="TZYX", reach=3)
    np.testing.assert_array_equal(lazy.denoised, whole)


@pytest.mark.parametrize("kind", [np.asarray, da.from_array])
def test_parts_beside_an_enhanced_image_share_its_denoising(calls, kind):
    method = nte.TextureEqualization(size=6, grain=0)
    both = nte.enhance(kind(noisy()), method, outputs=["enhanced", "cartoon"])
    gc.collect()
    cartoon = np.asarray(both.decomposition.cartoon)
    assert len(calls) == 1
    np.testing.assert_allclose(
        cartoon, nte.decompose(noisy(), size=6, remove_noise=True).cartoon, atol=1e-3
    )


def test_a_fit_denoises_each_image_once_if_there_is_room(calls, monkeypatch):
    images = [noisy(seed=seed) for seed in range(3)]
    fitted = nte.fit(images, "auto")
    assert len(calls) == 3
    monkeypatch.setattr("napari_texture_enhance.pipeline.fit.fitting._KEPT_BYTES", images[0].nbytes)
    again = nte.fit(images, "auto")
    assert len(calls) == 3 + 5
    np.testing.assert_array_equal(*(nte.enhance(images[0], r).enhanced for r in (fitted, again)))


def test_cut_planes_give_the_result_of_whole_ones(calls, monkeypatch):
    stack = noisy(3, clean=scene((40, 1400), noise=0))
    stack[1] = noisy(clean=stack[1], deviation=20, seed=1)
    stack[..., :30] = 0
    expected = nte.denoise(stack, axes="TYX").denoised
    with dask.config.set({"texture-enhance.block-pixels": stack.size // 16}):
        lazy = nte.denoise(da.from_array(stack, (2, 33, 301)), axes="TYX")
    assert calls[-1][0][-1] < 1400
    assert_within_a_grey_level(lazy.denoised, expected)
    assert_within_a_grey_level(stack - lazy.removed, expected)
    monkeypatch.setattr(in_memory, "SLAB_BYTES", 1 << 20)
    assert_within_a_grey_level(nte.denoise(stack, axes="TYX").denoised, expected)


@pytest.mark.parametrize(
    ("axes", "options"),
    [("TCYX", {}), ("TZYX", {"volumetric": True}), ("ZTYX", {"frames": "independent"})],
)
def test_dask_gives_what_memory_gives(axes, options):
    image, options = noisy(4, 3), {"axes": axes, "outputs": ["enhanced", "denoised"], **options}
    with dask.config.set({"texture-enhance.block-pixels": 70**2}):
        lazy = nte.enhance(da.from_array(image, (3, 2, 40, 50)), "fluorescence", **options)
    expected = nte.enhance(image, "fluorescence", **options)
    assert_within_a_grey_level(lazy.denoised, expected.denoised)
    assert_within_a_grey_level(lazy.enhanced, expected.enhanced)


def test_a_colour_movie_with_alpha_is_the_same_in_chunks():
    frame = np.dstack([colour_scene(), scene((64, 80))])
    movie = noisy(4, clean=frame).clip(0, 255).astype(np.uint8)
    lazy = nte.denoise(da.from_array(movie, (1, 30, -1, 2)), axes="TYXS").denoised
    np.testing.assert_allclose(lazy, nte.denoise(movie, axes="TYXS").denoised, atol=0.008)
    for call, output in [
        (lambda own: nte.enhance(own, "auto", axes="TYXS"), "enhanced"),
        (lambda own: nte.decompose(own, axes="TYXS", size=4, remove_noise=True), "cartoon"),
    ]:
        found, expected = (getattr(call(own), output) for own in (da.from_array(movie), movie))
        np.testing.assert_allclose(found, expected, atol=1)


def test_a_full_scratch_disk_changes_no_pixel(monkeypatch):
    movie = noisy(6)
    monkeypatch.setattr(scratch.ScratchFolder, "has_room", lambda _: False)
    lazy = nte.denoise(da.from_array(movie, (2, -1, -1)), axes="TYX").denoised
    assert_within_a_grey_level(lazy, nte.denoise(movie, axes="TYX").denoised)


def test_scratch_files_go_with_the_result_or_on_cancelling(tmp_path):
    movie, recipe = da.from_array(noisy(6)), nte.Recipe(nte.Denoise())
    result = run(movie, recipe, axes="TYX", scratch=tmp_path)
    assert list(tmp_path.glob("*/*.npy"))
    del result
    gc.collect()
    assert not list(tmp_path.iterdir())
    cancel = threading.Event()
    monitor = Monitor(lambda done: done > 0.5 and cancel.set(), cancel)
    with pytest.raises(nte.Cancelled):
        run(movie, recipe, axes="TYX", scratch=tmp_path, monitor=monitor)
    assert not list(tmp_path.iterdir())


def test_a_cluster_gives_the_same():
    distributed = pytest.importorskip("distributed")
    movie = noisy(2, 5)
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None):
        found = nte.denoise(da.from_array(movie, (1, 2, -1, -1)), axes="CTYX").denoised.compute()
    assert_within_a_grey_level(found, nte.denoise(movie, axes="CTYX").denoised)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nte.denoise(CLEAN, -1), "strength must be"),
        (lambda: nte.denoise(CLEAN, reach=1.5), "reach must be a whole number"),
        (lambda: nte.denoise(CLEAN, nte.CLAHE()), r"enhance\(\)"),
        (lambda: nte.enhance(CLEAN, nte.Denoise()), r"denoise\(\)"),
        (lambda: nte.decompose(CLEAN, nte.Denoise()), r"denoise\(\)"),
    ],
)
def test_mistakes_are_explained(call, message):
    with pytest.raises(nte.InputError, match=message):
        call()


def test_a_chunk_of_several_series_has_each_in_its_place():
    wells = noisy(2, 3, clean=CLEAN[:32, :40])
    lazy = nte.denoise(da.from_array(wells), axes="PTYX").denoised
    assert_within_a_grey_level(lazy, nte.denoise(wells, axes="PTYX").denoised)

"""What a figure shows, measured in the file."""

import json

import dask.array as da
import numpy as np
import pytest
from camera_frames import X, shot, tissue
from PIL import Image as PillowImage

import napari_texture_enhance as nte
from napari_texture_enhance.export import fonts, measures
from napari_texture_enhance.export.options import ExportOptions
from napari_texture_enhance.export.record import KEY, load_recipe
from napari_texture_enhance.export.source import ExportSource, channels_of, radiological
from napari_texture_enhance.export.writing import export, plan_export
from napari_texture_enhance.io import Image
from napari_texture_enhance.io.results import result_images
from napari_texture_enhance.runtime.errors import InputError

BARE = {"scale_bar": False, "time_stamp": False, "captions": False}


def noise(*shape):
    return np.random.default_rng(0).integers(0, 256, shape, dtype=np.uint8)


@pytest.fixture
def figure(tmp_path):
    def make(image, before=None, position=None, name="a.png", **options):
        earlier = channels_of(before) if before else ()
        source = ExportSource(channels_of(image), earlier, position or {}, radiological(image))
        plan = export(tmp_path / name, source, ExportOptions(**options))
        with PillowImage.open(tmp_path / name) as file:
            assert (file.mode, file.size) == ("RGB", plan.renderer.layout.size)
            return np.asarray(file), plan

    return make


def panel(pixels, plan, column, row):
    (left, top), size = plan.renderer.layout.corner(column, row), plan.renderer.layout.panel
    return pixels[top : top + size[1], left : left + size[0]]


@pytest.mark.parametrize("name", ["a.png", "a.TIF"])
def test_a_small_image_is_enlarged_by_repeating_its_pixels(figure, name):
    data = noise(137, 147)
    pixels, plan = figure(Image(data), name=name)
    assert np.array_equal(pixels[..., 1], np.kron(data, np.ones((3, 3))))
    assert plan.notes == ("There is no scale bar, since the size of a pixel is unknown.",)


def test_before_and_after_with_each_channel_beside_the_merge(figure):
    before, after = noise(2, 2, 400, 410)
    images = [Image(data, "CYX", colormaps=("red", "blue")) for data in (after, before)]
    pixels, plan = figure(*images, split_channels=True)
    for row, (red, blue) in enumerate((before, after)):
        expected = [(red, 0 * red, 0 * red), (0 * red, 0 * red, blue), (red, 0 * red, blue)]
        for column, colours in enumerate(expected):
            assert np.array_equal(panel(pixels, plan, column, row), np.dstack(colours))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_projection_takes_the_depth_of_the_chosen_frame(figure, lazy):
    data = noise(3, 4, 400, 400).astype(np.float32)
    data[:, 0, :9] = np.nan
    held = da.from_array(data, (2, 3, 150, 400)) if lazy else data
    image = Image(held, "TZYX", display_ranges=((0, 255),))
    pixels, plan = figure(image, position={0: 2}, projection=True, **BARE)
    assert np.array_equal(pixels[..., 0], np.nanmax(data[2], axis=0))
    assert "maximum intensity projection" in plan.methods


def test_the_plane_is_the_middle_one_and_that_is_said(figure):
    data = noise(400, 400, 5)
    pixels, plan = figure(Image(data, "YXZ"), **BARE)
    assert np.array_equal(pixels[..., 0], data[..., 2])
    assert plan.notes == ("Of slices 0 to 4, the middle one is shown: 2.",)
    with pytest.raises(InputError, match=r"no slice 5\. Choose from 0 to 4"):
        figure(Image(data, "YXZ"), position={2: 5})


@pytest.mark.parametrize(
    ("shape", "spacing", "units", "size", "micrometres"),
    [
        ((100, 120), (0.3, 0.3), ("um", "um"), "auto", 10),
        ((25, 120), (1200, 0.3), ("nm", "um"), "auto", 10),
        ((120, 25), (0.25, 1.2), ("um", "um"), "auto", 5),
        ((900, 1500), (0.002, 0.002), ("mm", "mm"), 500, 500),
    ],
)
def test_the_scale_bar_is_as_long_as_it_says_and_pixels_are_square(
    figure, shape, spacing, units, size, micrometres
):
    pixels, _ = figure(Image(np.zeros(shape, np.uint8), "YX", spacing, units), panel_size=size)
    factors = [{"nm": 1e-3, "um": 1, "mm": 1e3}[unit] for unit in units]
    height, width = np.multiply(shape, spacing) * factors
    assert pixels.shape[0] / pixels.shape[1] == pytest.approx(height / width, rel=0.005)
    bar = (pixels == 255).all(axis=2).sum(axis=1).max()
    assert bar == pytest.approx(micrometres / width * pixels.shape[1], abs=0.51)


@pytest.mark.parametrize(
    ("width", "unit", "label"),
    [(36, "µm", "10 µm"), (2, "µm", "500 nm"), (9000, "µm", "2 mm"), (228, "Å", "50 Å")],
)
def test_bars_have_round_lengths_in_a_fitting_unit(width, unit, label):
    assert measures.scale_bar(width, unit)[1] == label


@pytest.mark.parametrize(
    ("step", "unit", "count", "last"),
    [
        (20, "ms", 30, "580 ms"),
        (1 / 30, "s", 90, "2.967 s"),
        (2.5, "s", 11, "25.0 s"),
        (59.86, "s", 30, "28 min 56 s"),
        (0.5, "s", 400, "3 min 19.5 s"),
        (2, "min", 30, "58 min"),
        (10, "min", 20, "3 h 10 min"),
        (1, "d", 3, "48 h"),
        (45, "s", 200, "2 h 29 min 15 s"),
    ],
)
def test_time_stamps_tell_every_frame_apart(step, unit, count, last):
    image = Image(np.zeros((count, 2, 2)), "TYX", (step, 1, 1), (unit, None, None))
    stamps = [measures.stamp(image, 0, index) for index in range(count)]
    assert (stamps[-1], len(set(stamps))) == (last, count)


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
@pytest.mark.parametrize("vertical", ["front", "head"])
def test_a_scan_has_the_patients_left_on_the_right_however_it_is_stored(
    figure, vertical, signs, swapped
):
    left, up = np.array([-1, 0, 0]), np.array([0, 1, 0] if vertical == "front" else [0, 0, 1])
    x, y = np.array([up, left] if swapped else [left, up]) * np.array(signs)[:, None]
    affine = np.eye(4)
    affine[:3, :3] = np.column_stack([x, y, np.cross(x, y)])
    places = np.tensordot(np.mgrid[-1:2, -1:2], [y, x], (0, 0))
    marked = (places @ left == 1) & (places @ up == 1)
    pixels, _ = figure(Image(marked[None].astype("uint8") * 255, "ZYX", affine=affine), **BARE)
    assert pixels[0, -1, 0] == 255


def test_a_mosaic_is_read_from_its_pyramid_and_the_reduction_is_said(figure, tmp_path):
    def unreadable(block):
        raise AssertionError("the finest level was read")

    fine = da.zeros((40_000, 60_000), dtype="uint8", chunks=10_000)
    fine = fine.map_blocks(unreadable, meta=np.empty((0, 0), "uint8"))
    coarse = noise(400, 600)
    image = Image(fine, levels=(coarse,))
    assert np.array_equal(figure(image, panel_size=600)[0][..., 0], coarse)
    plan = plan_export(tmp_path / "a.png", ExportSource(channels_of(image)), ExportOptions())
    assert max(plan.renderer.layout.size) <= 8192
    assert any("reduced" in note and "60000 x 40000" in note for note in plan.notes)


@pytest.mark.parametrize("lazy", [False, True])
def test_reducing_averages(figure, lazy):
    data = noise(256, 256)
    pixels, _ = figure(Image(da.from_array(data, 100) if lazy else data), panel_size=64)
    assert np.abs(pixels[..., 0] - data.reshape(64, 4, 64, 4).mean(axis=(1, 3))).max() <= 0.5


@pytest.mark.parametrize("shape", [(1, 1), (1, 3000), (3000, 2)])
def test_thin_images_have_room_for_their_text(figure, shape):
    pixels, _ = figure(Image(noise(*shape), "YX", (1, 1), ("um", "um")), title="long " * 200)
    assert min(pixels.shape[:2]) >= 60


def test_a_letter_without_a_font_is_said_and_micrometres_stay_legible(figure, monkeypatch):
    monkeypatch.setattr(fonts, "_font_files", lambda: iter([""]))
    assert fonts.drawable("5 µm\né 核\0") == "5 um e ??"
    _, plan = figure(Image(noise(9, 9)), title="核")
    assert any("No font" in note and "核" in note for note in plan.notes)


def test_greek_and_cyrillic_are_drawn_where_a_font_has_them():
    pytest.importorskip("vispy")  # It brings one.
    assert fonts.drawable("β-актин 5 µm") == "β-актин 5 µm"


def test_the_file_has_the_recipe_and_the_sentence_but_not_the_images_name(figure, tmp_path):
    recipe = nte.fit([noise(30, 30)], nte.TextureEqualization())
    image = Image(noise(9, 9), name="Doe^Jane", output="enhanced", recipe=recipe.to_dict())
    _, plan = figure(image)
    record = json.loads(PillowImage.open(tmp_path / "a.png").info["Comment"])[KEY]
    assert record["methods"] == plan.methods
    assert load_recipe(tmp_path / "a.png").to_dict() == recipe.to_dict()
    assert b"Jane" not in (tmp_path / "a.png").read_bytes()
    figure(Image(noise(9, 9)), name="plain.tif")
    with pytest.raises(InputError, match="holds no recipe"):
        load_recipe(tmp_path / "plain.tif")


@pytest.mark.parametrize(
    ("method", "said", "unsaid"),
    [
        (nte.TextureEqualization(), ["a non-linear tone curve"], ["noise", "local", "detail"]),
        (nte.TextureEqualization.preset("fluorescence"), ["noise", "detail"], ["local"]),
        (nte.TextureEqualization.preset("xray"), ["noise", "local", "detail"], []),
        (nte.TextureEqualization.preset("auto"), ["blur was applied where needed"], []),
        (nte.CLAHE(), ["non-linear", "CLAHE"], ["Ghita", "noise"]),
    ],
)
def test_the_methods_sentence_claims_what_was_done(figure, method, said, unsaid):
    image = Image(noise(9, 9), output="enhanced", recipe=nte.Recipe(method).to_dict())
    sentence = figure(image)[1].methods
    assert [word for word in (*said, *unsaid) if word in sentence] == said
    assert nte.__version__ in sentence


@pytest.mark.parametrize(
    ("image", "said"),
    [(shot(300), []), (shot(8), ["blur"]), (tissue() + 40 * X, ["illumination"])],
)
def test_under_auto_the_sentence_names_only_the_steps_taken(figure, tmp_path, image, said):
    recipe = nte.Recipe(nte.TextureEqualization.preset("auto"))
    result = nte.enhance(image, recipe)
    nte.io.write(tmp_path / "a.ome.tif", result_images(Image(image), result, recipe, ["enhanced"]))
    sentence = figure(nte.io.read(tmp_path / "a.ome.tif")[0])[1].methods
    assert [
        word for word in ("blur", "illumination", "local", "needed") if word in sentence
    ] == said


def test_signed_channels_are_not_added_up_to_white(figure):
    looks = {"display_ranges": ((-1, 1),) * 2, "colormaps": ("coolwarm",) * 2}
    pixels, plan = figure(Image(np.zeros((2, 400, 400)), "CYX", output="texture", **looks), **BARE)
    assert plan.renderer.layout.columns == 2 and pixels.max() < 240
    assert any("cannot be merged" in note for note in plan.notes)


def test_every_object_is_as_bright_as_any_other(figure):
    pixels, _ = figure(Image(np.array([[0, 1], [2, 900]]), kind="labels"))
    assert pixels[::200, ::200, 0].tolist() == [[0, 255], [255, 255]]


def test_pictures_of_different_sizes_are_not_compared(figure):
    with pytest.raises(InputError, match="cannot share a picture"):
        figure(Image(noise(9, 9)), Image(noise(9, 8)))


@pytest.mark.parametrize(
    ("step", "unit", "first"), [(20, "ms", "200 ms"), (2.5, "s", "25.0 s"), (2, "min", "20 min")]
)
def test_a_clip_keeps_the_times_of_the_whole_movie(step, unit, first):
    movie = Image(np.zeros((30, 2, 2)), "TYX", (step, 1, 1), (unit, None, None))
    assert measures.stamp(movie.part(T=range(10, 30)), 0, 0) == first

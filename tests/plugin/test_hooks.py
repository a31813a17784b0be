import numpy as np
import pydicom
import pytest
from dicom_helpers import PATIENT, save_series
from format_helpers import assert_pixels, noise
from napari.components import ViewerModel

from napari_texture_enhance import io
from napari_texture_enhance.plugin import writer
from napari_texture_enhance.plugin.reader import get_reader


@pytest.mark.parametrize("suffix", [".ome.TIF", ".zarr", ".nii.gz", ".dcm", ".png", ".mkv"])
def test_napari_saves_and_opens_each_format(tmp_path, plugin, suffix):
    viewer, path = ViewerModel(), str(tmp_path / f"ä b{suffix}")
    pixels = np.add.outer(np.arange(32), np.arange(48)).astype(np.uint8)
    viewer.add_image(pixels)
    assert viewer.layers.save(path, plugin=plugin) == [path]
    (layer,) = viewer.open(path, plugin=plugin)
    np.testing.assert_allclose(layer.data.squeeze(), pixels, atol=3 if suffix == ".mkv" else 0)


def test_a_selection_opens_as_a_stack_in_natural_order(tmp_path, plugin):
    for number in (10, 2):
        io.write(tmp_path / f"{number}.png", np.full((4, 5), number, np.uint8))
    paths = [str(tmp_path / "10.png"), str(tmp_path / "2.png")]
    (layer,) = ViewerModel().open(paths, stack=True, plugin=plugin)
    assert layer.data[:, 0, 0].tolist() == [2, 10]


def test_a_dicom_layer_keeps_its_study_without_showing_it(tmp_path, plugin):
    save_series(tmp_path / PATIENT, noise((3, 5, 6)))
    viewer = ViewerModel()
    (layer,) = viewer.open(tmp_path / PATIENT, plugin=plugin)
    assert PATIENT not in layer.name + repr(layer.metadata)
    viewer.layers.save(str(tmp_path / "out.dcm"), plugin=plugin)
    last = pydicom.dcmread(tmp_path / "out.dcm" / "slice00003.dcm")
    assert (last.PatientID, last.ImagePositionPatient) == (PATIENT, [10, 20, 5])


def test_what_is_not_ours_is_left_to_other_readers(tmp_path):
    (tmp_path / "table.csv").touch()
    for path in (tmp_path, tmp_path / "table.csv", "https://example.invalid/a.zarr"):
        assert get_reader(str(path)) is None


def test_a_refusal_reaches_the_user(tmp_path, plugin):
    viewer = ViewerModel()
    viewer.add_image(noise((4, 5), "float32"))
    with pytest.raises(writer.SaveError, match=r"float32.*converting"):
        viewer.layers.save(str(tmp_path / "a.png"), plugin=plugin)


def test_converting_and_lossless_are_asked_for_by_file_type(tmp_path):
    floats = [(np.array([[0, 0.5, 4]]), {"contrast_limits": [0, 0.5]}, "image")]
    writer.write_converted(str(tmp_path / "a.png"), floats)
    assert io.read(tmp_path / "a.png")[0].data.tolist() == [[0, 65535, 65535]]
    writer.write_lossless(str(tmp_path / "a.mkv"), [(noise((3, 9, 7)), {}, "image")])
    assert_pixels(io.read(tmp_path / "a.mkv")[0], noise((3, 9, 7)))


def test_a_multiscale_layer_is_saved_at_full_resolution(tmp_path, plugin):
    viewer, pixels = ViewerModel(), noise((40, 40))
    viewer.add_image([pixels, pixels[::2, ::2]], multiscale=True)
    viewer.layers.save(str(tmp_path / "a.ome.tif"), plugin=plugin)
    assert_pixels(io.read(tmp_path / "a.ome.tif")[0], pixels)

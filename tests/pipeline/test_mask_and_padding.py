import numpy as np
import pytest
from pictures import colour_scene, scene

import napari_texture_enhance as nte


def test_what_lies_outside_the_mask_has_no_say():
    image, mask = scene((96, 240)).astype(float), np.zeros((96, 240), np.uint8)
    mask[:, :100] = 7
    other = image.copy()
    other[:, 170:] = 5000 + 300 * scene((96, 70), seed=3).astype(float)
    first, second = (nte.enhance(picture, mask=mask) for picture in (image, other))
    np.testing.assert_array_equal(first.report.curve, second.report.curve)
    np.testing.assert_array_equal(first.enhanced[:, :160], second.enhanced[:, :160])


def test_a_plane_mask_serves_every_frame_in_any_axis_order():
    stack, mask = np.stack([scene(seed=k) for k in range(2)]), scene(seed=5) > 90
    expected = nte.enhance(stack, mask=np.stack([mask, mask])).enhanced
    np.testing.assert_array_equal(nte.enhance(stack, mask=mask).enhanced, expected)
    rolled = nte.enhance(np.moveaxis(stack, 0, 1), axes="YTX", mask=mask).enhanced
    np.testing.assert_array_equal(np.moveaxis(rolled, 1, 0), expected)


def test_a_window_spends_the_whole_output_on_what_is_inside_it():
    image = scene().astype(np.int16)
    image[:40] -= 1000
    result = nte.enhance(image, in_range=(40, 200))
    assert result.report.in_range == (40, 200)
    assert not result.enhanced[:40].any()
    boosted = nte.enhance(image - 100, nte.TextureEqualization(texture_gain=3), in_range=(100, 250))
    assert not boosted.enhanced.any()
    alone = nte.enhance(image[40:], in_range=(40, 200)).enhanced
    assert np.abs(result.enhanced[40:] - alone).mean() < 6 / 255
    assert np.abs(result.decomposition.texture[:35]).max() < 25


@pytest.mark.parametrize("fill", [-2000, 0, 4000])
@pytest.mark.parametrize("widths", [30, ((0, 0), (50, 0))])
def test_a_constant_border_is_left_out_unasked(fill, widths):
    image = scene().astype(np.int16)
    padded = np.pad(image, widths, constant_values=fill)
    result, expected = nte.enhance(padded), nte.enhance(image)
    assert result.report.in_range == expected.report.in_range
    assert np.abs(result.enhanced[padded != fill] - expected.enhanced.ravel()).mean() < 2 / 255
    assert str(fill) in result.report.notes[0]
    kept = nte.enhance(padded, nte.TextureEqualization(find_padding=False))
    assert fill in kept.report.in_range


def test_black_bars_around_colour_video():
    padded = np.pad(colour_scene(), ((20, 20), (0, 0), (0, 0)))
    expected = nte.enhance(colour_scene(), axes="YXS").report.in_range
    assert nte.enhance(padded, axes="YXS").report.in_range == expected


def test_the_flat_ground_of_a_drawing_is_not_padding():
    drawing = np.zeros((60, 60), np.uint8)
    drawing[10:30, 10:50], drawing[35:50, 10:50] = 100, 200
    assert nte.enhance(drawing).report.in_range == (0, 200)


def test_a_known_padding_value_is_left_out_wherever_it_is():
    image = scene().astype(np.int16)
    image[30:50, 30:50] = -2000
    assert nte.enhance(image, padding=-2000).report.in_range[0] > 0
    assert not nte.enhance(np.full((20, 20), -2000), padding=-2000).enhanced.any()

"""Tell padding from other areas of one value, by the intensity profiles that leave them.

The profiles lie on a few rows and columns of the plane. An area is padding if:

1. It borders a picture, and does not soon resume. Zero photon counts and a clipped background do.
2. It ends in a step. A saturated object ends in a slope, and zero counts in counts of one.
3. It lies along the frame, has straight edges, or has a value that is foreign to the picture.

A no-data value, such as the lowest float, is padding whatever its shape.
"""

from collections.abc import Container, Iterable
from typing import NamedTuple

import numpy as np

from napari_texture_enhance.pipeline.axes import Index
from napari_texture_enhance.pipeline.intensity.extremes import Extremes
from napari_texture_enhance.pipeline.intensity.padding import Padding, filled_with, widened
from napari_texture_enhance.pipeline.pieces import Piece, Setting
from napari_texture_enhance.runtime.progress import Monitor

_LINES, _PIXELS_A_LINE = 24, 512
"""Lines along each axis, to cross every tile of a mosaic of 20 by 20; and a sample of each."""
_OFFSETS = np.array([[0], [-4], [-2], [-1], [1], [2], [4]])
"""A line, and those beside it that show whether an edge is straight."""
_RIM = 8
"""Linear and cubic resampling blend at most so many pixels. A profile is twice as long."""
_SOME, _FRAYED, _MOST, _NEARLY_ALL = 0.25, 0.3, 0.5, 0.8
"""Shares of the profiles. Lossy compression frays a surround, so that most meet its value again."""
_ONE_SIDE, _TWO_SIDES = 0.2, 0.45
"""Shares of the frame's border, with some slack for oblong frames."""
_FEW_EXITS = 2.5
"""A line leaves a surround about twice, and saturated objects more often."""
_LARGE = 0.05
"""A smaller share of the plane does no harm, unless its value is foreign."""
_FOREIGN, _BEYOND_SATURATION = 0.2, 100
"""Distances from the picture's values, over their range. No saturated object is that far."""
_NO_DATA = 1e15
"""A no-data value exceeds this, and the picture's values a billion times."""
_DRAWN_VALUES = 4
"""A drawing has no more values than this."""
_STEP = 0.75
"""A step has this share of its height half-way along a rim, where a slope has 0.5."""
_MOST_PHOTONS = 25
"""Up to this mean, values with Poisson's variance may be photon counts."""
_STEEP, _STEEPEST = 3, 8
"""A rim is steeper than the picture by the first factor, and somewhere by the second."""

Part = tuple[int, np.ndarray, int, np.ndarray]
"""Of a plane's lines: the axis that they cross, which lines, where they start, and the pixels."""


class _Area(NamedTuple):
    """The pixels of one value."""

    share: float
    share_of_border: float
    distance: float
    is_straight: bool
    is_brightest: bool
    is_type_maximum: bool


def lines_in(
    shape: tuple[int, ...], planes: Container[Index], piece: Piece, _: Setting, __: Monitor
) -> dict[Index, list[Part]]:
    """The core's part of the lines, for those of `planes` that it has. `shape` is a plane's."""
    if min(shape) < _RIM + _RIM // 2:  # There is no room for padding, its rim and a picture.
        return {}
    found: dict[Index, list[Part]] = {plane: [] for plane, _ in piece.planes() if plane in planes}
    core = piece.core[-2:]
    corner = np.add(piece.origin[-2:], [span.start for span in core])
    for axis, length in enumerate(shape):
        rows = (2 * np.arange(_LINES) + 1) * length // (2 * _LINES) + _OFFSETS
        rows = rows.clip(0, length - 1) - corner[axis]
        own = (rows >= 0) & (rows < core[axis].stop - core[axis].start)
        for plane, at in piece.planes():
            if plane in found:
                pixels = np.atleast_3d(piece.colours[at][core]).take(rows[own], axis)
                found[plane].append((axis, own, corner[1 - axis], pixels.swapaxes(0, axis)))
    return found


@np.errstate(over="ignore", invalid="ignore")
def padding_of(
    shape: tuple[int, ...], parts: list[Part], extremes: Extremes, known: Iterable[float]
) -> Padding:
    """The padding of one plane, with the rim of the values that are `known` to be padding too."""
    like = parts[0][3]
    lines = [np.empty((len(_OFFSETS), _LINES, n, like.shape[-1]), like.dtype) for n in shape[::-1]]
    for axis, own, start, pixels in parts:
        lines[axis][own, start : start + pixels.shape[1]] = pixels
    border = np.concatenate([own[0][:, [0, -1]].mean(axis=-1, dtype=float) for own in lines])
    at_border, counts = np.unique(border, return_counts=True)
    suspects = {0.0, extremes.low, extremes.high, float(at_border[counts.argmax()]), *known}
    found, rim = {v for v in (extremes.least, extremes.most) if _is_no_data(v, lines[0][0])}, 0
    top = np.iinfo(like.dtype).max if like.dtype.kind in "ui" else None
    for value in suspects - found:
        profiles, straight = _profiles(value, lines)
        if len(profiles) < 2 or not (value in known or _borders_a_picture(profiles)):
            continue
        share, distance = _share_and_distance(value, lines)
        along_border = float(np.mean(border == value))
        area = _Area(share, along_border, distance, straight, value >= extremes.high, value == top)
        if value in known or _is_padding(area, profiles):
            found.add(value)
            # Where the picture itself comes near the padding's value, its rim does no harm.
            rim = max(rim, _rim(profiles) if distance > _FOREIGN else 0)
    return Padding(tuple(sorted(found)), rim)


def _is_no_data(value: float, pixels: np.ndarray) -> bool:
    if not _NO_DATA < abs(value) < np.inf:
        return False
    sizes = np.abs(pixels.astype(float))
    others = sizes[(sizes > 0) & (sizes != abs(value)) & np.isfinite(sizes)]
    return not others.size or abs(value) > 1e9 * np.quantile(others, _NEARLY_ALL)


def _filled(value: float, lines: np.ndarray) -> np.ndarray:
    colours = lines if lines.shape[-1] > 1 else lines[..., 0]
    return filled_with(value, colours, lines.shape[-1] > 1)


def _profiles(value: float, lines: list[np.ndarray]) -> tuple[np.ndarray, bool]:
    """The pixels less `value` after each wide or straight area of it, and if most are straight."""
    profiles, straights = [np.empty((0, 2 * _RIM))], [np.empty(0, bool)]
    for both_ways in lines:
        if not _filled(value, both_ways[0]).any():
            continue
        filled = _filled(value, both_ways)
        is_wide = widened(~widened(~filled[0], _RIM // 2, -1), _RIM // 2, -1)
        straight = np.logical_and.reduce(filled)
        for way in np.s_[:, ::1], np.s_[:, ::-1]:
            ends = (is_wide | straight)[way][:, :-1] & ~filled[0][way][:, 1:]
            line, x = np.nonzero(ends[:, : 1 - 2 * _RIM])
            beyond = both_ways[0][way][line[:, None], x[:, None] + 1 + np.arange(2 * _RIM)]
            profiles.append((beyond - np.float64(value)).mean(axis=-1))
            straights.append(straight[way][line, x])
    found, is_straight = np.concatenate(profiles), np.concatenate(straights)
    finite = np.isfinite(found).all(axis=1)
    return found[finite], is_straight[finite].sum() > _MOST * finite.sum()


def _share_and_distance(value: float, lines: list[np.ndarray]) -> tuple[float, float]:
    """The value's share of the plane, and its gap to the other values over their range."""
    shares, parts = [], []
    for own in lines:
        filled = _filled(value, own)
        # Without the rim, and the frame's outermost pixels, whose padding may lie outside it.
        clear = ~widened(np.logical_or.reduce(filled), _RIM // 2, -1)
        some = np.s_[:, 1 : -1 : max(clear.shape[1] // _PIXELS_A_LINE, 1)]
        shares.append(filled[0].mean())
        parts.append(own[0][some][clear[some]])
    others, share = np.concatenate(parts, dtype=float), float(np.mean(shares))
    if not (others := others[np.isfinite(others)]).size:
        return share, 0.0
    least, low, high, most = np.percentile(others, [0.05, 1, 99, 99.95]) - value
    return share, max(least, -most, 0) / max(high - low, 1e-150)


def _intact(profiles: np.ndarray, length: int = _RIM) -> float:
    """The share of the profiles that do not meet the value again within this length."""
    return float(profiles[:, :length].all(axis=1).mean())


def _borders_a_picture(profiles: np.ndarray) -> bool:
    """Not a drawing's flat shapes, nor photons or small objects after which the area resumes."""
    return bool(
        np.mean(np.ptp(profiles[:, _RIM // 2 - 1 : _RIM], axis=1) > 0) >= _SOME
        and np.unique(profiles).size > _DRAWN_VALUES
        and _intact(profiles) >= _FRAYED
        and _intact(profiles, 2 * _RIM) >= _MOST * _intact(profiles)
    )


def _is_padding(area: _Area, profiles: np.ndarray) -> bool:
    is_intact = _intact(profiles) >= _NEARLY_ALL
    is_step = _is_step(profiles) and (area.is_straight or not _is_lowest_count(profiles))
    if area.share > _LARGE and area.share_of_border > _TWO_SIDES:
        is_plain = is_intact or len(profiles) <= _FEW_EXITS * 2 * _LINES
        return is_plain if area.is_brightest else is_step  # A radiograph's surround saturates.
    matters = area.share > _LARGE or area.distance > _FOREIGN
    is_foreign = area.distance > (_BEYOND_SATURATION if area.is_brightest else _FOREIGN)
    is_gap = len(profiles) > _NEARLY_ALL * 2 * _LINES  # It crosses the frame.
    is_tile = area.is_straight and (is_gap or area.is_type_maximum or not area.is_brightest)
    is_placed = is_tile or area.share_of_border > _ONE_SIDE
    return is_intact and is_step and matters and (is_placed or is_foreign)


def _is_step(profiles: np.ndarray) -> bool:
    # A spline rings before the step, so the step is then looked for a rim's width later.
    rings = (profiles[:, :_RIM] * np.sign(profiles[:, -1:]) < 0).any(axis=1).mean() > _MOST
    end = _RIM * (2 if rings else 1) - 1
    half_way, full = np.abs(profiles[:, [end - _RIM // 2, end]]).T
    return bool(np.mean(half_way > _STEP * full) > _MOST)


def _is_lowest_count(profiles: np.ndarray) -> bool:
    """Whether the next value is mostly one count away, or the values are Poisson counts."""
    steps = np.abs(np.diff(profiles[:, :_RIM], axis=1, prepend=0))
    one = steps[steps > 0].min()
    mean = np.abs(profiles[:, _RIM // 2 : _RIM]).mean() / one
    variance = np.mean((steps[:, _RIM // 2 + 1 :] / one) ** 2) / 2
    is_poisson = mean < _MOST_PHOTONS and mean / 2 < variance < 2 * mean
    return bool(is_poisson or np.mean(np.rint(steps[:, 0] / one) == 1) > _MOST)


def _rim(profiles: np.ndarray) -> int:
    """How many pixels the profiles take to become as level as the picture."""
    slopes = np.percentile(np.abs(np.diff(profiles, axis=1)), 75, axis=0)
    usual = np.percentile(slopes[_RIM:], 25)
    if not slopes[:_RIM].max() > _STEEPEST * usual > 0:
        return 0
    with_ringing = slopes[: _RIM + _RIM // 2]
    return int(np.flatnonzero(with_ringing > _STEEP * usual)[-1]) + 1

"""Flat-field correction from the image itself: even out a vignette or a lamp's gradient.

The illumination is modelled as a polynomial of degree 4 in y and x. It is fitted to the means of
small cells by iteratively reweighted least squares with Tukey's biweight, which ignores the
specimen. The fit counts only as far as a good share of the image lies on it, that is, has an empty
field. A specimen that leaves none, but is spread evenly, averages out over large patches. Their
means then lie on a quadratic, which is taken instead.

P. W. Holland and R. E. Welsch, "Robust regression using iteratively reweighted least-squares",
Communications in Statistics - Theory and Methods 6(9), 813-827, 1977.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from napari_texture_enhance.methods.block import WHITE
from napari_texture_enhance.runtime.jit import strict_kernel
from napari_texture_enhance.runtime.products import product

Single = np.float32

_DEGREE = 4
_ORDERS = np.add.outer(*[np.arange(_DEGREE + 1)] * 2)
_TERMS = _ORDERS <= _DEGREE
_RESIDUAL_NOISE = 0.25
"""The share of the noise's deviation by which a denoised field may still miss the fit."""
_CUT_OFFS = np.geomspace(0.4, 0.04, 12)
"""Tukey's constant in each round, as a share of the range. It shrinks onto the field."""
_SHARE_OF_IMAGE, _SHARE_OF_SMOOTH = (0.15, 0.35), (0.58, 0.78)
"""Trust grows over these shares of the image, and of its smooth parts, that lie on the fit."""
_WAVINESS, _OFF_CENTRE = (0.035, 0.06), (0.25, 0.4)
"""It fades as the fit departs from a quadratic, or the field lies to one side of the frame."""
_IN_SIGHT, _BRIGHTER = (0.55, 0.75), (0.01, 0.025)
"""Less field will do if it is the glass around a section: in sight in this share of the frame,
with no more than this share of the image brighter."""
_PATCHES = 6
"""Along each side of a crowded picture."""
_EXPLAINED, _EVENNESS = (0.72, 0.86), (0.55, 0.7)
"""Trust in their quadratic grows with the share of their variance that it explains, and with the
detail of the plainest patches as a share of the mean."""
_FEWEST_CELLS, _ENOUGH_CELLS = 100, 4000
_RIDGE = 1e-5
"""A slight penalty on the higher terms, which holds them down where no field is in sight."""
_MOST_GAIN = 2.0
"""The correction changes the contrast by no more than this factor."""


class Cells(NamedTuple):
    """Small squares of the sample."""

    y: np.ndarray
    """From -1 to 1 across the frame, like `x`."""
    x: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray


@dataclass(frozen=True)
class Shading:
    """The level of the empty field at each place, on the working scale."""

    coefficients: tuple[float, ...] = ()
    """Of Legendre polynomials, in rows of `_DEGREE + 1`; none for an even field."""
    least: float = 0.0
    most: float = 0.0
    """The levels of field that were seen. The polynomial is not trusted beyond them."""
    even: float = 0.0
    """The level that the field is brought to."""

    def corrected(
        self, values: np.ndarray, y: np.ndarray, x: np.ndarray, amount: float
    ) -> np.ndarray:
        """The values in the rows `y` and columns `x`, divided by the field's relative level."""
        if not (self.coefficients and amount):
            return values
        rows, columns = (legendre.legvander(at, _DEGREE).astype(np.float32) for at in (y, x))
        by_row = rows @ np.array(self.coefficients, np.float32).reshape(_TERMS.shape)
        field = product(by_row, np.ascontiguousarray(columns.T))
        constants = map(np.float32, (self.least, self.most, self.even, amount))
        planes = np.ascontiguousarray(values).reshape(-1, field.size)
        return _divided(planes, field.ravel(), *constants).reshape(values.shape)


@strict_kernel
def _divided(
    planes: np.ndarray, field: np.ndarray, least: Single, most: Single, even: Single, amount: Single
) -> np.ndarray:
    out = np.empty(planes.shape, Single)
    darkest = even / Single(_MOST_GAIN) + Single(1e-6)
    for z in range(len(planes)):
        for i in range(field.size):
            level = even + amount * (min(max(field[i], least), most) - even)
            value = even + (planes[z, i] - level) * (even / max(level, darkest))
            # NaN passes both limits.
            value = Single(0) if value < 0 else value
            out[z, i] = Single(WHITE) if value > WHITE else value
    return out


def places(start: float | np.ndarray, count: int, size: int, step: int = 1) -> np.ndarray:
    """The centres of `count` cells of `step` pixels, from -1 to 1 along an axis of `size`."""
    return (start + (np.arange(count) + 0.5) * step) * (2 / size) - 1


def fit_shading(cells: Cells, low: float, span: float, deviation: float) -> Shading:
    """The shading of a picture with tones from `low` over `span`, and noise of `deviation`."""
    if cells.mean.size < _FEWEST_CELLS:
        return Shading()
    cells = Cells(*(own[:: cells.mean.size // _ENOUGH_CELLS | 1] for own in cells))
    terms = legendre.legvander2d(cells.y, cells.x, (_DEGREE, _DEGREE))[:, _TERMS.ravel()]
    ridge = _RIDGE * len(terms) * np.diag(np.arange(terms.shape[1]) > 0)
    # A field is smooth, and it is lit, unlike the surround of a well or a field stop.
    cut_offs = np.maximum(_CUT_OFFS * span, _RESIDUAL_NOISE * deviation)
    smooth = _biweight(cells.deviation / (2 * cut_offs[-1]))
    eligible = smooth * np.clip((cells.mean - low) / (_CUT_OFFS[0] * span / 2) - 0.5, 0, 1) + 1e-9
    weights = eligible
    for cut_off in cut_offs:
        weighted = terms.T * weights
        solution = np.linalg.solve(
            _normal_matrix(weighted, terms) + ridge, product(weighted, cells.mean)
        )
        weights = eligible * _biweight((cells.mean - product(terms, solution)) / cut_off) + 1e-12
    field = product(terms, solution)
    wavy = field - product(terms, _quadratic(terms, field, weights))
    waviness = np.sqrt(np.average(wavy**2, weights=weights)) / span
    brighter = np.mean(cells.mean > field + cut_offs[-1])
    empty = _trust(cells, weights, eligible, waviness, brighter)
    quadratic, crowded = _through_patches(cells, terms)
    crowded *= 1 - empty
    if not (trust := empty + crowded):
        return Shading()
    solution = (empty * solution + crowded * quadratic) / trust
    field, weights = product(terms, solution), (empty * weights + crowded) / trust
    order = field.argsort()
    least, even, most = np.interp((0, 0.5, 1), _running_share(weights[order]), field[order])
    coefficients = np.zeros(_TERMS.shape)
    coefficients[_TERMS] = trust * solution
    coefficients[0, 0] += (1 - trust) * even
    least, most = (even + trust * (end - even) for end in (least, most))
    return Shading(tuple(coefficients.ravel().tolist()), float(least), float(most), float(even))


def _normal_matrix(weighted: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """`weighted @ terms`, in parts so small that BLAS starts no threads."""
    parts = (slice(start, start + 1000) for start in range(0, len(terms), 1000))
    return np.sum([weighted[:, part] @ terms[part] for part in parts], axis=0)


def _quadratic(terms: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The coefficients of the best quadratic, with 0 for the higher terms."""
    simple = terms * (_ORDERS[_TERMS] <= 2)
    weighted = simple.T * weights
    return np.linalg.lstsq(_normal_matrix(weighted, simple), product(weighted, values), None)[0]


def _patches(cells: Cells, count: int) -> np.ndarray:
    """The number of each cell's patch, with `count` patches along each side."""
    row, column = (((at + 1) * (count / 2)).astype(int) for at in (cells.y, cells.x))
    return row * count + column


def _through_patches(cells: Cells, terms: np.ndarray) -> tuple[np.ndarray, float]:
    """The quadratic through all cells and, from 0 to 1, how sure it is to be the illumination."""
    quadratic = _quadratic(terms, cells.mean, np.ones(len(terms)))
    patch = _patches(cells, _PATCHES)
    counts = np.maximum(np.bincount(patch), 1)
    left, whole = (
        np.sum(np.bincount(patch, cells.mean - fitted) ** 2 / counts)
        for fitted in (product(terms, quadratic), cells.mean.mean())
    )
    detail = (np.bincount(patch, cells.deviation) / counts)[patch]
    evenness = np.quantile(detail, 0.1) / max(detail.mean(), 1e-12)
    explained = 1 - left / max(whole, 1e-12)
    return quadratic, float(
        np.interp(explained, _EXPLAINED, (0, 1)) * np.interp(evenness, _EVENNESS, (0, 1))
    )


def _trust(
    cells: Cells, weights: np.ndarray, eligible: np.ndarray, waviness: float, brighter: float
) -> float:
    """From 0 to 1, how sure it is that the fit is the illumination, and not a sky or a cell."""
    off_centre = np.hypot(*np.average([cells.y, cells.x], axis=1, weights=weights))
    ample = np.interp(weights.mean(), _SHARE_OF_IMAGE, (0, 1))
    ample *= np.interp(off_centre, _OFF_CENTRE, (1, 0))
    # A patch has the field in sight once a hundredth of it lies on the fit.
    in_sight = np.minimum(np.bincount(_patches(cells, 4), weights) * (1600 / weights.size), 1)
    glass = np.interp(in_sight.sum() / 16, _IN_SIGHT, (0, 1)) * np.interp(
        brighter, _BRIGHTER, (1, 0)
    )
    return float(
        max(ample, glass)
        * np.interp(weights.sum() / eligible.sum(), _SHARE_OF_SMOOTH, (0, 1))
        * np.interp(waviness, _WAVINESS, (1, 0))
    )


def _biweight(residuals: np.ndarray) -> np.ndarray:
    return np.maximum(1 - residuals**2, 0) ** 2


def _running_share(weights: np.ndarray) -> np.ndarray:
    """The running share of the weights, which reaches 0 and 1 half a cell inside either end."""
    return (np.cumsum(weights) - 0.5) / max(weights.sum() - 1, 1e-9)

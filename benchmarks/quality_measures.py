"""How well a picture shows a phantom. Pictures are on the scale 0-1."""

from typing import NamedTuple

import numpy as np
from phantoms import Phantom
from scipy import ndimage
from skimage import exposure, util

import napari_texture_enhance as nte


class Scores(NamedTuple):
    lift: float
    """How far the dim objects stand above the field."""
    cnr: float
    """The lift over the field's standard deviation."""
    edge_index: float
    gradient: float
    """The mean gradient inside the bright objects, noise included."""
    true_gradient: float
    """The part of that gradient which follows the truth's."""


def ours(image: np.ndarray, method: nte.TextureEqualization) -> np.ndarray:
    return util.img_as_float(nte.enhance(image, method).enhanced)


def stretched(image: np.ndarray) -> np.ndarray:
    return exposure.rescale_intensity(image.astype(float), out_range=(0, 1))


def clahe(image: np.ndarray, clip_limit: float = 0.01) -> np.ndarray:
    return exposure.equalize_adapthist(stretched(image), clip_limit=clip_limit)


def scores(picture: np.ndarray, phantom: Phantom) -> Scores:
    lift = picture[phantom.dim].mean() - picture[phantom.field].mean()
    shown = phantom.truth > phantom.truth.min() if phantom.truth.min() < 0 else np.s_[:]
    if isinstance(shown, np.ndarray):
        shown = ndimage.binary_erosion(shown, iterations=2)  # The padding's rim is no feature.
    edges = [ndimage.laplace(a)[shown].ravel() for a in (phantom.truth, picture)]
    slope, true = (np.stack(np.gradient(a))[:, phantom.bright] for a in (picture, phantom.truth))
    return Scores(
        lift,
        lift / picture[phantom.field].std(),
        np.corrcoef(*edges)[0, 1],
        np.hypot(*slope).mean(),
        (slope * true).sum() / np.hypot(*true).sum(),
    )


def halo_and_contrast(picture: np.ndarray, edge: int) -> tuple[float, float]:
    """For `step_edge`: how far brightness strays near the edge, and the local contrast there."""
    size, margin = picture.shape[1], 6
    halos, contrasts = [], []
    for side in (picture[:, edge - margin :: -1], picture[:, edge + margin :]):
        profile = ndimage.uniform_filter1d(side.mean(axis=0), 9)
        halos.append(np.abs(profile[: size // 4] - profile[size // 4 :].mean()).max())
        contrasts.append((side - profile)[:, : size // 4].std())
    return float(np.mean(halos)), float(np.mean(contrasts))
